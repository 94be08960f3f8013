"""ν, resolved where its mass lies.

The subspaces that give λ0 weigh each cell by η. With weak telomerase most cells under ν have almost
no future, so those hardly see them. Another subspace, whose metric has a lower power of η, does.
"""

import math
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.solvers import safety
from telopde.solvers.mixture.shells import by_shell, power, shell_sums, tails
from telopde.solvers.mixture.stationary.eigenpair import Eigenpair, reference_round
from telopde.solvers.mixture.stationary.fixed_point import metric_scale
from telopde.solvers.mixture.stationary.galerkin import Subspace

_POWERS_OF_ETA = (0.5, 0.7)
"""A low power sees more of ν, but can make Galerkin's method unstable; the next is then tried."""
_MOST_ATOMS = 130
_ROUNDS_PER_CHECK = 3


class LeftVector(NamedTuple):
    subspace: Subspace
    weights: list[Floats]
    """Of the last rounds, on the subspace's parents."""
    residual: float
    remaining: float
    """The error left over its change in those rounds, if it falls like the residual."""


def left_vector(pair: Eigenpair, wanted: float) -> LeftVector:
    """The pair's own, unless its residual passes `wanted` and another subspace does better."""
    offspring = pair.renewal.offspring(pair.z)
    rounds = pair.earlier()
    weights, remaining = (
        [each.weights for each in rounds],
        _remaining([each.residuals[0] for each in rounds]),
    )
    best = LeftVector(pair.left, weights, _residual(pair.left, offspring), remaining)
    for exponent in _POWERS_OF_ETA:
        if best.residual <= wanted or pair.renewal.chromosomes == 1:
            break
        try:
            with np.errstate(all="raise", under="ignore"):
                other = _in_metric(pair, exponent, wanted)
        except (FloatingPointError, np.linalg.LinAlgError):
            continue
        best = min(best, other, key=lambda each: each.residual)
    return best


def _in_metric(pair: Eigenpair, exponent: float, wanted: float) -> LeftVector:
    renewal, product = pair.renewal, pair.mean_field.product
    scale = metric_scale(product.left, np.abs(product.right) ** exponent, signed=pair.bins.smooth)
    room, offspring = min(pair.left.room, _MOST_ATOMS), renewal.offspring(pair.z)
    subspace = Subspace(renewal.forward, product.left, scale, renewal.chromosomes, pair.cuts, room)
    weights, norms, residuals = [], [], [math.inf]
    while True:
        norms.append(subspace.solve(offspring))
        weights.append(subspace.weights)
        if len(weights) % _ROUNDS_PER_CHECK == 0:
            residuals.append(_residual(subspace, offspring))
        # A residual can pass through 0, so two in a row must be small.
        if max(residuals[-2:]) <= wanted or not subspace.grow(3 + len(subspace) // 40):
            break
    first = reference_round([len(each) - 1 for each in weights])
    residual = _residual(subspace, offspring)
    return LeftVector(subspace, weights[first:], residual, _remaining(norms[first:]))


def _remaining(residuals: list[float]) -> float:
    ratio = min(residuals[-1] / (residuals[0] + 1e-300), safety.SLOWEST_ROUNDS)
    return ratio / (1 - ratio)


def _residual(subspace: Subspace, offspring: Floats) -> float:
    """How far one generation moves the mass of ν, or the law of its shortest telomere."""
    kept = tails(shell_sums(subspace.laws(slice(subspace.filled))).T)
    unit, chromosomes = kept[0, 1], subspace.chromosomes
    after = tails(by_shell(power(kept / unit, chromosomes)) @ subspace.weights * offspring)
    parents, cuts = np.array(subspace.pivots).T
    own = kept[np.maximum.outer(np.arange(len(kept)), cuts), parents] / unit
    before = power(own, chromosomes) @ subspace.atom_weights * math.exp(-subspace.log_scale)
    return float(np.abs(after - before).max() / abs(after[0]))
