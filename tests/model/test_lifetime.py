"""The wait of a cell against integrals over the gamma law, and the timetable of all its types."""

import math

import numpy as np
import pytest
from scipy import integrate, stats

from telopde.model import Model, Sine, Steps
from telopde.model.lifetime import Cycle, Hazards
from telopde.model.type_graph import TypeGraph


def hazards(cv, division, senescence=0.0, death=0.0):
    return Hazards(*np.array([[division], [senescence], [death]], dtype=float), Cycle(cv).shape)


@pytest.mark.parametrize("cv", [0.05, 0.3, 0.5, 1, 2])
@pytest.mark.parametrize("discount", [-0.45, -0.3, 0, 0.7])
def test_offspring_and_duration_are_integrals_over_the_cycle_time(cv, discount):
    law, fading = stats.gamma(cv**-2, scale=cv**2 / 1.5), 0.3 + discount
    lived = sum(
        integrate.quad(lambda t: law.sf(t) * math.exp(-fading * t), *ends)[0]
        for ends in ((0, 2), (2, 200))
    )
    found = hazards(cv, 1.5, 0.1, 0.2)
    assert found.duration(discount) == pytest.approx(lived, rel=1e-7)
    # By parts, E exp(−fading·τ) = 1 − fading·lived.
    assert found.offspring(discount) == pytest.approx(2 * (1 - fading * lived), rel=1e-7)


@pytest.mark.parametrize("cv", [0.25, 1, 1.7])
def test_the_limiting_cases_of_a_wait(cv):
    assert hazards(cv, 2).offspring(2 * Cycle(cv).growth) == pytest.approx(1)
    assert hazards(cv, 2).duration() == pytest.approx(0.5)
    assert hazards(cv, 0, death=4).duration() == pytest.approx(0.25)
    assert hazards(cv, 0, death=4).offspring() == hazards(cv, 0).offspring() == 0


def test_only_a_whole_shape_has_stages():
    assert [Cycle(cv).stages for cv in (1, 3**-0.5, 0.05, 0.577, 2)] == [1, 3, 400, None, None]


def timed(switch, telomerase=None):
    types = {"a": {"switches": {"b": switch}}, "b": {"telomerase_schedule": telomerase}}
    return TypeGraph(Model(types=types))


def test_the_timetable_holds_the_schedules_of_types_and_switches():
    graph = timed(Steps([5], [0.1, 0.3]), Steps([2, 7], [1, 0.5, 0]))
    assert (graph.breaks(0, 6).tolist(), graph.settles, graph.period) == ([0, 2, 5, 6], 7, None)
    frozen = TypeGraph(graph.frozen(5))
    assert not frozen.varies_in_time
    assert (frozen.switches[0].rate.constant, frozen.each[1].strength(0)) == (0.3, 0.5)


def test_periodic_schedules_are_averaged_over_their_common_period():
    graph = timed(Steps([1], [0.8, 0], period=4), Sine(period=6, mean=0.5, amplitude=0.5))
    mean = TypeGraph(graph.averaged())
    assert graph.period == 12
    assert (mean.switches[0].rate.constant, mean.each[1].strength(0)) == pytest.approx((0.2, 0.5))
    assert timed(Sine(period=1, amplitude=1), Sine(period=math.pi, amplitude=1)).period is None


def test_a_schedule_that_no_type_takes_does_not_count():
    model = Model(death_rate=Steps([1], [0, 1]), types={"a": {"death_rate": 0}})
    assert not TypeGraph(model).varies_in_time
