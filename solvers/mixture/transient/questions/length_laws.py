"""The laws and the means of the shortest, the mean and the longest telomere at the output times."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telopde.model.base import Floats, Integers
from telopde.solvers.lattice.bins import Bins
from telopde.solvers.lattice.engine import BinLaws
from telopde.solvers.mixture.shells import by_shell, tails
from telopde.solvers.mixture.summaries import Summariser
from telopde.solvers.mixture.transient.mixtures import Mixture, whole_cells

_UNSEEN = 1e-8


class Lengths(NamedTuple):
    bins: Bins
    laws: BinLaws
    means: Floats
    """[shortest, mean or longest; output]."""
    grouping: Floats
    """What the means may lose by reading the laws on bins."""
    spreads: Floats
    """The standard deviations, on which scale an error in a law moves its mean."""


class Census:
    """Sums over the generations, on bins that are each `step` states from `floor` on."""

    def __init__(self, bins: Bins, floor: int, step: int, copies: Integers) -> None:
        self.bins, self._floor, self._step, self._copies = bins, floor, step, copies
        self._summariser = Summariser(bins, int(copies.sum()))
        offsets = np.arange(step) - (step - 1) / 2
        self._moments = np.vander(offsets, 3, increasing=True)
        self._frequencies = self._summariser.frequencies
        waves = np.exp(-1j * np.outer(bins.centres - bins.centres[0], self._frequencies))
        self._waves = waves.view(np.float64)
        self._sums, self._block = np.zeros((0, 0)), 128 if self._summariser.blur else 4096

    def start(self, outputs: int) -> None:
        self._sums = np.zeros((outputs, self._summariser.size + 2 * len(self.bins)))

    def add(self, cells: Mixture, log_units: Floats, skipped: int = 0) -> None:
        """exp(log_units) brings the count at each output to about 1. The cells' outputs are those
        that follow the `skipped` ones."""
        size, copies, rank = len(self.bins), self._copies, len(cells.basis.values)
        totals = cells.basis.values.sum(axis=1)
        partners = cells.cores @ totals
        masses = partners @ totals
        sizes = np.abs(masses) + 1e-150
        logs = (np.log(sizes) @ copies)[:, None] + cells.weights.log_scale + log_units
        weights = cells.weights.values * np.exp(np.minimum(logs, 600))
        seen = np.abs(weights) > _UNSEEN
        atoms, outputs = seen.any(axis=1), seen.any(axis=0)
        if not atoms.any():
            return
        cores = cells.cores[atoms] / sizes[atoms, :, None, None]
        low = min((cells.basis.first - self._floor) // self._step, size - 1)
        high = min(-((self._floor - cells.basis.stop) // self._step), size)
        rows = cells.basis.on(*(self._floor + self._step * np.array([low, high])))
        moments = (rows.reshape(-1, self._step) @ self._moments).reshape(rank, -1, 3)
        moments = np.ascontiguousarray(moments.transpose(2, 0, 1))

        def under(tests: Floats) -> Floats:
            """[atom, test]: the mean of the product of a test over all telomeres."""
            halves = (cores.reshape(-1, rank) @ tests.view(np.float64)).view(tests.dtype)
            pairs = np.einsum("agrt,rt->atg", halves.reshape(*cores.shape[:3], -1), tests)
            return whole_cells(pairs, copies)

        vectors = np.zeros((len(cores), 5, size))
        vectors[:, 0, low:high] = by_shell(under(tails(moments[0], axis=1).copy()).T).T
        vectors[:, 1, low:high] = np.diff(under(np.cumsum(moments[0], axis=1)), prepend=0.0)
        signs = np.sign(masses[atoms])
        shares = signs * whole_cells(signs, copies)[:, None] * (copies / copies.sum())
        marginals = np.einsum("ag,agr->ar", shares / sizes[atoms], partners[atoms])
        vectors[:, 2:, low:high] = (marginals @ moments).swapaxes(0, 1)
        spectra = np.zeros((len(cores), len(self._frequencies)), dtype=np.complex128)
        for first in range(0, spectra.shape[1], self._block):
            block = slice(first, first + self._block)
            waves = self._waves[low:high, 2 * first : 2 * block.stop]
            plain, *offset = (moments[: 1 + (self._step > 1)] @ waves).view(np.complex128)
            spectra[:, block] = under(plain - 1j * self._frequencies[block] * sum(offset))
            if np.abs(spectra[:, block][:, -8:]).max() < _UNSEEN and self._summariser.blur:
                break
        whole = np.hstack([spectra.view(np.float64), vectors.reshape(len(cores), -1)])
        self._sums[skipped + np.flatnonzero(outputs)] += weights[atoms][:, outputs].T @ whole

    def keep(self, outputs: NDArray[np.bool_]) -> None:
        self._sums = self._sums[outputs]

    def lengths(self, weights: Floats | None = None) -> Lengths:
        """At each output; or with weights[time, kind], of the kinds together at each time."""
        size, centres, sums = len(self.bins), self.bins.centres, self._sums
        if weights is not None:
            sums = np.einsum("tk,tks->ts", weights, sums.reshape(*weights.shape, -1))
        spectrum, sums = np.split(sums, [-5 * size], axis=1)
        laws = self._summariser.laws(np.hstack([sums[:, : 3 * size], spectrum]))
        mass, first, second = sums[:, 2 * size :].reshape(-1, 3, size).swapaxes(0, 1)
        half, held = (self._step - 1) / 2, np.abs(mass) + 1e-100
        # Within a bin, the extreme telomere is taken to lie as any other does.
        offsets = np.clip(first / held, -half, half)
        spreads = np.sqrt(np.clip(second / held - offsets**2, 0.0, half**2))
        means = [
            (laws.shortest * (centres + offsets)).sum(axis=1),
            (mass * centres + first).sum(axis=1) / np.maximum(mass.sum(1), 1e-3 * held.sum(1)),
            (laws.longest * (centres + offsets)).sum(axis=1),
        ]
        grouping = np.zeros((3, len(mass)))
        for row, way, law in ((0, 1, laws.shortest), (2, -1, laws.longest)):
            # It leans to one side as far as it has rivals in that bin, which its hazard counts.
            law = np.abs(law[:, ::way])
            rivals = -np.log(np.maximum(1 - law / (tails(law, axis=1) + 1e-300), 1e-3))
            grouping[row] = (law * spreads[:, ::way] * rivals / 2).sum(axis=1)
        squares = [
            (law * (centres - mean[:, None]) ** 2).sum(axis=1)
            for law, mean in zip((laws.shortest, laws.telomere, laws.longest), means, strict=True)
        ]
        return Lengths(self.bins, laws, np.array(means), grouping, np.sqrt(np.abs(squares)))
