"""The laws of the shortest, longest, mean and a random telomere under masses on the cells."""

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.lattice.engine import BinLaws, Numbers


class Marginals:
    """A linear map from a density to the four laws of each type, laid end to end."""

    def __init__(self, system: System) -> None:
        self.system, space, bins = system, system.space, system.lattice.bins
        self.space = space
        self._extremes = [space.shortest(), space.fold_ends(np.maximum, np.arange(space.bins))]
        step = max(np.gcd.reduce(bins.lows - bins.lows[0]), 1) if bins.exact else bins.spacing
        # A sum between two points is shared between them, which keeps the mean.
        position = space.fold_ends(np.add, (bins.centres - bins.centres[0]) / step)
        self._point = np.floor(position + 1e-9).astype(np.int64)
        self._beyond = np.maximum(position - self._point, 0.0)
        points = np.arange(self._point.max() + 2)
        self.points = bins.centres[0] + points * step / (2 * space.chromosomes)
        self.size = len(system.graph) * (3 * space.bins + len(points))

    def __call__(self, density: Floats) -> Floats:
        return np.concatenate([self._of_type(each) for each in self.system.by_type(density)])

    def _of_type(self, density: Floats) -> Floats:
        space, count = self.space, len(self.points)
        masses = density * space.weights
        extremes = [np.bincount(extreme, masses, space.bins) for extreme in self._extremes]
        chromosome = space.marginal(masses) / 2
        ends = [np.bincount(end, chromosome, space.bins) for end in (space.pairs.p, space.pairs.q)]
        beyond = masses * self._beyond
        mean = np.bincount(self._point, masses - beyond, count)
        mean[1:] += np.bincount(self._point, beyond, count)[:-1]
        return np.concatenate([*extremes, ends[0] + ends[1], mean])

    def split(self, histograms: Floats) -> Floats:
        """With the types along a first axis."""
        return np.stack(np.split(np.maximum(histograms, 0.0), len(self.system.graph), axis=-1))

    def mass(self, histograms: Floats) -> Floats:
        return np.asarray(self.masses(histograms).sum(axis=0))

    def masses(self, histograms: Floats) -> Floats:
        """Of each type, along a first axis."""
        return np.asarray(self.split(histograms)[..., : self.space.bins].sum(axis=-1))

    def laws(self, histograms: Floats) -> BinLaws:
        return self._laws(self.split(histograms).sum(axis=0))

    def by_type(
        self, histograms: Floats, error: float, relative: Floats | None = None
    ) -> Numbers | None:
        """Shares and means. `error` is that of all the mass, and `relative` that of each type's."""
        if not self.system.graph.names:
            return None
        bins, laws = self.system.lattice.bins, self._laws(self.split(histograms))
        shares = self.masses(histograms) / np.maximum(self.mass(histograms), 1e-300)
        if relative is None:
            relative = error / np.maximum(shares, error or 1.0)
        present = np.where(shares > 0, 1.0, np.nan)
        # Where a type's law is not known at all, it may lie anywhere.
        length_error = np.where(relative < 0.5, laws.mean_error(bins, relative), bins.top)
        share_error = np.where(shares > 0, np.minimum(2 * relative * shares, error), 0.0)
        return Numbers(
            np.array([shares, *(laws.means(bins) * present)]),
            np.array([np.where(relative < 0.5, share_error, error), *[length_error * present] * 3]),
        )

    def _laws(self, histograms: Floats) -> BinLaws:
        mass = histograms[..., : self.space.bins].sum(axis=-1, keepdims=True)
        histograms = histograms / np.where(mass > 0, mass, 1.0)
        shortest, longest, telomere, mean = np.split(
            histograms, self.space.bins * np.arange(1, 4), axis=-1
        )
        return BinLaws(shortest, longest, telomere, mean, self.points)
