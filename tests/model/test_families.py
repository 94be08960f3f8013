"""Curves, laws and schedules against their definitions and scipy.stats."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import stats

from telopde.model import (
    ByLength,
    Exponential,
    Fixed,
    Geometric,
    Halving,
    Linear,
    Logistic,
    Poisson,
    Ramps,
    Sine,
    Steps,
    Table,
    TooLargeError,
    Uniform,
    Weighted,
)

FLOOR = 2000
POINTS = {"lengths": [2000, 3000, 5000], "values": [1, 3, 0]}
CURVES = [
    (Exponential(value=2, scale=100), {2000: 2, 2100: 2 / math.e}),
    (Exponential(scale=0), {2000: 0, 9000: 0}),
    (Halving(value=0.7), {0: 1.4, 2000: 0.7, 6000: 0.175}),
    (Halving(value=0.8, halving_length="0.5kb"), {2500: 0.4}),
    (Linear(intercept=5, slope=-1e-3, low=1, high=2.5), {2000: 2.5, 3000: 2, 9000: 1}),
    (Logistic(short=1, long=5, midpoint=3000, width=10), {0: 1, 3000: 3, 10**7: 5}),
    (Logistic(short=0, long=1, midpoint=3000, width=100), {3100: 1 / (1 + 1 / math.e)}),
    (Table(**POINTS), {0: 1, 2500: 2, 4000: 1.5, 9000: 0}),
    (Table(**POINTS, interpolation="step"), {0: 1, 2999: 1, 3000: 3, 4999: 3, 5000: 0}),
]


@pytest.mark.parametrize(("curve", "values"), CURVES)
def test_curves(curve, values):
    assert_allclose(curve(list(values), FLOOR), list(values.values()), rtol=1e-14)


@pytest.mark.parametrize("curve", [curve for curve, _ in CURVES])
@given(start=st.integers(FLOOR, 6000))
def test_the_extremes_of_a_curve_are_sharp(curve, start):
    values = curve(np.append(np.arange(start, 10_000), 1e9), FLOOR)
    assert_allclose(curve.extremes(start, FLOOR), (values.min(), values.max()), atol=1e-14)


def assert_law(law, truth, length=FLOOR):
    amounts, (chances,) = law.pmf([length], FLOOR)
    assert_allclose(chances, truth.pmf(amounts), rtol=1e-9, atol=1e-14)
    assert truth.cdf(amounts[0] - 1) + truth.sf(amounts[-1]) < 1e-15


@given(low=st.integers(0, 500), width=st.integers(0, 2000))
def test_uniform(low, width):
    assert_law(Uniform(low=low, high=low + width), stats.randint(low, low + width + 1))


@given(mean=st.floats(0.01, 2000))
def test_geometric(mean):
    assert_law(Geometric(mean=mean), stats.geom(1 / (1 + mean), loc=-1))


@given(mean=st.floats(0.01, 2000))
def test_poisson(mean):
    assert_law(Poisson(mean=mean), stats.poisson(mean))


@pytest.mark.parametrize("law", [Geometric(mean=0), Poisson(mean=0), Uniform(high=0)])
def test_a_law_of_mean_zero_draws_zero(law):
    assert_law(law, stats.randint(0, 1))


def test_weights_are_merged_and_normalised():
    law = Weighted(values=[9, 2, 9, 50], weights=[1, 2, 5, 0])
    assert_law(law, stats.rv_discrete(values=([2, 9], [0.25, 0.75])))


@given(length=st.integers(0, 5000))
def test_laws_that_depend_on_the_length(length):
    line = Linear(intercept=1, slope=0.25)
    nearest = (length + 6) // 4
    assert_law(Poisson(mean=line), stats.poisson(1 + length / 4), length)
    assert_law(Fixed(value=line), stats.randint(nearest, nearest + 1), length)
    assert_law(Uniform(high=line), stats.randint(0, nearest + 1), length)


def test_a_piece_starts_at_its_length():
    law = ByLength(lengths=[100, 200], laws=[7, Poisson(mean=3), Uniform(high=4)])
    truths = {99: stats.randint(7, 8), 100: stats.poisson(3), 200: stats.randint(0, 5)}
    for length, truth in truths.items():
        assert_law(law, truth, length)


@pytest.mark.parametrize(
    ("schedule", "values"),
    [
        (Steps(times=[10, 20], values=[1, 0, 2]), {0: 1, 9.999: 1, 10: 0, 20: 2, 1e9: 2}),
        (Steps(times=[1], values=[3, 0], period=4), {0.5: 3, 1: 0, 4: 3, 9: 0}),
        (Ramps(times=[1, 3], values=[2, 0]), {0: 2, 2.5: 0.5, 7: 0}),
        (Ramps(times=[0, 2], values=[0, 1], period=2), {1: 0.5, 4.5: 0.25}),
        (Sine(period=8, mean=2, amplitude=1, shift=1), {1: 2, 3: 3, 15: 1}),
    ],
)
def test_schedules(schedule, values):
    assert_allclose(schedule(list(values)), list(values.values()), atol=1e-14)


@given(
    times=st.lists(st.integers(1, 19), min_size=1, max_size=4, unique=True),
    period=st.sampled_from([None, 2.0, 3.7]),
    start=st.floats(0, 5),
)
def test_steps_change_at_their_breaks_and_nowhere_else(times, period, start):
    schedule = Steps(times=np.sort(times) / 10, values=range(len(times) + 1), period=period)
    grid = np.linspace(start, start + 9, 2000) + 1e-7
    pieces = np.searchsorted(schedule.breaks(grid[0], grid[-1]), grid)
    assert np.array_equal(np.diff(pieces) != 0, np.diff(schedule(grid)) != 0)


def test_countless_breaks_are_refused():
    with pytest.raises(TooLargeError, match="lengthen the period"):
        Steps(times=[1e-9], values=[0, 1], period=2e-9).breaks(0, 100)
