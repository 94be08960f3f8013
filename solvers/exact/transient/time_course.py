"""The forward semigroup from the starting cell: counts and laws at given times.

Once the rates are constant for good and α·μ ≤ μA ≤ β·μ holds at every cell, the later measures lie
between e^(αt)·μ and e^(βt)·μ. When that is tight enough, the remaining times need no stepping.
"""

import numpy as np
from scipy.special import exprel, logsumexp

from telopde.model.base import Floats, log
from telopde.results.progress import report
from telopde.solvers.exact.matrix_free.marginals import Tally
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.exact.transient.population import Population, Underflow, field, hazard
from telopde.solvers.exact.transient.propagator import ROUNDING, Flow, until_steady
from telopde.solvers.lattice.engine import LatticeEvolution
from telopde.solvers.linear_algebra import ratios


class _Run:
    """One pass over the times, with one size of Runge–Kutta steps."""

    def __init__(
        self, flow: Flow, tally: Tally, times: Floats, accuracy: float, underflow: Underflow
    ) -> None:
        self.flow, self.tally, self.times, self.accuracy = flow, tally, times, accuracy
        self.tallies = np.zeros((len(times), tally.size))
        self.log_active, self.log_inactive = np.empty((2, len(times)))
        self.error = ROUNDING * (100 + 10 * flow.pace * times) * tally.space.chromosomes
        self._done = 0
        self.underflow = underflow
        self._advance()
        self.log_total = np.logaddexp(self.log_active, self.log_inactive)

    def _advance(self) -> None:
        flow, times, system = self.flow, self.times, self.flow.system
        cells = Population.of(system, system.start())
        if times[0] == 0:
            self._record(self.tally(cells.density), cells.log_scale, -np.inf)
        for count, span in enumerate(flow.spans(0.0, times[-1], times)):
            if span.steps:
                cells = cells.after(flow, span)
            else:
                within = times[self._done : np.searchsorted(times, span.end)]
                state, seen = flow.uniformised(span, field, cells.state, within, self._observe)
                fading = hazard(flow, span)
                for time, row in zip(within, seen, strict=True):
                    older = cells.log_inactive - fading * (time - span.start) / (
                        span.end - span.start
                    )
                    inactive = np.logaddexp(logsumexp(older), log(row[-1]) + cells.log_scale)
                    self._record(row[:-1], cells.log_scale, inactive)
                cells = cells.become(state, fading)
            self.error[self._done :] += 10 * ROUNDING * (1 + span.steps + abs(cells.log_scale) / 10)
            if times[self._done] <= span.end:
                inactive = logsumexp(cells.log_inactive)
                self._record(self.tally(cells.density), cells.log_scale, inactive)
            self.underflow.guard(cells.density)
            report("time", span.end, times[-1])
            if self._done == len(times):
                return
            if count and span.end >= system.dynamics.settles and self._coast(cells, span.end):
                return

    def _observe(self, state: Floats) -> Floats:
        size = self.tally.space.size
        return np.append(self.tally(state[:size]), state[size:].sum())

    def _record(self, tallies: Floats, log_scale: float, log_inactive: float) -> None:
        mass = self.tally.mass(tallies)
        self.tallies[self._done] = tallies / (mass or 1.0)
        self.log_active[self._done] = log(mass) + log_scale
        self.log_inactive[self._done] = log_inactive
        self._done += 1

    def _coast(self, cells: Population, now: float) -> bool:
        """Record all remaining times from the present shape, if it has settled."""
        operator, density = self.flow.operator(now), cells.density
        image = operator.forward(density)
        if not density.any() or image[density <= 0].any():
            return False
        rates = (ratios(image, density) - operator.hazards.total)[density > 0]
        rate, spread = (rates.max() + rates.min()) / 2, np.ptp(rates)
        ahead = self.times[self._done :] - now
        if spread * ahead[-1] > self.accuracy / 10:
            return False
        self.error[self._done :] += spread * ahead
        tallies, fading = self.tally(density), operator.inactive_death
        log_inflow = log(operator.inflow(density)) + cells.log_scale
        for time in ahead:
            made = np.maximum(rate, -fading) * time + log(time * exprel(-abs(rate + fading) * time))
            inactive = np.logaddexp(cells.log_inactive - fading * time, log_inflow + made)
            self._record(tallies, cells.log_scale + rate * time, logsumexp(inactive))
        return True

    def changes(self, other: "_Run") -> tuple[Floats, Floats, float]:
        """How far the logarithms and the laws lie from those of another run."""
        laws = float(np.abs(self.tallies - other.tallies).sum(axis=1).max()) / 2
        return abs(self.log_active - other.log_active), abs(self.log_total - other.log_total), laws


def evolve(system: System, times: Floats, accuracy: float) -> LatticeEvolution:
    tally = Tally(system.space, system.lattice.bins)
    coarse, fine = until_steady(
        system,
        lambda level: _Run(Flow(system, level), tally, times, accuracy, Underflow()),
        lambda first, second: float(np.max(first.changes(second)[:2])),
        accuracy / 2,
    )
    others = [coarse]
    if fine.underflow.threatened:
        others.append(_Run(fine.flow, tally, times, accuracy, Underflow(lift=True)))
    active, total, laws = (sum(each) for each in zip(*map(fine.changes, others), strict=True))
    return LatticeEvolution(
        fine.log_active,
        fine.log_total,
        fine.error + active,
        fine.error + total,
        tally.laws(fine.tallies),
        laws + 2 * float(fine.error.max()),
    )
