"""Partitions of the active lengths into bins of whole base pairs."""

import math
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.model.starts import Telomere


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

    def place(self, telomere: Telomere) -> Floats:
        """A law of lengths as masses on the bins."""
        masses = np.bincount(self.index(telomere.lengths), telomere.probabilities, len(self))
        return masses.astype(np.float64)


def periodic(start: int, top: int, period: int, parts: int, own: Iterable[int] = ()) -> Bins:
    """Cut each period from `start` on into nearly equal parts, so that a loss maps bins onto bins.

    Each length in `own`, and all that differ from it by whole periods, gets a 1-bp bin.
    """
    cuts = np.unique(np.arange(min(parts, period)) * period // min(parts, period))
    spacing = math.sqrt((np.diff(cuts, append=period) ** 3).sum() / period)
    offsets = np.array([(length - start) % period for length in own], dtype=np.int64)
    cuts = np.unique(np.concatenate([cuts, offsets, (offsets + 1) % period]))
    lows = (np.arange(start, top + 1, period)[:, None] + cuts).ravel()
    lows = lows[lows <= top]
    return Bins(lows, np.diff(lows, append=top + 1), top, spacing)


def reachable(start: int, top: int, period: int, lengths: Integers) -> Bins:
    """The 1-bp bins that these lengths visit when they only ever lose `period`."""
    highest = np.full(period, -1)
    np.maximum.at(highest, (lengths - start) % period, lengths)
    lows = np.arange(start, lengths.max() + 1)
    lows = lows[lows <= highest[(lows - start) % period]]
    return Bins(lows, np.ones_like(lows), top)
