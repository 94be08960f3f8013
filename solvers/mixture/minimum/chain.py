"""The chain of the minimum: its tables, which no rate enters, and a walk along them.

A *level* is a run of `width` states. The cells of a generation are held as their *moments*: the
mass at each level, weighted by each feature. A division takes the combination of the features that
has those moments, and gives the moments of its daughters exactly.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view
from numpy.typing import NDArray

from telopde.model.base import Floats, Integers
from telopde.solvers.mixture.minimum.features import Pairings, moment_counts
from telopde.solvers.mixture.minimum.runs import Run
from telopde.solvers.mixture.minimum.shortening import Shortening
from telopde.solvers.mixture.shells import power, rounding_noise

_RIDGE = 1e-8


class _Table(NamedTuple):
    """Of one generation, in units of the chance that its minimum is at least its lowest level.

    A *term* is a combination of the features. The first n span the first n features, and they are
    orthonormal at each level. An interpolated table has those of all its nodes.
    """

    masses: Floats
    """[level, feature]: the moments if no lineage had ended."""
    basis: Floats
    """[level, term, feature]."""
    moves: Floats
    """[level before, term, (drop, feature after)]."""
    weights: NDArray[Any]
    """[term, walk]."""


class Walked(NamedTuple):
    masses: Floats
    """[walk, generation, fate]."""
    log_units: Floats
    """Of each generation's masses."""


def work(
    shortening: Shortening, size: int, width: int, counts: Integers, *, kept: bool
) -> tuple[float, float]:
    """About the multiplications that a chain takes, and the bytes that it holds."""
    reach, groups = len(shortening.loss) - 1, len(shortening.groups)
    losing, other = moment_counts(size, reach, width)
    entries, levels = (reach // width + 3) * size**2, float(counts.sum())
    each = 4 * entries * (losing * other + 100) + 2 * losing * other * shortening.last
    moments = shortening.last * (shortening.states * 40 + 2 * counts[0] * (losing + other) * groups)
    tables = entries * (levels if kept else 12 * counts.max())
    return groups * levels * each, 8 * (tables + 12 * entries * losing * other + moments)


class Chain:
    """It follows so many `counts` of the lowest levels in each generation, and drops the others.

    `sizes` are numbers of the first features, in rising order. A walk is made with each.
    With `runs`, which need levels of one state, the tables are interpolated within each. One more
    walk then comes last: that of the largest size, with lines in the place of parabolas.
    """

    def __init__(
        self,
        shortening: Shortening,
        sizes: Sequence[int],
        width: int,
        counts: Integers,
        runs: Sequence[Run] = (),
    ) -> None:
        self.shortening, self._counts = shortening, counts[counts > 0]
        self.width, self.edges = width, width * np.arange(counts[0])
        self._runs = {run.generations[0]: run for run in runs}
        self._used = np.arange(sizes[-1])[:, None] < [*sizes, *[sizes[-1]] * bool(runs)]
        self._noise = rounding_noise(shortening.count)
        self._pairings = Pairings(sizes[-1], shortening.loss, shortening.step, width)
        self._below = max((run.shifts[-1] for run in runs), default=0)
        edges = width * np.arange(-self._below, max([counts[0], *(run.levels for run in runs)]))
        self._moments = [
            [self._of_end(laws, edges) for laws in group.ends] for group in shortening.chromosomes
        ]
        self._kept: list[_Table] = []

    def _of_end(self, laws: Floats, edges: Integers) -> list[Floats]:
        if self.width > 1 or not (loss := self.shortening.fixed_loss):
            return self._pairings.moments(laws, edges)
        # Each loss only shifts the start, so its moments serve for all.
        reach = loss * self.shortening.last + 1
        states = np.arange(edges[-1] - edges[0] + reach)
        start = np.pad(laws[:1], ((0, 0), (-edges[0], len(states))))
        return [
            sliding_window_view(each[:, 0], reach, 0)[..., ::loss].swapaxes(1, 2)
            for each in self._pairings.moments(start, states)
        ]

    def keep(self) -> "Chain":
        """Hold the tables, for many walks."""
        self._kept = list(self._tables())
        return self

    def _tables(self) -> Iterator[_Table]:
        within: dict[int, Iterator[_Table]] = {}
        for done, count in enumerate(self._counts):
            if run := self._runs.get(done):
                within |= dict.fromkeys(run.generations, self._interpolated(run))
            yield next(within.pop(done)) if done in within else self._table(done, 0, count)

    def _interpolated(self, run: Run) -> Iterator[_Table]:
        nodes = (self._table(run.generations[n], -run.shifts[n], run.levels) for n in run.nodes)
        masses, basis, moves, _ = (np.hstack(each) for each in zip(*nodes, strict=True))
        size, walks = self._used.shape
        shares = run.weights()[:, :, None, [0] * (walks - 1) + [1]] * self._used
        for done, low, weights in zip(run.generations, run.shifts, shares, strict=True):
            own = slice(low, low + self._counts[done])
            yield _Table(masses[own, :size], basis[own], moves[own], weights.reshape(-1, walks))

    def _table(self, done: int, low: int, count: int) -> _Table:
        """Of so many levels from `low` on, which may lie under the active ones."""
        coins, blocks = self.shortening.coins[done, : done + 1, None], self._pairings.blocks
        levels, groups = slice(self._below + low, self._below + low + count), []
        for (copies, _), own in zip(self.shortening.chromosomes, self._moments, strict=True):
            both = sum(
                losing[levels, : done + 1].swapaxes(1, 2) @ (coins * kept[levels, done::-1])
                for (losing, _), (_, kept) in zip(own, own[::-1], strict=True)
            )
            both = np.reshape(both, (count, -1))
            groups.append((copies, np.divide(both.T, blocks[-1].whole[0] @ both[0], order="C")))
        size = len(self._used)
        paired = np.empty((size, len(blocks), size, count))
        for block, part in zip(blocks, paired.swapaxes(0, 1), strict=True):
            cells = (power(block.corners(each), copies) for copies, each in groups)
            whole, after, before, both = reduce(np.multiply, cells).reshape(4, *part.shape)
            np.subtract(whole, after, out=part)
            part -= before
            part += both
            # What is no more than rounding is taken to be impossible.
            part *= part[0, 0] > self._noise * whole[0, 0]
        basis = np.ascontiguousarray(self._basis(part, whole).transpose(2, 0, 1))
        by_level = np.ascontiguousarray(paired.reshape(-1, count).T).reshape(count, size, -1)
        return _Table(part[0].T.copy(), basis, basis @ by_level[..., :-size], self._used)

    def _basis(self, gram: Floats, whole: Floats) -> Floats:
        """By Gram–Schmidt. The ridge spares the first feature, so that no mass is lost."""
        ridges = np.abs(_RIDGE * gram.diagonal() + self._noise * whole.diagonal()).T
        ridges[0] = 0.0
        basis = np.zeros(gram.shape)
        for each, own in enumerate(gram):
            earlier = basis[:each]
            row = -np.einsum("sqx,sx->qx", earlier, np.einsum("sqx,qx->sx", earlier, own))
            row[each] = 1.0
            pivot = np.einsum("qx,qx->x", row, own) + ridges[each]
            sound = (pivot > ridges[each] / 2 + 1e-250) & (gram[0, 0] > 0)
            basis[each] = row / np.sqrt(np.where(sound, pivot, np.inf))
        return basis

    def walk(self, fates: Floats, start: int) -> Walked:
        """fates[fate, type, 1 + level] begins with a cell that is born short.

        The first fates are the types of a daughter.
        """
        types, (size, walks), last = fates.shape[1], self._used.shape, self.shortening.last
        masses, log_units = np.zeros((walks, last + 1, len(fates))), np.zeros(last + 1)
        chances, under = np.ascontiguousarray(fates.T), self._pairings.drops - 1
        moments = np.zeros((len(self.edges), size, types, walks))
        log_units[0] = self.shortening.log_above(self.edges[:1], 0)[0, 0]
        for done, (first, basis, moves, weights) in enumerate(self._kept or self._tables()):
            count = len(basis)
            if not done:
                moments[:, :, start] = first[..., None]
            own, moments = chances[1 : count + 1], moments[:count]
            masses[:, done] += moments[:, 0].reshape(-1, walks).T @ own.reshape(-1, len(fates))
            if done == last:
                break
            scale = max(float(np.abs(masses[:, done, :types]).max()), 1e-250)
            log_units[done + 1] = log_units[done] + np.log(scale)
            born = np.einsum("xtf,xrte->xrfe", own[..., :types] / scale, moments)
            terms = (basis @ born.reshape(count, size, -1)) * np.tile(weights, types)
            moved = np.zeros((count + 2 * under, moves.shape[2], types * walks))
            np.matmul(moves.swapaxes(1, 2), terms, out=moved[under:-under])
            # Each level gets drop k of the level that is k above it.
            above = sliding_window_view(moved.reshape(len(moved), under + 1, -1), under + 1, 0)
            landed = np.einsum("xkck->xc", above).reshape(-1, size, types, walks)
            masses[:, done + 1] = landed[:under, 0].sum(axis=0).T @ chances[0]
            moments = landed[under:]
        return Walked(masses, log_units)
