"""Two-sided bounds on λ0 from one chromosome, which every answer of the mixture is held against.

If ρ_θ is the top eigenvalue of P killed below θ, a product of its eigenfunctions shows that

    min over shells ≥ θ of (2b·ρ_θ^K − b − s − d) ≤ λ0 ≤ max over shells of (2b·ρ_0^K − b − s − d).

With a cycle of shape k, read k·b·((2ρ^K)^(1/k) − 1) for 2b·ρ^K − b.

Here they are estimates on the lattice; `telopde.bounds` gives the proved ones.
"""

import math

import numpy as np

from telopde.model.base import Floats
from telopde.solvers import safety
from telopde.solvers.lattice.bins import Bins
from telopde.solvers.mixture.shells import shell_sums, tails
from telopde.solvers.mixture.stationary.fixed_point import TINY, Product, fixed_point
from telopde.solvers.mixture.stationary.mean_field import BestProduct
from telopde.solvers.mixture.stationary.renewal import Renewal

_TARGET = 3e-3
_ROUNDS = 80
_POWER_STEPS, _PRUNING = 150, 30


def _survival(best: BestProduct, cut: int, reducible: bool) -> tuple[float, float]:
    """A range for ρ_θ^K."""
    renewal, product = best.renewal, best.product
    alive = np.where(np.arange(len(renewal.excess)) >= cut, 1.0, TINY)
    found = fixed_point(
        renewal, lambda *_: alive, (product.left, product.right), _TARGET, _ROUNDS, best.slowness
    )
    # Vectors that hardly overlap can show any gain, though no true one is above 1.
    if found.residual > 10 * _TARGET or found.log_gain > _TARGET:
        return 0.0, 1.0
    doubt = safety.BRACKET * (3 + best.slowness) * found.residual**2 + 1e-14
    low, high = (renewal.chromosomes * (found.log_gain + sign * doubt) for sign in (-1, 1))
    if reducible and not best.bins.smooth:
        # A chain of classes that feed each other has a quotient far off, with a small residual.
        low = min(low, renewal.chromosomes * math.log(_least_ratio(renewal, cut, found) + TINY))
    return math.exp(min(low, 0.0)), math.exp(min(high, 0.0))


def _least_ratio(renewal: Renewal, cut: int, product: Product) -> float:
    """ρ_θ is at least min(Pφ/φ) over the support of any φ ≥ 0 that has nothing under θ."""
    values, most = np.abs(product.right), 0.0
    values[:cut] = values[:, :cut] = 0.0
    for step in range(_POWER_STEPS):
        image, held = renewal.backward(values), values > 0
        if not held.any():
            break
        ratios = image / (values + TINY**2)
        most = max(most, float(ratios[held].min()))
        if step % _PRUNING == _PRUNING - 1:
            # States that lag far behind lead to no class that grows as fast as the others.
            held &= ratios > (ratios[held].min() + ratios[held].max()) / 2 - _TARGET * most
        values = (image + ratios.max() / 4 * values) * held
        values /= values.max() + TINY
    return most


def exponential_bound(renewal: Renewal, bins: Bins) -> float:
    """ρ_0^K is at most this, by test functions exp(α·(m + n)). It needs no iteration."""
    step, lengths = renewal.forward, bins.centres
    moves = lengths - lengths[:, None]
    loss = np.abs(moves[step.lose != 0]).max(initial=1.0)
    best = 1.0
    for exponent in np.geomspace(0.05, 12, 16) / loss:
        tilt = np.exp(np.minimum(exponent * moves, 100))
        keep, lose = (
            (np.abs(kernel) * tilt).sum(axis=1).max() for kernel in (step.keep, step.lose)
        )
        best = min(best, float(keep * lose))
    return best**renewal.chromosomes


def collatz_wielandt_bound(renewal: Renewal) -> float:
    """ρ_0^K is at most this, by Collatz and Wielandt: ρ_0 ≤ max(Pφ/φ) for any positive φ.

    A residual sees only the class of states that holds the iterate's mass. This ratio sees all.
    """
    values, least = np.ones((len(renewal.excess),) * 2), 1.0
    for _ in range(_POWER_STEPS):
        image = renewal.backward(values)
        least = min(least, float((image / values).max()))
        # The lazy step damps the cycles that a class may go through.
        values = image + least / 4 * values
        values = values / (values.max() + TINY) + TINY
    return least**renewal.chromosomes


def bracket(best: BestProduct, *, reducible: bool) -> tuple[float, float]:
    """Bounds on z = λ0 + min(k·b + s + d)."""
    renewal, product = best.renewal, best.product

    def rates(survival: float) -> Floats:
        return renewal.sustained(survival) - renewal.excess

    # The best single product tells to first order which θ gives the highest lower bound.
    born = renewal.forward(product.left)
    kept = tails(shell_sums(born * renewal.backward(product.right))) / np.vdot(born, product.right)
    guesses = np.clip(kept, 0.0, 1.0) ** renewal.chromosomes
    cut = int(np.argmax([rates(guess)[cut:].min() for cut, guess in enumerate(guesses)]))
    free = _survival(best, 0, reducible)
    if reducible and not best.bins.smooth:
        free = free[0], collatz_wielandt_bound(renewal)
    if best.z < renewal.greatest_z(5e-3):
        most = exponential_bound(renewal, best.bins)
        free = min(free[0], most), min(free[1], most)
    killed = _survival(best, cut, reducible) if cut else free
    low, high = max(float(rates(killed[0])[cut:].min()), 0.0), float(rates(free[1]).max())
    # Estimates that cross show that one of them is wrong, and not which.
    return (low, high) if low <= high else (0.0, low)
