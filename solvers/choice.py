"""Which solver answers a request, and on which hierarchy of lattices."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from telopde.model import TooLargeError, UnsupportedError
from telopde.model.type_graph import TypeGraph
from telopde.solvers.lattice.bins import Bins, every_length, reachable
from telopde.solvers.lattice.cells import Cells, breaks_abruptly, fixed_overhangs
from telopde.solvers.lattice.engine import Engine
from telopde.solvers.lattice.features import orbit, starting_lengths
from telopde.solvers.lattice.hierarchy import (
    Hierarchy,
    graded_hierarchy,
    of_width,
    periodic_hierarchy,
    single_level,
)
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.lattice.refinement import REFINING_SECONDS, Plan
from telopde.solvers.lattice.truncation import guess_top
from telopde.solvers.mixture.transient.life.telomeres import (
    MOST_DENSE_STATES,
    BasePairs,
    Binned,
    Telomeres,
)
from telopde.solvers.reducibility import chromosomes_stay_apart
from telopde.solvers.request import Request

LONGEST_SECONDS = 1800.0
"""A job is refused if the estimated time of its coarsest lattice passes this."""
_QUICK_SECONDS = 1.5
_MOST_REACHABLE = 20_000
_MOST_EXACT_CHROMOSOMES = 12
_CHANCE_PAST_TOP = 1e-12


def _engine(name: str) -> Engine:
    if name == "exact":
        from telopde.solvers.exact.engine import ExactEngine

        return ExactEngine()
    from telopde.solvers.mixture.engine import MixtureEngine

    return MixtureEngine()


def _top(request: Request, dynamics: Cells) -> int:
    model = request.model
    longest = model.initial.extent(model.chromosomes)[1]
    if request.max_length is not None:
        rises = request.task == "growth" or dynamics.has_telomerase
        return request.max_length if rises else longest
    # The law of the longest telomere needs its tail even where the tolerance is loose.
    chance = min(request.tol, 1e-3) / model.chromosomes
    if request.task == "growth":
        return guess_top(dynamics, min(chance, 1e-4 / model.chromosomes), model.min_length)
    return guess_top(
        dynamics, chance / 30, longest, request.until if request.task == "evolve" else math.inf
    )


def _exact_bins(request: Request, dynamics: Cells, top: int) -> Bins:
    """The fewest 1-bp bins that hold every length that can occur."""
    model = request.model
    if request.task != "growth" and not dynamics.has_telomerase and not breaks_abruptly(dynamics):
        starts = starting_lengths(dynamics)
        if losses := fixed_overhangs(dynamics):
            return reachable(model.min_length, top, math.gcd(*losses), starts)
        visited = orbit(dynamics, starts, _MOST_REACHABLE)
        if visited is not None:
            return Bins(visited, np.ones_like(visited), top)
    return every_length(model.min_length, top)


def _named_hierarchy(request: Request, dynamics: Cells, width: int) -> Hierarchy:
    if width == 1:
        return single_level(partial(_exact_bins, request, dynamics))
    return single_level(
        partial(of_width, request.model, width, from_start=request.task != "growth")
    )


def _plan(request: Request, engine: Engine, top: int) -> Plan:
    model, task = request.model, request.task
    dynamics = TypeGraph(model)
    least_top = model.min_length if task == "growth" else model.initial.extent(model.chromosomes)[1]

    def on(hierarchy: Hierarchy, share: float = 0.2 if engine.name == "mixture" else 0.01) -> Plan:
        is_open = request.max_length is None and dynamics.has_telomerase
        cost = partial(engine.cost, task, until=request.until)
        return Plan(
            model,
            hierarchy,
            top,
            is_open,
            cost,
            request.memory,
            least_top,
            share,
            request.rate_only,
        )

    if request.bin_width:
        return on(_named_hierarchy(request, dynamics, request.bin_width))
    exact = on(single_level(partial(_exact_bins, request, dynamics)))
    plain = on(periodic_hierarchy(dynamics, top, from_start=task != "growth"))
    if engine.name == "mixture":
        return (
            exact
            if exact.reaches(1, _QUICK_SECONDS / 3)
            else on(graded_hierarchy(dynamics, top), 0.12)
        )
    # Without telomerase nothing smooths the start, and lumping it converges slowly.
    patience = _QUICK_SECONDS if dynamics.has_telomerase else REFINING_SECONDS
    if exact.reaches(1, patience) or exact.seconds(1) <= 3 * plain.seconds(5) < math.inf:
        return exact if exact.reaches(1, LONGEST_SECONDS) else plain
    if plain.reaches(2, 3 * REFINING_SECONDS):
        return plain
    return exact if exact.reaches(1, LONGEST_SECONDS) else plain


def _is_easy(plan: Plan, demanding: bool) -> bool:
    """Whether the exact solver needs no bins, and is about as quick as the mixture or sharper."""
    demanding |= chromosomes_stay_apart(TypeGraph(plan.model))
    seconds = REFINING_SECONDS / 3 if demanding else _QUICK_SECONDS
    return not plan.hierarchy.extrapolated and plan.reaches(1, seconds)


def _over_time(request: Request) -> bool:
    """Whether the mixture would answer by sweeping over the generations, and not on lattices."""
    graph = TypeGraph(request.model)
    return request.task != "growth" or graph.varies_in_time or bool(graph.names)


def sweeps_answer(request: Request) -> bool:
    """Whether the mixture's sweeps are the method. If not, `choose` finds it."""
    model = request.model
    if not _over_time(request) or request.method not in ("auto", "mixture"):
        return False
    if _engine("mixture").refusal(request.task, model):
        return False
    if request.method == "mixture" or model.chromosomes > _MOST_EXACT_CHROMOSOMES:
        return True
    if _engine("exact").refusal(request.task, model):
        return True
    plan = _plan(request, _engine("exact"), _top(request, TypeGraph(model)))
    return not _is_easy(plan, request.tol <= 1e-6)


def telomeres_for(request: Request) -> Telomeres:
    """The states on which the sweeps follow a telomere."""
    model, dynamics = request.model, TypeGraph(request.model)
    request = replace(request, tol=_CHANCE_PAST_TOP)
    top = _top(request, dynamics)
    if request.bin_width not in (None, 1):
        named = _named_hierarchy(request, dynamics, request.bin_width or 1).bins(0, top)
        assert named
        return Binned(Lattice(model, named))
    if not dynamics.has_telomerase:
        bins = _exact_bins(request, dynamics, top)
        if len(bins) < min((top - model.min_length) / 2, MOST_DENSE_STATES):
            return Binned(Lattice(model, bins))
    return BasePairs(dynamics, top, request.memory, truncated=top == request.max_length)


def choose(request: Request) -> tuple[Engine, Plan] | None:
    """None where only the particles can answer."""
    if request.method == "particles":
        return None
    model, top = request.model, _top(request, TypeGraph(request.model))
    plans: dict[str, tuple[Engine, Plan]] = {}
    refusals = {}
    for name in ("mixture", "exact"):
        # The number of states is hopeless from here on, and the exact solver need not be loaded.
        if (
            name == "exact"
            and request.method != "exact"
            and model.chromosomes > _MOST_EXACT_CHROMOSOMES
            and plans
        ):
            continue
        engine = _engine(name)
        refusals[name] = engine.refusal(request.task, model)
        if refusals[name] is None and not (name == "mixture" and _over_time(request)):
            plans[name] = engine, _plan(request, engine, top)
    fits = [name for name, (_, plan) in plans.items() if plan.reaches(1, LONGEST_SECONDS)]
    if request.method in fits:
        return plans[request.method]
    if request.method == "auto":
        if "exact" in fits:
            plan = plans["exact"][1]
            alone = "mixture" not in fits and plan.reaches(2, 3 * REFINING_SECONDS)
            if alone or _is_easy(plan, request.tol <= 1e-8):
                return plans["exact"]
        if "mixture" in fits:
            return plans["mixture"]
        if "mixture" not in plans and not request.bin_width:
            return None
    asked = request.method if request.method != "auto" else next(iter(plans), "mixture")
    fits += ["mixture"] * (_over_time(request) and not refusals["mixture"])
    other = next((name for name in fits if name != asked), "particles")
    remedy = f"use the method {other}"
    if other == "particles" and request.bin_width not in (None, 1):
        # The particles have no bins.
        remedy = "raise bin_width, or leave it out" if asked in plans else "leave out bin_width"
        remedy += "" if request.method == "auto" else " and let the method be auto"
    if asked not in plans:
        raise UnsupportedError(f"the {asked} solver cannot do this, as {refusals[asked]}; {remedy}")
    excess = plans[asked][1].excess(1, LONGEST_SECONDS)
    raise TooLargeError(f"the {asked} solver {excess}; {remedy}")
