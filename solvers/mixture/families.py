"""Compression of a generation, one family of like atoms at a time.

Atoms that met different strengths of telomerase drift far apart. K-th powers then differ in norm by
many decades, and a projection of one on another would be small in norm but wrong in mass.
"""

from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.solvers.mixture.compression import compress
from telopde.solvers.mixture.shells import by_shell, steps
from telopde.solvers.mixture.summaries import Factor, cut

_FAMILY_DISTANCE = 2.0
_MOST_GUARDS = 14


class Reduced(NamedTuple):
    atoms: list[Factor]
    """Each has mass 1."""
    weights: Floats
    """[atom, column]."""
    strain: float


def column_scale(totals: Floats, relevance: Floats) -> Floats:
    """The factors that bring each column's total to its relevance."""
    return np.divide(relevance, totals, out=np.zeros_like(totals), where=totals > 1e-290)


def families(factors: list[Factor], shares: Floats) -> list[Integers]:
    """Groups of atoms within a χ² distance, over all 2K telomeres, of the group's weightiest."""
    marginals = [(2 * factor.copies, np.abs(factor.laws.sum(axis=2))) for factor in factors]
    left, found = np.argsort(-shares), []
    while left.size:
        distance = sum(
            ends
            * np.log(
                (laws[left] ** 2 / (0.97 * laws[left[0]] + 0.03 * laws[left] + 1e-300)).sum(axis=1)
            )
            for ends, laws in marginals
        )
        near = np.append(True, np.asarray(distance)[1:] < _FAMILY_DISTANCE)
        found.append(left[near])
        left = left[~near]
    return found


def reduce(
    factors: list[Factor],
    cuts: Integers,
    masses: Floats,
    candidates: Floats,
    relevance: Floats,
    threshold: float,
    room: int,
    *,
    alike: bool,
    guarded: bool,
) -> Reduced:
    """A few atoms for candidates[cut, atom, column], whose columns matter as `relevance` says."""
    scale = column_scale(candidates.sum(axis=(0, 1)), relevance)
    scaled = candidates * scale
    groups = [slice(None)] if alike else families(factors, np.abs(scaled.sum(axis=0)).max(axis=1))
    atoms, firsts, blocks, strain = [], [], [], 0.0
    for group in groups:
        own = [Factor(factor.copies, factor.bins, factor.laws[group]) for factor in factors]
        space = max(room // (1 if alike else 3), 1)
        found = compress(own, cuts, masses[:, group], scaled[:, group], threshold, space)
        columns = candidates[:, group].reshape(-1, len(scale))
        weights, totals = found.matrix @ columns[found.chosen], columns.sum(axis=0)
        kept = weights.sum(axis=0)
        strain += max(found.leftover, 3 * float(np.abs((kept - totals) * scale).max()))
        # Put back the mass; a column too slight to be represented gets the first atom.
        sound = np.abs(kept - totals) < 0.5 * np.abs(totals)
        weights *= np.divide(totals, kept, out=np.zeros_like(totals), where=sound)
        weights[0, ~sound] = totals[~sound]
        atoms.append(np.arange(masses.shape[1])[group][found.atoms])
        firsts.append(found.cuts)
        blocks.append(weights)
    chosen, levels, weights = np.concatenate(atoms), np.concatenate(firsts), np.vstack(blocks)
    if guarded:
        leads, highs, counts = _guards(masses, candidates, scale, chosen, levels, weights)
        chosen, levels = np.append(chosen, leads), np.append(levels, highs)
        weights = np.vstack([weights, counts])
    weights[:, weights.sum(axis=0) <= 0] = 0.0
    return Reduced(cut(factors, chosen, cuts[levels]), weights, strain)


def _guards(
    masses: Floats,
    candidates: Floats,
    scale: Floats,
    atoms: Integers,
    cuts: Integers,
    weights: Floats,
) -> tuple[Integers, Integers, Floats]:
    """More atoms, cuts and weights, which restore the number of cells above a few high cuts.

    Cells with no short telomere can be far too rare for the metric to see, and yet come to
    outnumber all others.
    """
    raw = np.divide(
        candidates,
        masses[..., None],
        out=np.zeros_like(candidates),
        where=masses[..., None] > 1e-290,
    )
    lead = int((np.abs(raw.sum(axis=0) * scale).max(axis=1) * masses[-1]).argmax())
    kept = masses[:, lead]
    # Guards lie close together where much mass is kept, and further apart as it dwindles.
    rungs = np.floor(2 * np.log2(1 - np.log2(np.clip(kept, 1e-290, 1.0))))
    ends_rung = np.diff(np.where(kept > 1e-290, rungs, 99), append=99) > 0
    # The highest cut of a rung is the one that tells two kinds of cell apart, if any does.
    levels = np.flatnonzero(ends_rung & (kept < 1 - 1e-9))[:_MOST_GUARDS]
    every = np.arange(len(masses))
    true = np.einsum("jca,cat->jt", masses[np.maximum.outer(levels, every)], raw)
    held = (masses[np.maximum.outer(levels, cuts), atoms] / masses[cuts, atoms]) @ weights
    missing = by_shell(true - held) / by_shell(kept[levels])[:, None]
    return np.full(len(levels), lead), levels, steps(missing) * kept[levels, None]
