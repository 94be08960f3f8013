"""The expected cells as time passes: a density of active ones, and the classes of non-active ones.

The two have separate logarithmic scales, since either may outgrow the other without bound.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from telopde.model.base import Floats, log
from telopde.solvers.exact.matrix_free.system import Operator, System
from telopde.solvers.exact.transient.propagator import Flow, Span
from telopde.solvers.linear_algebra import Map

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
        """What `field` acts on: the density, then the non-active cells made from now on."""
        return np.concatenate([self.density, np.zeros(self.system.classes)])

    def after(self, flow: Flow, span: Span) -> "Population":
        return self.become(flow.across(span, field, self.state), hazard(flow, span))

    def become(self, state: Floats, fading: Floats) -> "Population":
        """Take over a later `state`, the older non-active cells having met the hazard `fading`."""
        density, made = np.split(state, [len(self.density)])
        log_inactive = np.logaddexp(self.log_inactive - fading, log(made) + self.log_scale)
        return replace(self, density=density, log_inactive=log_inactive).rescaled()


def field(operator: Operator, shift: float) -> Map:
    staying, surviving = shift - operator.hazards.total, shift - operator.inactive_death
    size = operator.system.space.size

    def apply(state: Floats) -> Floats:
        density, result = state[:size], np.empty(len(state))
        np.add(operator.forward(density), staying * density, out=result[:size])
        np.add(operator.inflow(density), surviving * state[size:], out=result[size:])
        return result

    return apply


def hazard(flow: Flow, span: Span) -> Floats:
    """∫ d_na over a span, by Gauss's rule on each step."""
    system, steps = flow.system, max(span.steps, 1)
    rate = system.dynamics.inactive_death
    nodes, weights = np.polynomial.legendre.leggauss(4 if span.steps else 1)
    step = (span.end - span.start) / steps
    times = span.start + (np.arange(steps)[:, None] + (nodes + 1) / 2) * step
    return system.combine(rate, (rate.factors(times) @ weights).sum(axis=1) * step / 2)
