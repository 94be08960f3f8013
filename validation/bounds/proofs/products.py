"""Bounds at any K from one telomere or one chromosome. docs/methods/bounds.md proves each."""

from collections.abc import Callable, Sequence

import numpy as np

from telopde.model.base import Floats
from telopde.validation.bounds.mean_field import (
    MeanField,
    affordable_steps,
    logarithm,
    potential,
    rising_offspring,
)
from telopde.validation.bounds.proofs.one_chromosome import Pair
from telopde.validation.bounds.proofs.peeling import Norms, choose_levels, peel
from telopde.validation.bounds.rounding import EPSILON, LOWER, UPPER
from telopde.validation.bounds.trial_vectors import perron
from telopde.validation.bounds.windows import Window

_ROUGH_PEELING, _FINE_PEELING = (8, 2), (16, 12)
"""The numbers of levels and of blocks."""
_CLOSE_ENOUGH = 1e-7

LogRadius = Callable[[float], float]


def _tighten(
    window: Window, field: MeanField, attempts: Sequence[LogRadius], share: float = 0.0
) -> float:
    """The best bound from radii at trial rates, each aimed just on the safe side of 1.

    After the second, it stops when less than this `share` of the way to the mean field is to gain.
    """
    side, rates = window.side, window.rates
    rate, best = field.rate, side * np.inf
    for number, attempt in enumerate(attempts):
        log_radius = attempt(rate)
        if not np.isfinite(log_radius):
            break
        found = rates.bound(rate, log_radius, side)
        if np.isfinite(best) and side * (best - found) <= 0:
            break
        best = found
        target = field.mean_log_offspring(rates, rate, side) - log_radius
        enough = _CLOSE_ENOUGH + share * abs(best - field.rate) * (number > 0)
        if side * (best - field.rate_for(rates, side, target)) < enough:
            break
        rate = field.rate_for(rates, side, target - side * (0.003 * abs(log_radius) + 1e-8))
    return best


def _pair_radius(pair: Pair, weight: Floats, chromosomes: int) -> float:
    pair.fit(weight, min(5e-10 / chromosomes, 1e-10))
    return chromosomes * pair.certify(weight)


def independent_lineages(window: Window, field: MeanField) -> float:
    """The lower end: the variational formula, tried on K independent chromosomes."""
    count = window.model.chromosomes
    pair, tangent = Pair(window.kernels, field.right, LOWER), field.above**2
    slope = tangent ** (count - 1)

    def log_radius(rate: float) -> float:
        offspring = rising_offspring(window.rates, rate, LOWER)
        logs = logarithm(offspring)
        # Lengths at which F is too small for its logarithm are forbidden outright.
        weight = np.exp(-potential(logs, slope)) * (np.log(offspring + 1e-300) >= logs - 1e-13)
        offset = logs[-1] - np.diff(logs) @ (1 - slope * (tangent + count * (1 - tangent)))
        rounding = 16 * EPSILON * len(logs) * count * (1 + np.abs(logs).max())
        return float(offset - rounding) + _pair_radius(pair, weight, count)

    return _tighten(window, field, [log_radius] * 4)


def product_function(window: Window, field: MeanField, to_beat: float) -> float:
    """The upper end from F(shortest) ≤ Π F(length)^(1/2K), and a product test function."""
    kernels, count = window.kernels, window.model.chromosomes

    def spread_evenly(rate: float) -> tuple[float, Floats]:
        logs = np.log(rising_offspring(window.rates, rate, UPPER))
        return float(logs[-1]), np.exp((logs - logs[-1]) / (2 * count))

    highest, first = spread_evenly(field.rate)
    _, scale = perron(
        lambda f: kernels.mean(first * f), field.right, 1e-6, affordable_steps(kernels)
    )
    pair = Pair(kernels, scale, UPPER)
    promise = highest + count * (pair.fit(first, 1e-5) - 2e-5)
    target = field.mean_log_offspring(window.rates, field.rate, UPPER) - promise
    if field.rate_for(window.rates, UPPER, target) > to_beat:
        return np.inf

    def log_radius(rate: float) -> float:
        highest, weight = spread_evenly(rate)
        return highest + _pair_radius(pair, weight, count) + 1e-13 * count

    return _tighten(window, field, [log_radius] * 3)


def by_peeling(window: Window, field: MeanField) -> float:
    """The upper end from independent coins and peeling. The kernels must be monotone."""
    count = 2 * window.model.chromosomes

    def log_radius(rate: float, most_levels: int, stages: int) -> float:
        logs = np.log(rising_offspring(window.rates, rate, UPPER))
        penalty = logs[-1] - logs
        levels = choose_levels(penalty, field, most_levels)
        norms = Norms(window.kernels, field, len(levels))
        stages = norms.affordable_stages(stages) if len(levels) > 1 else 1
        return float(logs[-1]) + peel(penalty, levels, norms, count, stages)

    def rough(rate: float) -> float:
        return log_radius(rate, *_ROUGH_PEELING)

    def fine(rate: float) -> float:
        return log_radius(rate, *_FINE_PEELING)

    return _tighten(window, field, [rough, fine, fine], share=0.15)
