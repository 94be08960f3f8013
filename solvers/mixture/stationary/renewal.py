"""The eigenproblem by generations.

A newborn cell divides with the discounted chance b/(λ + b + s + d), so λ0 is the λ at which
P^⊗K·F has the top eigenvalue 1, where F = 2b/(λ + b + s + d). We work with z = λ + min(b + s + d),
which keeps its relative precision when telomerase is weak and z is tiny.
"""

import math
from dataclasses import dataclass

from telopde.model.base import Floats
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.stationary.division import Division

SMALLEST_Z = 1e-13
"""In units of b. A smaller z would hardly show in λ0."""


@dataclass(frozen=True, eq=False)
class Renewal:
    """`forward` is P on laws and `backward` is P on functions. Rates are by shell."""

    chromosomes: int
    forward: Division
    backward: Division
    division: Floats
    excess: Floats
    """b + s + d − least_loss."""
    least_loss: float
    least_z: float
    """No z below this is sought."""

    @classmethod
    def of(cls, lattice: Lattice) -> "Renewal":
        keep, lose = (kernel.active for kernel in lattice.kernels())
        hazards = lattice.hazards()
        least, excess = hazards.split_total()
        steps = Division(keep, lose), Division(keep.T, lose.T)
        least_z = SMALLEST_Z * float(hazards.division.max())
        return cls(lattice.model.chromosomes, *steps, hazards.division, excess, least, least_z)

    def offspring(self, z: float) -> Floats:
        """F on each shell."""
        return 2 * self.division / (z + self.excess)

    def rests(self, z: float) -> bool:
        """Whether this z is the least: no balance was found, so waiting cells outlast lineages."""
        return z <= 1.001 * self.least_z

    def balance(self, masses: Floats, log_scale: float, guess: float) -> float:
        """The z at which exp(log_scale)·Σ masses·F is 1; `least_z` if it is below 1 even there."""
        weights = 2 * self.division[: len(masses)] * masses
        excess = self.excess[: len(masses)]
        low, high = math.log(self.least_z), math.log(1e3 * self.division.max())
        log_z = min(max(math.log(guess), low), high)
        for _ in range(200):
            z = math.exp(log_z)
            waits = 1 / (z + excess)
            total = float(weights @ waits)
            surplus = math.log(total) + log_scale if total > 0 else -math.inf
            low, high = (log_z, high) if surplus > 0 else (low, log_z)
            slope = z * float(weights @ waits**2) / total if total > 0 else 0.0
            step = surplus / slope if slope > 0 else math.inf
            if abs(step) < 1e-9:
                return z * math.exp(step)
            if high - low < 1e-13:
                break
            log_z = log_z + step if low < log_z + step < high else (low + high) / 2
        return math.exp(low)
