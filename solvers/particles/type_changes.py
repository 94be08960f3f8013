"""Draws of a cell's next type: at a birth, or at a switch.

Weighted particles *favour* what is rare, or they would never meet an escape that has a chance of
one in a million. A slow switch is then offered at a faster rate and mostly declined, a small chance
is raised, and a factor on the weight makes up for both.
"""

from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.model.rates import RateView
from telopde.model.type_graph import TypeGraph

BIRTH = 0
_LEAST_CHANCE, _LEAST_OFFERS = 0.02, 0.25


class TypeChanges(NamedTuple):
    """The ways out of one type. The tables have a row for a `BIRTH`, then one for each switch."""

    switches: list[RateView]
    offers: Floats
    """How many times faster than its rate each switch is offered."""
    cumulative: Floats
    """The distribution function of the type that is drawn."""
    factors: Floats
    """On the weight, by the type that was drawn."""

    def draw(self, rows: Integers, generator: np.random.Generator) -> tuple[Integers, Floats]:
        """The next types, and the factors."""
        types = np.zeros(len(rows), dtype=np.int64)
        if self.cumulative.shape[1] > 1:
            types += (self.cumulative[rows] <= generator.random((len(rows), 1))).sum(axis=1)
        return types, self.factors[rows, types]


def type_changes(graph: TypeGraph, own: int, pace: float | None = None) -> TypeChanges:
    """With a `pace`, what is rare is favoured, and a switch is rare if it is far slower."""
    switches = [each for each in graph.switches if each.source == own and each.rate.extremes()[1]]
    offers = np.array(
        [max(_LEAST_OFFERS * (pace or 0) / each.rate.extremes()[1], 1.0) for each in switches]
    )
    chances = np.vstack([graph.daughters[own], np.zeros((len(switches), len(graph)))])
    for row, switch, offer in zip(chances[1:], switches, offers, strict=True):
        row[own], row[switch.target] = 1 - 1 / offer, 1 / offer
    drawn = chances if pace is None else np.maximum(chances, _LEAST_CHANCE * (chances > 0))
    cumulative = drawn.cumsum(axis=1)
    factors = chances * cumulative[:, -1:] / np.where(drawn > 0, drawn, 1.0)
    rates = [each.rate for each in switches]
    return TypeChanges(rates, offers, cumulative / cumulative[:, -1:], factors)
