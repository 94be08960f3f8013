"""The errors of ν: from its residual, and from how far it moved over the last rounds."""

import math

import numpy as np

from telopde.solvers import safety
from telopde.solvers.lattice.engine import BinLaws, LatticeGrowth, Numbers
from telopde.solvers.lattice.features import keeps_atoms
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.shells import power
from telopde.solvers.mixture.stationary.eigenpair import Eigenpair
from telopde.solvers.mixture.stationary.eigenvectors import MixtureModes
from telopde.solvers.mixture.stationary.left_vector import left_vector
from telopde.solvers.mixture.stationary.limit_law import LimitLaw


def with_limit_law(
    lattice: Lattice, pair: Eigenpair, lambda0: float, error: float, accuracy: float
) -> LatticeGrowth:
    # The error of λ0 is of second order in that of ν.
    wanted = min(max(3 * math.sqrt(accuracy), 1e-3), 0.03)
    pair.finish()
    subspace, weights, residual, remaining = left_vector(pair, wanted)
    if not residual < safety.WORST_LAW_RESIDUAL:
        return LatticeGrowth(lambda0, error)
    modes, atoms = MixtureModes(pair, subspace), subspace.atoms()
    limit = LimitLaw(lattice, pair.renewal, pair.z, modes.laws)
    births, totals = np.stack([modes.scaled(each) for each in weights]), atoms.sum(axis=(1, 2))
    masses = subspace.project(limit.waits) * power(totals / totals[0], modes.chromosomes)
    for each in (subspace, pair.left):
        each.finish()
    laws, missed = limit.bin_laws(births[-1], atoms, masses)
    numbers, functions = limit.numbers(births), limit.laws(births).cumsum(axis=-1)
    residual = _magnified(residual, subspace is pair.left, pair, lattice)
    factor = safety.MOVED_LAW * remaining
    errors = factor * np.abs(numbers - numbers[:, -1:]).max(axis=1)
    shift = errors[1] + safety.MOVED_LAW * abs(laws.mean @ laws.mean_points - numbers[1, -1])
    errors[:3] += laws.mean_error(lattice.bins, residual)
    # The share balances the inflow against λ0 + d_na, so it feels the error of λ0 as well.
    errors[3] += residual + error / lattice.dynamics.active.fastest_division
    law_error = factor * float(np.abs(functions - functions[:, -1:]).max())
    law_error += max(residual, safety.MOVED_LAW * missed)
    law_error = max(law_error, _moved_mean_law(laws, shift))
    own = Numbers(np.append(lambda0, numbers[:, -1]), np.append(error, errors))
    return LatticeGrowth(lambda0, error, laws, float(numbers[3, -1]), law_error, modes, own=own)


def _moved_mean_law(laws: BinLaws, shift: float) -> float:
    """A cell's mean has a law √(2K) times narrower than a telomere's, which a shift moves more."""
    step = np.diff(laws.mean_points[:2])
    return float(shift * laws.mean.max() / step[0]) if step.size else 0.0


def _magnified(residual: float, from_pair: bool, pair: Eigenpair, lattice: Lattice) -> float:
    """A relative residual r moves a probability by r/2 at most, and by more along slow modes."""
    relaxation = pair.mean_field.slowness
    factor = pair.magnification if pair.holds_slow_modes else 2 + relaxation
    if from_pair and not pair.holds_slow_modes:
        residual *= factor / 2
    if pair.renewal.chromosomes == 1 and keeps_atoms(lattice.graph):
        factor = safety.SHALLOW_SUBSPACES * relaxation
    return max(residual, pair.rounds[-1].residuals[0] * factor / 2)
