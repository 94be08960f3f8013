"""The lengths among the particles at one time: shortest, mean, longest, and one at random."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from telopde.model import Model
from telopde.model.base import Floats, Integers
from telopde.solvers.particles.costs import MOST_BINS
from telopde.solvers.particles.kernels.daughters import Cells
from telopde.solvers.particles.kernels.loops import measure


class Snapshot(NamedTuple):
    means: Floats
    """Of the first three statistics."""
    counts: Floats | Integers
    """One histogram for each statistic, on bins from Lmin."""
    step: int
    """The width of a bin. It is a power of 2, so that histograms merge."""
    by_type: Floats
    """For each named type a column: its particles, its share, and that times its `means`."""


def take_snapshot(
    cells: Cells,
    model: Model,
    key: np.uint64,
    shares: Floats | None = None,
    types: Integers | None = None,
) -> Snapshot:
    """`shares` are those of the cells that each particle stands for; by default, all alike."""
    telomeres, by_type = 2 * model.chromosomes, np.zeros((5, 0))
    found, scales = np.empty((4, len(cells)), dtype=np.int64), np.array([1.0, telomeres, 1.0])
    measure(cells, telomeres, key, found)
    if shares is None:
        means = found[:3].sum(axis=1) / (len(cells) * scales)
    else:
        parts = found[:3] * shares / scales[:, None]
        means = parts.sum(axis=1)
        if model.types and types is not None:
            rows = None, shares, *parts
            by_type = np.array([np.bincount(types, row, len(model.types)) for row in rows])
    found[1] //= telomeres
    found -= model.min_length
    reach = int(found[2].max())
    shift = (reach // MOST_BINS).bit_length()
    bins = (reach >> shift) + 1
    found >>= shift
    found += bins * np.arange(4)[:, None]
    counts = np.bincount(found.ravel(), None if shares is None else np.tile(shares, 4), 4 * bins)
    return Snapshot(means, counts.reshape(4, bins), 1 << shift, by_type)


class Axis:
    """The finest bins that hold all the given snapshots."""

    def __init__(self, snapshots: Sequence[Snapshot], min_length: int) -> None:
        self._step = max(snapshot.step for snapshot in snapshots)
        reach = max(snapshot.counts.shape[1] * snapshot.step for snapshot in snapshots)
        self.lengths = np.arange(min_length, min_length + max(reach, 2), self._step, dtype=float)

    def laws(self, snapshot: Snapshot) -> Floats:
        """The four laws on these bins."""
        starts = np.arange(0, snapshot.counts.shape[1], self._step // snapshot.step)
        laws = np.zeros((4, len(self.lengths)))
        laws[:, : len(starts)] = np.add.reduceat(snapshot.counts, starts, axis=1)
        return laws / snapshot.counts[0].sum()
