"""What a division makes of a cell: the lengths of a daughter, and her type."""

from collections.abc import Mapping
from functools import cached_property, reduce

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.exact.matrix_free.spaces import Kernel, Space
from telopde.solvers.lattice.kernels import lump
from telopde.solvers.lattice.lattice import Lattice

_ROUNDING = 1e-14


class Divisions:
    """The divisions of one type, at any time."""

    def __init__(self, lattice: Lattice, space: Space, outer: Space | None) -> None:
        self.lattice, self.dynamics, self.space, self.outer = (
            lattice,
            lattice.dynamics,
            space,
            outer,
        )
        self._latest: tuple[float, Daughters] | None = None

    def at(self, time: float) -> "Daughters":
        strength = float(self.dynamics.strength(time))
        if self._latest is None or self._latest[0] != strength:
            self._latest = strength, Daughters(self._kernels(strength), self.space, self.outer)
        return self._latest[1]

    def _kernels(self, strength: float) -> tuple[Floats, Floats]:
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


class Daughters:
    """The lengths of a daughter, from U and S as `full` matrices from the active bins to all."""

    def __init__(self, full: tuple[Floats, Floats], space: Space, outer: Space | None) -> None:
        self.full, self._space, self._outer = full, space, outer
        self.below = full[0].shape[1] - space.bins
        self.active = Kernel(space, *(kernel[:, self.below :] for kernel in full))

    @cached_property
    def outer(self) -> Kernel:
        assert self._outer
        square = (np.pad(kernel, ((self.below, 0), (0, 0))) for kernel in self.full)
        return Kernel(self._outer, *square)

    @cached_property
    def short(self) -> Floats:
        """The chance of a non-active daughter, as a sum without differences: it may be tiny."""
        space = self._space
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

    @cached_property
    def dropped(self) -> Floats:
        """The chance of a daughter past the top."""
        lacks = (1 - kernel.sum(axis=1) for kernel in self.full)
        keep, lose = (np.where(lack > _ROUNDING, lack, 0.0) for lack in lacks)
        either = np.add.outer(keep, lose) - np.outer(keep, lose)
        chromosome = ((either + either.T) / 2)[self._space.pairs.p, self._space.pairs.q]
        chances = (chromosome[member] for member in self._space.members)
        return reduce(lambda some, more: some + more - some * more, chances)


class Offspring:
    """A daughter's lengths and type, on arrays [type, cell].

    Each type that divides has a kernel, and a row of weights for the type of her daughter.
    """

    def __init__(self, kernels: Mapping[int, Kernel], types: Floats) -> None:
        self._kernels, self._types = kernels, types
        self._alone = types.shape == (1, 1) and types[0, 0] == 1

    def forward(self, mothers: Floats) -> Floats:
        if self._alone:
            return self._kernels[0].forward(mothers[0])[None]
        moved = np.zeros(mothers.shape)
        for kind, kernel in self._kernels.items():
            if mothers[kind].any():
                moved[kind] = kernel.forward(mothers[kind])
        return self._types.T @ moved

    def backward(self, values: Floats) -> Floats:
        if self._alone:
            return self._kernels[0].backward(values[0])[None]
        mixed, image = self._types @ values, np.zeros(values.shape)
        for kind, kernel in self._kernels.items():
            if mixed[kind].any():
                image[kind] = kernel.backward(mixed[kind])
        return image
