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
from telopde.solvers.mixture.transient.sweeps.forward import Cohort
from telopde.solvers.mixture.transient.sweeps.rounds import Question, Sweep
from telopde.solvers.mixture.transient.sweeps.stage import Stage

_HALVING = math.log(2)


def _survival(generation: int, cohort: Cohort, clock: Clock) -> Timed:
    if not generation:
        return Timed(np.array(1.0), np.array(0.0))
    values, scale = clock.integral(cohort.births)
    return Timed(values, scale - _HALVING * generation)


def _at_birth(stage: Stage, log_pay: float) -> Reward:
    ones = np.ones(len(stage.clock.times))
    scale = ones * max(log_pay, NOTHING)
    return Reward(Timed(np.ones_like(stage.lives.senescence), scale), Timed(ones, scale))


class MeanQuestion(FinalSizeQuestion):
    """Σ S(g) from g = 0, which is 1 more than the mean, is summed as a final size is."""

    log_offspring = 0.0

    def __init__(self, graph: TypeGraph, tol: float) -> None:
        super().__init__(graph, tol, -math.inf)
        self._absolute = tol

    def read(self, stage: Stage, sweep: Sweep) -> FinalSize:
        found = super().read(stage, sweep)
        size = math.exp(min(found.log_size, 50))
        self._tol = min(mean_tolerance(self._absolute, size) / size, 0.1)
        return found

    def _counted(self, generation: int, cohort: Cohort, clock: Clock) -> tuple[Timed, float]:
        survival = _survival(generation, cohort, clock)
        return survival, float(survival.logs)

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
        for generation, cohort in zip(range(self._last + 1), sweep(None, False), strict=False):
            survival = _survival(generation, cohort, stage.clock)
            logs[generation] = survival.logs if survival.values > 0 else -np.inf
            unguided = safety.UNGUIDED_CELLS * (not cohort.guided)
            residuals[generation] = cohort.residual + unguided if survival.values >= 0 else np.inf
        self._logs = logs
        return LogCurve(logs, residuals)

    def reward(self, stage: Stage) -> Callable[[int], Reward]:
        pay = -self._logs - _HALVING * np.arange(self._last + 1) - math.log(self._last) / 2
        pay = np.append(np.where(np.isfinite(pay), pay, NOTHING), NOTHING)
        return lambda generation: _at_birth(stage, pay[min(generation, self._last + 1)])
