"""A gamma cycle as a small linear system, whose states are its *phases*.

In units of progress, a newborn is the vector `entry` and evolves by y′ = −matrix·y. She divides at
the rate exit·y, and has not yet done so with the chance present·y. So exit·(x + matrix)⁻¹·entry
must be the transform L(x) = (1 + x/k)^(−k) of the gamma law of shape k.

The whole part of k is so many exponential stages, exactly. A fraction f is a mixture of faster
stages, since (1 + x)^(−f) = E 1/(1 + x·B) for B ~ Beta(f, 1 − f), which Gauss's rule sums. For a
large k, the stages are so alike that about 2·√k signed combinations of them do.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.linear_algebra import singular

_MOST_STAGES, _MOST_NODES = 24, 48
_FINEST, _ROUNDING, _MOST_SPARE = 1e-12, 1e-15, 5


class Phases(NamedTuple):
    entry: Floats
    matrix: Floats
    """Lower triangular, but for diagonal blocks of two."""
    exit: Floats
    present: Floats
    error: float
    """In L."""

    @property
    def blocks(self) -> list[slice]:
        firsts = [0, *(np.flatnonzero(self.matrix.diagonal(1) == 0) + 1), len(self.matrix)]
        return list(map(slice, firsts[:-1], firsts[1:]))


@lru_cache(maxsize=64)
def phases(shape: float, accuracy: float = _FINEST, fastest: float = 0.0, spare: int = 0) -> Phases:
    """L is right to about `accuracy`, on the imaginary axis and for real x up to `fastest`.

    Where it is not exact, there are `spare` more phases than that takes.
    """
    accuracy = max(accuracy, _FINEST)
    if shape > _MOST_STAGES:
        return _reduced(shape, accuracy, spare)
    whole = math.floor(shape)
    rates, chances, error = _fraction(shape - whole, whole, accuracy, fastest / shape, spare)
    matrix = np.diag(np.append(rates, np.ones(whole)))
    entry = np.append(chances, np.zeros(whole)) if len(rates) else np.eye(whole)[0]
    if whole:
        stages = np.arange(len(rates), len(matrix))
        matrix[stages[0], : len(rates)], matrix[stages[1:], stages[:-1]] = -rates, -1.0
    return Phases(entry, shape * matrix, shape * matrix.sum(axis=0), np.ones(len(matrix)), error)


def _fraction(
    fraction: float, whole: int, accuracy: float, fastest: float, spare: int
) -> tuple[Floats, Floats, float]:
    """The rates and the chances of the stages that make (1 + x)^(−fraction), and their error."""
    if fraction < _FINEST:
        return np.zeros(0), np.zeros(0), 0.0
    from scipy.special import roots_jacobi

    sizes = np.geomspace(0.01, max(fastest, 4.0), 40)
    points = np.concatenate([sizes, 1j * sizes, [-0.5]])
    damping = np.minimum(np.abs(1 + points), 1e6) ** -float(whole)
    wanted, best = (1 + points) ** -fraction, (np.zeros(0), np.zeros(0), math.inf)
    for count in range(1, _MOST_NODES + 1):
        with np.errstate(invalid="ignore"):  # SciPy divides 0 by 0 in a term that it then drops.
            nodes, weights = roots_jacobi(count, -fraction, fraction - 1)
        # The rule is Padé's approximant about x = centre − 1, best in the middle of the range.
        for centre in np.geomspace(1.0, math.sqrt(1 + sizes[-1]), 6):
            rates = 1 + centre * (1 - nodes) / (1 + nodes)
            chances = weights / (1 + nodes) / rates
            chances /= chances.sum()
            misses = rates / (rates + points[:, None]) @ chances - wanted
            error = float((np.abs(misses) * np.minimum(damping, 1.0)).max())
            best = min(best, (rates, chances, error), key=lambda each: each[2])
        if best[2] <= accuracy and (spare := spare - 1) < 0:
            break
    return best


def _reduced(shape: float, accuracy: float, spare: int) -> Phases:
    """Kung's realisation of L = ((1 + w)/2)^k, a power series in w = (k − x)/(k + x)."""
    from scipy.linalg import hankel, schur
    from scipy.special import binom

    series = binom(shape, np.arange(1, math.ceil(shape) + _MOST_STAGES)) * 2.0**-shape
    left, sizes, right = singular(hankel(series))
    sound = int((sizes > _ROUNDING * shape).sum())
    count = min(int((sizes > accuracy / 4).sum()), sound - _MOST_SPARE) + min(spare, _MOST_SPARE)
    roots, unit = np.sqrt(sizes[:count]), np.eye(count)
    step = left[:, :count].T @ hankel(np.append(series[1:], 0.0)) @ right[:count].T
    step /= np.outer(roots, roots)
    matrix = np.linalg.solve(unit + step, unit - step)
    entry = np.linalg.solve(unit + step, roots * right[:count, 0])
    leaving = left[0, :count] * roots @ (unit + matrix)
    upper, turn = schur(matrix.T)
    matrix, entry, leaving = upper.T, entry @ turn, leaving @ turn
    present = np.linalg.solve(upper, leaving)
    entry /= present @ entry
    return Phases(entry, shape * matrix, shape * leaving, present, 4 * float(sizes[count]))
