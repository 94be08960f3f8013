"""The memory and the work of the exact solver on a lattice, from its sizes alone."""

import math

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


def lattice_cost(task: Task, lattice: Lattice, until: float = 0.0) -> Cost:
    model, dynamics, bins = lattice.model, lattice.dynamics, len(lattice.bins)
    symmetric = dynamics.symmetric
    states, (memory, seconds) = space_cost(bins, model.chromosomes, symmetric)
    terms = sum(len(rate.terms) for rate in dynamics.rates if not rate.same_for_all_cells)
    vectors = _WORKING_VECTORS + 2 * terms + _FEWEST_VECTORS * (task == "growth")
    vectors += _RUNGE_KUTTA_VECTORS * (not dynamics.stepwise)
    memory += 8 * vectors * states + KEPT_BYTES * (task != "evolve" and bool(dynamics.period))
    if task != "hayflick" and not dynamics.inactive_death.same_for_all_cells:
        classes, outer = space_cost(bins + len(lattice.below), model.chromosomes, symmetric)
        memory += outer.memory + 8 * (vectors - 10) * classes
        seconds += outer.seconds * (task == "evolve")
    seconds += states * _SECONDS_PER_ENTRY
    return Cost(memory, seconds * _applications(task, lattice, until))


def arnoldi_vectors(lattice: Lattice, states: int, memory: float) -> int:
    """As many as the memory has room for."""
    spare = (memory - lattice_cost("growth", lattice).memory) / (8 * states)
    return int(min(_FEWEST_VECTORS + max(spare, 0), _MOST_VECTORS))


def applications_over(lattice: Lattice, time: float) -> float:
    """Roughly how often P^⊗K is applied to pass this time."""
    dynamics = lattice.dynamics
    changes = sum(
        len(each.breaks(0, each.period)) * time / each.period + time / each.period
        if each.period
        else len(each.breaks(0, time))
        for each in dynamics.schedules
    )
    moving = 0.0 if dynamics.stepwise else min(time, dynamics.settles)
    return 40 + jump_rate(dynamics) * (2 * time + 20 * moving) + changes * (150 if moving else 20)


def generations_to_floor(lattice: Lattice) -> float:
    """The generations that a chromosome needs to run down from the top."""
    return 2 * (lattice.bins.top - lattice.model.min_length) / typical_loss(lattice.dynamics)


def _applications(task: Task, lattice: Lattice, until: float) -> float:
    dynamics, model = lattice.dynamics, lattice.model
    if task == "evolve":
        return applications_over(lattice, until)
    generations = generations_to_floor(lattice)
    if dynamics.period:
        periods = max(30, (400 + 12 * generations) / max(jump_rate(dynamics) * dynamics.period, 1))
        return periods * applications_over(lattice, dynamics.period)
    if task == "growth":
        return (150 + 4 * generations) / (1 if model.chromosomes == 1 else 3)
    settling = applications_over(lattice, dynamics.settles) if dynamics.settles < math.inf else 0
    return settling + (100 + 3 * generations if dynamics.has_telomerase else generations)
