"""The sum over all generations of what a density yields, Σ_k μG^k·r.

No term is negative, so the sum keeps its relative accuracy where an elimination would lose 2^60
against 1. If α·μG^k ≤ μG^(k+w) ≤ β·μG^k at every cell, the rest of the series lies between two
geometric ones, and diverges if α ≥ 1. That sums the tail however close the model is to critical.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats, log, log_sum
from telopde.results.progress import report
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.exact.transient.propagator import ROUNDING
from telopde.solvers.linear_algebra import ratios

_MOST_WINDOWS = 2000

Generation = Callable[[Floats], tuple[Floats, Floats]]
"""From a density: the next one, and its yields."""


class Window(NamedTuple):
    """What becomes of a density over some generations: the later one, and each one's yields."""

    density: Floats
    log_scale: float
    log_yields: Floats


Advance = Callable[[Floats, int], Window]


class Series(NamedTuple):
    log_sum: float
    error: float
    """Of that logarithm. It is 0 for a sum that surely diverges."""
    log_yields: Floats
    """[generation, yield], as far as they were followed."""
    window: int
    log_ratio: float
    """Of each later window of generations to the one before."""
    log_greatest_ratio: float


def in_windows(generation: Generation) -> Advance:
    def advance(density: Floats, count: int) -> Window:
        size, log_scale, yields = density.max() or 1.0, 0.0, []
        # A window that the chain's period does not divide never settles, so later ones lengthen.
        for _ in range(12 if count < 100 or count % 20 else 420):
            density, found = generation(density)
            yields.append(log(found) + log_scale)
            change = float(density.max() / size) or 1.0
            density, log_scale = density / change, log_scale + math.log(change)
        return Window(density, log_scale, np.array(yields))

    return advance


def sum_series(
    system: System,
    advance: Advance,
    start: Window,
    accuracy: float,
    summed: int,
    log_endless: float = math.inf,
) -> Series:
    """The first `summed` yields, after those of `start`. A sum past `log_endless` is infinite."""
    density, log_scale, listed = start.density, start.log_scale, [start.log_yields]
    log_so_far = float(log_sum(np.append(start.log_yields[:, :summed], -np.inf)))
    for count in range(_MOST_WINDOWS):
        window = advance(density, count)
        listed.append(window.log_yields + log_scale)
        log_term = float(log_sum(listed[-1][:, :summed].ravel()))
        log_so_far = float(np.logaddexp(log_so_far, log_term))
        steps = (len(window.log_yields) + 1) * (system.space.chromosomes + system.shape[1] - 1)
        rounding = ROUNDING * steps
        low, high = _log_ratios(window, density)
        least = _tail(log_term, low - rounding)
        masses = log(np.array([system.mass(window.density), system.mass(density)]))
        observed = float(masses[0] - masses[1]) + window.log_scale if density.any() else -math.inf
        if count % 8 == 7 and low < observed - min(1e-3, max(abs(observed) / 8, 10 * rounding)):
            # Cells that fade faster than the rest spoil the lower ratio; a part is a bound too.
            margin = min(max(abs(observed) / 2, 1e-3), (observed - low) / 2)
            floor = math.exp(min(observed - window.log_scale, 700) - margin)
            part = density * (window.density >= floor * density)
            trial = advance(part, count) if part.any() else window
            log_part = float(log_sum(trial.log_yields[:, :summed].ravel())) + log_scale
            least = max(least, _tail(log_part, _log_ratios(trial, part)[0] - rounding))
        most = _tail(log_term, high + rounding) if high < math.inf else math.inf
        lower, upper = np.logaddexp(log_so_far, [least, most])
        # At the limit of rounding the ratios agree, and the enclosure can close no further.
        closed = upper <= lower + accuracy or high - low <= rounding or not window.density.any()
        if closed or lower >= log_endless:
            break
        report("generations", sum(map(len, listed)))
        density, log_scale = window.density, log_scale + window.log_scale
    value = float(np.clip(np.logaddexp(log_so_far, _tail(log_term, observed)), lower, upper))
    if lower >= log_endless or upper == -math.inf:
        value, error = math.copysign(math.inf, lower), 0.0
    elif value == math.inf:
        error = math.inf
    else:
        error = max(upper - value, value - lower) + 4 * (count + 1) * rounding + ROUNDING * 1000
    return Series(
        value, float(error), np.vstack(listed), len(listed[-1]), observed, high + rounding
    )


def continued(series: Series, generations: int) -> Floats:
    """The yields' logarithms, with the geometric tail written out to at least so many rows."""
    logs, window = series.log_yields, series.window
    repeats = np.arange(1, math.ceil(max(generations - len(logs), 0) / window) + 1)
    later = min(series.log_ratio, 0.0) * repeats[:, None, None] + logs[-window:]
    return np.vstack([logs, *later])


def _log_ratios(window: Window, density: Floats) -> tuple[float, float]:
    """The least and the greatest logarithm of the later density over the earlier one."""
    later, density = window.density.ravel(), density.ravel()
    found = ratios(later, density)[density > 0]
    low, high = log(np.array([found.min(initial=np.inf), found.max(initial=0.0)]))
    if later[density <= 0].any():
        high = math.inf
    return min(low, high) + window.log_scale, high + window.log_scale


def _tail(log_term: float, log_ratio: float) -> float:
    """log of term·(r + r² + ...)."""
    if log_term == -math.inf:
        return -math.inf
    return math.inf if log_ratio >= 0 else log_term + log_ratio - math.log(-math.expm1(log_ratio))
