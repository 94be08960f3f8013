"""λ0, ν and η on one lattice, for rates that do not change in time."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.lattice.engine import BinLaws, LatticeGrowth
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.bracket import bracket
from telopde.solvers.mixture.eigenpair import Eigenpair
from telopde.solvers.mixture.modes import MixtureModes
from telopde.solvers.mixture.product import BestProduct, best_product
from telopde.solvers.mixture.shells import by_shell, power, shell_sums, steps, tails
from telopde.solvers.mixture.summaries import Factor, Summariser


class _Correction(NamedTuple):
    """What the mixture adds to the λ0 of the best single product, on one lattice."""

    node: float
    value: float
    error: float


class GrowthSolver:
    """Solves the lattices of one ladder in turn.

    The best single product carries nearly all of λ0's dependence on the bins, and is cheap. Once
    three lattices show the mixture's correction to be linear in h², finer ones extend the line.
    """

    def __init__(self, everywhere: bool) -> None:
        self._everywhere = everywhere
        self._seed: BestProduct | None = None
        self._corrections: list[_Correction] = []

    def rough(self, lattice: Lattice, accuracy: float) -> BestProduct:
        self._seed = best_product(lattice, accuracy, self._seed, everywhere=self._everywhere)
        return self._seed

    def __call__(
        self, lattice: Lattice, accuracy: float, memory: float, *, next_rung: bool
    ) -> LatticeGrowth:
        seed, node = self.rough(lattice, accuracy / 30), lattice.bins.spacing**2
        if not next_rung:
            self._corrections = []
        if len(self._corrections) >= 3 and seed.error <= accuracy / 10:
            correction, error = _along_line(self._corrections[-3:], node)
            # More atoms would not help where the corrections' own errors are the limit.
            if error <= 4 * max(accuracy, self._corrections[-1].error):
                return LatticeGrowth(seed.lambda0 + correction, seed.error, shared_error=error)
        found = _by_mixture(lattice, seed, accuracy, memory)
        self._corrections.append(
            _Correction(node, found.lambda0 - seed.lambda0, found.error + seed.error)
        )
        return found


def _along_line(corrections: list[_Correction], node: float) -> tuple[float, float]:
    """The line through the outer two at this node, and its error at 1 bp, judged by the middle."""
    coarse, middle, fine = corrections
    slope = (coarse.value - fine.value) / (coarse.node - fine.node)
    bend = abs(middle.value - fine.value - slope * (middle.node - fine.node))
    bend *= coarse.node * fine.node / ((coarse.node - middle.node) * (middle.node - fine.node))
    carried = (coarse.node * fine.error + fine.node * coarse.error) / (coarse.node - fine.node)
    return fine.value + slope * (node - fine.node), 2 * bend + carried


def _by_mixture(
    lattice: Lattice, seed: BestProduct, accuracy: float, memory: float
) -> LatticeGrowth:
    renewal = seed.renewal
    if seed.product.log_gain == -math.inf:
        return LatticeGrowth(-renewal.least_loss, _way_back(lattice))
    low, high = bracket(seed)
    midpoint = LatticeGrowth(
        (low + high) / 2 - renewal.least_loss, (high - low) / 2 + 1e-15 * renewal.least_loss
    )
    try:
        with np.errstate(all="raise", under="ignore"):
            pair = Eigenpair(seed, memory)
            error = pair.converge(accuracy)
    except (FloatingPointError, np.linalg.LinAlgError):
        # Survival is then too rare for floating point, and the bounds are all but closed.
        return midpoint
    z = min(max(pair.z, low), high)
    outside = abs(pair.z - z)
    if outside > error + accuracy:
        note = "the mixture left its two-sided bounds, so λ0 is their midpoint"
        return replace(midpoint, error=midpoint.error + accuracy, notes=(note,))
    error = min(error, max(z - low, high - z)) + outside + 1e-15 * renewal.least_loss
    if seed.product.residual > 1e-2:
        # Spans that start this far off can miss the eigenvector while their residuals look small.
        error = max(z - low, high - z)
    if pair.z < max(2 * renewal.least_z, renewal.excess[-2:].max()):
        # The cells that wait at the top then outlast all others, and have no law that we resolve.
        unseen = min(max(_way_back(lattice), 5 * z), high - low)
        return LatticeGrowth(z - renewal.least_loss, max(error, unseen))
    modes = MixtureModes(pair)
    growth = z - renewal.least_loss
    births = np.stack([modes.scaled(each.weights) for each in pair.earlier()])
    shares = _inactive_shares(modes, lattice, births, growth)
    laws, law_error = _laws(pair, modes, births)
    share_error = float(3 * np.abs(shares - shares[-1]).max() + law_error * shares[-1] * 2)
    return LatticeGrowth(
        growth, error, laws, float(shares[-1]), law_error, modes, share_error=share_error
    )


def _way_back(lattice: Lattice) -> float:
    """What returns to the top may add to z unseen. Each takes a lengthening on every chromosome."""
    dynamics = lattice.dynamics
    acts = float(dynamics.lengthening(lattice.bins.top, float(dynamics.strength(0.0))))
    return dynamics.division.extremes()[1] * min(100 * acts**lattice.model.chromosomes, 2.0)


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
    unsettled = pair.rounds[-1].residuals[0] * (0.75 if pair.deep else pair.magnification)
    return replace(projected, shortest=shortest[-1]), min(max(3 * error, unsettled), 1.0)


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
