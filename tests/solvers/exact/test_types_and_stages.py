"""Types and cycles of whole stages, against the matrix written from the definition."""

import json
import math
from functools import partial
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given, settings
from scipy import sparse
from scipy.linalg import eig, expm
from scipy.sparse.csgraph import breadth_first_order
from scipy.sparse.linalg import expm_multiply, spsolve

import telopde
from support.definition import ACTIVE, TypedDefinition, leading_eigenvalue, small_model
from support.exact_models import TYPED, odd_typed_models, tiny_typed
from telopde.model import InputError, Sine, Steps, Table, UnsupportedError
from telopde.model.type_graph import TypeGraph

CASES = [(name, 1) for name in TYPED] + [("two types in a cycle", 2)]
PULSED = {"telomerase_schedule": Steps([0.7], [1, 0.3], period=2)}


def by_type(definition, masses):
    """The shares of the active cells, and the mean of the shortest telomere in each type."""
    kinds, masses = definition.types[: definition.active], masses[: definition.active]
    shortest = [min(state[3]) for state in definition.states[: definition.active]]
    totals = np.bincount(kinds, masses)
    with np.errstate(invalid="ignore"):
        return totals / totals.sum(), np.bincount(kinds, masses * shortest) / totals


def leading(definition, matrix):
    """The leading eigenvalue among the types that the start reaches, with ν and η."""
    kinds = definition.types[: definition.active]
    member = np.eye(len(definition.names))[kinds]
    start = definition.names.index(definition.model.initial_type)
    ways = member.T @ (matrix > 0) @ member
    kept = np.isin(kinds, breadth_first_order(ways, start, return_predecessors=False))
    values, left, right = eig(matrix[kept][:, kept], left=True)
    best, (nu, eta) = values.real.argmax(), np.zeros((2, len(kept)))
    nu[kept], eta[kept] = left[:, best].real, right[:, best].real
    return values[best].real, nu / nu.sum(), eta * nu.sum() / (nu @ eta or 1.0)


def active_block(definition, time=0.0):
    return definition.mean_generator(time)[: definition.active, : definition.active].toarray()


def assert_by_type(found, definition, masses, at=...):
    if definition.model.types:
        shares, shortest = by_type(definition, masses)
        assert (abs(found.type_share[at] - shares) <= found.type_share_error[at] + 1e-11).all()
        some = shares > 1e-6
        misses = abs(found.type_mean_shortest[at] - shortest)
        assert (misses <= found.type_mean_shortest_error[at] + 1e-8)[some].all()


def test_reference_values():
    options = {"max_length": 24, "method": "exact", "tol": 1e-11}
    for changes, rate, counts in (
        ({"cycle_cv": 0.5}, 0.616664890414, [1.659029218, 26.68688218, 291864.0879]),
        (TYPED["two types"], 0.419610179636, [2.803140036, 43.70466569, 24309.47409]),
    ):
        found = telopde.growth(small_model(**changes), **options)
        assert found.converged and found.lambda0 == pytest.approx(rate, abs=1e-11)
        course = telopde.evolve(small_model(**changes), [1, 5, 20], **options)
        assert np.exp(course.log_active) == pytest.approx(counts, rel=1e-9)
    assert found.type_shares["a"] == pytest.approx(0.282146294, abs=1e-8)


@pytest.mark.parametrize(("name", "chromosomes"), CASES)
def test_growth_evolution_and_matrices(name, chromosomes, tmp_path):
    model, top = tiny_typed(name, chromosomes)
    definition, options = TypedDefinition(model, top), {"max_length": top, "method": "exact"}
    matrix, active, start = definition.mean_generator(), definition.active, definition.start()
    rate, nu, eta = leading(definition, matrix[:active, :active].toarray())
    found = telopde.growth(model, tol=1e-9, **options)
    assert found.converged and abs(found.lambda0 - rate) <= found.error + 1e-12
    assert found.law_error < 1e-5 and not any("paper's" in note for note in found.notes)
    assert_by_type(found, definition, nu)
    assert found.eta().value == pytest.approx(start[:active] @ eta, rel=1e-6)
    drawn = found.sample(4000).min(axis=(1, 2))
    assert abs(drawn.mean() - found.mean_shortest) < 4 * drawn.std() / math.sqrt(4000)
    inflow, fading = nu @ matrix[:active, active:], rate - matrix.diagonal()[active:]
    if rate > 0:
        inactive = (inflow / fading).sum()
        assert found.inactive_share == pytest.approx(inactive / (1 + inactive), abs=1e-6)

    later = expm_multiply(3 * matrix.T, start)
    course = telopde.evolve(model, [0, 3], tol=1e-9, **options)
    assert course.log_active[1] == pytest.approx(math.log(later[:active].sum()), abs=1e-10)
    assert course.log_total[1] == pytest.approx(math.log(later.sum()), abs=1e-10)
    assert_by_type(course, definition, later, 1)

    telopde.generator(model, max_length=top).save(tmp_path / "q.npz")
    stored = telopde.load_generator(tmp_path / "q.npz")
    labels = [0 * stored.status if each is None else each for each in (stored.type, stored.stage)]
    cells = map(tuple, stored.states.reshape(len(stored.status), -1))
    assert list(zip(stored.status, *labels, cells, strict=True))[:-1] == definition.states
    assert abs(stored.A[:-1, :-1] - matrix).max() < 1e-12
    assert abs(stored.Q.sum(axis=1)).max() < 1e-12 and stored.L.sum(axis=1).max() < 1e-12

    g = np.random.default_rng(3).normal(size=len(start))
    values = telopde.semigroup(model, g, 0.5, max_length=top).values()
    assert values == pytest.approx(expm_multiply(0.5 * matrix, g), abs=1e-11)


def test_only_a_model_that_needs_it_is_written_in_format_2(tmp_path):
    sample = telopde.load_generator(Path(__file__).parent / "enumerated/generator_format_2.npz")
    assert sample.model == tiny_typed("two types in a cycle", initial=[[5, 4]])[0]
    again = telopde.generator(sample.model, max_length=sample.max_length)
    assert abs(again.A - sample.A).max() < 1e-14
    assert again.tensor().shape[:4] == (3, 2, 2, 6)
    assert again.csv_rows()[0][:4] == ["from_status", "from_type", "from_stage", "from_p1"]
    for model, version in ((small_model(), 1), (small_model(cycle_cv=0.5), 2)):
        telopde.generator(model, max_length=5).save(tmp_path / "q.npz")
        with np.load(tmp_path / "q.npz") as stored:
            assert json.loads(stored["telopde"].item())["format_version"] == version
    sample.save(tmp_path / "q.nc")
    assert np.array_equal(telopde.load(tmp_path / "q.nc").stage, sample.stage)


def final_cells(definition, matrix, masses):
    """Those that are non-active, and all that the active ones will make."""
    active = definition.active
    waited = np.linalg.solve(-matrix[:active, :active].toarray().T, masses[:active])
    return masses[active:].sum() + (waited @ matrix[:active, active:]).sum()


@pytest.mark.parametrize("name", ["cycle", "two types in a cycle", "fast switches of the mean"])
@pytest.mark.parametrize("deaths", [1.2, Steps([1.5], [0, 1.2])], ids=["constant", "later"])
def test_hayflick(name, deaths):
    model, top = tiny_typed(name, death_rate=deaths, inactive_death_rate=0)
    definition = TypedDefinition(model, top)
    masses = expm_multiply(1.5 * definition.mean_generator().T, definition.start())
    truth = math.log2(final_cells(definition, definition.mean_generator(2.0), masses))
    found = telopde.hayflick(model, max_length=top, method="exact", tol=1e-9)
    assert found.converged and abs(found.hayflick - truth) <= found.error + 1e-12


def test_the_hayflick_limit_counts_arrested_cells_however_long_they_linger():
    arrest = {"division_rate": 0, "senescence_rate": 0}
    types = {
        "cycling": {"switches": {"slow": 0.3}},
        "slow": arrest | {"switches": {"arrested": 1e-9}},
        "arrested": arrest,
    }
    found = telopde.hayflick(small_model(types=types, q0=0.2), max_length=16, tol=1e-8)
    alike = small_model(q0=0.2)
    alike = alike.replace(senescence_rate=[*alike.senescence_rate, 0.3])
    truth = telopde.hayflick(alike, max_length=16, tol=1e-8).hayflick
    assert math.isfinite(truth) and found.hayflick == pytest.approx(truth, abs=2e-8)


def test_a_reactivation_that_ends_makes_the_hayflick_limit_infinite():
    types = {"mortal": {"q0": 0, "switches": {"escaped": Steps([1], [1e-6, 0])}}, "escaped": {}}
    assert telopde.hayflick(small_model(types=types), max_length=24).hayflick == math.inf


@pytest.mark.parametrize(
    "name", ["cycle", "two types in a cycle", "stem and tissue", "reactivation"]
)
def test_periodic_rates(name):
    model, top = tiny_typed(name, **PULSED)
    definition = TypedDefinition(model, top)
    period = expm(0.7 * active_block(definition)) @ expm(1.3 * active_block(definition, 1.0))
    factor, nu, _ = leading(definition, np.where(period > 1e-14, period, 0.0))
    found = telopde.growth(model, max_length=top, method="exact", tol=1e-8)
    assert found.converged and abs(found.lambda0 - math.log(factor) / 2) <= found.error + 1e-11
    assert_by_type(found, definition, nu)


def test_a_switch_that_moves_in_time():
    types = {"a": {"switches": {"b": Sine(period=2, mean=0.5, amplitude=0.4)}}, "b": {}}
    model = small_model(types=types, cycle_cv=0.5)
    found = telopde.evolve(model, [1.0], max_length=14, method="exact", tol=1e-9)
    share = math.exp(-0.5 - 0.8 / math.pi)
    assert abs(found.type_shares["a"][0] - share) <= found.type_share_error[0, 0] < 1e-7


@settings(max_examples=25, deadline=None, derandomize=True)
@given(odd_typed_models())
def test_odd_models_stay_within_their_errors(case):
    check_odd_model(*case)


def check_odd_model(model, top):
    definition = TypedDefinition(model, top)
    matrix = active_block(definition)
    try:
        found = telopde.growth(model, max_length=top, method="exact", tol=1e-8)
    except UnsupportedError as refusal:
        assert "never divide" in str(refusal)
        return
    kinds = definition.types[: definition.active]
    reached = TypeGraph(model).leads_to[0][kinds]
    assert (
        abs(found.lambda0 - leading_eigenvalue(matrix[reached][:, reached])) <= found.error + 1e-11
    )
    assert found.converged
    if found.types is not None and not any("paper's" in note for note in found.notes):
        assert_by_type(found, definition, leading(definition, matrix)[1])


@pytest.mark.parametrize("timed", [{}, PULSED], ids=["constant", "periodic"])
def test_types_that_grow_equally_fast_have_no_one_limit_law(timed):
    types = {"a": {"q0": 0, "switches": {"b": 0.3, "c": 0.1}}, "b": {}, "c": {}}
    options = {"max_length": 14, "method": "exact"}
    found = telopde.growth(small_model(types=types, **timed), **options)
    alone = telopde.growth(small_model(**timed), **options)
    assert found.lambda0 == pytest.approx(alone.lambda0, abs=2e-6)
    assert found.types is None and any("equally fast" in note for note in found.notes)
    assert not any("wait" in note for note in found.notes)


def test_four_hundred_stages():
    """Without rates of the lengths, a generation only has another weight."""
    model, options = small_model(senescence_scale=0), {"max_length": 20, "tol": 1e-10}
    radius = (1 + telopde.growth(model, **options).lambda0) / 2
    found = telopde.growth(model.replace(cycle_cv=0.05), method="exact", **options)
    assert found.converged
    assert found.lambda0 == pytest.approx(400 * ((2 * radius) ** (1 / 400) - 1), abs=2e-10)


def test_the_response_to_a_parameter_is_the_slope():
    model, top = tiny_typed("two types in a cycle")
    found = telopde.growth(model, max_length=top, method="exact", tol=1e-11)
    sides = [model.replace(q0=0.7 + step) for step in (-1e-4, 1e-4)]
    low, high = (telopde.growth(each, max_length=top, tol=1e-12).lambda0 for each in sides)
    assert found._eigenvectors.response(*sides).value == pytest.approx(high - low, rel=1e-6)


def lineage_law(definition, switch_time, generations):
    """S(g), and the chances [g, type] to end, from a chain that also counts the divisions."""
    active, types = definition.active, len(definition.names)
    size = active + 1 + types

    def chain(time):
        within, onward = np.zeros((2, size, size))
        for source, target, rate, birth in definition.events(time):
            if source[0] == ACTIVE:
                row, lives = definition.number[source], target and target[0] == ACTIVE
                column = definition.number[target] if lives else active + 1 + (target or source)[1]
                (onward if birth else within)[row, column] += rate
                within[row, row] -= rate
                onward[row, active] += rate * birth
        return sparse.kron(sparse.eye(generations), within) + sparse.kron(
            sparse.eye(generations, k=1), onward
        )

    state = np.zeros(generations * size)
    state[:active] = definition.start()[:active]
    state = expm_multiply(switch_time * chain(0.0).T.tocsr(), state)
    final, moving = chain(switch_time).tocsr(), np.arange(len(state)) % size < active
    waited = spsolve(-final[moving][:, moving].T.tocsc(), state[moving])
    ends = (state + waited @ final[moving]).reshape(generations, size)[:, active:]
    return np.append(1.0, ends[1:, 0]), ends[:, 1:]


@pytest.mark.parametrize("name", ["cycle", "two types in a cycle", "stem and tissue"])
@pytest.mark.parametrize("deaths", [0.05, Steps([1.5], [0, 0.3])], ids=["constant", "later"])
def test_lineage(name, deaths):
    model, top = tiny_typed(name, death_rate=deaths)
    survival, endings = lineage_law(TypedDefinition(model, top), 1.5, 70)
    found = telopde.lineage(model, max_length=top, method="exact", tol=1e-8)
    assert found.converged and abs(found.mean - survival[1:].sum()) <= found.error + 1e-11
    listed = len(found.survival)
    assert found.survival[-1] < 1e-6 <= found.survival[-2]
    assert (abs(found.survival - survival[:listed]) <= found.survival_error + 1e-13).all()
    if model.types:
        truth = np.cumsum(endings[::-1], axis=0)[::-1][:listed]
        assert (abs(found.type_survival - truth) <= found.type_survival_error + 1e-12).all()
        assert found.type_survival_error.max() < 1e-7


def test_a_lineage_may_wait_for_ever_or_never_end():
    endless = {"overhang": 1, "extension": 1, "senescence_rate": 0}
    endless["telomerase"] = Table(lengths=[9, 12], values=[1, 0])
    types = {"a": {"division_rate": 0, "switches": {"waits": 3, "endless": 1}}}
    types |= {"waits": {"division_rate": 0}, "endless": {}}
    model = small_model(types=types, **endless)
    found = telopde.lineage(model, max_length=14, method="exact")
    assert found.mean == math.inf and found.converged
    assert found.survival[-1] == pytest.approx(0.25)
    assert found.type_shares == pytest.approx({"a": 0, "waits": 0.75, "endless": 0})


def test_the_semigroup_takes_a_function_for_each_type():
    model, top = tiny_typed("two types in a cycle")
    course = telopde.evolve(model, [2], max_length=top, tol=1e-9)
    found = telopde.semigroup(model, {"a": lambda cells, active: active}, 2, max_length=top)
    count = math.exp(course.log_active[0]) * course.type_shares["a"][0]
    assert found.at([[9, 6]]).value == pytest.approx(count, rel=1e-9)
    assert found.at([[9, 6]], type="a").value > count
    with pytest.raises(InputError, match="unknown type 'A'; did you mean 'a'"):
        telopde.semigroup(model, {"A": 1}, max_length=top)


@pytest.mark.parametrize(
    "ask", [telopde.generator, telopde.semigroup, partial(telopde.growth, method="exact")]
)
def test_a_cycle_without_whole_stages_is_refused_with_those_nearby(ask):
    with pytest.raises(UnsupportedError, match=r"0\.301511344577764 or 0\.288675134594813"):
        ask(small_model(cycle_cv=0.3), max_length=12)
    assert (
        telopde.generator(small_model(cycle_cv=0.301511344577764), max_length=5).stage.max() == 10
    )
