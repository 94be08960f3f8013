"""The divisions along one lineage. It passes through a given cell of generation g with the chance
2^−g, so S(g), the chance of at least g divisions, is that share of the generation's births.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.model.type_graph import TypeGraph
from telopde.results.lineage import mean_tolerance
from telopde.solvers import safety
from telopde.solvers.mixture.transient.life.clock import NOTHING, Clock, Timed
from telopde.solvers.mixture.transient.questions.final_size import (
    FinalSize,
    FinalSizeQuestion,
    lifelong_clock,
)
from telopde.solvers.mixture.transient.sweeps.backward import Reward
from telopde.solvers.mixture.transient.sweeps.cohort import Cohort
from telopde.solvers.mixture.transient.sweeps.rounds import Question, Sweep
from telopde.solvers.mixture.transient.sweeps.stage import Stage

_HALVING = math.log(2)


def _going_on(generation: int, cohort: Cohort, clock: Clock) -> Timed:
    """S(generation + 1)."""
    values, scale = clock.integral(cohort.daughters)
    return Timed(values, scale - _HALVING * (generation + 1))


def _endings(stage: Stage, cohorts: list[Cohort]) -> Floats:
    """[generation, type]: the chance that a lineage ends there. The last row has all the rest."""
    clock, graph, found = stage.clock, stage.telomeres.graph, []
    made = np.zeros(clock.kinds)
    for generation, cohort in enumerate(cohorts):
        flows = cohort.stopping.summed(), cohort.dying, cohort.births, cohort.daughters
        unit = np.array(_HALVING * generation)
        stopped, dead, born, daughters = (clock.by_kind(each).scaled(unit) for each in flows)
        found.append(stopped + dead + (made - born) @ graph.daughters)
        made = daughters / 2
    return np.array([*found, made @ graph.daughters])


def _at_birth(stage: Stage, log_pay: float) -> Reward:
    ones = np.ones(len(stage.clock.times))
    scale = ones * max(log_pay, NOTHING)
    return Reward(Timed(np.ones_like(stage.lives.senescence), scale), Timed(ones, scale))


class MeanQuestion(FinalSizeQuestion):
    """Σ S(g) from g = 0, which is 1 more than the mean, is summed as a final size is.

    The term of a generation is the chance that it divides; the first has S(0) too.
    """

    log_offspring = 0.0

    def __init__(self, graph: TypeGraph, tol: float) -> None:
        super().__init__(graph, tol, -math.inf)
        self._absolute = tol

    def read(self, stage: Stage, sweep: Sweep) -> FinalSize:
        self._cohorts: list[Cohort] = []
        found = super().read(stage, sweep)
        if self._graph.names:
            found = found._replace(endings=_endings(stage, self._cohorts))
        size = math.exp(min(found.log_size, 50))
        self._tol = min(mean_tolerance(self._absolute, size) / size, 0.1)
        return found

    def _counted(self, generation: int, cohort: Cohort, clock: Clock) -> tuple[Timed, float]:
        self._cohorts.append(cohort._replace(cells=None))
        term = _going_on(generation, cohort, clock)
        if not generation:
            return term.plus(Timed(np.array(1.0), np.array(0.0))), 0.0
        return term, float(clock.integral(cohort.births).logs) - _HALVING * generation

    def _usual(self, stage: Stage) -> Reward:
        return _at_birth(stage, -self._log_size)

    def reward(self, stage: Stage) -> Callable[[int], Reward]:
        paid = super().reward(stage)
        return lambda generation: paid(generation).times(-_HALVING * generation)


class LogCurve(NamedTuple):
    log_survival: Floats
    residuals: Floats


class TailQuestion(Question[LogCurve]):
    """ln S(g) up to the generation `last`. Each has the same part, however small it is."""

    def __init__(self, graph: TypeGraph, last: int) -> None:
        self._graph, self._last, self.generations = graph, last, float(last)
        self._logs = np.zeros(0)

    def clock(self, level: int) -> Clock:
        return lifelong_clock(self._graph, level)

    def read(self, stage: Stage, sweep: Sweep) -> LogCurve:
        logs, residuals = np.full(self._last + 1, -np.inf), np.zeros(self._last + 1)
        logs[0] = 0.0
        for generation, cohort in zip(range(1, self._last + 1), sweep(None, False), strict=False):
            survival = _going_on(generation - 1, cohort, stage.clock)
            logs[generation] = survival.logs if survival.values > 0 else -np.inf
            unguided = safety.UNGUIDED_CELLS * (not cohort.guided)
            residuals[generation] = cohort.residual + unguided if survival.values >= 0 else np.inf
        self._logs = logs
        return LogCurve(logs, residuals)

    def reward(self, stage: Stage) -> Callable[[int], Reward]:
        pay = -self._logs - _HALVING * np.arange(self._last + 1) - math.log(self._last) / 2
        pay = np.append(np.where(np.isfinite(pay), pay, NOTHING), NOTHING)
        return lambda generation: _at_birth(stage, pay[min(generation, self._last + 1)])
