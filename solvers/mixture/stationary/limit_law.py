"""What ν says of lengths and of non-active cells, from the newborn cells as a sum of products.

A newborn cell stays for a discounted time that depends on its shortest telomere. That time is a
sum of cuts, so each product's part in ν has closed forms, and ν is linear in the products' weights.
"""

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.lattice.engine import BinLaws
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.shells import by_shell, power, shell_sums, steps, tails
from telopde.solvers.mixture.stationary.renewal import Renewal
from telopde.solvers.mixture.summaries import Factor, Summariser


class LimitLaw:
    """`born[a]` is one chromosome's law in product a. `births` are weights on these products."""

    def __init__(self, lattice: Lattice, renewal: Renewal, z: float, born: Floats) -> None:
        self.lattice, self.renewal, self.z, self.born = lattice, renewal, z, born
        self.waits = renewal.waits(z)
        chromosomes, jumps = renewal.chromosomes, steps(self.waits)
        one = tails(shell_sums(born).T)
        self.kept = power(one, chromosomes)
        effect = np.abs(jumps) * np.abs(self.kept).max(axis=1)
        cuts = np.flatnonzero(effect >= 1e-13 * effect.sum())
        allowed = np.arange(len(jumps)) >= cuts[:, None]
        self._parts = np.empty((3, len(born), len(jumps)))
        self._parts[0] = by_shell(self.kept).T * self.waits
        for index, law in enumerate(born):
            # [cut, bin]: one end in the bin and the other not under the cut; then both within.
            marginal = tails(law)[cuts] * allowed
            within = 2 * (marginal - tails(law).diagonal()) + law.diagonal()
            others = jumps[cuts] * power(one[cuts, index], chromosomes - 1)
            self._parts[1, index] = others @ marginal
            below = jumps[cuts] @ power((within * allowed).cumsum(axis=1), chromosomes)
            self._parts[2, index] = steps(below)

    def laws(self, births: Floats) -> Floats:
        """[statistic, ..., bin], for the shortest telomere, a random one and the longest."""
        masses = births @ self._parts
        return masses / masses.sum(axis=-1, keepdims=True)

    def numbers(self, births: Floats) -> Floats:
        """The three mean lengths and the non-active share, along the first axis."""
        return np.array([*self.laws(births) @ self.lattice.bins.centres, self._share(births)])

    def _share(self, births: Floats) -> Floats:
        """Non-active cells flow in by senescence and by divisions, and fade at λ0 + d_na.

        For one d_na the formula goes on smoothly past 1 where that is negative and no share exists.
        """
        lattice, dynamics = self.lattice, self.lattice.dynamics
        removal = dynamics.inactive_death.factors(0.0) @ lattice.inactive_profiles
        fading, below = self.z - self.renewal.least_loss + removal, len(lattice.below)
        if fading.min() <= 0 < np.ptp(fading) or not fading.all():
            return np.full(births.shape[:-1], np.nan)
        inactive = self._parts[0] @ (lattice.hazards().senescence / fading[below:])
        dividing = steps(self.renewal.offspring(self.z))
        passing = [dividing @ self._passing(column) for column in range(below + 1)]
        inactive += (1 / fading[:below]) @ -np.diff(passing, axis=0)
        return births @ inactive / (births @ (inactive + self._parts[0].sum(axis=1)))

    def _passing(self, column: int) -> Floats:
        """[cut, product]: the mass whose daughter has no telomere in a bin below this column."""
        both = np.outer(*(kernel.full[:, column:].sum(axis=1) for kernel in self.lattice.kernels()))
        kept = tails(shell_sums(self.born * ((both + both.T) / 2)).T)
        return power(kept, self.renewal.chromosomes)

    def bin_laws(self, births: Floats, atoms: Floats, masses: Floats) -> tuple[BinLaws, float]:
        """The law of a cell's mean has no closed form, and comes from atoms that stand for ν.

        The number is how far those atoms miss the distribution functions of the other laws.
        """
        chromosomes, totals = self.renewal.chromosomes, atoms.sum(axis=(1, 2))
        summariser = Summariser(self.lattice.bins, chromosomes)
        factor = Factor(chromosomes, np.arange(atoms.shape[1]), atoms / totals[:, None, None])
        rough = summariser.laws(masses @ summariser.vectors([factor]))
        shortest, telomere, longest = laws = self.laws(births)
        gaps = np.cumsum(laws - [rough.shortest, rough.telomere, rough.longest], axis=1)
        found = BinLaws(shortest, longest, telomere, rough.mean, rough.mean_points, rough.blur)
        return found, float(np.abs(gaps).max())
