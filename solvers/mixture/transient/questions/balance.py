"""λ0 for constant rates, as the discount under which the generations neither grow nor shrink.

This serves the models with types, which the stationary solver does not take. A sweep carries the
cells under two nearby discounts. The ratio ρ of late generations is read from the births at a few
marks, and Newton's step on ln ρ = 0 gives λ0 and the discount of the next round. The cells of a
late generation, each weighed by her discounted time, have the law ν.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.mixture.transient.life.clock import NOTHING, Clock, Timed
from telopde.solvers.mixture.transient.life.telomeres import Telomeres
from telopde.solvers.mixture.transient.questions.aitken import STRIDE, TERMS, settled_limit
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
from telopde.solvers.mixture.transient.sweeps.extent import descent
from telopde.solvers.mixture.transient.sweeps.forward import Cohort
from telopde.solvers.mixture.transient.sweeps.rounds import Sweep
from telopde.solvers.mixture.transient.sweeps.stage import Stage

_NEARBY = 1e-3
"""The second discount is this much further from the pole, relatively."""
_MOST_APPROACH, _SMALL_STEP = 30.0, 0.02
_PAY, _NOISE = 0.3, 3.0
_MOST_GENERATIONS, _LONGER = 1200, 1.5
_PILOT_ERROR, _SEEN = 3e-4, 1e-7
"""A type with less than the second share of the births is too rough to have a ratio."""


class Search(NamedTuple):
    pole: float
    """The rate of the cells that last longest without dividing. λ0 is at least this."""
    least: float
    """The least discount to try. A λ0 under it is only placed between the two."""
    guess: float


class Balance(NamedTuple):
    rate: float
    residual: float
    transient: float
    resting: bool
    course: Course
    """Its outputs are the last windows."""


class _Ratio(NamedTuple):
    """ln ρ under the first discount, its error, and −d ln ρ/dλ: the time of a generation."""

    value: float
    error: float
    time: float
    noisy: bool = False


def _window(count: int) -> int:
    return STRIDE * max(count // (9 * STRIDE), 1)


class BalanceQuestion:
    by_generation, extrapolated, unfit = True, 1.0, False

    def __init__(self, telomeres: Telomeres, search: Search, tol: float, *, lengths: bool) -> None:
        self._telomeres, self._tol, self._with_lengths = telomeres, tol, lengths
        self._graph = graph = telomeres.graph
        self._pole, self._least = search.pole, search.least - search.pole
        self._most = max(graph.cycle.growth * graph.fastest_division - search.pole, self._least)
        self._excess = max(search.guess - search.pole, self._least)
        # Until the start has run down, a type without telomerase grows as if for ever.
        self.generations = max((TERMS + 1) * STRIDE, descent(graph) + 3 * STRIDE)
        self._count = 0
        self._census: Census | None = None
        self._log_pays, self._watched = np.zeros((0, 0)), np.zeros(0)

    def clock(self, level: int) -> Clock:
        # A faster class of types could hide for long behind a rare switch, so all start at once.
        founders = self._graph.leads_to[self._graph.start].astype(np.float64)
        discounts = self._pole + self._excess * np.array([1.0, 1.0 + _NEARBY])
        return Clock(np.zeros(1), founders, "settled", 2, [math.inf], discounts)

    def read(self, stage: Stage, sweep: Sweep) -> Balance:
        census, watched = (self._census, self._watched) if stage.level else (None, None)
        kinds, cohorts, top = stage.clock.kinds, [], 0
        count, last = (self._count, self._count) if stage.level else (0, _MOST_GENERATIONS)
        marks = self._marks(count)
        if census:
            census.start(TERMS * kinds)
        for generation, cohort in enumerate(sweep(watched if census else None, bool(census))):
            cohorts.append(cohort._replace(cells=None))
            if cohort.cells:
                top = max(top, cohort.cells.basis.stop)
                if census and generation in marks and len(cohort.cells.weights.log_scale):
                    census.add(cohort.cells, self._watched, marks[generation] * kinds)
            if generation == count and stage.level:
                ratio = self._ratio(cohorts[1:])
                doubt = max(0.3 * self._tol * ratio.time, _NOISE * stage.threshold)
                if ratio.error > max(doubt, -ratio.value) and not ratio.noisy:
                    # The next round needs these generations to sweep back from.
                    last = min(STRIDE * math.ceil(_LONGER * count / STRIDE), _MOST_GENERATIONS)
            elif not (stage.level or generation % STRIDE) and generation >= self.generations:
                last = generation if self._is_enough(self._ratio(cohorts[1:])) else last
            if generation >= last:
                break
        self._count = len(cohorts) - 1
        count = min(count or last, self._count)
        found = self._stepped(stage, cohorts, count, census)
        if not stage.level:
            wanted = self._with_lengths and not found.resting
            self._census = (
                Census(*self._telomeres.census_bins(top), stage.copies) if wanted else None
            )
        return found

    def _is_enough(self, ratio: _Ratio) -> bool:
        """For the pilot: the ratio is known, or it surely asks for another discount."""
        far = abs(ratio.value) - 10 * ratio.error > _SMALL_STEP * ratio.time * self._excess
        return far or ratio.noisy or ratio.error < _PILOT_ERROR

    def _marks(self, count: int) -> dict[int, int]:
        """The generations at which the laws are read, each with its window."""
        ends = count - _window(count) * np.arange(TERMS)[::-1]
        return {int(end - back): mark for mark, end in enumerate(ends) for back in range(STRIDE)}

    def _ratio(self, cohorts: list[Cohort]) -> _Ratio:
        window, types = _window(len(cohorts)), len(self._graph)
        slowest = max(each.active.extremes().total[1] for each in self._graph.dividing)
        slowest += sum(switch.rate.extremes()[1] for switch in self._graph.switches)
        least = self._graph.cycle.shape / (slowest + self._pole + self._excess)
        if len(cohorts) < (TERMS + 1) * window:  # The cells have died out.
            return _Ratio(-1e3, 0.0, least)
        marks = cohorts[::-window][TERMS::-1]
        logs = np.reshape([each.births.logs for each in marks], (-1, 2, types))
        totals = np.logaddexp.reduce(logs, axis=2)
        ratios = np.diff(totals, axis=0) / window
        value, error, noisy = settled_limit(ratios[:, 0], 0.05 * self._tol * least)
        # A type that still gains on the others may yet take over.
        shares = np.exp(logs[-3:, 0] - totals[-3:, :1]).min(axis=0)
        gains = np.diff(logs[-3:, 0], axis=0) / window - np.maximum(value, ratios[-2:, :1])
        gains = gains.min(axis=0) * np.minimum(30 * np.sqrt(shares), 1)
        hidden = float(gains[shares > _SEEN].max(initial=0))
        time = float(ratios[-1, 0] - ratios[-1, 1]) / (_NEARBY * self._excess)
        return _Ratio(value, error + hidden, max(time, least), noisy and hidden < 3 * error)

    def _stepped(
        self, stage: Stage, cohorts: list[Cohort], count: int, census: Census | None
    ) -> Balance:
        """The reading of the first `count` generations; and the next round is prepared."""
        ratio, excess, window = self._ratio(cohorts[1 : count + 1]), self._excess, _window(count)
        # This is Newton's step on 1/ρ, which is linear where all cells are alike.
        shape = max(self._graph.cycle.shape, 1.0)
        step = shape * math.expm1(min(ratio.value, 50) / shape) / ratio.time
        earlier, later = cohorts[max(count - 2 * window, 0)], cohorts[count]
        residual = (later.residual - earlier.residual) / (2 * window) + later.residual / count
        residual = residual / ratio.time + abs(step) * (abs(step) / excess + _NEARBY)
        transient = ratio.error / ratio.time
        resting = excess <= 1.1 * self._least and ratio.value + ratio.error + later.residual < 0
        self.extrapolated = float(not resting)
        course = self._course(stage, cohorts, count, census)
        self._excess = min(max(excess + step, excess / _MOST_APPROACH, self._least), self._most)
        self.unfit = not stage.level and abs(self._excess - excess) > _SMALL_STEP * excess
        self._prepare(cohorts, ratio.time * (excess - self._excess))
        if resting:
            return Balance(self._pole, 0.0, excess, True, course)
        rate = self._pole + min(max(excess + step, 0.0), self._most)
        return Balance(rate, residual, transient, False, course)

    def _course(
        self, stage: Stage, cohorts: list[Cohort], count: int, census: Census | None
    ) -> Course:
        """Under the first discount."""
        types, marks = len(self._graph), self._marks(max(count, TERMS * STRIDE))
        active, inactive = np.zeros((2, TERMS, 2, types))
        scale, passage = cohorts[count].counted.log_scale[0], stage.lives.inactive()
        for generation in set(marks) & set(range(count + 1)):
            counted, (flows, unit) = cohorts[generation].counted, cohorts[generation].stopping
            stopped = passage.forward(Timed(flows[:, None], unit)).at_outputs
            for sums, each in ((active, counted), (inactive, stopped)):
                own = each.values.reshape(-1, 2, types).sum(axis=0)
                sums[marks[generation]] += own * math.exp(min(each.log_scale[0] - scale, 600))
        present, stopped = (
            Timed(each[:, 0].ravel(), np.zeros(TERMS * types)) for each in (active, inactive)
        )
        residuals = np.full(TERMS, cohorts[count].residual)
        course = Course(
            positive_logs(together(present, types)),
            positive_logs(together(stopped, types)),
            np.full(TERMS, NOTHING),
            residuals,
            np.minimum(residuals + law_residual(stage), 1.0),
            np.zeros(TERMS),
            type_shares(present, self._graph.names),
        )
        if not census:
            return course
        census.keep(np.tile(np.arange(2 * types) < types, TERMS))
        return course.with_census(census, np.tile(self._watched[:types], (TERMS, 1)))

    def _prepare(self, cohorts: list[Cohort], log_gain: float) -> None:
        """What to pay under the next discount, which multiplies each generation by that gain."""
        shape, shifts = (len(cohorts), 2, -1), log_gain * np.arange(len(cohorts))[:, None, None]

        def cares(logs: Floats) -> Floats:
            # Where the lengths run through a cycle, one generation can lack a type.
            logs = logs.reshape(shape) + shifts
            logs = np.maximum.reduce([np.roll(logs, back, axis=0) for back in range(3)])
            totals = np.logaddexp.reduce(logs, axis=2, keepdims=True)
            return log_care(logs, totals).reshape(len(cohorts), -1)

        self._log_pays = cares(np.array([each.births.logs for each in cohorts]))
        self._watched = cares(np.array([each.counted.logs for each in cohorts]))[-1]

    def reward(self, stage: Stage) -> Callable[[int], Reward]:
        """A cell is paid at birth, in the generations that are read and in the one after them."""
        count, ones = self._count, np.ones_like(stage.lives.senescence)
        read = {count + 1, *(count - _window(count) * np.arange(TERMS + 1)).tolist()}

        def paid(generation: int) -> Reward:
            share = _PAY * (generation in read)
            logs = self._log_pays[min(generation, count)] + (math.log(share) if share else NOTHING)
            values, scale = stage.clock.from_logs(np.maximum(logs, NOTHING))
            return Reward(Timed(ones * values, scale), Timed(values, scale))

        return paid
