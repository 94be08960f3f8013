"""The memory and the work of the exact solver on a lattice, from its sizes alone."""

import math

from telopde.model.type_graph import TypeGraph
from telopde.solvers.exact.transient.lineage import most_divisions
from telopde.solvers.exact.transient.propagator import KEPT_BYTES, jump_rate
from telopde.solvers.lattice.engine import (
    Cost,
    Task,
)
from telopde.solvers.lattice.features import typical_loss
from telopde.solvers.lattice.lattice import Lattice

_FEWEST_VECTORS, _MOST_VECTORS = 10, 32
_WORKING_VECTORS = 24
_RUNGE_KUTTA_VECTORS = 14
_RENEWAL_ROUNDS = 2
_SECONDS_PER_ENTRY = 1e-8
_SECONDS_PER_CALL = 5e-5


def space_cost(bins: int, chromosomes: int, symmetric: bool) -> tuple[float, Cost]:
    """The number of states, the memory of their tables, and the time to apply P^⊗K once."""
    if chromosomes * math.log(max(bins, 1.02)) > 100:
        return 1e100, Cost(1e100, 1e100)
    pairs = bins * (bins + 1) // 2 if symmetric else bins**2
    counts = [
        math.comb(pairs + j - 1, j) if symmetric else pairs**j for j in range(chromosomes + 1)
    ]
    entries = sum(pairs * counts[j] * counts[chromosomes - 1 - j] for j in range(chromosomes))
    widest = max(counts[j] * counts[chromosomes - j] for j in range(chromosomes + 1))
    tables = chromosomes * counts[-1] + 2 * pairs * sum(counts[:-1]) * symmetric
    memory = 2**21 + 8.0 * (tables + 3 * widest + bins**2 * (12 if chromosomes == 1 else 80))
    seconds = entries * _SECONDS_PER_ENTRY * (1 + bins / 600) + chromosomes * _SECONDS_PER_CALL
    return float(counts[-1]), Cost(memory, seconds)


def _by_generations(task: Task, graph: TypeGraph) -> bool:
    """Whether the solve goes from one birth to the next, and so holds no stages."""
    return task != "evolve" and not graph.varies_in_time


def _copies(task: Task, graph: TypeGraph) -> float:
    """How many entries a vector has for each cell."""
    if _by_generations(task, graph):
        return len(graph)
    layers = most_divisions(graph) + 1 if task == "lineage" else 1
    return len(graph) * graph.cycle.shape * layers


def lattice_cost(task: Task, lattice: Lattice, until: float = 0.0) -> Cost:
    model, graph, bins = lattice.model, lattice.graph, len(lattice.bins)
    states, (memory, seconds) = space_cost(bins, model.chromosomes, graph.symmetric)
    memory += 8 * 12 * bins**2 * (len(graph.dividing) - 1)
    terms = sum(len(rate.terms) for rate in graph.rates if not rate.same_for_all_cells)
    vectors = _WORKING_VECTORS + _FEWEST_VECTORS * (task == "growth")
    vectors += _RUNGE_KUTTA_VECTORS * (not graph.stepwise)
    copies, pairs = _copies(task, graph), len(graph) ** 2 - 1
    # The matrices of a life are held for each cell, and made for each cell too if no two are alike.
    matrices = pairs * (task != "evolve") * (3 if graph.of_shortest_only else 12)
    memory += 8 * (vectors * copies + 2 * terms + matrices) * states
    memory += KEPT_BYTES * (task != "evolve" and bool(graph.period))
    alike = all(each.inactive_death.same_for_all_cells for each in graph.each)
    if task in ("growth", "evolve") and not alike:
        classes, outer = space_cost(bins + len(lattice.below), model.chromosomes, graph.symmetric)
        memory += outer.memory + 8 * ((vectors - 10) * len(graph) + 2 * terms) * classes
        seconds += outer.seconds * (task == "evolve")
    seconds *= len(graph.dividing) * (most_divisions(graph) + 1 if task == "lineage" else 1)
    seconds += states * _SECONDS_PER_ENTRY * (copies + (copies - 1) * len(graph.switches) / 8)
    return Cost(memory, seconds * _applications(task, lattice, until))


def arnoldi_vectors(lattice: Lattice, memory: float) -> int:
    """As many as the memory has room for."""
    states = space_cost(len(lattice.bins), lattice.model.chromosomes, lattice.graph.symmetric)[0]
    entries = states * _copies("growth", lattice.graph)
    spare = (memory - lattice_cost("growth", lattice).memory) / (8 * entries)
    return int(min(_FEWEST_VECTORS + max(spare, 0), _MOST_VECTORS))


def applications_over(lattice: Lattice, time: float) -> float:
    """Roughly how often P^⊗K is applied to pass this time."""
    graph = lattice.graph
    changes = sum(
        len(each.breaks(0, each.period)) * time / each.period + time / each.period
        if each.period
        else len(each.breaks(0, time))
        for each in graph.schedules
    )
    moving = 0.0 if graph.stepwise else min(time, graph.settles)
    return 40 + jump_rate(graph) * (2 * time + 20 * moving) + changes * (150 if moving else 20)


def generations_to_floor(lattice: Lattice) -> float:
    """The generations that a chromosome needs to run down from the top."""
    return 2 * (lattice.bins.top - lattice.model.min_length) / typical_loss(lattice.graph)


def _applications(task: Task, lattice: Lattice, until: float) -> float:
    graph, model = lattice.graph, lattice.model
    if task == "evolve":
        return applications_over(lattice, until)
    generations = generations_to_floor(lattice)
    if graph.period:
        jumps = (400 + 12 * generations) * graph.cycle.shape
        periods = max(30, jumps / max(jump_rate(graph) * graph.period, 1))
        return periods * applications_over(lattice, graph.period)
    if task == "growth":
        if graph.names or not graph.cycle.exponential:
            return _RENEWAL_ROUNDS * (150 + 4 * generations)
        return (150 + 4 * generations) / (1 if model.chromosomes == 1 else 3)
    settling = applications_over(lattice, graph.settles) if graph.settles < math.inf else 0
    return settling + (100 + 3 * generations if graph.has_telomerase else generations)
