"""A cell's life from its birth to its division, under constant rates and discounted at the rate λ.

Its lengths are fixed, so a life is a small chain on the types. With R = (λ + c − switches)⁻¹, the
time spent in a stage, a stage is completed with the weights Q = R·k·b, and a cycle with Q^k. These
are matrices [shell, type, type], for the *shells* of cells that have the same rates.
"""

from functools import cached_property

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.solvers.exact.matrix_free.operator import Operator

_NEVER = 1e-100


class Rates:
    """Those of an operator, by shell. A type that the start never reaches is left at once."""

    def __init__(self, operator: Operator) -> None:
        system, hazards = operator.system, operator.hazards
        (first, self.shell), (types, self.stages, cells) = system.shells, system.shape
        self.reached = system.reached

        def by_shell(rate: Floats) -> Floats:
            return np.broadcast_to(rate, (*rate.shape[:-1], cells))[..., first].T

        self.advance, self.total = by_shell(hazards.advance) * self.reached, by_shell(hazards.total)
        self.switches = np.zeros((len(first), types, types))
        for source, target, rate in operator.switches:
            self.switches[:, source, target] = by_shell(rate) * self.reached[source]
        self.leaving = self.total + self.switches.sum(axis=2)

    def resting(self) -> float:
        """The growth rate of cells that never complete a stage. λ must lie above it."""
        matrices = self.switches - self.leaving[:, :, None] * np.eye(len(self.reached))
        return float(np.linalg.eigvals(matrices[:, self.reached][:, :, self.reached]).real.max())


class Life:
    def __init__(self, rates: Rates, discount: float) -> None:
        self.rates = rates
        exits = np.where(rates.reached, rates.total + discount, 1.0)
        self.stage_time, self.endless = _inverse(exits, rates.switches)
        """`endless` [shell, type] marks cells that would wait for ever: they leave at rate 1."""
        self.step = self.stage_time * rates.advance[:, None]

    @cached_property
    def completion(self) -> Floats:
        """The weight with which a newborn divides as each type."""
        return np.linalg.matrix_power(self.step, self.rates.stages)

    @cached_property
    def last_stage(self) -> Floats:
        """The time that it spends in the last stage."""
        return np.linalg.matrix_power(self.step, self.rates.stages - 1) @ self.stage_time

    @cached_property
    def duration(self) -> Floats:
        """The time that it spends in all the stages."""
        time = self.stage_time
        for _ in range(1, self.rates.stages):
            time = self.stage_time + self.step @ time
        return time

    @cached_property
    def age(self) -> Floats:
        """`completion` times the age at the division, which is minus its derivative in λ."""
        completed, found = self.step, self.stage_time @ self.step
        for _ in range(1, self.rates.stages):
            completed = self.step @ completed
            found = self.step @ found + self.stage_time @ completed
        return found

    def at_cells(self, matrices: Floats) -> "Local":
        return Local(matrices, self.rates.shell)

    def finish(self, staged: Floats) -> tuple[Floats, Floats]:
        """For cells [type, stage, cell]: the time still spent in all stages, and in the last."""
        spend, advance = self.at_cells(self.stage_time), self.rates.advance[self.rates.shell].T
        waiting = last = np.zeros(staged[:, 0].shape)
        for entering in staged.swapaxes(0, 1):
            last = spend.forward(entering + advance * last)
            waiting = waiting + last
        return waiting, last


class Local:
    """Matrices [shell, type, type], as a map on arrays [type, cell]."""

    def __init__(self, matrices: Floats, shell: Integers) -> None:
        used = np.argwhere(matrices.any(axis=0)).tolist()
        self._entries = [(i, j, matrices[shell, i, j]) for i, j in used]

    def forward(self, density: Floats) -> Floats:
        image = np.zeros(density.shape)
        for source, target, weights in self._entries:
            image[target] += weights * density[source]
        return image

    def backward(self, values: Floats) -> Floats:
        image = np.zeros(values.shape)
        for source, target, weights in self._entries:
            image[source] += weights * values[target]
        return image


def _inverse(exits: Floats, switches: Floats) -> tuple[Floats, Floats]:
    """The inverse of diag(exits + row sums) − switches, and where a pivot was not positive.

    As in Grassmann, Taksar and Heyman's elimination, a pivot is the sum of what leaves a type. No
    difference is taken, so a slow exit is not lost beside a fast switch, and zeros stay zeros.
    """
    count = exits.shape[1]
    exits, ways, endless = exits.copy(), switches.copy(), np.zeros(exits.shape)
    inverse = np.tile(np.eye(count), (len(exits), 1, 1))
    for kind in range(count):
        ways[:, kind, kind] = 0.0
        pivot = exits[:, kind] + ways[:, kind].sum(axis=1)
        stuck = pivot <= _NEVER
        endless[stuck, kind] = pivot[stuck] = exits[stuck, kind] = 1.0
        into = ways[:, :, kind].copy()
        ways[:, :, kind] = 0.0
        for rows in (ways, inverse, exits[:, :, None]):
            rows[:, kind] /= pivot[:, None]
            rows += into[:, :, None] * rows[:, None, kind]
    return inverse, endless
