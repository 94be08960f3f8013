"""The states of a lattice, numbered, with the rates at each.

An active state is a type, a stage of the cycle and a cell, in that order. Non-active cells never
feed back. Each type of them is one class where nothing tells them apart, and otherwise a second
space, `outer`, whose bins go on below Lmin.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.model.lifetime import Cycle
from telopde.model.rates import RateView
from telopde.solvers.exact.matrix_free.daughters import Divisions
from telopde.solvers.exact.matrix_free.spaces import Space, SymmetricSpace
from telopde.solvers.lattice.bins import Bins
from telopde.solvers.lattice.lattice import Lattice

_CELLS_AT_ONCE = 2**16


def at_centres(function: Callable[[Integers], Floats], space: Space, parts: list[Bins]) -> Floats:
    """A function of cells of shape (count, K, 2), on a space whose bins are these in a row."""
    centres = np.concatenate([part.centres for part in parts])
    # A centre may be a half, and a user's function expects whole lengths.
    sides = np.unique([np.floor(centres), np.ceil(centres)], axis=0).astype(np.int64)
    values = np.empty(space.size)
    for first in range(0, space.size, _CELLS_AT_ONCE):
        chosen = slice(first, first + _CELLS_AT_ONCE)
        cells = space.cells(chosen)
        values[chosen] = sum(function(side[cells]) / len(sides) for side in sides)
    return values


def without_stages(cycle: Cycle) -> str | None:
    """Why this cycle has no states, if it has none."""
    if cycle.stages:
        return None
    near = {max(math.floor(cycle.shape), 1), math.ceil(cycle.shape)}
    values = " or ".join(f"{stages**-0.5:.15g}" for stages in sorted(near))
    return (
        f"a cycle_cv of {cycle.cv:g} is no whole number of exponential stages (1/cycle_cv² must be "
        f"whole, as for {values})"
    )


class System:
    """`every_cell` uses no symmetry, lumps no cells, and counts every type as reached."""

    def __init__(self, lattice: Lattice, every_cell: bool = False) -> None:
        self.lattice, self.graph = lattice, lattice.graph
        model, graph = lattice.model, lattice.graph
        kind = SymmetricSpace if graph.symmetric and not every_cell else Space
        self.space = kind(len(lattice.bins), model.chromosomes)
        self.outer = None
        if every_cell or not all(each.inactive_death.same_for_all_cells for each in graph.each):
            self.outer = kind(len(lattice.below) + len(lattice.bins), model.chromosomes)
        assert graph.cycle.stages
        self.shape = len(graph), graph.cycle.stages, self.space.size
        self.size = math.prod(self.shape)
        self.classes = len(graph) * (self.outer.size if self.outer else 1)
        self.reached = graph.leads_to[graph.start] | every_cell
        self.divisions = {
            kind: Divisions(own, self.space, self.outer)
            for kind, own in enumerate(lattice.each)
            if graph.each[kind] in graph.dividing
        }
        self._profiles: dict[int, list[Floats]] = {}

    @cached_property
    def inside(self) -> Integers:
        """Where the cells of `space` lie in `outer`. Both list them in the same order."""
        assert self.outer
        return np.flatnonzero(self.outer.shortest() >= len(self.lattice.below))

    @cached_property
    def shells(self) -> tuple[Integers, Integers]:
        """One cell of each set that has the same rates, and the set of every cell."""
        if not all(rate.of_shortest_only for rate in self.graph.active_rates):
            return np.arange(self.space.size), np.arange(self.space.size)
        shell, first = self.space.shortest(), np.empty(self.space.bins, dtype=np.int64)
        first[shell] = np.arange(self.space.size)
        return first, shell

    def founder(self) -> Floats:
        """[type, cell]: the density of the start, averaged over orbits in a symmetric space."""
        model, place = self.lattice.model, self.lattice.bins.place
        laws = []
        for group in model.initial.groups(model.chromosomes):
            laws += [self.space.pairs.lump(place(group.p), place(group.q))] * group.copies
        density = np.zeros((len(self.graph), self.space.size))
        density[self.graph.start] = self.space.masses(laws) / self.space.weights
        return density

    def start(self) -> Floats:
        """The same on all the states. The first cell is newborn."""
        density = np.zeros(self.shape)
        density[:, 0] = self.founder()
        return density.ravel()

    def by_type(self, density: Floats) -> Floats:
        """[type, cell]: a density summed over the stages."""
        staged = density.reshape(len(self.graph), -1, self.space.size)
        return staged[:, 0] if staged.shape[1] == 1 else staged.sum(axis=1)

    def mass(self, density: Floats) -> float:
        return float((self.by_type(density) @ self.space.weights).sum())

    def rate(self, rate: RateView, time: float) -> Floats:
        """A rate of the graph at each cell; a single entry where it is the same for all."""
        return self._combine(rate, rate.factors(time))

    def inactive_deaths(self, factors: Callable[[RateView], Floats]) -> Floats:
        """d_na of each class, with these factors for its schedules; or one entry for all."""
        views = [each.inactive_death for each in self.graph.each]
        rates = [self._combine(rate, factors(rate)) for rate in views]
        if len(rates) == 1:
            return rates[0]
        return np.concatenate([np.broadcast_to(each, self.classes // len(rates)) for each in rates])

    def _combine(self, rate: RateView, factors: Floats) -> Floats:
        # The graph keeps its rates alive, and types name theirs alike.
        if id(rate) not in self._profiles:
            self._profiles[id(rate)] = [self._profile(term) for term in rate.split()]
        pairs = zip(factors, self._profiles[id(rate)], strict=True)
        return sum((factor * profile for factor, profile in pairs), np.zeros(1))

    def _profile(self, term: RateView) -> Floats:
        space, parts = self.space, [self.lattice.bins]
        if term.same_for_all_cells:
            return term.profile_extremes()[0]
        if self.outer and term.name == self.graph.each[0].inactive_death.name:
            space, parts = self.outer, [self.lattice.below, *parts]
        if term.of_shortest_only:
            averages = np.hstack([part.average(term.profiles(part.lengths()))[0] for part in parts])
            return averages[space.shortest()]
        return at_centres(lambda cells: term.cell_profiles(cells)[0], space, parts)
