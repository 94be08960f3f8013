"""The base class of laws: what the solvers, the simulators and the proofs may ask of one."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike

from telopde.model.base import Floats, Integers, log, log_sum
from telopde.model.curves import Curve
from telopde.model.errors import InputError, UnsupportedError
from telopde.model.registry import Family

_ENTRIES_AT_ONCE = 2**21
_SLACK = 2.0**-31


class Law(Family):
    """A law on 0, 1, 2, ... that may depend on the telomere's length.

    A new one defines `reach` and `masses`. It may define `cdf` too, for speed; with `cdf` alone it
    serves every solver, but no proof. Arrays of amounts and of lengths broadcast.
    """

    _defined_by = ("masses", "cdf")
    memoryless: ClassVar[bool] = False
    """Whether P(draw ≥ a) is a power of a, so that a sum over all draws is a recurrence."""

    @abstractmethod
    def reach(self, lengths: Integers, min_length: int) -> tuple[int, int]:
        """The smallest and the largest draw that any of these lengths can give."""

    def masses(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        """P(draw = amount), for amounts of at least 0, to the relative accuracy `mass_error`."""
        # A difference of `cdf` loses a mass of 1e-20, which a test function may weigh by 1e20.
        raise UnsupportedError(
            f"the law {type(self).__name__} does not define its masses, which a proof needs to "
            "full relative accuracy; give its class the method masses"
        )

    @property
    def depends_on_length(self) -> bool:
        """False is a promise that the law is the same at every length."""
        return True

    def curves(self) -> list[Curve]:
        return [value for _, value in self if isinstance(value, Curve)]

    # Probabilities and draws

    def cdf(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        """P(draw ≤ amount), for any amounts."""
        return self._summed_masses(amounts + 1, lengths, min_length, onward=False)

    def tail(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        """P(draw ≥ amount), as accurately as `masses`."""
        return self._summed_masses(amounts, lengths, min_length, onward=True)

    def pmf(self, lengths: ArrayLike, min_length: int) -> tuple[Integers, Floats]:
        """The possible draws, and a row of their probabilities for each length."""
        column = np.asarray(lengths, dtype=np.int64).reshape(-1, 1)
        low, high = self.reach(column, min_length)
        amounts = np.arange(low, high + 1)
        return amounts, np.diff(self.checked_cdf(amounts, column, min_length)[:, :-1])

    def checked_cdf(self, amounts: Integers, column: Integers, min_length: int) -> Floats:
        """A row for each length: `cdf` before these amounts, at them, and at the largest draw."""
        most = self.reach(column, min_length)[1]
        amounts = np.concatenate([[amounts[0] - 1], amounts, [most]])
        rows = np.broadcast_to(self.cdf(amounts, column, min_length), (len(column), len(amounts)))
        ends = np.abs(rows[:, [0, -1]] - [0, 1])
        if not (amounts[1] >= 0 and ends.max() <= _SLACK and np.diff(rows).min() >= -_SLACK):
            raise self._no_law(column[0, 0])
        return rows

    def increments(self, cumulative: Floats, lengths: Integers, min_length: int) -> Floats:
        """The masses between values of `cdf` at these lengths: checked, and never negative."""
        column = lengths.reshape(-1, 1)[: None if self.depends_on_length else 1]
        self.checked_cdf(np.array(self.reach(column, min_length)[:1]), column, min_length)
        masses = np.diff(cumulative)
        if not masses.min(initial=0.0) >= -_SLACK:
            raise self._no_law(column[0, 0])
        return np.maximum(masses, 0.0, out=masses)

    def _no_law(self, length: int) -> InputError:
        return InputError(
            f"{type(self).__name__} is no law on 0, 1, 2, ... near {length} bp; "
            "make its probabilities at least 0, with the sum 1 within its reach"
        )

    def quantile(self, levels: Floats, lengths: Integers, min_length: int) -> Integers:
        """The first amounts at which `cdf` passes these levels, by bisection."""
        shape = np.broadcast_shapes(levels.shape, lengths.shape)
        low, high = (np.full(shape, end) for end in self.reach(lengths, min_length))
        while (low < high).any():
            middle = (low + high) // 2
            passed = self.cdf(middle, lengths, min_length) > levels
            low = np.where(passed, low, np.minimum(middle + 1, high))
            high = np.where(passed, middle, high)
        return low

    def draw(self, lengths: Integers, min_length: int, generator: np.random.Generator) -> Integers:
        """One draw for each of a row of lengths."""
        if not len(lengths):
            return lengths
        least, most = self.reach(lengths if self.depends_on_length else lengths[:1], min_length)
        if least == most:
            return np.full(len(lengths), least)
        levels = generator.random(len(lengths))
        if self.depends_on_length or most - least >= 10 * len(lengths):
            return self.quantile(levels, lengths, min_length)
        cumulative = self.cdf(np.arange(least, most), lengths[:1], min_length)
        return least + cumulative.searchsorted(levels, "right")

    # What the proofs ask

    def full_reach(self, lengths: Integers, min_length: int) -> tuple[int, int]:
        """`reach`, for a law without a largest draw going on until its tail underflows."""
        return self.reach(lengths, min_length)

    def mass_error(self, largest: int) -> float:
        """The relative error of `masses` up to a draw n, beyond that of n products.

        The default suits an exponential of terms as large as n·ln n.
        """
        return 2.0**-48 * (largest + 1) * float(np.log(largest + 2))

    def moment_limit(self, min_length: int) -> float:
        """The supremum of the α for which E[exp(α·draw)] is finite."""
        return np.inf

    def log_moment(self, orders: Floats, start: int, min_length: int) -> Floats:
        """Upper bounds on ln E[exp(order·draw)] over all lengths from `start` on.

        The orders are all positive or all negative. For a law that is the same at every length the
        bound is the value itself, up to rounding.
        """
        if self.depends_on_length:
            return np.where(orders > 0, np.inf, 0.0)
        amounts, masses = self._all_masses(min_length)
        return log_moment_of(amounts, masses, orders) + self.mass_error(int(amounts[-1]))

    def keeps_order(self) -> bool:
        """Whether, as a loss, it is proved to leave a longer telomere stochastically longer."""
        return not self.depends_on_length

    # These four are asked of the law at Lmin

    def consecutive_draws(self, least: int, min_length: int) -> int | None:
        """The first a > `least` such that both a − 1 and a can be drawn."""
        amounts, masses = self._all_masses(min_length)
        found = amounts[1:][(masses[1:] > 0) & (masses[:-1] > 0) & (amounts[1:] > least)]
        return int(found[0]) if found.size else None

    def tail_ratio(self, min_length: int) -> float:
        """An upper bound on P(draw ≥ a)/P(draw ≥ a − 1) over a ≥ 2."""
        at = np.array([min_length])
        tails = self.tail(np.arange(1, self.full_reach(at, min_length)[1] + 1), at, min_length)
        return float(np.max(tails[1:] / np.maximum(tails[:-1], 1e-300), initial=0.0))

    def log_tail(self, amount: int, min_length: int) -> float:
        """An upper bound on ln P(draw ≥ amount), for an amount of at least 0."""
        return float(log(self.tail(np.array([amount]), np.array([min_length]), min_length))[0])

    def log_excess(self, order: float, count: int, min_length: int) -> Floats:
        """ln E[exp(order·(draw − d)₊)] for d = 0, ..., count − 1."""
        possible, found = self._all_masses(min_length)
        masses = np.bincount(possible, found, count)
        tilts = order * np.arange(len(masses))
        onward = np.logaddexp.accumulate((log(masses) + tilts)[::-1])[::-1]
        return np.logaddexp(log(np.append(0.0, np.cumsum(masses)[:-1])), onward - tilts)[:count]

    def _all_masses(self, min_length: int) -> tuple[Integers, Floats]:
        at = np.array([min_length])
        low, high = self.full_reach(at, min_length)
        amounts = np.arange(low, high + 1)
        return amounts, self.masses(amounts, at, min_length)

    def _summed_masses(
        self, amounts: Integers, lengths: Integers, min_length: int, *, onward: bool
    ) -> Floats:
        """The mass of the draws below each amount, or else from it on."""
        distinct, rows = np.unique(lengths, return_inverse=True)
        amounts, rows = np.broadcast_arrays(amounts, rows.reshape(np.shape(lengths)))
        result = np.empty(amounts.shape)
        if not result.size:
            return result
        low, high = (self.full_reach if onward else self.reach)(distinct, min_length)
        draws = np.arange(low, high + 1)[:: -1 if onward else 1]
        counted = np.clip(high + 1 - amounts if onward else amounts - low, 0, len(draws))
        step = _ENTRIES_AT_ONCE // len(draws) + 1
        for first in range(0, len(distinct), step):
            column = distinct[first : first + step, None]
            sums = np.zeros((len(column), len(draws) + 1))
            sums[:, 1:] = np.cumsum(self.masses(draws, column, min_length), axis=-1)
            wrong = ~(np.abs(sums[:, -1] - 1) <= _SLACK) | (np.diff(sums).min(axis=1) < 0)
            if wrong.any():
                raise self._no_law(column[wrong][0, 0])
            if not onward:
                sums /= sums[:, -1:]  # so that it ends at 1, and not a rounding error beside it
            chosen = (first <= rows) & (rows < first + step)
            result[chosen] = sums[rows[chosen] - first, counted[chosen]]
        return result


def log_moment_of(amounts: Integers, masses: Floats, orders: Floats) -> Floats:
    return np.asarray(log_sum(orders[..., None] * amounts + log(masses)))
