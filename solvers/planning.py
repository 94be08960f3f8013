"""The lengths that a method holds: the top, and the bins or the hierarchy of bins below it."""

import math
from dataclasses import replace
from functools import partial

import numpy as np

from telopde.model.type_graph import TypeGraph
from telopde.solvers.lattice.bins import Bins, every_length, reachable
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
from telopde.solvers.request import Request

LONGEST_SECONDS = 1800.0
"""A job is refused if the estimated time of its coarsest lattice passes this."""
QUICK_SECONDS = 1.5
_MOST_REACHABLE = 20_000
_CHANCE_PAST_TOP = 1e-12


def plan_for(request: Request, engine: Engine) -> Plan:
    """The named lattice; or 1 bp, if that is cheap; or else a hierarchy to extrapolate from."""
    model, task = request.model, request.task
    graph = TypeGraph(model)
    top = _top(request, graph)
    least_top = model.min_length if task == "growth" else model.initial.extent(model.chromosomes)[1]

    def on(hierarchy: Hierarchy, share: float = 0.2 if engine.name == "mixture" else 0.01) -> Plan:
        is_open = request.max_length is None and graph.has_telomerase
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
        return on(_named_hierarchy(request, graph, request.bin_width))
    exact = on(single_level(partial(_exact_bins, request, graph)))
    plain = on(periodic_hierarchy(graph, top, from_start=task != "growth"))
    if engine.name == "mixture":
        return (
            exact if exact.reaches(1, QUICK_SECONDS / 3) else on(graded_hierarchy(graph, top), 0.12)
        )
    # Without telomerase nothing smooths the start, and lumping it converges slowly.
    patience = QUICK_SECONDS if graph.has_telomerase else REFINING_SECONDS
    if exact.reaches(1, patience) or exact.seconds(1) <= 3 * plain.seconds(5) < math.inf:
        return exact if exact.reaches(1, LONGEST_SECONDS) else plain
    if plain.reaches(2, 3 * REFINING_SECONDS):
        return plain
    return exact if exact.reaches(1, LONGEST_SECONDS) else plain


def telomeres_for(request: Request) -> Telomeres:
    """The states on which the sweeps follow a telomere."""
    model, graph = request.model, TypeGraph(request.model)
    request = replace(request, tol=_CHANCE_PAST_TOP)
    top = _top(request, graph)
    if request.bin_width not in (None, 1):
        named = _named_hierarchy(request, graph, request.bin_width or 1).bins(0, top)
        assert named
        return Binned(Lattice(model, named))
    if not graph.has_telomerase:
        bins = _exact_bins(request, graph, top)
        if len(bins) < min((top - model.min_length) / 2, MOST_DENSE_STATES):
            return Binned(Lattice(model, bins))
    return BasePairs(graph, top, request.memory, truncated=top == request.max_length)


def _top(request: Request, graph: TypeGraph) -> int:
    model = request.model
    longest = model.initial.extent(model.chromosomes)[1]
    if request.max_length is not None:
        rises = request.task == "growth" or graph.has_telomerase
        return request.max_length if rises else longest
    # The law of the longest telomere needs its tail even where the tolerance is loose.
    chance = min(request.tol, 1e-3) / model.chromosomes
    if request.task == "growth":
        return guess_top(graph, min(chance, 1e-4 / model.chromosomes), model.min_length)
    return guess_top(
        graph, chance / 30, longest, request.until if request.task == "evolve" else math.inf
    )


def _exact_bins(request: Request, graph: TypeGraph, top: int) -> Bins:
    """The fewest 1-bp bins that hold every length that can occur."""
    model = request.model
    if request.task != "growth" and not graph.has_telomerase and not graph.breaks_abruptly:
        starts = starting_lengths(graph)
        if losses := graph.fixed_overhangs:
            return reachable(model.min_length, top, math.gcd(*losses), starts)
        visited = orbit(graph, starts, _MOST_REACHABLE)
        if visited is not None:
            return Bins(visited, np.ones_like(visited), top)
    return every_length(model.min_length, top)


def _named_hierarchy(request: Request, graph: TypeGraph, width: int) -> Hierarchy:
    if width == 1:
        return single_level(partial(_exact_bins, request, graph))
    return single_level(
        partial(of_width, request.model, width, from_start=request.task != "growth")
    )
