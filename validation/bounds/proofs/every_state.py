"""Collatz–Wielandt on every state: min Af/f ≤ λ0 ≤ max Af/f, for any positive f.

Functions of a cell are held relative to a product over its telomeres, which takes out most of
their range. Finding f needs no rigour; only the last evaluation of Af/f does.
"""

from functools import reduce

import numpy as np

from telopde.model.base import Floats
from telopde.model.dynamics import Dynamics
from telopde.results import progress
from telopde.solvers.linear_algebra import Anderson
from telopde.validation.bounds.intervals import RateIntervals
from telopde.validation.bounds.mean_field import MeanField
from telopde.validation.bounds.rounding import EPSILON, UPPER
from telopde.validation.bounds.windows import Window

_BYTES_PER_STATE = 8 * 36
_NANOSECONDS_PER_STEP = 7e8
_NANOSECONDS = 6e10
_MOST_STEPS = 3000
_HISTORY = 8
_SAMPLED_STATES = 20_000
_FLOOR = 1e-60


def _step_cost(size: int, chromosomes: int) -> float:
    return float(size) ** (2 * chromosomes) * (40 + chromosomes * (10 + 0.4 * size))


def most_lengths(chromosomes: int, memory: float) -> int:
    """The most states of one telomere that keep within the limits on memory and work."""
    size = int((memory / _BYTES_PER_STATE) ** (0.5 / chromosomes))
    size = min(size, 2000) if chromosomes <= 12 else 0
    while size and _step_cost(size, chromosomes) > _NANOSECONDS_PER_STEP:
        size -= 1
    return size


class EveryState:
    """The generator on all the cells of a window."""

    def __init__(self, window: Window, field: MeanField) -> None:
        self._window, self._field = window, field
        self._size, self._ends = window.kernels.size, 2 * window.model.chromosomes
        scale = np.maximum(field.right, 1e-40)
        self._keep, self._lose = (
            image.T / scale[:, None] for image in window.kernels.both(np.diag(scale))
        )
        self._rates = self._cell_rates()

    def _fold(self, operation: np.ufunc, values: np.ndarray) -> np.ndarray:
        return reduce(operation.outer, [values] * self._ends).ravel()

    def _cell_rates(self) -> RateIntervals:
        window, index = self._window, np.arange(self._size, dtype=np.int16)
        model, count = window.model, len(window.lengths)
        shortest = self._fold(np.minimum, index)
        rates = window.rates[shortest]
        life = Dynamics(model).active
        if window.closure or not life.of_shortest_only:
            # Intervals are needed only for the cells that have a telomere past the top.
            known = np.flatnonzero(self._fold(np.maximum, index) < count)
            if life.of_shortest_only:
                exact = RateIntervals.by_shortest(model, window.lengths)[shortest[known]]
            else:
                places = np.stack(np.unravel_index(known, (self._size,) * self._ends), axis=1)
                cells = window.lengths[places].reshape(len(known), -1, 2)
                exact = RateIntervals.around(life.hazards(lambda rate: rate.at_cells(cells)))
            rates[known] = exact
        return rates

    def _divide(self, values: Floats) -> Floats:
        """P^⊗K. Each product makes the first axis the last, so 2K of them restore the order."""

        def along_first(matrix: Floats, tensor: Floats) -> Floats:
            return tensor.reshape(self._size, -1).T @ matrix.T

        for _ in range(self._ends // 2):
            kept, lost = along_first(self._keep, values), along_first(self._lose, values)
            values = along_first(self._lose / 2, kept)
            values += along_first(self._keep / 2, lost)
        return values.ravel()

    def eigenfunction(self) -> tuple[float, Floats]:
        """Estimates of λ0 and η, by generations, with Anderson's acceleration on ln η."""
        rates, least = self._rates, self._rates.least_rate
        advance, total = rates.deciding(self._field.rate, self._window.side)
        excess = total - rates.total[0]
        law = self._fold(np.multiply, np.maximum(self._field.law, 1e-12))
        margin = max(self._field.rate, least) + rates.total[0]
        mixer, lowest, logs = Anderson(_HISTORY), np.inf, np.zeros(len(law))
        sample = np.random.default_rng(0).integers(
            len(law), size=min(4 * len(law), _SAMPLED_STATES)
        )
        best: tuple[float, float, Floats] = (np.inf, margin, logs)
        steps = int(min(_NANOSECONDS / _step_cost(self._size, self._ends // 2), _MOST_STEPS))
        for step in range(steps):
            progress.report("iterating on every state", step)
            values = np.exp(logs)
            daughters = 2 * self._divide(values)
            image = daughters * (advance / (margin + excess)) ** rates.shape
            if not (mass := float(law @ image)) > 1e-200:
                return least, values
            # One Newton step toward the λ at which a generation keeps the mass.
            slope = rates.shape * margin * float(law @ (image / (margin + excess))) / mass
            margin *= np.exp(np.clip(np.log(mass / (law @ values)) / max(slope, 1e-3), -1, 1))
            margin = max(margin, least + rates.total[0])
            image = daughters * (advance / (margin + excess)) ** rates.shape
            image = image / image.max()
            # Staying put a little defeats periodicity; doomed cells drop to the floor at once.
            new = np.log(image + np.minimum(0.05 * values, 10 * image) + _FLOOR)
            new -= new.max()
            residual = float(np.ptp(new - logs))
            if residual <= best[0] or (best[0] > 1e-6 and step % 50 == 49):
                best = (residual, margin, logs)
            if residual < 2e-12:
                break
            if residual > min(10 * lowest, 0.2):  # mixing has hurt, so it starts again
                mixer, lowest = Anderson(_HISTORY), np.inf
            lowest, misfit = min(lowest, residual), new[sample] - logs[sample]
            logs = np.clip(mixer(new, misfit - misfit.mean()), new - 1, new + 1)
            logs -= logs.max()
        return best[1] - rates.total[0], np.exp(best[2])

    def certify(self, estimate: float, values: Floats) -> float:
        """The bound of the window's side, with all rounding allowed for."""
        side = self._window.side
        error = self._ends * (2 * self._window.kernels.rounding + (2 * self._size + 16) * EPSILON)

        def quotients(test: Floats) -> Floats:
            image = np.maximum(self._divide(test) * (1 + side * error) + side * 1e-150, 0.0)
            return self._rates.quotient(image / np.maximum(test, 1e-100), side)

        if side == UPPER:
            return float(quotients(np.maximum(values, 1e-100)).max())
        # For the lower end f may vanish: leave out the cells that cannot keep up.
        kept, best = values > 1e10 * _FLOOR, -np.inf
        for slack in (1e-2, 1e-2, 1e-4, 1e-4, 1e-6, 1e-8, 1e-8):
            if not kept.any():
                break
            found = quotients(values * kept)
            best = max(best, float(found[kept].min()))
            if best > estimate - 1e-9:
                break
            kept &= found > estimate - slack * (estimate + self._rates.total[0]) / self._rates.shape
        return best
