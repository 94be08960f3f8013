"""Laws of the shortest, longest and mean telomere under a mixture of cut products."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from telopde.model.base import Floats, Integers
from telopde.solvers.lattice.bins import Bins
from telopde.solvers.lattice.engine import BinLaws
from telopde.solvers.mixture.shells import by_shell, power, shell_sums, tails

_MOST_MEAN_POINTS = 1024


@dataclass(frozen=True, eq=False)
class Factor:
    """`copies` like chromosomes of each atom: symmetric laws, indexed [atom, bin, bin]."""

    copies: int
    bins: Integers
    laws: Floats

    def kept(self, cuts: Integers) -> Floats:
        """[cut, atom]: the mass of one chromosome with no end in a bin below the cut."""
        return self.at_cuts(tails(shell_sums(self.laws).T), cuts)

    def at_cuts(self, tail_sums: Floats, cuts: Integers) -> Floats:
        """Pick from sums over this factor's own shells, with 0 past the last."""
        position = np.searchsorted(self.bins, cuts)
        picked = tail_sums[np.minimum(position, len(self.bins) - 1)]
        picked[position == len(self.bins)] = 0.0
        return picked


def kept_masses(factors: list[Factor], cuts: Integers) -> Floats:
    """[cut, atom]: the mass of the whole cell."""
    return math.prod(power(factor.kept(cuts), factor.copies) for factor in factors)  # type: ignore[return-value]


class Summariser:
    """Maps atoms of mass 1 to vectors that are linear in the mixture, and sums of those to laws.

    The mean length is held by its characteristic function, a K-th power. That is exact where few
    means are possible; otherwise the law is blurred over a few thousandths of the lattice.
    """

    def __init__(self, bins: Bins, chromosomes: int) -> None:
        self.bins, self.ends = bins, 2 * chromosomes
        heights = bins.centres - bins.centres[0]
        self.unit = max(float(np.gcd.reduce(bins.lows - bins.lows[0])), 1.0)
        possible = self.ends * round(heights[-1] / self.unit) + 1
        self.blur = 0.0
        if (bins.exact and possible <= 4 * _MOST_MEAN_POINTS) or len(bins) == 1:
            self.step = self.unit / self.ends
            self.points = np.arange(possible) * self.step
        else:
            # Sums of bin centres form a comb, which the blur must be wide enough to fill.
            self.unit = heights[-1] / _MOST_MEAN_POINTS
            spread = max(1.8 * self.unit, 0.6 * (bins.widths.max() - 1) / self.ends)
            self.step = (heights[-1] + 12 * spread) / _MOST_MEAN_POINTS
            self.points = np.arange(_MOST_MEAN_POINTS) * self.step - 6 * spread
            self.blur = spread / self.step
        self.ticks = np.round(heights / self.unit).astype(np.int64)
        self.frequencies = 2 * np.pi * np.fft.rfftfreq(len(self.points), self.step) / self.ends
        self.size = 3 * len(bins) + 2 * len(self.frequencies)

    def _transform(self, sums: NDArray[Any]) -> NDArray[np.complex128]:
        """E[exp(−i·frequency·(m + n))] from laws of m + n in ticks."""
        if not self.blur:
            return np.fft.rfft(sums, len(self.points))
        # The frequencies are so low that a chirp transform reaches them faster than padding would.
        count, angle = len(self.frequencies), self.frequencies[1] * self.unit
        chirp = np.exp(-0.5j * angle * np.arange(max(count, sums.shape[1])) ** 2)
        size = 1 << (count + sums.shape[1]).bit_length()
        kernel = np.zeros(size, dtype=np.complex128)
        kernel[:count] = chirp[:count].conj()
        kernel[size - sums.shape[1] + 1 :] = chirp[sums.shape[1] - 1 : 0 : -1].conj()
        product = np.fft.fft(sums * chirp[: sums.shape[1]], size) * np.fft.fft(kernel)
        return np.fft.ifft(product)[:, :count] * chirp[:count]

    def vectors(self, factors: list[Factor]) -> Floats:
        """One row for each atom."""
        every, count = np.arange(len(self.bins)), len(factors[0].laws)
        within, telomere = np.ones((count, len(every))), np.zeros((count, len(every)))
        spectrum = np.ones((count, len(self.frequencies)), dtype=np.complex128)
        for factor in factors:
            corner = 2 * np.tri(len(factor.bins)) - np.eye(len(factor.bins))
            below = np.zeros_like(within)
            below[:, factor.bins] = np.einsum("aij,ij->ai", factor.laws, corner)
            within *= power(np.cumsum(below, axis=1), factor.copies)
            marginal = factor.laws.sum(axis=2)
            telomere[:, factor.bins] += marginal * (2 * factor.copies / self.ends)
            ticks = self.ticks[factor.bins]
            pairs = np.add.outer(ticks, ticks).ravel()
            sums = np.stack([np.bincount(pairs, law.ravel()) for law in factor.laws])
            # Rounding the centres to ticks must not move the mean.
            rounding = self.bins.centres[factor.bins] - self.bins.centres[0] - ticks * self.unit
            phase = np.exp(-2j * np.outer(marginal @ rounding, self.frequencies))
            spectrum *= power(self._transform(sums) * phase, factor.copies)
        shortest = by_shell(kept_masses(factors, every)).T
        longest = np.diff(within, prepend=0.0)
        return np.hstack([shortest, longest, telomere, spectrum.view(np.float64)])

    def laws(self, vectors: Floats) -> BinLaws:
        """From weighted sums of `vectors`, along the last axis."""
        size = len(self.bins)
        shortest, longest, telomere, packed = np.split(vectors, [size, 2 * size, 3 * size], axis=-1)
        spectrum = np.ascontiguousarray(packed).view(np.complex128)
        if self.blur:
            angles = self.frequencies * self.ends
            spectrum = spectrum * np.exp(
                1j * angles * self.points[0] - 0.5 * (angles * self.step * self.blur) ** 2
            )
        mean = np.fft.irfft(spectrum, len(self.points))
        parts = (shortest, longest, telomere, np.maximum(mean, 0.0))
        # A rough signed mixture may cancel to nothing.
        totals = [np.maximum(part.sum(-1), 1e-9 * np.abs(part).sum(-1)) for part in parts]
        scaled = [
            part / (each[..., None] + 1e-300) for part, each in zip(parts, totals, strict=True)
        ]
        return BinLaws(
            scaled[0],
            scaled[1],
            scaled[2],
            scaled[3],
            self.bins.centres[0] + self.points,
            self.blur,
        )
