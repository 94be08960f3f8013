"""One run for a model with cycle times or types, whose particles have an age and a weight.

Divisions are then no ticks of one clock. So each particle lives on its own through a *stretch* of
time, and the particles are resampled at its end. The mass is unbiased whatever the stretches are,
and they are set so that about a fifth of the particles are replaced.
"""

import math
from itertools import pairwise

import numpy as np

from telopde.model.base import Floats, Integers, log, log_sum
from telopde.model.lifetime import Event
from telopde.model.type_graph import TypeGraph
from telopde.solvers.particles.costs import Setup, ticks_at_once
from telopde.solvers.particles.fleming_viot.histograms import Snapshot, take_snapshot
from telopde.solvers.particles.fleming_viot.inactive import InactiveCells
from telopde.solvers.particles.fleming_viot.tilted_cycle import TiltedCycle
from telopde.solvers.particles.fleming_viot.type_tables import TypeTables
from telopde.solvers.particles.kernels.loops import NOTHING, SENESCENCE
from telopde.solvers.particles.kernels.rules import new_key, starting_cells
from telopde.solvers.particles.kernels.spells import Panels, Particles, live
from telopde.solvers.particles.parallel import OnProgress
from telopde.solvers.particles.strata import Strata

_REPLACED, _GENERATIONS, _SHORTEST_STRETCH = 0.2, 4, 1 / 32
_LEAST_PANELS, _PANELS_IN_A_PERIOD = 32, 512


def longest_stretch(graph: TypeGraph) -> float:
    """A few generations, or less where cells may stop so fast that none would be left."""
    removals = np.array([each.active.extremes().removal for each in graph.each])
    deaths = min(each.active.rates[Event.DEATH].extremes()[0] for each in graph.each)
    pace = max(graph.cycle.turnover * graph.fastest_division, (removals.max() - deaths) / 2)
    return _GENERATIONS / (float(pace) or 1.0)


def panel_width(graph: TypeGraph) -> float:
    """Within a panel, a schedule that is not made of steps keeps its value at the middle."""
    periods = [each.period for each in graph.schedules if each.period and not each.stepwise]
    widest = longest_stretch(graph) / (_GENERATIONS * _LEAST_PANELS)
    return (
        math.inf if graph.stepwise else min([widest, *(p / _PANELS_IN_A_PERIOD for p in periods)])
    )


class AgeingParticles:
    def __init__(
        self, setup: Setup, generator: np.random.Generator, on_progress: OnProgress
    ) -> None:
        self._graph = graph = TypeGraph(setup.model)
        self._generator, self._on_progress, self._count = generator, on_progress, setup.particles
        self._cycle, self._strata = TiltedCycle(graph.cycle), Strata(graph)
        self._tables = [TypeTables(setup, graph, i, self._cycle.growth) for i in range(len(graph))]
        self._inactive = [InactiveCells(each, 4 * self._count, generator) for each in graph.each]
        self._block, self._cycles = ticks_at_once(graph), np.zeros(0)
        self._width = panel_width(graph)
        self._longest = min(longest_stretch(graph), _PANELS_IN_A_PERIOD * self._width)
        self._stretch = self._longest / _GENERATIONS
        self._start()
        self.time = self.log_mass = self.log_active = 0.0
        self.jumps = self.survived = self.kills = self.arrivals = 0
        self.met = np.arange(len(graph)) == graph.start
        """Whether any particle has had each type."""

    def _start(self) -> None:
        model, count = self._graph.model, self._count
        cells = starting_cells(model, count, self._generator, self._on_progress)
        self._particles = Particles(
            cells=cells,
            shortest=cells[:, : 2 * model.chromosomes].min(axis=1).astype(np.int64),
            types=np.full(count, self._graph.start),
            depths=np.zeros(count, dtype=np.int64),
            ages=np.zeros(count),
            left=self._cycle.draw(count, self._generator),
            positions=np.zeros(count),
            logs=np.zeros(count),
            fates=np.full(count, NOTHING),
        )
        self._weights = self._shares = np.full(count, 1 / count)

    @property
    def log_inactive(self) -> float:
        return float(log_sum(np.array([each.log_count for each in self._inactive])))

    def snapshot(self) -> Snapshot:
        cells, key = self._particles.cells, new_key(self._generator)
        return take_snapshot(cells, self._graph.model, key, self._shares, self._particles.types)

    def advance(self, until: float, horizon: float) -> None:
        """Go on to the time `until`, in a run that will end at `horizon`."""
        for _, end in pairwise(self._graph.breaks(self.time, until)):
            while self.time < end:
                parts = math.ceil((end - self.time) / self._stretch)
                self._pass(end if parts == 1 else self.time + (end - self.time) / parts, horizon)
        cells = self._weights / self._cycle.values(self._particles.ages)
        self.log_active, self._shares = self.log_mass + math.log(cells.sum()), cells / cells.sum()

    def _pass(self, end: float, horizon: float) -> None:
        particles, span = self._particles, end - self.time
        count = 1 if self._graph.stepwise else max(math.ceil(span / self._width), _LEAST_PANELS)
        middles = self.time + span * (np.arange(count) + 0.5) / count
        panels = [each.panels(middles, span / count) for each in self._tables]
        particles.positions[:], particles.logs[:] = 0.0, log(self._weights)
        for first in range(0, self._count, self._block):
            self._live(np.arange(first, min(first + self._block, self._count)), panels, horizon)
        self._leave_inactive(middles, span / count, horizon - end)
        self.time, replaced = end, self._resample()
        self.kills += replaced
        wanted = span * _REPLACED * self._count / max(replaced, 1)
        least = _SHORTEST_STRETCH * self._longest
        self._stretch = min(max(wanted, self._stretch / 2, least), 2 * self._stretch, self._longest)

    def _live(self, places: Integers, panels: list[Panels], horizon: float) -> None:
        """Serve the kernel, one type after another, until these particles end the stretch."""
        particles, count = self._particles, len(panels[0].strengths)
        while places.size:
            for own, tables in enumerate(self._tables):
                chosen = places[particles.types[places] == own]
                if chosen.size:
                    self.met[own] = True
                    self._spell(tables, chosen, panels[own])
                    going = (particles.fates[places] == NOTHING) & (
                        particles.positions[places] < count
                    )
                    places = places[going]
            self._on_progress(self.time / horizon)

    def _spell(self, tables: TypeTables, chosen: Integers, panels: Panels) -> None:
        particles, division, by_shortest = self._particles, tables.division, tables.by_shortest
        if len(self._cycles) < len(chosen):
            count = min(16 * self._count, 2 * self._block)
            self._cycles = self._cycle.draw(count, self._generator)
        jumps, survived, longest = live(
            division.rule(panels.strengths[0]),
            tables.life,
            panels,
            particles,
            chosen,
            tables.at_shortest() if by_shortest else tables.at_cells(particles.cells[chosen]),
            by_shortest,
            division.limits,
            self._cycles,
            new_key(self._generator),
        )
        self._cycles = self._cycles[jumps:]
        self.jumps += jumps
        self.survived += survived
        for each in self._tables:
            each.division.cover(longest)

    def _leave_inactive(self, middles: Floats, width: float, remaining: float) -> None:
        particles = self._particles
        stopped = np.flatnonzero((particles.fates == SENESCENCE) & (self.log_mass > -math.inf))
        self.arrivals += len(stopped)
        for own, inactive in enumerate(self._inactive):
            chosen = stopped[particles.types[stopped] == own]
            values = self._cycle.values(particles.ages[chosen])
            positions = np.append(particles.positions[chosen], len(middles))
            exposures = self._exposures(own, middles, positions) * width
            logs = self.log_mass + particles.logs[chosen] - np.log(values)
            inactive.update(logs, particles.cells[chosen], exposures, remaining)

    def _exposures(self, own: int, middles: Floats, positions: Floats) -> Floats:
        """The schedules of a type's d_na, integrated over the panels up to each position."""
        rate = self._graph.each[own].inactive_death
        if not any(term.schedule for term in rate.terms):
            return positions[None].repeat(len(rate.terms), axis=0)
        knots, sums = np.arange(len(middles) + 1), rate.factors(middles).cumsum(axis=1)
        return np.array([np.interp(positions, knots, np.append(0.0, row)) for row in sums])

    def _resample(self) -> int:
        """Returns how many particles were replaced."""
        particles = self._particles
        logs = np.where(particles.fates == NOTHING, particles.logs, -np.inf)
        total = float(log_sum(logs))
        self.log_mass += total
        if total == -math.inf:  # the mass stays 0, and new particles only fill the arrays
            self._start()
            return self._count
        parents, weights = self._strata.resample(
            np.exp(logs - total), particles.types, particles.depths, self._generator
        )
        # A parent's first copy keeps its place, and the others take those that fall vacant.
        further = np.append(False, parents[1:] == parents[:-1])
        vacant = np.flatnonzero(np.bincount(parents, minlength=self._count) == 0)
        donors, self._weights = parents[further], np.empty(self._count)
        self._weights[parents], self._weights[vacant] = weights, weights[further]
        for values in particles:
            values[vacant] = values[donors]
        particles.left[vacant] = self._cycle.draw_left(particles.ages[vacant], self._generator)
        self.log_mass += math.log(weights.sum())
        self._weights /= weights.sum()
        return len(vacant)
