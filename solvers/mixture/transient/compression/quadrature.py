"""Composite Gauss rules for a discrete measure, as the Lagrange polynomials of their nodes."""

import math

import numpy as np

from telopde.model.base import Floats

_MOST_ORDER, _MOST_SWING = 6, 8.0


def _moment(points: Floats, density: Floats) -> float:
    """The second, about the mean."""
    return float(density @ (points - density @ points / density.sum()) ** 2)


def usual_order(points: Floats, density: Floats, threshold: float) -> int:
    """A rule of thumb for one stretch, from the error of a single node."""
    return math.ceil((_moment(points, density) / threshold) ** 0.25)


def lagrange_polynomials(points: Floats, density: Floats, nodes: int) -> Floats:
    """[node, point] for about this many nodes, on stretches of the rising points."""
    mass = float(density.sum())
    points = points - density @ points / mass
    middle = int(np.searchsorted(points, 0.0))
    halves = slice(middle), slice(middle, None)
    divisible = all(density[half].any() for half in halves)
    if nodes <= _MOST_ORDER or not divisible:
        lagrange, swing = _gauss(points, density / mass, min(nodes, _MOST_ORDER))
        # An outlying node makes a cut that swings widely, and a K-th power would magnify that.
        if swing <= _MOST_SWING:
            return lagrange
        if not divisible:
            return np.ones((1, len(points)))
        nodes += 1
    needs = [_moment(points[half], density[half]) ** 0.125 + 1e-30 for half in halves]
    first = min(max(round(nodes * needs[0] / sum(needs)), 1), nodes - 1)
    low, high = (
        lagrange_polynomials(points[half], density[half], count)
        for half, count in zip(halves, (first, nodes - first), strict=True)
    )
    lagrange = np.zeros((len(low) + len(high), len(points)))
    lagrange[: len(low), :middle], lagrange[len(low) :, middle:] = low, high
    return lagrange


def _gauss(points: Floats, density: Floats, order: int) -> tuple[Floats, float]:
    """The Lagrange polynomials by Lanczos's method, and the largest variation of their cuts."""
    polynomials, size = np.ones((order, len(points))), 1
    while size < order:
        known, new = polynomials[:size], points * polynomials[size - 1]
        before = float(density @ new**2)
        for _ in range(2):
            new -= (known @ (density * new)) @ known
        square = float(density @ new**2)
        if square <= 1e-14 * before + 1e-100:
            break
        polynomials[size], size = new / math.sqrt(square), size + 1
    known = polynomials[:size]
    if size == 1:
        return known, 1.0
    vectors = np.linalg.eigh((known * (density * points)) @ known.T)[1]
    lagrange = vectors[0, :, None] * (vectors.T @ known)
    # Rounding can leave a node with no weight at all.
    held = vectors[0] ** 2 > 1e-24
    lagrange, vectors = lagrange[held], vectors[:, held]
    return lagrange, float((np.abs(lagrange) @ density / (vectors[0] ** 2 + 1e-300)).max())
