"""Hierarchies: ever finer bins for one model, from level 0, the coarsest, down to 1 bp."""

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import partial
from itertools import groupby

import numpy as np

from telopde.model import Model
from telopde.model.base import Integers
from telopde.model.type_graph import TypeGraph
from telopde.solvers.lattice.bins import Bins, every_length, from_edges, periodic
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
    gain_ends,
    keeps_atoms,
    loss_period,
    orbit,
    starting_lengths,
)
from telopde.solvers.lattice.truncation import guess_top

Level = Callable[[int], Bins]
"""The bins of one level, up to a given top."""

_MOST_OWN_CLASSES = 4


@dataclass(frozen=True)
class Hierarchy:
    levels: Sequence[Level]
    noise: Noise
    extrapolated: bool = True
    """False where the answer on the one level stands as it is."""

    def bins(self, level: int, top: int) -> Bins | None:
        """None past the last level."""
        return self.levels[level](top) if level < len(self.levels) else None


def single_level(level: Level) -> Hierarchy:
    """The 1-bp model, or a lattice that the user named."""
    return Hierarchy([level], PLAIN_BINS, extrapolated=False)


def of_width(model: Model, width: int, top: int, *, from_start: bool = False) -> Bins:
    """Bins no wider than `width`, which repeat with the loss where they are narrower than it.

    With `from_start`, the start's own lengths then keep 1-bp bins.
    """
    graph = TypeGraph(model)
    period = max(loss_period(graph), width)
    plain = periodic(model.min_length, top, period, math.ceil(period / width))
    if not from_start or period > loss_period(graph):
        return plain
    own = _own_lengths(graph)[0]
    lows = np.concatenate([plain.lows, own, own + 1])
    return replace(from_edges(lows, top, plain.spacing), period=period)


def periodic_hierarchy(graph: TypeGraph, top: int, *, from_start: bool) -> Hierarchy:
    """Plain averages on bins that repeat with the loss. The error is even in the width."""
    floor, period = graph.model.min_length, loss_period(graph)
    features = Features.of(graph, top)
    noise = BLURRED_COMB if keeps_atoms(graph) else PLAIN_BINS
    own, fine_height = np.zeros(0, dtype=np.int64), math.inf
    if from_start:
        own, whole = _own_lengths(graph)
        if not whole or keeps_atoms(graph):
            noise = BLURRED_START
        if not own.size and not graph.has_telomerase and graph.fixed_overhangs:
            # Lengths far above the shortest never decide a cell's fate: one bin a period will do.
            spare = decisive_losses(graph, 4.0)
            fine_height = max(graph.fixed_overhangs) * (spare + math.sqrt(2 * spare + 2))
    fixed_edges = np.concatenate([own, own + 1, features.plain_edges(period)])
    # A jump within a bin errs alike on many levels. Where only two levels fit, as at K = 2, nothing
    # converges anyway, so those are spared the cost of these edges.
    later_edges = np.concatenate([features.echoes_above(period, top), gain_ends(graph, own)])

    def bins(level: int, parts: int, top: int) -> Bins:
        plain = periodic(floor, top, period, parts)
        # The fine zone grows with the level, so that the extrapolation sees what it leaves out.
        fine = (plain.lows - floor) // period * period <= fine_height * (1 + level / 12)
        shared = np.union1d(np.arange(floor, top + 1, period), fixed_edges)
        if level >= 2:
            shared = np.union1d(shared, later_edges)
        lows = np.concatenate([plain.lows[fine], shared, _slivers(shared, top, period, parts)])
        return replace(from_edges(lows, top, plain.spacing), period=period)

    levels = [partial(bins, *each) for each in enumerate(_part_counts(period))]
    return Hierarchy(_distinct(levels, top), noise)


def _distinct(levels: Sequence[Level], top: int) -> list[Level]:
    """Where shared edges crowd the lengths, two levels can have the same bins, and so agree."""
    groups = groupby(levels, key=lambda level: level(top).lows.tobytes())
    return [list(alike)[-1] for _, alike in groups]


def _own_lengths(graph: TypeGraph) -> tuple[Integers, bool]:
    """The lengths that keep a point mass of the start, if few; and whether these are all."""
    starts = starting_lengths(graph)
    periods = int(starts[-1] - graph.model.min_length) // loss_period(graph) + 1
    visited = orbit(graph, starts, _MOST_OWN_CLASSES * periods)
    if visited is not None:
        return visited, True
    return starts if len(starts) <= _MOST_OWN_CLASSES else starts[:0], False


def _slivers(shared: Integers, top: int, period: int, parts: int) -> Integers:
    """Cuts in the short stretches between the edges that all levels share.

    Uncut, such a stretch is the same bin on every coarse lattice, and its error never shows.
    """
    edges = np.union1d(shared, [top + 1])
    lows, sizes = edges[:-1], np.diff(edges)
    short, pieces = (sizes < period / 3) & (lows <= top), math.ceil(parts / 3)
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


def graded_hierarchy(graph: TypeGraph, top: int) -> Hierarchy:
    """Smooth bins, narrow where the rates vary and wide elsewhere.

    The kernels are then accurate to a high order for any ω and M, and the averaging of the rates
    leaves an error that is even in the width of the narrow bins.
    """
    floor, features = graph.model.min_length, Features.of(graph, top)
    # The limit law may be a narrow hump far above Lmin, which the bins must resolve.
    hump = guess_top(graph, 1e-8, floor) - guess_top(graph, 0.5, floor)
    height = top - floor
    far = max(min(height / 40, hump / 14 if hump else math.inf), height / 150, 8.0)
    near = far / 2 if features.steep else min(features.scale, far / 2)
    widths = _falling_widths(near, loss_period(graph))
    levels: list[Level] = [partial(_graded, features, near, far, width) for width in widths]
    noise = BLURRED_COMB if keeps_atoms(graph) else SMOOTH_BINS
    return Hierarchy([*levels, partial(every_length, floor)], noise)


def _falling_widths(wanted: float, period: int) -> list[int]:
    """From about `wanted` down to 1, with a liking for divisors of the period."""
    divisors = [width for width in range(1, min(period, 5000) + 1) if period % width == 0]
    widths: list[int] = []
    while widths[-1:] != [1]:
        even = min(divisors, key=lambda width: abs(math.log(width / wanted)))
        # Widths close together would amplify the solver's error in the extrapolation.
        close = 0.85 * wanted <= even <= (1.04 if widths else 1.15) * wanted
        width = even if close else max(round(wanted), 1)
        widths.append(min(width, widths[-1] - 1) if widths else width)
        wanted = widths[-1] / 1.3
    return widths


def _graded(features: Features, near: float, far: float, narrow: int, top: int) -> Bins:
    """Widths of `near` where the rates vary and up to `far` elsewhere, scaled by narrow/near."""
    floor, (first, last) = features.floor, features.zone
    inside, boundary = 0.0 if features.steep else near, floor + 5 * far
    stops = [*features.jumps[features.jumps <= top].tolist(), top + 1]
    lows = [floor]
    while stops:
        at = lows[-1]
        width = min(
            far,
            far / 2 + max(at - boundary, 0) / 4,
            inside + max(first - at, at - last, 0) / 4 if last > first else math.inf,
        )
        step = max(round(width * (narrow / near)), 1)
        lows.append(stops.pop(0) if at + 1.4 * step > stops[0] else at + step)
    bins = from_edges(np.array(lows), top, narrow)
    return every_length(floor, top) if bins.exact else replace(bins, smooth=True)
