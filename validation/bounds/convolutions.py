"""One draw, added to or taken from a length, as an operator on functions of consecutive lengths.

Functions lie along the last axis and are 0 outside it. Only products and sums of probabilities are
formed, never differences, so on a positive function every entry has a small relative error.
"""

from collections.abc import Callable

import numpy as np
from scipy.sparse import csr_array

from telopde.model import TooLargeError
from telopde.model.base import Floats, Integers
from telopde.model.laws import Law
from telopde.validation.bounds.rounding import EPSILON

_MOST_ENTRIES = 20_000_000
_ROWS_AT_ONCE = 256
_FEW_DRAWS = 12


class Convolution:
    """h ↦ E[h(ℓ + sign·draw)]. A loss stops at 0."""

    def __init__(self, law: Law, sign: int, lengths: Integers, min_length: int) -> None:
        size = len(lengths)
        self.sign = sign
        self.low, self.reach = law.full_reach(lengths, min_length)
        asked = lengths[: None if law.depends_on_length else 1, None]
        law.checked_cdf(np.array([self.low]), asked, min_length)  # refuses what is no law
        self.high = min(self.reach, size - 1)
        self.work = 3.0 * size
        """Roughly the nanoseconds that one function takes."""
        self.rounding = (8 * size + 64) * EPSILON + law.mass_error(self.reach)
        """A bound on the relative error of each entry."""
        self._pile = None
        if sign < 0 and lengths[0] == 0:
            self._pile = law.tail(lengths + 1, lengths, min_length)
        self._matrix = self._tabulate(law, lengths, min_length) if law.depends_on_length else None
        if self._matrix is None:
            self._ahead = self._summation(law, lengths[:1], min_length, size)

    def __call__(self, values: Floats) -> Floats:
        result = self._move(values, adjoint=False)
        return result if self._pile is None else result + self._pile * values[..., :1]

    def adjoint(self, values: Floats) -> Floats:
        result = self._move(values, adjoint=True)
        if self._pile is not None:
            result[..., 0] += values @ self._pile
        return result

    def _move(self, values: Floats, *, adjoint: bool) -> Floats:
        if self._matrix is not None:
            return ((self._matrix.T if adjoint else self._matrix) @ values.T).T
        if self.low > self.high:
            return np.zeros(values.shape)
        if (self.sign > 0) != adjoint:
            return self._ahead(values)
        return self._ahead(values[..., ::-1])[..., ::-1]

    def _summation(
        self, law: Law, length: Integers, min_length: int, size: int
    ) -> Callable[[Floats], Floats]:
        if law.memoryless:
            self.work = 25.0 * size
            first = law.masses(np.array([0]), length, min_length)[0]
            ratio = law.tail(np.array([1]), length, min_length)[0]
            return lambda values: _geometric_sums(first * values, ratio)
        low, weights = self.low, law.masses(np.arange(self.low, self.high + 1), length, min_length)
        if np.count_nonzero(weights) <= _FEW_DRAWS:
            return lambda values: _few_shifts(values, low, weights)
        if (weights == weights[0]).all():
            self.work = 10.0 * size
            return lambda values: _window_sums(values, low, len(weights)) * weights[0]
        self.work = size * (20 + 0.3 * len(weights))
        return lambda values: np.apply_along_axis(_correlate, -1, values, low, weights)

    def _tabulate(self, law: Law, lengths: Integers, min_length: int) -> csr_array:
        size, entries, count = len(lengths), [], 0
        for first in range(0, size, _ROWS_AT_ONCE):
            some = lengths[first : first + _ROWS_AT_ONCE]
            low, high = law.full_reach(some, min_length)
            amounts = np.arange(low, min(high, size - 1) + 1)
            block = law.masses(amounts, some[:, None], min_length)
            block = np.broadcast_to(block, (len(some), len(amounts)))
            rows, draws = np.nonzero(block)
            columns = first + rows + self.sign * (low + draws)
            inside = (columns >= 0) & (columns < size)
            entries.append((block[rows, draws][inside], first + rows[inside], columns[inside]))
            count += int(inside.sum())
            if count > _MOST_ENTRIES:
                raise TooLargeError(
                    f"a law that depends on the length has over {_MOST_ENTRIES:,} entries at 1 bp"
                )
        weights, rows, columns = map(np.concatenate, zip(*entries, strict=True))
        self.work += 1.5 * count
        return csr_array((weights, (rows, columns)), shape=(size, size))


def _few_shifts(values: Floats, low: int, weights: Floats) -> Floats:
    result, size = np.zeros(values.shape), values.shape[-1]
    for index in np.flatnonzero(weights):
        result[..., : size - low - index] += weights[index] * values[..., low + index :]
    return result


def _correlate(values: Floats, low: int, weights: Floats) -> Floats:
    return np.correlate(np.append(values[low:], np.zeros(low + len(weights) - 1)), weights)


def _geometric_sums(values: Floats, ratio: float) -> Floats:
    """Σ ratio^a·values[i + a], in place, with twice as many terms after each pass."""
    terms = 1
    while terms < values.shape[-1] and ratio > 0:
        values[..., :-terms] += ratio * values[..., terms:]
        terms, ratio = 2 * terms, ratio * ratio
    return values


def _window_sums(values: Floats, low: int, width: int) -> Floats:
    """Σ values[i + low : i + low + width], as the end of one block plus the start of the next."""
    *batch, size = values.shape
    padded = np.zeros((*batch, (size // width + 2) * width))
    padded[..., : size - low] = values[..., low:]
    blocks = padded.reshape(*batch, -1, width)
    sums = np.empty(blocks.shape)
    np.cumsum(blocks[..., ::-1], axis=-1, out=sums[..., ::-1])
    sums[..., :-1, 1:] += np.cumsum(blocks[..., 1:, :-1], axis=-1)
    return sums.reshape(*batch, -1)[..., :size]
