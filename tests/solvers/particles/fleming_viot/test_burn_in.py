"""A burn-in that is too short is noticed, and one that is long enough seldom is."""

import numpy as np
import pytest

import telopde
from support.definition import small_model
from telopde.solvers.particles import tasks
from telopde.solvers.particles.fleming_viot.burn_in import Window
from telopde.solvers.particles.fleming_viot.stationarity import drifts

MOMENTS = np.linspace(0, 1, 61)


def alarms(trials, runs, jump=0.0, shift=0.0):
    """Runs whose ln(mass) has the variance 1 at the end, and whose lengths have the variance 1."""
    generator, fading, count = np.random.default_rng(runs), np.exp(-MOMENTS / 0.03), 0
    for _ in range(trials):
        logs = generator.normal(0, 60**-0.5, (runs, 61)).cumsum(axis=1) + jump * (1 - fading)
        means = 5000 + generator.normal(size=(runs, 61, 3))
        means[..., 2] += shift * fading
        count += drifts(MOMENTS, logs, means, particles=1000)
    return count


@pytest.mark.parametrize("runs", [2, 16])
def test_steady_runs_seldom_raise_an_alarm(runs):
    assert alarms(150, runs) <= 5


def test_the_slope_or_one_length_alone_raises_the_alarm():
    # This jump moves λ0 by two standard errors.
    assert alarms(20, 16, jump=0.5) >= 19
    assert alarms(20, 16, jump=-0.5) >= 19
    assert alarms(20, 16, shift=2) >= 19


def test_a_pilot_that_ends_too_soon_is_made_up_for(monkeypatch):
    job = {"particles": 2000, "runs": 8, "max_length": 24}
    monkeypatch.setattr(
        "telopde.solvers.particles.fleming_viot.runs.by_pilot", lambda *_: Window(1.0, 21.0)
    )
    result = telopde.simulate(small_model(), **job)
    assert (result.converged, result.burn_in) == (True, 21)
    assert abs(result.lambda0 - 0.823958321204) < 1.5 * result.error < 0.005
    assert not telopde.simulate(small_model(), burn_in=1, until=21, **job).converged


def test_growth_does_not_converge_if_the_later_window_drifts_too(monkeypatch):
    monkeypatch.setattr(
        "telopde.solvers.particles.fleming_viot.runs.by_pilot", lambda *_: Window(5.0, 10.0)
    )
    result = tasks.growth(particles=100, runs=4)
    assert not result.converged
    assert "burn-in of 10 looks too short" in result.notes[0]


@pytest.mark.long
@pytest.mark.parametrize(
    ("burn_in", "trials", "least", "most"), [(70, 50, 48, 50), (150, 200, 0, 6)]
)
def test_alarms_on_the_papers_model(burn_in, trials, least, most):
    job = {"particles": 200, "runs": 4, "burn_in": burn_in, "until": 250, "threads": 1}
    results = [telopde.simulate(seed=1000 + seed, **job) for seed in range(trials)]
    count = sum(not result.converged for result in results)
    covered = sum(abs(result.lambda0 - 0.9679506) < result.error for result in results)
    print(f"burn-in {burn_in}: {count} alarms in {trials}; {covered} intervals cover λ0")
    assert least <= count <= most
