"""λ0 and ν of a model with types and constant rates, by the mixture.

Where no type can return to an earlier one, λ0 is the greatest of the types' own rates. Each is that
of a model without types, which is solved far more quickly and precisely.
"""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from telopde.model import Model
from telopde.model.curves import Constant
from telopde.model.rates import Rate
from telopde.model.type_graph import TypeGraph
from telopde.results import Growth
from telopde.results.by_type import BY_TYPE, type_fields
from telopde.results.lengths import MEANS
from telopde.results.progress import listening
from telopde.solvers.mixture.transient import limits
from telopde.solvers.mixture.transient.questions.balance import Search
from telopde.solvers.mixture.transient.questions.long_run import near_limit
from telopde.solvers.planning import telomeres_for
from telopde.solvers.questions.final_cells import deciding_models
from telopde.solvers.reducibility import resting_rate
from telopde.solvers.request import Request

NO_LAW = (
    "no limit law ν could be resolved: the cells that last longest are of several types that grow "
    "alike, or wait without dividing. Use evolve for the shares of the types"
)
_COMMON_LENGTHS = 9.0
_NEAREST_POLE = 0.02
"""In the unit of b. Nearer to the rate of waiting cells that may yet divide, the rarest of them
outweigh all others, and the sweeps go wild."""
_ROUGH_RATE = 1e-3
"""The tolerance, in that unit, of sweeps that serve only for ν."""


def growth_with_types(request: Request, solve: Callable[[Request], Growth | None]) -> Growth:
    """`solve` gives the growth of a model without types."""
    graph = TypeGraph(request.model)
    models, pole = _each_alone(graph), resting_rate(graph, request.max_length)
    assert pole is not None
    if not models:
        return _swept(request, pole)
    rates = {}
    for own, model in models.items():
        # The ν of a type that leads to no other is that of the whole.
        rate_only = request.rate_only or graph.leads_to[own].sum() > 1
        with listening(None):
            found = solve(replace(request, model=model, method="mixture", rate_only=rate_only))
        assert found
        rates[own] = found
    fastest, best = max(rates.items(), key=lambda each: each[1].lambda0)
    value = max(best.lambda0, pole)
    error = max(max(each.lambda0 + each.error for each in rates.values()) - value, 0.0)
    rivals = [pole, *(each.lambda0 + each.error for each in rates.values() if each is not best)]
    found = Growth(model=request.model, method="mixture", lambda0=value, error=error)
    if not request.rate_only and value - error > max(rivals):
        found = _limit_law(request, fastest, best, pole) or found
    notes = [] if found.length is not None or request.rate_only else [NO_LAW]
    if error > request.tol:
        notes += [note for each in rates.values() if not each.converged for note in each.notes[-1:]]
    return replace(
        found,
        model=request.model,
        lambda0=value,
        error=error,
        error_budget=best.error_budget if value == best.lambda0 else {"solver": error},
        lattices=best.lattices,
        converged=error <= request.tol,
        notes=tuple(notes),
    )


def _limit_law(request: Request, fastest: int, alone: Growth, pole: float) -> Growth | None:
    """A result that holds ν, in which only the fastest type and those that it leads to are left."""
    graph = TypeGraph(request.model)
    if graph.leads_to[fastest].sum() > 1:
        tol = max(request.tol, _ROUGH_RATE * graph.fastest_division)
        model = request.model.replace(initial_type=graph.names[fastest])
        swept = _swept(replace(request, model=model, tol=tol), pole, alone.lambda0)
        return swept if abs(swept.lambda0 - alone.lambda0) <= swept.error + alone.error else None
    if alone.length is None:
        return None
    values, errors = np.full((2, len(BY_TYPE), len(graph)), np.nan)
    values[0], errors[0] = np.arange(len(graph)) == fastest, 0.0
    values[1:, fastest] = [getattr(alone, name) for name in MEANS]
    errors[1:, fastest] = [getattr(alone, f"{name}_error") for name in MEANS]
    return replace(alone, _eigenvectors=None, **type_fields(graph.names, values, errors))


def _each_alone(graph: TypeGraph) -> dict[int, Model]:
    """For each type that divides, the model in which a cell dies where it would leave that type.

    There are none unless every class of types can be so described.
    """
    models = {}
    for own, *others in graph.classes:
        dynamics, kept = graph.each[own], float(graph.daughters[own, own])
        if not any(graph.each[each].active.fastest_division for each in (own, *others)):
            continue
        if others:
            return {}
        model = dynamics.model
        deaths = [*model.death_rate]
        deaths += [
            term for each in graph.switches if each.source == own for term in each.rate.terms
        ]
        if kept < 1:
            # A cycle that keeps only some daughters has the F of a slower one with more deaths.
            speed, shape = dynamics.active.rates[0].constant, graph.cycle.shape
            if not (speed and kept):
                return {}
            slower = kept ** (1 / shape) * speed
            model = model.replace(division_rate=slower)
            deaths.append(Rate(value=Constant(value=shape * (speed - slower))))
        models[own] = model.replace(death_rate=deaths)
    return models


def _swept(request: Request, pole: float, guess: float | None = None) -> Growth:
    """By the balance of the generations, from a start near ν."""
    graph = TypeGraph(request.model)
    start, seed = near_limit(graph, request.max_length, _COMMON_LENGTHS)
    feeding = resting_rate(TypeGraph(deciding_models(request.model)[0]), request.max_length)
    assert feeding is not None
    least = max(feeding + _NEAREST_POLE * graph.fastest_division, pole + request.tol / 4)
    if guess is None:
        guess = max(seed.lambda0, pole + 0.1 * graph.fastest_division)
    started = replace(request, task="hayflick", model=request.model.replace(initial=start))
    found = limits.balanced(request, telomeres_for(started), Search(pole, least, guess))
    lawless = found.length is None and not request.rate_only
    return replace(found, notes=(*[NO_LAW] * lawless, *found.notes))
