"""The counts over time, summed over the generations."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from telopde.model.base import Floats
from telopde.solvers import safety
from telopde.solvers.mixture.transient.life.collocation import NOTHING, Clock, Timed, Waiting
from telopde.solvers.mixture.transient.life.telomeres import Telomeres
from telopde.solvers.mixture.transient.questions.length_laws import Census, Lengths
from telopde.solvers.mixture.transient.sweeps.backward import Reward
from telopde.solvers.mixture.transient.sweeps.extent import Regrowth, generations_until
from telopde.solvers.mixture.transient.sweeps.rounds import Readout, Sweep
from telopde.solvers.mixture.transient.sweeps.stage import Stage

_MOST_TRUST = 0.025
"""The guide knows nothing of later laws, so a greater weight on them gains little."""
_FALL_OF_PAY = 1.3
"""From the last output back, so that every generation has a part of about 1."""


class Course(NamedTuple):
    """Each array has an entry for each output time."""

    log_active: Floats
    log_inactive: Floats
    log_inflow: Floats
    """Of the flow into non-active cells."""
    residuals: Floats
    """Of the generations that lead to the active cells."""
    law_residuals: Floats
    unfollowed: Floats
    """The share of the cells in later generations than the last."""
    lengths: Lengths | None

    def table(self) -> Readout:
        """[ln active, ln total, and the three means; output]."""
        values, residuals, others = np.zeros((3, 5, len(self.log_active)))
        values[:2] = self.log_active, np.logaddexp(self.log_active, self.log_inactive)
        residuals[:2], others[:2] = self.residuals, self.unfollowed
        if self.lengths:
            values[2:], others[2:] = self.lengths.means, self.lengths.grouping
            residuals[2:] = self.law_residuals * np.maximum(self.lengths.spreads, 1.0)
        return Readout(values, residuals, others)

    def reading(self) -> Readout:
        return Readout(*(each.ravel() for each in self.table()))


class CountsQuestion:
    """The question of the counts at some times, and with `lengths` of the laws there."""

    by_generation, extrapolated = False, 0.0

    def __init__(self, telomeres: Telomeres, times: Floats, tol: float, *, lengths: bool) -> None:
        self._telomeres, self._times, self._with_lengths = telomeres, times, lengths
        dynamics = telomeres.dynamics
        self._end = max(float(times[-1]), 1e-9 / (dynamics.active.fastest_division or 1.0))
        self._negligible = math.log(min(1e-3 * tol, 1e-6))
        self._regrowth = Regrowth(dynamics)
        self.generations = generations_until(dynamics, self._end)
        self.census: Census | None = None
        self._log_active = np.zeros(0)
        self._by_panel = np.zeros((2, 0, 0))

    def clock(self, level: int) -> Clock:
        # An output within a panel has a lower order than its end, so this needs more nodes than H.
        order = 8 + 2 * level if level else 6
        return Clock(self._telomeres.dynamics, self._end, "open", order, self._times)

    def read(self, stage: Stage, sweep: Sweep) -> Course:
        clock, lives, census = stage.clock, stage.lives, self.census
        columns, outputs, ends = (
            len(clock.times),
            len(self._times),
            slice(clock.order - 1, None, clock.order),
        )
        present, stopping = Timed.none(columns), Timed.none(len(lives.removal), columns)
        active = strained = unguided = Timed.none(outputs)
        residual, share, unfollowed, top = 0.0, 0.0, 0.0, 0
        watched = np.where(self._log_active > NOTHING / 2, -self._log_active, NOTHING)
        if census:
            census.start(outputs)
        for generation, cohort in enumerate(sweep(watched if stage.level else None, bool(census))):
            present, stopping = present.plus(cohort.present), stopping.plus(cohort.stopping)
            counted = cohort.counted
            active = active.plus(counted)
            strained = strained.plus(Timed(np.abs(counted.values) * residual, counted.log_scale))
            residual = cohort.residual
            if not cohort.guided:
                unguided = unguided.plus(Timed(np.abs(counted.values), counted.log_scale))
            if cohort.cells:
                top = max(top, cohort.cells.basis.stop)
                if census and len(cohort.cells.weights.log_scale):
                    census.add(cohort.cells, watched)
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
        if self._with_lengths and census is None:
            self.census = Census(*self._telomeres.census_bins(top), stage.copies)
        inside, inactive = Waiting(clock, lives.removal)(
            Timed(stopping.values[:, None], stopping.log_scale)
        )
        self._log_active = active.logs
        totals = np.logaddexp(
            present.logs, Timed(inside.values[:, 0], inside.log_scale).summed().logs
        )
        self._by_panel = np.reshape([present.logs, totals], (2, -1, clock.order))
        sound = active.values > 0
        residuals = np.where(sound, np.exp(np.minimum(strained.logs - active.logs, 50)), np.inf)
        inflow = clock.at_outputs(stopping).summed()
        law_residual = (
            safety.LAWS_BESIDE_COUNTS * stage.threshold / min(stage.law_weight, _MOST_TRUST)
        )
        return Course(
            np.where(sound, active.logs, -np.inf),
            _positive_logs(Timed(inactive.values[:, 0], inactive.log_scale).summed()),
            _positive_logs(inflow),
            residuals,
            np.minimum(residuals + law_residual + unfollowed, 1.0),
            unfollowed
            + safety.UNGUIDED_CELLS * np.exp(np.minimum(unguided.logs - active.logs, 0.0)),
            census.lengths() if census else None,
        )

    def reward(self, stage: Stage) -> Callable[[int], Reward]:
        """A cell is paid for her time in each panel that holds an output, by her share there."""
        clock, lives = stage.clock, stage.lives
        panels = np.unique(clock.homes)
        rates = np.zeros(len(clock.spans))
        pay = np.arange(len(panels), 0, -1) ** -_FALL_OF_PAY
        rates[panels] = pay / 2 / clock.spans[panels]
        nodes = legendre.leggauss(self._by_panel.shape[2])[0]
        logs = self._by_panel[:, :, np.abs(clock.nodes[:, None] - nodes).argmin(axis=1)]
        logs = np.where(logs > NOTHING / 2, -logs, NOTHING)
        scale = logs.max(axis=2, keepdims=True)
        active, total = (
            Timed(
                (np.exp(logs[row] - scale[row]) * rates[:, None]).ravel(),
                np.repeat(np.where(rates > 0, scale[row, :, 0], NOTHING), clock.order),
            )
            for row in range(2)
        )
        stopped = Waiting(clock, lives.removal, backward=True).of_one(total)
        short = len(lives.removal) - len(lives.leaving)
        senescent = Timed(stopped.values[short:] * lives.senescence, stopped.log_scale)
        own = Waiting(clock, lives.leaving, backward=True).of_one(
            senescent.plus(active).plus(total)
        )
        reward = Reward(
            own, Timed(lives.short_blend[-1] @ stopped.values[:short], stopped.log_scale)
        )
        return lambda generation: reward


def _positive_logs(counts: Timed) -> Floats:
    """Rounding can leave a count that is all but 0 below it."""
    return np.where(counts.values > 0, counts.logs, NOTHING)
