"""The one-telomere kernels of a division, lumped on bins.

`keep` is U, what happens to the end that the coin spares. `lose` is S, what happens to the other.
Each row is the 1-bp kernel averaged over a bin; each column sums it over a bin.
"""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from telopde.model.base import Floats, Integers
from telopde.model.dynamics import Dynamics
from telopde.model.laws import Law
from telopde.solvers.lattice.bins import DEGREE, Bins

if TYPE_CHECKING:
    from scipy.sparse import csr_array

_LENGTHS_AT_ONCE = 512


@dataclass(frozen=True, eq=False)
class Kernel:
    """Entries from the active bins to all bins: first the `below` ones under Lmin, then the active.

    What a row lacks of 1 has passed the top.
    """

    rows: Integers
    columns: Integers
    values: Floats
    size: int
    below: int

    @cached_property
    def full(self) -> Floats:
        """The dense matrix, of shape (active bins, below + active bins)."""
        matrix = np.zeros((self.size, self.below + self.size))
        matrix[self.rows, self.columns] = self.values
        return matrix

    @cached_property
    def active(self) -> Floats:
        """The dense square matrix among active bins."""
        return np.ascontiguousarray(self.full[:, self.below :])

    @cached_property
    def sparse(self) -> "csr_array":
        """`full` as a sparse matrix."""
        from scipy.sparse import csr_array

        shape = (self.size, self.below + self.size)
        return csr_array((self.values, (self.rows, self.columns)), shape=shape)


class Kernels(NamedTuple):
    keep: Kernel
    lose: Kernel


class _Cloud(NamedTuple):
    """Laws on common increasing lengths, one in each row."""

    lengths: Integers
    masses: Floats


def lump(dynamics: Dynamics, bins: Bins, below: Bins, strength: float) -> Kernels:
    """U and S for telomerase of a given strength."""
    model = dynamics.model
    edges = np.concatenate([below.lows, bins.lows, [bins.top + 1]])
    step = max(_LENGTHS_AT_ONCE * len(bins) // int(bins.widths.sum()), 1)
    if bins.smooth:
        step += 2 * DEGREE
    entries: tuple[list[tuple[Integers, Integers, Floats]], ...] = ([], [])
    for first in range(0, len(bins), step):
        spared = _within(bins, slice(first, first + step))
        shortened = _subtract(spared, model.overhang, model.min_length)
        for found, cloud in zip(entries, (spared, shortened), strict=True):
            offset, block = _lengthen(_break(cloud, dynamics), dynamics, strength, edges)
            rows, columns = np.nonzero(block)
            found.append((rows + first, columns + offset, block[rows, columns]))
    kernels = []
    for found in entries:
        rows, columns, values = map(np.concatenate, zip(*found, strict=True))
        kernels.append(Kernel(rows, columns, values, len(bins), len(below)))
    return Kernels(*kernels)


def _within(bins: Bins, chosen: slice) -> _Cloud:
    """Where a unit of mass in each chosen bin is taken to lie."""
    if not bins.smooth:
        widths = bins.widths[chosen]
        return _Cloud(bins.lengths(chosen), np.repeat(np.diag(1 / widths), widths, axis=1))
    first, last, _ = chosen.indices(len(bins))
    reached = slice(max(first - DEGREE, 0), min(last + DEGREE, len(bins)))
    lengths = bins.lengths(reached)
    masses = np.zeros((last - first + 4 * DEGREE, len(lengths)))
    origin = first - 2 * DEGREE
    for target in range(reached.start, reached.stop):
        source, density = bins.density(target)
        place = bins.lows[target] - lengths[0]
        rows = slice(source - origin, source - origin + len(density))
        masses[rows, place : place + bins.widths[target]] = density
    return _Cloud(lengths, masses[first - origin : last - origin])


def _subtract(cloud: _Cloud, law: Law, min_length: int) -> _Cloud:
    """Take a draw from each length, stopping at 0."""
    lengths, masses = cloud
    least, most = law.reach(lengths, min_length)
    if least == most <= lengths[0]:
        return _Cloud(lengths - least, masses)
    results = np.arange(max(lengths[0] - most, 0), max(lengths[-1] - least, 0) + 1)
    if law.depends_on_length:
        at_least = law.cdf(lengths[:, None] - results, lengths[:, None], min_length)
    else:
        amounts = np.arange(lengths[-1] - results[0], lengths[0] - results[-1] - 1, -1)
        windows = sliding_window_view(law.cdf(amounts, lengths[:1], min_length), len(results))
        at_least = windows[lengths[-1] - lengths].copy()
    at_least[:, 0] = 1.0
    below = np.pad(-at_least, ((0, 0), (0, 1)))  # P(result < each), less 1
    return _Cloud(results, masses @ law.increments(below, lengths, min_length))


def _break(cloud: _Cloud, dynamics: Dynamics) -> _Cloud:
    abrupt = dynamics.model.abrupt_shortening
    if abrupt is None:
        return cloud
    chance = dynamics.breaking(cloud.lengths)
    hit = _Cloud(cloud.lengths, cloud.masses * chance)
    broken = _subtract(hit, abrupt.loss, dynamics.model.min_length)
    lengths = np.union1d(cloud.lengths, broken.lengths)
    masses = np.zeros((len(cloud.masses), len(lengths)))
    masses[:, np.searchsorted(lengths, cloud.lengths)] = cloud.masses * (1 - chance)
    masses[:, np.searchsorted(lengths, broken.lengths)] += broken.masses
    return _Cloud(lengths, masses)


def _lengthen(
    cloud: _Cloud, dynamics: Dynamics, strength: float, edges: Integers
) -> tuple[int, Floats]:
    """The first bin reached, and the masses on the bins from there on."""
    model, lengths = dynamics.model, cloud.lengths[:, None]
    chance = dynamics.lengthening(lengths, strength)
    most = model.extension.reach(lengths, model.min_length)[1] if chance.any() else 0
    first, last = np.searchsorted(edges, [lengths[0, 0], lengths[-1, 0] + most], "right")
    room = edges[first - 1 : last + 1] - 1 - lengths
    moves = (1 - chance) * np.diff(room >= 0)
    if chance.any():
        law, floor = model.extension, model.min_length
        moves += chance * law.increments(law.cdf(room, lengths, floor), lengths, floor)
    return int(first) - 1, cloud.masses @ moves
