"""Sweep back and forth at ever tighter thresholds, until two answers in a row agree."""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Iterator
from typing import Generic, NamedTuple, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits

from telopde.model import TooLargeError
from telopde.model.base import Floats
from telopde.model.options import GIB
from telopde.results.progress import report
from telopde.solvers import changes, safety
from telopde.solvers.mixture.transient.life.clock import Clock
from telopde.solvers.mixture.transient.life.telomeres import Telomeres
from telopde.solvers.mixture.transient.sweeps.backward import Reward, backward
from telopde.solvers.mixture.transient.sweeps.cohort import Cohort
from telopde.solvers.mixture.transient.sweeps.eras import Eras
from telopde.solvers.mixture.transient.sweeps.forward import Forward
from telopde.solvers.mixture.transient.sweeps.generation import UNGUIDED_THRESHOLD, Generations
from telopde.solvers.mixture.transient.sweeps.stage import Stage, Trail

Answer = TypeVar("Answer")
Sweep = Callable[[Floats | None, bool], Iterator[Cohort]]
"""A forward sweep, given the `watched` and `laws` of `Generations`."""

_LOOSEST, _TIGHTEST, _TIGHTENING = 1e-4, 1e-12, 5.0
_MOST_PILOTS, _MOST_ROUNDS, _WILD, _OUTLYING = 12, 6, 2.0, 30.0
_NEGLIGIBLE, _STARTS = 0.01, (1.0, 0.4)
_MOST_WORK = 1e10
"""Multiplications in the compressions of a forward sweep. A round after that would take minutes."""
_MOST_IN_A_SWEEP = 10 * _MOST_WORK
"""Past this a round is given up, and the one before it gives the answer."""
_RETAINED_BYTES = 30 << 20
TASK, _USUAL_SWEEPS = "sweeping the generations", 5


class TooSlowError(TooLargeError):
    """A sweep passed its limit of work, which is not known before it runs."""


class Question(ABC, Generic[Answer]):
    generations: float
    """How many are expected."""
    extrapolated = 0.0
    """How many more the last reading stood for. An error in one generation counts as often."""
    by_generation = True
    """Whether the generations must be told apart."""
    least_start = _TIGHTEST
    """The first guided round's threshold is at least this, whatever the tolerance."""
    unfit = False
    """Whether the last reading found its clock unfit. The next will have a better one."""

    @abstractmethod
    def clock(self, level: int) -> Clock: ...

    @abstractmethod
    def read(self, stage: Stage, sweep: Sweep) -> Answer:
        """Take generations from the sweep for as long as they matter."""

    @abstractmethod
    def reward(self, stage: Stage) -> Callable[[int], Reward]:
        """By generation, relative to the answer that was last read."""

    def resumed(self, trail: Trail) -> Trail:
        """What the next round starts from."""
        return trail


class Readout(NamedTuple):
    """The numbers that one round gives."""

    values: Floats
    residuals: Floats
    """What its compressions and its cuts were seen to miss."""
    others: Floats
    """Errors from beyond the sweeps: of later generations, of a transient, of λ0."""


class Agreed(NamedTuple, Generic[Answer]):
    values: Floats
    sweeps: Floats
    """The error of the sweeps."""
    others: Floats
    """The errors from beyond them, as in `Readout`."""
    fine: Answer
    coarse: Answer
    """The round that `fine` was held against."""
    top: int
    """The highest state that was held."""

    @property
    def errors(self) -> Floats:
        return self.sweeps + self.others


class _Round(NamedTuple, Generic[Answer]):
    answer: Answer
    reading: Readout
    change: Floats
    """From the round that it was held against."""
    threshold: float


class Rounds:
    def __init__(self, telomeres: Telomeres, memory: float) -> None:
        self.telomeres, self._memory = telomeres, memory
        self._trail, self._sweeps, self._top, self._work = Trail(), 0, 0, 0

    def refine(
        self,
        question: Question[Answer],
        reading: Callable[[Answer], Readout],
        tol: float,
        controlled: int,
        scale: float = 1.0,
    ) -> Agreed[Answer]:
        """`tol` binds the first `controlled` numbers; `scale` times it is that on a logarithm."""
        import scipy.linalg  # noqa: F401  Its threads can be limited only once it is loaded.

        # Once glibc has freed so large a block, it keeps smaller ones instead of paging them anew.
        np.empty(_RETAINED_BYTES, np.uint8)
        self._negligible = _NEGLIGIBLE * tol * scale
        for share in _STARTS:
            # The matrices are small, and threads that wait for a busy core slow them many times.
            with threadpool_limits(1):
                found, upset = self._attempt(question, reading, tol, controlled, scale, share)
            if not upset or self._work > _MOST_WORK:
                break
        return found

    def _attempt(
        self,
        question: Question[Answer],
        reading: Callable[[Answer], Readout],
        tol: float,
        controlled: int,
        scale: float,
        share: float,
    ) -> tuple[Agreed[Answer], bool]:
        """From this share of the usual threshold. Also whether a wild round spoilt it."""

        def worst(errors: Floats) -> float:
            return changes.worst(errors[:controlled])

        rough = self._pilot(question)
        count = len(self._trail.mothers) + question.extrapolated + 10
        # Cells of several eras are more mixed, and would often cost a third round.
        count *= 2 if self._eras.last else 1
        threshold = share * min(max(tol * scale / count, question.least_start), _LOOSEST)
        first = self._round(question, threshold, 1)
        last = reading(first)
        change = _distance(last.values, reading(rough).values)
        sweeps = safety.FIRST_ROUND * (change + last.residuals)
        if len(change) == controlled and worst(sweeps + last.others) <= tol:
            return Agreed(last.values, sweeps, last.others, first, rough, self._top), False
        # The first sweep gives no lengths to compare with.
        change[controlled:] = 0.0
        factors = np.full(len(change), safety.CHANGE_OF_LENGTHS)
        factors[:controlled] = safety.CHANGE_OF_A_ROUND
        rounds = [_Round(first, last, change, threshold)]
        found: list[Agreed[Answer]] = []
        for level in range(2, _MOST_ROUNDS + 1):
            threshold /= _TIGHTENING
            try:
                fine = self._round(question, threshold, level)
            except TooLargeError:
                if not found:
                    raise
                break
            last = reading(fine)
            moves = [_distance(last.values, each.reading.values) for each in rounds[-2:]]
            # A single round can be upset by a guide that is wild on cells it never saw.
            back = 2 if worst(moves[0]) < worst(moves[-1]) / _OUTLYING else 1
            before, change = rounds[-back], moves[-back]
            # A change that has not halved shows no convergence, and the one before counts too.
            seen = change if worst(change) < worst(before.change) / 2 else change + before.change
            if before is not rounds[0]:
                # Rounds at the limit of their rank can agree far better than they are right.
                seen = np.maximum(seen, before.change * (threshold / before.threshold) ** 2)
            # After an answer that was far too large, all later rounds may overlook what matters.
            excesses = (worst(_excess(each.reading.values, last.values)) for each in rounds[:-back])
            upset = max((each for each in excesses if each * scale > _WILD), default=0.0)
            sweeps = factors * seen + last.residuals + upset
            found.append(Agreed(last.values, sweeps, last.others, fine, before.answer, self._top))
            rounds.append(_Round(fine, last, change, threshold))
            lasting, residual = worst(last.others), worst(last.residuals)
            stuck = worst(sweeps) < lasting / 4 and lasting > worst(before.reading.others) / 2
            stuck &= not question.extrapolated or level > 3
            # The cuts or the rank have reached their limit, and the answer has stopped moving.
            limited = residual > max(tol, worst(before.reading.residuals) / 1.5, worst(change))
            stuck |= (level > 2 and limited) or self._work > _MOST_WORK
            # One more round would be the last, and could not close so wide a gap.
            stuck |= _TIGHTENING * self._work > _MOST_WORK and worst(sweeps) > _TIGHTENING**2 * tol
            if worst(found[-1].errors) <= tol or stuck or upset or threshold < _TIGHTEST:
                break
            if worst(change) < worst(before.change):
                short = math.sqrt(worst(sweeps) / max(tol - lasting, tol / 4))
                threshold /= min(max(short, 1.0), _TIGHTENING)
        return min(found, key=lambda each: worst(each.errors)), bool(upset)

    def _pilot(self, question: Question[Answer]) -> Answer:
        for _ in range(_MOST_PILOTS):
            self._trail, clock = Trail(), question.clock(0)
            self._eras = Eras(self.telomeres, clock, paced=not question.by_generation)
            rough = self._round(question, UNGUIDED_THRESHOLD, 0)
            if not question.unfit:
                break
        return rough

    def _round(self, question: Question[Answer], threshold: float, level: int) -> Answer:
        clock = question.clock(level)
        self._trail = question.resumed(self._trail) if level else self._trail
        stage = Stage(self.telomeres, clock, self._eras, level, threshold, self._negligible)
        count = len(self._trail.mothers) or question.generations
        reward = question.reward(stage) if level else None
        if reward:
            for share in backward(stage, self._trail, reward):
                self._report(share)
                _require_patience(stage)
            self._sweeps, stage.work = self._sweeps + 1, 0

        def sweep(watched: Floats | None, laws: bool) -> Iterator[Cohort]:
            walk = Forward(Generations(stage, reward, watched, laws), self._trail)
            for generation, cohort in enumerate(walk):
                self._report(min(generation / count, 1.0))
                self._top = max(self._top, cohort.cells.basis.stop - 1 if cohort.cells else 0)
                if generation % 32 == 31 and self._trail.nbytes > self._memory:
                    raise TooLargeError(
                        f"the mixture solver passed its limit of {self._memory / GIB:g} GiB in "
                        f"generation {generation}; raise max_memory, or ask for a looser tol"
                    )
                _require_patience(stage)
                yield cohort

        answer = question.read(stage, sweep)
        self._sweeps, self._work = self._sweeps + 1, stage.work
        return answer

    def _report(self, share: float) -> None:
        sweeps = self._sweeps + share
        later = max(sweeps - _USUAL_SWEEPS, 0.0)
        # How many rounds it takes is not known ahead, so later ones fill half of what is left.
        report(TASK, 0.8 * (sweeps - later) / _USUAL_SWEEPS + 0.2 * (1 - 2 ** (-later / 2)), 1)


def _require_patience(stage: Stage) -> None:
    if stage.work > _MOST_IN_A_SWEEP:
        raise TooSlowError(
            "the mixture solver needs too many atoms for this model, and would take many minutes; "
            "ask for a looser tol, or use the method exact or particles"
        )


def _excess(one: Floats, other: Floats) -> Floats:
    """A count that came out negative may have been of any size."""
    return np.where((one > other) | np.isneginf(one), _distance(one, other), 0.0)


def _distance(one: Floats, other: Floats) -> Floats:
    """A NaN is infinitely far from anything."""
    return np.nan_to_num(changes.distance(one, other), nan=np.inf, posinf=np.inf)
