"""Laws on bins, turned into means and into laws on a uniform axis of lengths."""

import math
from collections.abc import Sequence

import numpy as np

from telopde.model.base import Floats
from telopde.solvers import safety
from telopde.solvers.lattice.bins import Bins
from telopde.solvers.lattice.engine import BinLaws
from telopde.solvers.lattice.features import keeps_atoms
from telopde.solvers.lattice.lattice import Lattice

_MOST_POINTS = 600
NAMES = ("shortest", "mean", "longest", "telomere")


def axis_edges(lattice: Lattice) -> Floats:
    """Edges from Lmin past the top, at a round step."""
    floor, top = lattice.model.min_length, lattice.bins.top
    wanted = max((top + 1 - floor) / _MOST_POINTS, 1.0)
    decade = 10 ** math.floor(math.log10(wanted))
    step = next(decade * digit for digit in (1, 2, 5, 10) if decade * digit >= wanted)
    return np.arange(floor, top + 1 + step, step, dtype=np.float64)


def _resolved(laws: BinLaws, bins: Bins) -> bool:
    """Whether the law of the mean is held value by value."""
    return (bins.exact and not laws.blur) or len(laws.mean_points) == 1


def _rebuilt(law: Floats, bins: Bins) -> Floats:
    """A law on smooth bins, at 1 bp. Each bin keeps its mass, and no density is negative."""
    pieces = []
    for target in range(len(bins)):
        first, density = bins.density(target)
        shape = np.maximum(law[..., first : first + len(density)] @ density, 1e-300)
        pieces.append(shape * law[..., target, None] / shape.sum(axis=-1, keepdims=True))
    return np.concatenate(pieces, axis=-1)


def distribution_functions(laws: BinLaws, lattice: Lattice, edges: Floats) -> Floats:
    """[law, ..., edge] = P(length < edge), for the laws in the order of `NAMES`."""
    bins, points = lattice.bins, laws.mean_points
    # A cell's mean is a multiple of 1/2K, and fills the interval up to the next.
    grain = 1 / (2 * lattice.model.chromosomes)
    step = grain if _resolved(laws, bins) else points[1] - points[0]
    spans = dict.fromkeys(NAMES, (bins.lows, bins.widths))
    spans["mean"] = (points - (step - grain) / 2, np.full(len(points), step))
    functions = []
    for name in NAMES:
        law, (lows, widths) = np.maximum(getattr(laws, name), 0.0), spans[name]
        if bins.smooth and name != "mean":
            law, lows, widths = _rebuilt(law, bins), bins.lengths(), np.ones(bins.widths.sum())
        inside = np.clip(np.searchsorted(lows, edges + 1e-9, "right") - 1, 0, len(lows) - 1)
        filled = np.clip((edges - lows[inside]) / widths[inside], 0.0, 1.0)
        filled[0], filled[-1], inside[0], inside[-1] = 0.0, 1.0, 0, len(lows) - 1
        below = (np.cumsum(law, axis=-1) - law)[..., inside] + law[..., inside] * filled
        functions.append(below / np.maximum(below[..., -1:], 1e-300))
    return np.stack(functions)


def _hidden_point_mass(laws: BinLaws, lattice: Lattice) -> Floats:
    """How much of a law may be a point mass of a comb or of the start, somewhere within a bin.

    All bins spread such a mass alike, so no two lattices show what that does.
    """
    bins, model = lattice.bins, lattice.model
    fullest = np.maximum(laws.shortest, laws.longest).max(axis=-1)
    if keeps_atoms(lattice.graph) and not bins.smooth:
        return np.asarray(fullest)
    if laws.shortest.ndim == 1:
        return np.zeros(())
    hidden = sum(
        group.copies * end.probabilities[bins.widths[bins.index(end.lengths)] > 1].max(initial=0.0)
        for group in model.initial.groups(model.chromosomes)
        for end in (group.p, group.q)
    )
    return np.minimum(hidden, fullest)


def on_axis(
    steps: list[tuple[Lattice, BinLaws]], final: bool, tops: Sequence[tuple[Lattice, BinLaws]] = ()
) -> tuple[Floats, Floats, Floats]:
    """The axis, the laws of the finest lattice on it, and how far they may be from those at 1 bp.

    The distance is that between the distribution functions of the finest lattice and of one with
    bins about twice as wide. There is none where the lattice is `final`. Added to it is
    the distance between `tops`, two lattices that differ in their top alone.
    """
    lattice, laws = steps[-1]
    edges = axis_edges(lattice)
    finest = distribution_functions(laws, lattice, edges)
    distance = np.full(finest.shape[1:-1], 0.0 if final else np.inf)
    if not final and len(steps) > 1:
        wider = [step for step in steps if step[0].bins.spacing >= 1.9 * lattice.bins.spacing]
        other, other_laws = wider[-1] if wider else steps[0]
        gaps = np.abs(finest - distribution_functions(other_laws, other, edges))
        shrink = (other.bins.spacing / lattice.bins.spacing) ** safety.LAW_ORDER
        distance = gaps.max(axis=(0, -1)) / min(max(shrink - 1, 0.1), 1.0)
        distance = np.maximum(distance, _hidden_point_mass(laws, lattice))
    if len(tops) == 2:
        lower, higher = (distribution_functions(each, at, edges) for at, each in tops)
        distance = distance + safety.BEYOND_THE_TOP * np.abs(higher - lower).max(axis=(0, -1))
    if laws.blur or not (final or _resolved(laws, lattice.bins)):
        # Spreading a law over its steps errs where it has a spike, as it does at early times.
        spikes = np.abs(np.diff(laws.mean, prepend=0.0, append=0.0)).max(axis=-1)
        bend = spikes * laws.blur**2
        blurred = safety.BLURRED_MEAN * bend * (1 + safety.BLURRED_SPIKE * bend)
        distance = distance + (blurred if laws.blur else spikes)
    return edges[:-1], np.maximum(np.diff(finest), 0.0), distance
