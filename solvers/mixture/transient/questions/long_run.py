"""Late times, at which the population only grows by λ0 and keeps the law ν.

The sweeps stop at a horizon a few relaxation times past the start's descent. What is left of the
transient is read at equally spaced marks before it, and extrapolated.
"""

import math
from typing import NamedTuple

import numpy as np

from telopde.model import Model, Weighted
from telopde.model.base import Floats
from telopde.model.dynamics import Dynamics
from telopde.results import Estimate
from telopde.solvers.lattice.features import typical_loss
from telopde.solvers.lattice.hierarchy import graded_hierarchy
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.lattice.truncation import guess_top
from telopde.solvers.mixture.stationary.mean_field import BestProduct, best_product
from telopde.solvers.mixture.transient.questions.aitken import TERMS, limit
from telopde.solvers.mixture.transient.questions.counts import Course
from telopde.solvers.mixture.transient.sweeps.rounds import Readout
from telopde.solvers.reducibility import lengths_only_fall

_SLOWEST_TURNOVER = 0.05
_LONGER = 1.4


class Horizon(NamedTuple):
    time: float
    step: float
    """Between marks: about the time in which the transient falls by the factor e."""

    @property
    def marks(self) -> Floats:
        return self.time - self.step * np.arange(TERMS)[::-1]

    def longer(self, period: float | None = None) -> "Horizon":
        if not period:
            return Horizon(_LONGER * self.time, _LONGER * self.step)
        return Horizon(*(period * math.ceil(_LONGER * each / period) for each in self))


def _typical(dynamics: Dynamics, max_length: int | None) -> BestProduct:
    model = dynamics.model
    top = max_length or guess_top(dynamics, 1e-6, model.min_length)
    bins = graded_hierarchy(dynamics, top).bins(0, top)
    assert bins
    return best_product(Lattice(model, bins), 1e-4)


def _relaxation(seed: BestProduct) -> float:
    return 1.2 * max(seed.slowness, 3) / seed.z


def horizon(model: Model, max_length: int | None, tol: float) -> Horizon | None:
    """A first guess. None unless the rates end up constant, and ν is soon reached."""
    dynamics = Dynamics(model)
    if dynamics.settles == math.inf or not dynamics.of_shortest_only:
        return None
    final = Dynamics(dynamics.frozen(dynamics.settles))
    fastest = final.active.fastest_division
    if not fastest or lengths_only_fall(final, max_length):
        return None
    seed = _typical(final, max_length)
    if seed.z < _SLOWEST_TURNOVER * fastest or seed.product.residual > 1e-2:
        return None
    share = (seed.product.left * seed.product.right).sum(axis=1)
    start = np.array(model.initial.extent(model.chromosomes))
    distance = np.abs(start - share @ seed.bins.centres / share.sum()).max()
    descent = 1.5 * distance / (typical_loss(final) * fastest)
    step = _relaxation(seed)
    return Horizon(dynamics.settles + descent + step * max(0.8 * -math.log(tol), TERMS), 0.7 * step)


def periodic_start(model: Model, max_length: int | None, tol: float) -> tuple[Model, Horizon, bool]:
    """The model started near ν, marks at whole periods, and whether those outlast its transient."""
    dynamics = Dynamics(model)
    period = dynamics.period
    assert period
    seed = _typical(Dynamics(dynamics.averaged()), max_length)
    density = np.abs(seed.product.left.sum(axis=1)) / seed.bins.widths + 1e-300
    lengths = seed.bins.lengths()
    logs = np.interp(lengths, seed.bins.centres, np.log(density / density.max()))
    start = Weighted(values=lengths[logs > -20].tolist(), weights=np.exp(logs[logs > -20]).tolist())
    relaxation = min(_relaxation(seed), 100 / dynamics.active.fastest_division)
    step = period * max(round(0.7 * relaxation / period), 1)
    count = max(math.ceil(0.5 * relaxation * -math.log(tol) / step), TERMS + 1)
    # Where all cells have the same rates, the start is ν itself and has nothing to forget.
    alike = all(rate.same_for_all_cells for rate in dynamics.active.rates)
    alike &= model.telomerase_schedule not in dynamics.schedules
    soon = (alike or relaxation == _relaxation(seed)) and seed.product.residual <= 1e-2
    return model.replace(initial=start), Horizon(count * step, step), soon


def continued(
    course: Course,
    solved: Floats,
    times: Floats,
    end: Horizon,
    rate: Estimate,
    removal: float,
    tol: float,
) -> Readout:
    """The counts and the means at `times`. The course is at `solved`, which hold the marks."""
    rows, marks = (
        np.searchsorted(solved, np.minimum(times, end.time)),
        np.searchsorted(solved, end.marks),
    )
    values, residuals, others = (each[:, rows] for each in course.table())
    late = times > end.time
    wait = (times - end.time)[late]
    counts = np.column_stack([course.log_active, course.log_inflow])[marks]
    terms = np.column_stack(
        [counts - rate.value * end.marks[:, None], course.table().values[2:].T[marks]]
    )
    noise = np.append([2 * rate.error * end.step + tol / 20] * 2, [10 * tol] * 3)
    remainder, ratio, error = (each[:, None] for each in limit(terms, noise))
    to_come = remainder * (1 - ratio ** (wait / end.step))
    # λ0's error grows with the wait, and also tilts the terms that were extrapolated.
    tilt = rate.error * (wait + end.step * ratio[:2] / (1 - ratio[:2]) ** 2)
    values[0, late] += rate.value * wait + to_come[0]
    values[2:, late] += to_come[2:]
    others[0, late] += error[0] + tilt[0]
    others[2:, late] += error[2:]

    # Non-active cells: those at the horizon, and an inflow that settles on the slope λ0 too.
    gain, fading = rate.value + removal, math.log(max(float(ratio[1, 0]), 1e-300)) / end.step
    steady = _log_integral(gain, wait)
    unsettled = np.expm1(-remainder[1]) * np.exp(_log_integral(gain + fading, wait) - steady)
    fresh = counts[-1, 1] + remainder[1] + steady + np.log1p(unsettled) - removal * wait
    older = course.log_inactive[marks[-1]] - removal * wait
    values[1, late] = total = np.logaddexp(values[0, late], np.logaddexp(older, fresh))
    inflow_error = np.expm1(np.minimum(error[1] + tilt[1] + remainder[1] ** 2 / 4, 20))
    others[1, late] += np.exp(fresh - total) * inflow_error
    others[1, late] += np.exp(values[0, late] - total) * np.minimum(error[0] + tilt[0], 1e300)
    return Readout(values.ravel(), residuals.ravel(), others.ravel())


def _log_integral(rate: float, span: Floats) -> Floats:
    """ln ∫₀^span e^(rate·u) du."""
    size = abs(rate) + 1e-100
    return np.maximum(rate * span, 0.0) + np.log(-np.expm1(-size * span) / size)


def log_amplitude(course: Course, end: Horizon, rate: Estimate, tol: float) -> Readout:
    """ln η at the start: the limit of ln(active cells) − λ0·t, from a course at the marks."""
    terms = course.log_active - rate.value * end.marks
    remainder, ratio, error = limit(terms[:, None], 2 * rate.error * end.step + tol / 20)
    tilt = rate.error * (end.time + end.step * ratio / (1 - ratio) ** 2)
    return Readout(
        terms[-1] + remainder, course.residuals[-1:], error + tilt + course.unfollowed[-1]
    )


def floquet_rate(course: Course, end: Horizon, tol: float) -> Readout:
    """The limit of the slope between marks, and the means, from a course at one more mark."""
    table = course.table()
    means = table.values[2:, 1:].T
    terms = np.column_stack([np.diff(np.maximum(course.log_active, -1e100)) / end.step, means])
    remainder, _, error = limit(terms, np.append(tol / 20, [10 * tol * end.step] * 3))
    before, last = course.residuals[-2:]
    residual = (abs(last - before) if math.isfinite(last + before) else math.inf) / end.step
    others = np.append(course.unfollowed[-1] / end.step, table.others[2:, -1])
    return Readout(
        terms[-1] + remainder, np.append(residual, table.residuals[2:, -1]), error + others
    )


def law_drift(laws: Floats) -> float:
    """How far laws [name, mark, length] may still move after the last mark."""
    moves = np.abs(np.cumsum(np.diff(laws, axis=1), axis=2)).max(axis=(0, 2))
    remainder, _, error = limit(np.cumsum(np.append(0.0, moves))[:, None], 1e-4)
    return float(remainder[0] + error[0] + moves[-1] / 2)
