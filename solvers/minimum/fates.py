"""What becomes of a newborn, by her type and her shortest telomere."""

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.model.lifetime import Hazards
from telopde.model.type_graph import TypeGraph

_NODES, _LEAK = 64, 1e-12


def fates(graph: TypeGraph, lengths: Integers) -> Floats:
    """The chances [fate, type, state], for the state 0 and then these lengths.

    A fate is the type of the daughter that the lineage follows, or, last, that it ends. That one
    is no difference, so it keeps its precision however small it is.
    """
    each = [own.active.hazards(lambda rate: rate.at_shortest(lengths)) for own in graph.each]
    columns = zip(*((own.division, own.senescence, own.death) for own in each), strict=True)
    division, senescence, death = map(np.column_stack, columns)
    rates = Hazards(division, senescence, death, graph.cycle.shape)
    if graph.switches:
        dividing, ending = _switching(graph, rates, lengths)
    else:
        dividing = rates.offspring()[..., None] / 2 * np.eye(len(graph))
        ending = rates.removal * rates.duration() + (rates.total == 0)
    found = np.zeros((len(graph) + 1, len(graph), len(lengths) + 1))
    found[:-1, :, 1:], found[-1, :, 1:], found[-1, :, 0] = (
        (dividing @ graph.daughters).T,
        ending.T,
        1,
    )
    return found


def _switching(graph: TypeGraph, rates: Hazards, lengths: Integers) -> tuple[Floats, Floats]:
    """The chances [state, type, last type] to divide and [state, type] to end, stage by stage."""
    count = len(graph)
    switches = np.zeros((len(lengths), count, count))
    for source, target, rate in graph.switches:
        switches[:, source, target] += rate.at_shortest(lengths)
    leaving = switches.sum(axis=-1)
    # Types that only switch among themselves would make the matrix singular.
    removal = rates.removal + (rates.total == 0) * np.maximum(_LEAK * leaving, 1e-200)

    def stage(share: float) -> Floats:
        """Over a stage of this share of the usual length. One more type stands for the end."""
        advance = rates.advance / share
        waiting = np.linalg.inv((advance + removal + leaving)[..., None] * np.eye(count) - switches)
        waiting = np.maximum(waiting, 0.0)
        moves = np.zeros((len(lengths), count + 1, count + 1))
        moves[:, :-1, :-1], moves[:, -1, -1] = waiting * advance[:, None], 1.0
        moves[:, :-1, -1:] = waiting @ removal[..., None]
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
    return life[:, :-1, :-1], life[:, :-1, -1]
