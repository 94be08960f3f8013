"""The exact solver as an engine: every state of one lattice, for small K."""

from telopde.model import Model
from telopde.model.base import Floats
from telopde.solvers.exact.costs import arnoldi_vectors, lattice_cost
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.exact.stationary.growth_rate import constant_growth
from telopde.solvers.exact.transient.final_size import hayflick
from telopde.solvers.exact.transient.floquet import periodic_growth
from telopde.solvers.exact.transient.time_course import evolve
from telopde.solvers.lattice.engine import (
    Cost,
    LatticeEvolution,
    LatticeGrowth,
    LatticeHayflick,
    Task,
)
from telopde.solvers.lattice.lattice import Lattice


class ExactEngine:
    name = "exact"

    def refusal(self, task: Task, model: Model) -> str | None:
        if model.types or model.cycle_cv != 1:
            return "it does not yet follow cell types or cycle times"
        return None

    def cost(self, task: Task, lattice: Lattice, until: float = 0.0) -> Cost:
        return lattice_cost(task, lattice, until)

    def growth(
        self, lattice: Lattice, accuracy: float, memory: float, previous: LatticeGrowth | None
    ) -> LatticeGrowth:
        system = System(lattice)
        vectors = arnoldi_vectors(lattice, system.space.size, memory)
        if period := lattice.dynamics.period:
            return periodic_growth(system, period, accuracy, vectors)
        return constant_growth(system, accuracy, vectors, previous)

    def evolve(
        self, lattice: Lattice, times: Floats, accuracy: float, memory: float
    ) -> LatticeEvolution:
        return evolve(System(lattice), times, accuracy)

    def hayflick(self, lattice: Lattice, accuracy: float, memory: float) -> LatticeHayflick:
        if lattice.dynamics.inactive_death.constant != 0:
            lattice = Lattice(lattice.model.replace(inactive_death_rate=0.0), lattice.bins)
        return hayflick(System(lattice), accuracy)
