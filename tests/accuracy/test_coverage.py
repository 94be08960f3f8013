"""No converged result of a deterministic solver may lie outside its error.

`make test-long COVERAGE_SEED=7` runs the whole study on other models.
"""

import math
import os
from dataclasses import replace

import numpy as np
import pytest
from scipy.stats import gamma

import telopde
from support import coverage
from support.coverage_models import METHODS, QUESTIONS, draw, sketch
from support.definition import small_model
from telopde.model import Fixed, Geometric, Linear, Logistic, Model, Uniform

SEED = int(os.environ.get("COVERAGE_SEED", "1225"))
MODELS, BATCH = 300, 50
QUICK = 2


def assert_covered(outcomes):
    assert [each for each in outcomes if each.converged and each.misses] == []
    # Errors that were all infinite would hold as well.
    assert np.mean([each.converged for each in outcomes]) > 0.4


@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("question", QUESTIONS)
def test_a_slice_of_the_study(question, method):
    """The first truncated models with constant or settling rates, as the others are dear."""
    cases = {index: sketch(question, method, 0, index)[0] for index in range(100)}
    widest = 40 if method == "mixture" and question != "growth" else 220
    quick = [
        index
        for index, (model, top, _, traits) in cases.items()
        if top and top - model.min_length < widest and "periodic" not in traits
    ]
    single = [index for index in quick if cases[index].model.chromosomes == 1]
    several = next(index for index in reversed(quick) if index not in single)
    outcomes = coverage.study(question, method, 0, [*single[:QUICK], several])
    assert_covered(outcomes)
    assert method == "mixture" or any(each.converged and each.binned for each in outcomes)


_TINY = {"chromosomes": 3, "max_extension": 3, "halving_length": 1, "initial_length": 4}
HARD = {
    "gains with a common divisor": (
        small_model(
            2,
            min_length=11,
            overhang=3,
            extension=2,
            q0=0.919,
            halving_length=3,
            senescence_scale=1.257,
        ),
        27,
    ),
    "a first top that holds no lineage": (
        small_model(
            1,
            min_length=14,
            overhang=4,
            max_extension=2,
            q0=0.0639,
            halving_length=20,
            senescence_scale=0.5,
            initial_length=16,
        ),
        None,
    ),
    "rare returns to the top": (
        Model(
            chromosomes=3,
            min_length=6,
            overhang=2,
            q0=0.178,
            halving_length=3,
            extension=Geometric(mean=3),
            senescence_scale=2.3,
            initial_length=8,
        ),
        13,
    ),
    "a cycle through rare states": (
        Model(min_length=3, overhang=2, q0=0.388, senescence_scale=1.574, **_TINY),
        8,
    ),
    "cells that last at the top alone": (
        Model(
            min_length=2,
            overhang=Uniform(low=1, high=2),
            q0=0.988,
            senescence_scale=0.732,
            **_TINY | {"max_extension": 1},
        ),
        8,
    ),
    "chromosomes that cannot mix": (
        small_model(2, min_length=5, max_extension=1, q0=0.766, senescence_scale=0.224),
        23,
    ),
    "an overhang by length that is fixed on so few lengths": (
        Model(
            chromosomes=6,
            min_length=2,
            overhang=Fixed(value=Linear(intercept=1, slope=0.11)),
            q0=0.169,
            halving_length=1,
            extension=2,
            division_rate=1.862,
            senescence_scale=0.896,
            initial_length=2,
        ),
        4,
    ),
    "a slower class of one chromosome": (
        small_model(
            1, min_length=3, max_extension=1, q0=0.951, halving_length=28, senescence_scale=0.438
        ),
        17,
    ),
    "a slower class in the bounds": (
        Model(
            min_length=5,
            overhang=2,
            q0=0.781,
            senescence_scale=0.262,
            **_TINY | {"max_extension": 1, "halving_length": 3, "initial_length": 6},
        ),
        9,
    ),
    "a ν whose mass lies where η is small": (
        small_model(
            1,
            min_length=15,
            overhang=4,
            telomerase=Logistic(short=0.864, long=0, midpoint=29, width=1),
            max_extension=3,
            senescence_scale=4.4,
            initial_length=26,
        ),
        62,
    ),
    "classes that feed each other": (
        small_model(
            2, min_length=6, max_extension=1, q0=0.0874, halving_length=13, senescence_scale=1.608
        ),
        23,
    ),
    "b by length": (
        small_model(1, division_rate=Logistic(short=0.4, long=1.2, midpoint=8, width=1)),
        24,
    ),
}


@pytest.mark.parametrize("name", HARD)
def test_errors_hold_where_one_product_misleads(name):
    model, top = HARD[name]
    truth = telopde.growth(model, method="exact", max_length=top, tol=1e-9 if top else 1e-6)
    found = telopde.growth(model, method="mixture", max_length=top)
    # The mixture may have only its two-sided bounds to give here.
    assert truth.converged and 0 <= found.error < 0.5
    assert coverage.misses(found, truth) == {}


@pytest.mark.parametrize(
    ("seed", "index", "tol"),
    [(501, 1, 1e-3), (502, 13, 8e-3), (502, 76, 1e-3), (7001, 170, 1e-3), (7001, 271, 3e-2)],
    ids=[
        "the end of a gain from the start",
        "a step in s",
        "a term in h",
        "a mean that scatters little",
        "point masses within bins",
    ],
)
def test_errors_hold_where_coarse_bins_err_alike(seed, index, tol):
    case = draw("evolve", "exact", seed, index)
    with coverage.on_bins():
        found = coverage.solve("evolve", case, "exact", tol)
    assert found.converged and found.lattices.bin_widths[-1] > 1
    assert coverage.misses(found, coverage.at_one_base_pair("evolve", case, "exact")) == {}


@pytest.mark.parametrize(
    ("seed", "index", "tol"),
    [
        pytest.param(7000, 15, 3e-5, id="the narrow law of a cell's mean"),
        pytest.param(7001, 66, 3e-5, id="slow modes that are just held"),
        pytest.param(7001, 111, 1e-3, id="close lattices"),
        pytest.param(1225, 179, 1e-3, id="a kink that lies alike in two lattices"),
    ],
)
def test_the_errors_of_the_mixtures_laws_hold(seed, index, tol):
    case = draw("growth", "mixture", seed, index)
    found = coverage.solve("growth", case, "mixture", tol)
    assert found.converged and found.law_error < 0.01
    assert coverage.misses(found, coverage.at_one_base_pair("growth", case, "mixture")) == {}


@pytest.mark.parametrize(
    ("seed", "index"),
    [(7002, 57), (7002, 255), (9600, 240)],
    ids=["a cycle that the top leaves", "returns from short lengths", "bounds that cross"],
)
def test_the_mixture_claims_no_false_extinction(seed, index):
    case = draw("growth", "mixture", seed, index)
    found = coverage.solve("growth", case, "mixture", 1e-3)
    truth = coverage.at_one_base_pair("growth", case, "mixture")
    assert truth.method == "exact" and abs(found.lambda0 - truth.lambda0) <= found.error < 0.5


def test_a_rate_that_rises_only_under_higher_tops_is_within_its_error():
    case = draw("growth", "mixture", 9500, 6)
    rough, fine = (coverage.solve("growth", case, "mixture", tol) for tol in (1e-3, 1e-8))
    assert 0 < fine.lambda0 - rough.lambda0 < rough.error


@pytest.mark.parametrize(("seed", "index"), [(0, 243), (1225, 32)])
@pytest.mark.parametrize("tol", [1e-3, 3e-5])
def test_a_rate_that_creeps_up_with_the_atoms_is_within_its_error(seed, index, tol):
    case = draw("growth", "mixture", seed, index)
    rough, fine = (coverage.solve("growth", case, "mixture", each) for each in (tol, 1e-7))
    assert rough.converged and abs(fine.lambda0 - rough.lambda0) < rough.error


def test_types_start_from_a_product_with_signed_weights():
    found = coverage.solve("growth", draw("growth", "mixture", 9400, 8, lives=True), "mixture", 0.1)
    assert math.isfinite(found.lambda0 + found.error)


def test_the_error_of_a_law_covers_a_comb_within_bins():
    case = draw("growth", "exact", 7002, 234)
    with coverage.on_bins():
        found = coverage.solve("growth", case, "exact", 1e-2)
    assert found.converged and found.lattices.bin_widths[-1] > 1 and found.law_error < 0.5
    assert coverage.misses(found, coverage.at_one_base_pair("growth", case, "exact")) == {}


def test_the_cuts_follow_the_cells_that_stop():
    """Most of this H is the founder's senescence, which no division shows. Hard cuts give this."""
    found = coverage.solve("hayflick", draw("hayflick", "mixture", 9001, 9), "mixture", 2e-5)
    assert found.converged and abs(found.hayflick + 6.8895864) <= found.error + 1e-6


@pytest.mark.parametrize(
    ("question", "seed", "index", "tol"),
    [
        pytest.param("evolve", 9001, 47, 1e-2, id="rows of one chromosome"),
        pytest.param("evolve", 9100, 62, 1e-4, id="stopped cells of later generations"),
        pytest.param("hayflick", 9100, 1, 1e-2, id="atoms that merge"),
        pytest.param("evolve", 0, 88, 1e-4, id="an atom that two rounds drop alike"),
        pytest.param("hayflick", 0, 294, 1e-4, id="terms of three chromosomes"),
        pytest.param("hayflick", 0, 289, 1e-4, id="a ramp across the cap on q"),
    ],
)
def test_the_errors_of_the_sweeps_hold(question, seed, index, tol):
    case = draw(question, "mixture", seed, index)
    found = coverage.solve(question, case, "mixture", tol)
    truth = coverage.at_one_base_pair(question, case, "mixture")
    assert found.converged and truth.method == "exact" and coverage.misses(found, truth) == {}


def test_the_sweeps_keep_the_spread_of_a_cells_mean():
    """The gains of all a cell's telomeres fade together, which no tail of one of them shows."""
    case = draw("evolve", "mixture", 1225, 179)
    found, truth = (coverage.solve("evolve", case, "mixture", tol) for tol in (1e-4, 1e-5))
    assert found.converged and truth.converged and coverage.misses(found, truth) == {}


def test_the_rounding_of_a_smooth_gain_does_not_spread_to_long_lengths():
    """The exact solver gives this under a top of 330 bp."""
    found = coverage.solve("hayflick", draw("hayflick", "mixture", 0, 243), "mixture", 1e-3)
    assert found.converged and abs(found.hayflick - 19.607942) <= found.error
    assert found.lattices.top < 500


def test_types_may_have_a_limit_law_on_only_some_lattices():
    assert_covered(coverage.study("hayflick", "exact", 0, [20], lives=True))


@pytest.mark.parametrize("lives", [False, True])
def test_the_error_of_a_count_holds_where_only_the_founder_is_left(lives):
    """Hardly a daughter stays under the top, and shorter cells would have waited far longer."""
    case = draw("evolve", "mixture", 1225, 2, lives=lives)
    found, truth = (coverage.solve("evolve", case, "mixture", tol) for tol in (1e-2, 1e-5))
    assert found.converged and truth.converged and coverage.misses(found, truth) == {}


@pytest.mark.parametrize("cv", [0.13, 0.18, 0.575, 0.8, 2])
@pytest.mark.parametrize("chance", [1e-8, 1e-12])
def test_the_error_of_a_count_covers_the_far_tail_of_the_cycle(cv, chance):
    """Every daughter is too short, so the count is the chance that the cycle is not over."""
    model = Model(
        K=3, min_length=5, overhang=3, q0=0, initial_length=6, senescence_scale=0, cycle_cv=cv
    )
    found = telopde.evolve(model, [gamma.isf(chance, cv**-2) * cv**2], method="mixture", tol=0.03)
    assert abs(found.log_active[0] - math.log(chance)) <= found.log_active_error[0]
    assert found.converged or cv < 0.2


@pytest.mark.parametrize(
    ("seed", "index", "tol"),
    [
        pytest.param(9700, 31, 1e-4, id="its late generations"),
        pytest.param(1225, 37, 1e-2, id="a judge that only it can pair with"),
        pytest.param(1225, 37, 1e-4, id="the same, over three rounds"),
    ],
)
def test_the_errors_hold_with_a_rare_type(seed, index, tol):
    case = draw("evolve", "mixture", seed, index, lives=True)
    found = coverage.solve("evolve", case, "mixture", tol)
    truth = coverage.solve("evolve", case, "exact", 1e-7, bin_width=1)
    assert found.converged and truth.converged and coverage.misses(found, truth) == {}


@pytest.mark.long
@pytest.mark.parametrize("first", range(0, MODELS, BATCH))
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("question", QUESTIONS)
def test_the_whole_study(question, method, first):
    outcomes = coverage.study(question, method, SEED, range(first, first + BATCH))
    print(coverage.summary(outcomes))
    assert_covered(outcomes)


@pytest.mark.long
@pytest.mark.parametrize("method", METHODS)
@pytest.mark.parametrize("question", QUESTIONS)
def test_the_study_with_cycles_and_types(question, method):
    outcomes = coverage.study(question, method, SEED, range(BATCH), lives=True)
    print(coverage.summary(outcomes))
    assert_covered(outcomes)


@pytest.mark.parametrize(
    ("name", "shift"),
    [("lambda0", 1e-4), ("lambda0", math.nan), ("mean_longest", 0.1), ("inactive_share", 0.01)],
)
def test_the_judge_notices_a_wrong_field(name, shift):
    truth = telopde.growth(small_model(1), max_length=20)
    assert coverage.misses(truth, truth) == {}
    wrong = replace(truth, **{name: getattr(truth, name) + shift})
    assert list(coverage.misses(wrong, truth)) == [name]
    assert "mean_law" in coverage.misses(replace(truth, mean_law=truth.longest_law), truth)
