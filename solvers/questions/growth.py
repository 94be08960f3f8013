"""λ0 and the limit law of the 1-bp model."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from telopde.model import InputError, Model, TooLargeError, UnsupportedError
from telopde.model.base import Floats
from telopde.model.lifetime import Event
from telopde.model.timetable import Timetable
from telopde.model.type_graph import TypeGraph
from telopde.results import Estimate, Growth
from telopde.results.by_type import BY_TYPE, type_fields
from telopde.results.lengths import length_fields
from telopde.results.progress import listening
from telopde.solvers import safety
from telopde.solvers.choice import ByGenerations, OnLattices, choose
from telopde.solvers.convergence import budget, shared_fields
from telopde.solvers.lattice import distributions
from telopde.solvers.lattice.engine import Engine, LatticeGrowth, Numbers
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.lattice.refinement import Plan, Reading, Refined, refine
from telopde.solvers.lattice.truncation import guess_top
from telopde.solvers.mixture.engine import MixtureEngine
from telopde.solvers.mixture.transient import limits
from telopde.solvers.mixture.transient.questions.long_run import horizon, periodic_start
from telopde.solvers.planning import LONGEST_SECONDS, telomeres_for
from telopde.solvers.questions.eigenvectors import LatticeEigenvectors, finest_in_full
from telopde.solvers.questions.growth_with_types import NO_LAW, growth_with_types
from telopde.solvers.reducibility import chromosomes_stay_apart, lengths_only_fall, resting_rate
from telopde.solvers.request import Request

_ETA_TOLERANCE = _ROUGH_TOLERANCE = 1e-3
_PERIODIC = (
    "the rates are periodic: λ0 is the Floquet rate, and the laws are those at the start of a "
    "period"
)
_NO_LAW = (
    "no limit law ν could be resolved. With telomerase this weak, the cells that last longest are "
    "those that wait with long telomeres"
)


def homogeneous(model: Model) -> Model:
    """The model itself, or one with the same growth rate and less that varies in time."""
    graph = TypeGraph(model)
    if not any(each.active.fastest_division for each in graph.reached):
        raise UnsupportedError(
            "cells never divide, so there is no growth rate; raise division_rate"
        )
    if not graph.varies_in_time:
        return model
    if not graph.period:
        raise UnsupportedError(
            "there is no λ0, because the rates change in time without a common period, so no one "
            "operator governs the long run; use evolve, or give the schedules a period"
        )
    deaths = [each.active.rates[Event.DEATH] for each in graph.each]
    alike = all(own.same_for_all_cells and own.terms == deaths[0].terms for own in deaths)
    others = [rate for rate in graph.active_rates if rate not in deaths]
    telomerase = (each.model.telomerase_schedule for each in graph.each)
    # Deaths that strike all cells alike only rescale the population.
    if alike and not Timetable(model, others, telomerase).varies_in_time:
        return graph.averaged()
    return model


def solve_growth(request: Request) -> Growth | None:
    """None where only the particles can answer."""
    asked, request = request.model, replace(request, model=homogeneous(request.model))
    if reason := lengths_only_fall(TypeGraph(request.model), request.max_length):
        return _without_eigenvector(request, asked, reason)
    match choose(request):
        case ByGenerations():
            return _by_generations(request, asked)
        case OnLattices(engine, plan):
            return _on_lattices(request, asked, engine, plan)
    return None


def _by_generations(request: Request, asked: Model) -> Growth:
    if TypeGraph(request.model).varies_in_time:
        return replace(_floquet(request), model=asked)
    found = replace(growth_with_types(request, solve_growth), model=asked)
    if not TypeGraph(asked).varies_in_time:
        return found
    # The rates were averaged, which keeps λ0 and ν but not the non-active share.
    notes = (_PERIODIC, *found.notes)
    return replace(found, notes=notes, inactive_share=math.nan, inactive_share_error=math.nan)


def _on_lattices(request: Request, asked: Model, engine: Engine, plan: Plan) -> Growth:
    graph = TypeGraph(request.model)
    if request.rate_only and isinstance(engine, MixtureEngine):
        engine = MixtureEngine(laws=False)
    refined = _refine(request, engine, plan)
    lambda0, error = float(refined.values[0]), float(refined.errors[0])
    periodic, notes = TypeGraph(asked).varies_in_time, []
    if periodic:
        notes.append(_PERIODIC)
    found = _limit_law(refined, bool(request.bin_width))
    if found and not periodic:
        found |= _inactive_share(refined, graph)
    floor = (
        None
        if request.bin_width and request.max_length
        else resting_rate(graph, request.max_length)
    )
    if floor is not None and lambda0 < floor:
        # Cells with the longest telomeres that merely wait outlast every other lineage.
        lambda0, found = floor, {}
    lambda0 = min(lambda0, _fastest_growth(graph))
    if not found and graph.names:
        # The solver knows whether types tie or cells wait, and says so.
        notes += [NO_LAW] * (not refined.steps[-1][1].answer.notes)
    elif not found and not (engine.name == "mixture" and chromosomes_stay_apart(graph)):
        notes.append(_NO_LAW)
    elif not periodic and finest_in_full(refined)[1].answer.modes:
        found["_eigenvectors"] = _eigenvectors(request, engine, plan, refined)
    parts = budget(refined)
    if plan.open_top and not found:
        lacking = max(safety.RESTING_UNDER_A_TOP * request.tol - error, 0.0)
        error, parts["truncation"] = error + lacking, parts["truncation"] + lacking
    fields = shared_fields(request, engine, refined, error + 4e-16 * abs(lambda0), notes)
    fields["model"] = asked
    return Growth(lambda0=lambda0, error_budget=parts, **fields, **found)


def _fastest_growth(graph: TypeGraph) -> float:
    """The rate of cells that all divide as fast, and are lost as slowly, as any does."""
    extremes = [each.active.extremes() for each in graph.each]
    removal = min(float(each.removal[0]) for each in extremes)
    return graph.cycle.growth * graph.fastest_division - removal


def _floquet(request: Request) -> Growth:
    """By the mixture, which needs a population that soon settles, as under the mean rates."""
    started, end, soon = periodic_start(request.model, request.max_length, request.tol)
    mean = replace(request, model=TypeGraph(request.model).averaged(), tol=_ROUGH_TOLERANCE)
    with listening(None):
        steady = solve_growth(replace(mean, method="mixture")) if soon else None
    settles = bool(steady and steady.converged and steady.length is not None)
    telomeres = telomeres_for(replace(request, task="hayflick", model=started))
    return limits.floquet(request, telomeres, end, _PERIODIC, settles=settles)


def _refine(request: Request, engine: Engine, plan: Plan) -> Refined[LatticeGrowth]:
    graph = TypeGraph(request.model)
    latest: list[LatticeGrowth | None] = [None]
    unknown = np.full((len(BY_TYPE), len(graph.names)), np.nan)

    def measure(lattice: Lattice, accuracy: float) -> Reading[LatticeGrowth]:
        latest[0] = answer = engine.growth(lattice, accuracy, request.memory, latest[0])
        # One lattice may lack the laws that others have, and all must give as many numbers.
        whole = replace(answer, by_type=answer.by_type or Numbers(unknown, unknown))
        return Reading(*whole.numbers(lattice.bins), answer, answer.offset)

    scout = engine if isinstance(engine, MixtureEngine) else MixtureEngine()

    def probe(lattice: Lattice) -> Reading[LatticeGrowth]:
        answer = scout.rough_growth(lattice, request.tol / 200)
        return Reading(*answer.numbers(lattice.bins), answer)

    plain = all(rate.of_shortest_only for rate in graph.active_rates)
    plain &= not graph.varies_in_time and not graph.names
    # One product may follow a class of cells other than the fastest.
    plain &= scout is engine or not chromosomes_stay_apart(graph)
    return refine(plan, measure, request.tol, 1, probe if plain else None)


def _limit_law(refined: Refined[LatticeGrowth], named: bool) -> dict[str, Any]:
    """The fields of `Growth` that describe lengths under ν; none if the finest lattice has no ν."""
    lattice, reading = finest_in_full(refined)
    if reading.answer.laws is None or reading.answer.law_error > 0.5:
        return {}
    steps = [(each, found.answer.laws) for each, found in refined.steps if found.answer.laws]
    tops = [(each, answer.laws) for each, answer in refined.tops if answer.laws]
    axis, on_axis, distance = distributions.on_axis(steps, named or lattice.bins.exact, tops)
    if len(tops) < len(refined.tops) or not np.isfinite(refined.values[1:4]).all():
        # A law that comes or goes with the top is the truncation's, and not the model's.
        return {}
    errors = np.nan_to_num(refined.errors[1:4], nan=np.inf, posinf=np.inf)
    fields = {f"{name}_law": law for name, law in zip(distributions.NAMES, on_axis, strict=True)}
    law_error = min(float(distance) + reading.answer.law_error, 1.0)
    return (
        fields
        | length_fields(refined.values[1:4], errors)
        | {"length": axis, "law_error": law_error}
        | type_fields(lattice.graph.names, *_by_type(refined))
    )


def _by_type(refined: Refined[LatticeGrowth]) -> tuple[Floats, Floats]:
    values, errors = (
        each[5:].reshape(len(BY_TYPE), -1) for each in (refined.values, refined.errors)
    )
    return np.vstack([np.clip(values[0], 0, 1), values[1:]]), np.where(
        np.isnan(values), np.nan, errors
    )


def _inactive_share(refined: Refined[LatticeGrowth], graph: TypeGraph) -> dict[str, float]:
    """Left out unless the active cells surely outgrow the non-active ones that they have made."""
    (lambda0, *_, share), (doubt, *_, error) = refined.values[:5], refined.errors[:5]
    exists = lambda0 + max(each.inactive_death.extremes()[1] for each in graph.each) > doubt
    if not (
        exists and math.isfinite(share + error + finest_in_full(refined)[1].answer.inactive_share)
    ):
        return {}
    return {
        "inactive_share": min(max(float(share), 0.0), 1.0),
        "inactive_share_error": float(error),
    }


def _eigenvectors(
    request: Request, engine: Engine, plan: Plan, refined: Refined[LatticeGrowth]
) -> LatticeEigenvectors:
    mixture = isinstance(engine, MixtureEngine)
    solved = {} if mixture else {refined.lattices.top: LatticeEigenvectors(refined, None)}

    def for_eta(model: Model) -> Estimate:
        top, longest = refined.lattices.top, model.initial.extent(model.chromosomes)[1]
        if plan.open_top:
            # η at a long cell feels the top far more than λ0 does.
            chance = 1e-8 / request.model.chromosomes
            top = max(top, guess_top(TypeGraph(request.model), chance, longest))
        if longest > top:
            raise InputError(
                f"the cell has a telomere of {longest} bp, past the top of {top} bp; "
                "raise max_length"
            )
        followed = _followed_eta(replace(request, model=model), refined) if mixture else None
        if followed and followed.error <= _ETA_TOLERANCE * followed.value:
            return followed
        if top > max(solved, default=0):
            higher = replace(plan, top=top, open_top=False)
            if not higher.reaches(1, LONGEST_SECONDS):
                raise TooLargeError(
                    f"η at {longest} bp needs too large a lattice; raise max_memory"
                )
            solver = MixtureEngine(everywhere=True) if mixture else engine
            solved[top] = LatticeEigenvectors(_refine(request, solver, higher), None)
        found = solved[max(solved)].eta_at(model)
        return min(found, followed or found, key=lambda estimate: estimate.error)

    return LatticeEigenvectors(refined, for_eta)


def _followed_eta(request: Request, refined: Refined[LatticeGrowth]) -> Estimate | None:
    """η at the start as the limit of e^(−λ0·t) times the count, where that limit is soon reached.

    The mixture's own η has atoms for typical cells only.
    """
    model, rate = request.model, Estimate(float(refined.values[0]), float(refined.errors[0]))
    end = horizon(model, request.max_length, _ETA_TOLERANCE)
    if end is None or request.bin_width not in (None, 1):
        return None
    needed = 0.2 * _ETA_TOLERANCE / end.time
    if rate.error > needed:
        finer = solve_growth(replace(request, tol=needed, rate_only=True))
        assert finer
        rate = Estimate(finer.lambda0, finer.error)
    request = replace(request, task="evolve", tol=0.99 * _ETA_TOLERANCE, until=math.inf)
    return limits.amplitude(request, telomeres_for(request), end, rate)


def _without_eigenvector(request: Request, asked: Model, reason: str) -> Growth:
    graph = TypeGraph(request.model)
    rate = resting_rate(graph, request.max_length)
    if rate is None:
        raise UnsupportedError(
            f"{reason}, so A is triangular, with no positive eigenvector; use evolve or hayflick"
        )
    value = "the top of its diagonal, −inf(b + s + d)"
    if graph.names:
        value = "the rate of the cells that wait longest without dividing"
    elif not graph.cycle.exponential:
        value = "that of the longest cycles, −inf(b/cycle_cv² + s + d)"
    note = (
        f"{reason}, so A is triangular and has no positive eigenvector: there is no ν, and the "
        f"active cells {'die out' if rate else 'stop growing'}. λ0 is {value}; use evolve or "
        "hayflick for more"
    )
    # Switches make the rate an eigenvalue, which is rounded.
    error = 1e-14 * sum(each.extremes()[1] for each in graph.active_rates) * bool(graph.switches)
    return Growth(model=asked, method="closed form", lambda0=rate, error=error, notes=(note,))
