"""What the chain remembers besides the minimum, and the sums that pair two such features.

A *feature* is a product over the chromosomes of one function of the *gaps* of the two ends above
a level. That function is a polynomial in z = exp(−gap/scale) of either end, so a product of two,
even across a loss, needs only a few *moments* of an end's law: its first few masses above the
level, and the means of the powers of z beyond those.
"""

from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from telopde.model.base import Floats, Integers
from telopde.solvers.linear_algebra import singular

_POWERS, _SCALE = np.array([0, 1, 2, 4, 8, 12]), 6.0
"""The scale is in steps of a telomere."""
_THOUSANDTHS = """
0 -57 225 -715 209 0 0 0 0 0 -440 756 -491 360 -1066 349 -683 917 230 -476
0 172 -1028 210 -44 0 0 0 0 0 5 395 -1837 1086 219 361 130 444 -106 -344
0 -34 76 -268 6 0 0 0 0 0 -587 1048 -735 461 -1348 341 -702 1294 167 -594
0 -63 220 -699 237 0 0 0 0 0 -426 654 -333 322 -695 -65 -634 1153 397 -750
98 -805 973 160 -427 -780 1918 -1727 -1092 -1548 -528 -729 4020 1642 -1558 -941 -4322 954 1575 1954
-136 1004 -3236 3811 -2166 5 -307 -39 685 -153 506 225 -1234 7 806 -336 1749 -1769 -935 1486
52 -282 298 -593 -92 -244 148 868 -1149 575 215 -792 -1563 1146 960 647 157 64 -412 16
-160 204 -567 -313 420 260 -193 -552 1659 -1270 1029 -602 305 -653 -773 -77 1960 -587 -149 -872
-11 -180 430 -493 -140 333 -172 -938 38 -22 373 504 148 511 553 -420 11 -805 -368 422
-62 74 -126 20 -8 -663 532 -128 299 -318 139 -385 732 -327 -840 250 -185 477 173 -393
-105 104 38 -185 14 214 -505 -245 527 220 625 393 -574 -258 44 -377 323 72 236 -347
-12 -136 -119 -42 -387 84 -71 -329 -37 -63 168 123 307 117 -41 150 -251 301 -11 -579
-78 -26 108 -227 -112 174 -397 144 -93 -161 433 113 575 29 -656 -70 -438 416 228 -481
"""
"""A row for each feature after the constant one: the upper triangle of its symmetric coefficients,
after a first 1. They were fitted so that the first 2, 3, 5, 9 and 14 features miss least of what
about 30 give, on 15 made-up models. Any would do: they only set how fast the answers converge.
"""


def _features(size: int) -> tuple[Floats, Integers]:
    """The coefficients [feature, power, power] of the first ones, and the powers that they use."""
    rows = np.array([row.split() for row in _THOUSANDTHS.strip().splitlines()], float) / 1000
    found = np.zeros((len(rows) + 1, len(_POWERS), len(_POWERS)))
    first, second = (each[1:] for each in np.triu_indices(len(_POWERS)))
    found[:, 0, 0], found[1:, first, second], found[1:, second, first] = 1.0, rows, rows
    used = found[:size].any(axis=(0, 1))
    return found[:size, used][..., used], _POWERS[used]


class _Side(NamedTuple):
    """One end of a chromosome in a pairing."""

    near: Floats
    """[gap, moment]."""
    coefficients: Floats
    """[drop, cut before, cut after, power before, power after, moment]."""


class Block(NamedTuple):
    """One chromosome's pairings at a drop, as [(feature, feature), (moment, moment)]."""

    whole: Floats
    """The corner of the lower cuts, without the first moments, on which it is 0."""
    others: Floats
    """How the other three differ from it, on the few `near` pairs of moments where they do."""
    near: Integers

    def corners(self, moments: Floats) -> Floats:
        """[corner, (feature, feature), level], from moments[(moment, moment), level]."""
        found = np.empty((4, len(self.whole), moments.shape[1]))
        np.matmul(self.whole, moments[-self.whole.shape[1] :], out=found[0])
        np.matmul(self.others, moments[self.near], out=found[1:].reshape(len(self.others), -1))
        found[1:] += found[0]
        return found


def _block(corners: Floats) -> Block:
    others = (corners[1:] - corners[0]).reshape(-1, corners.shape[-1])
    near = np.flatnonzero(np.abs(others).max(axis=0) > 1e-13)
    return Block(corners[0, :, corners[0].any(axis=0).argmax() :].copy(), others[:, near], near)


def moment_counts(size: int, reach: int, width: int) -> tuple[int, int]:
    """At most about, of the end that loses up to `reach` states and of the other."""
    powers = _features(size)[1]
    far = len(np.unique(np.add.outer(powers, powers)))
    return far + min(reach + width, 7 * (reach // width + 1)), far + min(width, 7)


class Pairings:
    """Of the first features at a level with those at each level below it a division later.

    The last *drop* is no division at all, and gives their Gram matrix. Each pairing has four
    *corners*: the cell is cut at the level or at the one above, both before and after.
    """

    def __init__(self, size: int, loss: Floats, step: float, width: int) -> None:
        self.drops, self._width = 1 - (len(loss) - 1) // -width, width
        features, powers = _features(size)
        sums, self._sums = np.unique(np.add.outer(powers, powers), return_inverse=True)
        self._z, self._decays = (np.exp(-each / (_SCALE * step)) for each in (powers, sums))
        self._sides = self._side(loss), self._side(np.ones(1))
        losing, kept = (side.coefficients for side in self._sides)
        losing = np.einsum("rpq,kijpPm->kijrqPm", features, losing, optimize=True)
        kept = np.einsum("sPQ,kijqQn->kijsqPn", features, kept, optimize=True)
        # One drop at a time, so that its numbers stay in the cache.
        self.blocks = [
            _block(np.einsum("ijrqPm,ijsqPn->ijrsmn", *own, optimize=True).reshape(4, size**2, -1))
            for own in zip(losing, kept, strict=True)
        ]

    def moments(self, laws: Floats, edges: Integers) -> list[Floats]:
        """[level, losses, moment] of laws[losses, state], as the end that loses and the other."""
        far = np.zeros((laws.shape[1] + 1, len(laws), len(self._decays)))
        far[:-1] = laws.T[..., None]
        for stride in 2 ** np.arange(len(far).bit_length()):
            far[:-stride] += self._decays**stride * far[stride:]
        found = []
        for near, _ in self._sides:
            windows = sliding_window_view(np.pad(laws, ((0, 0), (0, len(near)))), len(near), axis=1)
            beyond = far[np.minimum(edges + len(near), len(far) - 1)]
            found.append(np.dstack([windows[:, edges].swapaxes(0, 1) @ near, beyond]))
        return found

    def _side(self, loss: Floats) -> _Side:
        width, count = self._width, len(self._z)
        gaps = np.arange(len(loss) + width)
        heights = np.arange(len(gaps) + self.drops * width)
        plain = (heights >= width * np.arange(2)[:, None, None]) * self._z[:, None] ** heights
        lost = np.apply_along_axis(np.convolve, -1, plain, loss)
        after = [lost[..., gaps + drop * width] for drop in range(self.drops)]
        kernels = np.einsum("ipg,kjPg->kijpPg", plain[..., gaps], [*after, plain[..., gaps]])
        # From the last of these gaps on, each kernel is a multiple of one power of z.
        far = kernels[..., -1:] * np.eye(len(self._decays))[self._sums.reshape(count, count)]
        near = kernels[..., :-1]
        _, sizes, rows = singular(near.reshape(-1, len(gaps) - 1))
        basis = rows[sizes > 1e-15 * sizes[0]].T
        if 2 * basis.shape[1] > len(basis) and width == 1:
            basis = np.eye(len(basis))  # in which a cut touches one moment
        return _Side(basis, np.concatenate([near @ basis, far], axis=-1))
