"""Partitions of the active lengths into bins of whole base pairs."""

import math
from dataclasses import dataclass
from functools import cached_property, lru_cache

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.model.starts import Telomere
from telopde.solvers.lattice.extrapolation import interpolation

DEGREE = 4
"""Of the polynomials that rebuild the density on smooth bins."""


@dataclass(frozen=True, eq=False)
class Bins:
    """Bin i holds the lengths lows[i], ..., lows[i] + widths[i] − 1. Bins rise from Lmin.

    There are gaps between bins only where no telomere can land.
    """

    lows: Integers
    widths: Integers
    top: int
    """A daughter with a longer telomere is dropped."""
    spacing: float = 1.0
    """The h in which answers are extrapolated."""
    smooth: bool = False
    """Whether mass within a bin is rebuilt from its neighbours. Kernels are then signed."""
    period: int | None = None
    """Where bins repeat with the loss, a cell's fate jumps from one period to the next."""

    def __len__(self) -> int:
        return len(self.lows)

    @property
    def exact(self) -> bool:
        """Whether this is the 1-bp model itself."""
        return bool((self.widths == 1).all())

    @cached_property
    def centres(self) -> Floats:
        return self.lows + (self.widths - 1) / 2

    def index(self, lengths: Integers) -> Integers:
        return np.searchsorted(self.lows, lengths, "right") - 1

    def lengths(self, chosen: slice = slice(None)) -> Integers:
        """Every length in the chosen bins."""
        lows, widths = self.lows[chosen], self.widths[chosen]
        return np.arange(widths.sum()) + np.repeat(lows - (np.cumsum(widths) - widths), widths)

    def average(self, values: Floats) -> Floats:
        """Bin averages of values given at `lengths()`, along the last axis."""
        return np.add.reduceat(values, np.cumsum(self.widths) - self.widths, axis=-1) / self.widths

    def density(self, target: int) -> tuple[int, Floats]:
        """The first smooth bin that shapes bin `target`, and what a unit in each puts there."""
        # Stencils shrink toward the top, where a one-sided one would be unstable.
        arm = min(DEGREE // 2, len(self) - 1 - target, (len(self) - 1) // 2)
        first = max(target - arm, 0)
        widths = tuple(self.widths[first : first + 2 * arm + 1].tolist())
        return first, _polynomial_density(widths, target - first)

    def place(self, telomere: Telomere) -> Floats:
        """A law of lengths as masses on the bins.

        A single length is shared between two bins so as to keep its mean. A wider law is not:
        telomeres that drew the same length would be split, and their minimum pulled down.
        """
        lengths, probabilities = telomere
        homes = self.index(lengths)
        masses = np.bincount(homes, probabilities, len(self)).astype(np.float64)
        home, offset = homes[0], lengths[0] - self.centres[homes[0]]
        other = min(max(home + int(np.sign(offset)), 0), len(self) - 1)
        periods = (self.lows[[home, other]] - self.lows[0]) // (self.period or self.top + 1)
        if len(lengths) == 1 and other != home and periods[0] == periods[1]:
            masses[other] = offset / (self.centres[other] - self.centres[home])
            masses[home] -= masses[other]
        return masses

    def reading(self, telomere: Telomere) -> Floats:
        """Weights on a function's bin values that give its mean under a law of lengths."""
        if not self.smooth:
            return self.place(telomere)
        weights = np.zeros(len(self))
        for length, probability, home in zip(*telomere, self.index(telomere.lengths), strict=True):
            first, density = self.density(int(home))
            weights[first : first + len(density)] += (
                probability * density[:, length - self.lows[home]]
            )
        return weights * self.widths / (weights @ self.widths)


@lru_cache(maxsize=1024)
def _polynomial_density(widths: tuple[int, ...], target: int) -> Floats:
    """[i, ℓ]: over bin `target`, the polynomial that has mass 1 in bin i and 0 in the others."""
    edges = np.cumsum([0.0, *widths])
    cumulative = interpolation(edges, np.arange(edges[target], edges[target + 1] + 1))
    return np.cumsum(np.diff(cumulative, axis=0).T[:0:-1], axis=0)[::-1]


def from_edges(lows: Integers, top: int, spacing: float) -> Bins:
    lows = np.unique(lows[lows <= top])
    return Bins(lows, np.diff(lows, append=top + 1), top, spacing)


def every_length(start: int, top: int) -> Bins:
    return periodic(start, top, 1, 1)


def periodic(start: int, top: int, period: int, parts: int) -> Bins:
    """Cut each period from `start` on into near-equal parts, so that a loss maps bins onto bins."""
    cuts = np.unique(np.arange(min(parts, period)) * period // min(parts, period))
    spacing = math.sqrt((np.diff(cuts, append=period) ** 3).sum() / period)
    lows = (np.arange(start, top + 1, period)[:, None] + cuts).ravel()
    lows = lows[lows <= top]
    return Bins(lows, np.diff(lows, append=top + 1), top, spacing, period=period)


def reachable(start: int, top: int, period: int, lengths: Integers) -> Bins:
    """The 1-bp bins that these lengths visit when they only ever lose `period`."""
    highest = np.full(period, -1)
    np.maximum.at(highest, (lengths - start) % period, lengths)
    lows = np.arange(start, lengths.max() + 1)
    lows = lows[lows <= highest[(lows - start) % period]]
    return Bins(lows, np.ones_like(lows), top)
