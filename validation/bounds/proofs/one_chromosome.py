"""Collatz–Wielandt bounds on the radius of P·(g⊗g), for one chromosome with a weight g on each end.

The test function is φ(m)·φ(n)·Σ w_r·a_r(m)·a_r(n), with φ the eigenfunction of a lone telomere. As
P = (S⊗U + U⊗S)/2, its image is a short sum of products too. So the ratio can be evaluated at every
pair of lengths, block by block, without ever holding a function of two lengths.
"""

import numpy as np

from telopde.model.base import Floats
from telopde.results import progress
from telopde.validation.bounds.kernels import Kernels
from telopde.validation.bounds.rounding import EPSILON, UPPER
from telopde.validation.bounds.trial_vectors import SMALLEST

MOST_LENGTHS = 32_000
_MOST_RANK = 48
_NANOSECONDS = 6e9
_SWEEPS = 60
_BLOCK = 256
_SMALLEST_RADIUS = 1e-50


class Pair:
    """Keeps its test function, so that a nearby weight starts from it."""

    def __init__(self, kernels: Kernels, scale: Floats, side: int) -> None:
        self._kernels, self._scale, self._side = kernels, scale, side
        self._factors = np.ones((1, kernels.size))
        self._weights = np.ones(1)

    def _images(self, weight: Floats, factors: Floats) -> tuple[Floats, Floats]:
        kept, lost = self._kernels.both(factors * (weight * self._scale))
        return kept / self._scale, lost / self._scale

    def fit(self, weight: Floats, spread: float) -> float:
        """Improve the test function, and return an estimate of ln radius."""
        size = self._kernels.size
        work = _MOST_RANK * (2 * self._kernels.work + 40 * size * _MOST_RANK**0.5)
        radius = 0.0
        for _ in range(int(np.clip(_NANOSECONDS / work, 8, _SWEEPS))):
            self._balance()
            # The images of the factors hold what the basis lacks; their products say how much.
            kept, lost = self._images(weight, self._factors)
            basis, triangle = np.linalg.qr(np.vstack([self._factors, kept, lost]).T)
            own, of_kept, of_lost = np.split(triangle, 3, axis=1)
            before = (own * self._weights) @ own.T
            after = (of_kept * self._weights) @ of_lost.T
            after = (after + after.T) / 2
            radius = float((after * before).sum() / (before * before).sum())
            if radius < _SMALLEST_RADIUS:
                break
            if np.linalg.norm(after - radius * before) < spread * radius * np.linalg.norm(before):
                break
            values, vectors = _leading(after + 0.2 * radius * before, spread / 30)
            self._relax(weight, vectors.T @ basis.T, np.diag(values), radius)
        return float(np.log(max(radius, _SMALLEST_RADIUS)))

    def _balance(self) -> None:
        """Move the size of each row into φ, so that the fit is as good at every length."""
        rows = np.sqrt(self._weights**2 @ self._factors**2)
        change = np.clip(np.sqrt(rows / np.median(rows)), 0.1, 10)
        change[np.isnan(change) | (self._scale * change < SMALLEST)] = 1.0
        self._scale, self._factors = self._scale * change, self._factors / change

    def _relax(self, weight: Floats, basis: Floats, core: Floats, radius: float) -> None:
        """Run the power method within the span of an orthonormal basis, while it converges."""
        kept, lost = (basis @ image.T for image in self._images(weight, basis))
        core, least = core / np.linalg.norm(core), np.inf
        for _ in range(40):
            new = core
            for _ in range(10):
                half = kept @ new @ lost.T
                new = half + half.T + 0.4 * radius * new
                new /= np.linalg.norm(new)
            moved = float(np.linalg.norm(new - core))
            if moved > 1.5 * least or moved < 1e-14:
                break
            core, least = new, min(least, moved)
        self._weights, vectors = np.linalg.eigh(core)
        self._factors = vectors.T @ basis
        # A spurious negative eigenvalue of the projection may have flipped the sign.
        self._weights *= np.copysign(1.0, self._weights @ self._factors.sum(axis=1) ** 2)

    def certify(self, weight: Floats) -> float:
        """A bound on ln radius that allows for all rounding; infinite where the function fails."""
        side, size = self._side, self._kernels.size
        factors, weights = self._factors, self._weights
        if side == UPPER:
            # A little of the plain product keeps the function positive where the true one is 0.
            peak = float(np.abs(weights @ factors**2).max())
            factors, weights = np.vstack([factors, np.ones(size)]), np.append(weights, 1e-10 * peak)
        kept, lost = self._images(weight, factors)
        # By Cauchy–Schwarz, products of these norms bound the sums of absolute values.
        error = 4 * self._kernels.rounding + (8 * len(weights) + 64) * EPSILON
        own_norm, kept_norm, lost_norm = (
            np.sqrt(error * (np.abs(weights) @ each**2) + 1e-200)
            for each in (factors, *self._images(weight, np.abs(factors)))
        )
        scaled = weights[:, None] / 2
        image_left = np.vstack([scaled * kept, scaled * lost, side * kept_norm, side * lost_norm])
        image_right = np.vstack([lost, kept, lost_norm / 2, kept_norm / 2])
        own_left = np.vstack([2 * scaled * factors, -side * own_norm])
        own_right = np.vstack([factors, own_norm])
        worst = -np.inf
        for first in range(0, size, _BLOCK):
            progress.report("checking every pair of lengths", first, size)
            rows = slice(first, first + _BLOCK)
            own = own_left[:, rows].T @ own_right[:, first:]
            if not own.min() > 0:
                return side * np.inf
            ratios = image_left[:, rows].T @ image_right[:, first:]
            ratios /= own
            worst = np.maximum(worst, ratios.max() if side == UPPER else -ratios.min())
        radius = side * float(worst)
        if radius > _SMALLEST_RADIUS:
            return float(np.log(radius)) + side * 1e-13
        return (
            float(np.log(2 * _SMALLEST_RADIUS)) if side == UPPER and radius >= 0 else side * np.inf
        )


def _leading(matrix: Floats, tolerance: float) -> tuple[Floats, Floats]:
    values, vectors = np.linalg.eigh(matrix)
    order = np.argsort(-np.abs(values))[:_MOST_RANK]
    order = order[np.abs(values[order]) > tolerance * np.abs(values).max()]
    return values[order], vectors[:, order]
