"""Ladders: ever finer bins for one model."""

import math
from collections.abc import Callable
from dataclasses import replace
from typing import Protocol

import numpy as np

from telopde.model.base import Integers
from telopde.model.dynamics import Dynamics
from telopde.solvers.lattice.bins import Bins, periodic
from telopde.solvers.lattice.extrapolation import (
    BLURRED_COMB,
    BLURRED_START,
    PLAIN_BINS,
    SMOOTH_BINS,
    Noise,
)
from telopde.solvers.lattice.features import (
    Features,
    decisive_losses,
    keeps_atoms,
    orbit,
    starting_lengths,
    typical_loss,
)
from telopde.solvers.lattice.tops import guess_top

_MOST_OWN_CLASSES = 4


class Ladder(Protocol):
    noise: Noise

    def bins(self, level: int, top: int) -> Bins | None:
        """None past the last level."""
        ...


def every_length(start: int, top: int) -> Bins:
    return periodic(start, top, 1, 1)


def _from_edges(lows: Integers, top: int, spacing: float) -> Bins:
    lows = np.unique(lows[lows <= top])
    return Bins(lows, np.diff(lows, append=top + 1), top, spacing)


class OneRung:
    """One kind of bins whose answer stands as it is: the 1-bp model, or a lattice a user named."""

    noise = PLAIN_BINS

    def __init__(self, up_to: Callable[[int], Bins]) -> None:
        self.up_to = up_to

    def bins(self, level: int, top: int) -> Bins | None:
        return None if level else self.up_to(top)


class PeriodicLadder:
    """Plain averages on bins that repeat with the loss. The error is even in the width."""

    def __init__(self, dynamics: Dynamics, top: int, *, from_start: bool) -> None:
        model = dynamics.model
        self.floor, self.period = model.min_length, typical_loss(dynamics)
        self.own = np.zeros(0, dtype=np.int64)
        self.fixed_edges = Features.of(dynamics, top).plain_edges(self.period)
        self.fine_height = math.inf
        self.parts = _part_counts(self.period)
        self.noise = BLURRED_COMB if keeps_atoms(dynamics) else PLAIN_BINS
        if from_start:
            self._follow_start(dynamics)

    def _follow_start(self, dynamics: Dynamics) -> None:
        """Lengths that keep an atom of probability get 1-bp bins, if there are few of them."""
        starts = starting_lengths(dynamics)
        room = _MOST_OWN_CLASSES * (int(starts[-1] - self.floor) // self.period + 1)
        visited = orbit(dynamics, starts, room)
        if visited is None or keeps_atoms(dynamics):
            self.noise = BLURRED_START
        if visited is not None or len(starts) <= _MOST_OWN_CLASSES:
            self.own = starts if visited is None else visited
        elif not dynamics.has_telomerase and dynamics.fixed_overhang:
            # Lengths far above the shortest never decide a cell's fate: one bin a period will do.
            spare = decisive_losses(dynamics, 4.0)
            self.fine_height = self.period * (spare + math.sqrt(2 * spare + 2))

    def on_parts(self, parts: int, top: int) -> Bins:
        plain = periodic(self.floor, top, self.period, parts)
        lows = np.concatenate([plain.lows, self.own, self.own + 1])
        return replace(_from_edges(lows, top, plain.spacing), period=self.period)

    def bins(self, level: int, top: int) -> Bins | None:
        if level >= len(self.parts):
            return None
        bins = self.on_parts(self.parts[level], top)
        heights = bins.lows - self.floor
        # The fine zone grows with the level, so that the extrapolation sees what it leaves out.
        fine = heights // self.period * self.period <= self.fine_height * (1 + level / 12)
        kept = bins.lows[fine | (heights % self.period == 0)]
        lows = np.concatenate([kept, self.fixed_edges, self._slivers(self.parts[level], top)])
        return replace(_from_edges(lows, top, bins.spacing), period=self.period)

    def _slivers(self, parts: int, top: int) -> Integers:
        """Cuts in the short stretches between edges that all levels share.

        Uncut, such a stretch is the same bin on every coarse lattice, and its error never shows.
        """
        starts = np.arange(self.floor, top + 1, self.period)
        shared = np.unique(
            np.concatenate([starts, self.own, self.own + 1, self.fixed_edges, [top + 1]])
        )
        lows, sizes = shared[:-1], np.diff(shared)
        short, pieces = (sizes < self.period / 3) & (lows <= top), math.ceil(parts / 3)
        return (lows[short, None] + sizes[short, None] * np.arange(pieces) // pieces).ravel()


def _part_counts(period: int) -> list[int]:
    """Rising numbers of parts, with a liking for those that divide the period evenly."""
    counts = [1]
    while counts[-1] < period:
        last = counts[-1]
        # Many lattices tell the noise from the expansion; very close ones would amplify it.
        least = math.ceil(1.25 * last)
        even = [count for count in range(least, 2 * last + 1) if period % count == 0]
        counts.append(even[0] if even else least)
        if counts[-1] > period / 2:
            counts[-1] = period
    return counts


class WideLadder:
    """Plain averages on bins of several losses each. The error is of first order in the width.

    This is the last resort for time-dependent questions when the loss is tiny beside the lengths.
    """

    noise = BLURRED_COMB

    def __init__(self, dynamics: Dynamics, top: int) -> None:
        self.floor, self.period = dynamics.model.min_length, typical_loss(dynamics)
        coarsest = max((top - self.floor) / 60 / self.period, 4)
        self.multiples = sorted({max(round(coarsest / 1.4**k), 1) for k in range(30)})[::-1]

    def bins(self, level: int, top: int) -> Bins | None:
        if level >= len(self.multiples):
            return None
        width = self.multiples[level] * self.period
        return _from_edges(np.arange(self.floor, top + 1, width), top, width)


class GradedLadder:
    """Smooth bins, narrow where the rates vary and wide elsewhere.

    The kernels are then accurate to a high order for any ω and M, and the averaging of the rates
    leaves an error that is even in the width of the narrow bins.
    """

    def __init__(self, dynamics: Dynamics, top: int) -> None:
        self.floor, period = dynamics.model.min_length, typical_loss(dynamics)
        self.noise = BLURRED_COMB if keeps_atoms(dynamics) else SMOOTH_BINS
        self.features = features = Features.of(dynamics, top)
        # The limit law may be a narrow hump far above Lmin, which the bins must resolve.
        hump = guess_top(dynamics, 1e-8, self.floor) - guess_top(dynamics, 0.5, self.floor)
        height = top - self.floor
        self.far = max(min(height / 40, hump / 14 if hump else math.inf), height / 150, 8.0)
        self.boundary = self.floor + 5 * self.far
        self.near = self.far / 2 if features.steep else min(features.scale, self.far / 2)
        divisors = [width for width in range(1, min(period, 5000) + 1) if period % width == 0]
        self.widths: list[int] = []
        wanted = self.near
        while self.widths[-1:] != [1]:
            even = min(divisors, key=lambda width: abs(math.log(width / wanted)))
            # Widths close together would amplify the solver's error in the extrapolation.
            width = (
                even
                if 0.85 * wanted <= even <= (1.04 if self.widths else 1.15) * wanted
                else max(round(wanted), 1)
            )
            self.widths.append(min([width, *(each - 1 for each in self.widths[-1:])]))
            wanted = self.widths[-1] / 1.3

    def bins(self, level: int, top: int) -> Bins | None:
        if level >= len(self.widths):
            return every_length(self.floor, top) if level == len(self.widths) else None
        narrow = self.widths[level]
        shrink, (first, last) = narrow / self.near, self.features.zone
        stops = [*self.features.jumps[self.features.jumps <= top].tolist(), top + 1]
        lows = [self.floor]
        while stops:
            at = lows[-1]
            inside = 0.0 if self.features.steep else self.near
            width = min(
                self.far,
                self.far / 2 + max(at - self.boundary, 0) / 4,
                inside + max(first - at, at - last, 0) / 4 if last > first else math.inf,
            )
            step = max(round(width * shrink), 1)
            lows.append(stops.pop(0) if at + 1.4 * step > stops[0] else at + step)
        bins = _from_edges(np.array(lows), top, narrow)
        return every_length(self.floor, top) if bins.exact else replace(bins, smooth=True)
