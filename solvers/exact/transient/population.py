"""The expected cells as time passes: a density of active ones, and the classes of non-active ones.

The two have separate logarithmic scales, since either may outgrow the other without bound.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from telopde.model.base import Floats, log
from telopde.model.schedules import integrals
from telopde.solvers.exact.matrix_free.operator import Operator
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.exact.transient.propagator import Propagator, Span

# Densities are kept this large, which leaves more room for the small entries below them.
HEADROOM = 1e180
_FLOOR = 1e-190


class Underflow:
    """Watches for entries so small that a span could lose them.

    Where there are some, a second run that lifts them to a floor bounds what was lost from above.
    """

    def __init__(self, lift: bool = False) -> None:
        self.lift, self.threatened = lift, False

    def guard(self, values: Floats) -> None:
        small = (values > 0) & (values < _FLOOR)
        self.threatened |= bool(small.any())
        if self.lift:
            values[small] = _FLOOR


@dataclass(frozen=True)
class Population:
    """The active cells have the density `density`·exp(`log_scale`)."""

    system: System
    density: Floats
    log_scale: float
    log_inactive: Floats

    @classmethod
    def of(cls, system: System, density: Floats) -> "Population":
        return cls(system, density, 0.0, np.full(system.classes, -np.inf)).rescaled()

    def rescaled(self) -> "Population":
        largest = float(np.abs(self.density).max())
        if not largest:
            return self
        log_scale = self.log_scale + math.log(largest) - math.log(HEADROOM)
        return replace(self, density=self.density / (largest / HEADROOM), log_scale=log_scale)

    @property
    def state(self) -> Floats:
        """For `Operator.on_all`: the density, then the non-active cells made from now on."""
        return np.concatenate([self.density, np.zeros(self.system.classes)])

    def after(self, propagator: Propagator, span: Span) -> "Population":
        return self.become(
            propagator.across(span, Operator.on_all, self.state), hazard(propagator, span)
        )

    def become(self, state: Floats, fading: Floats) -> "Population":
        """Take over a later `state`, the older non-active cells having met the hazard `fading`."""
        density, made = np.split(state, [len(self.density)])
        log_inactive = np.logaddexp(self.log_inactive - fading, log(made) + self.log_scale)
        return replace(self, density=density, log_inactive=log_inactive).rescaled()


def hazard(propagator: Propagator, span: Span) -> Floats:
    """∫ d_na over a span, by Gauss's rule on each step."""
    edges = np.linspace(span.start, span.end, max(span.steps, 1) + 1)
    return propagator.system.inactive_deaths(
        lambda rate: integrals(rate.factors, edges, 4 if span.steps else 1).sum(axis=1)
    )
