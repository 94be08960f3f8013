"""The expected number of cells that ever turn non-active: N = μ(−A)⁻¹r, with r their inflow.

With one generation G = J/c, the solution of this linear system is Σ_k μG^k(r/c). No term is
negative, so the sum keeps its relative accuracy where an elimination would lose 2^60 against 1.
If α·μG^k ≤ μG^(k+w) ≤ β·μG^k at every cell, the rest of the series lies between two geometric
ones, and diverges if α ≥ 1. That sums the tail however close the model is to critical.
Under periodic rates, whole periods take the place of generations.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats, log, log_sum
from telopde.results.progress import report
from telopde.solvers.exact.matrix_free.system import Operator, System
from telopde.solvers.exact.transient.population import Population
from telopde.solvers.exact.transient.propagator import ROUNDING, Propagator, halve_steps
from telopde.solvers.lattice.engine import LatticeHayflick
from telopde.solvers.linear_algebra import ratios

_MOST_WINDOWS = 2000
_MOST_LISTED_GENERATIONS = 5000


class _Window(NamedTuple):
    """What becomes of a density over some generations: the later one, and the cells that stop."""

    density: Floats
    log_scale: float
    log_stopped: Floats


Advance = Callable[[Floats, int], _Window]


def hayflick(system: System, accuracy: float) -> LatticeHayflick:
    """For a system without d_na."""
    dynamics = system.dynamics

    def at_level(level: int) -> LatticeHayflick:
        propagator = Propagator(system, level, repeated=bool(dynamics.period))
        cells = Population.of(system, system.start())
        if dynamics.period:
            return _series(_periods(propagator, dynamics.period), cells, accuracy / 2, listed=False)
        for span in propagator.spans(0.0, dynamics.settles):
            cells = cells.after(propagator, span)
        advance = _generations(Operator(system, dynamics.settles))
        return _series(advance, cells, accuracy / 2, listed=not dynamics.varies_in_time)

    def change(one: LatticeHayflick, other: LatticeHayflick) -> float:
        return 0.0 if one.hayflick == other.hayflick else abs(one.hayflick - other.hayflick)

    coarse, fine = halve_steps(system, at_level, change, accuracy / 2)
    return LatticeHayflick(fine.hayflick, fine.error + change(coarse, fine), fine.final_share)


def _generations(operator: Operator) -> Advance:
    waiting, (senescing, falling) = operator.hazards.duration(), operator.stopping()

    def advance(density: Floats, count: int) -> _Window:
        # A window that the chain's period does not divide never settles, so later ones lengthen.
        stopped = np.zeros((12 if count < 100 or count % 20 else 420) + 1)
        log_stopped, log_scale = np.full(len(stopped), -np.inf), 0.0
        size = density.max()
        for step in range(len(stopped) - 1):
            time = density * waiting
            found = log(np.array([senescing @ time, falling @ time])) + log_scale
            log_stopped[step : step + 2] = np.logaddexp(log_stopped[step : step + 2], found)
            density = operator.forward(time)
            change = float(density.max() / size) or 1.0
            density, log_scale = density / change, log_scale + math.log(change)
        return _Window(density, log_scale, log_stopped)

    return advance


def _periods(propagator: Propagator, period: float) -> Advance:
    spans = list(propagator.spans(0.0, period))

    def advance(density: Floats, count: int) -> _Window:
        cells = Population.of(propagator.system, density)
        before = cells.log_scale
        for span in spans * math.ceil(20 / (propagator.jump_rate * period or 20)):
            cells = cells.after(propagator, span)
        return _Window(
            cells.density * math.exp(before), cells.log_scale - before, cells.log_inactive
        )

    return advance


def _series(advance: Advance, cells: Population, accuracy: float, listed: bool) -> LatticeHayflick:
    density, log_scale, weights = cells.density, cells.log_scale, cells.system.space.weights
    log_so_far = float(cells.log_inactive[0])
    by_generation = np.array([-np.inf])
    for count in range(_MOST_WINDOWS):
        window = advance(density, count)
        terms = window.log_stopped + log_scale
        log_term = float(log_sum(terms))
        log_so_far = float(np.logaddexp(log_so_far, log_term))
        joined = np.logaddexp(by_generation[-1], terms[0])
        by_generation = np.concatenate([by_generation[:-1], [joined], terms[1:]])
        rounding = ROUNDING * len(terms) * cells.system.space.chromosomes
        low, high = _log_ratios(window, density)
        least = _tail(log_term, low - rounding)
        observed = float(log(window.density @ weights) - log(density @ weights)) + window.log_scale
        if count % 8 == 7 and low < observed - 1e-3:
            # Cells that fade faster than the rest spoil the lower ratio; a part is a bound too.
            floor = math.exp(min(observed - window.log_scale, 700) - max(abs(observed) / 2, 1e-3))
            part = density * (window.density >= floor * density)
            trial = advance(part, count) if part.any() else window
            log_part = float(log_sum(trial.log_stopped)) + log_scale
            least = max(least, _tail(log_part, _log_ratios(trial, part)[0] - rounding))
        if least == math.inf:
            return LatticeHayflick(math.inf, 0.0)
        most = _tail(log_term, high + rounding) if high < math.inf else math.inf
        lower, upper = np.logaddexp(log_so_far, [least, most]) / math.log(2)
        # At the limit of rounding the ratios agree, and the enclosure can close no further.
        if upper <= lower + accuracy or high - low <= rounding or not window.density.any():
            break
        report("generations", len(by_generation))
        density, log_scale = window.density, log_scale + window.log_scale
    if upper == -math.inf:
        return LatticeHayflick(-math.inf, 0.0)
    value = float(
        np.clip(np.logaddexp(log_so_far, _tail(log_term, observed)) / math.log(2), lower, upper)
    )
    if value == math.inf:
        return LatticeHayflick(math.inf, math.inf)
    error = max(upper - value, value - lower) + 4 * (count + 1) * rounding + ROUNDING * 1000
    shares = _shares(by_generation, len(terms) - 1, observed, value) if listed else None
    return LatticeHayflick(value, float(error), shares)


def _log_ratios(window: _Window, density: Floats) -> tuple[float, float]:
    """The least and the greatest logarithm of the later density over the earlier one."""
    found = ratios(window.density, density)[density > 0]
    low, high = log(np.array([found.min(initial=np.inf), found.max(initial=0.0)]))
    if window.density[density <= 0].any():
        high = math.inf
    return min(low, high) + window.log_scale, high + window.log_scale


def _tail(log_term: float, log_ratio: float) -> float:
    """log of term·(r + r² + ...)."""
    if log_term == -math.inf:
        return -math.inf
    return math.inf if log_ratio >= 0 else log_term + log_ratio - math.log(-math.expm1(log_ratio))


def _shares(logs: Floats, window: int, log_ratio: float, hayflick: float) -> Floats:
    """The shares by generation, with the geometric tail written out while it matters."""
    shares = np.exp(logs - hayflick * math.log(2))
    if -math.inf < log_ratio < 0 and len(shares) > window + 1:
        # The last entry lacks the cells that senesce in its generation.
        shares = shares[:-1]
        repeats = np.arange(1, max(_MOST_LISTED_GENERATIONS - len(shares), 0) // window + 1)
        shares = np.append(shares, np.outer(np.exp(log_ratio * repeats), shares[-window:]))
    return shares[: np.flatnonzero(shares > 1e-12 * shares.max())[-1] + 1]
