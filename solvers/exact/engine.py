"""The exact solver as an engine: every state of one lattice, for small K."""

from telopde.model import Model
from telopde.model.base import Floats
from telopde.model.type_graph import TypeGraph
from telopde.solvers.exact.costs import arnoldi_vectors, lattice_cost
from telopde.solvers.exact.matrix_free.system import System, without_stages
from telopde.solvers.exact.stationary.growth_rate import constant_growth
from telopde.solvers.exact.stationary.renewal import renewal_growth
from telopde.solvers.exact.transient.final_size import hayflick
from telopde.solvers.exact.transient.floquet import periodic_growth
from telopde.solvers.exact.transient.lineage import lineage
from telopde.solvers.exact.transient.time_course import evolve
from telopde.solvers.lattice.engine import (
    Cost,
    LatticeEvolution,
    LatticeGrowth,
    LatticeHayflick,
    LatticeLineage,
    Task,
)
from telopde.solvers.lattice.lattice import Lattice


class ExactEngine:
    name = "exact"

    def refusal(self, task: Task, model: Model) -> str | None:
        return without_stages(TypeGraph(model).cycle)

    def cost(self, task: Task, lattice: Lattice, until: float = 0.0) -> Cost:
        return lattice_cost(task, lattice, until)

    def growth(
        self, lattice: Lattice, accuracy: float, memory: float, previous: LatticeGrowth | None
    ) -> LatticeGrowth:
        system = System(lattice)
        vectors = arnoldi_vectors(lattice, memory)
        if period := lattice.graph.period:
            return periodic_growth(system, period, accuracy, vectors)
        if lattice.graph.names or not lattice.graph.cycle.exponential:
            return renewal_growth(system, accuracy, vectors)
        return constant_growth(system, accuracy, vectors, previous)

    def evolve(
        self, lattice: Lattice, times: Floats, accuracy: float, memory: float
    ) -> LatticeEvolution:
        return evolve(System(lattice), times, accuracy)

    def hayflick(self, lattice: Lattice, accuracy: float, memory: float) -> LatticeHayflick:
        if any(each.inactive_death.constant != 0 for each in lattice.graph.each):
            lattice = Lattice(lattice.graph.without_inactive_deaths(), lattice.bins)
        return hayflick(System(lattice), accuracy)

    def lineage(self, lattice: Lattice, accuracy: float, memory: float) -> LatticeLineage:
        return lineage(System(lattice), accuracy)
