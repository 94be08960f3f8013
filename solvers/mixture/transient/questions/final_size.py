"""The final number of cells: those that stop in each generation, and a geometric tail.

To *stop* is to turn non-active. The tail's ratio is read from the births in the last *windows* of
generations. Those births earn a *bounty*, so that the compression keeps what the tail rests on.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.model.type_graph import TypeGraph
from telopde.solvers import safety
from telopde.solvers.mixture.transient.life.clock import NOTHING, Clock, Ending, Timed, panel_edges
from telopde.solvers.mixture.transient.questions.aitken import STRIDE, TERMS, limit
from telopde.solvers.mixture.transient.sweeps.backward import Reward
from telopde.solvers.mixture.transient.sweeps.cohort import Cohort
from telopde.solvers.mixture.transient.sweeps.extent import MOST_GENERATIONS, Regrowth, descent
from telopde.solvers.mixture.transient.sweeps.rounds import Question, Sweep
from telopde.solvers.mixture.transient.sweeps.stage import Stage

_PILOT_ERROR = 0.03
_MARGIN = 1.4
_LOG_NO_CELLS = -70.0


class FinalSize(NamedTuple):
    log_size: float
    residual: float
    tail_error: float
    rounding: float
    shares: Floats
    """By generation."""
    endings: Floats | None = None
    """Of a lineage with types."""


class _Tail(NamedTuple):
    """The sum of all generations, from the first `generations` of them."""

    generations: int
    log_size: float
    error: float
    window: int = 0
    log_ratio: float = -math.inf
    """From one window to the next."""


class FinalSizeQuestion(Question[FinalSize]):
    """The question of H. No generation ever outnumbers the one before by more than
    exp(`log_ratio`) in the long run."""

    log_offspring = math.log(2)
    """ln of the most by which the births of a generation can outweigh those of the one before."""

    def __init__(self, graph: TypeGraph, tol: float, log_ratio: float) -> None:
        self._graph, self._tol, self._log_ratio = graph, tol, log_ratio
        self._regrowth = Regrowth(graph, _LOG_NO_CELLS)
        self.generations = descent(graph) * (1.5 if graph.has_telomerase else 1.0) + 10
        self.extrapolated = self._log_size = self._log_boost = 0.0
        self._log_bounties: dict[int, float] = {}

    def clock(self, level: int) -> Clock:
        return lifelong_clock(self._graph, level)

    def read(self, stage: Stage, sweep: Sweep) -> FinalSize:
        clock, wanted = stage.clock, 0.1 * self._tol if stage.level else _PILOT_ERROR
        stopped, born, residuals = [], [], [0.0]
        tails: list[_Tail] = []
        total, guided, last = NOTHING, NOTHING, MOST_GENERATIONS
        for generation, cohort in enumerate(sweep(None, False)):
            term, births = self._counted(generation, cohort, clock)
            stopped.append(term)
            born.append(births)
            residuals.append(cohort.residual)
            if stopped[-1].values > 0:
                total = float(np.logaddexp(total, stopped[-1].logs))
            guided = total if cohort.guided else guided
            regrowth = self._regrowth.log_bound(generation)
            ratio = max(self._log_ratio, np.diff(born[-5:]).max()) if generation else 0.0
            # No more cells can stop than are born.
            rest = born[-1] - total + _log_geometric_sum(ratio)
            rest += regrowth if self.log_offspring else math.log1p(regrowth)
            if rest < math.log(min(3e-3 * self._tol, 1e-6)) or generation >= last:
                break
            if (generation + 1) % STRIDE or regrowth or last < MOST_GENERATIONS:
                continue
            rough = not stage.level and generation > self.generations
            most = self._log_ratio if rough and self._log_ratio > -math.inf else 0.0
            tail = _geometric(stopped, born, wanted / 3, most)
            tails += [tail] if tail and (cohort.guided or not stage.level or not tails) else []
            settled = bool(tails) and tails[-1].error < wanted
            if settled and cohort.guided:
                break
            if settled or (tails and stage.level and not cohort.guided):
                # The next round needs these generations to sweep back from.
                last = min(int(_MARGIN * generation / STRIDE + 1) * STRIDE, last - 1)
        else:
            rest = math.log(cohort.unfollowed or 1e-300)
        unguided = -math.expm1(guided - total) * safety.UNGUIDED_CELLS * bool(stage.level)
        best = _Tail(len(stopped), total, math.exp(min(rest, 50)) + unguided)
        # Even a tail of unknown error is nearer than a sum that has hardly begun.
        if tails and rest > -10 and (tails[-1].error < best.error or rest > 0):
            best = tails[-1]
        return self._summed(best, stopped, np.array(born), residuals[best.generations])

    def _counted(self, generation: int, cohort: Cohort, clock: Clock) -> tuple[Timed, float]:
        """The generation's term of the sum, and ln of its births."""
        born = float(clock.integral(cohort.births).logs) if generation else 0.0
        return clock.integral(cohort.stopping.summed()), born

    def _summed(
        self, tail: _Tail, stopped: list[Timed], born: Floats, residual: float
    ) -> FinalSize:
        count = tail.generations
        values, scales = np.transpose(stopped[:count])
        if tail.log_size < NOTHING / 2:
            return FinalSize(-math.inf, 0.0, 0.0, 0.0, np.zeros(1))
        shares = values * np.exp(np.minimum(scales - tail.log_size, 600))
        log_size, self._log_bounties, self.extrapolated = tail.log_size, {}, 0.0
        if not tail.window:
            log_size += math.log(max(shares.sum(), 1e-3))
        else:
            beyond = max(1 - shares.sum(), 1e-300)
            self.extrapolated = beyond * tail.window / -math.expm1(tail.log_ratio)
            read = range(count - (TERMS + 1) * tail.window, len(born) - 1)
            bounty = math.log(beyond / tail.window)
            self._log_bounties = {each: bounty - born[each] for each in read}
            self._log_bounties[read[-1]] += math.log(tail.window)
            repeats = np.arange(1, max(5000 - count, 0) // tail.window + 1)
            later = np.outer(np.exp(tail.log_ratio * repeats), shares[-tail.window :])
            shares = np.append(shares, later)
        self._log_size = log_size
        self._log_boost = math.log1p(self.extrapolated / (TERMS * tail.window or 1))
        shares = np.maximum(shares, 0.0)
        shares = shares[: np.flatnonzero(shares >= 1e-12 * shares.max())[-1] + 1]
        turnover = math.exp(min(np.logaddexp.reduce(born) - log_size, 600))
        rounding = 2e-16 * self._graph.model.chromosomes * (turnover + 10 * count)
        shares /= max(shares.sum(), 1.0) if tail.window else shares.sum()
        residual *= 1 + self.extrapolated / count
        return FinalSize(log_size, residual, tail.error, rounding, shares)

    def _usual(self, stage: Stage) -> Reward:
        """A cell is paid as she stops."""
        clock, lives = stage.clock, stage.lives
        scale, ones = np.full(len(clock.times), -self._log_size), np.ones(len(clock.times))
        pay = Timed(lives.senescence, scale)
        return Reward(lives.earned(pay), Timed(ones, scale), pay)

    def reward(self, stage: Stage) -> Callable[[int], Reward]:
        """Where the tail is read, a cell is also paid at birth."""
        usual, ones = self._usual(stage), np.ones(len(stage.clock.times))

        def paid(generation: int) -> Reward:
            if generation not in self._log_bounties:
                return usual
            bounty = Timed(ones, self._log_bounties[generation] * ones)
            late = usual.times(self._log_boost)
            return Reward(late.active.plus(bounty), late.short.plus(bounty), late.stopping)

        return paid


def lifelong_clock(graph: TypeGraph, level: int) -> Clock:
    """For sums over all time."""
    ending: Ending = "periodic" if graph.period else "settled"
    return Clock.of(graph, panel_edges(graph, graph.period or graph.settles), ending, 6 + 2 * level)


def _log_geometric_sum(log_ratio: float) -> float:
    """ln Σ_{n ≥ 1} ratio^n."""
    return log_ratio - math.log(-math.expm1(log_ratio)) if log_ratio < 0 else math.inf


def _geometric(stopped: list[Timed], born: list[float], noise: float, most: float) -> _Tail | None:
    """The sum if each window of generations is the same multiple of the one before.

    The multiple is read from the births, which are less noisy, and is at most exp(`most`) a
    generation.
    """
    count = len(stopped)
    window = STRIDE * max(count // (9 * STRIDE), 1)
    first = count - (TERMS + 1) * window
    if first < 0:
        return None
    values, scales = np.transpose(stopped)
    top = float(Timed(values, scales).logs.max())
    terms = values * np.exp(np.minimum(scales - top, 600))
    windows = terms[first:].reshape(-1, window).sum(axis=1)
    births = np.logaddexp.reduce(np.reshape(born[first:], (-1, window)), axis=1)
    log_ratios = np.minimum(np.diff(births), most * window)
    if not (windows[-1] > 0 and log_ratios[-1] < 0):
        return None
    sums = terms.sum() - np.append(np.cumsum(windows[:1:-1])[::-1], 0.0)
    falling = log_ratios < 0
    multiples = np.exp([_log_geometric_sum(each) if each < 0 else -math.inf for each in log_ratios])
    sizes = np.log(np.maximum(sums + windows[1:] * multiples, 1e-300))
    # Steps that go both ways are the noise of the sweep, which a later round will lower.
    turns = np.count_nonzero(np.diff(np.sign(np.diff(sizes))))
    found = limit(sizes[:, None], math.inf if turns else noise)
    error = float(found.error[0]) if falling.all() else math.inf
    size = top + float(sizes[-1] + found.remainder[0] * falling.all())
    return _Tail(count, size, error, window, float(log_ratios[-1]))
