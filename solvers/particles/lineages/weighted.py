"""Weighted lineages, one generation after another.

A lineage follows one daughter at each division. For the final size its weight then doubles, and a
cell that turns non-active or waits for ever leaves its weight behind. For the law of one lineage
the weight does not double, and every end leaves it. Lineages are resampled when their weights grow
uneven, which keeps the sums unbiased.

With cycle times or types, each life is drawn. Without, the weight is shared among the events by
their rates, and time matters only where the rates or telomerase vary.
"""

import math
from collections.abc import Callable

import numpy as np
from numpy.typing import ArrayLike

from telopde.model.base import Floats, Integers, log, log_sum
from telopde.model.lifetime import Event, Hazards
from telopde.model.rates import RateView
from telopde.model.type_graph import TypeGraph
from telopde.solvers.particles import costs
from telopde.solvers.particles.costs import Setup
from telopde.solvers.particles.jobs import Job
from telopde.solvers.particles.kernels.loops import divide_each
from telopde.solvers.particles.kernels.rules import (
    DivisionTables,
    as_pairs,
    new_key,
    starting_cells,
)
from telopde.solvers.particles.lives import Lives
from telopde.solvers.particles.strata import Strata
from telopde.solvers.particles.waiting import NO_EVENT, next_events

COPIES, TREND = 6, 10
_NEGLIGIBLE = 1e-6
_BOOKKEEPING_SECONDS, _THINNING_SECONDS = 1e-7, 1e-6
_DRAWN_LIFE = 4  # times slower than one whose weight is shared


class Lineages:
    def __init__(
        self,
        setup: Setup,
        generator: np.random.Generator,
        on_progress: Callable[[], None],
        *,
        doubles: bool = True,
    ) -> None:
        self._graph = graph = TypeGraph(setup.model)
        self._generator, self._on_progress, self._doubles = generator, on_progress, doubles
        self._divisions = [
            DivisionTables(each, setup.max_length, setup.memory, stepwise=False, laws=laws)
            for each, laws in zip(graph.each, setup.laws, strict=True)
        ]
        self._lives, self._strata = Lives(graph, favour=True), Strata(graph)
        count, block = setup.particles, costs.ticks_at_once(graph)
        self._blocks = [
            np.arange(first, min(first + block, count)) for first in range(0, count, block)
        ]
        self._cells = starting_cells(setup.model, count, generator, lambda _: on_progress())
        self._shortest = self._cells[:, : 2 * setup.model.chromosomes].min(axis=1).astype(np.int64)
        self._types, self._depths = np.full(count, graph.start), np.zeros(count, dtype=np.int64)
        self._weights, self._times = np.full(count, 1 / count), np.zeros(count)
        self.log_mass = 0.0
        self.steady_from = 0.0 if graph.period else graph.settles

    def generation(self) -> Floats:
        """Through one life and one birth. Returns ln of the weight that each leaves, by type."""
        waited = self._wait()
        born = self._divide() if self.log_mass > -math.inf else np.full_like(waited, -np.inf)
        return np.array([waited, born])

    def log_masses(self) -> Floats:
        """By type."""
        return self._logs(np.ones(len(self._weights)))

    def mean_lengths(self) -> Floats:
        """The shortest telomere and the sum of all, averaged by weight."""
        return self._weights @ np.column_stack([self._shortest, self._cells.sum(axis=1)])

    def mean_time(self) -> float:
        return float(self._weights @ self._times)

    def _wait(self) -> Floats:
        live = self._shared_lives if costs.is_plain(self._graph) else self._drawn_lives
        divides, stays, dies = np.hstack([live(places) for places in self._blocks])
        found = self._logs(stays if self._doubles else stays + dies)
        self._reweigh(self._weights * (divides * (2 if self._doubles else 1)))
        return found

    def _shared_lives(self, places: Integers) -> Floats:
        """The shares of each weight that divide, that stay for good, and that die."""
        rates, times = self._graph.each[0].active.rates, self._times
        profiles = [self._profiles(rate, places) for rate in rates]
        if self._graph.varies_in_time:
            times[places], _, values = next_events(
                rates,
                profiles,
                times[places],
                self._generator,
                settles=self._graph.settles,
                on_round=self._on_progress,
            )
        else:
            values = np.array([r.factors(0.0) @ p for r, p in zip(rates, profiles, strict=True)])
        hazards = Hazards(values[0], values[1], values[2])
        stays = hazards.senescence * hazards.duration() + (hazards.total == 0)
        return np.array([hazards.offspring() / 2, stays, hazards.death * hazards.duration()])

    def _drawn_lives(self, places: Integers) -> Floats:
        """The same, of which a drawn life has one. Those without weight are spared the draw."""
        shares, first = np.zeros((3, len(places))), places[0]
        places = places[self._weights[places] > 0]
        times, causes, types, factors = self._lives.draw(
            lambda rate, chosen: self._profiles(rate, places[chosen]),
            self._types[places],
            self._times[places],
            self._generator,
            on_spell=lambda *_: self._on_progress(),
        )
        self._times[places] = np.where(causes == NO_EVENT, self._times[places], times)
        self._change_types(places, types)
        shares[np.where(causes == NO_EVENT, Event.SENESCENCE, causes), places - first] = factors
        return shares

    def _divide(self) -> Floats:
        count, weights = len(self._cells), self._weights
        chances = self._strata.chances(weights, self._types, self._depths)
        if count * (chances @ chances) > 2:  # the effective sample is below half
            parents, weights = self._strata.resample(
                weights, self._types, self._depths, self._generator
            )
            self._cells, self._times = self._cells[parents], self._times[parents]
            self._types, self._depths = self._types[parents], self._depths[parents]
        extremes = np.empty((2, count), dtype=np.int64)
        for block in self._blocks:
            for own in np.flatnonzero(np.bincount(self._types[block])).tolist():
                places = block[self._types[block] == own]
                extremes[:, places] = self._divide_as(own, places)
            self._on_progress()
        self._shortest, longest = extremes
        self._depths += 1
        if len(self._graph) > 1:
            types, factors = self._lives.daughter_types(self._types, self._generator)
            self._change_types(np.arange(count), types)
            weights = weights * factors
        self._weights, limits = weights, self._divisions[0].limits
        kept, short = longest <= limits.max_length, self._shortest < limits.min_length
        active = kept & ~short
        found = self._logs(kept & short if self._doubles else ~active)
        self._reweigh(self._weights * active)
        if active.any():
            for division in self._divisions:
                division.cover(int(longest[active].max()))
            # Ended lineages keep their place, without weight, as copies of an active cell.
            for values in self._cells, self._shortest:
                values[~active] = values[active.argmax()]
        return found

    def _divide_as(self, own: int, places: Integers) -> Integers:
        """Returns the daughters' shortest and longest lengths."""
        whole = places[-1] - places[0] == len(places) - 1  # then a view spares two copies
        cells = self._cells[places[0] : places[-1] + 1] if whole else self._cells[places]
        strengths = np.array(self._graph.each[own].strength(self._times[places]))
        rule, extremes = (
            self._divisions[own].rule(strengths[0]),
            np.empty((2, len(places)), np.int64),
        )
        divide_each(rule, cells, new_key(self._generator), strengths, extremes)
        if not whole:
            self._cells[places] = cells
        return extremes

    def _change_types(self, places: Integers, types: Integers) -> None:
        self._depths[places[self._strata.leaves[self._types[places], types]]] = 0
        self._types[places] = types

    def _profiles(self, rate: RateView, places: Integers) -> Floats:
        if rate.of_shortest_only:
            return rate.profiles(self._shortest[places])
        return rate.cell_profiles(as_pairs(self._cells[places], self._graph.model.chromosomes))

    def _logs(self, shares: ArrayLike) -> Floats:
        masses = np.bincount(self._types, self._weights * shares, len(self._graph))
        return self.log_mass + log(masses)

    def _reweigh(self, weights: Floats) -> None:
        total = weights.sum()
        self.log_mass += math.log(total) if total else -math.inf
        self._weights = weights / (total or 1.0)


def least_generations(graph: TypeGraph) -> int:
    """The weight may fall and rise again until the starting lengths have been worn down."""
    floor = graph.model.min_length
    laws = (each.model.overhang.pmf([floor], floor) for each in graph.dividing)
    loss = min(float(probabilities[0] @ losses) for losses, probabilities in laws)
    reserve = graph.model.initial.extent(graph.model.chromosomes)[1] - floor
    return TREND + math.ceil(4 * reserve / max(loss, 1.0))


def fades(masses: list[Floats], total: float) -> bool:
    """Whether the weight of every type falls, and will add next to nothing to exp(`total`)."""
    if len(masses) <= TREND:
        return False
    held = masses[-1] > -math.inf
    now, decays = masses[-1][held], (masses[-1][held] - masses[-1 - TREND][held]) / TREND
    if (decays >= 0).any():
        return False
    return bool(log_sum(now - np.log(-np.expm1(decays))) - total < math.log(_NEGLIGIBLE))


def sized_for(job: Job, generations: int) -> tuple[Setup, int]:
    """The setup and the threads of runs of this length. A job that is too long is refused."""
    graph = TypeGraph(job.model)
    waiting = _THINNING_SECONDS if graph.varies_in_time else _BOOKKEEPING_SECONDS
    waiting *= 1 if costs.is_plain(graph) else _DRAWN_LIFE
    each = generations * (costs.division_seconds(graph, stepwise=False) + waiting)
    setup = job.setup(each)
    threads = job.threads_for(setup, 0, COPIES)
    costs.require_time(setup, job.runs * setup.particles * each)
    return setup, threads
