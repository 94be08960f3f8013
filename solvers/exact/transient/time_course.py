"""The forward semigroup from the starting cell: counts and laws at given times.

Once the rates are constant for good and α·μ ≤ μA ≤ β·μ holds at every cell, the later measures lie
between e^(αt)·μ and e^(βt)·μ. When that is tight enough, the remaining times need no stepping.
"""

import numpy as np

from telopde.model.base import Floats, log, log_sum
from telopde.results.progress import report
from telopde.solvers.exact.matrix_free.marginals import Marginals
from telopde.solvers.exact.matrix_free.operator import Operator
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.exact.transient.population import Population, Underflow, hazard
from telopde.solvers.exact.transient.propagator import ROUNDING, Propagator, halve_steps
from telopde.solvers.lattice.engine import LatticeEvolution
from telopde.solvers.linear_algebra import TINY, ratios


class _Run:
    """One pass over the times, with one size of Runge–Kutta steps."""

    def __init__(
        self,
        propagator: Propagator,
        marginals: Marginals,
        times: Floats,
        accuracy: float,
        underflow: Underflow,
    ) -> None:
        self.propagator, self.marginals, self.times, self.accuracy = (
            propagator,
            marginals,
            times,
            accuracy,
        )
        self.histograms = np.zeros((len(times), marginals.size))
        self.log_active, self.log_inactive = np.empty((2, len(times)))
        self.error = (
            ROUNDING * (100 + 10 * propagator.jump_rate * times) * marginals.space.chromosomes
        )
        self._done = 0
        self.underflow = underflow
        self._advance()
        self.log_total = np.logaddexp(self.log_active, self.log_inactive)

    def _advance(self) -> None:
        propagator, times, system = self.propagator, self.times, self.propagator.system
        cells = Population.of(system, system.start())
        if times[0] == 0:
            self._record(self.marginals(cells.density), cells.log_scale, -np.inf)
        for count, span in enumerate(propagator.spans(0.0, times[-1], times)):
            if span.steps:
                cells = cells.after(propagator, span)
            else:
                within = times[self._done : np.searchsorted(times, span.end)]
                state, seen = propagator.uniformised(
                    span, Operator.on_all, cells.state, times=within, observe=self._observe
                )
                fading = hazard(propagator, span)
                for time, row in zip(within, seen, strict=True):
                    older = cells.log_inactive - fading * (time - span.start) / (
                        span.end - span.start
                    )
                    inactive = np.logaddexp(log_sum(older), log(row[-1]) + cells.log_scale)
                    self._record(row[:-1], cells.log_scale, inactive)
                cells = cells.become(state, fading)
            self.error[self._done :] += 10 * ROUNDING * (1 + span.steps + abs(cells.log_scale) / 10)
            if times[self._done] <= span.end:
                inactive = log_sum(cells.log_inactive)
                self._record(self.marginals(cells.density), cells.log_scale, inactive)
            self.underflow.guard(cells.density)
            report("time", span.end, times[-1])
            if self._done == len(times):
                return
            if count and span.end >= system.graph.settles and self._extrapolate(cells, span.end):
                return

    def _observe(self, state: Floats) -> Floats:
        size = self.propagator.system.size
        return np.append(self.marginals(state[:size]), state[size:].sum())

    def _record(self, histograms: Floats, log_scale: float, log_inactive: float) -> None:
        mass = self.marginals.mass(histograms)
        self.histograms[self._done] = histograms / (mass or 1.0)
        self.log_active[self._done] = log(mass) + log_scale
        self.log_inactive[self._done] = log_inactive
        self._done += 1

    def _extrapolate(self, cells: Population, now: float) -> bool:
        """Record all remaining times from the present shape, if it has settled."""
        operator, density = self.propagator.operator(now), cells.density
        image = operator.on_active(0.0)(density)
        if not density.any() or image[density <= 0].any():
            return False
        rates = ratios(image, density)[density > 0]
        rate, spread = (rates.max() + rates.min()) / 2, np.ptp(rates)
        ahead = self.times[self._done :] - now
        if spread * ahead[-1] > self.accuracy / 10:
            return False
        self.error[self._done :] += spread * ahead
        histograms, fading = self.marginals(density), operator.inactive_death
        log_inflow = log(operator.inflow(density)) + cells.log_scale
        for time in ahead:
            apart = np.maximum(abs(rate + fading) * time, TINY)
            made = np.maximum(rate, -fading) * time + log(time * -np.expm1(-apart) / apart)
            inactive = np.logaddexp(cells.log_inactive - fading * time, log_inflow + made)
            self._record(histograms, cells.log_scale + rate * time, log_sum(inactive))
        return True

    def changes(self, other: "_Run") -> tuple[Floats, Floats, float]:
        """How far the logarithms and the laws lie from those of another run."""
        laws = float(np.abs(self.histograms - other.histograms).sum(axis=1).max()) / 2
        return abs(self.log_active - other.log_active), abs(self.log_total - other.log_total), laws

    def type_changes(self, other: "_Run") -> Floats:
        """[type, time]: the same for the mass and the laws of each type, relative to that mass."""
        own, others = (self.marginals.split(each.histograms) for each in (self, other))
        masses = np.maximum(self.marginals.masses(self.histograms), TINY)
        return np.asarray(np.abs(own - others).sum(axis=-1) / 2 / masses)


def evolve(system: System, times: Floats, accuracy: float) -> LatticeEvolution:
    marginals = Marginals(system)
    coarse, fine = halve_steps(
        system,
        lambda level: _Run(Propagator(system, level), marginals, times, accuracy, Underflow()),
        lambda first, second: float(np.max(first.changes(second)[:2])),
        accuracy / 2,
    )
    others = [coarse]
    if fine.underflow.threatened:
        others.append(_Run(fine.propagator, marginals, times, accuracy, Underflow(lift=True)))
    active, total, laws = (sum(each) for each in zip(*map(fine.changes, others), strict=True))
    law_error = laws + 2 * float(fine.error.max())
    relative = sum(map(fine.type_changes, others), 2 * fine.error)
    return LatticeEvolution(
        fine.log_active,
        fine.log_total,
        fine.error + active,
        fine.error + total,
        marginals.laws(fine.histograms),
        law_error,
        by_type=marginals.by_type(fine.histograms, law_error, relative),
    )
