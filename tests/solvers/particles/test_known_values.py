"""Closed forms, and values that were computed on every state."""

import math

import numpy as np
import pytest
from scipy.stats import binom

import telopde
from support.definition import small_model
from telopde.model import CellRate, Logistic, Model, Sine, Steps, Table, TimeFunction, Weighted
from telopde.solvers.particles import tasks
from telopde.solvers.particles.jobs import checked_job
from telopde.solvers.particles.lineages import final_size

SMALL_RATES = {1: 0.823958321204, 2: 0.686789357138}
IMMORTAL = {"chromosomes": 1, "senescence_scale": 0, "initial_length": 100_000}


def test_intervals_cover_the_exact_rate_about_95_times_in_100():
    job = {"particles": 100, "runs": 5, "until": 40, "burn_in": 15, "max_length": 24, "threads": 1}
    results = [telopde.simulate(small_model(), seed=seed, **job) for seed in range(100)]
    covered = sum(low < SMALL_RATES[1] < high for low, high in (r.interval for r in results))
    assert 90 <= covered <= 99
    scatter = np.mean([(result.lambda0 - SMALL_RATES[1]) ** 2 for result in results])
    assert scatter == pytest.approx(np.mean([result.stderr**2 for result in results]), rel=0.35)
    assert sum(not result.converged for result in results) <= 3


@pytest.mark.parametrize("particles", [15, pytest.param(45, marks=pytest.mark.long)])
def test_the_stated_bias_is_the_true_one_and_falls_as_one_over_n(particles):
    job = {"runs": 150, "until": 1000, "burn_in": 40, "max_length": 24, "threads": 1}
    result = telopde.simulate(small_model(2), particles=particles, **job)
    true_bias = result.slopes.mean() - SMALL_RATES[2]
    assert true_bias * particles == pytest.approx(-0.3, abs=0.1)
    assert result.bias == pytest.approx(true_bias, rel=0.4)
    assert abs(result.lambda0 - SMALL_RATES[2]) < result.error < abs(true_bias)


def test_the_papers_model():
    result = tasks.growth(particles=500, runs=8)
    assert abs(result.lambda0 - 0.9679506) < 1.5 * result.error < 1e-3
    means = result.mean_shortest, result.mean_length, result.mean_longest
    assert result.length_error < 10
    assert means == pytest.approx((2641.6, 4347.8, 6339.9), abs=1 + 1.5 * result.length_error)
    centres = result.length + (result.length[1] - result.length[0] - 1) / 2
    assert centres @ result.longest_law == pytest.approx(result.mean_longest, abs=0.5)
    assert result.converged
    assert not result.notes


@pytest.mark.parametrize(
    ("chromosomes", "q0", "truth"),
    [(1, 0, 57.180481), (46, 0, 45.436823), pytest.param(46, 0.1, 48.5219, marks=pytest.mark.long)],
)
def test_hayflick_limits(chromosomes, q0, truth):
    result = tasks.hayflick(Model(chromosomes=chromosomes, q0=q0), particles=1000, runs=8)
    assert abs(result.hayflick - truth) < 1.5 * result.error < 0.2
    assert result.converged
    # Without deaths the final cells are the leaves of a binary tree.
    leaves = 2**result.hayflick * result.final_share
    assert leaves @ 0.5**result.generation == pytest.approx(1, abs=0.03)


def test_hayflick_limit_of_one_chromosome_without_senescence():
    # A lineage ends when one end has lost three times: its generation is negative binomial.
    model = Model(chromosomes=1, q0=0, senescence_scale=0, initial_length=2400)
    cells = np.array([0, 0, 0, *(2.0**n * binom.pmf(2, n - 1, 0.5) for n in (3, 4, 5))])
    result = tasks.hayflick(model, particles=5000)
    assert abs(result.hayflick - math.log2(cells.sum())) < 1.5 * result.error < 0.02
    assert result.final_share == pytest.approx(cells / cells.sum(), abs=0.01)
    assert (telopde.branch(model, [100], runs=20).total == cells.sum()).all()


def test_a_growing_population_has_no_hayflick_limit():
    result = tasks.hayflick(small_model(), particles=200)
    assert result.hayflick == math.inf
    assert result.converged


def test_lengths_that_grow_without_end_never_count_as_settled():
    model = Model(chromosomes=2, telomerase=1, extension=600)
    assert not tasks.growth(model, particles=20, runs=3).converged
    assert tasks.hayflick(model, particles=20, runs=3).hayflick == math.inf


def test_a_critical_population_is_not_called_finite_or_infinite():
    model = small_model(death_rate=SMALL_RATES[1])
    result = tasks.hayflick(model, particles=200, max_length=24)
    assert not result.converged
    assert "too near 0" in result.notes[0]


def test_a_population_that_rare_lineages_keep_growing_is_not_taken_for_a_declining_one():
    model = Model(chromosomes=4, q0=0.25, death_rate=0.165)  # λ0 = 0.01
    assert not any(final_size.clearly_finite(checked_job(model, seed=seed)) for seed in range(5))
    assert final_size.clearly_finite(checked_job(model.replace(q0=0.05)))


def test_counts_that_rest_on_rare_lineages_get_no_error():
    result = tasks.evolve(Model(q0=0), [10, 19, 30, 50, 80], particles=2000)
    active = np.abs(result.log_active[:3] - [9.99999, 18.78399, 25.94806])
    total = np.abs(result.log_total[:3] - [10.0, 18.8617, 26.66629])
    assert (active < 1.5 * result.log_active_error[:3]).all()
    assert (total < 1.5 * result.log_total_error[:3]).all()
    assert max(*result.log_active_error[:3], *result.log_total_error[:3]) < 0.5
    assert np.isfinite(result.log_total_error).tolist() == [True] * 3 + [False] * 2
    assert not result.converged


def test_too_few_particles_for_weak_telomerase_are_noticed():
    result = telopde.simulate(Model(q0=0.4), particles=100, runs=8, until=200)
    assert not result.converged
    assert abs(result.lambda0 + 0.63086) < result.error
    assert "100 particles are too few" in " ".join(result.notes)


@pytest.mark.parametrize(
    ("chromosomes", "q0", "converges"),
    [(1, 0.1, True), (1, 0.2, True), (4, 0.05, False), (4, 0.2, True)],
)
def test_errors_hold_where_a_few_particles_have_most_descendants(chromosomes, q0, converges):
    model = small_model(
        min_length=20, initial_length=40, senescence_scale=0, max_extension=6, q0=q0
    )
    single = telopde.growth(model, method="exact", max_length=80).lambda0
    truth = 2 * ((single + 1) / 2) ** chromosomes - 1
    job = {"particles": 1000, "runs": 12, "until": 200, "burn_in": 80, "max_length": 80}
    result = telopde.simulate(model.replace(chromosomes=chromosomes), **job)
    assert abs(result.lambda0 - truth) < result.error
    assert result.converged == converges
    assert result.error < 0.3 or not converges
    assert ("most of the descendants" if converges else "too few") in " ".join(result.notes)


def test_a_rate_that_cells_keep_by_never_dividing_is_a_floor():
    # Hardly a daughter lives, so λ0 is carried by long cells that wait, which no particle finds.
    model = small_model(3, min_length=6, initial_length=10, q0=0.1, halving_length=3)
    model = model.replace(extension=Weighted(values=[1, 2, 3], weights=[3, 2, 1]))
    exact = telopde.growth(model, method="exact", max_length=10)
    found = telopde.simulate(model, particles=500, runs=8, until=60, max_length=10)
    assert exact.converged and found.lambda0 < exact.lambda0 - 0.1
    assert not found.converged
    assert "never dividing" in " ".join(found.notes)


def test_no_share_of_non_active_cells_is_given_where_there_may_be_none():
    for seed in range(4):
        model = small_model(death_rate=SMALL_RATES[1] + 1e-4)
        found = tasks.growth(model, particles=100, runs=4, max_length=24, seed=seed)
        assert abs(found.lambda0) < found.error < 0.1
        assert math.isnan(found.inactive_share)


def test_lengths_on_which_all_particles_agree_still_have_an_error():
    model, job = small_model(q0=1e-5, initial_length=4), {"max_length": 24}
    exact = telopde.evolve(model, [1], method="exact", **job)
    found = tasks.evolve(model, [1], particles=200, runs=4, **job)
    assert found.mean_longest[0] == pytest.approx(4, abs=1e-12)
    assert 0 < exact.mean_longest[0] - 4 < found.mean_longest_error[0] < 0.05


def test_rates_of_time_alone_give_the_count_without_noise():
    times = np.array([0.5, 3, 7.25])
    birth = Sine(period=2, amplitude=0.5)
    death = [Steps(times=[1, 4], values=[0, 0.5, 0]), TimeFunction(function=np.tanh, bound=1)]
    model = Model(**IMMORTAL, division_rate=birth, death_rate=death)
    truth = times + (1 - np.cos(np.pi * times)) / (2 * np.pi)
    truth -= 0.5 * (np.clip(times, 1, 4) - 1) + np.log(np.cosh(times))
    assert tasks.evolve(model, times, particles=10, runs=2).log_active == pytest.approx(
        truth, abs=1e-9
    )


def test_long_times_do_not_overflow_when_every_particle_dies_again_and_again():
    model = small_model(division_rate=0, senescence_rate=2.0, inactive_death_rate=1.0)
    result = tasks.evolve(model, [500], particles=8000, runs=4)
    assert abs(result.log_active[0] + 1000) < 1
    assert abs(result.log_total[0] - math.log(2) + 500) < 0.05


def test_few_hardy_non_active_cells_outlast_the_thinning():
    # Half of the cells start too long to be removed once they are non-active.
    model = Model(
        chromosomes=1,
        initial=Weighted(values=[3000, 5000], weights=[1, 1]),
        division_rate=0,
        senescence_rate=1.0,
        inactive_death_rate=Table(lengths=[3000, 5000], values=[0.5, 0]),
    )
    result = tasks.evolve(model, [60], particles=1000, runs=16)
    assert result.log_total[0] == pytest.approx(math.log(0.25), abs=0.06)


@pytest.mark.parametrize("death", [0, CellRate(function=lambda cells: 0.0, bound=0.01)])
def test_lengths_that_outgrow_the_tables_are_not_clamped(death):
    model = Model(chromosomes=3, telomerase=1, extension=5000, senescence_scale=0, death_rate=death)
    result = tasks.evolve(model, [20], particles=200, runs=8)
    assert abs(result.mean_length[0] - (8000 + 40 * 4900)) < 2 * result.length_error[0] < 1e4
    assert result.mean_law.sum() == pytest.approx(1)


def test_rates_follow_lengths_past_the_first_tables():
    switch = Logistic(short=0, long=1000, midpoint=30_000, width=1)
    model = Model(chromosomes=1, telomerase=1, extension=5000, senescence_rate=switch)
    assert tasks.hayflick(model, particles=20, runs=2).hayflick == pytest.approx(5, abs=0.01)


def test_the_direct_simulator_is_a_yule_process_while_telomeres_are_long():
    result = telopde.branch(Model(**IMMORTAL), [0, 2], runs=20_000)
    mean = math.exp(2)
    assert abs(result.mean_active[1] - mean) < 3 * result.active_stderr[1] < 0.2
    assert result.active_spread[1] == pytest.approx(math.sqrt(mean * (mean - 1)), rel=0.04)
    assert np.mean(result.active[:, 1] == 1) == pytest.approx(1 / mean, abs=0.008)


def test_the_direct_simulator_dies_out_as_a_birth_and_death_process():
    result = telopde.branch(Model(**IMMORTAL, death_rate=1), [3], runs=20_000)
    assert result.extinct_share[0] == pytest.approx(3 / 4, abs=0.01)


def test_the_direct_simulator_on_two_chromosomes():
    result = telopde.branch(small_model(2), [1, 5], runs=2000, max_length=24)
    assert (result.active_stderr < 0.03 * result.mean_active).all()
    assert (
        np.abs(result.mean_active - [2.644572851, 66.14526337]) < 3 * result.active_stderr
    ).all()
