"""The mean semigroup's generator as jumps, killing and a weight that all particles share.

    A = 2b·(P − 1) − s − (‖b‖ − b) − (d − inf d) + (‖b‖ − inf d)

The bounds ‖b‖ and inf d are taken over cells, term by term, and keep their schedules. So a rate
that depends on time alone kills nobody and adds no noise. A channel is one term of one of the
first four parts: a profile, which depends on the cell, times a factor, which depends on time.
"""

import numpy as np
from numpy.typing import ArrayLike

from telopde.model import InputError
from telopde.model.base import Floats, Integers
from telopde.model.dynamics import Dynamics
from telopde.model.lifetime import Event
from telopde.model.schedules import integrals
from telopde.solvers.particles.kernels.loops import DIVISION, REMOVAL, SENESCENCE

_PANELS = 64


class Channels:
    """Arrays over "terms" list those of the active cells' rates, then those of d_na."""

    def __init__(self, dynamics: Dynamics) -> None:
        self._dynamics, self._active = dynamics, dynamics.active.rates
        self.by_shortest = dynamics.active.of_shortest_only
        terms = [
            (event, *ends) for event in Event for ends in self._active[event].profile_extremes().T
        ]
        self.inactive_terms = slice(len(terms), None)
        self.weight = np.zeros(len(terms) + len(dynamics.inactive_death.terms))
        """The shared weight grows at the rate weight @ factors."""
        self.pace = np.zeros_like(self.weight)
        """No particle has more than pace @ factors events in a unit of time."""
        channels: list[tuple[int, int, float, float, float]] = []
        for index, (event, low, high) in enumerate(terms):
            if event is Event.DIVISION:
                self.weight[index], self.pace[index] = high, 2 * high
                found = [(DIVISION, 2.0, 0.0, 2 * high), (REMOVAL, -1.0, high, high - low)]
            elif event is Event.SENESCENCE:
                self.pace[index] = high
                found = [(SENESCENCE, 1.0, 0.0, high)]
            else:
                self.weight[index], self.pace[index] = -low, high - low
                found = [(REMOVAL, 1.0, -low, high - low)]
            channels += [(index, *channel) for channel in found if channel[-1] > 0]
        columns = np.array(channels).reshape(-1, 5).T
        self.terms, self.kinds = columns[:2].astype(np.int64, order="C")
        self._scales, self._offsets, self._bounds = columns[2:]
        self.highest = np.concatenate([rate.factor_extremes()[1] for rate in dynamics.rates])
        self._steady = None if dynamics.varies_in_time else self._evaluate([0.0])

    def at_shortest(self, top: int) -> Floats:
        """The profiles, one row for each shortest length from 0 to `top`."""
        floor = self._dynamics.model.min_length
        lengths = np.arange(floor, top + 1)
        rows = self._combine([rate.profiles(lengths) for rate in self._active])
        return np.pad(rows, ((floor, 0), (0, 0)))

    def at_cells(self, cells: Integers) -> Floats:
        """The profiles, one row for each cell."""
        return self._combine([rate.cell_profiles(cells) for rate in self._active])

    def _combine(self, profiles: list[Floats]) -> Floats:
        rows = np.concatenate(profiles)[self.terms].T * self._scales + self._offsets
        # The bounds of a Python function are sampled, and it may pass them between the samples.
        slack = 1e-9 * (self._bounds + np.abs(self._offsets))
        if ((rows < -slack) | (rows > self._bounds + slack)).any():
            raise InputError(
                "a rate passes the bounds found by sampling its function; "
                "describe it by a CellRate with a bound"
            )
        return np.ascontiguousarray(rows)

    def factors(self, times: ArrayLike) -> Floats:
        """A row for each term and a last one for telomerase; a single column if none varies."""
        return self._evaluate(times) if self._steady is None else self._steady

    def _evaluate(self, times: ArrayLike) -> Floats:
        dynamics = self._dynamics
        return np.vstack([*(r.factors(times) for r in dynamics.rates), dynamics.strength(times)])

    def integrals(self, start: float, times: Floats) -> Floats:
        """Each term's factor integrated from `start` to increasing times, with no break between."""
        if self._dynamics.stepwise:
            return self.factors([(start + times[-1]) / 2])[:-1] * (times - start)
        knots = np.union1d(times, np.linspace(start, times[-1], _PANELS + 1))
        panels = integrals(self.factors, knots, 3)[:-1]
        return np.pad(np.cumsum(panels, axis=1), ((0, 0), (1, 0)))[:, knots.searchsorted(times)]
