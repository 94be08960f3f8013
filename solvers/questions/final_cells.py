"""What the Hayflick limit counts, and which cells decide whether it is finite.

It counts all the cells that remain. The solvers count those that turn non-active, so an active cell
that can never again divide or die is made to senesce. Its lengths are fixed, so that changes
nothing else.
"""

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from telopde.model import Model
from telopde.model.base import Floats
from telopde.model.curves import Table
from telopde.model.lifetime import Event
from telopde.model.rates import Rate, RateView
from telopde.model.schedules import Steps
from telopde.model.type_graph import TypeGraph
from telopde.solvers.linear_algebra import Mask
from telopde.solvers.reducibility import searched_lengths


def with_remaining_counted(model: Model, max_length: int | None) -> Model:
    """The model in which every cell that remains for ever turns non-active."""
    graph = TypeGraph(model)
    if all(each.active.extremes().division[0] > 0 for each in graph.each):
        return model
    lengths = searched_lengths(model.min_length, max_length)
    always = _stuck(graph, lengths, lambda rate: rate.factor_extremes()[1])
    late = always
    if 0 < graph.settles < math.inf:
        late = _stuck(graph, lengths, lambda rate: rate.factors(graph.settles))
    added: dict[int, list[Rate]] = {}
    for stuck, start in ((always, None), (late & ~always, graph.settles)):
        for kind in np.flatnonzero(stuck.any(axis=1)).tolist():
            steps = np.flatnonzero(np.diff(stuck[kind], prepend=~stuck[kind, :1]))
            where = Table(
                lengths=lengths[steps].tolist(),
                values=stuck[kind, steps].astype(float).tolist(),
                interpolation="step",
            )
            when = None if start is None else Steps(times=(start,), values=(0, 1))
            rate = Rate(value=where if len(steps) > 1 else 1.0, schedule=when)
            added.setdefault(kind, []).append(rate)
    return _senescing(graph, added)


def _stuck(graph: TypeGraph, lengths: Floats, factors: Callable[[RateView], Floats]) -> Mask:
    """[type, shortest telomere]: whether no switches lead to a division or a death."""

    def acts(rate: RateView) -> Mask:
        found = np.zeros(len(lengths), dtype=np.bool_)
        for term, size in zip(rate.terms, factors(rate) * rate.profile_extremes()[1], strict=True):
            if size and isinstance(term, Rate) and term.of_shortest_only:
                found |= term.value.log(lengths, rate.min_length) > -np.inf
            elif size:
                found[:] = True
        return found

    rates = [each.active.rates for each in graph.each]
    ends = np.array([acts(own[Event.DIVISION]) | acts(own[Event.DEATH]) for own in rates])
    ways = [(source, target, acts(rate)) for source, target, rate in graph.switches]
    for source, target, open_at in ways * len(graph):
        ends[source] |= open_at & ends[target]
    return ~ends


def _senescing(graph: TypeGraph, added: Mapping[int, list[Rate]]) -> Model:
    """The model with these terms added to the senescence of some types."""
    model = graph.model
    rates = {
        kind: [*graph.each[kind].model.senescence_rate, *terms] for kind, terms in added.items()
    }
    if not model.types:
        return model.replace(senescence_rate=rates[0]) if rates else model
    types: dict[str, Any] = dict(model.types)
    for kind, rate in rates.items():
        name = graph.names[kind]
        types[name] = dict(types[name]) | {"senescence_rate": rate, "senescence_scale": None}
    return model.replace(types=types)


def deciding_models(model: Model) -> list[Model]:
    """Models with the final rates, whose greatest λ0 is negative exactly if H is finite.

    Their starts lead to all the types that are ever reached. A class of types that never divide is
    hurried to its end, since however long it lingers, it makes no cells.
    """
    graph = TypeGraph(model)
    reached = graph.leads_to[graph.start]
    if 0 < graph.settles < math.inf:
        reached = np.arange(len(graph)) == graph.start
        edges = graph.breaks(0.0, graph.settles)
        for time in [*(edges[1:] + edges[:-1]) / 2, graph.settles] if graph.names else ():
            reached = reached @ TypeGraph(graph.frozen(time)).leads_to
        graph = TypeGraph(graph.frozen(graph.settles))
    divides = np.array([each.active.fastest_division > 0 for each in graph.each])
    idle = ~((graph.leads_to & graph.leads_to.T) @ divides)
    hurry = [Rate(value=max(float(each.active.extremes().total[1]) for each in graph.each))]
    late = _senescing(graph, dict.fromkeys(np.flatnonzero(idle).tolist(), hurry))
    models, waiting = [], reached & divides
    for kind in np.argsort(-graph.leads_to.sum(axis=1), kind="stable"):
        if waiting[kind]:
            models.append(late.replace(initial_type=graph.names[kind]) if graph.names else late)
            waiting &= ~graph.leads_to[kind]
    return models
