"""λ0, ν and η on one lattice, for rates that do not change in time."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.lattice.engine import LatticeGrowth, Numbers
from telopde.solvers.lattice.extrapolation import SMOOTH_BINS, extrapolate
from telopde.solvers.lattice.hierarchy import graded_hierarchy
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.stationary.bracket import (
    bracket,
    collatz_wielandt_bound,
    exponential_bound,
)
from telopde.solvers.mixture.stationary.eigenpair import Eigenpair
from telopde.solvers.mixture.stationary.law_errors import with_limit_law
from telopde.solvers.mixture.stationary.limit_law import LimitLaw
from telopde.solvers.mixture.stationary.mean_field import BestProduct, best_product
from telopde.solvers.mixture.stationary.renewal import Renewal
from telopde.solvers.reducibility import chromosomes_stay_apart, kernels_keep_apart

_APART = (
    "with these gains and this overhang some cells can never lead to others, against the paper's "
    "assumption: ν is not unique, and the mixture can only bound λ0"
)
_COLD_START_BINS = 250


class _Correction(NamedTuple):
    """What the mixture adds to the numbers of the best single product, on one lattice."""

    width: float
    values: Floats
    errors: Floats


class GrowthSolver:
    """Solves the lattices of one hierarchy in turn.

    The best single product carries nearly all of the dependence on the bins, and is cheap. So it is
    what the hierarchy extrapolates. The mixture's small correction to it is taken to 1 bp here,
    from three lattices, or from more if those leave it too uncertain.
    """

    def __init__(self, everywhere: bool, laws: bool) -> None:
        self._everywhere, self._laws = everywhere, laws
        self._best: BestProduct | None = None
        self._corrections: list[_Correction] = []

    def rough(self, lattice: Lattice, accuracy: float) -> LatticeGrowth:
        """The best single product alone. Its errors are only those of its iteration."""
        if self._best is None and (resting := _surely_resting(lattice, accuracy)):
            return resting
        if self._best is None and len(lattice.bins) > _COLD_START_BINS:
            coarse = graded_hierarchy(lattice.graph, lattice.bins.top).bins(0, lattice.bins.top)
            assert coarse
            self._best = best_product(Lattice(lattice.model, coarse), accuracy)
        self._best = best = best_product(lattice, accuracy, self._best, everywhere=self._everywhere)
        found = LatticeGrowth(best.lambda0, min(best.error, best.z))
        if best.resting or not self._laws:
            return found
        born, one = best.renewal.forward(best.product.left)[None], np.ones(1)
        limit = LimitLaw(lattice, best.renewal, best.z, born / born.sum())
        laws, numbers = (limit.bin_laws(one, best.product.left[None], one)[0], limit.numbers(one))
        unsettled = math.sqrt(lattice.model.chromosomes) * best.slowness * best.product.residual
        errors = [found.error, *[laws.mean_error(lattice.bins, unsettled)] * 3, unsettled]
        return replace(
            found, laws=laws, own=Numbers(np.append(best.lambda0, numbers), np.array(errors))
        )

    def __call__(
        self, lattice: Lattice, accuracy: float, memory: float, *, continued: bool
    ) -> LatticeGrowth:
        bins, corrections = lattice.bins, self._corrections
        rough = self.rough(lattice, accuracy / 30)
        if self._best is None:
            return rough
        product = rough.numbers(bins)
        if not continued:
            corrections.clear()
        if len(corrections) >= 3 and product.errors[0] <= accuracy / 10 and not bins.exact:
            offset = _at_one_base_pair(corrections)
            # More atoms would not help where the corrections' own errors are the limit.
            if offset.errors[0] <= max(6 * accuracy, 4 * corrections[-1].errors[0]):
                value, error = product.values[0] + offset.values[0], float(offset.errors[0])
                return LatticeGrowth(value, error, shared_error=error, own=product, offset=offset)
        found = _by_mixture(lattice, self._best, accuracy, memory, self._laws)
        if bins.exact:
            return found
        values, errors = found.numbers(bins)
        corrections.append(_Correction(bins.spacing, values - product.values, errors))
        offset = _at_one_base_pair(corrections) if continued else Numbers(*corrections[0][1:])
        return replace(found, own=product, offset=offset)


def _surely_resting(lattice: Lattice, accuracy: float) -> LatticeGrowth | None:
    """λ0 without iterating, where a bound shows that hardly any lineage goes on."""
    renewal = Renewal.of(lattice)
    most = renewal.greatest_z(exponential_bound(renewal, lattice.bins))
    if most > accuracy:
        return None
    return LatticeGrowth(-renewal.least_loss, most + 1e-15 * renewal.least_loss)


def _at_one_base_pair(corrections: list[_Correction]) -> Numbers:
    widths, values, errors = map(np.array, zip(*corrections[-3:], strict=True))
    limit = extrapolate(widths, values, errors, SMOOTH_BINS)
    return Numbers(limit.values, limit.bin_errors + limit.solver_errors)


def _by_mixture(
    lattice: Lattice, best: BestProduct, accuracy: float, memory: float, laws: bool
) -> LatticeGrowth:
    renewal = best.renewal
    rounding = 1e-15 * renewal.least_loss
    # Bins join the classes of one chromosome, but not those of several.
    apart = chromosomes_stay_apart(lattice.graph, lattice.bins.top)
    apart &= lattice.bins.exact or renewal.chromosomes > 1
    apart |= lattice.bins.exact and kernels_keep_apart(renewal.forward.keep, renewal.forward.lose)
    if best.product.log_gain == -math.inf:
        # The iterate has died out, which says nothing of the states that it did not hold.
        most = exponential_bound(renewal, lattice.bins)
        if not lattice.bins.smooth:
            most = min(most, collatz_wielandt_bound(renewal))
        error = max(renewal.greatest_z(most), _unseen(lattice, renewal, 0.0))
        return LatticeGrowth(-renewal.least_loss, error + rounding, notes=(_APART,) * apart)
    try:
        with np.errstate(all="raise", under="ignore"):
            pair = Eigenpair(best, memory)
            error = pair.converge(accuracy) + rounding
    except (FloatingPointError, np.linalg.LinAlgError):
        # Survival is then too rare for floating point, and the bounds are all but closed.
        low, high = bracket(best, reducible=apart)
        return LatticeGrowth((low + high) / 2 - renewal.least_loss, (high - low) / 2 + rounding)
    resting, unseen = renewal.rests(pair.z), _unseen(lattice, renewal, pair.z)
    if resting and best.resting and best.converged and not apart and error + unseen <= accuracy:
        # Generations shrink even at the least z, so the true one is smaller still.
        return LatticeGrowth(-renewal.least_loss, pair.z + error + unseen)
    low, high = bracket(best, reducible=apart)
    z = min(max(pair.z, low), high)
    outside = abs(pair.z - z)
    if outside > error + accuracy + renewal.least_z:
        note = "the mixture left its two-sided bounds, so λ0 is their midpoint"
        middle = (low + high) / 2 - renewal.least_loss
        return LatticeGrowth(middle, (high - low) / 2 + accuracy, notes=(note,))
    enclosed = max(z - low, high - z) + rounding
    # Subspaces can miss the eigenvector while their residuals look small: if they start far off,
    # if its chromosomes differ in a way that no division undoes, or if they lose the product's own
    # growth.
    sound = best.converged and not apart and (best.resting or not resting)
    error = min(error + unseen, enclosed) + outside if sound else enclosed
    if resting or unseen or not sound:
        return LatticeGrowth(z - renewal.least_loss, error + resting * z, notes=(_APART,) * apart)
    if not laws:
        return LatticeGrowth(z - renewal.least_loss, error)
    return with_limit_law(lattice, pair, z - renewal.least_loss, error, accuracy)


def _unseen(lattice: Lattice, renewal: Renewal, z: float) -> float:
    """What z may lack where one shell holds its cells far longer than any other does.

    Rare returns to that shell then decide z. Bins blur them, and products of several chromosomes
    can miss them. Each takes a lengthening on every chromosome, and they stop being special once z
    reaches the rate at which cells leave the next best shell.
    """
    gap = float(np.sort(renewal.excess)[:2][-1])
    if z >= gap or (lattice.bins.exact and renewal.chromosomes == 1):
        return 0.0
    dynamics = lattice.dynamics
    # A return may start from any length, even one that the loss has taken under Lmin.
    lengths = np.arange(dynamics.least_after_losses(lattice.bins.lows), lattice.bins.top + 1)
    acts = float(dynamics.lengthening(lengths, float(dynamics.strength(0.0))).max())
    returns = renewal.greatest_z(min(2 * acts, 1.0) ** renewal.chromosomes)
    return min(returns, gap) if lattice.bins.exact or not z else max(min(returns, gap), z)
