"""λ0, ν and η on one lattice, for the paper's cells under rates that are constant in time."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from telopde.model.base import Floats, Integers, log
from telopde.solvers.exact.matrix_free.marginals import Marginals
from telopde.solvers.exact.matrix_free.operator import Operator
from telopde.solvers.exact.matrix_free.spaces import Kernel
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.exact.stationary.limit_law import (
    NO_LIMIT_LAW,
    draw_cells,
    inactive_share,
    law_accuracy,
    notes_on_classes,
    times_exp,
)
from telopde.solvers.exact.stationary.perron import Eigenpair, Goal
from telopde.solvers.exact.stationary.scaled_problem import Tilted
from telopde.solvers.lattice.engine import LatticeGrowth
from telopde.solvers.lattice.lattice import Lattice

_LARGE_SPACE = 100_000
LOOSE_ENCLOSURE = 1e-5


@dataclass(frozen=True, eq=False)
class ExactModes:
    """ν and η at every state. They are held tilted, as νv and η/v."""

    tilted: Tilted
    pair: Eigenpair
    goal: Goal
    vectors: int

    @cached_property
    def _log_scale(self) -> Floats:
        """log v, shifted so that ν is a probability."""
        logs = log(self.pair.nu * self.tilted.space.weights) - self.tilted.log_scale
        return self.tilted.log_scale + logs.max() + np.log(np.exp(logs - logs.max()).sum())

    @cached_property
    def _eta(self) -> Floats:
        """η/v with ν[η] = 1. A large solve leaves its last digits until they are asked for."""
        pair, goal = self.pair, self.goal
        if goal.enclosure > goal.value:
            goal = goal._replace(enclosure=goal.value)
            pair = self.tilted.leading(pair.eta, pair.nu, goal, self.vectors)
        return np.asarray(pair.eta / ((self.pair.nu * pair.eta) @ self.tilted.space.weights))

    def nu(self) -> Floats:
        """The density of ν."""
        return times_exp(self.pair.nu, -self._log_scale)

    def eta(self, p: Floats, q: Floats) -> tuple[float, float]:
        space = self.tilted.space
        masses = space.masses(map(space.pairs.lump, p, q))
        return float(times_exp(masses * self._eta, self._log_scale).sum()), 0.0

    def sample(self, count: int, generator: np.random.Generator) -> Integers:
        return draw_cells(self.tilted.space, self.nu(), count, generator)

    def quotient(self, lattice: Lattice) -> float:
        operator, space = Operator(System(lattice)), self.tilted.space
        steps = self.tilted.slope - self.tilted.slope[:, None]
        kernel = operator.daughters[0].active
        keep, lose = (times_exp(each, steps) for each in (kernel.keep, kernel.lose))
        image = Kernel(space, keep, lose).backward(self._eta)
        image = operator.hazards.births[0] * image - operator.hazards.total[0] * self._eta
        return float((self.pair.nu * space.weights) @ image)


def constant_growth(
    system: System, accuracy: float, vectors: int, previous: LatticeGrowth | None = None
) -> LatticeGrowth:
    operator, space = Operator(system), system.space
    tilted = Tilted(operator)
    rounding = 4e-16 * space.chromosomes * (abs(tilted.offset) + 8 * tilted.unit)
    if tilted.unit < 1e-30:
        return LatticeGrowth(tilted.offset, tilted.unit + rounding, notes=(NO_LIMIT_LAW,))
    loose = LOOSE_ENCLOSURE * tilted.unit * (space.size > _LARGE_SPACE)
    goal = Goal(accuracy, max(accuracy, loose), law_accuracy(accuracy))
    before = previous.modes if previous else None
    start = tilted.guess((before.tilted, before.pair) if isinstance(before, ExactModes) else None)
    pair = tilted.leading(*start, goal, vectors)
    lambda0 = tilted.offset + tilted.unit * pair.value
    error = tilted.unit * pair.error + rounding
    if not (pair.value > 0 and pair.nu @ pair.eta > 0 and pair.nu_error < 1):
        return LatticeGrowth(lambda0, error, notes=(NO_LIMIT_LAW,) if error <= accuracy else ())
    modes = ExactModes(tilted, pair, goal, vectors)
    nu, marginals = modes.nu(), Marginals(system)
    inflow, fading = operator.inflow(nu), lambda0 + operator.inactive_death
    share, share_error = inactive_share(inflow, fading, error)
    notes = notes_on_classes(system, pair)[0]
    laws = marginals.laws(marginals(nu))
    return LatticeGrowth(lambda0, error, laws, share, pair.nu_error, modes, notes, share_error)
