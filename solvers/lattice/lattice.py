"""A model on bins: its kernels, its rates and its starting cell."""

import math
from functools import cached_property

import numpy as np

from telopde.model import Model
from telopde.model.base import Floats
from telopde.model.dynamics import Dynamics
from telopde.model.lifetime import Hazards
from telopde.model.rates import RateView
from telopde.model.type_graph import TypeGraph
from telopde.solvers.lattice.bins import DEGREE, Bins
from telopde.solvers.lattice.kernels import Kernels, lump


class Lattice:
    """Cheap to make: kernels are built when they are first asked for.

    Kernels and rates are those of one type: a model with types has them in `each`.
    """

    def __init__(self, model: Model, bins: Bins, *, resolve_below: bool = False) -> None:
        self.model = model
        self.bins = bins
        self.graph = TypeGraph(model)
        self._resolve_below = resolve_below or not all(
            each.inactive_death.same_for_all_cells for each in self.graph.each
        )
        self._kernels: dict[float, Kernels] = {}

    @cached_property
    def dynamics(self) -> Dynamics:
        """It refuses a model with types."""
        return Dynamics(self.model) if self.graph.names else self.graph.each[0]

    @property
    def each(self) -> list["Lattice"]:
        """The lattice of each type. They share all their bins, and kernels that are alike."""
        return self._of_types if self.graph.names else [self]

    @cached_property
    def _of_types(self) -> list["Lattice"]:
        found = [Lattice(each.model, self.bins) for each in self.graph.each]
        for own, like in zip(found, self.graph.divides_like, strict=True):
            own.below = self.below
            if own.dynamics.active.fastest_division:
                own._kernels = found[like]._kernels
        return found

    @cached_property
    def below(self) -> Bins:
        """Bins under Lmin, for non-active daughters: one, unless they must be told apart."""
        graph, bins, floor = self.graph, self.bins, self.model.min_length
        lows = np.zeros(1, dtype=np.int64)
        if self._resolve_below:
            depth = max(
                each.model.overhang.reach(bins.lengths(), floor)[1] for each in graph.dividing
            )
            lowest = 0 if graph.breaks_abruptly else max(floor - depth, 0)
            under = np.arange(lowest, floor)
            period = math.gcd(*graph.fixed_overhangs)
            gaps = bins.widths.sum() <= bins.top - floor
            if period and (gaps or (bins.period and bins.top >= floor + period)):
                # The active bins repeat downward, so that lengths with a bin of their own keep it.
                edges = np.concatenate(
                    [bins.lows, (bins.lows + bins.widths)[:-1], bins.lows[-1:] + gaps]
                )
                under = under[np.isin(under % period, edges % period)]
            else:
                under = under[(floor - under) % bins.widths[:DEGREE].max() == 0]
            lows = np.union1d([0, lowest], under)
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

    def hazards(self) -> Hazards:
        """The rates of an active cell at time 0, by the bin of its shortest telomere."""
        return self.dynamics.active.hazards(self.rate)

    @cached_property
    def inactive_profiles(self) -> Floats:
        """d_na like `profiles`, on the bins under Lmin followed by the active ones."""
        rate = self.dynamics.inactive_death
        under = self.below.average(rate.profiles(self.below.lengths()))
        return np.hstack([under, self.profiles(rate)])
