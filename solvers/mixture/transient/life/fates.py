"""A cell's life from birth to its next event, by shell: the state of its shortest telomere.

What becomes of a cell over time is a smooth function of its rates. So a few *sample* shells stand
for all, and every such function of the shell is interpolated from its values at those.
"""

from functools import cached_property

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.model.dynamics import RateView
from telopde.solvers.linear_algebra import skeleton
from telopde.solvers.mixture.shells import steps
from telopde.solvers.mixture.transient.life.collocation import Clock, Waiting
from telopde.solvers.mixture.transient.life.telomeres import Telomeres

_WAITS = 24
_MOST_SAMPLES = 60


class Lives:
    """Rates are indexed [sample, column]. `blend`[shell, sample] ends where they stop changing."""

    def __init__(self, telomeres: Telomeres, clock: Clock, accuracy: float) -> None:
        self.clock, dynamics = clock, telomeres.dynamics
        profiles = [telomeres.profiles(rate, active=True) for rate in dynamics.rates]
        factors = [rate.factors(clock.times) for rate in dynamics.rates]
        count = _varying(profiles, accuracy / max(clock.edges[-1], 1.0))
        fates = _fates(clock, [each[:, :count] for each in profiles], factors)
        samples, self.blend = _interpolated(fates, accuracy)
        self.layers = steps(self.blend)
        """[shell, sample]: the weight of the cut at each shell."""
        self.variation = np.abs(steps(fates)).mean(axis=1)
        """How much a cell's fate changes at each shell."""
        self.division, self.senescence, death, removal = (
            profile[:, samples].T @ factor
            for profile, factor in zip(profiles, factors, strict=True)
        )
        self.leaving = self.division + self.senescence + death
        self.short_blend, short = _removal_below(
            telomeres, dynamics.inactive_death, clock, accuracy
        )
        """[shell under Lmin, class]; a single row where nothing tells those shells apart."""
        self.removal = np.vstack([short, removal])
        """d_na, unlike `Hazards.removal`: of the classes under Lmin, and then of the samples."""
        self.forward = Waiting(clock, self.leaving)

    @cached_property
    def backward(self) -> Waiting:
        """From the worth of a daughter to that of her mother at birth."""
        return Waiting(self.clock, self.leaving, 2 * self.division, backward=True)


def _varying(profiles: list[Floats], accuracy: float) -> int:
    """The number of shells after which no rate changes."""
    rows = np.vstack(profiles)
    scale = profiles[0].max() or rows.max()
    differs = np.abs(rows - rows[:, -1:]).max(axis=0) > 1e-3 * accuracy * scale
    return int(np.flatnonzero(np.append(True, differs))[-1]) + 1


def _survivals(clock: Clock, profile: Floats, factors: Floats) -> Floats:
    """[shell, wait]: relative chances to outlast waits of all lengths, at several times."""
    passed = np.cumsum((factors * clock.quadrature)[:, : clock.inner], axis=1)
    times, end = clock.times[: clock.inner], clock.edges[-1]
    waits = np.geomspace(min(0.02 * clock.spans.max(), end), end, _WAITS)
    varies = np.ptp(factors, axis=1).any()
    starts = np.linspace(0, end, 9)[:-1] if varies else np.zeros(1)
    cumulative = [np.interp(starts[:, None] + np.append(0, waits), times, row) for row in passed]
    lasting = [(each[:, 1:] - each[:, :1]).ravel() for each in cumulative]
    hazards = profile.T @ (np.array(lasting) if varies else factors[:, :1] * waits)
    return np.exp(hazards.min(axis=0) - hazards)


def _fates(clock: Clock, profiles: list[Floats], factors: list[Floats]) -> Floats:
    """[shell, function]: functions of size 1 that span what can become of a cell."""
    ones = np.ones((profiles[0].shape[1], 1))
    events = [row[:, None] / row.max() for row in np.vstack(profiles[:2]) if row.any()]
    parts, waits = [ones], ones
    if clock.ending != "open":
        times = slice(-1 if clock.ending == "settled" else 0, None)
        rates = zip(profiles[:3], factors[:3], strict=True)
        leaving = np.sum([each.T @ timed[:, times].mean(axis=1) for each, timed in rates], axis=0)
        waits = np.divide(1.0, leaving, out=np.zeros(len(leaving)), where=leaving > 0)[:, None]
        parts += [event * waits / ((event * waits).max() or 1.0) for event in events]
    if clock.inner:
        alive = _survivals(clock, np.vstack(profiles[:3]), np.vstack(factors[:3]))
        later = [alive]
        if clock.ending != "open":
            later += [alive * (waits / (waits.max() or 1.0)) ** order for order in (1, 2)]
        if np.ptp(profiles[3], axis=1).any():
            stopped = _survivals(clock, profiles[3], factors[3])
            later += [each[:, None] * stopped for each in alive.T[::8]]
        parts += [flow * each for flow in (ones, *events) for each in later]
    return np.hstack(parts)


def _interpolated(functions: Floats, accuracy: float) -> tuple[Integers, Floats]:
    """Sample shells, and [shell, sample] weights that give these functions from their values."""
    if len(functions) <= 16:
        return np.arange(len(functions)), np.eye(len(functions))
    order, coefficients, _ = skeleton(functions, accuracy * len(functions) ** 0.5, _MOST_SAMPLES)
    return order[: len(coefficients)], coefficients.T


def _removal_below(
    telomeres: Telomeres, rate: RateView, clock: Clock, accuracy: float
) -> tuple[Floats, Floats]:
    factors = rate.factors(clock.times)
    if rate.same_for_all_cells:
        return np.ones((1, 1)), rate.profiles([rate.min_length]).T @ factors
    profile = telomeres.profiles(rate, active=False)
    lasting = _survivals(clock, profile, factors)
    samples, blend = _interpolated(np.column_stack([np.ones(len(lasting)), lasting]), accuracy)
    return blend, profile[:, samples].T @ factors
