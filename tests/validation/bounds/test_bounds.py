"""Every bound must hold the truth: brute force from the definition, or the exact solver."""

import json
import math
from decimal import Decimal

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import telopde
from support.definition import Definition, leading_eigenvalue, small_model
from telopde.cli import main
from telopde.model import (
    AbruptShortening,
    ByLength,
    CellRate,
    Exponential,
    Fixed,
    Geometric,
    InputError,
    LengthFunction,
    Linear,
    Logistic,
    Model,
    Poisson,
    Rate,
    Steps,
    Table,
    Uniform,
    UnsupportedError,
    Weighted,
)
from telopde.model.dynamics import Dynamics
from telopde.model.type_graph import TypeGraph
from telopde.results.bounds import PROVED
from telopde.solvers.exact.engine import ExactEngine
from telopde.solvers.lattice.bins import periodic
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.reducibility import resting_rate
from telopde.validation.bounds.kernels import BasePairs, Closure
from telopde.validation.bounds.proofs import every_state, exponentials
from telopde.validation.bounds.proofs.peeling import is_monotone
from telopde.validation.bounds.rounding import LOWER, UPPER

SMALL_FLAGS = "--min-length 4 --overhang 2 --max-extension 5 --senescence-scale 1.5"
SMALL_FLAGS += " --initial-length 12"
WIDER = {
    "geometric gain": {"extension": Geometric(mean=1.5)},
    "poisson gain": {"extension": Poisson(mean=2.5)},
    "wide uniform gain": {"extension": Uniform(low=1, high=14), "q0": 0.2},
    "table of gains": {"extension": Weighted(values=[0, 3, 4], weights=[1, 2, 1])},
    "gain by length": {"extension": ByLength(lengths=[7], laws=[Uniform(high=6), Fixed(value=2)])},
    "random overhang": {"overhang": Uniform(low=1, high=3)},
    "overhang past 0": {"overhang": Geometric(mean=2), "max_extension": 7},
    "overhang by length": {"overhang": Fixed(value=Linear(intercept=1, slope=0.2, high=3))},
    "abrupt": {"abrupt_shortening": AbruptShortening(probability=0.05, loss=Uniform(high=9))},
    "q with a bump": {"telomerase": Table(lengths=[4, 6, 8, 12], values=[0.3, 0.9, 0.4, 0.0])},
    "b by length": {"division_rate": Logistic(short=0.4, long=1.5, midpoint=6, width=1)},
    "b falls": {"division_rate": Logistic(short=1.5, long=0.4, midpoint=6, width=1)},
    "d of the mean": {"death_rate": Rate(value=Exponential(value=0.3, scale=4), of="mean")},
    "d of the cell": {"death_rate": CellRate(function=lambda c: 0.2 * (c[:, 0, 0] % 2), bound=0.2)},
}


def solved(model, top):
    lattice = Lattice(model, periodic(model.min_length, top, 1, 1))
    found = ExactEngine().growth(lattice, 1e-10, 2**30, None)
    assert found.error <= 1e-9
    return found.lambda0, found.error


def assert_holds(result, truth, error=1e-12):
    assert {end.side for end in result.ends} == {"lower", "upper"}
    assert result.lower - error <= truth <= result.upper + error
    for end in result.ends:
        assert (end.value - truth) * (1 if end.side == "upper" else -1) >= -error, end


def without_states(model, **options):
    """The arguments for any K, which a small model would otherwise never need."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(every_state, "most_lengths", lambda chromosomes, memory: 0)
        return telopde.bounds(model, **options)


@st.composite
def small_models(draw, chromosomes=1):
    floor = draw(st.integers(1, 4))
    return Model(
        chromosomes=chromosomes,
        min_length=floor,
        overhang=draw(st.integers(1, floor)),
        max_extension=draw(st.integers(0, 4)),
        q0=draw(st.sampled_from([0.0, 0.05, 0.3, 0.6, 0.9, 1.0])),
        halving_length=draw(st.sampled_from([0.7, 1.0, 1.5, 2.5])),
        senescence_scale=draw(st.sampled_from([0.0, 0.5, 2.0, 20.0])),
        division_rate=draw(st.sampled_from([1.0, 0.03, 40.0])),
        death_rate=draw(st.sampled_from([0.0, 0.4])),
        initial_length=floor + 3,
    )


@pytest.mark.parametrize(
    ("chromosomes", "top", "truth"), [(1, 24, 0.823958321204), (2, 24, 0.686789357138)]
)
def test_truncated_small_model_is_enclosed_to_1e_9(chromosomes, top, truth):
    result = telopde.bounds(small_model(chromosomes), max_length=top)
    assert_holds(result, truth)
    assert result.width < 1e-9
    assert result.lower_proved
    assert not result.upper_proved


def test_untruncated_small_model_is_closed_above():
    result = telopde.bounds(small_model(1))
    assert_holds(result, 0.824109775238)
    assert result.width < 1e-9
    assert result.lower_proved
    assert result.upper_proved


@pytest.mark.long
def test_untruncated_small_model_with_two_chromosomes():
    result = telopde.bounds(small_model(2))
    assert_holds(result, *solved(small_model(2), 48))
    assert result.width < 1e-8


def test_human_cell_is_enclosed_within_1e_3_at_1_bp():
    result = telopde.bounds()
    assert_holds(result, 0.9679506, -3e-7)
    assert result.width < 5e-4
    assert {end.holds_for for end in result.ends} == {PROVED}


def test_lattice_is_named_as_such():
    result = telopde.bounds(Model(chromosomes=1), bin_width=200, max_length=10_799)
    assert_holds(result, 0.9989784186, 1e-10)
    assert result.width < 1e-9
    assert not result.lower_proved
    assert not result.upper_proved
    human = telopde.bounds(bin_width=200, max_length=10_799)
    assert_holds(human, 0.95523197, -1e-8)
    assert human.width < 0.025


@given(small_models(), st.integers(0, 8))
def test_truncations_hold_the_value_from_the_definition(model, height):
    top = model.min_length + height
    truth = leading_eigenvalue(Definition(model, top).active_block())
    for result in (telopde.bounds(model, max_length=top), without_states(model, max_length=top)):
        assert_holds(result, truth, 1e-11 * (1 + abs(truth)))


def check_untruncated(model, top):
    truth, error = solved(model, top)
    # What a higher top would still add, by the gain of the last few lengths.
    missing = abs(truth - solved(model, top - 4)[0])
    waiting = resting_rate(TypeGraph(model), None) or -math.inf
    for result in (without_states(model), telopde.bounds(model)):
        assert result.upper >= truth - error
        assert all(end.value >= truth - error for end in result.ends if end.side == "upper")
        assert result.lower <= max(truth + error + missing, waiting) + 1e-12
    return result


@settings(max_examples=12)
@given(small_models())
def test_untruncated_bounds_hold_the_exact_value(model):
    check_untruncated(model, 30)


@pytest.mark.long
@settings(max_examples=60)
@given(small_models(chromosomes=2))
def test_untruncated_bounds_hold_the_exact_value_with_two_chromosomes(model):
    check_untruncated(model, 28)


@pytest.mark.parametrize("name", WIDER)
def test_wider_models(name):
    model = small_model(1, halving_length=3, **WIDER[name]) if "q with" not in name else None
    model = model or small_model(1, **WIDER[name])
    truncated = telopde.bounds(model, max_length=13)
    assert_holds(truncated, leading_eigenvalue(Definition(model, 13).active_block()))
    assert truncated.width < 1e-9
    assert check_untruncated(model, 70).width < 1e-6


def rate_by_generations(model, top):
    """From the definition's one daughter: the λ at which F·P has the radius 1."""
    definition, shape = Definition(model.replace(cycle_cv=1), top), model.cycle_cv**-2
    b, s, d = (definition.rate(rate, definition.cells) for rate in definition.dynamics.rates[:3])
    daughter = (definition.active_block() + np.diag(b + s + d)) / (2 * b[:, None])
    daughter[daughter < 1e-14] = 0.0
    low, high = -(shape * b + s + d).min(), 4 * b.max()
    for _ in range(60):
        rate = (low + high) / 2
        logs = -shape * np.log1p(np.maximum((rate + s + d) / (shape * b), 1e-16 - 1))
        grows = (
            abs(np.linalg.eigvals(2 * np.exp(np.minimum(logs, 200))[:, None] * daughter)).max() > 1
        )
        low, high = (rate, high) if grows else (low, rate)
    return high


@pytest.mark.parametrize(
    ("cv", "name"),
    [(0.05, "abrupt"), (0.3, "b by length"), (0.7, "b falls"), (2, "d of the mean"), (2, "abrupt")],
)
def test_cycle_times_are_enclosed(cv, name):
    model = small_model(1, cycle_cv=cv, **WIDER[name])
    truth, result = rate_by_generations(model, 10), telopde.bounds(model, max_length=10)
    assert_holds(result, truth, 1e-12)
    assert result.width < 1e-9
    assert_holds(without_states(model, max_length=10), truth, 1e-12)


@pytest.mark.long
@settings(max_examples=12)
@given(small_models(), st.sampled_from([0.5, 0.25]))
def test_untruncated_bounds_hold_the_exact_value_with_stages(model, cv):
    check_untruncated(model.replace(cycle_cv=cv), 30)


@pytest.mark.parametrize("cv", [0.05, 2])
def test_without_telomerase_the_longest_cycles_close_the_enclosure(cv):
    result = telopde.bounds(Model(q0=0, cycle_cv=cv))
    assert_holds(result, -(cv**-2))
    assert result.width < 1e-8


@pytest.mark.long
def test_human_cell_with_a_cycle():
    result = telopde.bounds(Model(cycle_cv=0.25))
    assert_holds(result, 0.686274, -4e-6)
    assert result.width < 5e-4


def test_types_are_refused_with_the_reason():
    with pytest.raises(UnsupportedError, match="types need a matrix"):
        telopde.bounds(Model(types={"a": {}, "b": {}}))


def test_peeling_beats_the_product_function_and_holds():
    result = without_states(small_model(2))
    assert_holds(result, 0.68703673, -1e-8)
    assert result.width < 0.05
    assert [end.argument for end in result.ends[:2]] == ["independent lineages", "peeling"]


def test_union_bound_is_true_and_closes_far_from_lmin():
    model = small_model(
        1, overhang=1, q0=1.0, halving_length=8, max_extension=6, senescence_scale=0
    )
    truth = solved(model, 110)[0]
    assert truth - 0.05 < exponentials.union_bound(model) <= truth
    assert telopde.bounds(Model(overhang=7)).width < 1e-9


def test_telomeres_that_run_away_get_no_bound_from_the_count_alone():
    model = small_model(1, telomerase=0.9, max_extension=8, senescence_scale=0)
    assert exponentials.union_bound(model) == -math.inf


def test_without_telomerase_the_enclosure_closes():
    result = telopde.bounds(Model(q0=0, death_rate=0.25))
    assert_holds(result, -1.25)
    assert result.width < 1e-10


@pytest.mark.parametrize("name", WIDER)
def test_kernels_against_the_solvers_and_their_own_adjoint(name):
    model = small_model(1, **WIDER[name]) if "q0" not in WIDER[name] else small_model(1)
    keep, lose = (each.active for each in Lattice(model, periodic(4, 30, 1, 1)).kernels())
    for side in (LOWER, UPPER):
        mine = BasePairs(model, 30, side).both(np.eye(27))
        assert np.allclose([each.T for each in mine], [keep, lose], rtol=0, atol=1e-11)
    closed = BasePairs(model, 30, UPPER, Closure(18, 0.2))
    assert np.allclose(closed.mean(np.eye(28)), closed.mean_adjoint(np.eye(28)).T, rtol=1e-12)


@pytest.mark.parametrize("name", WIDER)
def test_the_extra_state_dominates_the_kernels_of_marked_telomeres(name):
    model, gate, top, alpha = small_model(1, **WIDER[name]), 11, 16, 0.15
    dynamics, lengths, size = Dynamics(model), np.arange(201), 201

    def step(law, sign, chance):
        """One step from the definition, on (marked, length) in that order."""
        amounts, weights = law.pmf(lengths, 4)
        matrix = np.diag(np.tile(1 - chance, 2))
        for amount, weight in zip(amounts, weights.T * chance, strict=True):
            ends = np.clip(lengths + sign * amount, 0, 200)
            np.add.at(matrix, (lengths, ends + size * (ends > top)), weight)
            np.add.at(matrix, (lengths + size, ends + size * (ends > gate)), weight)
        return matrix

    keep = step(model.extension, 1, dynamics.lengthening(lengths, 1.0))
    if model.abrupt_shortening:
        keep = step(model.abrupt_shortening.loss, -1, dynamics.breaking(lengths)) @ keep
    lose = step(model.overhang, -1, np.ones(size)) @ keep
    closed = BasePairs(model, top, UPPER, Closure(gate, alpha))
    meaning = np.zeros((2 * size, closed.size))
    meaning[4 : top + 1, :-1] = np.eye(top - 3)
    meaning[size + gate + 1 :, -1] = np.exp(alpha * (lengths[gate + 1 :] - gate))
    occupied = meaning.any(axis=1)
    for kernel, image in zip((keep, lose), closed.both(np.eye(closed.size)), strict=True):
        assert ((kernel @ meaning)[occupied] <= (meaning @ image.T)[occupied] + 1e-14).all()


@pytest.mark.parametrize("name", [*WIDER, "paper"])
def test_kernels_are_called_monotone_only_if_they_are(name):
    model = small_model(1, **WIDER.get(name, {}))
    kernels = [each.active for each in Lattice(model, periodic(4, 120, 1, 1)).kernels()]
    keep, lose = (np.cumsum(each[:40, ::-1], axis=1) for each in kernels)
    ordered = min(np.diff(keep, axis=0).min(), np.diff(lose, axis=0).min(), (keep - lose).min())
    assert ordered > -1e-13 or not is_monotone(model)
    assert is_monotone(model) or name not in ("paper", "random overhang", "abrupt")


def test_samples_of_a_python_function_prove_nothing_past_the_top():
    model = small_model(1, telomerase=LengthFunction(function=lambda x: 0.7 * 2 ** (1 - x / 4)))
    result = telopde.bounds(model)
    assert result.lower == pytest.approx(0.824109775, abs=1e-8)
    assert result.upper >= 1
    assert "not closed" in result.notes[0]
    assert telopde.bounds(model, max_length=24).width < 1e-9
    dividing = small_model(1, division_rate=LengthFunction(function=lambda x: 1 + 1 / x))
    with pytest.raises(UnsupportedError, match="max_length"):
        telopde.bounds(dividing)
    assert telopde.bounds(dividing, max_length=20).width < 1e-9


def test_bad_input():
    with pytest.raises(UnsupportedError, match="constant in time"):
        telopde.bounds(Model(death_rate=Steps(times=[1], values=[0, 1])))
    for options in ({"max_length": 10}, {"bin_width": 0}, {"max_memory": -1}):
        with pytest.raises(InputError, match=next(iter(options))):
            telopde.bounds(**options)


def test_printed_ends_are_rounded_outward():
    lower, upper = telopde.bounds(small_model(1), max_length=24).ends[:2]
    assert Decimal(lower.text(4)) == Decimal("0.8239")
    assert Decimal(upper.text(4)) == Decimal("0.8240")


def test_command_stores_and_draws(tmp_path, capsys):
    stored, figure = tmp_path / "bounds.nc", tmp_path / "bounds.png"
    words = f"bounds -K 1 {SMALL_FLAGS} --max-length 24 --json".split()
    assert main([*words, "-o", str(stored), "--plot", str(figure)]) == 0
    printed, loaded = json.loads(capsys.readouterr().out), telopde.load(stored)
    assert printed["lower"] <= 0.8239583212045 <= printed["upper"]
    assert printed["ends"][1]["holds_for"] == "the 1-bp model cut at 24 bp"
    assert printed["upper_holds_for"] == loaded.upper_holds_for == "the 1-bp model cut at 24 bp"
    assert printed["lower_holds_for"] == PROVED
    assert "both ends are proved for the 1-bp model cut at 24 bp" in printed["notes"][0]
    assert telopde.bounds(loaded.model, **loaded.options).ends == loaded.ends
    assert figure.stat().st_size > 5000


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "truth", "width"),
    [
        ({"chromosomes": 1}, 0.99927433467, 2e-5),
        ({"chromosomes": 2}, 0.998550460, 3e-5),
        ({"chromosomes": 90}, 0.939006, 1e-3),
        ({"senescence_scale": 0}, 0.98216618, 5e-6),
        ({"q0": 0.5}, 0.256128, 0.06),
        ({"q0": 0.4}, -0.630860, 0.15),
    ],
)
def test_human_variants(changes, truth, width):
    result = telopde.bounds(Model(**changes))
    assert_holds(result, truth, 0.0)
    assert result.width < width
