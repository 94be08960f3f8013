"""Resampling of weighted particles, which keeps some of them for what is light but may matter.

A stem cell is one in 2^40 of the cells that it feeds, and so is a young cell of the tissue, yet all
later cells descend from them. So every type keeps a share of the particles. A type that cannot lead
back to the start divides its share by *depth*: the divisions made since a cell's ancestor came to
its class of types.
"""

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.model.type_graph import TypeGraph

_RESERVE, _RESERVE_AMONG_CLASSES = 0.2, 0.6
_DEPTHS, _DIVISIONS_IN_A_DEPTH = 32, 4


class Strata:
    def __init__(self, graph: TypeGraph) -> None:
        self.leaves = ~graph.leads_to.T
        """[i, j]: whether a change from type i to type j is for good, and sets the depth to 0."""
        self._later = self.leaves[graph.start]
        self._reserve = _RESERVE if len(graph.classes) == 1 else _RESERVE_AMONG_CLASSES

    def chances(self, weights: Floats, types: Integers, depths: Integers) -> Floats:
        """Each particle's share of the copies, from weights that sum to 1."""
        count = len(self._later)
        if count == 1:
            return weights
        strata = self._strata(types, depths)
        masses = np.bincount(strata, weights, count * _DEPTHS)
        held = (masses > 0).reshape(count, _DEPTHS)
        even = held / np.maximum(held.sum(axis=1, keepdims=True), 1) / held.any(axis=1).sum()
        shares = np.maximum(masses, self._reserve * even.ravel())
        return weights / np.where(masses > 0, masses, 1.0)[strata] * (shares / shares.sum())[strata]

    def resample(
        self, weights: Floats, types: Integers, depths: Integers, generator: np.random.Generator
    ) -> tuple[Integers, Floats]:
        """As many parents as there are particles, and the weights of their copies."""
        count, chances = len(weights), self.chances(weights, types, depths)
        order = np.argsort(self._strata(types, depths).astype(np.uint8), kind="stable")
        marks, reached = (np.arange(count) + generator.random()) / count, chances[order].cumsum()
        parents = order[np.minimum(reached.searchsorted(marks, "right"), reached.argmax())]
        return parents, weights[parents] / chances[parents] / count

    def _strata(self, types: Integers, depths: Integers) -> Integers:
        depth = np.minimum(depths // _DIVISIONS_IN_A_DEPTH, _DEPTHS - 1)
        return np.asarray(types * _DEPTHS + depth * self._later[types])
