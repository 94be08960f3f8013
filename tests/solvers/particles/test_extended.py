"""Every part of the full model: the particles, the direct simulator and the exact solver agree."""

import math

import numpy as np
import pytest

import telopde
from support.definition import small_model
from support.extended_models import CHANGES, IRREGULAR, PERIODIC, SETTLING, STEADY, TOP, extended
from telopde.model import UnsupportedError
from telopde.solvers.particles import tasks

TIMES = [0, 0.6, 1.7, 4]
SIZES = {"particles": 4000, "runs": 12, "threads": 1, "max_length": TOP}
MEANS = ("mean_shortest", "mean_length", "mean_longest")


@pytest.mark.parametrize("name", CHANGES)
def test_counts_and_lengths_over_time(name):
    model = extended(name)
    exact = telopde.evolve(model, TIMES, method="exact", max_length=TOP)
    # Without telomerase few cells stay active, and the same precision takes more particles.
    more = {"particles": 16_000} if name == "no telomerase" else {}
    particles = tasks.evolve(model, TIMES, **SIZES | more)
    direct = telopde.branch(model, TIMES, runs=4000, max_length=TOP)
    assert exact.converged and particles.converged
    assert particles.error < 0.05
    assert particles.length_error.max() < 0.25 and direct.length_stderr.max() < 0.25
    for kind in ("active", "total"):
        logs, error = getattr(particles, f"log_{kind}"), getattr(particles, f"log_{kind}_error")
        counts, stderr = getattr(direct, f"mean_{kind}"), getattr(direct, f"{kind}_stderr")
        truth = getattr(exact, f"log_{kind}")
        assert error.max() < 0.05 and (stderr < 0.1 * counts).all()
        assert (np.abs(logs - truth) <= 2.5 * error + 1e-9).all()
        assert (np.abs(counts - np.exp(truth)) <= 4 * stderr + 1e-9).all()
        assert (np.abs(np.log(counts) - logs) <= 4 * np.hypot(stderr / counts, error / 2)).all()
    for mean in MEANS:
        truth = getattr(exact, mean)
        assert (
            np.abs(getattr(particles, mean) - truth) <= 2.5 * particles.length_error + 1e-6
        ).all()
        assert (np.abs(getattr(direct, mean) - truth) <= 4 * direct.length_stderr + 1e-6).all()


def mostly_long(names, quick):
    return [pytest.param(name, marks=() if name in quick else pytest.mark.long) for name in names]


@pytest.mark.parametrize(
    "name",
    mostly_long(
        [name for name in CHANGES if name not in IRREGULAR],
        {
            "death",
            "no telomerase",
            "abrupt shortening",
            "a pause in b",
            "ramps in telomerase",
            "a sine in b",
        },
    ),
)
def test_hayflick_limit(name):
    model = extended(name, q0=0.25)
    model = model.replace(death_rate=[*model.death_rate, 0.7])
    exact = telopde.hayflick(model.replace(inactive_death_rate=0), method="exact", max_length=TOP)
    found = tasks.hayflick(model, **SIZES | {"particles": 400, "runs": 8})
    assert exact.converged and found.converged
    assert found.error < 0.15
    assert abs(found.hayflick - exact.hayflick) < 2.5 * found.error


@pytest.mark.parametrize(
    "name",
    mostly_long(
        [*STEADY, "gains by length", *PERIODIC],
        {"death", "sums of rates", "d_na of the shortest", "pulses of telomerase"},
    ),
)
def test_growth_rate_and_limit_law(name):
    model = extended(name)
    exact = telopde.growth(model, method="exact", max_length=TOP)
    found = tasks.growth(model, **SIZES | {"particles": 1500})
    assert exact.converged and found.converged
    assert found.error < 0.015 and found.length_error < 0.1 and found.law_error < 0.02
    assert abs(found.lambda0 - exact.lambda0) < 2 * found.error
    for mean in MEANS:
        assert abs(getattr(found, mean) - getattr(exact, mean)) < 2 * found.length_error
    for law in ("shortest_law", "longest_law", "telomere_law"):
        ours = getattr(found, law).cumsum()
        theirs = np.interp(found.length, exact.length, getattr(exact, law).cumsum())
        assert np.abs(ours - theirs).max() < 2 * found.law_error
    if name not in PERIODIC:
        assert abs(found.inactive_share - exact.inactive_share) < 2 * found.inactive_share_error
        assert found.inactive_share_error < 0.02


@pytest.mark.parametrize("name", [next(iter(SETTLING)), *IRREGULAR, "no telomerase"])
def test_without_a_growth_rate_there_are_still_curves(name):
    with pytest.raises(UnsupportedError, match="λ0"):
        tasks.growth(extended(name))
    result = telopde.simulate(extended(name), until=3, particles=500, runs=4)
    assert math.isnan(result.lambda0)
    assert "λ0" in result.notes[0]
    assert np.isfinite(result.log_total_error).all()


def test_rates_that_never_settle_have_no_hayflick_limit():
    with pytest.raises(UnsupportedError, match="neither settle nor repeat"):
        tasks.hayflick(extended(*IRREGULAR))


def test_the_start_may_lie_above_a_truncation_when_only_the_rate_is_asked():
    exact = telopde.growth(small_model(), method="exact", max_length=9)
    found = tasks.growth(small_model(), particles=500, max_length=9)
    assert found.converged
    assert abs(found.lambda0 - exact.lambda0) < 2 * found.error < 0.03
    assert found.model == small_model()
