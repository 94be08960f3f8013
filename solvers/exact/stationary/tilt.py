"""The change of scale v = exp(θ·Σ lengths), which takes the drift out of a weak telomerase.

With S and U replaced by S(x, y)·v(y)/v(x) and its like, P keeps its eigenvalues. The product of
their largest row sums bounds them, and the θ that makes it least flattens η, which may otherwise
span more than a float can hold.
"""

import numpy as np

from telopde.model.base import Floats

_STEEPEST = 40.0


class Tilt:
    """Tilts of a pair of kernels on bins with the given centres."""

    def __init__(self, keep: Floats, lose: Floats, centres: Floats) -> None:
        self.centres = centres - centres[0]
        self._entries = []
        for kernel in (keep, lose):
            rows, columns = np.nonzero(kernel)
            jumps = centres[columns] - centres[rows]
            self._entries.append((rows, columns, np.log(kernel[rows, columns]), jumps))

    def log_bound(self, slope: float) -> float:
        """The logarithm of a bound on Pv/v for one chromosome."""
        return sum(self._tilted(index, slope)[1] for index in range(2))

    def flattest(self) -> float:
        """The least θ ≥ 0 that comes within a tenth of the least bound, which is convex in θ."""
        bounds = {0.0: self.log_bound(0.0)}
        slope = 1 / max(self.centres[-1], 1.0)
        while slope < _STEEPEST and (bound := self.log_bound(slope)) < min(bounds.values()):
            bounds[slope], slope = bound, 1.2 * slope
        least = min(bounds.values())
        return next(slope for slope, bound in bounds.items() if bound <= least + 0.1)

    def kernels(self, slope: float) -> list[Floats]:
        """U and S tilted, each divided by its largest row sum."""
        kernels = [np.zeros((len(self.centres),) * 2) for _ in range(2)]
        for index, (rows, columns, _, _) in enumerate(self._entries):
            kernels[index][rows, columns] = self._tilted(index, slope)[0]
        return kernels

    def _tilted(self, index: int, slope: float) -> tuple[Floats, float]:
        rows, _, logs, jumps = self._entries[index]
        if not rows.size:
            return logs, -np.inf
        logs = logs + slope * jumps
        values = np.exp(logs - logs.max())
        largest = np.bincount(rows, values).max()
        return values / largest, float(logs.max() + np.log(largest))
