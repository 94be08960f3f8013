"""P, one division of one chromosome, on laws that are symmetric in its two ends."""

import numpy as np

from telopde.model.base import Floats

_BLOCK = 32


class Division:
    """X ↦ (SᵀXU + UᵀXS)/2 on symmetric matrices, by blocks that follow the band of S and U.

    U is `keep` and S is `lose`, the two kernels of `lattice/kernels`.
    """

    def __init__(self, keep: Floats, lose: Floats) -> None:
        self.keep, self.lose = keep, lose
        self._blocks = []
        for first in range(0, keep.shape[1], _BLOCK):
            columns = slice(first, first + _BLOCK)
            used = np.flatnonzero(keep[:, columns].any(1) | lose[:, columns].any(1))
            rows = slice(used[0], used[-1] + 1) if used.size else slice(0, 0)
            parts = (keep[rows, columns].T.copy(), lose[rows, columns] / 2)
            self._blocks.append((rows, columns, *parts))

    def __call__(self, laws: Floats) -> Floats:
        before, after = self.keep.shape
        kept = np.empty((*laws.shape[:-2], after, before))
        both = np.empty((*laws.shape[:-2], after, after))
        for rows, columns, keep, _ in self._blocks:
            np.matmul(keep, laws[..., rows, :], out=kept[..., columns, :])
        for rows, columns, _, lose in self._blocks:
            np.matmul(kept[..., rows], lose, out=both[..., columns])
        return both + both.swapaxes(-1, -2)
