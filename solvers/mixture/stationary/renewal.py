"""The eigenproblem by generations.

A newborn cell divides with the discounted chance (k·b/(λ + k·b + s + d))^k, where k is the shape of
the cycle. With F twice that, λ0 is the λ at which P^⊗K·F has the top eigenvalue 1. We work with
z = λ + min(k·b + s + d), which keeps its relative precision when telomerase is weak and z is tiny.
"""

import math
from dataclasses import dataclass

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.stationary.division import Division

SMALLEST_Z = 1e-13
"""In units of k·b. A smaller z would hardly show in λ0."""
_LEAST_SURVIVAL = 1e-60
"""With many stages, F at the smallest z would overflow. So z stops where it balances this."""


@dataclass(frozen=True, eq=False)
class Renewal:
    """`forward` is P on laws and `backward` is P on functions. Rates are by shell."""

    chromosomes: int
    forward: Division
    backward: Division
    advance: Floats
    """k·b."""
    shape: float
    excess: Floats
    """k·b + s + d − least_loss."""
    least_loss: float
    """min(k·b + s + d), so that λ = z − least_loss."""
    least_z: float
    """No z below this is sought."""

    @classmethod
    def of(cls, lattice: Lattice) -> "Renewal":
        keep, lose = (kernel.active for kernel in lattice.kernels())
        hazards = lattice.hazards()
        least, excess = hazards.split_total()
        steps, advance = (Division(keep, lose), Division(keep.T, lose.T)), hazards.advance
        least_z = max(SMALLEST_Z, _LEAST_SURVIVAL ** (1 / hazards.shape)) * float(advance.max())
        chromosomes = lattice.model.chromosomes
        return cls(chromosomes, *steps, advance, hazards.shape, excess, least, least_z)

    def offspring(self, z: float) -> Floats:
        """F on each shell."""
        return 2 * (self.advance / (z + self.excess)) ** self.shape

    def slope(self, z: float) -> Floats:
        """−dF/dz."""
        return self.shape * self.offspring(z) / (z + self.excess)

    def waits(self, z: float) -> Floats:
        """The discounted length of a life, (1 − F/2)/(λ + s + d)."""
        leaving = z + self.excess
        if self.shape == 1:
            return 1 / leaving
        logs = np.log(np.maximum(self.advance / leaving, 1e-300))
        logs[logs == 0] = 1e-100
        return np.asarray(np.expm1(self.shape * logs) / np.expm1(logs) / leaving)

    def sustained(self, survival: float) -> Floats:
        """The z + excess that balances generations of which this share of the daughters go on."""
        return np.asarray(self.advance * (2 * survival) ** (1 / self.shape))

    def greatest_z(self, survival: float) -> float:
        return float(self.sustained(survival).max())

    @property
    def turnover(self) -> float:
        """The most generations in a unit of time. It turns an error in ln F into one in z."""
        return self.greatest_z(1.0) / self.shape

    def rests(self, z: float) -> bool:
        """Whether this z is the least: no balance was found, so waiting cells outlast lineages."""
        return z <= 1.001 * self.least_z

    def balance(self, masses: Floats, log_scale: float, guess: float) -> float:
        """The z at which exp(log_scale)·Σ masses·F is 1; `least_z` if it is below 1 even there."""
        advance, excess = self.advance[: len(masses)], self.excess[: len(masses)]
        low, high = math.log(self.least_z), math.log(1e3 * self.advance.max())
        log_z = min(max(math.log(guess), low), high)
        for _ in range(200):
            z = math.exp(log_z)
            waits = 1 / (z + excess)
            offspring = 2 * (advance * waits) ** self.shape
            total = float(masses @ offspring)
            surplus = math.log(total) + log_scale if total > 0 else -math.inf
            low, high = (log_z, high) if surplus > 0 else (low, log_z)
            slope = self.shape * z * float(masses @ (offspring * waits)) / total if total > 0 else 0
            step = surplus / slope if slope > 0 else math.inf
            if abs(step) < 1e-9:
                return z * math.exp(step)
            if high - low < 1e-13:
                break
            log_z = log_z + step if low < log_z + step < high else (low + high) / 2
        return math.exp(low)
