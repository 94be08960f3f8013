"""Any law as tables that the kernels draw from, made from its `cdf` and `reach` alone.

A table for each length would not fit in the processor's caches, and often not in memory. So the
lengths are halved into blocks until, on each, the law has one of three forms:

- it is uniform at every length, and two numbers a length describe it;
- it varies smoothly, so that it is a polynomial in the length. In Bernstein's form that is a
  mixture of eight fixed laws, and only their weights depend on the length;
- the block is small, and each distinct law in it gets a table.

The first two are checked against `cdf`: at every amount for 15 lengths of the block, and at every
length for 16 or more amounts, which shift from each length to the next. A geometric law that
depends on the length is too wide for such tables, and needs none.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import comb

from telopde.model import TooLargeError
from telopde.model.base import LONGEST_LENGTH, Floats, Integers, log
from telopde.model.laws import Law
from telopde.solvers.particles.kernels.alias import ROUNDING, Slots, alias_tables
from telopde.solvers.particles.kernels.draws import (
    FIRST,
    LEAST,
    MIXTURE,
    PARTS,
    ROW,
    SIZE,
    LawTable,
)

_DEGREE, _PROBES, _TOLERANCE = PARTS - 1, 16, 2.0**-31
_SAMPLES = (1 - np.cos(np.linspace(0, np.pi, 2 * _DEGREE + 1))) / 2
_FEW_LENGTHS, _MOST_LENGTHS, _FEW_ENTRIES = 16, 2**14, 2**15
_BYTES_TO_BUILD = 150  # for each amount and length that is evaluated
_NO_TABLES = np.zeros((0, 1), dtype=np.uint32)


class _Block(NamedTuple):
    """The rows of a `LawTable` for some lengths. A field holds one value, or one for each."""

    lengths: Integers
    least: ArrayLike
    size: ArrayLike
    tables: Slots = _NO_TABLES
    first_table: ArrayLike = 0
    mixtures: Slots = _NO_TABLES


class _Pool:
    """Tables end to end, after some zeros. Blocks often have the same, and share one copy."""

    def __init__(self, zeros: int) -> None:
        self._zeros = self._used = zeros
        self._places = {b"": 0}

    def place(self, tables: Slots) -> int:
        if (content := tables.tobytes()) not in self._places:
            self._places[content], self._used = self._used, self._used + tables.size
        return self._places[content]

    def joined(self) -> Slots:
        return np.frombuffer(bytearray(4 * self._zeros) + b"".join(self._places), dtype=np.uint32)


class Tabulation:
    """The table of one law, which grows. What a length draws never changes once it is covered."""

    def __init__(self, law: Law, min_length: int, ceiling: int, memory: float, loss: bool) -> None:
        """A draw past `ceiling`, or a `loss` past the length, may be cut down to it."""
        self._law, self._min_length, self._memory = law, min_length, memory
        self._ceiling, self._within_length = ceiling, loss and law.depends_on_length
        self._blocks: list[_Block] = []
        self._covered = range(0)

    def cover(self, lengths: Integers) -> LawTable:
        """The table for these consecutive lengths, which include those of any earlier call."""
        if not self._law.depends_on_length:
            lengths = np.array([self._min_length])
        elif self._law.memoryless:
            scales = -1 / log(self._law.tail(np.array(1), lengths, self._min_length))
            return self._assemble()._replace(scales=np.pad(scales, (lengths[0], 0)))
        old = self._covered
        for new in (lengths[lengths < old.start], lengths[lengths >= old.stop]):
            for block in self._split(new) if len(new) else ():
                self._blocks.append(block)
                self._memory -= 3 * block.tables.nbytes
        self._covered = range(lengths[0], lengths[-1] + 1)
        return self._assemble()

    def _assemble(self) -> LawTable:
        rows = np.zeros((self._covered.stop, ROW), dtype=np.uint32)
        slots, mixtures = _Pool(1), _Pool(PARTS)
        for block in self._blocks:
            at = block.lengths
            rows[at, LEAST], rows[at, SIZE] = block.least, block.size
            rows[at, FIRST] = slots.place(block.tables) + np.multiply(block.first_table, block.size)
            if block.mixtures.size:
                rows[at, MIXTURE] = mixtures.place(block.mixtures) + PARTS * np.arange(len(at))
        kept = rows if self._law.depends_on_length else rows[-1]
        return LawTable(kept.ravel(), slots.joined(), mixtures.joined(), np.zeros(0))

    def _split(self, lengths: Integers) -> Iterator[_Block]:
        if len(lengths) <= _MOST_LENGTHS and (block := self._as_block(lengths)):
            yield block
        else:
            for half in np.array_split(lengths, 2):
                yield from self._split(half)

    def _as_block(self, lengths: Integers) -> _Block | None:
        least, most = self._law.reach(lengths, self._min_length)
        ceiling = lengths[-1] if self._within_length else self._ceiling
        amounts = np.arange(min(least, ceiling), min(most, ceiling) + 1)
        few = len(lengths) <= _FEW_LENGTHS
        places = np.rint(_SAMPLES * (len(lengths) - 1)).astype(np.int64)
        rows = self._rows(amounts, lengths if few else lengths[places])
        block = self._as_uniform(lengths, amounts, rows, most)
        if not block and not few:
            block = self._as_polynomial(lengths, amounts, rows, places)
        if block or not (few or len(lengths) * len(amounts) <= _FEW_ENTRIES):
            return block
        rows = rows if few else self._rows(amounts, lengths)
        new = np.append(True, (rows[1:] != rows[:-1]).any(axis=1))
        return _tabled(lengths, amounts, rows[new])._replace(first_table=new.cumsum() - 1)

    def _as_uniform(
        self, lengths: Integers, amounts: Integers, rows: Floats, most: int
    ) -> _Block | None:
        # Uniform rows rise in equal steps from the first amount that they can take.
        steps = np.arange(len(amounts)) + 1 - (rows == 0).sum(axis=1, keepdims=True)
        first = np.where(rows > 0, rows, 1.0).min(axis=1, keepdims=True)
        if most > LONGEST_LENGTH or not _agree(np.clip(steps * first, 0, 1), rows):
            return None
        column = lengths[:, None]
        ends = self._law.quantile(np.array([0.0, 1 - _TOLERANCE]), column, self._min_length)
        least, count = ends[:, :1], np.diff(ends) + 1
        probes = np.hstack([_probes(len(lengths), count), count - 2])
        if not _agree((probes + 1) / count, self._cdf(least + probes, column)):
            return None
        return _Block(lengths, least[:, 0], count[:, 0])

    def _as_polynomial(
        self, lengths: Integers, amounts: Integers, rows: Floats, places: Integers
    ) -> _Block | None:
        degree = 0 if _agree(rows, rows[0]) else _DEGREE
        along, order = np.linspace(0, 1, len(lengths))[:, None], np.arange(degree + 1)
        weights = comb(degree, order) * along**order * (1 - along) ** (degree - order)
        parts = _rising(np.linalg.inv(weights[places[2 * order]]) @ rows[2 * order])
        if not _agree(weights[places] @ parts, rows):
            return None
        # Evenly spread probes may miss where the mass is, so quantiles join them.
        probes = _probes(len(lengths), np.array(len(amounts)))
        quantile = rows[_DEGREE].searchsorted((probes[:, ::2] + 0.5) / len(amounts))
        probes = np.hstack([probes, np.minimum(quantile, len(amounts) - 1)])
        fitted = sum(weights[:, [index]] * parts[index, probes] for index in order)
        if not _agree(fitted, self._cdf(amounts[probes], lengths[:, None])):
            return None
        mixtures = alias_tables(weights.cumsum(axis=1)) if degree else _NO_TABLES
        return _tabled(lengths, amounts, parts)._replace(mixtures=mixtures)

    def _rows(self, amounts: Integers, lengths: Integers) -> Floats:
        """The distribution function of each length, checked."""
        if _BYTES_TO_BUILD * len(amounts) * len(lengths) > self._memory:
            raise TooLargeError(
                f"the law {type(self._law).__name__} is too wide for the particles to tabulate; "
                "set max_length or raise max_memory"
            )
        return _rising(self._law.checked_cdf(amounts, lengths[:, None], self._min_length)[:, 1:-1])

    def _cdf(self, amounts: Integers, lengths: Integers) -> Floats:
        shape = np.broadcast_shapes(amounts.shape, lengths.shape)
        return np.broadcast_to(self._law.cdf(amounts, lengths, self._min_length), shape)


def is_uniform(law: Law, min_length: int) -> bool:
    """Whether the law is the same at every length, and uniform on its reach."""
    length = np.array([min_length])
    if law.depends_on_length:
        return False
    least, most = law.reach(length, min_length)
    return 0 <= least <= most <= LONGEST_LENGTH and _agree(
        law.cdf(np.arange(least - 1, most + 1), length, min_length),
        np.linspace(0, 1, most - least + 2),
    )


def _tabled(lengths: Integers, amounts: Integers, rows: Floats) -> _Block:
    """Alias tables for these distribution functions, less the tails that would round to 0."""
    first = (rows[:, :-1].max(axis=0) < ROUNDING).sum()
    last = (rows[:, :-1].min(axis=0) < 1 - ROUNDING).sum()
    tables = alias_tables(rows[:, first : last + 1])
    return _Block(lengths, amounts[first], tables.shape[1], tables)


def _probes(lengths: int, count: Integers) -> Integers:
    """For each length a row of places below `count`, evenly spread, and shifted from the last."""
    return (np.arange(_PROBES) * count // _PROBES + np.arange(lengths)[:, None]) % count


def _rising(rows: Floats) -> Floats:
    return np.maximum.accumulate(np.clip(rows, 0, 1), axis=1)


def _agree(first: ArrayLike, second: ArrayLike) -> bool:
    return bool((np.abs(np.subtract(first, second)) <= _TOLERANCE).all())
