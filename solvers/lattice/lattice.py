"""A model on bins: its kernels, its rates and its starting cell."""

from functools import cached_property

import numpy as np

from telopde.model import Model
from telopde.model.base import Floats
from telopde.model.dynamics import Dynamics, RateView
from telopde.solvers.lattice.bins import Bins
from telopde.solvers.lattice.kernels import Kernels, lump


class Lattice:
    """Cheap to make: kernels are built when they are first asked for."""

    def __init__(self, model: Model, bins: Bins) -> None:
        self.model = model
        self.bins = bins
        self.dynamics = Dynamics(model)
        self._kernels: dict[float, Kernels] = {}

    @cached_property
    def below(self) -> Bins:
        """Bins under Lmin, for non-active daughters: one, unless d_na tells them apart."""
        model, floor = self.model, self.model.min_length
        lows = np.zeros(1, dtype=np.int64)
        if not self.dynamics.inactive_death.same_for_all_cells:
            depth = model.overhang.reach(self.bins.lengths(), floor)[1]
            depth = floor if model.abrupt_shortening else min(depth, floor)
            # The active bins repeat downward, so that the lengths with their own bin keep one.
            period = self.dynamics.fixed_overhang if not self.bins.smooth else None
            if period:
                pattern = np.concatenate([self.bins.lows, self.bins.lows + self.bins.widths])
                offsets = np.unique(
                    np.append(pattern[pattern <= self.bins.top] - floor, 0) % period
                )
                lows = floor + (offsets - period * np.arange(1, depth // period + 2)[:, None])
            else:
                lows = floor - np.arange(1, depth + 1) * int(self.bins.widths.max())
            lows = np.unique(np.append(lows[(lows >= floor - depth) & (lows > 0)], floor - depth))
            lows = np.union1d([0], lows[lows < floor])
        return Bins(lows, np.diff(lows, append=floor), floor - 1)

    def kernels(self, strength: float | None = None) -> Kernels:
        """U and S at a strength of telomerase, by default that of time 0."""
        if strength is None:
            strength = float(self.dynamics.strength(0.0))
        if strength not in self._kernels:
            self._kernels[strength] = lump(self.dynamics, self.bins, self.below, strength)
        return self._kernels[strength]

    def profiles(self, rate: RateView) -> Floats:
        """A rate of the shortest telomere, averaged over each active bin; one row for each term."""
        return self.bins.average(rate.profiles(self.bins.lengths()))

    def rate(self, rate: RateView, time: float = 0.0) -> Floats:
        """The same, with its terms summed at one time."""
        return rate.factors(time) @ self.profiles(rate)

    @cached_property
    def inactive_profiles(self) -> Floats:
        """d_na like `profiles`, on the bins under Lmin followed by the active ones."""
        rate = self.dynamics.inactive_death
        under = self.below.average(rate.profiles(self.below.lengths()))
        return np.hstack([under, self.profiles(rate)])
