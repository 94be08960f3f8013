"""The chain of the minimum: its tables, which no rate enters, and a walk along them.

A *level* is a run of `width` states. The cells of a generation are held as their *moments*: the
mass at each level, weighted by each feature. A division takes the combination of the features that
has those moments, and gives the moments of its daughters exactly.
"""

from collections.abc import Iterator, Sequence
from functools import reduce
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.solvers.mixture.minimum.features import Pairings, moment_counts
from telopde.solvers.mixture.minimum.shortening import Shortening
from telopde.solvers.mixture.shells import power, rounding_noise

_RIDGE = 1e-8


class _Table(NamedTuple):
    """Of one generation, in units of the chance that its minimum is active."""

    masses: Floats
    """[feature, level]: the moments if no lineage had ended."""
    inverses: Floats
    """[size, feature, feature, level]: of the Gram matrices of the first few features."""
    moves: Floats
    """[drop, feature before, feature after, level before]."""


class Walked(NamedTuple):
    masses: Floats
    """[size, generation, fate]."""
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
    tables = (entries + 4 * size**2) * (levels if kept else 4 * counts[0])
    return groups * levels * each, 8 * (tables + 12 * entries * losing * other + moments)


class Chain:
    """It follows so many `counts` of the lowest levels in each generation, and drops the others.

    `sizes` are numbers of the first features, in rising order. A walk is made with each.
    """

    def __init__(
        self, shortening: Shortening, sizes: Sequence[int], width: int, counts: Integers
    ) -> None:
        self.shortening, self._sizes, self._counts = shortening, np.array(sizes), counts[counts > 0]
        self.width, self.edges = width, width * np.arange(counts[0])
        self._log_start = shortening.log_above(self.edges[:1], 0)[0, 0]
        self._noise = rounding_noise(shortening.count)
        self._pairings = Pairings(sizes[-1], shortening.loss, shortening.step, width)
        self._moments = [
            [self._pairings.moments(laws, self.edges) for laws in group.ends]
            for group in shortening.chromosomes
        ]
        self._kept: list[_Table] = []

    def keep(self) -> "Chain":
        """Hold the tables, for many walks."""
        self._kept = list(self._tables())
        return self

    def _tables(self) -> Iterator[_Table]:
        return (self._table(done, count) for done, count in enumerate(self._counts))

    def _table(self, done: int, count: int) -> _Table:
        coins = self.shortening.coins[done, : done + 1]
        groups = []
        for (copies, ends), own in zip(self.shortening.chromosomes, self._moments, strict=True):
            active = ends[0][: done + 1].sum(axis=1) * ends[-1][done::-1].sum(axis=1)
            weights = coins[:, None] / (len(own) * active @ coins)
            both = sum(
                losing[:count, : done + 1].swapaxes(1, 2) @ (weights * kept[:count, done::-1])
                for (losing, _), (_, kept) in zip(own, own[::-1], strict=True)
            )
            groups.append((copies, np.ascontiguousarray(np.reshape(both, (count, -1)).T)))
        blocks, size = self._pairings.blocks, self._sizes[-1]
        paired = np.empty((len(blocks), size, size, count))
        for block, part in zip(blocks, paired, strict=True):
            cells = (power(block.corners(each), copies) for copies, each in groups)
            whole, after, before, both = reduce(np.multiply, cells).reshape(4, *part.shape)
            np.subtract(whole, after, out=part)
            part -= before
            part += both
            # What is no more than rounding is taken to be impossible.
            part *= part[0, 0] > self._noise * whole[0, 0]
        return _Table(paired[-1, 0].copy(), self._inverses(paired[-1], whole), paired[:-1])

    def _inverses(self, gram: Floats, whole: Floats) -> Floats:
        """By Gram–Schmidt. The ridge spares the first feature, so that no mass is lost."""
        ridges = np.abs(_RIDGE * gram.diagonal() + self._noise * whole.diagonal()).T
        ridges[0] = 0.0
        basis = np.zeros_like(gram)
        for each, own in enumerate(gram):
            earlier = basis[:each]
            row = -np.einsum("sqx,sx->qx", earlier, np.einsum("sqx,qx->sx", earlier, own))
            row[each] = 1.0
            pivot = np.einsum("qx,qx->x", row, own) + ridges[each]
            sound = (pivot > ridges[each] / 2 + 1e-250) & (gram[0, 0] > 0)
            basis[each] = row / np.sqrt(np.where(sound, pivot, np.inf))
        return np.array([np.einsum("srx,sqx->rqx", basis[:n], basis[:n]) for n in self._sizes])

    def walk(self, fates: Floats, start: int) -> Walked:
        """fates[fate, type, 1 + level] begins with a cell that is born short.

        The first fates are the types of a daughter.
        """
        types, sizes, last = fates.shape[1], len(self._sizes), self.shortening.last
        masses, log_units = np.zeros((sizes, last + 1, len(fates))), np.zeros(last + 1)
        shape, drops = (sizes, types, self._sizes[-1]), self._pairings.drops
        moments, log_units[0] = np.zeros((*shape, len(self.edges))), self._log_start
        for done, (first, inverses, moves) in enumerate(self._kept or self._tables()):
            count = first.shape[-1]
            if not done:
                moments[:, start] = first
            following = np.einsum("ftx,etrx->efrx", fates[..., 1 : count + 1], moments[..., :count])
            masses[:, done] += following[:, :, 0].sum(axis=-1)
            if done == last:
                break
            scale = max(float(np.abs(masses[:, done, :types]).max()), 1e-250)
            log_units[done + 1] = log_units[done] + np.log(scale)
            weights = np.einsum("erqx,etqx->etrx", inverses, following[:, :types] / scale)
            # Rows that are read one longer than they were written shift each drop into place.
            span = drops + count
            flat = np.zeros((*shape, drops * (span + 1)))
            rows = flat[..., : drops * span].reshape(*shape, drops, span)
            np.einsum("etrx,krsx->etskx", weights, moves, out=rows[..., drops:])
            landed = flat.reshape(*shape, drops, span + 1).sum(axis=-2)
            masses[:, done + 1] = landed[:, :, 0, :drops].sum(axis=-1) @ fates[..., 0].T
            moments = landed[..., drops:]
        return Walked(masses, log_units)
