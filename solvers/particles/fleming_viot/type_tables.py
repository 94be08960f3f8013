"""One type's rates and division, as the kernel for ageing particles reads them."""

import numpy as np

from telopde.model.base import Floats, log
from telopde.model.type_graph import TypeGraph
from telopde.solvers.particles.costs import Setup
from telopde.solvers.particles.kernels.daughters import Cells
from telopde.solvers.particles.kernels.rules import DivisionTables, as_pairs
from telopde.solvers.particles.kernels.spells import STOPS, Life, Panels
from telopde.solvers.particles.strata import Strata
from telopde.solvers.particles.type_changes import type_changes


class TypeTables:
    def __init__(self, setup: Setup, graph: TypeGraph, own: int, growth: float) -> None:
        """The weight gains the factor exp(`growth`) in a unit of progress."""
        self._dynamics = dynamics = graph.each[own]
        changes = type_changes(graph, own, graph.fastest_division)
        self._rates = [*dynamics.active.rates, *changes.switches]
        effects = [(1.0, 0.0, growth), (0.0, 1.0, 0.0), (0.0, 0.0, -1.0)]  # of b, s and d
        effects += [(0.0, offer, 0.0) for offer in changes.offers]
        events = [STOPS] * len(dynamics.active.rates) + list(range(1, len(changes.switches) + 1))
        terms = [len(rate.terms) for rate in self._rates]
        self.life = Life(
            own,
            np.repeat(effects, terms, axis=0),
            np.repeat(events, terms),
            changes.cumulative,
            log(changes.factors),
            Strata(graph).leaves[own].copy(),
        )
        self.by_shortest = all(rate.of_shortest_only for rate in self._rates)
        self.division = DivisionTables(
            dynamics, setup.max_length, setup.memory, stepwise=True, laws=setup.laws[own]
        )
        self._profiles = np.zeros((0, 0))
        self._steady = None if graph.varies_in_time else self._factors(np.zeros(1))

    def at_shortest(self) -> Floats:
        """The profiles, one row for each length that the division's tables hold."""
        floor, _, top = self.division.limits
        if len(self._profiles) <= top:
            rows = np.concatenate([r.profiles(np.arange(floor, top + 1)) for r in self._rates])
            self._profiles = np.ascontiguousarray(np.pad(rows.T, ((floor, 0), (0, 0))))
        return self._profiles

    def at_cells(self, cells: Cells) -> Floats:
        pairs = as_pairs(cells, self._dynamics.model.chromosomes)
        return np.concatenate([rate.cell_profiles(pairs) for rate in self._rates]).T.copy()

    def panels(self, middles: Floats, width: float) -> Panels:
        """From the times at their middles."""
        factors, strengths = self._steady or self._factors(middles)
        return Panels(width * factors, strengths)

    def _factors(self, times: Floats) -> Panels:
        factors = np.concatenate([rate.factors(times) for rate in self._rates])
        return Panels(factors.T.copy(), np.array(self._dynamics.strength(times)))
