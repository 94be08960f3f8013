"""λ0, ν and η on one lattice, for rates that do not change in time."""

import math
from dataclasses import replace

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.lattice.engine import BinLaws, LatticeGrowth
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.bracket import bracket
from telopde.solvers.mixture.eigenpair import Eigenpair
from telopde.solvers.mixture.modes import MixtureModes
from telopde.solvers.mixture.product import Product, SelfConsistent, carried, settle, telomere_guess
from telopde.solvers.mixture.renewal import Renewal
from telopde.solvers.mixture.shells import by_shell, power, shell_sums, steps, tails
from telopde.solvers.mixture.summaries import Factor, Summariser

_PRODUCT_ROUNDS = 300


def best_product(
    renewal: Renewal,
    lattice: Lattice,
    target: float,
    previous: MixtureModes | None,
    z: float | None,
) -> tuple[Product, float]:
    """The best single product and its z, or the one for a given z."""
    chromosomes = renewal.chromosomes
    if previous:
        start, guess = carried(previous.product, previous.bins, lattice.bins), previous.z
    else:
        rough = SelfConsistent(renewal, 2 * chromosomes, z)
        start, guess = telomere_guess(renewal, rough), rough.z
    field = SelfConsistent(renewal, chromosomes, z, guess)
    return settle(renewal, field, start, target, _PRODUCT_ROUNDS), field.z


def solve_growth(
    lattice: Lattice, accuracy: float, memory: float, previous: MixtureModes | None
) -> LatticeGrowth:
    renewal = Renewal.of(lattice)
    target = min(0.03 * math.sqrt(accuracy / renewal.chromosomes / renewal.division.max()), 1e-4)
    product, z = best_product(renewal, lattice, max(target, 1e-9), previous, None)
    if product.log_gain == -math.inf:
        return LatticeGrowth(-renewal.least_loss, 0.0)
    pair = Eigenpair(renewal, lattice.bins, product, z, memory)
    error = pair.converge(accuracy)
    low, high = bracket(renewal, product, pair.slowness)
    if not low - error <= pair.z <= high + error + renewal.least_z:
        note = "the mixture left its two-sided bounds, so λ0 is their midpoint"
        return LatticeGrowth((low + high) / 2 - renewal.least_loss, (high - low) / 2, notes=(note,))
    z = min(max(pair.z, low), high)
    error = min(error, max(z - low, high - z)) + 1e-15 * renewal.least_loss
    if pair.z < 2 * renewal.least_z:
        return LatticeGrowth(z - renewal.least_loss, error)
    modes = MixtureModes(pair)
    growth = z - renewal.least_loss
    births = np.stack([modes.scaled(each.weights) for each in pair.earlier()])
    shares = _inactive_shares(modes, lattice, births, growth)
    share_error = float(np.abs(shares - shares[-1]).max())
    laws, law_error = _laws(pair, modes, births)
    return LatticeGrowth(growth, error, laws, shares[-1], law_error, modes, share_error=share_error)


def _laws(pair: Eigenpair, modes: MixtureModes, births: Floats) -> tuple[BinLaws, float]:
    """The laws and their error. Each row of `births` is a round, and the last is the answer.

    The shortest telomere is read from ν itself, and the others from its projection on the atoms.
    Both the projection and the earlier rounds are held against the first to estimate the error.
    """
    atoms = pair.left.atoms()
    totals = atoms.sum(axis=(1, 2))
    weights = pair.left.project(modes.waits) * power(totals / totals[0], modes.chromosomes)
    summariser = Summariser(pair.bins, modes.chromosomes)
    factor = Factor(modes.chromosomes, np.arange(len(pair.bins)), atoms / totals[:, None, None])
    projected = summariser.laws(weights @ summariser.vectors([factor]))
    shortest = births @ by_shell(modes.kept).T * modes.waits
    others = np.vstack([shortest, projected.shortest])
    error = float(np.abs(np.cumsum(others - shortest[-1], axis=1)).max())
    return replace(projected, shortest=shortest[-1]), max(error, pair.rounds[-1].residuals[0] / 4)


def _inactive_shares(
    modes: MixtureModes, lattice: Lattice, births: Floats, growth: float
) -> Floats:
    """Non-active cells flow in by senescence and by divisions, and fade at the rate λ0 + d_na."""
    dynamics = lattice.dynamics
    fading = growth + dynamics.inactive_death.factors(0.0) @ lattice.inactive_profiles
    if fading.min() <= 0:
        return np.full(len(births), math.nan)
    below = len(lattice.below)
    senescent = lattice.rate(dynamics.senescence) * modes.waits / fading[below:]
    inactive = births @ (senescent @ by_shell(modes.kept))
    keep, lose = (kernel.full for kernel in lattice.kernels())
    dividing = steps(2 * modes.renewal.division * modes.waits)
    for shell in range(below):
        short = [_passing(modes, keep, lose, column) for column in (shell, shell + 1)]
        inactive += births @ (dividing @ (short[0] - short[1])) / fading[shell]
    return inactive / (1 + inactive)


def _passing(modes: MixtureModes, keep: Floats, lose: Floats, column: int) -> Floats:
    """[cut, atom]: the mass whose daughter has no telomere in a bin below this column."""
    both = np.outer(keep[:, column:].sum(axis=1), lose[:, column:].sum(axis=1))
    kept = tails(shell_sums(modes.laws * ((both + both.T) / 2)).T)
    return power(kept, modes.chromosomes)
