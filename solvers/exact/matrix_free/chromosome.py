"""One chromosome's kernel P = (S⊗U + U⊗S)/2, applied without being formed.

A function F(m, n) of one chromosome is a matrix, and PF = (S·F·Uᵀ + U·F·Sᵀ)/2. Where F is
symmetric the second term is the transpose of the first, and only m ≥ n is kept.
"""

from functools import cached_property

import numpy as np

from telopde.model.base import Floats, Integers

_ROWS_IN_BLOCK = 12
_MOST_DENSE_STATES = 160


class Banded:
    """A square matrix as dense blocks of rows, each without its leading and trailing zeros."""

    def __init__(self, matrix: Floats) -> None:
        self.blocks = []
        step = max(_ROWS_IN_BLOCK, int(np.count_nonzero(matrix)) // (3 * len(matrix)))
        for first in range(0, len(matrix), step):
            rows = slice(first, first + step)
            used = np.flatnonzero(matrix[rows].any(axis=0))
            columns = slice(used[0], used[-1] + 1) if used.size else slice(0, 1)
            self.blocks.append((rows, columns, np.ascontiguousarray(matrix[rows, columns])))

    def __matmul__(self, values: Floats) -> Floats:
        result = np.empty(values.shape)
        for rows, columns, block in self.blocks:
            np.matmul(block, values[..., columns, :], out=result[..., rows, :])
        return result


class Pairs:
    """The states of one chromosome: all pairs of bins, or with `symmetric` those with m ≥ n."""

    def __init__(self, bins: int, symmetric: bool) -> None:
        self.bins, self.symmetric = bins, symmetric
        grid = np.tril_indices(bins) if symmetric else np.divmod(np.arange(bins**2), bins)
        self.p: Integers = grid[0]
        self.q: Integers = grid[1]
        self.size = len(self.p)
        self.direct, self.mirrored = self.p * bins + self.q, self.q * bins + self.p
        self.index: Integers = np.empty(bins**2, dtype=np.int64)
        self.index[self.mirrored] = self.index[self.direct] = np.arange(self.size)

    def lump(self, p: Floats, q: Floats) -> Floats:
        """The masses of the states when the two ends are drawn independently."""
        return np.bincount(self.index, np.outer(p, q).ravel(), self.size).astype(np.float64)


class Division:
    """P on the columns of an array of shape (pairs, columns). Given Uᵀ and Sᵀ, it is Pᵀ."""

    def __init__(self, pairs: Pairs, keep: Floats, lose: Floats) -> None:
        self.pairs = pairs
        self._keep, self._half_lose = Banded(keep), Banded(lose / 2)

    def __call__(self, values: Floats) -> Floats:
        if self.pairs.size <= min(_MOST_DENSE_STATES, values.shape[1]):
            return self._dense @ values
        return self._factored(values)

    @cached_property
    def _dense(self) -> Floats:
        return self._factored(np.eye(self.pairs.size))

    def _factored(self, values: Floats) -> Floats:
        pairs = self.pairs
        if not pairs.symmetric:
            result = _on_both_ends(self._half_lose, self._keep, values, pairs.bins)
            result += _on_both_ends(self._keep, self._half_lose, values, pairs.bins)
            return result
        square = values.take(pairs.index, axis=0, mode="clip")
        half = _on_both_ends(self._half_lose, self._keep, square, pairs.bins)
        result = half.take(pairs.direct, axis=0, mode="clip")
        result += half.take(pairs.mirrored, axis=0, mode="clip")
        return result


def _on_both_ends(first: Banded, second: Banded, values: Floats, bins: int) -> Floats:
    partial = first @ values.reshape(bins, -1)
    if values.shape[1] > 1:
        return (second @ partial.reshape(bins, bins, -1)).reshape(values.shape)
    result = np.empty((bins, bins))
    for rows, columns, block in second.blocks:
        np.matmul(partial[:, columns], block.T, out=result[:, rows])
    return result.reshape(values.shape)
