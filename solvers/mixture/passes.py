"""The error of the compression over many generations, from passes at two thresholds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.mixture.generations import Effort

Detail = TypeVar("Detail")

# Errors are found to be a twentieth of the summed strain or less, and to fall with the threshold.
_ERROR_PER_STRAIN = 0.1
_TIGHTENING = 6.0
_LOOSEST = 6e-4
_CALIBRATED_LATTICES = 2


class Pass(NamedTuple, Generic[Detail]):
    values: Floats
    strain: Floats
    """For each value, the strain of the generations that lead to it."""
    detail: Detail


@dataclass(eq=False)
class Calibration:
    """Coarse lattices are solved twice, and what that shows is carried to the finer ones."""

    tightest: float = 1e-9
    effort: Effort | None = None
    spacings: set[float] = field(default_factory=set)
    gap: Floats | float = 0.0
    strain: Floats | float = 0.0

    def solve(
        self,
        run: Callable[[Effort], Pass[Detail]],
        spacing: float,
        accuracy: float,
        memory: float,
    ) -> tuple[Pass[Detail], Floats]:
        """The best pass and its errors."""
        effort = self.effort or Effort(
            float(np.clip(accuracy, self.tightest * _TIGHTENING, _LOOSEST)), 8, memory
        )
        latest = run(effort)
        if spacing not in self.spacings and len(self.spacings) < _CALIBRATED_LATTICES:
            self.spacings.add(spacing)
            if self.effort:
                looser = Effort(effort.threshold * _TIGHTENING, effort.order - 2, memory)
                self._compare(run(looser), latest)
            while self.effort is None or (
                self._errors(latest).max() > accuracy and effort.threshold > self.tightest
            ):
                before, worst = latest, self._errors(latest).max() if self.effort else np.inf
                self.effort = effort = Effort(
                    effort.threshold / _TIGHTENING, min(effort.order + 2, 16), memory
                )
                latest = run(effort)
                self._compare(before, latest)
                if self._errors(latest).max() > worst / 2:
                    break
        return latest, self._errors(latest)

    def _compare(self, loose: Pass[Detail], tight: Pass[Detail]) -> None:
        differ = loose.values != tight.values
        gap = np.subtract(loose.values, tight.values, out=np.zeros(differ.shape), where=differ)
        # Only if the strain fell did the tighter pass gain on the looser.
        gained = tight.strain < loose.strain / 2
        self.gap, self.strain = np.abs(gap) * np.where(gained, 0.5, 1.5), tight.strain

    def _errors(self, found: Pass[Detail]) -> Floats:
        growth = np.clip(found.strain / (self.strain + 1e-300), 1.0, 10.0)
        return np.maximum(_ERROR_PER_STRAIN * found.strain, self.gap * growth) + 1e-12
