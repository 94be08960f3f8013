"""Sums of K-fold products, for the cells of one generation or for their worth to an answer.

An atom is the product over the chromosomes of Bᵀ·core·B, a symmetric function of the two ends.
All atoms share the few rows of B, which are functions of one telomere. Unlike chromosomes form
groups with a core each; a worth is the same function of every chromosome, and has one group.
`copies` counts the chromosomes in each group, and the integer `ends` is 2K. The first row of B is
the *leading* one, which the atoms are mostly made of.

A `Mixture` is compressed. A division turns it into a `Brood`, and `compress` turns that back.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telopde.model.base import Floats, Integers
from telopde.model.starts import merged
from telopde.solvers.mixture.shells import power
from telopde.solvers.mixture.transient.life.clock import NOTHING, Clock, Timed
from telopde.solvers.mixture.transient.life.convolutions import Window
from telopde.solvers.mixture.transient.life.telomeres import Telomeres

_ROUGH_ROWS = 8
_MOST_TILT, _TILT_SHARE = 4.0, 0.25
"""The largest ln of a tilt's worth of a cell, and each tilt's weight beside the other tests."""


class Mixture(NamedTuple):
    """The mothers of a generation as they divide, or the worth of its newborn daughters."""

    basis: Window
    cores: Floats
    """[atom, group, row, row]."""
    weights: Timed
    """[atom, column]."""
    shares: Floats
    """How the mixture's part divides among its first `size` atoms, which alone make up the sum.
    The others are *samples* of what it replaced and of small changes to it, which show the opposite
    sweep what else to tell apart. They are not the sample shells of `life/fates`, which an axis
    named [sample] always means."""
    timing: Floats
    """Each column's part in the answer."""

    @property
    def size(self) -> int:
        return len(self.shares)

    def carried(self) -> "Mixture":
        """Without the samples."""
        weights = self.weights._replace(values=self.weights.values[: self.size])
        return self._replace(cores=self.cores[: self.size], weights=weights)

    def during(self, columns: NDArray[np.bool_]) -> "Mixture":
        """Nothing at the other columns."""
        if columns.all():
            return self
        values, scale = self.weights
        weights = Timed(values * columns, np.where(columns, scale, NOTHING))
        return self._replace(weights=weights, timing=self.timing * columns)

    def log_mass(self, clock: Clock, chromosomes: int) -> float:
        """About ln of the number of these cells, over all columns."""
        totals = self.basis.values.sum(axis=1)
        sizes = np.abs(self.cores @ totals @ totals).mean(axis=1) + 1e-300
        flow = (sizes / sizes.max()) ** chromosomes @ np.abs(self.weights.values)
        total = clock.integral(Timed(flow, self.weights.log_scale))
        return float(total.logs) + chromosomes * math.log(sizes.max())

    def stored(self) -> "Mixture":
        """It then serves only to judge other mixtures by, which needs few digits."""
        return self._replace(basis=Window(self.basis.first, self.basis.values.astype(np.float32)))

    def divided(self, rows: list[Window], blends: Floats) -> "Brood":
        """On the other side of a division, along some branches.

        For each, `rows` are its own under S and then U, and blends[branch, column] weighs it.
        """
        rank, (values, scale), blocks = len(self.basis.values), self.weights, []
        for branch, blend in enumerate(blends):
            lost, kept = (
                slice(end * rank, (end + 1) * rank) for end in (2 * branch, 2 * branch + 1)
            )
            parts = self.shares * (np.abs(blend) @ self.timing + 1e-200)
            blocks.append(Block(lost, kept, self.cores, Timed(values * blend, scale), parts))
        return Brood(rows[0] if len(rows) == 1 else _stacked(rows), blocks)

    @property
    def nbytes(self) -> int:
        return self.basis.values.nbytes + self.cores.nbytes + self.weights.values.nbytes


class Block(NamedTuple):
    """Atoms that are the symmetric part of B[first]ᵀ·core·B[second]."""

    first: slice
    second: slice
    cores: Floats
    weights: Timed
    parts: Floats
    """The part in the answer of each atom that is not a sample."""


class Brood(NamedTuple):
    """Blocks of atoms on one basis, before they are cut and compressed."""

    basis: Window
    blocks: list[Block]

    @property
    def weights(self) -> Timed:
        """Of all its atoms."""
        if len(self.blocks) == 1:
            return self.blocks[0].weights
        scale = np.max([block.weights.log_scale for block in self.blocks], axis=0)
        return Timed(np.vstack([block.weights.scaled(scale) for block in self.blocks]), scale)

    def within(self, first: int) -> "Brood":
        """On the states from `first` on."""
        first = max(self.basis.first, first)
        rows = self.basis.part(first, max(self.basis.stop, first))
        return Brood(Window(first, rows), self.blocks)

    def leading(self) -> Floats:
        """The size of the function of one telomere that the first block is mostly made of."""
        rows, block = self.basis.values, self.blocks[0]
        return np.abs(rows[block.first.start] + rows[block.second.start])

    def marginals(self, totals: Floats, copies: Integers) -> Floats:
        """[atom, row] without the samples: the law of one telomere under a test on both ends.

        totals[row] are the sums of the rows under that test.
        """
        found = []
        for first, second, cores, _, parts in self.blocks:
            own = np.zeros((*cores[: len(parts)].shape[:2], len(totals)))
            own[..., first] = cores[: len(parts)] @ totals[second]
            own[..., second] += totals[first] @ cores[: len(parts)]
            sums = (own @ totals)[..., None]
            own *= np.sign(sums) / (np.abs(sums) + 1e-200)
            found.append(own[:, 0] if own.shape[1] == 1 else copies / copies.sum() @ own)
        return np.vstack(found)

    def picked(self, atoms: Integers, units: Floats) -> list["Picked"]:
        """Some atoms, block by block, each divided by units[atom, group]."""
        found, start = [], 0
        for first, second, cores, _, _ in self.blocks:
            places = np.flatnonzero((atoms >= start) & (atoms < start + len(cores)))
            if len(places):
                halves = cores[atoms[places] - start] / (2 * units[places, :, None, None])
                found.append(Picked(places, first, second, halves))
            start += len(cores)
        return found


class Picked(NamedTuple):
    """The atoms at these places of a list. Each is B[first]ᵀ·half·B[second] plus its transpose."""

    places: Integers
    first: slice
    second: slice
    halves: Floats

    def seen(self, tests: Floats) -> Floats:
        """[atom, group, test, test], from tests[atom, 1, row, test]."""
        half = tests[:, :, self.first].swapaxes(2, 3) @ (self.halves @ tests[:, :, self.second])
        return np.asarray(half + half.swapaxes(2, 3))


def joined(broods: list[Brood]) -> Brood:
    """On a window that covers all theirs. The first stays the leading one."""
    if len(broods) == 1:
        return broods[0]
    blocks, shift = [], 0
    for brood in broods:
        for block in brood.blocks:
            lost, kept = (slice(end.start + shift, end.stop + shift) for end in block[:2])
            blocks.append(block._replace(first=lost, second=kept))
        shift += len(brood.basis.values)
    return Brood(_stacked([each.basis for each in broods]), blocks)


def _stacked(rows: list[Window]) -> Window:
    first, stop = min(each.first for each in rows), max(each.stop for each in rows)
    stacked, top = (
        Window(first, np.empty((sum(len(each.values) for each in rows), stop - first))),
        0,
    )
    for each in rows:
        own = slice(top, top := top + len(each.values))
        stacked.part(first, each.first)[own] = stacked.part(each.stop, stop)[own] = 0.0
        stacked.part(each.first, each.stop)[own] = each.values
    return stacked


def _products(rows: Window, vectors: Floats, weights: Timed) -> Brood:
    """The atoms in which every telomere has the same function, vectors[atom] @ rows."""
    every, cores = slice(0, vectors.shape[1]), vectors[:, None, :, None] * vectors[:, None, None, :]
    return Brood(rows, [Block(every, every, cores, weights, np.ones(1))])


def ones(first: int, stop: int, weights: Timed) -> Brood:
    """The worth that is the same for every cell."""
    return _products(Window(first, np.ones((1, stop - first))), np.ones((1, 1)), weights)


def quantiles(law: Window, count: int, ends: int, weights: Timed, mixed: int = 0) -> Brood:
    """Worths that tell cells apart by their telomeres beyond `count` quantiles on either side.

    Each is about 1/e in a typical cell of `ends` telomeres, or nearer to 1 for a far quantile.
    `mixed` more of them look at several quantiles at once, and at fixed rough functions.
    """
    size, below = len(law.values), np.append(0.0, np.cumsum(law.values))
    below /= below[-1] + 1e-300
    # The fewer the telomeres, the further into their law the shortest of them reaches.
    highest = max(0.35, 1 - 0.01 ** (1 / ends))
    levels = highest * (0.007 / ends / highest) ** (np.arange(count) / max(count - 1, 1))
    lows = sorted(set(np.minimum(np.searchsorted(below, levels), size).tolist()))
    highs = sorted(set((np.searchsorted(below, 1 - levels) - 1).tolist()))
    plain = 1 + len(lows) + len(highs)
    rows = np.zeros((plain + min(mixed, _ROUGH_ROWS), size))
    rows[0] = 1.0
    for row, low in zip(rows[1:], lows, strict=False):
        row[:low] = 1 / max(ends * below[low], 1.0)
    for row, high in zip(rows[1 + len(lows) : plain], highs, strict=True):
        row[high:] = 1 / max(ends * (1 - below[high]), 1.0)
    vectors = -np.eye(len(rows))
    if mixed:
        generator = np.random.default_rng(0)
        rows[plain:] = generator.uniform(-1, 1, rows[plain:].shape)
        vectors = np.vstack([vectors, -1.5 * generator.dirichlet(np.full(len(rows), 0.3), mixed)])
    vectors[:, 0] = 1.0
    shared = np.tile(weights.values / len(vectors), (len(vectors), 1))
    return _products(Window(law.first, rows), vectors, Timed(shared, weights.log_scale))


def tilts(law: Window, ends: int, weights: Timed) -> Brood:
    """Two worths that rise and fall with a cell's mean length.

    They are bounded, as cells far from this law would otherwise outweigh all that the answer needs.
    """
    states, chances = np.arange(len(law.values)), law.values / (law.values.sum() + 1e-300)
    offsets = states - chances @ states
    slope = min(_MOST_TILT / ends, 1) * np.tanh(offsets / math.sqrt(chances @ offsets**2 + 1))
    rows, vectors = np.vstack([np.ones(len(states)), slope]), np.array([[1, 1], [1, -1.0]])
    shared = Timed(np.tile(weights.values * _TILT_SHARE, (2, 1)), weights.log_scale)
    return _products(Window(law.first, rows), vectors, shared)


def founder(telomeres: Telomeres, columns: int) -> tuple[Brood, Integers]:
    """The starting cell, and the number of chromosomes in each of its groups."""
    model = telomeres.graph.model
    groups = merged(model.initial.groups(model.chromosomes))
    laws = [telomeres.place(end) for group in groups for end in (group.p, group.q)]
    first, stop = min(law.first for law in laws), max(law.stop for law in laws)
    rows, row = np.unique([law.on(first, stop) for law in laws], axis=0, return_inverse=True)
    if len(rows) > 1:  # The first row is the leading one.
        rows, row = np.vstack([rows[row.ravel()].mean(axis=0), rows]), row + 1
    cores = np.zeros((1, len(groups), len(rows), len(rows)))
    cores[0, np.arange(len(groups)), row.ravel()[::2], row.ravel()[1::2]] = 0.5
    every = slice(0, len(rows))
    block = Block(every, every, cores + cores.swapaxes(2, 3), Timed.none(1, columns), np.ones(1))
    return Brood(Window(first, rows), [block]), np.array([group.copies for group in groups])


def whole_cells(chromosome: Floats, copies: Integers) -> Floats:
    """The product over a cell of values by group, along the last axis."""
    if len(copies) == 1:
        return power(chromosome[..., 0], int(copies[0]))
    alike = [power(chromosome[..., copies == n].prod(axis=-1), n) for n in set(copies.tolist())]
    return np.asarray(np.prod(alike, axis=0))


def masses(cells: Brood, tests: Floats, copies: Integers) -> tuple[Floats, float]:
    """[test, atom]·exp(scale) is the mean of Π test(telomere), given tests[test, row]."""
    parts = []
    for first, second, cores, _, _ in cells.blocks:
        half = (cores.reshape(-1, cores.shape[3]) @ tests[:, second].T).reshape(
            *cores.shape[:3], -1
        )
        parts.append(np.einsum("agrt,tr->tag", half, tests[:, first]))
    chromosome = np.concatenate(parts, axis=1)
    units = np.abs(chromosome).max(axis=(0, 1)) + 1e-300
    return whole_cells(chromosome / units, copies), float(copies @ np.log(units))
