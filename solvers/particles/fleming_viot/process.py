"""One Fleming–Viot run.

N active particles jump as the many-to-one process does. One that is killed or turns non-active is
replaced at once by a copy of another, so some always remain. After k replacements,

    exp(∫ (‖b‖ − inf d) dt) · (1 − 1/N)^k

is an unbiased estimate of the expected number of active cells. Events are the accepted ticks of
one Poisson clock, so there is no time step.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telopde.model.base import Floats, Integers
from telopde.model.type_graph import TypeGraph
from telopde.solvers.particles.costs import Setup, is_plain, ticks_at_once
from telopde.solvers.particles.fleming_viot.ageing import AgeingParticles
from telopde.solvers.particles.fleming_viot.channels import Channels
from telopde.solvers.particles.fleming_viot.histograms import Snapshot, take_snapshot
from telopde.solvers.particles.fleming_viot.inactive import InactiveCells
from telopde.solvers.particles.kernels.daughters import Cells
from telopde.solvers.particles.kernels.loops import UNKNOWN, Events, Kills, Rates, fleming_viot
from telopde.solvers.particles.kernels.rules import (
    DivisionTables,
    as_pairs,
    new_key,
    starting_cells,
)
from telopde.solvers.particles.parallel import OnProgress, unwatched


class Record(NamedTuple):
    """What one run saw at each time."""

    log_active: Floats
    log_inactive: Floats
    log_mass: Floats
    """It has the slope of `log_active`, without the waves of cells that divide in step."""
    snapshots: list[Snapshot]
    tallies: Integers
    """By time: the jumps so far, those that left the particle active, the kills, and those of
    the kills that made a non-active cell."""
    met: NDArray[np.bool_]
    """Whether any particle ever had each type."""


class FlemingViot:
    def __init__(
        self, setup: Setup, generator: np.random.Generator, on_progress: OnProgress
    ) -> None:
        graph = TypeGraph(setup.model)
        self._dynamics = dynamics = graph.each[0]
        self._generator, self._count = generator, setup.particles
        self._channels = Channels(dynamics)
        self._division = DivisionTables(
            dynamics, setup.max_length, setup.memory, stepwise=True, laws=setup.laws[0]
        )
        self._stepwise, self._ticks_at_once = dynamics.stepwise, ticks_at_once(graph)
        periods = [each.period for each in dynamics.schedules if each.period and not each.stepwise]
        self._longest_stretch = min(periods, default=math.inf)
        self._cells = starting_cells(setup.model, self._count, generator, on_progress)
        self._on_progress = on_progress
        self.inactive = InactiveCells(dynamics, 4 * self._count, generator)
        self.time, self.log_active = 0.0, 0.0
        self.jumps = self.survived = self.kills = self.arrivals = 0
        self.met = np.ones(1, dtype=np.bool_)
        channels, telomeres = self._channels, 2 * setup.model.chromosomes
        if channels.by_shortest:
            profiles = channels.at_shortest(self._division.limits.tabulated)
            rows = self._cells[:, :telomeres].min(axis=1)
        else:
            profiles = np.zeros((self._count, len(channels.kinds)))
            rows = np.full(self._count, UNKNOWN, dtype=np.int32)
        self._rates = Rates(channels.kinds, profiles, rows, channels.by_shortest)

    @property
    def log_mass(self) -> float:
        return self.log_active

    @property
    def log_inactive(self) -> float:
        return self.inactive.log_count

    def snapshot(self) -> Snapshot:
        return take_snapshot(self._cells, self._dynamics.model, new_key(self._generator))

    def advance(self, until: float, horizon: float) -> None:
        """Go on to the time `until`, in a run that will end at `horizon`."""
        channels = self._channels
        for start, end in pairwise(self._dynamics.breaks(self.time, until)):
            held = channels.factors([(start + end) / 2]) if self._stepwise else None
            pace = float(channels.pace @ (channels.highest if held is None else held[:-1, 0]))
            span = end - start
            parts = max(pace * self._count * span / self._ticks_at_once, 1)
            parts = math.ceil(max(parts, span / self._longest_stretch))
            for part in range(1, parts + 1):
                stop = end if part == parts else start + span * part / parts
                self._stretch(stop, pace, held, horizon)
                self._on_progress(stop / horizon)

    def _stretch(self, end: float, pace: float, held: Floats | None, horizon: float) -> None:
        """Pass a time without breaks. `held` are its factors, if they are constant."""
        channels, start = self._channels, self.time
        ticks = int(self._generator.poisson(pace * self._count * (end - start)))
        if held is None:
            times = self._tick_times(np.arange(ticks), ticks, end)
            factors = channels.factors(np.append(times, (start + end) / 2))  # never empty
        else:
            factors = held
        rows = np.ascontiguousarray(factors[np.append(channels.terms, -1)].T)
        fates, cells = self._run(Events(new_key(self._generator), ticks, pace, rows))
        order = np.flatnonzero(fates != UNKNOWN)
        arrivals = (
            times[fates[order]] if held is None else self._tick_times(fates[order], ticks, end)
        )
        integrals = channels.integrals(start, np.append(arrivals, end))
        weights, survival = channels.weight @ integrals, math.log1p(-1 / self._count)
        self.inactive.update(
            self.log_active - math.log(self._count) + weights[:-1] + survival * order,
            cells if self.inactive.alike else cells[order],
            integrals[channels.inactive_terms],
            horizon - end,
        )
        self.log_active += weights[-1] + survival * len(fates)
        self.kills += len(fates)
        self.arrivals += len(order)
        self.time = end

    def _tick_times(self, chosen: Integers, ticks: int, end: float) -> Floats:
        """Some order statistics of `ticks` uniform times: sums of exponential gaps, rescaled."""
        gaps = np.diff(np.concatenate([[-1], chosen, [ticks]]))
        sums = self._generator.standard_gamma(gaps).cumsum()
        return np.minimum(self.time + (end - self.time) * (sums[:-1] / sums[-1]), end)

    def _run(self, events: Events) -> tuple[Integers, Cells]:
        """Play the ticks, serving the kernel whenever it lacks a table or a rate."""
        kept = 0 if self.inactive.alike else events.ticks
        kills = Kills(
            np.empty(events.ticks, dtype=np.int64),
            np.empty((kept, self._cells.shape[1]), dtype=np.int32),
        )
        division, tick, killed = self._division, 0, 0
        while True:
            rule = division.rule(events.factors[0, -1])
            tick, killed, jumps, survived, outgrown = fleming_viot(
                rule, self._cells, self._rates, division.limits, events, kills, tick, killed
            )
            self.jumps += jumps
            self.survived += survived
            if outgrown:
                division.cover(outgrown)
                if self._rates.by_shortest:
                    profiles = self._channels.at_shortest(division.limits.tabulated)
                    self._rates = self._rates._replace(profiles=profiles)
            elif tick == events.ticks:
                return kills.ticks[:killed], kills.cells[:killed]
            else:
                # About √N cells change before one is needed again, so Python sees them together.
                stale = np.flatnonzero(self._rates.rows == UNKNOWN)[: self._ticks_at_once]
                pairs = as_pairs(self._cells[stale], self._dynamics.model.chromosomes)
                self._rates.profiles[stale] = self._channels.at_cells(pairs)
                self._rates.rows[stale] = stale


def started(
    setup: Setup, generator: np.random.Generator, on_progress: OnProgress
) -> FlemingViot | AgeingParticles:
    kind = FlemingViot if is_plain(TypeGraph(setup.model)) else AgeingParticles
    return kind(setup, generator, on_progress)


def observe(
    setup: Setup, times: Floats, seed: np.random.SeedSequence, on_progress: OnProgress = unwatched
) -> Record:
    """One run from time 0, seen at increasing times."""
    process = started(setup, np.random.default_rng(seed), on_progress)
    logs, snapshots, tallies = np.empty((3, len(times))), [], []
    for index, time in enumerate(times):
        process.advance(time, times[-1])
        logs[:, index] = process.log_active, process.log_inactive, process.log_mass
        snapshots.append(process.snapshot())
        tallies.append((process.jumps, process.survived, process.kills, process.arrivals))
    return Record(logs[0], logs[1], logs[2], snapshots, np.array(tallies), process.met)
