"""The functions of the shell that span what can become of a cell, and samples that fix them."""

from itertools import combinations
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.model.rates import RateView
from telopde.model.type_graph import TypeGraph
from telopde.solvers.linear_algebra import skeleton
from telopde.solvers.mixture.transient.life.chain import whole_lives
from telopde.solvers.mixture.transient.life.clock import Clock
from telopde.solvers.mixture.transient.life.phases import Phases
from telopde.solvers.mixture.transient.life.telomeres import Telomeres

_WAITS = 24
_MOST_SAMPLES = 60
_MOST_FUNCTIONS = 400


class Rates(NamedTuple):
    """The rates of a graph, with their profiles[term, shell] up to where none changes any more."""

    graph: TypeGraph
    clock: Clock
    profiles: dict[int, Floats]
    """By the identity of the rate."""

    @classmethod
    def active(cls, telomeres: Telomeres, clock: Clock, accuracy: float) -> "Rates":
        graph = telomeres.graph
        profiles = {id(rate): telomeres.profiles(rate, active=True) for rate in graph.rates}
        rows = np.vstack(list(profiles.values()))
        scale = max(profiles[id(each.rates[0])].max() for each in graph.each) or rows.max()
        # A rare switch can decide everything, so it counts on a scale of its own.
        rare = [profiles[id(switch.rate)] for switch in graph.switches]
        rows = np.vstack([rows, *(own * (scale / (own.max() or 1.0)) for own in rare)])
        differs = np.abs(rows - rows[:, -1:]).max(axis=0) > 1e-3 * accuracy * scale
        count = int(np.flatnonzero(np.append(True, differs))[-1]) + 1
        return cls(graph, clock, {key: own[:, :count] for key, own in profiles.items()})

    def profile(self, rate: RateView) -> Floats:
        return self.profiles[id(rate)]

    def _at(self, rate: RateView, shells: Integers | slice) -> Floats:
        return self.profile(rate)[:, shells].T @ rate.factors(self.clock.times)

    def of_event(self, event: int, shells: Integers) -> Floats:
        """[shell, column]: b, s, d or d_na, of the column's type."""
        by_type = [self._at(each.rates[event], shells) for each in self.graph.each]
        return np.choose(self.clock.type, by_type)

    def flows(self, shells: Integers) -> Floats:
        """[shell, kind, column]: the rate at which a cell of the column drains that kind."""
        clock, columns = self.clock, np.arange(len(self.clock.times))
        found = np.zeros((len(shells), clock.kinds, len(columns)))
        ending = self.of_event(1, shells) + self.of_event(2, shells)
        found[:, clock.kind, columns] = ending + clock.discounts[clock.kind]
        for source, target, rate in self.graph.switches:
            own = clock.type == source
            switching = self._at(rate, shells)[:, own]
            found[:, clock.kind[own], own] += switching
            found[:, clock.kind[own] + target - source, own] -= switching
        return found

    def lasting(self, cycle: Phases) -> Floats:
        """[shell, function]: whole lives, at the last rates or at their means over the period."""
        clock, graph = self.clock, self.graph
        times = clock.times[-1:] if clock.ending == "settled" else clock.times

        def mean(rate: RateView) -> Floats:
            return self.profile(rate).T @ rate.factors(times).mean(axis=1)

        division, *ending = (
            np.column_stack([mean(each.rates[event]) for each in graph.each]) for event in range(3)
        )
        flows = (sum(ending) + clock.discounts.min())[..., None] * np.eye(len(graph))
        for source, target, rate in graph.switches:
            flows[:, source, source] += mean(rate)
            flows[:, target, source] -= mean(rate)
        found = whole_lives(cycle, division, flows)
        # What a cell that waits for ever does in that time is nothing.
        found[np.abs(found) > 1e100] = 0.0
        return found


def _passed(clock: Clock, profile: Floats, rate: RateView, varies: bool) -> Floats:
    """[shell, wait]: the integral of a rate over waits of all lengths, from several times."""
    times, end = clock.instants.ravel(), clock.edges[-1]
    waits = np.geomspace(min(0.02 * clock.spans.max(), end), end, _WAITS)
    if not varies:
        return profile.T @ (rate.factors(times[:1]) * waits)
    weights = clock.quadrature[: clock.inner][clock.kind[: clock.inner] == 0]
    spans = np.linspace(0, end, 9)[:-1, None] + np.append(0, waits)
    sums = [np.interp(spans, times, row) for row in np.cumsum(rate.factors(times) * weights, 1)]
    return profile.T @ np.array([(each[:, 1:] - each[:, :1]).ravel() for each in sums])


def _varies(clock: Clock, rates: list[RateView]) -> bool:
    return any(np.ptp(rate.factors(clock.times), axis=1).any() for rate in rates)


def _relative(hazards: Floats) -> Floats:
    return np.exp(hazards.min(axis=0) - hazards)


def lasting(clock: Clock, profile: Floats, rate: RateView) -> Floats:
    """[shell, function]: the relative chances to outlast one rate, or the time that it leaves."""
    if not clock.inner:
        rates = profile.T @ rate.factors(clock.times[:1]) + clock.discounts.min()
        return _scaled(1 / np.maximum(rates, 1e-100) * (rates > 0))
    return _relative(_passed(clock, profile, rate, _varies(clock, [rate])))


def _survivals(rates: Rates) -> Floats:
    """[shell, function]: the relative chances to outlast waits, as one type or half as another."""
    graph, clock, shape = rates.graph, rates.clock, rates.graph.cycle.shape
    varies = _varies(clock, graph.active_rates)

    def passed(rate: RateView) -> Floats:
        return _passed(clock, rates.profile(rate), rate, varies)

    routes = [np.array([passed(rate) for rate in each.active.rates]) for each in graph.each]
    for source, _, rate in graph.switches:
        routes[source][2] += passed(rate)
    routes += [(routes[source] + routes[target]) / 2 for source, target, _ in graph.switches]
    found = [_relative(route.sum(axis=0)) for route in routes]
    if shape != 1 and any(np.ptp(route[0], axis=0).any() for route in routes):
        from scipy.special import gammaincc

        found += [gammaincc(shape, shape * b) * _relative(s + d) for b, s, d in routes]
    return np.hstack(found)


def _scaled(functions: Floats) -> Floats:
    return functions / (np.abs(functions).max(axis=0) + 1e-300)


def _distinct(functions: Floats) -> Floats:
    return functions[:, np.sort(np.unique(functions.sum(axis=0), return_index=True)[1])]


def fates(rates: Rates, cycle: Phases) -> Floats:
    """[shell, function]: functions of size 1 that span what can become of a cell."""
    graph, clock = rates.graph, rates.clock
    seen = [rate for each in graph.each for rate in each.rates[:2]]
    seen += [switch.rate for switch in graph.switches]
    rows = np.vstack([rates.profile(rate) for rate in seen])
    ones = np.ones((rows.shape[1], 1))
    events = _distinct(np.hstack([ones, _scaled(rows[rows.any(axis=1)].T)])).T[..., None]
    if graph.switches:
        events = np.array([*events, *(a * b for a, b in combinations(events[1:4], 2))])
    parts, waits = [ones], ones
    removals = [each.inactive_death for each in graph.each]
    removals = [rate for rate in removals if np.ptp(rates.profile(rate), axis=1).any()]
    if clock.ending != "open":
        lives = rates.lasting(cycle)
        whole = _distinct(_scaled(lives.reshape(len(lives), -1)))
        waits = _scaled(lives[:, :, : len(graph)].sum(axis=(1, 2))[:, None])
        parts += [_scaled(event * whole) for event in events]
        for rate in removals * (not clock.inner):
            parts += [event * whole * lasting(clock, rates.profile(rate), rate) for event in events]
    if clock.inner:
        alive = _survivals(rates)
        later = [alive]
        if clock.ending != "open":
            later += [alive * waits**order for order in (1, 2)]
        for rate in removals:
            stopped = lasting(clock, rates.profile(rate), rate)
            later += [each[:, None] * stopped for each in alive.T[::8]]
        parts += [event * each for event in events for each in later]
    return np.hstack(parts)


def interpolated(
    functions: Floats, accuracy: float, spare: int = 0, first: int = 0
) -> tuple[Integers, Floats]:
    """Sample shells, and [shell, sample] weights that give these functions from their values.

    There are `spare` more than the accuracy takes, and the shell `first` is one of them.
    """
    if len(functions) <= 16:
        return np.arange(len(functions)), np.eye(len(functions))
    if functions.shape[1] > 2 * _MOST_FUNCTIONS:
        # Random blends keep their span and their norm, and are far quicker to factorise.
        blends = np.random.default_rng(0).normal(size=(functions.shape[1], _MOST_FUNCTIONS))
        functions = functions @ blends / _MOST_FUNCTIONS**0.5
    sizes, first = np.linalg.norm(functions, axis=1), min(first, len(functions) - 1)
    emphasis = np.ones(len(functions))
    emphasis[first] = 2 * sizes.max() / sizes[first]
    order, coefficients, _ = skeleton(
        functions * emphasis[:, None], accuracy * len(functions) ** 0.5, _MOST_SAMPLES, spare
    )
    samples = order[: len(coefficients)]
    return samples, coefficients.T * emphasis[samples] / emphasis[:, None]
