"""The best single product: a self-consistent eigenproblem for one chromosome.

With x^⊗K for the dividing cells and φ^⊗K for η, one chromosome sees F only through
g(shell) = E[F(min(shell, the other chromosomes' shortest))]. So x ∝ (xP)·g and φ ∝ g·(Pφ).
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from telopde.model.base import Floats
from telopde.solvers import safety
from telopde.solvers.lattice.bins import Bins
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.shells import by_shell, power, steps, tails
from telopde.solvers.mixture.stationary.fixed_point import (
    SLOW,
    TINY,
    Product,
    envelope,
    fixed_point,
    polish,
)
from telopde.solvers.mixture.stationary.renewal import Renewal

_MOST_ROUNDS = 900
_MOST_POLISHING = 3000
_MOST_FIELD_ROUNDS = 60
_RIVAL_ROUNDS = 100
_FIRST_SURVIVAL, _FLOOR_STEP, _MOST_STEP_OF_F = 5e-3, 30, 1e3


@dataclass(frozen=True, eq=False)
class BestProduct:
    renewal: Renewal
    bins: Bins
    product: Product
    z: float
    slowness: float
    """The relaxation time of a telomere's length, in generations."""

    @property
    def lambda0(self) -> float:
        return self.z - self.renewal.least_loss

    @property
    def converged(self) -> bool:
        return self.product.residual < safety.WORST_PRODUCT_RESIDUAL

    @property
    def resting(self) -> bool:
        return self.renewal.rests(self.z)

    @property
    def error(self) -> float:
        """Of `lambda0`, from stopping the iteration only. It is of second order in the residual."""
        doubt = self.renewal.chromosomes * (2 + self.slowness) * self.product.residual**2
        return self.renewal.turnover * doubt + 1e-15 * self.renewal.chromosomes


def best_product(
    lattice: Lattice,
    accuracy: float,
    previous: BestProduct | None = None,
    *,
    everywhere: bool = False,
) -> BestProduct:
    """With z balancing the generations. A `previous` one, on other bins, may serve as a start."""
    renewal, bins = Renewal.of(lattice), lattice.bins
    chromosomes = renewal.chromosomes
    step = min(_FLOOR_STEP, _MOST_STEP_OF_F ** (1 / renewal.shape))
    # Where z is tiny the field swings wildly with it. So z gets a floor, which is lowered in steps.
    floor = renewal.greatest_z(_FIRST_SURVIVAL)
    if (
        previous
        and previous.slowness < SLOW
        and previous.converged
        and previous.product.log_gain > -math.inf
    ):
        start, guess = _carried(previous.product, previous.bins, bins), previous.z
        floor = max(min(floor, guess / step), renewal.least_z)
    else:
        start, guess = _telomere_guess(replace(renewal, least_z=floor))
    slowness = _relaxation_time(renewal, bins, *start)
    # The means err in first order, so few chromosomes are iterated as far as many.
    target = math.sqrt(accuracy / (renewal.turnover * max(chromosomes, 20) * (2 + slowness)))
    target = float(np.clip(target, 1e-9, 1e-5))
    found = None
    while True:
        field = SelfConsistent(replace(renewal, least_z=floor), chromosomes, guess)
        product = fixed_point(field.renewal, field, start, target, _MOST_ROUNDS, slowness)
        if product.log_gain == -math.inf:
            return BestProduct(renewal, bins, product, renewal.least_z, slowness)
        lower = BestProduct(field.renewal, bins, product, field.z, slowness)
        if found and not lower.converged:
            return found
        if not lower.resting or floor <= renewal.least_z:
            break
        found, start = lower, (product.left, product.right)
        floor = max(floor / step, renewal.least_z)
    if found and previous is None and chromosomes > 1:
        # The descent follows one fixed point. Cells that keep near the top may form a better one.
        other = SelfConsistent(renewal, chromosomes, field.z)
        high = np.where(np.arange(len(bins)) < 0.9 * (len(bins) - 1), 1e-30, 1.0)
        rival = fixed_point(renewal, other, (np.outer(high, high),) * 2, target, _RIVAL_ROUNDS, 0.0)
        if rival.residual < 1e-3 and other.z > 1.1 ** (1 / renewal.shape) * field.z:
            product, field = rival, other
    if everywhere:
        product = polish(field.renewal, field, product, _MOST_POLISHING)
    return BestProduct(renewal, bins, product, field.z, slowness)


def _relaxation_time(renewal: Renewal, bins: Bins, left: Floats, right: Floats) -> float:
    """The variance of a telomere's length over half its mean squared step."""
    marginal, share = left.sum(axis=1) + TINY**2, (left * right).sum(axis=1) + TINY**2
    flow = marginal[:, None] * (renewal.forward.keep + renewal.forward.lose) * (share / marginal)
    lengths = bins.centres - share @ bins.centres / share.sum()
    step = np.vdot(flow, np.subtract.outer(lengths, lengths) ** 2) / (flow.sum() + TINY**2)
    # Smooth bins have signed weights, so a rough start can have a negative variance.
    return float(2 * abs(share @ lengths**2 / share.sum()) / max(step, 0.1))


class SelfConsistent:
    """The field g of F, at the z that balances the generations."""

    def __init__(self, renewal: Renewal, factors: int, guess: float = 1.0) -> None:
        self.renewal, self.factors, self.z = renewal, factors, guess
        self.log_ratio = 0.0
        """ln of the ratio between generations."""

    def __call__(self, shells: Floats, scale: float) -> Floats:
        kept = np.clip(tails(shells), 0.0, 1.0)
        masses, log_scale = by_shell(power(kept, self.factors)), self.factors * math.log(scale)
        self.z = self.renewal.balance(masses, log_scale, self.z)
        offspring = self.renewal.offspring(self.z)
        self.log_ratio = math.log(max(float(masses @ offspring), TINY**2)) + log_scale
        field = np.cumsum(steps(offspring) * power(kept, self.factors - 1))
        return np.maximum(field / (field.max() + TINY**2), TINY)


def _telomere_modes(kernel: Floats, left: Floats, right: Floats) -> tuple[Floats, Floats]:
    """The top eigenvectors of a one-telomere kernel, by squaring, which keeps tails accurate."""
    matrix = kernel + np.eye(len(kernel)) * 0.05 * np.abs(kernel).sum(1).max()
    for _ in range(24):
        matrix = matrix @ matrix
        matrix /= max(np.abs(matrix).max(), TINY)
        matrix[np.abs(matrix) < TINY] = 0.0
        new_left, new_right = left @ matrix, matrix @ right
        new_left /= new_left[np.abs(new_left).argmax()] + TINY**2
        new_right /= new_right[np.abs(new_right).argmax()] + TINY**2
        change = (
            np.abs((new_left - left) * new_right).sum()
            + np.abs((new_right - right) * new_left).sum()
        )
        left, right = new_left, new_right
        if change < 1e-4 * (left @ right):
            break
    return left + TINY, right + TINY


def _telomere_guess(renewal: Renewal) -> tuple[tuple[Floats, Floats], float]:
    """A start for `fixed_point` in which the two ends of a chromosome are independent, and its z.

    Where telomerase is weak the field can have two fixed points, so it is approached from both
    sides: from no cut at all, and from a cut far up the lattice.
    """
    kernel = (renewal.forward.keep + renewal.forward.lose) / 2
    size, factors = len(kernel), 2 * renewal.chromosomes
    found = []
    for values in (np.ones(size), np.where(np.arange(size) < size // 3, 1e-6, 1.0)):
        field = SelfConsistent(renewal, factors)
        left: Floats = np.ones(size)
        right = left
        for _ in range(_MOST_FIELD_ROUNDS):
            left, right = _telomere_modes(kernel * values, left, right)
            shells = np.abs(left @ kernel * right) + TINY**2
            new = field(
                shells / shells.sum(), shells.sum() / (np.abs(left * right).sum() + TINY**2)
            )
            change = np.abs(np.log(new / values)) @ (shells * new) / (shells @ new + TINY**2)
            if change * factors < 1e-2:
                break
            values = (values + 2 * new) / 3
        found.append(((field.z, field.log_ratio), np.outer(left, left), right * values))
        if field.z > renewal.greatest_z(0.25):
            break
    (z, _), left, right = max(found, key=lambda each: each[0])
    return (left, np.outer(right, right)), z


def _carried(product: Product, old: Bins, new: Bins) -> tuple[Floats, Floats]:
    """A start for `fixed_point` on other bins, by interpolating the logarithms."""
    position = np.interp(new.centres, old.centres, np.arange(len(old)))
    blend = np.maximum(1 - np.abs(position[:, None] - np.arange(len(old))), 0.0)
    density = product.left / np.outer(old.widths, old.widths)
    left, right = (
        np.exp(blend @ np.log(envelope(part)) @ blend.T) for part in (density, product.right)
    )
    return left * np.outer(new.widths, new.widths), right
