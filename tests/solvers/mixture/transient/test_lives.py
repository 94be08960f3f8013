"""The sweeps with cycle times and cell types, against closed forms and the exact solver."""

import math

import numpy as np
import pytest
from scipy.stats import gamma

import telopde
from support import coverage
from support.definition import small_model
from telopde.model import Logistic, Model, Rate, Steps

TWO = {
    "a": {"daughters": {"a": 0.8, "b": 0.2}, "switches": {"b": 0.1}},
    "b": {"q0": 0.1, "division_rate": 1.5, "death_rate": 0.2, "switches": {"a": 0.05}},
}
STEM = {"stem": {"daughters": {"stem": 0.8, "tissue": 0.2}}, "tissue": {"q0": 0}}
ESCAPE = {
    "mortal": {"q0": 0, "switches": {"escaped": Logistic(short=1e-6, long=0, midpoint=6, width=1)}},
    "escaped": {},
}
PULSES = Rate(value=0.5, schedule=Steps(times=[1], values=[0, 1], period=2.5))
SHORT_ONES = Logistic(short=1, long=0.1, midpoint=5, width=2)
ARREST = {
    "cycling": {"switches": {"arrested": PULSES}},
    "arrested": {"division_rate": 0, "switches": {"cycling": 0.4}},
}


def both(question, model, *times, tol):
    solve = getattr(telopde, question)
    found = solve(model, *times, method="mixture", max_length=12, tol=tol)
    assert found.converged
    return found, solve(model, *times, method="exact", max_length=12, tol=tol / 100)


def test_two_types_have_the_counts_of_the_reference():
    found = telopde.evolve(small_model(1, types=TWO), [1, 5], method="mixture", max_length=24)
    misses = np.abs(found.log_active - np.log([2.803140036, 43.70466569]))
    assert found.converged and (misses <= found.log_active_error).all()


@pytest.mark.parametrize("cv", [0.05, 0.3, 2])
def test_cells_that_never_stop_follow_the_renewal_equation(cv):
    """N(t) = 1 + Σ 2^(g − 1)·P(g cycles have ended by t)."""
    times, cycles, shape = np.array([0.4, 1.03, 1.5]), np.arange(1, 200)[:, None], cv**-2
    ended = gamma.cdf(times, cycles * shape, scale=1 / shape)
    truth = np.log1p((2.0 ** (cycles - 1) * ended).sum(axis=0))
    model = Model(q0=0, overhang=1, initial_length=2200, senescence_scale=0, cycle_cv=cv)
    found = telopde.evolve(model, times)
    assert found.converged and (np.abs(found.log_active - truth) <= found.log_active_error).all()


@pytest.mark.parametrize(
    ("question", "changes", "times"),
    [
        ("evolve", {"types": ESCAPE}, [[2, 16]]),
        ("evolve", {"types": ARREST, "cycle_cv": 0.5}, [[0, 3, 6]]),
        ("evolve", {"q0": 0, "cycle_cv": 0.25}, [[4, 9]]),
        ("hayflick", {"types": ARREST, "cycle_cv": 0.5, "q0": 0}, []),
        ("hayflick", {"types": TWO, "q0": 0.1}, []),
        ("growth", {"types": TWO, "cycle_cv": 0.5}, []),
        ("growth", {"types": STEM, "inactive_death_rate": SHORT_ONES}, []),
        ("growth", {"types": ESCAPE}, []),
    ],
)
@pytest.mark.parametrize("tol", [1e-2, pytest.param(1e-4, marks=pytest.mark.long)])
def test_every_field_agrees_with_the_exact_solver(question, changes, times, tol):
    found, truth = both(question, small_model(1, **changes), *times, tol=tol)
    assert question != "growth" or found.type_shares
    assert coverage.misses(found, truth) == {}


@pytest.mark.parametrize(
    "changes", [{"types": TWO}, {"types": STEM, "cycle_cv": 0.5}, {"types": ARREST, "q0": 0.2}]
)
def test_lineages_end_as_the_exact_solver_says(changes):
    found, truth = both("lineage", small_model(1, **changes), tol=3e-3)
    count = min(len(found.survival), len(truth.survival))
    for name in ("survival", "type_survival"):
        gaps = np.abs(getattr(found, name)[:count] - getattr(truth, name)[:count])
        errors = getattr(found, f"{name}_error")[:count]
        assert (gaps <= errors + getattr(truth, f"{name}_error")[:count] + 1e-12).all()
        assert errors.max() < 0.02
    assert abs(found.mean - truth.mean) <= found.error + truth.error


@pytest.mark.parametrize("cv", [1, 0.5])
def test_a_type_that_loses_daughters_has_the_rate_of_the_exact_solver(cv):
    found, truth = both("growth", small_model(1, types=STEM, cycle_cv=cv), tol=1e-6)
    assert abs(found.lambda0 - truth.lambda0) <= found.error + truth.error


@pytest.mark.long
def test_weak_stem_cells_with_a_cycle_leave_a_finite_number():
    stem = STEM["stem"] | {"q0": 0.1}
    model = Model(types=STEM | {"stem": stem}, cycle_cv=0.5, initial_length=3000)
    found = telopde.hayflick(model, tol=0.01)
    sampled = telopde.hayflick(model, method="particles", seed=1)
    assert found.converged and abs(found.hayflick - sampled.hayflick) <= 2 * sampled.error < 0.1


def test_a_type_that_only_waits_sets_the_rate_of_a_dying_population():
    types = TWO | {"b": TWO["b"] | {"switches": {"a": 0.05, "c": 0.1}}}
    types["c"] = {"division_rate": 0, "senescence_rate": 0, "death_rate": 0.01}
    model = small_model(1, types=types, death_rate=0.9)
    found = telopde.growth(model.replace(q0=0.3), method="mixture", max_length=12, tol=1e-2)
    assert found.converged and math.isclose(found.lambda0, -0.01) and found.length is None


def test_a_division_counts_though_the_top_drops_its_daughter():
    found, truth = both("lineage", small_model(1, initial_length=11), tol=1e-2)
    assert abs(found.mean - truth.mean) <= found.error + truth.error


@pytest.mark.long
def test_the_commutator_has_the_rate_and_the_share_of_the_reference():
    types = {"on": {"switches": {"off": 0.1}}, "off": {"q0": 0, "switches": {"on": 0.9}}}
    found = telopde.growth(Model(types=types), tol=1e-4)
    assert found.converged and found.lambda0 == pytest.approx(0.9304, abs=3e-4)
    assert found.type_shares["on"] == pytest.approx(0.9152, abs=1e-4)
