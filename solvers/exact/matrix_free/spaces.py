"""The cells on a lattice, numbered, and P^⊗K applied to them one chromosome at a time.

The dynamics commute with swapping a chromosome's ends and with permuting chromosomes. A symmetric
space keeps one cell of each orbit, a multiset of K unordered pairs: up to 2^K·K! times fewer.
A vector holds a function's value at that cell, or a measure's density there; `weights` counts the
cells of each orbit. After P has acted on j chromosomes, the array is still symmetric in those j
and in the other K − j, so it is held on pairs of multisets and never on the full product.
"""

import math
from collections.abc import Iterable
from functools import cached_property, partial, reduce

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.solvers.exact.matrix_free.chromosome import Division, Pairs
from telopde.solvers.linear_algebra import Map

_ENTRIES_IN_CACHE = 2**14
_LEAST_COLUMNS = 32


class Space:
    """Every cell, in the order of an array with the axes (p₁, q₁, ..., p_K, q_K)."""

    symmetric = False

    def __init__(self, bins: int, chromosomes: int) -> None:
        self.bins, self.chromosomes = bins, chromosomes
        self.pairs = Pairs(bins, self.symmetric)

    @cached_property
    def size(self) -> int:
        return int(self.pairs.size**self.chromosomes)

    @cached_property
    def members(self) -> Integers:
        """The state of each chromosome in each cell, of shape (K, cells)."""
        places = self.pairs.size ** np.arange(self.chromosomes - 1, -1, -1)
        return np.arange(self.size) // places[:, None] % self.pairs.size

    @cached_property
    def weights(self) -> Floats:
        return self.masses([self.pairs.lump(*np.ones((2, self.bins)))] * self.chromosomes)

    def cells(self, chosen: slice | Integers = slice(None)) -> Integers:
        """Bin numbers of shape (cells, K, 2)."""
        members = self.members[:, chosen].T
        return np.stack([self.pairs.p[members], self.pairs.q[members]], axis=-1)

    def fold(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        """Combine a function of one chromosome over the chromosomes of each cell."""
        return reduce(operation, (values[member] for member in self.members))

    def fold_ends(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        """Combine a function of one bin over the telomeres of each cell."""
        return self.fold(operation, operation(values[self.pairs.p], values[self.pairs.q]))

    def shortest(self) -> Integers:
        """The bin of each cell's shortest telomere."""
        return self.fold_ends(np.minimum, np.arange(self.bins))

    def masses(self, laws: Iterable[Floats]) -> Floats:
        """The mass of each state when the chromosomes are drawn independently from these laws."""
        return reduce(lambda masses, law: np.outer(masses, law).ravel(), laws)

    def number(self, full: "Space") -> Integers:
        """The state that stands for each cell of the full space on the same bins."""
        return np.arange(full.size)

    def marginal(self, masses: Floats) -> Floats:
        """The masses of one chromosome picked at random."""
        found = [np.bincount(member, masses, self.pairs.size) for member in self.members]
        return np.asarray(np.mean(found, axis=0))

    def apply(self, division: Division, values: Floats) -> Floats:
        """P^⊗K on a vector."""
        size, width = self.pairs.size, self._columns
        for _ in range(self.chromosomes):
            # The axis that is done goes last, so K rounds restore the order.
            source = values.reshape(size, -1)
            values = np.empty(source.shape[::-1])
            for first in range(0, len(values), width):
                part = slice(first, first + width)
                values[part] = division(np.ascontiguousarray(source[:, part])).T
        return values.ravel()

    @property
    def _columns(self) -> int:
        return max(_ENTRIES_IN_CACHE // self.pairs.size, _LEAST_COLUMNS)


class SymmetricSpace(Space):
    """Multisets of chromosomes, ordered by their largest member, then by the rest."""

    symmetric = True

    @cached_property
    def size(self) -> int:
        return math.comb(self.pairs.size + self.chromosomes - 1, self.chromosomes)

    @cached_property
    def members(self) -> Integers:
        members = np.zeros((0, 1), dtype=np.int64)
        for counts in self._counts:
            rest, largest = _split(counts)
            members = np.vstack([members[:, rest], largest])
        return members

    @cached_property
    def _counts(self) -> list[Integers]:
        """Entry j: how many multisets of j + 1 members have each largest member."""
        counts = [np.ones(self.pairs.size, dtype=np.int64)]
        while len(counts) < self.chromosomes:
            counts.append(np.cumsum(counts[-1]))
        return counts

    @cached_property
    def _joined(self) -> list[Integers]:
        """Entry j: the number of the multiset made of one chromosome (row) and j more (column)."""
        new = np.arange(self.pairs.size)[:, None]
        tables = [new]
        for smaller, counts in zip(self._counts, self._counts[1:], strict=False):
            rest, largest = _split(smaller)
            starts = np.cumsum(counts) - counts
            on_top = starts[new] + np.arange(len(rest))
            tables.append(np.where(new >= largest, on_top, starts[largest] + tables[-1][:, rest]))
        return tables

    def masses(self, laws: Iterable[Floats]) -> Floats:
        masses = np.ones(1)
        for table, law in zip(self._joined, laws, strict=True):
            masses = np.bincount(table.ravel(), np.outer(law, masses).ravel()).astype(np.float64)
        return masses

    def number(self, full: Space) -> Integers:
        numbers = np.zeros(1, dtype=np.int64)
        for table in self._joined:
            numbers = table[self.pairs.index, numbers[:, None]].ravel()
        return numbers

    def apply(self, division: Division, values: Floats) -> Floats:
        if self.chromosomes == 1:
            return division(values[:, None]).ravel()
        size, width = self.pairs.size, self._columns
        source = np.empty((self._joined[-1].shape[1], size))
        for count, table in enumerate(self._first_blocks):
            source[count * width :][:width] = division(values.take(table, mode="clip")).T
        for gather, scatter in zip(self._joined[-2:0:-1], self._joined[1:-1], strict=True):
            waiting, done = gather.shape[1], scatter.shape[1]
            target = np.empty((waiting, scatter[-1, -1] + 1))
            across = min(done, width)
            down = max(width // across, 1)
            for rows in (slice(first, first + down) for first in range(0, waiting, down)):
                for part in (slice(first, first + across) for first in range(0, done, across)):
                    block = source[gather[:, rows], part]
                    result = division(block.reshape(size, -1)).reshape(block.shape)
                    target[rows, scatter[:, part]] = result.swapaxes(0, 1)
            source = target
        for first in range(0, source.shape[1], width):
            source[:, first : first + width] = division(source[:, first : first + width])
        return source.take(self._representatives, mode="clip")

    @cached_property
    def _first_blocks(self) -> list[Integers]:
        table, width = self._joined[-1], self._columns
        return [table[:, first : first + width].copy() for first in range(0, table.shape[1], width)]

    @cached_property
    def _representatives(self) -> Integers:
        rest, largest = _split(self._counts[-1])
        return largest * self._joined[-1].shape[1] + rest


class Kernel:
    """P^⊗K on a space, from U and S. Each side is prepared when it is first used."""

    def __init__(self, space: Space, keep: Floats, lose: Floats) -> None:
        self.space, self.keep, self.lose = space, keep, lose

    @cached_property
    def backward(self) -> Map:
        """On functions."""
        return partial(self.space.apply, Division(self.space.pairs, self.keep, self.lose))

    @cached_property
    def forward(self) -> Map:
        """On densities."""
        return partial(self.space.apply, Division(self.space.pairs, self.keep.T, self.lose.T))

    def on(self, space: Space) -> "Kernel":
        return Kernel(space, self.keep, self.lose)


def _split(counts: Integers) -> tuple[Integers, Integers]:
    """For each multiset, the number of what remains without its largest member, and that member."""
    rest = np.arange(counts.sum()) - np.repeat(np.cumsum(counts) - counts, counts)
    return rest, np.repeat(np.arange(len(counts)), counts)
