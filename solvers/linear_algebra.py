"""Arnoldi's method for the leading eigenvector of a non-negative operator G.

A strong drift makes the leading eigenvalue so ill conditioned that a small residual proves
nothing. Each cycle therefore works on x ↦ G(f·x)/f, with f the current right eigenvector. That
operator is nearly stochastic, so its leading eigenvalue is well conditioned, and every entry of f
is found to the same relative accuracy. The proof comes afterwards, from the Collatz–Wielandt
ratios: min(Gf/f) ≤ ρ ≤ max(Gf/f).
"""

from collections.abc import Callable

import numpy as np
from numpy.typing import NDArray

from telopde.model.base import Floats

Map = Callable[[Floats], Floats]
Mask = NDArray[np.bool_]
TINY = 1e-290


def ratios(image: Floats, vector: Floats) -> Floats:
    """image/vector, and 0 where the vector is 0."""
    with np.errstate(over="ignore"):
        return np.divide(image, vector, out=np.zeros(len(vector)), where=vector > 0)


def normalised(vector: Floats) -> Floats:
    """Scaled to a largest entry of 1. Entries keep clear of underflow, so no zero is made here."""
    scaled = vector / max(vector.max(), 1e-308)
    return np.maximum(scaled, TINY, out=scaled, where=vector > 0)


def closure(apply: Map, state: int, size: int) -> Mask:
    """The states where some power of the operator, applied to one state's indicator, is not 0."""
    found = np.zeros(size, dtype=bool)
    found[state] = True
    while (grown := found | (apply(found.astype(np.float64)) > 0)).sum() > found.sum():
        found = grown
    return found


class Arnoldi:
    """Restarted cycles, on a higher power of the operator whenever they gain too little."""

    def __init__(self, vectors: int) -> None:
        self.vectors = vectors
        self.power = 2
        self.gap = 1.0
        """The least relative distance seen from the leading Ritz value to the next."""
        self.applications = 0
        self._residual = np.inf

    def improve(
        self, apply: Map, vector: Floats, scale: Floats, residual: float, goal: float
    ) -> Floats:
        """A better non-negative vector, with errors measured relative to `scale`.

        The caller's `residual` is to fall to `goal`. The leading eigenvalue must be near 1.
        """
        if residual > self._residual / 4:
            self.power = min(2 * self.power, 32)
        # The first residual may sit on a few states, and its fall then says little.
        enough = goal / 4 if self._residual == np.inf else 0.0
        self._residual = residual
        inverse = ratios(np.ones(len(scale)), scale)

        def scaled(values: Floats) -> Floats:
            values = values * scale
            for _ in range(self.power - 1):
                values = apply(values)
            self.applications += self.power
            # The last step is lazy, or a power could send other eigenvalues of modulus 1 to 1.
            return (apply(values) + values) * inverse

        with np.errstate(over="ignore", invalid="ignore"):
            reduction = goal / max(residual, goal, TINY) / 4
            found = self._cycle(scaled, vector * inverse, reduction, enough)
        if found is not None:
            noise = max(-found.min(), 1e-14 * found.max())
            vector = np.maximum(found * scale, np.minimum(noise * scale, vector))
        for _ in range(self.power if found is not None else self.vectors * self.power):
            vector = normalised(apply(vector) + (0.1 * vector if found is None else 0.0))
            self.applications += 1
        return vector

    def _cycle(self, apply: Map, start: Floats, reduction: float, enough: float) -> Floats | None:
        size = min(self.vectors, len(start))
        basis, projected = np.empty((size, len(start))), np.zeros((size + 1, size))
        length = np.linalg.norm(start)
        basis[0] = start / length
        for step in range(size):
            image = apply(basis[step])
            # The last two vectors cancel the most; after them one pass over all is enough.
            for first in (max(step - 1, 0), 0):
                overlaps = basis[first : step + 1] @ image
                image -= overlaps @ basis[first : step + 1]
                projected[first : step + 1, step] += overlaps
            remainder = projected[step + 1, step] = np.linalg.norm(image)
            if not np.isfinite(remainder):
                return None
            exhausted = step == size - 1 or remainder <= 1e-15 * abs(projected[0, 0])
            if exhausted or step % 3 == 2:
                values, vectors = np.linalg.eig(projected[: step + 1, : step + 1])
                order = np.argsort(-values.real)
                reached = remainder * abs(vectors[-1, order[0]])
                if exhausted or reached < max(reduction * projected[1, 0], enough):
                    break
            basis[step + 1] = image / remainder
        for index in order[values[order].imag == 0][:3]:
            found = vectors[:, index].real @ basis[: step + 1]
            found *= length * np.sign(found.sum())
            if found.min() > -0.02 * found.max() and values[index].real > 0:
                others = np.abs(np.delete(values, index) / values[index] - 1)
                self.gap = min(self.gap, others.min(initial=1.0) / self.power)
                return np.asarray(found)
        return None
