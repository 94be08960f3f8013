"""Means over independent runs, along the first axis, with 95% intervals by Student's t."""

from typing import Any, NamedTuple

import numpy as np
from scipy.special import stdtrit

from telopde.model.base import Floats

# An event that no particle met may still have a chance of a few over their number.
UNSEEN_EVENTS = 1.5
# Where a few lineages carry the mass, the runs that would show it are rare, and the variance seen
# is too low. Errors allow this many times the variance for it, a value set against exact answers.
HEAVY_TAILS = 3.0
_WIDEST_SPREAD = 0.4


class Mean(NamedTuple):
    value: Any
    stderr: Any
    error: Any
    """The half-width of the 95% interval."""


def quantile(runs: float, level: float = 0.95) -> float:
    return float(stdtrit(runs - 1, (1 + level) / 2))


def mean_of(values: Floats, weights: Floats | None = None) -> Mean:
    """With `weights`, one for each run, this is a ratio, and its error is the delta method's."""
    runs = len(values)
    shares = np.full(runs, 1 / runs) if weights is None else weights / weights.sum()
    value = np.tensordot(shares, values, 1)
    stderr = np.sqrt(np.tensordot(shares**2, (values - value) ** 2, 1) * runs / (runs - 1))
    return Mean(value, stderr, quantile(runs) * stderr)


def log_of_mean(logs: Floats, particles: int) -> Mean:
    """The logarithm of the mean of unbiased estimates, from their logarithms.

    Where the runs differ widely, rare runs that were not seen may carry the mean, and the spread
    of the others says nothing about them: the errors are then infinite.
    """
    runs, top = len(logs), logs.max(axis=0)
    masses = mean_of(np.exp(logs - top))
    stderr = np.hypot(masses.stderr / masses.value, UNSEEN_EVENTS / (particles * runs))
    spread = np.maximum(logs, top - 100).std(axis=0, ddof=1)
    stderr = np.where(spread > _WIDEST_SPREAD, np.inf, stderr)
    with np.errstate(divide="ignore"):
        error = -np.log1p(-np.minimum(quantile(runs) * stderr, 1.0))  # the wider side
    return Mean(top + np.log(masses.value), stderr, error + HEAVY_TAILS * spread**2)


def steps_to_stationarity(means: Floats) -> int:
    """The first step from which the means stay within their late noise, or 2% of their journey."""
    late = means[len(means) // 2 :]
    distance = np.abs(means - late.mean(axis=0))
    margin = np.maximum(3 * late.std(axis=0), 0.02 * distance.max(axis=0))
    # A single stray step is noise, so the last two in a row count.
    astray = (distance > margin).any(axis=1)
    astray[1:] &= astray[:-1].copy()
    return int(np.flatnonzero(astray).max(initial=0)) + 1
