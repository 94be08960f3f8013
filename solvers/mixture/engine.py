"""The mixture's λ0 for constant rates, behind the interface that the refinement drives."""

from telopde.model import Model
from telopde.model.type_graph import TypeGraph
from telopde.solvers.lattice.engine import Cost, LatticeGrowth, Task
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.stationary.eigenpair import bytes_needed
from telopde.solvers.mixture.stationary.solver import GrowthSolver


class MixtureEngine:
    """One instance serves one question, since finer lattices learn from coarser ones."""

    name = "mixture"

    def __init__(self, *, everywhere: bool = False, laws: bool = True) -> None:
        """With `everywhere`, η is also converged at cells that are too rare to matter to λ0."""
        self._growth = GrowthSolver(everywhere, laws)

    def refusal(self, task: Task, model: Model) -> str | None:
        graph = TypeGraph(model)
        for rate in graph.active_rates if task == "hayflick" else graph.rates:
            if not rate.of_shortest_only:
                return f"{rate.name} depends on more than the shortest telomere"
        return None

    def growth(
        self, lattice: Lattice, accuracy: float, memory: float, previous: LatticeGrowth | None
    ) -> LatticeGrowth:
        return self._growth(lattice, accuracy, memory, continued=previous is not None)

    def rough_growth(self, lattice: Lattice, accuracy: float) -> LatticeGrowth:
        """The best single product, to choose a top by."""
        return self._growth.rough(lattice, accuracy)

    def cost(self, task: Task, lattice: Lattice, until: float = 0.0) -> Cost:
        size = len(lattice.bins)
        return Cost(
            bytes_needed(size, min(size, 150), 40), 0.05 + 5e-6 * size**2 * (1 + size / 700)
        )
