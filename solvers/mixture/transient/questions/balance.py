"""λ0 for constant rates, as the discount under which the generations neither grow nor shrink.

This serves the models with types, which the stationary solver does not take. A sweep carries the
cells under two nearby discounts. The ratio ρ of late generations is read from the births at a few
marks, and Newton's step on ln ρ = 0 gives λ0 and the discount of the next round. The cells of a
late generation, each weighed by her discounted time, have the law ν. Each round goes on from
late cells of the round before, so the transient keeps dying.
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
from telopde.solvers.mixture.transient.sweeps.cohort import Cohort
from telopde.solvers.mixture.transient.sweeps.eras import Node
from telopde.solvers.mixture.transient.sweeps.extent import descent
from telopde.solvers.mixture.transient.sweeps.rounds import Question, Sweep
from telopde.solvers.mixture.transient.sweeps.stage import Stage, Trail

_NEARBY = 1e-3
"""The second discount is this much further from the pole, relatively."""
_MOST_APPROACH, _SMALL_STEP = 30.0, 0.02
_PAY, _NOISE = 0.3, 10.0
_MOST_WINDOW, _MARGIN = 16 * STRIDE, 2 * STRIDE
"""The last generations of a round are resolved only for what is read, and start no other."""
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


class BalanceQuestion(Question[Balance]):
    extrapolated, least_start = 1.0, 8e-6
    """Tight rounds would be wasted on the transient, which each round resumes and shortens."""

    def __init__(self, telomeres: Telomeres, search: Search, tol: float, *, lengths: bool) -> None:
        self._telomeres, self._tol, self._with_lengths = telomeres, tol, lengths
        self._graph = graph = telomeres.graph
        self._pole, self._least = search.pole, search.least - search.pole
        self._most = max(graph.cycle.growth * graph.fastest_division - search.pole, self._least)
        self._excess = max(search.guess - search.pole, self._least)
        # Until the start has run down, a type without telomerase grows as if for ever.
        self.generations = max((TERMS + 1) * STRIDE, descent(graph) + 3 * STRIDE)
        self._window, self._sources = STRIDE, np.zeros(0, np.int64)
        self._shifts = np.zeros(0)
        """With `_sources`: the generations of the last round that stand for those of the next."""
        self._census: Census | None = None
        self._roughness = 0.0
        self._log_pays, self._watched = np.zeros((0, 0)), np.zeros(0)

    def clock(self, level: int) -> Clock:
        # A faster class of types could hide for long behind a rare switch, so all start at once.
        founders = self._graph.leads_to[self._graph.start].astype(np.float64)
        discounts = self._pole + self._excess * np.array([1.0, 1.0 + _NEARBY])
        return Clock(np.zeros(1), founders, "settled", 2, [math.inf], discounts)

    def read(self, stage: Stage, sweep: Sweep) -> Balance:
        census, kinds = self._census if stage.level else None, stage.clock.kinds
        cohorts: list[Cohort] = []
        self._roughness = _NOISE * stage.threshold
        marks, top = self._marks(TERMS * self._window), 0
        if census:
            census.start(TERMS * kinds)
        for generation, cohort in enumerate(sweep(self._watched if census else None, bool(census))):
            cohorts.append(cohort._replace(cells=None))
            if cohort.cells:
                top = max(top, cohort.cells.basis.stop)
                if census and generation in marks and len(cohort.cells.weights.log_scale):
                    census.add(cohort.cells, self._watched, marks[generation] * kinds)
            if generation == TERMS * self._window if stage.level else self._is_enough(cohorts):
                break
        found = self._stepped(stage, cohorts, census)
        if not stage.level:
            wanted = self._with_lengths and not found.resting
            self._census = (
                Census(*self._telomeres.census_bins(top), stage.copies) if wanted else None
            )
        return found

    def _is_enough(self, cohorts: list[Cohort]) -> bool:
        """For the pilot: the ratio is known, or it surely asks for another discount."""
        count = len(cohorts) - 1
        if count % STRIDE or count < self.generations:
            return False
        self._window = STRIDE * max(count // (9 * STRIDE), 1)
        ratio = self._ratio(cohorts)
        far = abs(ratio.value) - 10 * ratio.error > _SMALL_STEP * ratio.time * self._excess
        return far or ratio.noisy or ratio.error < _PILOT_ERROR or 2 * self._window > _MOST_WINDOW

    def _marks(self, count: int) -> dict[int, int]:
        """The generations at which the laws are read, each with its window."""
        ends = count - self._window * np.arange(TERMS)[::-1]
        return {int(end - back): mark for mark, end in enumerate(ends) for back in range(STRIDE)}

    def _ratio(self, cohorts: list[Cohort]) -> _Ratio:
        window, types = self._window, len(self._graph)
        least = self._graph.cycle.shape / (self._graph.fastest_leaving + self._pole + self._excess)
        if len(cohorts) <= TERMS * window:  # The cells have died out.
            return _Ratio(-1e3, 0.0, least)
        marks = cohorts[::-window][TERMS::-1]
        logs = np.reshape([each.births.logs for each in marks], (-1, 2, types))
        totals = np.logaddexp.reduce(logs, axis=2)
        ratios = np.diff(totals, axis=0) / window
        value, error, noisy = settled_limit(ratios[:, 0], 0.05 * self._tol * least, self._roughness)
        # A type that still gains on the others may yet take over.
        shares = np.exp(logs[-3:, 0] - totals[-3:, :1]).min(axis=0)
        gains = np.diff(logs[-3:, 0], axis=0) / window - np.maximum(value, ratios[-2:, :1])
        gains = gains.min(axis=0) * np.minimum(30 * np.sqrt(shares), 1)
        hidden = float(gains[shares > _SEEN].max(initial=0))
        time = float(ratios[-1, 0] - ratios[-1, 1]) / (_NEARBY * self._excess)
        return _Ratio(value, error + hidden, max(time, least), noisy and hidden < 3 * error)

    def _stepped(self, stage: Stage, cohorts: list[Cohort], census: Census | None) -> Balance:
        """The reading; and the next round is prepared."""
        ratio, excess, window = self._ratio(cohorts), self._excess, self._window
        # This is Newton's step on 1/ρ, which is linear where all cells are alike.
        shape = max(self._graph.cycle.shape, 1.0)
        step = shape * math.expm1(min(ratio.value, 50) / shape) / ratio.time
        earlier, later = cohorts[max(len(cohorts) - 1 - 2 * window, 0)], cohorts[-1]
        residual = (later.residual - earlier.residual) / (2 * window) + later.residual / (
            TERMS * window
        )
        residual = residual / ratio.time + abs(step) * (abs(step) / excess + _NEARBY)
        transient = ratio.error / ratio.time
        resting = excess <= 1.1 * self._least and ratio.value + ratio.error + later.residual < 0
        self.extrapolated = float(not resting)
        course = self._course(stage, cohorts, census)
        self._excess = min(max(excess + step, excess / _MOST_APPROACH, self._least), self._most)
        self.unfit = not stage.level and abs(self._excess - excess) > _SMALL_STEP * excess
        doubt = max(0.3 * self._tol * ratio.time, self._roughness, -ratio.value)
        if stage.level and ratio.error > doubt and not ratio.noisy:
            self._window = min(2 * window, _MOST_WINDOW)
        self._prepare(cohorts, ratio.value, ratio.value + ratio.time * (excess - self._excess))
        if resting:
            return Balance(self._pole, 0.0, excess, True, course)
        rate = self._pole + min(max(excess + step, 0.0), self._most)
        return Balance(rate, residual, transient, False, course)

    def _course(self, stage: Stage, cohorts: list[Cohort], census: Census | None) -> Course:
        """Under the first discount."""
        types, count = len(self._graph), len(cohorts) - 1
        marks = self._marks(count)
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

    def _prepare(self, cohorts: list[Cohort], old: float, new: float) -> None:
        """From ln ρ in this round, and that expected in the next."""
        generations, last = np.arange(TERMS * self._window + 1), len(cohorts) - 1 - _MARGIN
        self._sources = np.minimum(generations, len(cohorts) - 1)
        self._shifts = np.zeros(0)
        if len(cohorts) > TERMS * STRIDE:
            behind = STRIDE - 1 - generations % STRIDE
            self._sources, self._shifts = last - behind, new * (generations + 1) + old * behind

        def cares(logs: list[Floats]) -> Floats:
            own = np.reshape(logs, (len(cohorts), 2, -1))
            # Where the lengths run through a cycle, one generation can lack a type.
            own = np.maximum.reduce([np.roll(own, back, axis=0) for back in range(3)])[
                self._sources
            ]
            own += self._shifts[:, None, None] if len(self._shifts) else 0.0
            totals = np.logaddexp.reduce(own, axis=2, keepdims=True)
            return log_care(own, totals).reshape(len(own), -1)

        self._log_pays = cares([each.births.logs for each in cohorts])
        self._watched = cares([each.counted.logs for each in cohorts])[-1]

    def resumed(self, trail: Trail) -> Trail:
        """One late stride of mothers stands for all that follow it."""
        if not len(self._shifts):
            return trail
        late = [trail.mothers[Node(0, int(each))] for each in self._sources]
        mothers = {
            Node(0, generation): each._replace(
                weights=Timed(each.weights.values, each.weights.log_scale + shift)
            )
            for generation, (each, shift) in enumerate(zip(late, self._shifts, strict=True))
        }
        return Trail(mothers, start=late[STRIDE - 1].carried())

    def reward(self, stage: Stage) -> Callable[[int], Reward]:
        """A cell is paid at birth, in the generations that are read."""
        count, ones = TERMS * self._window, np.ones_like(stage.lives.senescence)

        def paid(generation: int) -> Reward:
            read = not generation % self._window or generation > count
            logs = self._log_pays[min(generation, count)] + (math.log(_PAY) if read else NOTHING)
            values, scale = stage.clock.from_logs(np.maximum(logs, NOTHING))
            return Reward(Timed(ones * values, scale), Timed(values, scale))

        return paid
