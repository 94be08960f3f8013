"""The expected population of the 1-bp model over time."""

import numpy as np

from telopde.model.base import Floats
from telopde.model.type_graph import TypeGraph
from telopde.results import Estimate, Evolution
from telopde.results.by_type import BY_TYPE, type_fields
from telopde.results.lengths import length_fields
from telopde.results.progress import listening
from telopde.solvers.choice import ByGenerations, OnLattices, choose
from telopde.solvers.convergence import shared_fields
from telopde.solvers.lattice import distributions
from telopde.solvers.lattice.engine import LatticeEvolution, TimeEngine
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.lattice.refinement import Plan, Reading, refine
from telopde.solvers.mixture.transient import answers
from telopde.solvers.mixture.transient.questions.long_run import Horizon, horizon
from telopde.solvers.planning import telomeres_for
from telopde.solvers.questions.growth import solve_growth
from telopde.solvers.request import Request

_MANY_GENERATIONS = 200
_WORTHWHILE = 1.3
_FINEST_RATE = 1e-7


def solve_evolution(request: Request, times: Floats) -> Evolution | None:
    """None where only the particles can answer."""
    match choose(request):
        case ByGenerations():
            return _by_generations(request, times)
        case OnLattices() as chosen:
            return _on_lattices(request, times, chosen.time_engine, chosen.plan)
    return None


def _by_generations(request: Request, times: Floats) -> Evolution:
    return answers.evolve(request, telomeres_for(request), times, _late(request, times))


def _on_lattices(request: Request, times: Floats, engine: TimeEngine, plan: Plan) -> Evolution:
    def measure(lattice: Lattice, accuracy: float) -> Reading[LatticeEvolution]:
        answer = engine.evolve(lattice, times, accuracy, request.memory)
        length_error = answer.laws.mean_error(lattice.bins, answer.law_error)
        values = [answer.log_active, answer.log_total, *answer.laws.means(lattice.bins)]
        errors = [answer.active_error, answer.total_error, *[length_error] * 3]
        if answer.by_type:
            values.append(answer.by_type.values.ravel())
            errors.append(answer.by_type.errors.ravel())
        return Reading(np.concatenate(values), np.concatenate(errors), answer)

    refined = refine(plan, measure, request.tol, 2 * len(times))
    values, errors = (each.reshape(-1, len(times)) for each in (refined.values, refined.errors))
    typed, doubts = (each[5:].reshape(len(BY_TYPE), -1, len(times)) for each in (values, errors))
    typed[0] = np.clip(typed[0], 0, 1)
    errors[:2] += 1e-15 * np.abs(np.nan_to_num(values[:2]))
    lattice, reading = refined.steps[-1]
    steps = [(each, found.answer.laws) for each, found in refined.steps]
    tops = [(each, answer.laws) for each, answer in refined.tops]
    final = bool(request.bin_width) or lattice.bins.exact
    axis, on_axis, distance = distributions.on_axis(steps, final, tops)
    return Evolution(
        times=times,
        log_active=values[0],
        log_total=np.maximum(values[0], values[1]),
        log_active_error=errors[0],
        log_total_error=errors[1],
        **length_fields(values[2:5], errors[2:5]),
        **type_fields(lattice.graph.names, typed, np.where(np.isnan(typed), np.nan, doubts)),
        law_error=np.minimum(distance + reading.answer.law_error, 1.0),
        length=axis,
        shortest_law=on_axis[0],
        mean_law=on_axis[1],
        longest_law=on_axis[2],
        **shared_fields(request, engine, refined, float(errors[:2].max())),
    )


def _late(request: Request, times: Floats) -> tuple[Horizon, Estimate] | None:
    """A horizon and λ0, where the last time is too late for following every generation to pay."""
    graph, last = TypeGraph(request.model), float(times[-1])
    generations = graph.cycle.turnover * graph.fastest_division * last
    if request.bin_width not in (None, 1) or generations < _MANY_GENERATIONS:
        return None
    end = horizon(request.model, request.max_length, request.tol)
    if end is None or last < _WORTHWHILE * end.time:
        return None
    final = graph.frozen(graph.settles)
    late = TypeGraph(final)
    removals = {each.inactive_death.constant for each in late.each}
    # A switch that has ended leaves cells that the final rates would not reach from the start.
    if None in removals or len(removals) > 1 or (late.leads_to != graph.leads_to).any():
        return None
    tol = max(0.1 * request.tol / (last - end.time + 3 * end.step), _FINEST_RATE)
    asked = Request(
        "growth", final, "auto", tol, None, request.max_length, request.memory, rate_only=True
    )
    with listening(None):
        growth = solve_growth(asked)
    assert growth
    return end, Estimate(growth.lambda0, growth.error)
