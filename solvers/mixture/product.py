"""The best single product: a self-consistent eigenproblem for one chromosome.

With x^⊗K for the dividing cells and φ^⊗K for η, one chromosome sees F only through
g(shell) = E[F(min(shell, the other chromosomes' shortest))]. So x ∝ (xP)·g and φ ∝ g·(Pφ).
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.lattice.bins import Bins
from telopde.solvers.mixture.renewal import Renewal
from telopde.solvers.mixture.shells import (
    by_shell,
    power,
    shell_numbers,
    shell_sums,
    steps,
    tails,
)

TINY = 1e-150
_DEPTH = 12

Field = Callable[[Floats, float], Floats]
"""From the shells of xP·Pφ and their scale relative to xP·φ, to g."""


@dataclass(frozen=True, eq=False)
class Product:
    left: Floats
    right: Floats
    log_gain: float
    """ln of (xP·g·Pφ)/(xP·φ), with g at most 1."""
    residual: float


class SelfConsistent:
    """The field g of F, at a fixed z or else at the z that balances the generations."""

    def __init__(
        self, renewal: Renewal, factors: int, fixed_z: float | None, guess: float = 1.0
    ) -> None:
        self.renewal, self.factors = renewal, factors
        self.z, self._balancing = fixed_z or guess, fixed_z is None

    def __call__(self, shells: Floats, scale: float) -> Floats:
        kept = tails(shells)
        if self._balancing:
            masses = by_shell(power(kept, self.factors))
            self.z = self.renewal.balance(masses, self.factors * math.log(scale), self.z)
        field = np.cumsum(steps(self.renewal.offspring(self.z)) * power(kept, self.factors - 1))
        return np.maximum(field / (field.max() + TINY**2), TINY)


def _telomere_modes(kernel: Floats, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """The top eigenvectors of a one-telomere kernel, by squaring, which keeps tails accurate."""
    leap = kernel + np.eye(len(kernel)) * 0.05 * np.abs(kernel).sum(1).max()
    for _ in range(24):
        leap = leap @ leap
        leap /= max(np.abs(leap).max(), TINY)
        leap[np.abs(leap) < TINY] = 0.0
        new_left, new_right = np.abs(left @ leap) + TINY**2, np.abs(leap @ right) + TINY**2
        new_left /= new_left.max()
        new_right /= new_right.max()
        change = np.abs(new_left - left) @ new_right + np.abs(new_right - right) @ new_left
        left, right = new_left, new_right
        if change < 1e-4 * (left @ right):
            break
    return left + TINY, right + TINY


def telomere_guess(renewal: Renewal, field: Field) -> tuple[Floats, Floats]:
    """A start for `settle` in which the two ends of a chromosome are independent."""
    kernel = (renewal.forward.keep + renewal.forward.lose) / 2
    values = left = right = np.ones(len(kernel))
    for _ in range(30):
        left, right = _telomere_modes(kernel * values, left, right)
        shells = np.abs(left @ kernel) * right + TINY**2
        new = field(shells / shells.sum(), shells.sum() / (left @ right))
        change = np.abs(np.log(new / values)) @ (shells * new) / (shells @ new)
        if change < 1e-2:
            break
        values = np.sqrt(values * new)
    return np.outer(left, left), np.outer(right * values, right * values)


def carried(product: Product, old: Bins, new: Bins) -> tuple[Floats, Floats]:
    """A start for `settle` on other bins, by interpolating the logarithms."""
    position = np.interp(new.centres, old.centres, np.arange(len(old)))
    blend = np.maximum(1 - np.abs(position[:, None] - np.arange(len(old))), 0.0)
    density = product.left / np.outer(old.widths, old.widths)
    left, right = (np.exp(blend @ np.log(part) @ blend.T) for part in (density, product.right))
    return left * np.outer(new.widths, new.widths), right


def settle(
    renewal: Renewal, field: Field, start: tuple[Floats, Floats], target: float, rounds: int
) -> Product:
    """Iterate to a relative residual of `target`, with Anderson mixing of the logarithms."""
    size = len(start[0])
    upper = np.flatnonzero(np.tri(size).T)
    mirror = np.zeros(size * size, dtype=np.intp)
    mirror[upper] = np.arange(len(upper))
    mirror = np.maximum(mirror.reshape(size, size), mirror.reshape(size, size).T)
    shell = shell_numbers(size).ravel()[upper]
    logs = np.log(np.stack([part.ravel()[upper] / part.max() for part in start]) + TINY)
    images, misfits = np.empty((2, _DEPTH, logs.size))
    gram, count = np.zeros((_DEPTH, _DEPTH)), 0
    best, weight, weighed_at = None, np.ones(1), math.inf
    for _ in range(rounds):
        left, right = np.exp(logs).take(mirror, axis=1)
        born, worth = np.abs(renewal.forward(left)), np.abs(renewal.backward(right))
        shells, pairing = shell_sums(born * worth), float(np.vdot(born, right))
        if not (shells.sum() > 0 and pairing > 0):
            return Product(left, right, -math.inf, 0.0)
        values = field(shells / shells.sum(), shells.sum() / pairing)
        image = np.stack([born.ravel()[upper], worth.ravel()[upper]])
        share = image[0] * image[1] * values[shell]
        share /= share.sum() + TINY**2
        image *= values[shell]
        image = np.log(image / (image.max(1, keepdims=True) + TINY**2) + TINY)
        misfit = image - logs
        drift = (misfit @ share)[:, None]
        image -= drift
        misfit -= drift
        residual = math.sqrt(float((misfit**2 @ share).sum()))
        if best is None or residual < best.residual:
            best = Product(left, right, math.log(shells @ values / pairing + TINY**2), residual)
        if residual < target:
            break
        if not weighed_at / 100 < residual < 3 * best.residual or residual > 0.3:
            weight, weighed_at, count = np.sqrt(share), residual, 0
        slot, count = count % _DEPTH, count + 1
        used = min(count, _DEPTH)
        images[slot], misfits[slot] = image.ravel(), (misfit * weight).ravel()
        gram[slot, :used] = gram[:used, slot] = misfits[:used] @ misfits[slot]
        system = gram[:used, :used] + np.diag(1e-10 * np.diag(gram)[:used] + TINY)
        mix = np.linalg.solve(system, np.ones(used))
        mixed = ((mix / mix.sum()) @ images[:used]).reshape(logs.shape)
        # The far tails have no say in the mixing, so they may not run away with it.
        logs = image + np.clip(mixed - image, -0.5, 0.5)
        logs -= np.maximum(logs.max(1, keepdims=True) - 50, 0)
    assert best is not None
    return best
