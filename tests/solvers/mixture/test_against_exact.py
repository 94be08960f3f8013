"""The mixture's reported errors must cover its distance from the solver on every state."""

import math

import numpy as np
import pytest

import telopde
from support import coverage
from support.definition import small_model
from support.random_models import random_small_model
from telopde.model import (
    AbruptShortening,
    Exponential,
    Geometric,
    Linear,
    Logistic,
    Poisson,
    Ramps,
    Rate,
    Sine,
    Steps,
    Uniform,
    Weighted,
)
from telopde.model.dynamics import Dynamics
from telopde.solvers.request import DEFAULT_TOLERANCES

TIMES = [0, 1, 2.7, 6]


def both(question, model, *times, top, tol=None):
    """The mixture's result and the exact one. Each has met its tolerance, and they agree."""
    solve, tol = getattr(telopde, question), tol or DEFAULT_TOLERANCES[question]
    tight = 1e-10 if question == "growth" else 1e-8
    found = solve(model, *times, method="mixture", max_length=top, tol=tol)
    exact = solve(model, *times, method="exact", max_length=top, tol=tight)
    assert (found.method, exact.method) == ("mixture", "exact")
    assert found.converged and found.error <= tol and exact.error <= tol / 100
    assert coverage.misses(found, exact) == {}
    return found, exact


def assert_known_lengths(found):
    assert np.isfinite([found.mean_shortest, found.mean_length, found.mean_longest]).all()
    assert np.all(found.length_error < 0.2) and np.all(found.law_error < 0.03)


def compare(model, top):
    """All three questions."""
    found, _ = both("evolve", model, TIMES, top=top)
    assert np.isfinite([found.log_active, found.log_total]).all()
    assert_known_lengths(found)
    found, exact = both("hayflick", model.replace(inactive_death_rate=0), top=top)
    assert math.isfinite(found.hayflick) or found.hayflick == exact.hayflick == math.inf
    dynamics = Dynamics(model)
    if dynamics.has_telomerase and not dynamics.varies_in_time:
        found, exact = both("growth", model, top=top)
        assert math.isfinite(found.lambda0)
        assert math.isfinite(found.inactive_share) == math.isfinite(exact.inactive_share)
        assert not found.inactive_share_error > 0.01
        assert_known_lengths(found)


@pytest.mark.parametrize("seed", range(1, 7))
def test_a_few_random_models(seed):
    compare(*random_small_model(seed))


FULL_MODEL = {
    "drug": {"death_rate": Steps(times=[1, 2.5], values=[0, 0.8, 0.1]), "q0": 0.2},
    "division by length and time": {
        "division_rate": Rate(
            value=Logistic(short=0.3, long=1.2, midpoint=7, width=1),
            schedule=Steps(times=[2], values=[1, 0.5]),
        )
    },
    "division by length": {"division_rate": Logistic(short=0.3, long=1.2, midpoint=7, width=1)},
    "periodic": {"division_rate": Sine(period=3, amplitude=0.5), "q0": 0},
    "removal by length": {"inactive_death_rate": Exponential(value=0.3, scale=3)},
    "removal by time": {"inactive_death_rate": Ramps(times=[1, 3], values=[0, 1])},
    "inhibitor": {"telomerase_schedule": Steps(times=[1, 3], values=[1, 0, 1])},
    "fading telomerase": {"telomerase_schedule": Ramps(times=[0, 2], values=[1.4, 1])},
    "random overhang": {"overhang": Uniform(low=1, high=3), "extension": Geometric(mean=2)},
    "abrupt": {
        "abrupt_shortening": AbruptShortening(probability=0.05, loss=Uniform(high=Linear(slope=1))),
        "extension": Poisson(mean=Linear(intercept=3, slope=-0.1, low=0)),
    },
    "given cell": {"initial": [[6, 13], [9, 7]], "q0": 0.2},
    "pooled": {
        "initial": Weighted(values=[5, 8, 12], weights=[1, 2, 3]),
        "q0": 0,
        "overhang": Linear(intercept=1, slope=0.12),
    },
}


@pytest.mark.parametrize("name", FULL_MODEL)
def test_the_full_model(name):
    compare(small_model(2, **FULL_MODEL[name]), 13)


@pytest.mark.parametrize(
    "changes",
    [
        {
            "death_rate": Rate(
                value=Exponential(scale=3), schedule=Steps(times=[1], values=[0, 1], period=2.5)
            )
        },
        pytest.param(
            {"division_rate": Sine(period=3, amplitude=0.5), "q0": 0.3}, marks=pytest.mark.long
        ),
        pytest.param(
            {"telomerase_schedule": Sine(period=4, amplitude=0.7)}, marks=pytest.mark.long
        ),
    ],
)
def test_floquet_rates(changes):
    found, exact = both("growth", small_model(2, **changes), top=12, tol=1e-3)
    assert abs(found.lambda0 - exact.lambda0) <= found.error + exact.error < 2e-3


@pytest.mark.parametrize("changes", [{}, {"q0": 0.3}, {"q0": 0.3, "inactive_death_rate": 0.3}])
def test_late_times_follow_the_growth_rate(changes):
    found, exact = both("evolve", small_model(2, **changes), [5, 60, 2000], top=12, tol=3e-3)
    assert "line of slope" in found.notes[0] and found.converged
    assert (
        np.abs(found.log_active - exact.log_active) <= found.log_active_error + exact.error
    ).all()
    assert (np.abs(found.log_total - exact.log_total) <= found.log_total_error + exact.error).all()


@pytest.mark.parametrize("cell", [None, [[5, 9], [7, 13]]])
def test_eta(cell):
    found, exact = (result.eta(cell) for result in both("growth", small_model(2), top=14))
    assert abs(found.value - exact.value) <= found.error + exact.error < 0.03 * exact.value


def test_cells_drawn_from_nu_have_its_laws():
    found, exact = both("growth", small_model(2), top=14)
    cells = found.sample(40_000, seed=1)
    for lengths, law in (
        (cells.min(axis=(1, 2)), exact.shortest_law),
        (cells.max(axis=(1, 2)), exact.longest_law),
    ):
        counted = np.bincount(lengths - 4, minlength=len(law)) / len(cells)
        # Kolmogorov's bound at the level 0.001.
        assert np.abs(np.cumsum(counted - law)).max() < 1.95 / np.sqrt(len(cells))
    np.testing.assert_array_equal(found.sample(50, seed=2), found.sample(50, seed=2))
