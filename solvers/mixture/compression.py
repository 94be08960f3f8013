"""Many cut products back to a few, by a pivoted Cholesky factorisation of their Gram matrix."""

import math
from dataclasses import dataclass

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.solvers.mixture.shells import folding, power, rounding_noise, tails
from telopde.solvers.mixture.summaries import Factor

_TARGETS = 6
_LARGEST_LOG_SIZE = 3.0


@dataclass(frozen=True, eq=False)
class Projection:
    """Candidate chosen[j] ≈ Σ_i matrix[i, j]·(atoms[i] under cuts[i]), all scaled to mass 1."""

    cuts: Integers
    atoms: Integers
    chosen: Integers
    """Flat indices into [cut, atom]."""
    matrix: Floats
    leftover: float
    """The score of the best candidate that was not taken, which measures what is lost."""


def _gram(factors: list[Factor], cuts: Integers, shares: Floats) -> tuple[Floats, Floats]:
    """[cut, a, b] for atoms of norm 1, and the logarithms of the atoms' norms.

    The metric divides by the mixture's own one-chromosome law, so that the rare short
    telomeres, which the cuts act on, count as much as the bulk.
    """
    table, log_norms = np.ones(1), np.zeros(len(shares))
    for factor in factors:
        typical = np.abs(np.tensordot(shares, factor.laws, 1)) + 1e-60
        folded = factor.laws * np.sqrt(folding(len(typical)) / typical)
        by_shell = folded.transpose(1, 0, 2)
        sums = factor.at_cuts(tails(np.matmul(by_shell, by_shell.transpose(0, 2, 1))), cuts)
        norms = np.sqrt(np.diag(sums[0]))
        table = table * power(sums / np.outer(norms, norms), factor.copies)
        log_norms += factor.copies * np.log(norms)
    return table, log_norms


def _overlaps(table: Floats, amplitudes: Floats, totals: Floats) -> Floats:
    """[cut, atom, target]: inner products with Σ amplitudes·candidates, scaled to norm `totals`."""
    own = table @ amplitudes
    overlaps = table @ np.cumsum(amplitudes, axis=0) + tails(own) - own
    norms = np.sqrt(np.abs(np.einsum("cat,cat->t", overlaps, amplitudes)))
    return overlaps * (totals / (norms + 1e-300))


def compress(
    factors: list[Factor],
    cuts: Integers,
    masses: Floats,
    columns: Floats,
    threshold: float,
    room: int,
) -> Projection:
    """Add pivots until no candidate would shrink the residual by more than `threshold`.

    masses[cut, atom] is what an atom keeps under a cut, and columns[cut, atom, :] are the mixtures
    to represent, each scaled to how much it matters. Pivots are chosen against the residual of a
    few of the columns; a candidate that is far from the span and weighty in any column counts too.
    """
    shares, totals = np.abs(columns).max(axis=2), columns.sum(axis=(0, 1))
    by_atom = shares.sum(axis=0) + 1e-300
    table, log_norms = _gram(factors, cuts, by_atom / by_atom.sum())
    squares = np.einsum("caa->ca", table)
    possible = (squares > 1e-280) & (masses > 1e-280)
    wanted = possible & (shares >= min(1e-3 * threshold, shares[possible].max()))
    cut, atom = np.nonzero(wanted)
    lengths, priority = np.sqrt(squares[wanted]), (shares[wanted] / 10) ** 2
    log_sizes = log_norms[atom] + np.log(lengths / masses[wanted])
    relevant = np.flatnonzero(np.abs(totals) >= 1e-2 * np.abs(totals).max())
    targets = relevant[np.unique(np.linspace(0, len(relevant) - 1, _TARGETS).astype(int))]
    # An atom far from the typical law has a norm out of all proportion to its mass.
    sizes = np.exp(np.minimum(log_sizes, _LARGEST_LOG_SIZE)) / lengths
    amplitudes = np.zeros((*masses.shape, len(targets)))
    amplitudes[wanted] = columns[..., targets][wanted] * sizes[:, None]
    overlaps = _overlaps(table, amplitudes, totals[targets])[wanted] / lengths[:, None]
    overlaps /= math.sqrt(len(targets))
    noise = rounding_noise(sum(factor.copies for factor in factors))
    distances, usable = np.ones(len(cut)), np.ones(len(cut), dtype=bool)
    room = min(room, len(cut))
    coordinates, inverse = np.empty((room, len(cut))), np.zeros((room, room))
    pivots: list[int] = []
    while True:
        usable &= distances > noise
        gains = np.einsum("ct,ct->c", overlaps, overlaps) / np.maximum(distances, noise)
        scores = np.where(usable, np.maximum(gains, priority * distances), -1.0)
        pivot, count = int(scores.argmax()), len(pivots)
        if count == room or (pivots and scores[pivot] < threshold**2):
            break
        known = coordinates[:count]
        combination = known[:, pivot] @ inverse[:count, :count]
        usable[pivot] = False
        if distances[pivot] < noise * (1 + combination @ combination):
            continue
        distance = math.sqrt(distances[pivot])
        row = table[np.maximum(cut, cut[pivot]), atom, atom[pivot]] / (lengths * lengths[pivot])
        coordinates[count] = new = (row - known[:, pivot] @ known) / distance
        inverse[count, : count + 1] = np.append(-combination, 1.0) / distance
        overlaps -= np.outer(new, overlaps[pivot] / distance)
        distances -= new**2
        pivots.append(pivot)
    matrix = inverse[:count, :count].T @ coordinates[:count]
    matrix *= np.exp(np.minimum(log_sizes - log_sizes[pivots, None], 300))
    # Such an atom can be near the span in norm and far off in mass; a pivot then stands in for it.
    stray = np.flatnonzero(~(np.abs(matrix.sum(axis=0) - 1) < 0.5))
    nearest = (coordinates[:count, pivots].T @ coordinates[:count, stray]).argmax(axis=0)
    matrix[:, stray] = np.arange(count)[:, None] == nearest
    leftover = math.sqrt(max(scores[pivot], (priority * distances).max(), 0.0))
    return Projection(cut[pivots], atom[pivots], np.flatnonzero(wanted), matrix, leftover)
