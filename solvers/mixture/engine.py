"""The mixture solver behind the interface that the refinement drives, and its cost."""

import math
from collections import defaultdict

from telopde.model import Model
from telopde.model.base import Floats
from telopde.model.dynamics import Dynamics
from telopde.model.starts import merged
from telopde.solvers.lattice.engine import (
    Cost,
    LatticeEvolution,
    LatticeGrowth,
    LatticeHayflick,
    Task,
)
from telopde.solvers.lattice.features import typical_loss
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.lattice.truncation import step_size
from telopde.solvers.mixture.clock import panel_counts
from telopde.solvers.mixture.evolution import Evolver
from telopde.solvers.mixture.floquet import FloquetSolver
from telopde.solvers.mixture.hayflick import Counter
from telopde.solvers.mixture.stationary.eigenpair import bytes_needed
from telopde.solvers.mixture.stationary.solver import GrowthSolver

_USUAL_ATOMS = 25


class MixtureEngine:
    """One instance serves one question, since finer lattices learn from coarser ones."""

    name = "mixture"

    def __init__(self, *, everywhere: bool = False, laws: bool = True) -> None:
        """With `everywhere`, η is also converged at cells that are too rare to matter to λ0."""
        self._growth = GrowthSolver(everywhere, laws)
        self._evolvers: defaultdict[tuple[Model, bytes], Evolver] = defaultdict(Evolver)
        self._counter = Counter()
        self._floquet = FloquetSolver()

    def refusal(self, task: Task, model: Model) -> str | None:
        for rate in Dynamics(model).rates[: 3 if task == "hayflick" else 4]:
            if not rate.of_shortest_only:
                return f"{rate.name} depends on more than the shortest telomere"
        return None

    def growth(
        self, lattice: Lattice, accuracy: float, memory: float, previous: LatticeGrowth | None
    ) -> LatticeGrowth:
        if lattice.dynamics.varies_in_time:
            return self._floquet(lattice, accuracy, memory)
        return self._growth(lattice, accuracy, memory, continued=previous is not None)

    def rough_growth(self, lattice: Lattice, accuracy: float) -> LatticeGrowth:
        """The best single product, to choose a top by."""
        return self._growth.rough(lattice, accuracy)

    def evolve(
        self, lattice: Lattice, times: Floats, accuracy: float, memory: float
    ) -> LatticeEvolution:
        return self._evolvers[lattice.model, times.tobytes()](lattice, times, accuracy, memory)

    def hayflick(self, lattice: Lattice, accuracy: float, memory: float) -> LatticeHayflick:
        return self._counter(lattice, accuracy, memory)

    def cost(self, task: Task, lattice: Lattice, until: float = 0.0) -> Cost:
        dynamics, size = lattice.dynamics, len(lattice.bins)
        if task == "growth" and dynamics.period:
            until = max(150 / (dynamics.division.extremes()[1] or 1), 6 * dynamics.period)
        if task != "growth" or dynamics.period:
            guess = _cost_by_generations(task, lattice, until)
            solvers = {
                "growth": [self._floquet],
                "hayflick": [self._counter],
                "evolve": [*self._evolvers.values()],
            }
            known = [solver.calibration.seconds(lattice) for solver in solvers[task]]  # type: ignore[attr-defined]
            return Cost(guess.memory, max(filter(None, known), default=guess.seconds))
        return Cost(
            bytes_needed(size, min(size, 150), 40), 0.05 + 5e-6 * size**2 * (1 + size / 700)
        )


def _cost_by_generations(task: Task, lattice: Lattice, until: float) -> Cost:
    model, dynamics, bins = lattice.model, lattice.dynamics, lattice.bins
    loss, size = typical_loss(dynamics), len(bins)
    shortest, longest = model.initial.extent(model.chromosomes)
    lifetime = 2 * (longest - model.min_length) / loss + 2
    if task == "hayflick":
        generations = lifetime * (1.5 if dynamics.has_telomerase else 1) + 30
        until = dynamics.period or dynamics.settles
    else:
        jumps = 2 * dynamics.division.extremes()[1] * until
        generations = jumps + 6 * math.sqrt(jumps) + 10
    groups = merged(model.initial.groups(model.chromosomes)) if task != "growth" else []
    spread = max(
        (end.lengths[-1] - end.lengths[0] for g in groups for end in (g.p, g.q)), default=1e9
    )
    step = step_size(dynamics)
    if dynamics.has_telomerase or model.abrupt_shortening:
        reach = spread + 2 * min(generations, 11 * math.sqrt(generations)) * step
        window = min(size, reach * size / (bins.top - model.min_length + 1) + 3)
    else:
        generations = min(generations, lifetime)
        atoms_only = spread == 0 and dynamics.fixed_overhang and bins.exact
        window = (
            min(size, 2 * min(lifetime / 2, 11 * math.sqrt(generations))) if atoms_only else size
        )
        window /= 2 if atoms_only and longest == shortest and window < size else 1
    far = task == "evolve" and shortest - generations * loss > model.min_length + 25 * _zone(
        dynamics
    )
    atoms = 1 if far and not model.abrupt_shortening else _USUAL_ATOMS
    atoms *= 6 if model.telomerase_schedule in dynamics.schedules else 1
    columns = 1 + 10 * int(panel_counts(dynamics, dynamics.breaks(0.0, until)).sum()) * (until > 0)
    band = (
        window
        if model.abrupt_shortening
        else min(window, 32 + 2 * step * size / (bins.top - model.min_length + 1))
    )
    entries, cells = max(len(groups), 1) * atoms * window**2, atoms * min(size, 80) * columns
    each = (
        1e-3 * (1 + len(groups)) + entries * (2e-8 + 1.5e-10 * band) + 6e-8 * cells + 1e-6 * columns
    )
    kernels = 100.0 * size * band if dynamics.has_telomerase or model.abrupt_shortening else 0.0
    return Cost(8 * (7 * entries + 10 * cells) + kernels, generations * each)


def _zone(dynamics: Dynamics) -> float:
    scale = dynamics.model.parameter("senescence_scale")
    flat = dynamics.division.same_for_all_cells and dynamics.death.same_for_all_cells
    return scale if scale is not None and flat else math.inf
