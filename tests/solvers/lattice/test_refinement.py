import itertools
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

import telopde
from support import coverage
from support.definition import small_model
from support.random_models import random_wide_model
from telopde import Model
from telopde.model.type_graph import TypeGraph
from telopde.results.progress import listening
from telopde.solvers import choice, planning, safety
from telopde.solvers.lattice import extrapolation
from telopde.solvers.lattice.engine import Cost
from telopde.solvers.lattice.extrapolation import PLAIN_BINS, extrapolate
from telopde.solvers.lattice.hierarchy import periodic_hierarchy
from telopde.solvers.lattice.refinement import Plan, Reading, refine

WIDTHS = 200 / np.array([1, 2, 4, 5, 8, 10])


def limit_of(values):
    columns = np.reshape(values, (len(values), -1))
    found = extrapolate(WIDTHS[: len(columns)], columns, np.zeros(columns.shape), PLAIN_BINS)
    return found.values, found.bin_errors


@given(st.floats(0.1, 1), st.floats(-1, 1), st.floats(-1, 1), st.integers(2, 6))
def test_the_error_covers_an_even_expansion(first, second, third, count):
    def value(width):
        x = (width / 400) ** 2
        return first * x * (1 + second * x + third * x**2)

    best, error = limit_of(value(WIDTHS[:count]))
    assert abs(best - value(1.0)) <= error + 1e-15 < (1e-3 if count == 6 else 1)


@pytest.mark.parametrize("count", [4, 5, 6])
@pytest.mark.parametrize("power", [0.5, 1, 1.5, 3])
def test_the_error_notices_an_expansion_that_is_not_even(power, count):
    best, error = limit_of((WIDTHS[:count] / 200) ** power)
    assert abs(best - (1 / 200) ** power) <= error < math.inf


@pytest.mark.parametrize("count", [4, 5, 6])
def test_the_error_covers_noise_as_large_as_the_expansion(count):
    noise = np.random.default_rng(count).normal(1, 1, (count, 20_000))
    best, error = limit_of((WIDTHS[:count, None] ** 2 - 1) * noise)
    # Taking the best of three fits misses more often than any one of them.
    assert np.mean(np.abs(best) > error) < 10 * safety.MISS_CHANCE
    assert np.median(error / np.abs(best)) < 50


@pytest.mark.parametrize("freedom", range(2, 6))
def test_students_quantile(freedom):
    expected = stats.t.isf(safety.MISS_CHANCE / 2, freedom)
    assert extrapolation._student(freedom) == pytest.approx(expected, rel=2e-3)


def test_one_lattice_has_no_known_error():
    assert limit_of([0.3]) == (0.3, np.inf)


def test_each_number_uses_its_last_run_of_lattices():
    line = 1 + 1e-5 * (WIDTHS**2 - 1)
    columns = np.column_stack([[np.inf, *line[1:]], [*line[:4], np.nan, np.nan]])
    best, error = limit_of(columns)
    np.testing.assert_allclose(best, 1, atol=1e-12)
    assert (error < 1e-10).all()


@pytest.mark.parametrize("broken", ["values", "errors"])
def test_what_is_not_a_number_never_meets_a_tolerance(broken):
    model = small_model(1, min_length=40, overhang=31, max_extension=90, initial_length=99)
    hierarchy = periodic_hierarchy(TypeGraph(model), 200, from_start=False)
    plan = Plan(model, hierarchy, 200, False, lambda _: Cost(0, 0), 1, 40, 0.1)
    sound = Reading(np.ones(2), np.zeros(2), None)
    assert refine(plan, lambda *_: sound, 1e-3, 2).errors.max() == 0
    reading = sound._replace(**{broken: np.array([0, math.nan])})
    refined = refine(plan, lambda *_: reading, 1e-3, 2)
    assert refined.obstacle and refined.errors.tolist() == [0, math.inf]


def test_plain_bins_converge_at_second_order():
    model = Model(chromosomes=1)
    rates = [
        telopde.growth(model, bin_width=h, max_length=9000, tol=1e-10).lambda0
        for h in (100, 50, 25)
    ]
    assert np.log2((rates[1] - rates[0]) / (rates[2] - rates[1])) == pytest.approx(2, abs=0.05)


def test_the_top_is_raised_until_the_truncation_is_covered():
    found = telopde.growth(small_model(1), tol=1e-9)
    assert abs(found.lambda0 - 0.824109775238) <= found.error + 1e-12
    assert 0 < found.error_budget["truncation"] <= found.error <= 1e-9


def test_a_tolerance_out_of_reach_gives_the_best_value_and_says_so():
    found = telopde.growth(Model(chromosomes=1), method="exact", tol=1e-9, max_memory=0.012)
    assert not found.converged and "memory limit" in found.notes[-1]
    assert abs(found.lambda0 - 0.99927433467) <= found.error < 1e-2


def test_too_few_lattices_claim_no_convergence():
    found = telopde.growth(Model(chromosomes=1), method="exact", tol=0.1, max_memory=0.006)
    assert 1 < len(found.lattices.bin_widths) < 4
    assert abs(found.lambda0 - 0.99927433467) <= found.error < 0.1
    assert not found.converged and "only roughly" in found.notes[-1]


def test_bins_that_blur_a_fixed_gain_claim_no_convergence():
    model = small_model(1, min_length=40, overhang=31, extension=47, initial_length=99)
    model = model.replace(senescence_scale=20)
    with coverage.on_bins():
        found = telopde.growth(model, method="exact", max_length=200, tol=0.5)
    assert found.error < 0.5 and not found.converged and "blur" in found.notes[-1]
    assert telopde.growth(model, method="exact", max_length=200).converged


@pytest.mark.parametrize("method", ["auto", "exact", "mixture"])
def test_a_gain_of_less_than_two_losses(method):
    model = Model(
        chromosomes=1,
        min_length=234,
        overhang=108,
        max_extension=171,
        q0=0.38,
        senescence_scale=90,
        initial_length=738,
    )
    found = telopde.growth(model, method=method, max_length=1206, tol=1e-3)
    assert found.converged and found.lattices.bin_widths[-1] > 1
    # From every state at 1 bp.
    assert abs(found.lambda0 + 0.0177117) <= found.error <= 1e-3
    assert math.isnan(found.inactive_share) and math.isnan(found.inactive_share_error)


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(s, marks=pytest.mark.long) for s in range(3, 30))]
)
def test_every_hierarchy_covers_the_answer_at_one_base_pair(seed, monkeypatch):
    model = random_wide_model(seed)
    model = model.replace(chromosomes=1) if seed < 3 else model
    truth = telopde.growth(model, method="mixture", bin_width=1, tol=1e-5 if seed >= 3 else 1e-8)
    assert truth.converged
    for module in (choice, planning):
        monkeypatch.setattr(module, "QUICK_SECONDS", 0)
    for method in ("mixture", "exact")[: 2 if model.chromosomes == 1 else 1]:
        with coverage.on_bins():
            found = telopde.growth(model, method=method, tol=1e-2)
        assert found.converged and found.error <= 1e-2
        assert seed >= 3 or (len(found.lattices.bin_widths) > 1 and found.length_error < 20)
        assert not coverage.misses(found, truth)


@pytest.mark.parametrize(
    "solve",
    [
        lambda: telopde.growth(tol=1e-3),
        lambda: telopde.growth(Model(chromosomes=1), method="exact", tol=1e-3),
        lambda: telopde.evolve(Model(chromosomes=1), [2, 5], method="exact"),
    ],
)
def test_progress_only_moves_forward(solve):
    reports = []
    with listening(lambda *report: reports.append(report)):
        solve()
    tasks, done, totals = zip(*reports, strict=True)
    assert len(set(tasks)) == 1 and set(totals) == {1}
    assert done[0] == 0 and 0.5 < done[-1] <= 1
    assert all(before <= after for before, after in itertools.pairwise(done))
