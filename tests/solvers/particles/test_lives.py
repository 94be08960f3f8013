"""Cycle times, switches and single lineages, against closed forms."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import gamma, kstest

import telopde
from support.definition import small_model
from telopde.model import Model, Ramps, Sine, Steps, TimeFunction, TooLargeError
from telopde.model.lifetime import Event
from telopde.model.type_graph import TypeGraph
from telopde.solvers.particles.branching.births import first_cells, profiles_at
from telopde.solvers.particles.branching.lineage import draw_lineages
from telopde.solvers.particles.lives import Lives
from telopde.solvers.particles.strata import Strata
from telopde.solvers.particles.waiting import NO_EVENT

COUNT = 20_000


def ends_of(model, birth=0.0, favour=False, **options):
    generator = np.random.default_rng(1)
    cells, types = first_cells(model, COUNT, generator), np.zeros(COUNT, dtype=int)
    lives = Lives(TypeGraph(model), favour=favour)
    return lives.draw(profiles_at(cells), types, np.full(COUNT, birth), generator, **options)


def is_cycle(progress, cv):
    return kstest(progress, gamma(cv**-2, scale=cv**2).cdf).pvalue > 1e-3


@pytest.mark.parametrize("cv", [0.05, 0.7, 1, 2])
@pytest.mark.parametrize(
    ("rate", "integral"),
    [
        (1.5, lambda t: 1.5 * t),
        (Steps([1, 2], [1, 0, 3]), lambda t: np.minimum(t, 1) + 3 * np.maximum(t - 2, 0)),
        (Ramps([0, 2], [0, 2]), lambda t: np.where(t < 2, t**2 / 2, 2 * t - 2)),
        ([0.5, Sine(period=2 * np.pi, amplitude=1)], lambda t: 1.5 * t - np.cos(t)),
        (TimeFunction(function=lambda t: 1 + np.cos(t), bound=2), lambda t: t + np.sin(t)),
    ],
)
def test_a_cell_divides_when_its_progress_reaches_a_gamma_draw(cv, rate, integral):
    ends = ends_of(Model(K=1, senescence_scale=0, division_rate=rate, cycle_cv=cv), birth=0.5)
    assert (ends.causes == Event.DIVISION).all()
    assert is_cycle(integral(ends.times) - integral(0.5), cv)


def test_a_cell_whose_division_rate_stops_waits_for_ever():
    model = Model(K=1, senescence_scale=0, division_rate=Steps([0.8], [1, 0]), cycle_cv=0.5)
    ends = ends_of(model)
    assert (np.isinf(ends.times) == (ends.causes == NO_EVENT)).all()
    assert np.isinf(ends.times).mean() == pytest.approx(gamma(4, scale=0.25).sf(0.8), abs=0.014)


def test_a_switch_keeps_the_progress():
    types = {"a": {"switches": {"b": 2}}, "b": {"division_rate": 3, "switches": {"a": 1}}}
    progress = np.zeros(COUNT)

    def add(own, places, starts, ends):
        progress[places] += (1, 3)[own] * (ends - starts)

    ends_of(Model(K=1, senescence_scale=0, cycle_cv=0.3, types=types), on_spell=add)
    assert is_cycle(progress, 0.3)


def test_a_favoured_switch_is_met_and_weighs_what_it_should():
    types = {"a": {"switches": {"b": 1e-9}}, "b": {}}
    ends = ends_of(Model(K=1, senescence_scale=0, types=types), favour=True)
    assert ends.factors @ (ends.types == 1) / COUNT == pytest.approx(1e-9, rel=0.4, abs=0)
    assert ends.factors.mean() == pytest.approx(1, abs=0.003)


@given(st.integers(0, 1000), st.floats(0, 200))
def test_resampling_keeps_the_weight_of_every_type_however_light(seed, lightness):
    generator, count = np.random.default_rng(seed), 2000
    model = Model(types={"a": {"switches": {"b": 1}}, "b": {"switches": {"c": 1}}, "c": {}})
    types, depths = generator.integers(3, size=count), generator.integers(8, size=count)
    weights = generator.random(count) * np.exp(-lightness * generator.random(3))[types]
    weights /= weights.sum()
    parents, copies = Strata(TypeGraph(model)).resample(weights, types, depths, generator)
    kept = np.bincount(types[parents], copies, 3) / np.bincount(types, weights)
    assert kept == pytest.approx(np.ones(3), abs=0.01)


def test_switching_without_end_is_no_event_and_too_fast_a_switch_is_refused(monkeypatch):
    types = {"a": {"switches": {"b": 1e3}}, "b": {"switches": {"a": 1e3}}}
    model = Model(K=1, senescence_scale=0, types=types)
    assert (ends_of(model.replace(division_rate=0)).causes == NO_EVENT).all()
    monkeypatch.setattr("telopde.solvers.particles.lives._MOST_SPELLS", 10)
    with pytest.raises(TooLargeError, match="slow the switches"):
        ends_of(model)


def test_drawn_lineages_have_the_law_of_the_solver():
    model = small_model(q0=0.3, death_rate=0.1)
    drawn, survival = draw_lineages(model, COUNT, 1, 6), telopde.lineage(model).survival
    seen = [(drawn.divisions >= count).mean() for count in range(7)]
    assert seen == pytest.approx(survival[:7], abs=2 / COUNT**0.5)
    assert drawn.censored.any() and (drawn.divisions[drawn.censored] == 6).all()
    assert (draw_lineages(model, COUNT, 1, 6).divisions == drawn.divisions).all()


def test_a_lineage_ends_in_a_type_that_never_divides():
    types = {"a": {"daughters": {"a": 0.75, "b": 0.25}}, "b": {"division_rate": 0}}
    model = Model(K=1, senescence_scale=0, initial_length=10**5, cycle_cv=0.3, types=types)
    drawn = draw_lineages(model, COUNT, 2)
    assert (drawn.types == 1).all() and not drawn.censored.any()
    assert drawn.divisions.mean() == pytest.approx(4, abs=4 * (12 / COUNT) ** 0.5)
