"""The solves that a search for a root has made, each no more precise than it had to be."""

import math
from collections.abc import Callable
from itertools import pairwise
from typing import NamedTuple

from telopde.results import Estimate


class Trial(NamedTuple):
    x: float
    miss: float
    """The value at x minus the target."""
    error: float
    asked: float

    @property
    def side(self) -> int:
        """The sign of the miss, or 0 where the error leaves it open."""
        sure = abs(self.miss) > self.error or math.isinf(self.miss)
        return int(math.copysign(sure, self.miss))

    @property
    def reach(self) -> float:
        """The farthest that the true value can be from the target."""
        return abs(self.miss) + self.error


class Accuracies(NamedTuple):
    """The tolerances of solves far from the root, on the way to it, and at it."""

    loose: float
    medium: float
    tight: float


class Trials:
    """`solve(x, tol)` returns the miss and its error."""

    def __init__(
        self, solve: Callable[[float, float], Estimate], accuracies: Accuracies, origin: float
    ) -> None:
        self._solve, self.accuracies, self._origin = solve, accuracies, origin
        self._made: dict[float, Trial] = {}
        self.solves = 0

    @property
    def all(self) -> list[Trial]:
        return sorted(self._made.values())

    def at(self, x: float, accuracy: float) -> Trial:
        known = self._made.get(x)
        if known is None or accuracy < min(known.asked, known.error):
            self._made[x] = Trial(x, *self._solve(x, accuracy), accuracy)
            self.solves += 1
        return self._made[x]

    def decided(self, x: float, loosest: float = math.inf) -> Trial:
        """Solved until its side is known, or the tolerance is reached."""
        for accuracy in self.accuracies:
            trial = self.at(x, max(min(accuracy, loosest), self.accuracies.tight))
            if trial.side:
                break
        return trial

    def is_final(self, trial: Trial) -> bool:
        return min(trial.asked, trial.error) <= self.accuracies.tight

    def bracket(self) -> tuple[Trial, Trial] | None:
        """The neighbours on opposite sides of the target that are nearest to the origin."""
        sure = [trial for trial in self.all if trial.side]
        pairs = [(a, b) for a, b in pairwise(sure) if a.side != b.side]
        return min(pairs, key=lambda pair: abs(pair[0].x - self._origin), default=None)

    def hits(self) -> list[Trial]:
        """The trials that meet the target within their error."""
        return [trial for trial in self.all if not trial.side and math.isfinite(trial.error)]
