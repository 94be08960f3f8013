"""A draw from a law, added to or taken from every length at 1 bp, on a window of lengths.

`push` moves laws of the length, and `pull` is its transpose on functions. The form of a move
follows from its probabilities alone, so a new law needs nothing here.
"""

from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from telopde.model import TooLargeError
from telopde.model.base import Floats, Integers
from telopde.model.laws import Law
from telopde.model.options import GIB

_FEW_TERMS = 8
_LOST_TAIL, _FOURIER_NOISE = 1e-14, 2e-15
_SOURCES_AT_ONCE = 256
_BLOCK = 8
_TRIANGLE = np.tri(_BLOCK)


class Window(NamedTuple):
    """values[..., i] belongs to the state first + i."""

    first: int
    values: NDArray[Any]

    @property
    def stop(self) -> int:
        return self.first + self.values.shape[-1]

    def part(self, first: int, stop: int) -> NDArray[Any]:
        return self.values[..., first - self.first : stop - self.first]

    def on(self, first: int, stop: int, *, level: bool = False) -> Floats:
        """The values from `first` to `stop`. Outside the window they are 0, or stay `level`."""
        if self.first <= first and stop <= self.stop:
            return self.part(first, stop).astype(np.float64, copy=False)
        low, high = (min(max(end, first), stop) for end in (self.first, self.stop))
        result = np.empty((*self.values.shape[:-1], stop - first))
        result[..., : low - first] = self.values[..., :1] if level else 0.0
        result[..., high - first :] = self.values[..., -1:] if level else 0.0
        if high > low:
            result[..., low - first : high - first] = self.part(low, high)
        return result


def running_sums(
    values: Floats, before: int = 0, after: int = 0, *, falling: bool = False
) -> Floats:
    """Sums up to each entry, or `falling` from it on, after padding with zeros on both sides.

    Laws are summed from the top and functions from the bottom: rounding then leaves no noise on
    the long lengths of a law, which may come to matter however rare they are.
    """
    rows, count = values.shape
    size = -(-(before + count + after) // _BLOCK) * _BLOCK
    blocks = np.empty((rows, size))
    blocks[:, :before] = blocks[:, before + count :] = 0.0
    blocks[:, before : before + count] = values
    # Products with a triangle are several times faster than `cumsum`.
    blocks = blocks.reshape(rows, size // _BLOCK, _BLOCK)
    totals = (blocks.reshape(-1, _BLOCK) @ _TRIANGLE[-1]).reshape(blocks.shape[:2])
    if falling:
        blocks[:, :-1, -1] += np.cumsum(totals[:, :0:-1], axis=1)[:, ::-1]
    else:
        blocks[:, 1:, 0] += np.cumsum(totals[:, :-1], axis=1)
    return (blocks.reshape(-1, _BLOCK) @ (_TRIANGLE if falling else _TRIANGLE.T)).reshape(
        rows, size
    )


class Move:
    """ℓ ↦ max(ℓ + sign·draw, 0)."""

    def __init__(self, law: Law, sign: int, min_length: int, memory: float) -> None:
        self._form: _Convolution | _ByLength = (
            _ByLength(law, sign, min_length, memory)
            if law.depends_on_length
            else _Convolution(law, sign, min_length)
        )

    def reach(self, first: int, stop: int) -> tuple[int, int]:
        """The window that these lengths lead to."""
        low, high = self._form.reach(first, stop)
        return max(low, 0), max(high, 1)

    def push(self, laws: Window) -> Window:
        moved = self._form.push(laws)
        if moved.first >= 0:
            return moved
        values = moved.on(0, max(moved.stop, 1)).copy()
        values[:, 0] += moved.part(moved.first, 0).sum(axis=1)
        return Window(0, values)

    def pull(self, functions: Window, first: int, stop: int) -> Floats:
        """The values from `first` to `stop`, of functions that cover their `reach`."""
        low, high = self._form.reach(first, stop)
        return self._form.pull(Window(low, functions.on(low, high, level=True)), first, stop)


class _Convolution:
    """A law that is the same at every length."""

    def __init__(self, law: Law, sign: int, min_length: int) -> None:
        amounts, rows = law.pmf([min_length], min_length)
        chances = rows[0]
        possible = np.flatnonzero((chances > 0) & (np.cumsum(chances[::-1])[::-1] > _LOST_TAIL))
        kept = slice(possible[0], possible[-1] + 1)
        self.least = int((sign * amounts[kept]).min())
        self.chances = chances[kept][::sign]
        self.spread = len(self.chances) - 1
        self.atoms = np.flatnonzero(self.chances)
        self.edges = _edges(self.chances[None])[1]
        self.heights = np.add.reduceat(self.chances, self.edges[:-1]) / np.diff(self.edges)

    def reach(self, first: int, stop: int) -> tuple[int, int]:
        return first + self.least, stop + self.least + self.spread

    def push(self, laws: Window) -> Window:
        values = self._convolved(laws.values, self.spread, falling=True)
        return Window(laws.first + self.least, values)

    def pull(self, functions: Window, first: int, stop: int) -> Floats:
        return self._convolved(functions.values, 0, falling=False)

    def _convolved(self, values: Floats, padding: int, *, falling: bool) -> Floats:
        """Σ_k chances[k]·padded[i + k], with the chances reversed if `falling`."""
        if not self.spread:
            return values
        count = values.shape[1] + 2 * padding - self.spread
        if len(self.atoms) <= _FEW_TERMS:
            padded = Window(padding, values).on(0, count + self.spread)
            places = self.spread - self.atoms if falling else self.atoms
            terms = zip(places, self.chances[self.atoms], strict=True)
            return np.sum([chance * padded[:, k : k + count] for k, chance in terms], axis=0)
        if len(self.edges) > _FEW_TERMS:
            from scipy import fft

            size = fft.next_fast_len(values.shape[1] + padding, real=True)
            kernel = fft.rfft(self.chances if falling else self.chances[::-1], size)
            whole = fft.irfft(fft.rfft(values, size) * kernel, size)
            found = np.asarray(whole[:, self.spread - padding :][:, :count])
            if falling:
                # Noise on long lengths would be kept for their great worth, and spread without end.
                sizes = np.abs(found)
                found[sizes < _FOURIER_NOISE * sizes.max(axis=1, keepdims=True)] = 0.0
            return found
        sums = running_sums(values, padding + (not falling), padding + falling, falling=falling)
        places = self.spread + 1 - self.edges if falling else self.edges
        pieces = []
        for begin, end, height in zip(places[:-1], places[1:], self.heights, strict=True):
            piece = sums[:, end : end + count] - sums[:, begin : begin + count]
            piece *= height
            pieces.append(piece)
        return sum(pieces[1:], pieces[0])


def _edges(chances: Floats) -> tuple[Integers, Integers]:
    """The rows and places at which rows of probabilities change by more than rounding."""
    rows, places = np.nonzero(np.abs(np.diff(chances, prepend=0.0, append=0.0)) > 1e-15)
    return rows, places


class _Block(NamedTuple):
    """From some sources to the targets from `first` on."""

    first: int
    matrix: Any
    summed: bool
    """Whether the matrix holds the differences of the probabilities along the targets."""


class _ByLength:
    """A law that depends on the length, tabulated in blocks of lengths as they are reached."""

    def __init__(self, law: Law, sign: int, min_length: int, memory: float) -> None:
        self.law, self.sign, self.min_length, self._room = law, sign, min_length, memory / 2
        self._memory = memory
        self._blocks: dict[tuple[int, int], _Block] = {}

    def _covering(self, first: int, stop: int) -> list[tuple[int, int, _Block]]:
        """Blocks do not straddle Lmin, as an overhang need not be defined below it."""
        size, found = _SOURCES_AT_ONCE, []
        for low in range(first - (first - self.min_length) % size, stop, size):
            key = max(low, 0), low + size
            if key not in self._blocks:
                self._blocks[key] = self._tabulated(np.arange(*key))
            found.append((*key, self._blocks[key]))
        return found

    def _tabulated(self, lengths: Integers) -> _Block:
        from scipy.sparse import csr_array

        amounts, chances = self.law.pmf(lengths, self.min_length)
        chances = chances[:, :: self.sign]
        first = int(lengths[0] + (self.sign * amounts).min())
        rows = np.arange(len(lengths))[:, None]
        matrix = np.zeros((len(lengths), len(lengths) + len(amounts)))
        matrix[rows, rows + np.arange(len(amounts))] = chances
        if np.count_nonzero(chances) <= _FEW_TERMS * len(lengths):
            return _Block(first, csr_array(matrix), summed=False)
        if len(_edges(chances)[0]) <= _FEW_TERMS * len(lengths):
            changes = np.diff(matrix, prepend=0.0)
            changes[np.abs(changes) <= 1e-15] = 0.0
            return _Block(first, csr_array(changes), summed=True)
        self._room -= matrix.nbytes
        if self._room < 0:
            raise TooLargeError(
                f"the table of a law that depends on the length passes half of the memory limit of "
                f"{self._memory / GIB:g} GiB; raise max_memory, or give a bin_width"
            )
        return _Block(first, matrix, summed=False)

    def reach(self, first: int, stop: int) -> tuple[int, int]:
        blocks = [block for _, _, block in self._covering(first, stop)]
        return min(b.first for b in blocks), max(b.first + b.matrix.shape[1] for b in blocks)

    def push(self, laws: Window) -> Window:
        first, stop = self.reach(laws.first, laws.stop)
        moved, changes = np.zeros((2, len(laws.values), stop - first + 1))
        for low, high, block in self._covering(laws.first, laws.stop):
            place = slice(block.first - first, block.first - first + block.matrix.shape[1])
            (changes if block.summed else moved)[:, place] += laws.on(low, high) @ block.matrix
        if changes.any():
            moved[:, :-1] -= running_sums(changes, falling=True)[:, 1 : stop - first + 1]
        return Window(first, moved[:, :-1])

    def pull(self, functions: Window, first: int, stop: int) -> Floats:
        blocks = self._covering(first, stop)
        below = functions
        if any(block.summed for _, _, block in blocks):
            below = Window(functions.first, -running_sums(functions.values, 1))
        parts = []
        for _, _, (low, matrix, summed) in blocks:
            seen = (below if summed else functions).part(low, low + matrix.shape[1])
            parts.append(seen @ matrix.T)
        return Window(blocks[0][0], np.hstack(parts)).part(first, stop)
