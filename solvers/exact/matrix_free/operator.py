"""The generator at one time, as A = J + M − c.

J makes daughters, from the last stage into the first. M moves a cell to its next stage or to
another type. c is the rate of leaving a state. For the paper's cells J = 2b·P^⊗K and M = 0.
"""

from collections.abc import Sequence
from functools import cached_property

import numpy as np

from telopde.model.base import Floats
from telopde.model.lifetime import Hazards
from telopde.solvers.exact.matrix_free.daughters import Daughters, Offspring
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.linear_algebra import Map


class Operator:
    """Rates are arrays [type, cell], with one column where all cells are alike."""

    def __init__(self, system: System, time: float = 0.0) -> None:
        self.system, graph = system, system.graph
        rates = [[system.rate(rate, time) for rate in each.active.rates] for each in graph.each]
        division, senescence, death = (_rows(each) for each in zip(*rates, strict=True))
        self.hazards = Hazards(division, senescence, death, graph.cycle.shape)
        self.switches = [(i, j, system.rate(rate, time)) for i, j, rate in graph.switches]
        self.inactive_death = system.inactive_deaths(lambda rate: rate.factors(time))
        self.daughters: dict[int, Daughters] = {
            kind: divisions.at(time) for kind, divisions in system.divisions.items()
        }
        kernels = {kind: each.active for kind, each in self.daughters.items()}
        self.offspring = Offspring(kernels, graph.daughters)

    @cached_property
    def leaving(self) -> Floats:
        """c."""
        rates = list(self.hazards.total)
        for source, _, rate in self.switches:
            rates[source] = rates[source] + rate
        return _rows(rates)

    def on_active(self, shift: float, adjoint: bool = False, *, births: bool = True) -> Map:
        """A + shift among the active cells: on densities, or with `adjoint` on functions.

        Without `births` it leaves out J.
        """
        staying, rate = (shift - self.leaving)[:, None], self.hazards.births
        advance, shape = self.hazards.advance[:, None], self.system.shape
        earlier, later = slice(None, -1), slice(1, None)
        left, entered = (later, earlier) if adjoint else (earlier, later)
        switches = [(j, i, rate) if adjoint else (i, j, rate) for i, j, rate in self.switches]

        def apply(values: Floats) -> Floats:
            values = values.reshape(shape)
            image = staying * values
            if births and adjoint:
                image[:, -1] += rate * self.offspring.backward(values[:, 0])
            elif births:
                image[:, 0] += self.offspring.forward(rate * values[:, -1])
            if shape[1] > 1:
                image[:, entered] += advance * values[:, left]
            for source, target, switching in switches:
                image[target] += switching * values[source]
            return image.ravel()

        return apply

    def on_all(self, shift: float, adjoint: bool = False) -> Map:
        """The same on the active cells followed by the classes of non-active ones."""
        within, surviving = self.on_active(shift, adjoint), shift - self.inactive_death

        def apply(state: Floats) -> Floats:
            active, inactive = state[: self.system.size], state[self.system.size :]
            image, later = within(active), surviving * inactive
            if not adjoint:
                later += self.inflow(active)
            elif inactive.any():
                image += self.outflow(inactive)
            return np.concatenate([image, later])

        return apply

    def inflow(self, density: Floats) -> Floats:
        """The rate at which each class of non-active cells gains mass."""
        last = density.reshape(self.system.shape)[:, -1]
        return self.stopping(self.system.by_type(density), last)

    def stopping(self, waiting: Floats, last: Floats) -> Floats:
        """The same, from the densities [type, cell] in all the stages and in the last."""
        system = self.system
        if not system.outer:
            senescing, falling = self.per_density
            fallen = np.einsum("ij,ij->i", falling, last) @ system.graph.daughters
            return np.asarray(np.einsum("ij,ij->i", senescing, waiting) + fallen)
        mothers = np.zeros((len(last), system.outer.size))
        mothers[:, system.inside] = self.hazards.births * last
        inflow = self._outer.forward(mothers)
        inflow[:, system.inside] = self.hazards.senescence * waiting
        return np.ravel(inflow * system.outer.weights)

    def outflow(self, inactive: Floats) -> Floats:
        """The part of Af at active cells that comes from the values of f at non-active ones."""
        system = self.system
        short = inactive.reshape(len(system.graph), -1).copy()
        flow = np.empty(system.shape)
        flow[:] = (self.hazards.senescence * short[:, system.inside])[:, None]
        short[:, system.inside] = 0.0
        flow[:, -1] += self.hazards.births * self._outer.backward(short)[:, system.inside]
        return flow.ravel()

    @cached_property
    def per_density(self) -> tuple[Floats, Floats]:
        """What a density of 1 makes of non-active cells: by senescence, and as short daughters."""
        weights, hazards = self.system.space.weights, self.hazards
        falling = hazards.births * weights
        for kind, daughters in self.daughters.items():
            falling[kind] *= daughters.short
        return hazards.senescence * weights, falling

    @cached_property
    def _outer(self) -> Offspring:
        kernels = {kind: each.outer for kind, each in self.daughters.items()}
        return Offspring(kernels, self.system.graph.daughters)


def _rows(rates: Sequence[Floats]) -> Floats:
    return rates[0][None] if len(rates) == 1 else np.array(np.broadcast_arrays(*rates))
