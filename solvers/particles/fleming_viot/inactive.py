"""The expected number of non-active cells in a Fleming–Viot run.

A particle that turns non-active at time u leaves the mass that it stood for, which then decays
as exp(−∫ d_na(v, cell) dv) from u on. No particle is spent on following it.
"""

import numpy as np

from telopde.model.base import Floats, log_sum
from telopde.model.dynamics import Dynamics
from telopde.solvers.particles.kernels.daughters import Cells
from telopde.solvers.particles.kernels.rules import as_pairs


class InactiveCells:
    """Masses with their profiles of d_na. Past `capacity` they are thinned without bias."""

    def __init__(self, dynamics: Dynamics, capacity: int, generator: np.random.Generator) -> None:
        self._rate = rate = dynamics.inactive_death
        self._chromosomes = dynamics.model.chromosomes
        self._capacity, self._generator = capacity, generator
        self.alike = rate.same_for_all_cells
        self._logs = np.full(1, -np.inf)
        self._profiles = rate.profile_extremes()[:1].T

    @property
    def log_count(self) -> float:
        return float(log_sum(self._logs))

    def update(self, logs: Floats, cells: Cells, exposures: Floats, remaining: float) -> None:
        """Pass one stretch of time, in which `cells` arrived with the masses exp(`logs`).

        `exposures` holds the schedules of d_na integrated from the stretch's start to each arrival
        and, last, to its end. The run will go on for the time `remaining`.
        """
        whole = exposures[:, -1]
        old, since = self._logs - whole @ self._profiles, whole[:, None] - exposures[:, :-1]
        if self.alike:
            self._logs = np.array([log_sum(np.append(old, logs - self._profiles[:, 0] @ since))])
            return
        self._logs = old
        if len(cells):
            profiles = self._rate.cell_profiles(as_pairs(cells, self._chromosomes))
            self._logs = np.append(old, logs - (profiles * since).sum(axis=0))
            self._profiles = np.hstack([self._profiles, profiles])
        if len(self._logs) > 2 * self._capacity:
            self._thin(remaining)

    def _thin(self, remaining: float) -> None:
        # Light cells that die slowly may be all that is left in the end, so both shares count.
        last = self._logs - remaining * (self._rate.factor_extremes()[1] @ self._profiles)
        share = (np.exp(self._logs - log_sum(self._logs)) + np.exp(last - log_sum(last))) / 2
        chance = np.minimum(self._capacity * share, 1.0)
        kept = self._generator.random(len(chance)) < chance
        self._logs = self._logs[kept] - np.log(chance[kept])
        self._profiles = self._profiles[:, kept]
