"""The Hayflick limit of the 1-bp model.

Near the critical point the final size has a pole, N∞ ≈ constant/|λ0|, which sits at a different
place on each lattice. There the exact solver extrapolates H + log2|λ0|, and solves λ0 on its own.
"""

import math
from dataclasses import replace

import numpy as np

from telopde.model import Model, UnsupportedError
from telopde.model.type_graph import TypeGraph
from telopde.results import Growth, Hayflick
from telopde.results.base import with_error
from telopde.results.progress import listening
from telopde.solvers.choice import ByGenerations, OnLattices, choose
from telopde.solvers.convergence import budget, shared_fields
from telopde.solvers.lattice.engine import LatticeHayflick, TimeEngine
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.lattice.refinement import Plan, Reading, refine
from telopde.solvers.mixture.minimum import answers as by_chains
from telopde.solvers.mixture.transient import answers
from telopde.solvers.planning import telomeres_for
from telopde.solvers.questions.final_cells import deciding_models
from telopde.solvers.questions.growth import solve_growth
from telopde.solvers.reducibility import lengths_only_fall
from telopde.solvers.request import Request

_NEAR_CRITICAL = 0.05
_TIGHTEST_GROWTH = 1e-8


def solve_hayflick(request: Request) -> Hayflick | None:
    """None where only the particles can answer."""
    asked = request.model
    graph = TypeGraph(asked)
    if graph.settles == math.inf and not graph.period:
        raise UnsupportedError(
            "the rates neither settle nor repeat, so the final size is not known; use evolve, "
            "or give schedules that end or share a period"
        )
    request = replace(request, model=graph.without_inactive_deaths())
    with listening(None):
        growth = _long_run(request)
    if growth is not None and growth.lambda0 + growth.error >= 0:
        return _infinite(growth, asked)
    require_survivors(asked)
    match choose(request):
        case ByGenerations():
            found = _by_generations(request, growth)
        case OnLattices() as chosen:
            found = _on_lattices(request, growth, chosen.time_engine, chosen.plan)
        case _:
            return None
    if found.hayflick == -math.inf:
        raise UnsupportedError(
            "no cell ever turns non-active, so none remain and H is not defined; use evolve"
        )
    return replace(found, model=asked)


def _by_generations(request: Request, growth: Growth | None) -> Hayflick:
    """The chain of the minimum is the quicker. Where it falls short, the sweeps try too."""
    found = by_chains.hayflick(request)
    if found and found.converged:
        return found
    swept = answers.hayflick(request, telomeres_for(request), _log_ratio(growth))
    return replace(found, notes=swept.notes) if found and found.error < swept.error else swept


def _on_lattices(
    request: Request, growth: Growth | None, engine: TimeEngine, plan: Plan
) -> Hayflick:
    with listening(None):
        pole = _pole(request, growth) if growth and plan.hierarchy.extrapolated else None

    def measure(lattice: Lattice, accuracy: float) -> Reading[LatticeHayflick]:
        answer = engine.hayflick(lattice, accuracy / (2 if pole else 1), request.memory)
        value, error = answer.hayflick, answer.error
        if pole and math.isfinite(value):
            late = Lattice(pole.model, lattice.bins)
            rate = engine.growth(late, accuracy * abs(pole.lambda0) / 3, request.memory, None)
            value += math.log2(rate.lambda0 / pole.lambda0) if rate.lambda0 < 0 else math.inf
            error += _pole_error(rate.lambda0, rate.error)
        return Reading(np.array([value]), np.array([error]), answer)

    own = _pole_error(pole.lambda0, pole.error) if pole else 0.0
    refined = refine(plan, measure, max(request.tol - own, own / 2), 1)
    value, error = float(refined.values[0]), float(refined.errors[0]) + own
    error += 1e-15 * abs(value)
    shares = refined.steps[-1][1].answer.final_share
    return Hayflick(
        hayflick=value,
        error_budget=budget(refined) | ({"growth rate": own} if pole else {}),
        generation=None if shares is None else np.arange(float(len(shares))),
        final_share=shares,
        **shared_fields(request, engine, refined, error),
    )


def require_survivors(model: Model) -> None:
    """For a population that stops growing: H counts the cells that are left."""
    graph = TypeGraph(model)
    removed = np.array([each.inactive_death.extremes()[1] > 0 for each in graph.each])
    if not (removed & graph.leads_to[graph.start]).any():
        return
    cause = (
        "non-active cells are removed and the active ones die out, so no cells remain and H is "
        "not defined"
    )
    if graph.names:
        name = graph.names[np.argmax(removed & graph.leads_to[graph.start])]
        cause = f"H counts all non-active cells, but those of the type {name} are removed"
    raise UnsupportedError(
        f"{cause}; set inactive_death_rate to 0 to count all that ever turn non-active"
    )


def _log_ratio(growth: Growth | None) -> float:
    """A bound on ln of the ratio between late generations, which discounting by λ0 would make 1."""
    if growth is None:
        return -math.inf
    graph = TypeGraph(growth.model)
    ratio = max(1 + (growth.lambda0 + growth.error) / graph.fastest_leaving, 1e-3)
    return graph.cycle.shape * math.log(ratio)


def _pole_error(rate: float, error: float) -> float:
    return -math.log2(1 - error / -rate) if error < -rate else math.inf


def _long_run(request: Request) -> Growth | None:
    """λ0 of the final rates, precise enough for its sign; None if surely negative, or unknown."""
    found = (_final_growth(request, model) for model in deciding_models(request.model))
    return max(filter(None, found), key=lambda each: each.lambda0 + each.error, default=None)


def _final_growth(request: Request, model: Model) -> Growth | None:
    late = TypeGraph(model)
    scale = late.fastest_division
    if lengths_only_fall(late, request.max_length):
        return None
    tol = (2e-2 if late.names else 1e-3) * scale
    while True:
        growth = _rate(request, model, tol)
        if growth is None or abs(growth.lambda0) > growth.error or not growth.error:
            return growth
        if not growth.converged or tol <= _TIGHTEST_GROWTH * scale:
            return growth
        tol = max(min(growth.error / 10, tol / 2), _TIGHTEST_GROWTH * scale)


def _pole(request: Request, growth: Growth) -> Growth | None:
    """A negative λ0 as precise as H needs it, where it is near enough to 0 to make a pole."""
    graph, scale = TypeGraph(request.model), TypeGraph(growth.model).fastest_division
    if graph.period or -growth.lambda0 >= _NEAR_CRITICAL * graph.fastest_division:
        return None
    tol = math.inf
    while growth.converged and tol > _TIGHTEST_GROWTH * scale:
        needed = 0.2 * request.tol * -growth.lambda0
        if growth.error <= needed or -growth.lambda0 > _NEAR_CRITICAL * scale:
            break
        tol = max(min(needed, tol / 2), _TIGHTEST_GROWTH * scale)
        finer = _rate(request, growth.model, tol)
        if finer is None or finer.lambda0 + finer.error >= 0:
            break
        growth = finer
    return growth


def _rate(request: Request, model: Model, tol: float) -> Growth | None:
    return solve_growth(replace(request, task="growth", model=model, tol=tol, rate_only=True))


def _infinite(growth: Growth, asked: Model) -> Hayflick:
    sure = growth.lambda0 > growth.error
    rate = f"λ0 = {with_error(growth.lambda0, growth.error)}"
    note = (
        f"{rate} is positive, so the population grows without end and H is infinite"
        if sure
        else f"{rate} cannot be told from 0, so H is infinite or too large to compute"
    )
    error = 0.0 if sure else math.inf
    return Hayflick(
        model=asked,
        method=growth.method,
        hayflick=math.inf,
        error=error,
        converged=sure,
        notes=(note,),
    )
