"""Bounds from test functions that are exponential in the lengths, so that moments suffice.

They cost next to nothing, and they close the enclosure at both extremes: where telomeres can only
run down, and where they keep so far from Lmin that hardly a cell ever stops.
"""

import numpy as np

from telopde.model import Model
from telopde.model.base import LONGEST_LENGTH
from telopde.model.dynamics import Dynamics
from telopde.validation.bounds.intervals import RateIntervals
from telopde.validation.bounds.kernels import tail_factors
from telopde.validation.bounds.rounding import CURVE_ERROR, LOWER

_SCANNED_LENGTHS = 100_000
_LARGEST_EXPONENT = 100.0
_LARGEST_LOSS = 1e-3


def log_exponential_ratio(model: Model) -> float:
    """The least bound on ln(P^⊗K f/f) that f = exp(α·Σ lengths) gives, over α ≥ 0."""
    alphas = np.geomspace(1e-9, 40, 400)
    overhang = None if model.abrupt_shortening else Dynamics(model).fixed_overhang
    chance = model.telomerase.proved_extremes(0, model.min_length)[1]
    if overhang and not chance:
        return -np.inf  # as α grows
    shortest = 0 if overhang is None else max(model.min_length - overhang, 0)
    losing, gaining = tail_factors(model, shortest - 1, alphas)
    # A loss that would go below 0 stops there, at least Lmin lower.
    stopped = np.exp(-np.minimum(alphas * model.min_length, _LARGEST_EXPONENT))
    logs = np.log(losing + stopped) + 2 * np.log(gaining) + 1e-12
    return min(model.chromosomes * float(logs.min()), 0.0)


def _comes_back(model: Model) -> bool:
    """Whether very long telomeres shorten, so that cutting f off far enough costs nothing."""
    alphas = np.geomspace(1e-6, 1, 60)
    losing, gaining = tail_factors(model, LONGEST_LENGTH, alphas)
    finite = np.isfinite(model.extension.log_moment(alphas, 0, model.min_length))
    return bool((finite & (gaining * (1 + losing) / 2 < 1 - _LARGEST_LOSS)).any())


def union_bound(model: Model) -> float:
    """A lower bound on the untruncated λ0 from f = (1 − Σ h(ℓ))₊, with h(ℓ) = exp(−β·(ℓ − θ)).

    Here θ = Lmin − 1 or more. If Wh − h ≤ ε·(1/2K − h) above θ, then P^⊗K f ≥ (1 − ε)·f.
    """
    floor, dynamics, abrupt = model.min_length, Dynamics(model), model.abrupt_shortening
    if not _comes_back(model):
        return -np.inf
    lengths = np.arange(floor, floor + _SCANNED_LENGTHS + 1)
    start = 0 if abrupt else max(floor - (dynamics.fixed_overhang or floor), 0)
    chances = dynamics.lengthening(np.arange(start, lengths[-1] + 1), float(dynamics.strength(0.0)))
    # Telomerase acts after the losses, so on some length that is no longer; the last entry
    # stands for all the lengths that are not scanned.
    least = np.minimum.accumulate(chances * (1 - CURVE_ERROR))[floor - start :]
    least[-1] = 0.0
    betas = np.geomspace(1e-5, 3, 36)
    spread = (1 + np.exp(model.overhang.log_moment(betas, floor, floor))) / 2
    if abrupt:
        breaks = min(abrupt.probability.proved_extremes(0, floor)[1] * (1 + CURVE_ERROR), 1.0)
        spread *= 1 + breaks * np.expm1(abrupt.loss.log_moment(betas, 0, floor))
    pull = -np.expm1(model.extension.log_moment(-betas, 0, floor)) - 1e-12
    cuts = np.unique(np.geomspace(1, _SCANNED_LENGTHS, 150).astype(np.int64)) - 1
    losses = np.ones(len(cuts))
    for beta, outward, inward in zip(betas, spread * (1 + 1e-11), pull, strict=True):
        excess = outward * (1 - least * inward) - 1 + 1e-12
        # The ε within the bracket is bounded beforehand, and the result checked against that.
        for most in (1e-6, _LARGEST_LOSS):
            logs = np.log(np.maximum(excess + most, 1e-300)) - beta * (lengths - floor + 1)
            onward = np.maximum.accumulate(np.maximum.reduceat(logs, cuts)[::-1])[::-1]
            needed = 2 * model.chromosomes * np.exp(onward + beta * cuts + 1e-6)
            losses = np.where(needed <= most, np.minimum(losses, needed), losses)
    found = (
        float(
            RateIntervals.from_length(model, floor + int(cut)).quotient(1 - loss - 1e-15, LOWER)[0]
        )
        for cut, loss in zip(cuts[losses < 1], losses[losses < 1], strict=True)
    )
    return max(found, default=-np.inf)
