"""One division, by the kernels and by the direct simulator, against the definition."""

from collections import Counter

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import chi2, kstest, poisson

from support.definition import Definition
from support.extended_models import DIVISIONS, extended
from telopde.model import Linear, Model, Poisson, Uniform
from telopde.model.dynamics import Dynamics
from telopde.solvers.particles.branching.births import first_cells, offspring
from telopde.solvers.particles.kernels.loops import divide_each
from telopde.solvers.particles.kernels.rules import DivisionTables, as_pairs, starting_cells


def by_kernel(model, count, seed=1):
    cells = starting_cells(model, count, np.random.default_rng(seed))
    extremes = np.empty((2, count), dtype=np.int64)
    rule = DivisionTables(Dynamics(model), None, np.inf, stepwise=True).rule(1.0)
    divide_each(rule, cells, np.uint64(seed), np.ones(count), extremes)
    pairs = as_pairs(cells, model.chromosomes)
    assert (extremes == [pairs.min(axis=(1, 2)), pairs.max(axis=(1, 2))]).all()
    assert not cells[:, 2 * model.chromosomes :].any()
    return pairs


def directly(model, count, seed=1):
    generator = np.random.default_rng(seed)
    return offspring(
        Dynamics(model), first_cells(model, count, generator), np.zeros(count), generator
    )


@pytest.mark.parametrize("name", DIVISIONS)
@pytest.mark.parametrize("divide", [by_kernel, lambda *job: directly(*job)[1::2]])
def test_a_daughter_has_the_law_of_the_definition(name, divide):
    model, count = extended(name).replace(initial=[[5, 8]]), 200_000
    law = Counter()
    for (_, lengths), chance in Definition(model, 40).daughters((5, 8)):
        law[lengths] += chance
    cells = divide(model, count)[:, 0]
    seen = np.bincount(np.minimum(cells, 41) @ [42, 1], minlength=42**2)
    common = [(m * 42 + n, count * p) for (m, n), p in law.items() if count * p > 20]
    places, expected = map(np.array, zip(*common, strict=True))
    rest = count - expected.sum()
    assert abs(count - seen[places].sum() - rest) <= 5 * np.sqrt(abs(rest)) + 0.5
    assert chi2.sf(((seen[places] - expected) ** 2 / expected).sum(), len(places)) > 1e-4


@pytest.mark.parametrize("chromosomes", [5, 46, 70])
@pytest.mark.parametrize("overhang", [200, Uniform(low=199, high=201)])
def test_chromosomes_are_independent_and_alike(chromosomes, overhang):
    count = 20_000
    model = Model(chromosomes=chromosomes, overhang=overhang, initial_length=3000)
    changes = by_kernel(model, count) - 3000
    gain = 300 * 0.7 * (2**-0.5 + 2**-0.4) / 2
    assert changes.std() < 250
    assert np.abs(changes.mean(axis=0) - gain + 100).max() < 4.5 * changes.std() / count**0.5
    correlations = np.corrcoef(changes.reshape(count, -1).T)
    apart = np.kron(np.eye(chromosomes), np.ones((2, 2))) == 0
    assert np.abs(correlations[apart]).max() < 5 / count**0.5


def test_a_wide_poisson_gain_that_depends_on_length():
    model = Model(
        chromosomes=1, telomerase=1, extension=Poisson(mean=Linear(slope=0.1)), overhang=1
    )
    gains = by_kernel(model, 50_000).sum(axis=(1, 2)) - 15_999
    law = poisson(1599.9)
    smoothed = law.cdf(gains - 1) + np.random.default_rng(0).random(len(gains)) * law.pmf(gains)
    assert kstest(smoothed, "uniform").pvalue > 1e-3


@given(st.integers(1, 140), st.integers(1, 2000), st.integers(0, 2**64 - 1))
def test_without_telomerase_each_chromosome_loses_at_one_end(chromosomes, overhang, seed):
    model = Model(chromosomes=chromosomes, overhang=overhang, q0=0)
    assert (np.sort(by_kernel(model, 5, seed)) == [8000 - overhang, 8000]).all()


@given(st.integers(1, 50), st.integers(0, 1000))
def test_sisters_lose_at_opposite_ends(chromosomes, seed):
    sisters = directly(Model(chromosomes=chromosomes, q0=0), 7, seed)
    assert (sisters[::2] + sisters[1::2] == 15_800).all()
