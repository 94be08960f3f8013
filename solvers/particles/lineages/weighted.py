"""The expected number of cells that ever turn non-active, by weighted lineages.

A lineage follows one daughter at each division. With r = b + s + d at the cell's next event, it
leaves the share s/r of its weight as non-active cells and goes on with 2b/r of it. A daughter that
is born non-active leaves all of it. Lineages are resampled when their weights grow uneven, which
keeps the sum unbiased. Time matters only where the rates or telomerase vary.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.model.dynamics import Dynamics
from telopde.model.lifetime import Event, Hazards
from telopde.solvers.particles.costs import Setup, ticks_at_once
from telopde.solvers.particles.kernels.loops import divide_each
from telopde.solvers.particles.kernels.rules import (
    DivisionTables,
    as_pairs,
    new_key,
    starting_cells,
)
from telopde.solvers.particles.parallel import OnProgress
from telopde.solvers.particles.statistics import steps_to_stationarity
from telopde.solvers.particles.waiting import next_events

_NEGLIGIBLE, _TREND, _MOST_EXTRA_GENERATIONS = 1e-6, 10, 10_000
# In ln(mass) a generation. Where rare lineages carry a critical population, a few hundred lineages
# seem to decline by about 0.1.
_CLEAR_DECLINE = 0.5


class Arrests(NamedTuple):
    logs: Floats
    """ln of the expected number of cells that turn non-active after 0, 1, 2, ... divisions."""
    finished: bool
    """Whether the weight that remains is negligible."""


class Lineages:
    def __init__(
        self, setup: Setup, generator: np.random.Generator, on_progress: Callable[[], None]
    ) -> None:
        self._on_progress = on_progress
        self._dynamics, self._generator = Dynamics(setup.model), generator
        self._division = DivisionTables(
            self._dynamics, setup.max_length, setup.memory, stepwise=False, laws=setup.laws
        )
        self._block = ticks_at_once(self._dynamics)
        self._cells = starting_cells(
            setup.model, setup.particles, generator, lambda _: on_progress()
        )
        self._shortest = self._cells[:, : 2 * setup.model.chromosomes].min(axis=1).astype(np.int64)
        self._weights = np.full(setup.particles, 1 / setup.particles)
        self.times = np.zeros(setup.particles)
        self.log_mass = 0.0

    def wait(self) -> float:
        """Bring each lineage to its next event. Returns ln of the mass that turns non-active."""
        rates = np.empty((len(Event), len(self._cells)))
        for first in range(0, len(self._cells), self._block):
            chosen = slice(first, first + self._block)
            rates[:, chosen] = self._rates_at_event(chosen)
        hazards = Hazards(*rates)
        found = self._log(float(self._weights @ (hazards.senescence * hazards.duration())))
        self._reweigh(self._weights * hazards.offspring())
        return found

    def divide(self) -> float:
        """Take one daughter in each lineage. Returns ln of the mass that is born non-active."""
        count = len(self._cells)
        if count * (self._weights @ self._weights) > 2:  # the effective sample is below half
            marks = (np.arange(count) + self._generator.random()) / count
            reached = self._weights.cumsum()
            parents = np.minimum(reached.searchsorted(marks, "right"), reached.argmax())
            self._cells, self.times = self._cells[parents], self.times[parents]
            self._weights = np.full(count, 1 / count)
        strengths, extremes = self._dynamics.strength(self.times), []
        rule = self._division.rule(strengths[0])
        for first in range(0, count, self._block):
            cells = self._cells[first : first + self._block]
            extremes.append(np.empty((2, len(cells)), dtype=np.int64))
            key = new_key(self._generator)
            divide_each(rule, cells, key, np.array(strengths[first:][: len(cells)]), extremes[-1])
            self._on_progress()
        self._shortest, longest = np.hstack(extremes)
        limits = self._division.limits
        kept, short = longest <= limits.max_length, self._shortest < limits.min_length
        found, active = self._log(self._weights[kept & short].sum()), kept & ~short
        self._reweigh(self._weights * active)
        if active.any():
            self._division.cover(int(longest[active].max()))
            # Ended lineages keep their place, without weight, as copies of an active cell.
            spare = active.argmax()
            self._cells[~active], self._shortest[~active] = (
                self._cells[spare],
                self._shortest[spare],
            )
        return found

    def mean_lengths(self) -> Floats:
        """The shortest telomere and the sum of all, averaged by weight."""
        return self._weights @ np.column_stack([self._shortest, self._cells.sum(axis=1)])

    def _log(self, share: float) -> float:
        return self.log_mass + math.log(share) if share > 0 else -math.inf

    def _reweigh(self, weights: Floats) -> None:
        total = weights.sum()
        self.log_mass, self._weights = self._log(total), weights / (total or 1.0)

    def _rates_at_event(self, chosen: slice) -> Floats:
        """The rates at the next event, whose time is drawn by thinning where it matters."""
        dynamics = self._dynamics
        views, times = dynamics.active.rates, self.times[chosen]
        profiles = [
            view.profiles(self._shortest[chosen])
            if view.of_shortest_only
            else view.cell_profiles(as_pairs(self._cells[chosen], dynamics.model.chromosomes))
            for view in views
        ]
        if not dynamics.varies_in_time:
            return np.array([v.factors(0.0) @ p for v, p in zip(views, profiles, strict=True)])
        times[:], _, rates = next_events(
            views,
            profiles,
            times,
            self._generator,
            settles=dynamics.settles,
            on_round=self._on_progress,
        )
        return rates


def _least_generations(dynamics: Dynamics) -> int:
    """The weight may fall and rise again until the starting lengths have been worn down."""
    model = dynamics.model
    losses, probabilities = model.overhang.pmf([model.min_length], model.min_length)
    reserve = model.initial.extent(model.chromosomes)[1] - model.min_length
    return _TREND + math.ceil(4 * reserve / max(float(probabilities[0] @ losses), 1.0))


def declines(setup: Setup, seed: np.random.SeedSequence, on_progress: OnProgress) -> bool:
    """Whether the weight falls clearly, once the lengths are steady or until none is left."""
    generations = 2 * _least_generations(Dynamics(setup.model)) + 4 * _TREND
    lineages = Lineages(setup, np.random.default_rng(seed), lambda: on_progress(0.0))
    masses: list[float] = []
    means: list[Floats] = []
    for _ in range(generations):
        lineages.wait()
        if lineages.log_mass > -math.inf:
            lineages.divide()
        if lineages.log_mass == -math.inf:
            # A sudden end may be a bottleneck that rarer lineages pass.
            return len(masses) > _TREND and masses[-_TREND] - masses[-1] > _CLEAR_DECLINE * _TREND
        masses.append(lineages.log_mass)
        means.append(lineages.mean_lengths())
    half = generations // 2
    steady = steps_to_stationarity(np.array(means)) <= half
    return steady and masses[-half] - masses[-1] > _CLEAR_DECLINE * half


def follow(
    setup: Setup, expected: int, seed: np.random.SeedSequence, on_progress: OnProgress
) -> Arrests:
    """One run, of about `expected` generations."""
    dynamics = Dynamics(setup.model)
    least, steady = _least_generations(dynamics), 0.0 if dynamics.period else dynamics.settles
    logs, total = [-math.inf], -math.inf
    masses: list[float] = []
    generator = np.random.default_rng(seed)
    lineages = Lineages(setup, generator, lambda: on_progress(min(len(masses) / expected, 1.0)))
    for generation in range(least + _MOST_EXTRA_GENERATIONS):
        logs[-1] = np.logaddexp(logs[-1], lineages.wait())
        total = np.logaddexp(total, logs[-1])
        if lineages.log_mass > -math.inf:
            logs.append(lineages.divide())
        masses.append(lineages.log_mass)
        if masses[-1] == -math.inf:
            return Arrests(np.array(logs), finished=True)
        if generation >= least and lineages.times.mean() >= steady:
            decay = (masses[-1] - masses[-1 - _TREND]) / _TREND
            if decay < 0 and masses[-1] - total < math.log(-_NEGLIGIBLE * math.expm1(decay)):
                return Arrests(np.array(logs), finished=True)
    return Arrests(np.array(logs), finished=False)
