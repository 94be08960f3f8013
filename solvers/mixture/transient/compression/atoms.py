"""Which few candidates stand for all."""

import math

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.solvers.linear_algebra import skeleton
from telopde.solvers.mixture.transient.compression.pairing import Pairing

MOST_ATOMS = 160
_MOST_PER_JUDGE = 0.6
"""With as many atoms as pairings, the fit would be exact on those and wild on all others."""
_WIDEST_RANGE = 1e13
"""Over the threshold. A candidate can pair hugely with a judge of another type, which it never
meets, and the rounding of that would drown all the terms that count."""


def interpolation(pairing: Pairing, threshold: float) -> tuple[Integers, Floats, float]:
    """Candidates in order of need, [kept, candidate] weights that stand for all, and the residual.

    The threshold and the residual are root mean squares over the terms of the answer.
    """
    own, other = pairing.parts.sum(axis=1), pairing.parts.sum(axis=0)
    used = np.flatnonzero(own >= min(1e-3 * threshold, own.max()))
    own, cell = own[used] + 1e-100, pairing.cell[used]
    sizes = np.abs(cell)
    levels = _levels(pairing.parts[used], sizes)
    row = own / (sizes @ (other / levels) + 1e-100)
    row /= np.sqrt(own)
    most = min(math.ceil(_MOST_PER_JUDGE * len(other)), MOST_ATOMS)
    scaled = cell * row[:, None] * (np.sqrt(other) / levels)
    scaled /= np.maximum(np.abs(scaled).max(axis=0) / (_WIDEST_RANGE * threshold), 1.0)
    order, coefficients, residual = skeleton(scaled, threshold, most)
    matrix = np.zeros((len(coefficients), len(pairing.parts)))
    matrix[:, used] = coefficients * row[order[: len(matrix)], None] / row
    return used[order], matrix, residual


def _levels(parts: Floats, sizes: Floats) -> Floats:
    """The column factors of the product of a row and a column that fits these sizes best.

    Over them, each pairing that counts is about 1. The fit is of logarithms, weighted by the parts:
    cells and worths of different times can pair many decades off, and must not set the scale.
    """
    parts = parts + 1e-120
    terms, by_row, by_column = parts * np.log(sizes + 1e-100), parts.sum(axis=1), parts.sum(axis=0)
    shares = (parts / by_column).T
    system = (1 + 1e-9) * np.eye(len(shares)) - shares @ (parts / by_row[:, None])
    logs = np.linalg.solve(
        system, terms.sum(axis=0) / by_column - shares @ (terms.sum(axis=1) / by_row)
    )
    return np.exp(np.clip(logs - logs @ by_column, -200, 200))


def by_time(weights: Floats, by_column: Floats, threshold: float) -> tuple[Floats, Floats]:
    """weights ≈ mixes.T @ flows, where each mix is the whole sum at one column.

    With a single chromosome a sum of atoms is an atom, so these few mixes can replace them.
    """
    sizes = np.abs(weights).sum(axis=0) + 1e-200
    parts = sizes * by_column
    scales = parts / (parts.sum() + 1e-300) + 1e-100
    order, blends, _ = skeleton((weights * (scales / sizes)).T, threshold, len(weights))
    chosen = order[: len(blends)]
    return (weights / sizes).T[chosen], blends * scales[chosen, None] * (sizes / scales)


def clusters(pairing: Pairing, order: Integers, count: int) -> Floats:
    """[cluster, candidate in this order]: 1 for its members, by Lloyd's method.

    Merging clusters is far less accurate than interpolating. But it keeps the weights positive, so
    it cannot go wild where nothing is known of the future.
    """
    features = np.log(np.abs(pairing.cell[order]) + 1e-6)
    features -= features.mean(axis=1, keepdims=True)
    parts, centres = pairing.parts.sum(axis=1)[order] + 1e-300, features[:count]
    for _ in range(3):
        nearest = (features @ centres.T - (centres**2).sum(axis=1) / 2).argmax(axis=1)
        members = (np.unique(nearest)[:, None] == nearest).astype(np.float64)
        centres = members @ (features * parts[:, None]) / (members @ parts)[:, None]
    return members
