"""One telomere among 2K, each feeling the others only through their law.

Write ln F(shortest) = ln F(longest possible) − X(shortest), with a penalty X ≥ 0 that falls by Δ(y)
from y to y + 1. If a telomere exceeds y with probability a(y), it is the only one to feel that step
with probability a(y)^(2K − 2), apart from its partner. That gives it a potential, hence a new law.
The fixed point proves nothing. It supplies the test functions, the weights and the trial λ.
"""

from dataclasses import dataclass, replace

import numpy as np
from scipy.optimize import brentq

from telopde.model.base import Floats
from telopde.validation.bounds.intervals import RateIntervals
from telopde.validation.bounds.kernels import Kernels
from telopde.validation.bounds.rounding import LOWER
from telopde.validation.bounds.trial_vectors import perron, ratio_spread

_NANOSECONDS_PER_VECTOR = 1e9
_LEAST_OFFSPRING = 1e-40


def rising_offspring(rates: RateIntervals, rate: float, side: int) -> Floats:
    """The closest bound on F, from one side, that rises with the shortest telomere."""
    values = rates.offspring(rate, side)
    if side == LOWER:
        return np.minimum.accumulate(values[::-1])[::-1]
    return np.maximum.accumulate(np.maximum(values, _LEAST_OFFSPRING))


def logarithm(offspring: Floats) -> Floats:
    return np.log(np.maximum(offspring, _LEAST_OFFSPRING))


def potential(log_offspring: Floats, shares: Floats) -> Floats:
    """Σ Δ(y)·share(y) over y ≥ ℓ."""
    return np.append(np.cumsum((np.diff(log_offspring) * shares)[::-1])[::-1], 0.0)


@dataclass(frozen=True, eq=False)
class MeanField:
    """The eigenvectors of W·exp(−potential) for one telomere, and the λ that they suggest."""

    chromosomes: int
    rate: float
    radius: float
    potential: Floats
    right: Floats
    left: Floats
    resolved: bool = True
    """Whether `right` came near enough to an eigenfunction to build on."""

    @property
    def law(self) -> Floats:
        """The law of a telomere along a lineage that lasts."""
        product = self.left * self.right
        return product / product.sum()

    @property
    def above(self) -> Floats:
        """The probability of exceeding each length but the last."""
        return np.minimum(np.cumsum(self.law[::-1])[-2::-1], 1.0)

    def mean_log_offspring(self, rates: RateIntervals, rate: float, side: int) -> float:
        """E[ln F(shortest)] for 2K independent telomeres."""
        logs = logarithm(rising_offspring(rates, rate, side))
        return float(logs[0] + np.diff(logs) @ self.above ** (2 * self.chromosomes))

    def rate_for(self, rates: RateIntervals, side: int, target: float) -> float:
        """The λ at which `mean_log_offspring` meets a target, or the nearest that is allowed."""
        base = -rates.total[0]

        def miss(log_margin: float) -> float:
            return self.mean_log_offspring(rates, base + np.exp(log_margin), side) - target

        low, high = np.log([rates.least_rate - base, 2 * rates.most_births])
        if miss(low) <= 0 or miss(high) >= 0:
            return base + float(np.exp(low if miss(low) <= 0 else high))
        return base + float(np.exp(brentq(miss, low, high, xtol=1e-12)))


def solve_mean_field(
    kernels: Kernels,
    rates: RateIntervals,
    chromosomes: int,
    side: int,
    start: MeanField | None = None,
    *,
    rough: bool = False,
) -> MeanField:
    """Iterate toward the fixed point, from that of another top if there is one."""
    spread, rounds = (1e-5, 3) if rough else (1e-8, 12)
    size, count = kernels.size, 2 * chromosomes
    felt, right, left = np.zeros(size), np.ones(size), np.ones(size)
    if start:
        felt, right, left = (_fitted(v, size) for v in (start.potential, start.right, start.left))
    steps = affordable_steps(kernels) // (3 if rough else 1)
    change = 1.0
    for _ in range(rounds):
        weight, aim = np.exp(-felt), max(spread, min(1e-3 * change, 1e-4))
        radius, right, left = _eigenvectors(kernels, weight, right, left, aim, steps)
        field = MeanField(chromosomes, 0.0, radius, felt, right, left)
        entropy = count * (np.log(max(radius, 1e-300)) + field.law @ felt)
        rate = field.rate_for(rates, side, -entropy)
        field = MeanField(chromosomes, rate, radius, felt, right, left)
        logs = logarithm(rising_offspring(rates, rate, side))
        felt = potential(logs, field.above ** (count - 2))
        if aim == spread and change < 1e3 * spread:
            break
        change = float(field.law @ np.abs(felt - field.potential))
        steps = max(steps * 2 // 3, 1)
    return replace(
        field, resolved=ratio_spread(lambda f: kernels.mean(weight * f), right)[1] < 1e-3
    )


def _eigenvectors(
    kernels: Kernels, weight: Floats, right: Floats, left: Floats, spread: float, steps: int
) -> tuple[float, Floats, Floats]:
    radius, right = perron(lambda f: kernels.mean(weight * f), right, spread, steps)
    _, left = perron(lambda f: weight * kernels.mean_adjoint(f), left, spread, steps)
    return radius, right, left


def affordable_steps(kernels: Kernels) -> int:
    return min(int(_NANOSECONDS_PER_VECTOR / (kernels.work + 40 * kernels.size)), 4000)


def _fitted(values: Floats, size: int) -> Floats:
    return np.pad(values[:size], (0, max(size - len(values), 0)), mode="edge")
