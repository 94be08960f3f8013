"""The error of the compression over many generations, from passes at two thresholds."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.lattice.features import typical_loss
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.generations import Effort

Detail = TypeVar("Detail")

_TIGHTENING = 6.0
_LOOSEST = 6e-4
_CALIBRATED_LATTICES = 2
_MOST_SECONDS = 50.0


class Pass(NamedTuple, Generic[Detail]):
    values: Floats
    strain: Floats
    """For each value, the strain of the generations that lead to it."""
    detail: Detail
    seconds: float


def _changed(effort: Effort, tightening: float) -> Effort:
    order = effort.order + 2 * (tightening >= 4) - 2 * (tightening < 1)
    return Effort(effort.threshold / tightening, min(order, 16), effort.memory)


def _error_per_strain(lattice: Lattice) -> float:
    """Set with a margin against the exact solver and against tighter passes.

    The more losses the start has to spare, the more its rare long-lived cells count.
    """
    model = lattice.model
    spare = (model.initial.extent(model.chromosomes)[0] - model.min_length) / typical_loss(
        lattice.dynamics
    )
    return (0.12 + 1.8 / model.chromosomes) * min(max((spare - 15) / 15, 1.0), 15.0)


def _gap(one: Pass[Detail], other: Pass[Detail]) -> Floats:
    differ = one.values != other.values
    return np.abs(np.subtract(one.values, other.values, out=np.zeros(differ.shape), where=differ))


@dataclass(eq=False)
class Calibration:
    """Coarse lattices are solved twice, and what that shows is carried to the finer ones."""

    tightest: float = 1e-9
    effort: Effort | None = None
    spacings: set[float] = field(default_factory=set)
    gap: Floats | float = 0.0
    strain: Floats | float = 0.0
    per_strain: float = 1.0
    measured: tuple[int, float] | None = None
    """The number of bins and the seconds of the last pass that was kept."""

    def seconds(self, lattice: Lattice) -> float | None:
        """For one pass on another lattice, where the atoms also grow in number with the bins."""
        if self.measured is None:
            return None
        size, seconds = self.measured
        return seconds * (len(lattice.bins) / size) ** 2.7

    def solve(
        self,
        run: Callable[[Effort], Pass[Detail]],
        lattice: Lattice,
        accuracy: float,
        memory: float,
    ) -> tuple[Pass[Detail], Floats]:
        """The best pass and its errors."""
        best, errors = self._solve(run, lattice, accuracy, memory)
        self.measured = len(lattice.bins), best.seconds
        return best, errors

    def _solve(
        self,
        run: Callable[[Effort], Pass[Detail]],
        lattice: Lattice,
        accuracy: float,
        memory: float,
    ) -> tuple[Pass[Detail], Floats]:
        spacing = lattice.bins.spacing
        self.per_strain = _error_per_strain(lattice)
        if self.effort is None:
            first = float(np.clip(2 * accuracy, self.tightest * _TIGHTENING, _LOOSEST))
            if lattice.model.telomerase_schedule in lattice.dynamics.schedules:
                first = 3 * _LOOSEST  # Such passes are dear, so their cost is measured first.
            loose = run(Effort(first, 8, memory))
            self.effort = Effort(first / _TIGHTENING, 10, memory)
            best = run(self.effort)
            self._compare(loose, best)
        else:
            best = run(self.effort)
            if spacing in self.spacings or len(self.spacings) >= _CALIBRATED_LATTICES:
                return best, self._errors(best)
            self._compare(run(_changed(self.effort, 1 / _TIGHTENING)), best)
        self.spacings.add(spacing)
        while (errors := self._errors(best)).max() > accuracy:
            # A coarse lattice must leave time for the finer ones, which keep its threshold.
            later = 1 if lattice.bins.exact else 12 / len(self.spacings) ** 1.5
            if self.effort.threshold <= self.tightest or 2 * best.seconds * later > _MOST_SECONDS:
                return best, errors
            effort = _changed(
                self.effort, float(np.clip(1.3 * errors.max() / accuracy, 1.5, _TIGHTENING))
            )
            tighter, known = run(effort), (self.gap, self.strain)
            if effort.threshold * 4 <= self.effort.threshold:
                self._compare(best, tighter)
            relieved = tighter.strain.max() < best.strain.max() / 1.3
            if not relieved and self._errors(tighter).max() > errors.max() / 1.2:
                # Rounding or the room for atoms is the limit; the more strained pass is to blame.
                blame = best.strain / (best.strain + tighter.strain + 1e-300)
                self.gap, self.strain = np.maximum(known[0], blame * _gap(best, tighter)), known[1]
                return best, self._errors(best)
            best, self.effort = tighter, effort
        return best, errors

    def _compare(self, loose: Pass[Detail], tight: Pass[Detail]) -> None:
        # Only if the strain fell did the tighter pass gain on the looser.
        gained = tight.strain < loose.strain / 2
        self.gap, self.strain = _gap(loose, tight) * np.where(gained, 0.8, 2.0), tight.strain

    def _errors(self, found: Pass[Detail]) -> Floats:
        growth = np.clip(found.strain / (self.strain + 1e-300), 0.25, 10.0)
        return np.maximum(self.per_strain * found.strain, self.gap * growth) + 1e-12
