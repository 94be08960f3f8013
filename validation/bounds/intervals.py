"""The rates as intervals, and the passage from generations to continuous time.

With c = b + s + d and F = 2b/(λ + c), the Laplace transform of the semigroup is a sum over
generations of (F·P^⊗K)^n. So λ0 ≤ λ where the radius of F·P^⊗K is at most 1, and λ0 ≥ λ where it is
at least 1.

A gamma cycle of shape k, whole or not, changes only F. It is 2·(a/(λ + c))^k, with a = k·b and
c = a + s + d.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from telopde.model import Model
from telopde.model.base import Floats, Integers, log
from telopde.model.dynamics import Dynamics
from telopde.model.lifetime import Hazards
from telopde.model.rates import RateView
from telopde.validation.bounds.rounding import CURVE_ERROR, EPSILON, UPPER

# The extra 1e-14 covers the rounding of λ + c, however much of that sum cancels.
_OUTWARD = 1 + np.array([[-1.0], [1.0]]) * (CURVE_ERROR + 1e-14)
_LEAST_MARGIN = 1e-9
_MOST_OFFSPRING = 1e30


@dataclass(frozen=True, eq=False)
class RateIntervals:
    """Rows of lower and upper bounds on a and on s + d, one column for each class of cells."""

    advance: Floats
    removal: Floats
    shape: float

    @classmethod
    def around(cls, hazards: Hazards) -> "RateIntervals":
        """From computed values or intervals, widened by their rounding."""
        return cls(hazards.advance * _OUTWARD, hazards.removal * _OUTWARD, hazards.shape)

    @classmethod
    def by_shortest(
        cls, model: Model, lengths: Integers, *, sampled: bool = False
    ) -> "RateIntervals":
        """For the cells whose shortest telomere has each of these lengths.

        Only if `sampled` are samples of a curve trusted for its extremes.
        """
        life, floor = Dynamics(model).active, model.min_length
        return cls.around(life.hazards(lambda rate: _interval(rate, lengths, floor, sampled)))

    @classmethod
    def from_length(cls, model: Model, start: int, *, sampled: bool = False) -> "RateIntervals":
        """For all cells with no telomere below `start`, as one class."""
        life, start = Dynamics(model).active, max(start, model.min_length)
        return cls.around(life.hazards(lambda rate: _interval(rate, None, start, sampled)))

    def __getitem__(self, classes: Integers | slice) -> "RateIntervals":
        return RateIntervals(self.advance[:, classes], self.removal[:, classes], self.shape)

    def __setitem__(self, classes: Integers, other: "RateIntervals") -> None:
        self.advance[:, classes], self.removal[:, classes] = other.advance, other.removal

    def followed_by(self, other: "RateIntervals") -> "RateIntervals":
        return RateIntervals(
            np.hstack([self.advance, other.advance]),
            np.hstack([self.removal, other.removal]),
            self.shape,
        )

    @cached_property
    def total(self) -> tuple[float, float]:
        """Bounds on c over all classes."""
        low, high = self.advance + self.removal
        return float(low.min()), float(high.max())

    @property
    def most_births(self) -> float:
        """A bound on the λ + c at which F is 1. It is infinite where nothing is proved of b."""
        return float(2 ** (1 / self.shape)) * float(self.advance.max())

    def deciding(self, rate: float, side: int) -> tuple[Floats, Floats]:
        """a and c in each class, at the ends of the intervals that decide a bound near `rate`."""
        removal, (low, high) = self.removal[int(side != UPPER)], self.advance
        division = np.where(side * (rate + removal) > 0, high, low)
        return division, division + removal

    @property
    def least_rate(self) -> float:
        """The least λ at which F is taken: below it, λ + c drowns in rounding, or F overflows."""
        least = self.total[0]
        if not least:
            return _LEAST_MARGIN * float(self.advance.max())
        return max(_LEAST_MARGIN, float(_MOST_OFFSPRING ** (-1 / self.shape))) * least - least

    def offspring(self, rate: float, side: int) -> Floats:
        """A bound on F in each class."""
        stage = self.advance / (rate + self.advance + self.removal[int(side != UPPER)])
        stage = stage.max(axis=0) if side == UPPER else stage.min(axis=0)
        # The power multiplies the rounding of a stage by k.
        return np.asarray(2 * stage**self.shape * (1 + side * 8 * (self.shape + 1) * EPSILON))

    def quotient(self, ratios: Floats | float, side: int) -> Floats:
        """From a bound on P^⊗K f/f in each class, one on the λ at which F·P^⊗K f = f there.

        For an exponential cycle that is Af/f.
        """
        return self.quotient_from_logs(log(np.asarray(ratios)), side)

    def quotient_from_logs(self, logs: Floats | float, side: int) -> Floats:
        """The same from the logarithm, whose k-th root may matter where the ratio underflows."""
        # What the floor adds is far inside the margin.
        logs = np.maximum(logs, -100 * self.shape)
        gain = np.expm1((logs + np.log(2)) / self.shape)
        values = self.advance * gain
        margin = 2e-15 * self.advance[1] * (1 + (gain + 1) * (1 + (1 + abs(logs)) / self.shape))
        if side == UPPER:
            return np.asarray(values.max(axis=0) - self.removal[0] * (1 - 1e-15) + margin)
        return np.asarray(values.min(axis=0) - self.removal[1] * (1 + 1e-15) - margin)

    def bound(self, rate: float, log_radius: float, side: int) -> float:
        """The bound on λ0 that one on the radius of F·P^⊗K at λ = `rate` gives."""
        if log_radius > 100:
            return side * np.inf
        totals = np.array(self.total)
        radius = np.exp((log_radius + side * 1e-12) / self.shape + side * 1e-15)
        if radius * side > side and not np.isfinite(totals[1]):
            return side * np.inf
        totals = totals[np.isfinite(totals)]
        values = radius * (rate + totals) - totals
        values += side * 1e-14 * (1 + radius) * (abs(rate) + totals)
        if side == UPPER:
            return float(values.max())
        return float(values.min()) if values.min() > -totals[0] else -np.inf


def _interval(rate: RateView, lengths: Integers | None, start: int, sampled: bool) -> Floats:
    """Bounds on a rate at each shortest length, or else over all cells from `start` on."""
    result = np.zeros((2, 1 if lengths is None else len(lengths)))
    for term, factor in zip(rate.split(), rate.factors(0.0), strict=True):
        if factor == 0:
            continue
        if lengths is not None and term.of_shortest_only:
            result += factor * term.profiles(lengths)
        else:
            result += factor * term.profile_extremes(start, proved=not sampled)
    return result
