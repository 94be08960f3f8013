"""The generator A on a space of cells, as A = J − c with J = 2b·P^⊗K and c = b + s + d.

Non-active cells never feed back. They form one class where nothing tells them apart, and
otherwise a second space, `outer`, whose bins go on below Lmin.
"""

from collections.abc import Callable
from functools import cached_property

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.model.rates import RateView
from telopde.solvers.exact.matrix_free.spaces import Kernel, Space, SymmetricSpace
from telopde.solvers.lattice.bins import Bins
from telopde.solvers.lattice.kernels import lump
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.linear_algebra import Map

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


class System:
    """A lattice with its cells numbered. `every_cell` uses no symmetry and lumps no cells."""

    def __init__(self, lattice: Lattice, every_cell: bool = False) -> None:
        self.lattice, self.dynamics = lattice, lattice.dynamics
        model = lattice.model
        kind = SymmetricSpace if self.dynamics.symmetric and not every_cell else Space
        self.space = kind(len(lattice.bins), model.chromosomes)
        self.outer = None
        if every_cell or not self.dynamics.inactive_death.same_for_all_cells:
            self.outer = kind(len(lattice.below) + len(lattice.bins), model.chromosomes)
        self.classes = self.outer.size if self.outer else 1
        self._profiles: dict[str, list[Floats]] = {}

    @cached_property
    def inside(self) -> Integers:
        """Where the cells of `space` lie in `outer`. Both list them in the same order."""
        assert self.outer
        return np.flatnonzero(self.outer.shortest() >= len(self.lattice.below))

    def start(self) -> Floats:
        """The density of the starting cell, averaged over orbits in a symmetric space."""
        model, place = self.lattice.model, self.lattice.bins.place
        laws = []
        for group in model.initial.groups(model.chromosomes):
            laws += [self.space.pairs.lump(place(group.p), place(group.q))] * group.copies
        return self.space.masses(laws) / self.space.weights

    def rate(self, rate: RateView, time: float) -> Floats:
        """A rate at each cell; a single entry where it is the same for all."""
        return self.combine(rate, rate.factors(time))

    def combine(self, rate: RateView, factors: Floats) -> Floats:
        """The sum of a rate's terms at each cell, with these factors for its schedules."""
        if rate.name not in self._profiles:
            self._profiles[rate.name] = [self._profile(term) for term in rate.split()]
        pairs = zip(factors, self._profiles[rate.name], strict=True)
        return sum((factor * profile for factor, profile in pairs), np.zeros(1))

    def _profile(self, term: RateView) -> Floats:
        space, parts = self.space, [self.lattice.bins]
        if term.same_for_all_cells:
            return term.profile_extremes()[0]
        if self.outer and term.name == self.dynamics.inactive_death.name:
            space, parts = self.outer, [self.lattice.below, *parts]
        if term.of_shortest_only:
            averages = np.hstack([part.average(term.profiles(part.lengths()))[0] for part in parts])
            return averages[space.shortest()]
        return at_centres(lambda cells: term.cell_profiles(cells)[0], space, parts)

    def kernels(self, strength: float) -> tuple[Floats, Floats]:
        """U and S from the active bins to all bins."""
        lattice = self.lattice
        if not self.dynamics.stepwise and lattice.model.telomerase_schedule:
            # A strength that moves smoothly takes too many values to keep a kernel for each.
            if not 0 < strength <= self._linear_strength:
                keep, lose = lump(self.dynamics, lattice.bins, lattice.below, strength)
                return keep.full, lose.full
            share = strength / self._linear_strength
            ends = zip(lattice.kernels(0.0), lattice.kernels(self._linear_strength), strict=True)
            first, second = ((1 - share) * off.full + share * on.full for off, on in ends)
            return first, second
        keep, lose = lattice.kernels(strength)
        return keep.full, lose.full

    @property
    def caps_telomerase(self) -> bool:
        """Whether the strength moves so high that some probability is capped at 1."""
        scheduled = self.lattice.model.telomerase_schedule is not None
        return scheduled and self.dynamics.greatest_strength > self._linear_strength

    @cached_property
    def _linear_strength(self) -> float:
        """The strength up to which no probability is capped at 1, so the kernels are linear."""
        model, bins = self.lattice.model, self.lattice.bins
        lowest = self.dynamics.least_after_losses(bins.lengths())
        highest = float(model.telomerase(np.arange(lowest, bins.top + 1), model.min_length).max())
        return min(self.dynamics.greatest_strength, 1 / highest if highest else np.inf)


class Operator:
    """The generator at one time. `like` lends its kernels if telomerase is as strong there."""

    def __init__(self, system: System, time: float = 0.0, like: "Operator | None" = None) -> None:
        self.system = system
        self.hazards = system.dynamics.active.hazards(lambda rate: system.rate(rate, time))
        self.inactive_death = system.rate(system.dynamics.inactive_death, time)
        strength = float(system.dynamics.strength(time))
        reusable = like and like.daughters.strength == strength
        self.daughters: Daughters = (
            like.daughters if like and reusable else Daughters(system, strength)
        )

    def forward(self, density: Floats) -> Floats:
        """The measure μJ."""
        return self.daughters.active.forward(self.hazards.births * density)

    def backward(self, values: Floats) -> Floats:
        """The function Jf."""
        return self.hazards.births * self.daughters.active.backward(values)

    def on_active(self, shift: float, adjoint: bool = False) -> Map:
        """A + shift among the active cells: on densities, or with `adjoint` on functions."""
        jump, staying = self.backward if adjoint else self.forward, shift - self.hazards.total
        return lambda values: jump(values) + staying * values

    def on_all(self, shift: float, adjoint: bool = False) -> Map:
        """The same on the active cells followed by the classes of non-active ones."""
        within, surviving = self.on_active(shift, adjoint), shift - self.inactive_death

        def apply(state: Floats) -> Floats:
            active, inactive = state[: self.system.space.size], state[self.system.space.size :]
            image, later = within(active), surviving * inactive
            if not adjoint:
                later += self.inflow(active)
            elif inactive.any():
                image += self.outflow(inactive)
            return np.concatenate([image, later])

        return apply

    def inflow(self, density: Floats) -> Floats:
        """The rate at which each class of non-active cells gains mass."""
        system = self.system
        if not system.outer:
            return np.array([self._stopping @ density])
        mothers = np.zeros(system.outer.size)
        mothers[system.inside] = self.hazards.births * density
        inflow = self.daughters.outer.forward(mothers)
        inflow[system.inside] = self.hazards.senescence * density
        return inflow * system.outer.weights

    def outflow(self, inactive: Floats) -> Floats:
        """The part of Af at active cells that comes from the values of f at non-active ones."""
        system = self.system
        assert system.outer
        short = inactive.copy()
        short[system.inside] = 0.0
        daughters = self.daughters.outer.backward(short)[system.inside]
        return self.hazards.births * daughters + self.hazards.senescence * inactive[system.inside]

    def stopping(self) -> tuple[Floats, Floats]:
        """What a density of 1 makes of non-active cells: by senescence, and as short daughters."""
        weights, hazards = self.system.space.weights, self.hazards
        return hazards.senescence * weights, hazards.births * self.daughters.short * weights

    @cached_property
    def _stopping(self) -> Floats:
        return np.add(*self.stopping())


class Daughters:
    """The law of a daughter at one strength of telomerase."""

    def __init__(self, system: System, strength: float) -> None:
        self.system, self.strength = system, strength
        self.full = system.kernels(strength)
        self.below = len(system.lattice.below)
        self.active = Kernel(system.space, *(kernel[:, self.below :] for kernel in self.full))

    @cached_property
    def outer(self) -> Kernel:
        assert self.system.outer
        square = (np.pad(kernel, ((self.below, 0), (0, 0))) for kernel in self.full)
        return Kernel(self.system.outer, *square)

    @cached_property
    def short(self) -> Floats:
        """The chance of a non-active daughter, as a sum without differences: it may be tiny."""
        space = self.system.space
        p, q = space.pairs.p, space.pairs.q
        keep, lose = self.active.keep.sum(axis=1), self.active.lose.sum(axis=1)
        keep_short, lose_short = (kernel[:, : self.below].sum(axis=1) for kernel in self.full)

        def paired(lost: Floats, kept: Floats) -> Floats:
            return (lost[p] * kept[q] + kept[p] * lost[q]) / 2

        stays = paired(lose, keep)
        falls = paired(lose_short, keep + keep_short) + paired(lose, keep_short)
        active, short = np.ones(1), np.zeros(1)
        for member in space.members:
            short = short * (stays + falls)[member] + active * falls[member]
            active = active * stays[member]
        return short
