import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.sparse.linalg import expm_multiply

import telopde
from support.definition import ACTIVE, Definition, small_model
from support.exact_models import EXTENSIONS, tiny
from telopde.model import InputError, Model, Rate, Sine, Steps, TooLargeError


def signed(cells, active):
    return np.sin(cells[:, 0, 0] + 0.3 * cells[:, -1, 1]) + (0.2 if active else -0.5)


def on_definition(definition):
    states = definition.living_states()
    return np.array([signed(np.reshape(x, (1, -1, 2)), kind == ACTIVE)[0] for kind, x in states])


def assert_matches(result, definition, expected, slack=1e-11):
    number = {state: index for index, state in enumerate(definition.living_states())}
    cells = map(tuple, result.states.reshape(len(result.active), -1).tolist())
    order = [number[int(not kind), cell] for kind, cell in zip(result.active, cells, strict=True)]
    assert result.converged and sorted(order) == list(range(len(expected)))
    assert np.exp(result.log_error).max() <= 1e-7 * np.abs(expected).max()
    assert (np.abs(result.values() - expected[order]) <= np.exp(result.log_error) + slack).all()


@pytest.mark.parametrize(
    ("name", "chromosomes"), [*((name, 1) for name in EXTENSIONS), ("rates of one telomere", 2)]
)
def test_any_g_against_the_definition(name, chromosomes):
    model, top = tiny(name, chromosomes)
    definition = Definition(model, top)
    expected = expm_multiply(2.5 * definition.mean_generator(), on_definition(definition))
    assert_matches(telopde.semigroup(model, signed, 2.5, max_length=top), definition, expected)


def test_steps_are_taken_exactly_and_in_order():
    steps = Steps(times=[1, 2], values=[1, 0.2, 0.7])
    model, top = tiny(telomerase_schedule=steps, division_rate=steps, inactive_death_rate=steps)
    definition = Definition(model, top)
    expected = on_definition(definition)
    for start, end in [(2, 3), (1, 2), (0.5, 1)]:
        expected = expm_multiply((end - start) * definition.mean_generator(start), expected)
    result = telopde.semigroup(model, signed, 3, since=0.5, max_length=top)
    assert_matches(result, definition, expected)


def test_smooth_rates():
    sine = Sine(period=3, amplitude=0.8)
    model, top = tiny(division_rate=sine, inactive_death_rate=Rate(value=0.3, schedule=sine))
    definition = Definition(model, top)
    middle = definition.mean_generator(0)
    swing = definition.mean_generator(0.75) - middle

    def slope(time, values):
        return -(middle @ values + np.sin(2 * np.pi * time / 3) * (swing @ values))

    solved = solve_ivp(slope, (4, 1), on_definition(definition), "DOP853", rtol=1e-12, atol=1e-13)
    result = telopde.semigroup(model, signed, 4, since=1, max_length=top)
    assert_matches(result, definition, solved.y[:, -1], 1e-10)


def test_active_cells_of_the_small_model():
    result = telopde.semigroup(small_model(), lambda cells, active: active, 5, max_length=24)
    assert result.at([[12, 12]]).value == pytest.approx(91.05539772, rel=1e-10)
    assert result.at([[12, 12]], active=False).value == 0


def test_long_times_do_not_overflow():
    model, top = tiny()
    early, late = (telopde.semigroup(model, 1.0, time, max_length=top) for time in (100, 3000))
    rate = np.linalg.eigvals(Definition(model, top).active_block()).real.max()
    found = late.at([[9, 6]], growth_rate=rate)
    assert late.log_value.max() > 1000
    assert found.value == pytest.approx(early.at([[9, 6]], growth_rate=rate).value, rel=1e-9)
    assert late.at([[9, 6]], active=False).value == 1


def test_values_lost_to_underflow_are_within_their_errors():
    model = small_model(q0=0, initial_length=8)
    found = telopde.semigroup(model, lambda cells, active: active, 1500)
    assert not found.converged and found.notes
    # The first cell cannot divide without stopping, and leaves at rate b + s = 2.
    assert max(found.log_value[0], -3000) <= found.log_error[0] + 1e-6
    best = found.log_value.argmax()
    assert found.log_error[best] - found.log_value[best] < np.log(1e-8)


def test_without_a_top_the_error_covers_the_truncation():
    found = telopde.semigroup(small_model(), signed, 3, tol=1e-4)
    higher = telopde.semigroup(small_model(), signed, 3, max_length=70)
    assert found.converged and found.max_length == 12
    for cell in ([[12, 12]], [[4, 12]], [[7, 5]]):
        assert abs(found.at(cell).value - higher.at(cell).value) <= found.at(cell).error < 1e-2


def test_g_as_an_array_over_the_generators_states():
    model, top = tiny("deaths")
    generator = telopde.generator(model, max_length=top)
    g = np.random.default_rng(0).normal(size=len(generator.status) - 1)
    found = telopde.semigroup(model, g, 1.5, max_length=top)
    assert found.values() == pytest.approx(expm_multiply(1.5 * generator.A[:-1, :-1], g), abs=1e-11)
    assert telopde.semigroup(model, g, 0, max_length=top).values() == pytest.approx(g)


def test_bad_input():
    model, top = tiny()
    for g in ("text", np.ones(3), lambda cells, active: cells, lambda cells, active: np.nan):
        with pytest.raises(InputError, match="g "):
            telopde.semigroup(model, g, 1, max_length=top)
    with pytest.raises(InputError, match="since"):
        telopde.semigroup(model, 1, 1, since=2)
    with pytest.raises(InputError, match="no cell"):
        telopde.semigroup(model, max_length=top).at([[3, 5]])
    with pytest.raises(TooLargeError, match="mixture"):
        telopde.semigroup(Model())
    with pytest.raises(TooLargeError, match="shorten"):
        telopde.semigroup(model, 1, 1e12, max_length=top)
