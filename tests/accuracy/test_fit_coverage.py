"""How often the 95% intervals of a fit hold the truth. `pytest -m long -s` prints the counts."""

import numpy as np
import pytest

import telopde
from support import experiments
from support.experiments import AGEING, TIMES
from telopde.model import paths

DATA_SETS, SEED = 100, 20_000
SHORTENING = AGEING.replace(K=4, initial_length=40, senescence_scale=6)
GROWTH = ("division_rate", "senescence_scale")
STUDIES = {
    "lineages": ("senescence_rate.value", "senescence_rate.scale"),
    "doublings": GROWTH,
    "cells": GROWTH,
    "lengths": GROWTH,
    "relative lengths": ("division_rate",),
    "doublings with relative lengths": GROWTH,
}


def simulated(kind, course, random):
    match kind:
        case "lineages":
            return {"lineages": experiments.lineages(SHORTENING, 150, random, lost_from=50)}
        case "doublings":
            return {"counts": experiments.doublings(course, 0.1, random)}
        case "cells":
            return {"counts": experiments.cells(course, 0.15, random, founders=(1e4, 3e4))}
        case "lengths":
            return {"lengths": experiments.lengths(course, 0.15, random)}
    relative = {"lengths": experiments.lengths(course, 0.3, random, scale=0.1)}
    return (
        relative
        if kind == "relative lengths"
        else relative | simulated("doublings", course, random)
    )


def study(kind, seed, count):
    """For each number, whether each interval covers it; and each test's p-value."""
    truth, course = SHORTENING if kind == "lineages" else AGEING, telopde.evolve(AGEING, TIMES)
    values = {name: paths.read(truth, name) for name in STUDIES[kind]}
    start = paths.written(truth, {name: 1.3 * value for name, value in values.items()})
    covered, chances = {name: [] for name in values}, []
    for index in range(count):
        data = simulated(kind, course, np.random.default_rng([seed, index, len(kind)]))
        result = telopde.fit(start, list(values), **data, starts=1, threads=1)
        assert result.converged, (index, result.notes)
        for name, found in result.estimates.items():
            covered[name].append(found.lower <= values[name] <= found.upper)
        chances += [each.p_value for each in result.goodness.values()]
    return covered, np.array(chances)


@pytest.mark.long
@pytest.mark.parametrize("kind", STUDIES)
def test_the_intervals_cover_the_truth_and_a_right_model_passes(kind):
    covered, chances = study(kind, SEED, DATA_SETS)
    counts = {name: int(sum(each)) for name, each in covered.items()}
    low = int((chances < 0.05).sum())
    print(f"\n{kind}: of {DATA_SETS}, covered {counts}; p < 0.05 in {low} of {len(chances)}")
    # At a true rate of 95%, fewer than 88 of 100 has the chance 0.0015.
    assert min(counts.values()) >= 88
    assert (chances >= 0.05).mean() >= 0.88
    assert 0.3 <= (chances < 0.5).mean() <= 0.7
