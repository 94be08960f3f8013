"""The start and the losses of a model without telomerase: all that the path of the minimum needs.

A *state* numbers the lengths that can occur. The least active one is 1, and all shorter ones are 0.
"""

import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from telopde.model import Model
from telopde.model.base import Floats, Integers
from telopde.model.laws.law import Law
from telopde.model.starts import Telomere, merged
from telopde.model.type_graph import TypeGraph


class Chromosomes(NamedTuple):
    """Like ones. Each end has the chance to start in each state or above, and a last 0."""

    copies: int
    first: Floats
    second: Floats


def covers(graph: TypeGraph) -> bool:
    """Whether lengths only fall, by one law for all, and the rates see only the minimum."""
    divider = graph.dividing[0].model
    return (
        all(rate.of_shortest_only for rate in graph.active_rates)
        and not (graph.varies_in_time or graph.has_telomerase or divider.abrupt_shortening)
        and len(set(graph.divides_like)) == 1
        and not divider.overhang.depends_on_length
        and divider.min_length > 0
    )


class Shortening:
    """Equal ones have the same law of the path."""

    def __init__(self, model: Model, overhang: Law) -> None:
        self._groups, floor = merged(model.initial.groups(model.chromosomes)), model.min_length
        amounts, (chances,) = overhang.pmf([floor], floor)
        self._amounts, self._chances = amounts[chances > 0], chances[chances > 0]
        ends = [end for group in self._groups for end in (group.p, group.q)]
        starts = np.concatenate([end.lengths for end in ends])
        self.unit = max(int(np.gcd.reduce(np.append(starts - starts[0], self._amounts))), 1)
        self._least = floor + int(starts[0] - floor) % self.unit
        self.states = int(starts.max() - self._least) // self.unit + 2
        self.reach = int(self._amounts[-1]) // self.unit
        self.copies = [group.copies for group in self._groups]
        arrays = self._amounts, self._chances, *(array for end in ends for array in end)
        self._key = (floor, *self.copies, *(array.tobytes() for array in arrays))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shortening) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    @property
    def lengths(self) -> Integers:
        """Of the active states."""
        return self._least + self.unit * np.arange(self.states - 1)

    @cached_property
    def loss(self) -> Floats:
        """The chance to lose each number of states."""
        return np.bincount(self._amounts // self.unit, self._chances / math.fsum(self._chances))

    @cached_property
    def chromosomes(self) -> list[Chromosomes]:
        def above(end: Telomere) -> Floats:
            states = np.maximum((end.lengths - self._least) // self.unit + 1, 0)
            tail = np.cumsum(np.bincount(states, end.probabilities, self.states + 1)[::-1])[::-1]
            return np.asarray(tail / tail[0])

        return [Chromosomes(each.copies, above(each.p), above(each.q)) for each in self._groups]

    def after_losses(self, above: Floats, count: int) -> Floats:
        """[losses, state]: an end's chance to be in an active state or above, up to `count`."""
        rows = np.zeros((count + 1, self.states + 1 + self.reach))
        rows[0, : len(above)] = above
        for row, following in pairwise(rows):
            following[: len(above)] = np.correlate(row, self.loss)
        return rows
