"""What becomes of a newborn, by her type and her shortest telomere."""

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.model.lifetime import Hazards
from telopde.model.type_graph import TypeGraph

_NODES, _LEAK = 64, 1e-8


def fates(graph: TypeGraph, lengths: Integers, *, deaths: bool) -> Floats:
    """The chances [fate, type, 1 + length], which begin with a cell that is born short.

    The first fates are the types of the daughter that the lineage follows, and the others are the
    types as which it can end. Those are no differences, so they keep their precision however small
    they are. Without `deaths` they count only the cells that turn non-active.
    """
    each = [own.active.hazards(lambda rate: rate.at_shortest(lengths)) for own in graph.each]
    columns = zip(*((own.division, own.senescence, own.death) for own in each), strict=True)
    division, senescence, death = map(np.column_stack, columns)
    rates = Hazards(division, senescence, death, graph.cycle.shape)
    same = np.eye(len(graph))
    if graph.switches:
        dividing, ending = _switching(graph, rates, lengths, deaths=deaths)
    else:
        dividing = rates.offspring()[..., None] / 2 * same
        ending = (rates.removal if deaths else rates.senescence) * rates.duration()
        ending = (ending + deaths * (rates.total == 0))[..., None] * same
    active = np.dstack([dividing @ graph.daughters, ending])
    return np.ascontiguousarray(np.vstack([[np.hstack([0 * same, same])], active]).T)


def _switching(
    graph: TypeGraph, rates: Hazards, lengths: Integers, *, deaths: bool
) -> tuple[Floats, Floats]:
    """The chances [length, type, last type] to divide and to end, one stage after another."""
    count = len(graph)
    switches = np.zeros((len(lengths), count, count))
    for source, target, rate in graph.switches:
        switches[:, source, target] += rate.at_shortest(lengths)
    leaving = switches.sum(axis=-1)
    # Types that only switch among themselves would make the matrix singular.
    removal = rates.removal + (rates.total == 0) * np.maximum(_LEAK * leaving, 1e-200)
    counted = removal if deaths else rates.senescence

    def stage(share: float) -> Floats:
        """Over a stage of this share of the usual length. Further types stand for the ends."""
        advance = rates.advance / share
        waiting = np.linalg.inv((advance + removal + leaving)[..., None] * np.eye(count) - switches)
        waiting = np.maximum(waiting, 0.0)
        moves = np.tile(np.eye(2 * count), (len(lengths), 1, 1))
        moves[:, :count] = np.dstack([waiting * advance[:, None], waiting * counted[:, None]])
        return moves

    whole, part = divmod(rates.shape, 1)
    life = np.linalg.matrix_power(stage(1.0), int(whole))
    if part:
        from scipy.special import roots_jacobi

        # A gamma law of a shape under 1 is an exponential one times a draw from a beta law.
        with np.errstate(all="ignore"):
            nodes, weights = roots_jacobi(_NODES, -part, part - 1)
        stages = (
            weight * stage((1 + node) / 2) for node, weight in zip(nodes, weights, strict=True)
        )
        life = life @ sum(stages, np.zeros(1)) / weights.sum()
    return life[:, :count, :count], life[:, :count, count:]
