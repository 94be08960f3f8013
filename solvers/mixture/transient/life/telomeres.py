"""The states of one telomere, and what a division does to the end that loses, S, and the other, U.

States are numbered by rising length. Those from `floor` on are active.
"""

from typing import Any, NamedTuple, Protocol

import numpy as np

from telopde.model.base import LONGEST_LENGTH, Floats
from telopde.model.dynamics import Dynamics, RateView
from telopde.model.starts import Telomere
from telopde.model.type_graph import TypeGraph
from telopde.results.lattices import Lattices
from telopde.solvers.lattice.bins import Bins, periodic
from telopde.solvers.lattice.distributions import axis_edges
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.transient.life.convolutions import Move, Window

MOST_DENSE_STATES = 1500


class Branch(NamedTuple):
    """One way to divide: that of a type, at a strength of its telomerase."""

    type: int
    strength: float


class Telomeres(Protocol):
    """Both `push` and `pull` return the rows for S and then for U."""

    graph: TypeGraph
    floor: int
    size: int
    """About the most states that are held at once."""

    def lattices(self, state: int) -> Lattices:
        """For a result whose highest state was this."""
        ...

    def push(self, laws: Window, branch: Branch) -> Window: ...

    def pull(self, functions: Window, branch: Branch, first: int, stop: int) -> Floats: ...

    def place(self, telomere: Telomere) -> Window:
        """The law of a starting telomere."""
        ...

    def profiles(self, rate: RateView, *, active: bool) -> Floats:
        """[term, state]: a rate of the shortest telomere, on the active states or on the others."""
        ...

    def census_bins(self, stop: int) -> tuple[Bins, int, int]:
        """Bins for the laws before the state `stop`; the first state, and the states in a bin."""
        ...


class BasePairs:
    """Every length is a state. Rates are read up to `top`, which is a limit only if `truncated`."""

    def __init__(self, graph: TypeGraph, top: int, memory: float, *, truncated: bool) -> None:
        self.graph, self.floor, self._top = graph, graph.model.min_length, top
        self._truncated, self.size = truncated, top + 1 - self.floor
        stop, types = (top if truncated else LONGEST_LENGTH) + 1, set(graph.divides_like)
        self._divisions = {
            own: _Division(graph.each[own], top, stop, memory / len(types)) for own in types
        }

    def lattices(self, state: int) -> Lattices:
        return Lattices((1.0,), self._top if self._truncated else state)

    def census_bins(self, stop: int) -> tuple[Bins, int, int]:
        top = self._top if self._truncated else max(stop - 1, self.floor)
        edges = axis_edges(Lattice(self.graph.model, periodic(self.floor, top, 1, 1)))
        step = int(edges[1] - edges[0])
        return periodic(self.floor, int(edges[-1]) - 1, step, 1), self.floor, step

    def place(self, telomere: Telomere) -> Window:
        first = int(telomere.lengths[0])
        return Window(first, np.bincount(telomere.lengths - first, telomere.probabilities))

    def profiles(self, rate: RateView, *, active: bool) -> Floats:
        ends = (self.floor, self._top + 1) if active else (0, self.floor)
        return rate.profiles(np.arange(*ends))

    def push(self, laws: Window, branch: Branch) -> Window:
        return self._divisions[branch.type].push(laws, branch.strength)

    def pull(self, functions: Window, branch: Branch, first: int, stop: int) -> Floats:
        return self._divisions[branch.type].pull(functions, branch.strength, first, stop)


class _Division:
    """That of one type, at 1 bp. It drops the lengths from `stop` on."""

    def __init__(self, dynamics: Dynamics, top: int, stop: int, memory: float) -> None:
        model, floor = dynamics.model, dynamics.model.min_length
        self.dynamics, self._top, self._stop = dynamics, top, stop
        self._overhang = Move(model.overhang, -1, floor, memory)
        self._extension = Move(model.extension, 1, floor, memory)
        self._lengthens = dynamics.has_telomerase
        abrupt = model.abrupt_shortening
        self._abrupt = abrupt and Move(abrupt.loss, -1, floor, memory)
        self._lowest = 0 if abrupt else self._overhang.reach(floor, top + 1)[0]
        self._chances: dict[float, Window] = {}

    def _lengthening(self, strength: float, first: int, stop: int) -> Floats:
        known = self._chances.get(strength)
        if known is None or known.stop < stop or known.first > first:
            lengths = np.arange(min(self._lowest, first), max(2 * stop, self._top))
            known = Window(int(lengths[0]), self.dynamics.lengthening(lengths, strength))
            self._chances[strength] = known
        return known.part(first, stop)

    def push(self, laws: Window, strength: float) -> Window:
        lost, count = self._overhang.push(laws), len(laws.values)
        first, stop = _union((lost.first, lost.stop), (laws.first, laws.stop))
        ends = Window(first, np.zeros((2 * count, stop - first)))
        ends.part(lost.first, lost.stop)[:count] = lost.values
        ends.part(laws.first, laws.stop)[count:] = laws.values
        if self._abrupt:
            ends = _sometimes(self._abrupt, ends, self.dynamics.breaking(np.arange(first, stop)))
        if self._lengthens:
            ends = _sometimes(
                self._extension, ends, self._lengthening(strength, ends.first, ends.stop)
            )
        return Window(ends.first, ends.values[:, : max(self._stop - ends.first, 0)])

    def pull(self, functions: Window, strength: float, first: int, stop: int) -> Floats:
        ends = _union(self._overhang.reach(first, stop), (first, stop))
        broken = _union(ends, self._abrupt.reach(*ends)) if self._abrupt else ends
        reach = _union(broken, self._extension.reach(*broken)) if self._lengthens else broken
        after = Window(reach[0], functions.on(*reach, level=True))
        if after.stop > self._stop:
            after = Window(after.first, after.values * (np.arange(*reach) < self._stop))
        if self._lengthens:
            after = _expected(
                self._extension, after, broken[0], self._lengthening(strength, *broken)
            )
        if self._abrupt:
            chances = self.dynamics.breaking(np.arange(*ends))
            after = _expected(self._abrupt, after, ends[0], chances)
        return np.vstack([self._overhang.pull(after, first, stop), after.part(first, stop)])


def _union(one: tuple[int, int], other: tuple[int, int]) -> tuple[int, int]:
    return min(one[0], other[0]), max(one[1], other[1])


def _sometimes(move: Move, laws: Window, chances: Floats) -> Window:
    """The laws, which this overwrites, after a move that each length makes with its chance."""
    hit = laws.values * chances
    laws.values[:] -= hit
    moved = move.push(Window(laws.first, hit))
    first, stop = _union((moved.first, moved.stop), (laws.first, laws.stop))
    total = Window(first, moved.on(first, stop))
    total.part(laws.first, laws.stop)[:] += laws.values
    return total


def _expected(move: Move, functions: Window, first: int, chances: Floats) -> Window:
    """The transpose of `_sometimes`, on the lengths from `first` that have a chance."""
    plain = functions.part(first, first + len(chances))
    change = move.pull(functions, first, first + len(chances)) - plain
    change *= chances
    change += plain
    return Window(first, change)


class Binned:
    """The bins of a lattice: of a width that a user named, or the few lengths that can occur."""

    def __init__(self, lattice: Lattice) -> None:
        self.lattice, self.graph, self.floor = lattice, lattice.graph, len(lattice.below)
        self.size = self.floor + len(lattice.bins)

    def lattices(self, state: int) -> Lattices:
        return Lattices((round(self.lattice.bins.spacing, 2),), self.lattice.bins.top)

    def census_bins(self, stop: int) -> tuple[Bins, int, int]:
        return self.lattice.bins, self.floor, 1

    def place(self, telomere: Telomere) -> Window:
        return Window(self.floor, self.lattice.bins.place(telomere))

    def profiles(self, rate: RateView, *, active: bool) -> Floats:
        bins = self.lattice.bins if active else self.lattice.below
        return bins.average(rate.profiles(bins.lengths()))

    def _matrices(self, branch: Branch) -> list[Any]:
        kernels = self.lattice.each[branch.type].kernels(branch.strength)[::-1]
        return [each.full if self.size <= MOST_DENSE_STATES else each.sparse for each in kernels]

    def push(self, laws: Window, branch: Branch) -> Window:
        values = laws.on(self.floor, self.size)
        return Window(0, np.vstack([values @ matrix for matrix in self._matrices(branch)]))

    def pull(self, functions: Window, branch: Branch, first: int, stop: int) -> Floats:
        values = functions.on(0, self.size, level=True)
        rows = slice(first - self.floor, stop - self.floor)
        return np.vstack([values @ matrix[rows].T for matrix in self._matrices(branch)])
