"""What holds of the sweeps at any K, where no other solver can follow."""

import itertools
import math

import numpy as np
import pytest
from scipy.stats import binom, poisson

import telopde
from support import coverage
from support.coverage_models import draw
from support.definition import small_model
from telopde.model import Model, Steps, TooLargeError, Weighted
from telopde.results.progress import listening
from telopde.solvers.mixture.transient.sweeps import rounds


def surviving(generation, losses, chromosomes):
    """The chance that no end has lost more than `losses` times, with no telomerase."""
    return (
        binom.cdf(losses, generation, 0.5) - binom.cdf(generation - losses - 1, generation, 0.5)
    ).clip(0) ** chromosomes


@pytest.mark.parametrize("chromosomes", [3, 46, 500])
def test_without_senescence_the_counts_are_binomial(chromosomes):
    model = Model(chromosomes=chromosomes, q0=0, senescence_scale=0, initial_length=4000)
    generations, times = np.arange(23), np.array([3.0, 9.0, 20.0])
    alive = surviving(generations, 10, chromosomes)
    found = telopde.evolve(model, times, method="mixture")
    truth = times + np.log(poisson.pmf(generations, 2 * times[:, None]) @ alive)
    assert found.converged and (np.abs(found.log_active - truth) <= found.log_active_error).all()
    stopped = 2.0 ** generations[1:] * -np.diff(alive)
    final = telopde.hayflick(model, method="mixture", bin_width=1)
    assert final.converged and abs(final.hayflick - math.log2(stopped.sum())) <= final.error
    shares = np.append(0, stopped / stopped.sum())
    np.testing.assert_allclose(final.final_share, shares[: len(final.final_share)], atol=1e-4)


def test_lengths_that_are_doomed_do_not_upset_the_count():
    """The cells that matter have none of the short length, so no guide sees those that do."""
    start = Weighted(values=[2400, 5000], weights=[1, 3])
    mixed = telopde.hayflick(Model(chromosomes=13, q0=0, initial=start), bin_width=1)
    long_only = telopde.hayflick(Model(chromosomes=13, q0=0, initial_length=5000))
    rare = long_only.hayflick + 26 * math.log2(3 / 4)
    assert mixed.converged and rare < mixed.hayflick < np.logaddexp2(rare, 6)


def test_a_very_rare_start_is_followed_while_it_could_matter():
    """One start in 4^26 has no short telomere, and it leaves nearly all of the final cells."""
    start = Weighted(values=[2100, 12_000], weights=[3, 1])
    model = Model(chromosomes=13, q0=0, senescence_scale=0, initial=start)
    generations = np.arange(104)
    stopped = 2.0 ** generations[1:] * -np.diff(surviving(generations, 50, 13))
    found = telopde.hayflick(model, bin_width=1)
    assert found.converged and abs(found.hayflick - math.log2(stopped.sum()) + 52) <= found.error


def test_the_sweeps_outlive_a_failure_of_the_quick_svd(monkeypatch):
    model = Model(chromosomes=13, q0=0.1, initial_length=3000)
    usual, svd, calls = telopde.hayflick(model), np.linalg.svd, itertools.count()

    def failing(matrix, **options):
        if next(calls) % 3:
            raise np.linalg.LinAlgError("SVD did not converge")
        return svd(matrix, **options)

    monkeypatch.setattr(np.linalg, "svd", failing)
    found = telopde.hayflick(model)
    assert next(calls) > 3 and abs(found.hayflick - usual.hayflick) <= found.error


def test_a_round_that_takes_too_long_is_given_up(monkeypatch):
    model, works = Model(chromosomes=13, q0=0.1, initial_length=3000), {}
    monkeypatch.setattr(
        rounds, "_require_patience", lambda stage: works.update({stage.level: stage.work})
    )
    whole = telopde.hayflick(model, tol=5e-6)
    monkeypatch.undo()
    monkeypatch.setattr(rounds, "_MOST_IN_A_SWEEP", (works[2] + works[3]) / 2)
    found = telopde.hayflick(model, tol=5e-6)
    assert not found.converged and abs(found.hayflick - whole.hayflick) <= found.error < 1e-3
    monkeypatch.setattr(rounds, "_MOST_IN_A_SWEEP", works[1] / 2)
    with pytest.raises(TooLargeError, match=r"too many atoms.*looser tol"):
        telopde.hayflick(model, tol=5e-6)


def test_a_long_inhibition_splits_the_generations_and_keeps_their_numbers():
    model = small_model(2, q0=0.9, telomerase_schedule=Steps([8], [1, 0]))
    found, exact = (
        telopde.hayflick(model, method=method, max_length=13, tol=tol)
        for method, tol in (("mixture", 1e-3), ("exact", 1e-7))
    )
    assert found.converged and abs(found.hayflick - exact.hayflick) <= found.error
    # Where no daughter is dropped, every branch of the tree ends in one non-active cell.
    whole = telopde.hayflick(model.replace(chromosomes=13))
    assert whole.final_share @ 2.0 ** (whole.hayflick - whole.generation) == pytest.approx(
        1, abs=3e-3
    )


@pytest.mark.parametrize(
    "solve",
    [
        lambda: telopde.hayflick(small_model(13, q0=0.2)),
        lambda: telopde.evolve(small_model(13), [3, 500], tol=0.01),
    ],
    ids=["hayflick", "late times"],
)
def test_progress_only_moves_forward(solve):
    seen = []
    with listening(lambda task, done, total: seen.append((task, done / total))):
        solve()
    tasks, shares = zip(*seen, strict=True)
    assert len(set(tasks)) == 1 and len(set(shares)) > 20 and 0.5 < shares[-1] <= 1
    assert all(before <= after + 1e-12 for before, after in itertools.pairwise(shares))


def test_a_slope_that_rests_on_a_slow_mode_claims_no_convergence():
    """Under this fixed gain the slope stays 1e-4 below the Floquet rate for many periods."""
    case = draw("growth", "mixture", 7003, 18)
    found, exact = (coverage.solve("growth", case, each, 1e-3) for each in ("mixture", "exact"))
    assert not found.converged and "too slowly" in found.notes[1]
    assert 5e-5 < abs(found.lambda0 - exact.lambda0) < min(found.error, 1e-3)


def test_rows_at_the_level_of_rounding_do_not_upset_a_tight_solve():
    """Without telomerase there are few lengths, and so fewer true rows than the rank allows."""
    model = telopde.Model(q0=0, min_length=2200, senescence_scale=100)
    loose, tight = (telopde.hayflick(model, bin_width=1, tol=tol) for tol in (1e-4, 1e-7))
    assert tight.converged and abs(tight.hayflick - loose.hayflick) <= loose.error
