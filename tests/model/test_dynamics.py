"""A model's probabilities and rates, as the solvers read them."""

import math

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy.integrate import quad

from telopde.model import (
    CellRate,
    InputError,
    Linear,
    Model,
    Rate,
    Sine,
    Steps,
    TimeFunction,
    Weighted,
)
from telopde.model.dynamics import Dynamics
from telopde.model.lifetime import Event

CELL = np.array([[[2000, 5000], [3000, 6000]]])
KILOBASES = Linear(slope=1e-3, high=10)
DRUG = Steps(times=[10, 20], values=[1, 0.25, 1])


def dynamics(**parameters):
    return Dynamics(Model(chromosomes=2, **parameters))


def test_q_passes_q0_below_the_minimum_and_is_capped_after_its_strength():
    lengths = [0, 1800, 4000]
    assert_allclose(dynamics().lengthening(lengths, 1.0), [1, 0.7 * 2**0.1, 0.35])
    assert_allclose(dynamics().lengthening(lengths, 0.5), [0.7, 0.35 * 2**0.1, 0.175])


@pytest.mark.parametrize(("of", "expected"), [("shortest", 2), ("mean", 4), ("longest", 6)])
def test_a_rate_sums_its_terms(of, expected):
    found = dynamics(death_rate=[0.5, Rate(value=KILOBASES, of=of, schedule=DRUG)])
    assert_allclose(found.active.rates[Event.DEATH].at_cells(CELL, 0), 0.5 + expected)
    assert_allclose(found.active.rates[Event.DEATH].at_cells(CELL, 10), 0.5 + expected / 4)
    assert found.active.rates[Event.DEATH].extremes() == (1.0, 10.5)
    assert found.of_shortest_only == (of == "shortest")


@pytest.mark.parametrize("value", [-1, 3, math.nan])
def test_a_function_outside_its_bound_is_named_with_the_place(value):
    of_cell = dynamics(death_rate=CellRate(function=lambda _: value, bound=2))
    with pytest.raises(InputError, match=r"death_rate is .* at the cell \[\[2000, 5000\]"):
        of_cell.active.rates[Event.DEATH].at_cells(CELL)
    of_time = dynamics(division_rate=TimeFunction(function=lambda _: value, bound=2))
    with pytest.raises(InputError, match=r"division_rate is .* at t = 7"):
        of_time.active.rates[Event.DIVISION].at_cells(CELL, 7)


@pytest.mark.parametrize(
    ("other", "period"),
    [
        (Sine(period=3, amplitude=1), 6),
        (Sine(period=math.pi, amplitude=1), None),
        (Sine(period=math.pi, amplitude=0), 2),
        (DRUG, None),
    ],
)
def test_the_common_period(other, period):
    assert dynamics(division_rate=Sine(period=2, amplitude=1), death_rate=other).period == period


def test_freezing_and_averaging():
    treated = dynamics(division_rate=DRUG, telomerase_schedule=Steps(times=[15], values=[1, 3]))
    assert (treated.settles, treated.breaks(12, 30).tolist()) == (20, [12, 15, 20, 30])
    frozen = Dynamics(treated.frozen(16))
    assert (
        frozen.varies_in_time,
        frozen.active.rates[Event.DIVISION].constant,
        frozen.strength(0),
    ) == (False, 0.25, 3)
    pulses = dynamics(death_rate=Steps(times=[1], values=[3, 0], period=4))
    assert Dynamics(pulses.averaged()).active.rates[Event.DEATH].constant == pytest.approx(0.75)


@pytest.mark.parametrize(
    "parameters",
    [{"q0": 0}, {"max_extension": 0}, {"telomerase_schedule": Steps(times=[1], values=[0, 0])}],
)
def test_ways_to_have_no_telomerase(parameters):
    assert dynamics().has_telomerase and not dynamics(**parameters).has_telomerase


def test_starts():
    pooled = Model(initial=Weighted(values=[9000, 100, 3000], weights=[1, 0, 3])).initial
    (group,) = pooled.groups(46)
    assert (group.copies, pooled.extent(46)) == (46, (3000, 9000))
    assert_allclose(group.q.probabilities, [0.75, 0.25])
    groups = Model(chromosomes=2, initial=CELL[0]).initial.groups(2)
    assert [[each.p.lengths[0], each.q.lengths[0]] for each in groups] == CELL[0].tolist()


@pytest.mark.parametrize("discount", [0.0, 0.7, -0.5])
def test_what_a_life_yields_against_the_integral_over_its_length(discount):
    model = Model(division_rate=1.5, senescence_rate=0.2, death_rate=0.3)
    hazards = Dynamics(model).active.hazards(lambda rate: rate.at_shortest([3000]))
    lasting = quad(lambda time: np.exp(-(2.0 + discount) * time), 0, np.inf)[0]
    assert hazards.duration(discount) == pytest.approx([lasting])
    assert hazards.offspring(discount) == pytest.approx([2 * 1.5 * lasting])
