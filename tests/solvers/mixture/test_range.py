"""Closed forms and bounds that hold at any K, over the whole range of parameters."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import telopde
from support import coverage
from support.definition import small_model
from telopde import InputError, Model
from telopde.model import CellRate, Rate, Steps, Table, TooLargeError, UnsupportedError, Weighted


def survival(model, floor):
    """ρ of one chromosome that is killed below `floor`, from the exact solver on bins of 200."""
    shift = 2 ** (-(floor - model.min_length) / model.parameter("halving_length"))
    one = model.replace(
        chromosomes=1,
        min_length=floor,
        q0=model.parameter("q0") * shift,
        halving_length=model.parameter("halving_length"),
        senescence_scale=0,
    )
    return (
        1 + telopde.growth(one, method="exact", bin_width=200, max_length=9999, tol=1e-11).lambda0
    ) / 2


@settings(max_examples=10)
@given(st.integers(1, 1000), st.floats(0.4, 1), st.floats(0.5, 2), st.floats(0, 1))
def test_without_senescence_the_rate_is_a_power(chromosomes, q0, division, death):
    model = small_model(
        chromosomes, q0=q0, senescence_scale=0, division_rate=division, death_rate=death
    )
    one = telopde.growth(model.replace(chromosomes=1), method="exact", max_length=24, tol=1e-12)
    rho = (one.lambda0 + division + death) / (2 * division)
    found = telopde.growth(model, method="mixture", max_length=24)
    assert found.converged and found.error <= 1e-6
    assert (
        abs(found.lambda0 - (division * (2 * rho**chromosomes - 1) - death)) <= found.error + 1e-9
    )


@pytest.mark.parametrize("q0", [0.2, 0.25, 0.3, 0.35, 0.5])
def test_weak_telomerase_stays_within_the_bounds(q0):
    model = Model(q0=q0)
    found = telopde.growth(model, bin_width=200, max_length=9999, tol=1e-4)
    senescence = [np.exp(-np.arange(cut, cut + 200) / 100).mean() for cut in range(0, 2400, 200)]
    lower = max(2 * survival(model, 2000 + 200 * i) ** 46 - s for i, s in enumerate(senescence))
    assert 0 < lower <= found.lambda0 + 1 <= 2 * survival(model, 2000) ** 46
    assert found.converged and found.error <= 1e-4


@pytest.mark.parametrize(
    "changes",
    [
        {"q0": 1},
        {"q0": 0.25},
        {"q0": 0.01},
        {"max_extension": 2000},
        {"max_extension": 120},
        {"max_extension": 275},
        {"overhang": 7},
        {"overhang": 137},
        {"overhang": 300},
        {"senescence_scale": 3},
        {"senescence_scale": 1000},
        {"chromosomes": 1000},
        {"death_rate": 0.4, "inactive_death_rate": 2},
        {
            "chromosomes": 16,
            "min_length": 30,
            "overhang": 7,
            "max_extension": 80,
            "halving_length": 60,
            "senescence_scale": 10,
        },
        {"senescence_rate": Table(lengths=[2000, 2350], values=[0.5, 0], interpolation="step")},
    ],
    ids=str,
)
def test_a_loose_answer_covers_a_tighter_one(changes):
    loose, tight = (telopde.growth(Model(**changes), tol=tol) for tol in (3e-3, 1e-4))
    assert loose.converged and loose.error <= 3e-3 and tight.converged and tight.error <= 1e-4
    assert coverage.misses(loose, tight) == {}
    assert -1.4 <= tight.lambda0 <= 1


@pytest.mark.parametrize(
    ("chromosomes", "name", "values"),
    [
        (46, "max_extension", [280, 290]),
        pytest.param(46, "max_extension", range(270, 300), marks=pytest.mark.long),
        pytest.param(46, "q0", np.arange(0.16, 0.3, 0.01), marks=pytest.mark.long),
        pytest.param(5, "max_extension", range(101, 160, 4), marks=pytest.mark.long),
        pytest.param(1000, "max_extension", range(420, 601, 20), marks=pytest.mark.long),
    ],
)
def test_the_rate_rises_across_the_edge_of_the_limit_law(chromosomes, name, values):
    models = [Model(chromosomes=chromosomes, **{name: value}) for value in values]
    found = [telopde.growth(model, tol=1e-3) for model in models]
    assert all(each.converged and each.error <= 1e-3 for each in found)
    for weaker, stronger in itertools.pairwise(found):
        assert -1 <= weaker.lambda0 <= stronger.lambda0 + weaker.error + stronger.error
    assert found[0].lambda0 - found[0].error <= -1 < found[-1].lambda0 - found[-1].error


def test_weak_telomerase_has_useful_errors_on_its_means():
    found = telopde.growth(Model(q0=0.35), tol=1e-5)
    assert found.converged and found.length_error < 30
    assert math.isnan(found.inactive_share)


@pytest.mark.parametrize("changes", [{"q0": 0}, {"max_extension": 0}, {"max_extension": 99}])
def test_falling_lengths_have_no_eigenvector(changes):
    found = telopde.growth(Model(death_rate=0.25, **changes))
    assert found.lambda0 == -1.25 and "triangular" in found.notes[0]
    with pytest.raises(UnsupportedError):
        found.eta()


def test_cells_far_from_the_threshold_double_freely():
    model = Model(initial_length="80kb", death_rate=0.25, chromosomes=1000)
    found = telopde.evolve(model, [0, 5, 20])
    assert found.converged and found.error <= 1e-3
    np.testing.assert_allclose(found.log_active, 0.75 * found.times, atol=found.error + 1e-9)
    # The cells alive at t have divided 2bt times on average, and each division costs ω/2.
    np.testing.assert_allclose(found.mean_length, 80_000 - 200 * found.times, atol=1)


def test_the_total_ends_at_the_hayflick_limit_without_overflow():
    model = Model(q0=0, overhang=137, initial_length=4000)
    late, limit = telopde.evolve(model, [1000]), telopde.hayflick(model)
    assert late.converged and limit.converged and max(late.error, limit.error) <= 1e-3
    assert abs(late.log_total[0] / math.log(2) - limit.hayflick) <= 1.5 * late.error + limit.error
    assert -1100 < late.log_active[0] < -800


def test_the_hayflick_limit_has_its_pole_at_the_critical_point():
    base = Model(
        chromosomes=1,
        min_length=40,
        overhang=16,
        max_extension=40,
        senescence_scale=8,
        initial_length=120,
        q0=0.5,
    )
    model = base.replace(death_rate=telopde.growth(base, tol=1e-8).lambda0 + 2e-3)
    truth = telopde.hayflick(model, method="exact", bin_width=1, tol=1e-5)
    found = telopde.hayflick(model, method="mixture", tol=0.05)
    assert abs(found.hayflick - truth.hayflick) <= found.error + truth.error < 0.05
    assert (
        telopde.hayflick(base.replace(death_rate=model.parameter("death_rate") - 4e-3)).hayflick
        == math.inf
    )


def test_deaths_that_strike_all_alike_only_shift_the_floquet_rate():
    model = Model(death_rate=Steps(times=[1], values=[0.8, 0], period=4))
    found = telopde.growth(model)
    assert found.converged and found.error <= 1e-6
    assert abs(found.lambda0 - (0.9679506 - 0.2)) <= found.error + 3e-7


@pytest.mark.long
@pytest.mark.parametrize(
    "changes",
    [
        {"telomerase_schedule": Steps(times=[2], values=[1.3, 0.6], period=4)},
        {"division_rate": Steps(times=[3], values=[1.5, 0.4], period=5)},
    ],
    ids=["telomerase", "division"],
)
def test_the_floquet_rate_of_a_human_cell_matches_the_particles(changes):
    model = Model(**changes)
    found = telopde.growth(model, tol=1e-4)
    simulated = telopde.simulate(model, particles=5000, runs=12, until=900, burn_in=200, seed=1)
    print(found.lambda0, found.error, simulated.lambda0, simulated.stderr)
    assert found.converged and simulated.stderr < 1e-4
    assert abs(found.lambda0 - simulated.lambda0) <= found.error + 3.5 * simulated.stderr


def test_auto_picks_the_method_that_fits():
    assert telopde.growth(small_model(1)).method == "exact"
    assert telopde.growth(tol=1e-3).method == "mixture"
    by_mean = small_model(
        20, death_rate=Rate(value=Table(lengths=[4, 20], values=[1, 0]), of="mean")
    )
    assert telopde.evolve(by_mean, [0.5], particles=50, runs=2).method == "particles"


@pytest.mark.parametrize(
    ("question", "model", "options", "error", "words"),
    [
        ("growth", Model(), {"method": "exact"}, TooLargeError, "GiB.*use the method mixture"),
        ("growth", Model(), {"method": "mixtur"}, InputError, "did you mean 'mixture'"),
        ("growth", Model(), {"tol": 0}, InputError, "tol cannot be 0"),
        ("growth", Model(), {"bin_width": 1, "max_memory": 1}, TooLargeError, "max_memory"),
        ("growth", Model(division_rate=0), {}, UnsupportedError, "never divide"),
        (
            "growth",
            Model(death_rate=Steps(times=[1], values=[0, 1])),
            {},
            UnsupportedError,
            "no λ0",
        ),
        (
            "growth",
            small_model(1, death_rate=CellRate(function=lambda cells: cells[:, 0, 0] > 9, bound=1)),
            {"method": "mixture"},
            UnsupportedError,
            "death_rate.*use the method exact",
        ),
        ("hayflick", Model(q0=0, inactive_death_rate=1), {}, UnsupportedError, "no cells remain"),
        (
            "hayflick",
            Model(q0=0, overhang=2),
            {"max_memory": 0.01},
            TooLargeError,
            "GiB.*raise max_memory",
        ),
        (
            "hayflick",
            Model(q0=0, overhang=1, initial_length="50kb"),
            {},
            TooLargeError,
            "96,012 generations.*shorter telomeres",
        ),
        ("hayflick", Model(q0=0), {"max_length": 7000}, InputError, "below the starting cell"),
    ],
)
def test_refusals_name_the_cause_and_the_remedy(question, model, options, error, words):
    with pytest.raises(error, match=words):
        getattr(telopde, question)(model, **options)


def test_rare_starts_without_a_short_telomere_are_not_lost():
    def cells(values):
        start = Weighted(values=values, weights=[1] * len(values))
        return telopde.hayflick(Model(q0=0, initial=start))

    # One start in 3e11 has no 2,976-bp telomere, yet these leave nearly all the cells.
    mixed, long_only = cells([2976, 8294, 10157, 12072]), cells([8294, 10157, 12072])
    rare = long_only.hayflick + 92 * math.log2(3 / 4)
    others = math.log2(mixed.final_share[:35].sum()) + mixed.hayflick
    assert mixed.converged and long_only.converged and others < 6
    assert max(mixed.error, long_only.error) <= 1e-3
    assert abs(mixed.hayflick - np.logaddexp2(rare, others)) <= mixed.error + long_only.error
