"""Long stretches of time with like telomerase, each with a chain of generations of its own.

Cells that have made as many divisions, but under different telomerase, have different lengths, and
one mixture would need many atoms for them all. So a daughter born in a later era than her mother
joins that era's chain, at the place whose cells she most resembles. Any choice of eras and places
is exact: it only decides which cells are compressed together.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telopde.model.base import Floats
from telopde.model.dynamics import Dynamics
from telopde.solvers.mixture.transient.life.clock import Clock
from telopde.solvers.mixture.transient.life.convolutions import Window
from telopde.solvers.mixture.transient.life.telomeres import Branch, Telomeres
from telopde.solvers.mixture.transient.mixtures import Mixture

_LEAST_GAIN = 1.0
"""A new era must take this much off the variance of the strength, summed over the divisions."""
_FEWEST_DIVISIONS = 6.0
_SLOWEST_PACE, _FASTEST_PACE = 0.25, 1.5
_TILTS = np.array([0.1, 0.4, 0.8])


class Node(NamedTuple):
    """A place in the chain of an era. With one era, it is the generation."""

    era: int
    place: int


class Link(NamedTuple):
    """Daughters who are born at these columns go to this node."""

    node: Node
    columns: NDArray[np.bool_]


class Eras:
    """A mother at the place p of an era has her late daughters at about pace·p in the next."""

    def __init__(self, telomeres: Telomeres, clock: Clock, *, paced: bool) -> None:
        """Unless `paced`, places remain the generations."""
        self._telomeres, self.paced = telomeres, paced
        graph = telomeres.graph
        timed = [each for each in graph.dividing if each.model.telomerase_schedule]
        self._chief = max(timed or graph.dividing, key=lambda each: each.has_telomerase)
        """The type whose telomerase marks the eras."""
        self.starts = _starts(self._chief, clock)
        self.last, self._paces = len(self.starts), np.ones(len(self.starts))

    def turn(self, node: Node) -> tuple[int, int]:
        """Its rank in a forward sweep, which goes by era, or else by generation."""
        return node if self.paced else (node.place, node.era)

    def links(self, node: Node, times: Floats) -> list[Link]:
        """The first stays in the era."""
        era, place = node
        if era == self.last:
            return [Link(Node(era, place + 1), np.ones(len(times), dtype=np.bool_))]
        later, joined = times >= self.starts[era], round(self._paces[era] * place) + 1
        return [Link(Node(era, place + 1), ~later), Link(Node(era + 1, joined), later)]

    def match(self, era: int, leaving: dict[int, Mixture], clock: Clock, ends: int) -> None:
        """Set the pace, so that a place changes the lengths as much in the next era as in this.

        `leaving` are the mothers of the daughters who leave it, by place.
        """
        if len(leaving) < 2:
            return
        laws = [Window(each.basis.first, each.basis.values[:1]) for each in leaving.values()]
        logs = np.array([each.log_mass(clock, ends // 2) for each in leaving.values()])
        weights, chief = np.exp((logs - logs.max()) / 2), laws[int(logs.argmax())]
        tilts = _TILTS * math.sqrt(2 * math.log(ends)) / _spread(chief)
        places = np.array(list(leaving)) - weights @ list(leaving) / weights.sum()
        features = np.array([_low_lengths(law, tilts) for law in laws])
        drift = (weights * places) @ features / (weights @ places**2 + 1e-100)
        times, graph = clock.times[clock.kind == 0], self._telomeres.graph
        start, stop = np.searchsorted(times, [*self.starts, math.inf][era : era + 2])
        strengths = self._chief.strength(times)
        like = graph.divides_like[graph.each.index(self._chief)]
        before, after = (
            _low_lengths(self._telomeres.push(chief, Branch(like, float(strength))), tilts)
            for strength in (strengths[start - 1], strengths[start:stop].mean())
        )
        later = drift + after - before
        pace = float(drift @ later / (later @ later + 1e-100))
        self._paces[era] = math.copysign(min(max(abs(pace), _SLOWEST_PACE), _FASTEST_PACE), pace)


def _starts(dynamics: Dynamics, clock: Clock) -> Floats:
    """The edges of panels at which the mean strength changes for long enough to matter."""
    times = clock.instants[:, clock.order // 2]
    if clock.ending == "periodic" or not dynamics.has_telomerase or not len(times):
        return np.zeros(0)
    strengths, counts = dynamics.strength(times), 2 * dynamics.active.fastest_division * clock.spans
    if clock.ending == "settled":
        strengths = np.append(strengths, dynamics.strength(clock.times[-1]))
        counts = np.append(counts, 4 * _FEWEST_DIVISIONS)
    passed = np.append(0.0, np.cumsum(counts))
    summed = np.append(0.0, np.cumsum(counts * strengths / (strengths.max() or 1.0)))

    def split(low: int, high: int) -> list[int]:
        """At the edge that parts the strengths best, and so on within each part."""
        edges = np.arange(low + 1, high)
        early, late = passed[edges] - passed[low], passed[high] - passed[edges]
        change = (summed[edges] - summed[low]) / early - (summed[high] - summed[edges]) / late
        gains = change**2 * early * late / (early + late)
        gains[np.minimum(early, late) < _FEWEST_DIVISIONS] = 0.0
        if not gains.max(initial=0.0) > _LEAST_GAIN:
            return []
        edge = int(edges[gains.argmax()])
        return [*split(low, edge), edge, *split(edge, high)]

    return clock.edges[split(0, len(counts))]


def _spread(law: Window) -> float:
    chances, states = np.abs(law.values[0]), np.arange(law.values.shape[1])
    mean = np.average(states, weights=chances)
    return math.sqrt(np.average((states - mean) ** 2, weights=chances)) + 1.0


def _low_lengths(laws: Window, tilts: Floats) -> Floats:
    """Soft minima of a law, which reach from its mean to the shortest telomere of a cell."""
    chances = np.abs(laws.values.sum(axis=0)) + 1e-100
    means = np.exp(-np.outer(tilts, np.arange(len(chances)))) @ chances / chances.sum()
    return laws.first - np.log(means) / tilts
