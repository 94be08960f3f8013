"""The laws of the shortest, longest, mean and a random telomere under masses on the cells."""

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.exact.matrix_free.spaces import Space
from telopde.solvers.lattice.bins import Bins
from telopde.solvers.lattice.engine import BinLaws


class Marginals:
    """A linear map from a density to its four laws, laid end to end."""

    def __init__(self, space: Space, bins: Bins) -> None:
        self.space = space
        self._extremes = [space.shortest(), space.fold_ends(np.maximum, np.arange(space.bins))]
        step = max(np.gcd.reduce(bins.lows - bins.lows[0]), 1) if bins.exact else bins.spacing
        # A sum between two points is shared between them, which keeps the mean.
        position = space.fold_ends(np.add, (bins.centres - bins.centres[0]) / step)
        self._point = np.floor(position + 1e-9).astype(np.int64)
        self._beyond = np.maximum(position - self._point, 0.0)
        points = np.arange(self._point.max() + 2)
        self.points = bins.centres[0] + points * step / (2 * space.chromosomes)
        self.size = 3 * space.bins + len(points)

    def __call__(self, density: Floats) -> Floats:
        space, count = self.space, len(self.points)
        masses = density * space.weights
        extremes = [np.bincount(extreme, masses, space.bins) for extreme in self._extremes]
        chromosome = space.marginal(masses) / 2
        ends = [np.bincount(end, chromosome, space.bins) for end in (space.pairs.p, space.pairs.q)]
        beyond = masses * self._beyond
        mean = np.bincount(self._point, masses - beyond, count)
        mean[1:] += np.bincount(self._point, beyond, count)[:-1]
        return np.concatenate([*extremes, ends[0] + ends[1], mean])

    def mass(self, histograms: Floats) -> Floats:
        return np.asarray(histograms[..., : self.space.bins].sum(axis=-1))

    def laws(self, histograms: Floats) -> BinLaws:
        histograms = np.maximum(histograms, 0.0)
        histograms = histograms / np.maximum(self.mass(histograms), 1e-300)[..., None]
        shortest, longest, telomere, mean = np.split(
            histograms, self.space.bins * np.arange(1, 4), axis=-1
        )
        return BinLaws(shortest, longest, telomere, mean, self.points)
