"""The pairings of one side's candidates, (cut, atom), with the atoms of the other side.

Weighted, they are the terms of the answer that pass through a generation.
"""

import math
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.solvers.mixture.transient.life.clock import NOTHING, Timed
from telopde.solvers.mixture.transient.mixtures import Block, Brood, whole_cells


class Pairing(NamedTuple):
    chromosome: Floats
    """[candidate, other, group], divided by the two units, so that no K-th power overflows."""
    own_units: Floats
    other_units: Floats
    cell: Floats
    """[candidate, other]: the product of `chromosome` over a cell."""
    weights: Timed
    """The candidates', times their units."""
    parts: Floats
    """[candidate, other]: the absolute terms, scaled to the sum 1."""
    timing: Floats
    """Their sums by column, not scaled."""

    @property
    def part(self) -> float:
        """The sum of the absolute terms, relative to the answer."""
        return float(self.timing.sum())


def _overlaps(own: Block, other: Block, paired: Floats) -> Floats:
    """[cut, own atom, other atom, group] for one chromosome. One side has a single group."""
    count, groups, rank, _ = own.cores.shape
    cores, cuts = own.cores.reshape(-1, rank), len(paired)

    def between(left: slice, right: slice) -> Floats:
        half = (cores @ paired[:, own.second, right]).reshape(cuts, count * groups, rank, -1)
        return paired[:, None, own.first, left].swapaxes(2, 3) @ half

    seen = between(other.first, other.second)
    seen += seen if other.first == other.second else between(other.second, other.first)
    flat = other.cores.reshape(-1, seen.shape[-1] ** 2)
    found = seen.reshape(-1, flat.shape[1]) @ (flat.T / 2)
    if groups == 1:
        return found.reshape(cuts, count, len(other.cores), -1)
    return found.reshape(cuts, count, groups, -1).swapaxes(2, 3)


def pair(
    own: Brood, weights: Timed, other: Brood, paired: Floats, copies: Integers, most: float
) -> Pairing | None:
    """None if all terms vanish. paired[cut, own row, other row] is `Cuts.paired` of the bases.

    A judge can be wild on a candidate that it was not fitted to. So no term counts for more than
    `most`.
    """
    rows = [
        np.concatenate([_overlaps(mine, theirs, paired) for theirs in other.blocks], axis=2)
        for mine in own.blocks
    ]
    chromosome = np.concatenate(rows, axis=1).reshape(len(weights.values), -1, len(copies))
    largest = np.abs(weights.values).max(axis=1)
    chromosome[largest == 0] = 0.0
    other_units = np.abs(chromosome).max(axis=0) + 1e-150
    chromosome /= other_units
    own_units = np.abs(chromosome).max(axis=1) + 1e-150
    chromosome /= own_units[:, None]
    cell, own_logs = whole_cells(chromosome, copies), np.log(own_units) @ copies
    shift = float((own_logs + np.log(largest + 1e-300)).max())
    factors = np.exp(np.minimum(own_logs - shift, 600))
    weights = Timed(weights.values * factors[:, None], weights.log_scale + shift)
    mine, sizes = np.abs(weights.values), np.abs(cell)
    worths, log_unit = _worths(other, np.log(other_units) @ copies, Timed(mine, weights.log_scale))
    parts = (mine @ worths.T) * sizes
    # A sample may pair wildly with what it was not fitted to, and must not drown the real atoms.
    real = np.concatenate([np.arange(len(each.cores)) < len(each.parts) for each in other.blocks])
    by_other = parts.sum(axis=0) + 1e-300
    damping = np.where(real, 1.0, np.minimum(by_other[real].sum() / 4, by_other) / by_other)
    parts *= damping
    ceiling = math.exp(min(max(math.log(most) - log_unit, -600), 600))
    sizes *= damping
    if parts.max() > ceiling:
        shrinking = ceiling / np.maximum(parts, ceiling)
        parts *= shrinking
        sizes *= shrinking
    total = float(parts.sum())
    if log_unit < NOTHING / 2 or not total > 1e-280:
        return None
    timing = np.einsum("ct,ct->t", mine, sizes @ worths) / total
    timing *= math.exp(min(max(log_unit + math.log(total), -600), 50))
    return Pairing(chromosome, own_units, other_units, cell, weights, parts / total, timing)


def _worths(other: Brood, logs: Floats, mine: Timed) -> tuple[Floats, float]:
    """[other atom, column]·exp(scale): the factors that turn `mine` into terms of the answer."""
    peaks, blocks, start = mine.values.max(axis=0), [], 0
    for _, _, cores, (values, scale), _ in other.blocks:
        own = logs[start : (start := start + len(cores))]
        values = np.abs(values) * np.exp(own - own.max())[:, None]
        blocks.append(Timed(values, scale + own.max() + mine.log_scale))
    top = max(float(Timed(each.max(axis=0) * peaks, scale).logs.max()) for each, scale in blocks)
    return np.vstack([each * np.exp(np.minimum(scale - top, 600)) for each, scale in blocks]), top
