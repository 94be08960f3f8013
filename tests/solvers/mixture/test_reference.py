"""Values from an independent prototype, each with its own uncertainty."""

import numpy as np
import pytest

import telopde
from telopde import Model
from telopde.model import Steps

long = pytest.mark.long


@pytest.mark.parametrize(
    ("changes", "value", "uncertainty", "tol"),
    [
        ({"chromosomes": 1}, 0.99927433467, 1e-10, 1e-8),
        ({"chromosomes": 2}, 0.998550460, 3e-9, 1e-6),
        ({"chromosomes": 20}, 0.9857723, 1e-7, 1e-6),
        ({}, 0.9679506, 3e-7, 1e-6),
        ({}, 0.9679506, 3e-7, 1e-7),
        ({"chromosomes": 90}, 0.939006, 2e-6, 1e-6),
        ({"chromosomes": 1, "senescence_scale": 0}, 0.9996106072, 1e-9, 1e-7),
        ({"senescence_scale": 0}, 0.98216618, 5e-8, 1e-7),
        ({"q0": 0.5}, 0.256128, 3e-6, 2e-5),
        ({"q0": 0.4}, -0.630860, 5e-6, 2e-5),
        pytest.param({"q0": 0.5}, 0.256128, 3e-6, 1e-6, marks=long),
        pytest.param({"q0": 0.4}, -0.630860, 5e-6, 1e-6, marks=long),
    ],
)
def test_growth_rates(changes, value, uncertainty, tol):
    found = telopde.growth(Model(**changes), method="mixture", tol=tol)
    assert abs(found.lambda0 - value) <= found.error + uncertainty
    assert found.converged and found.error <= tol


@pytest.mark.parametrize(
    ("width", "value"), [(200, 0.95523197), (100, 0.96503622), (50, 0.9672382)]
)
def test_single_lattices(width, value):
    found = telopde.growth(bin_width=width, max_length=10800, tol=1e-7)
    assert abs(found.lambda0 - value) <= found.error + 1e-7
    assert found.converged and found.error <= 1e-7


@pytest.mark.parametrize(
    ("chromosomes", "means"), [(1, (3874.2, 4348.2, 4822.1)), (46, (2641.6, 4347.8, 6339.9))]
)
def test_mean_lengths_and_their_laws(chromosomes, means):
    found = telopde.growth(Model(chromosomes=chromosomes), method="mixture")
    assert (found.mean_shortest, found.mean_length, found.mean_longest) == pytest.approx(
        means, abs=1
    )
    assert found.converged and found.length_error < 2
    middles = found.length + (found.length[1] - found.length[0] - 1) / 2
    laws = (found.shortest_law, found.mean_law, found.longest_law)
    assert [law @ middles for law in laws] == pytest.approx(means, abs=6)


@pytest.mark.parametrize(
    ("chromosomes", "value"),
    [(1, 57.180481), (2, 55.387314), (20, 47.633129), (46, 45.436823), (90, 43.947533)],
)
def test_hayflick_limits_without_telomerase(chromosomes, value):
    tol = 1e-6
    found = telopde.hayflick(Model(q0=0, chromosomes=chromosomes), method="mixture", tol=tol)
    assert abs(found.hayflick - value) <= found.error + 1e-6
    assert found.converged and found.error <= tol and found.final_share.sum() == pytest.approx(1)


YEAST = {"chromosomes": 16, "q0": 0, "min_length": 27, "overhang": 7, "senescence_scale": 20}


@pytest.mark.parametrize(
    ("changes", "value", "uncertainty", "tol"),
    [
        ({"q0": 0.3}, 60.3563, 1e-3, 1e-3),
        (YEAST | {"initial_length": 340}, 70.278106, 1e-6, 1e-3),
        pytest.param({"q0": 0.1}, 48.5229, 6e-4, 1e-3, marks=long),
        pytest.param({"q0": 0, "overhang": 50}, 208.3946, 1e-4, 1e-3, marks=long),
    ],
)
def test_hayflick_limits(changes, value, uncertainty, tol):
    found = telopde.hayflick(Model(**changes), tol=tol)
    assert found.converged and found.error <= tol
    assert abs(found.hayflick - value) <= found.error + uncertainty


@long
def test_a_tight_hayflick_limit_with_telomerase():
    found = telopde.hayflick(Model(q0=0.3), tol=1e-5)
    assert found.error <= 1e-4 and found.converged == (found.error <= 1e-5)
    assert abs(found.hayflick - 60.3563) <= found.error + 1e-3
    if not found.converged:
        pytest.xfail("the sweeps stop short of 1e-5, as the page on limits says")


@long
def test_counts_under_a_pulse_of_an_inhibitor():
    pulse = Model(telomerase_schedule=Steps([20, 40], [1, 0.1, 1]))
    found = telopde.evolve(pulse, [20, 40, 60])
    assert found.converged and found.error <= 1e-3
    # Particles, with their 95% intervals.
    assert (np.abs(found.log_active[1:] - [33.126, 51.329]) <= [0.020, 0.031]).all()


@long
def test_eta_at_the_default_start():
    found = telopde.growth().eta()
    assert found.error <= 1e-3 * found.value
    assert abs(found.value - 5.59) <= 0.02  # particles


def test_counts_without_telomerase():
    found = telopde.evolve(Model(q0=0), [10, 19, 30, 40, 50, 80], tol=1e-5)
    active = [9.99999, 18.78399, 25.94806, 28.40711, 28.34231, 19.75625]
    total = [10.00000, 18.86170, 26.66629, 29.99571, 31.20401, 31.49439]
    assert found.converged
    np.testing.assert_allclose(
        [found.log_active, found.log_total], [active, total], atol=2e-5, rtol=0
    )


@long
def test_counts_with_telomerase():
    found = telopde.evolve(Model(), [20, 40, 60, 80])
    distance = np.abs(found.log_active - [19.99993, 39.9504, 59.640, 79.113])
    assert (
        found.converged
        and found.error <= 1e-3
        and (distance <= np.add(found.log_active_error, [1e-5, 1e-4, 1e-3, 1e-3])).all()
    )


@pytest.mark.parametrize("chromosomes", [1, 2, 5])
def test_the_law_of_the_mean_has_no_ripples(chromosomes):
    law = telopde.growth(Model(chromosomes=chromosomes), method="mixture", tol=1e-4).mean_law
    bulk = law[law > 1e-3 * law.max()]
    assert np.abs(np.diff(bulk, 2)).max() < 0.02 * law.max() and law[-20:].sum() < 1e-5
