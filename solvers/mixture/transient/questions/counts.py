"""The counts over time, summed over the generations."""

import math
from collections.abc import Callable

import numpy as np
from numpy.polynomial import legendre

from telopde.model.base import Floats
from telopde.solvers import safety
from telopde.solvers.mixture.transient.life.clock import NOTHING, Clock, Timed, panel_edges
from telopde.solvers.mixture.transient.life.telomeres import Telomeres
from telopde.solvers.mixture.transient.questions.course import (
    Course,
    law_residual,
    log_care,
    positive_logs,
    together,
    type_shares,
)
from telopde.solvers.mixture.transient.questions.length_laws import Census
from telopde.solvers.mixture.transient.sweeps.backward import Reward
from telopde.solvers.mixture.transient.sweeps.extent import Regrowth, generations_until
from telopde.solvers.mixture.transient.sweeps.rounds import Question, Sweep
from telopde.solvers.mixture.transient.sweeps.stage import Stage

_FALL_OF_PAY = 1.3
"""From the last output back, so that every generation has a part of about 1."""
_STEEPEST, _MOST_SPLITS = 4.0, 3
"""A panel in which ln of the count falls by more than the first is split, up to so many times."""


class CountsQuestion(Question[Course]):
    """The question of the counts at some times, and with `lengths` of the laws there."""

    by_generation = False

    def __init__(self, telomeres: Telomeres, times: Floats, tol: float, *, lengths: bool) -> None:
        self._telomeres, self._times, self._with_lengths = telomeres, times, lengths
        self._graph = graph = telomeres.graph
        self._end = max(float(times[-1]), 1e-9 / (graph.fastest_division or 1.0))
        self._negligible = math.log(min(1e-3 * tol, 1e-6))
        self._regrowth = Regrowth(graph)
        self.generations = generations_until(graph, self._end)
        self.census: Census | None = None
        self._edges, self._splits = np.zeros(0), 0
        self._watched = np.zeros(0)
        self._log_pays = np.zeros((2, 0, 0))

    def clock(self, level: int) -> Clock:
        if not len(self._edges):
            earliest = self._times[self._times > 0].min(initial=self._end)
            self._edges = panel_edges(self._graph, self._end, earliest)
        # An output within a panel has a lower order than its end, so this needs more nodes than H.
        order = 8 + 2 * level if level else 6
        return Clock.of(self._graph, self._edges, "open", order, self._times)

    def read(self, stage: Stage, sweep: Sweep) -> Course:
        clock, lives, kinds = stage.clock, stage.lives, stage.clock.kinds
        census, watched = (self.census, self._watched) if stage.level else (None, None)
        columns, outputs = len(clock.times), len(self._times) * kinds
        ends = slice(clock.order - 1, None, clock.order)
        present, stopping = Timed.none(columns), Timed.none(len(lives.removal), columns)
        doubted = stopping
        active = strained = unguided = Timed.none(outputs)
        residual, share, unfollowed, top = 0.0, 0.0, 0.0, 0
        if census:
            census.start(outputs)
        for generation, cohort in enumerate(sweep(watched, bool(census))):
            present, stopping = present.plus(cohort.present), stopping.plus(cohort.stopping)
            doubted = doubted.plus(
                Timed(cohort.stopping.values * residual, cohort.stopping.log_scale)
            )
            counted = cohort.counted
            active = active.plus(counted)
            strained = strained.plus(Timed(np.abs(counted.values) * residual, counted.log_scale))
            residual = cohort.residual
            if not cohort.guided:
                unguided = unguided.plus(Timed(np.abs(counted.values), counted.log_scale))
            if cohort.cells:
                top = max(top, cohort.cells.basis.stop)
                if census and len(cohort.cells.weights.log_scale):
                    census.add(cohort.cells, self._watched)
            # The first nodes of a panel are too near its start to resolve a late generation.
            own = np.append(cohort.present.logs[ends], counted.logs)
            shares = np.where(
                own > NOTHING / 2, own - np.append(present.logs[ends], active.logs), NOTHING
            )
            before, share = share, float(shares.max())
            if (
                share + self._regrowth.log_bound(generation) < self._negligible
                and share < before
                and not cohort.more
            ):
                unfollowed = math.exp(share) / -math.expm1(share - before)
                break
        unfollowed += safety.END_OF_A_PANEL * cohort.unfollowed
        if self._with_lengths and not stage.level:
            self.census = Census(*self._telomeres.census_bins(top), stage.copies)
        inside, inactive, _ = lives.inactive().forward(
            Timed(np.stack([stopping.values, doubted.values], axis=1), stopping.log_scale)
        )
        stopped, doubted = (
            together(Timed(each, inactive.log_scale), kinds) for each in inactive.values.sum(axis=0)
        )
        total, strained, unguided = (together(each, kinds) for each in (active, strained, unguided))
        sound = total.values > 0
        residuals = np.where(sound, np.exp(np.minimum(strained.logs - total.logs, 50)), np.inf)
        course = Course(
            np.where(sound, total.logs, -np.inf),
            positive_logs(stopped),
            positive_logs(clock.at_outputs(stopping).summed()),
            residuals,
            np.minimum(residuals + law_residual(stage) + unfollowed, 1.0),
            unfollowed
            + safety.UNGUIDED_CELLS * np.exp(np.minimum(unguided.logs - total.logs, 0.0)),
            type_shares(active, self._graph.names),
            np.abs(doubted.values) / np.maximum(np.abs(stopped.values), 1e-300),
        )
        if census:
            course = course.with_census(census, self._watched.reshape(-1, kinds))
        self._watched = log_care(active.logs, np.repeat(total.logs, kinds))
        self._learn(stage, present, Timed(inside.values[:, 0], inside.log_scale).summed())
        return course

    def _learn(self, stage: Stage, present: Timed, inactive: Timed) -> None:
        """What to pay at each column, and whether the panels can follow the active cells."""
        clock, every = stage.clock, np.ones((stage.clock.kinds,) * 2)
        active, stopped = (
            Timed(clock.mixed(values, every), scale).logs for values, scale in (present, inactive)
        )
        totals = np.logaddexp(active, stopped)
        pays = log_care(present.logs, active), np.where(totals > NOTHING / 2, -totals, NOTHING)
        self._log_pays = np.reshape(pays, (2, -1, clock.order))
        # Once cells stop, a sharp cycle empties far faster than any of the model's rates.
        logs = active.reshape(len(clock.spans), -1)
        pieces = np.ceil(np.clip(logs[:, 0] - logs[:, -1], 1e-9, 4 * _STEEPEST) / _STEEPEST)
        self.unfit = not stage.level and self._graph.cycle.shape > 1 and pieces.max() > 1
        self.unfit &= self._splits < _MOST_SPLITS
        if self.unfit:
            finer = map(np.linspace, clock.edges[:-1], clock.edges[1:], pieces.astype(int) + 1)
            self._edges, self._splits = np.unique(np.concatenate(list(finer))), self._splits + 1

    def reward(self, stage: Stage) -> Callable[[int], Reward]:
        """A cell is paid for her time in each panel that holds an output, by her share there."""
        clock, lives = stage.clock, stage.lives
        panels = np.unique(clock.homes)
        rates = np.full(len(clock.spans), NOTHING)
        pay = np.arange(len(panels), 0, -1) ** -_FALL_OF_PAY
        rates[panels] = np.log(pay / 2 / clock.spans[panels])
        nodes = legendre.leggauss(self._log_pays.shape[2])[0]
        logs = self._log_pays[:, :, np.abs(clock.nodes[:, None] - nodes).argmin(axis=1)]
        logs = np.maximum(logs.reshape(2, len(rates), -1) + rates[:, None], NOTHING)
        active, total = (clock.from_logs(each.ravel()) for each in logs)
        stopped = lives.inactive().earned(total)
        short = len(lives.short_blend[-1])
        senescent = Timed(stopped.values[short:] * lives.senescence, stopped.log_scale)
        reward = Reward(
            lives.earned(senescent.plus(active).plus(total)),
            lives.untyped(Timed(lives.short_blend[-1] @ stopped.values[:short], stopped.log_scale)),
            senescent,
        )
        return lambda generation: reward
