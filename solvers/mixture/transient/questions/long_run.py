"""Late times, at which the population only grows by λ0 and keeps the law ν.

The sweeps stop at a horizon a few relaxation times past the start's descent. What is left of the
transient is read at equally spaced marks before it, and extrapolated.
"""

import math
from typing import NamedTuple

import numpy as np

from telopde.model import Model, Weighted
from telopde.model.base import Floats
from telopde.model.type_graph import TypeGraph
from telopde.results import Estimate
from telopde.solvers.lattice.features import typical_loss
from telopde.solvers.lattice.hierarchy import graded_hierarchy
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.lattice.truncation import guess_top
from telopde.solvers.mixture.stationary.mean_field import BestProduct, best_product
from telopde.solvers.mixture.transient.questions.aitken import TERMS, limit, settled_limit
from telopde.solvers.mixture.transient.questions.course import Course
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


def _typical(graph: TypeGraph, max_length: int | None) -> BestProduct:
    """Of a model without types."""
    model = graph.model
    top = max_length or guess_top(graph, 1e-6, model.min_length)
    bins = graded_hierarchy(graph, top).bins(0, top)
    assert bins
    return best_product(Lattice(model, bins), 1e-4)


def _relaxation(seed: BestProduct, graph: TypeGraph) -> float:
    """Of the lengths, of the waves of a sharp cycle, or of the types: whichever is slowest."""
    cycle, rates = graph.cycle, [seed.z / graph.cycle.shape / max(seed.slowness, 3)]
    if cycle.shape > 2:
        slowest = min(each.active.fastest_division for each in graph.dividing)
        # Marks cannot follow a wave, so it must die well before the other transients do.
        fading = cycle.shape * cycle.turnover * (1 - math.cos(2 * math.pi / cycle.shape))
        rates.append(slowest * fading / 2)
    if len(graph) > 1:
        speeds = np.array([each.active.fastest_division for each in graph.each])
        flows = cycle.turnover * speeds[:, None] * graph.daughters
        for source, target, rate in graph.switches:
            flows[source, target] += rate.extremes()[0]
        rates.append(np.sort(np.linalg.eigvals(np.diag(flows.sum(axis=1)) - flows).real)[1])
    return 1.2 / max(float(min(rates)), 1e-100)


def horizon(model: Model, max_length: int | None, tol: float) -> Horizon | None:
    """A first guess. None unless the rates end up constant, and ν is soon reached."""
    graph = TypeGraph(model)
    # Among types, a faster one can stay too rare to be seen for any time.
    if graph.settles == math.inf or not graph.of_shortest_only or graph.names:
        return None
    final = TypeGraph(graph.frozen(graph.settles))
    fastest = final.fastest_division
    if not fastest or lengths_only_fall(final, max_length):
        return None
    seed = _typical(final, max_length)
    if seed.z < _SLOWEST_TURNOVER * fastest * final.cycle.shape or seed.product.residual > 1e-2:
        return None
    share = (seed.product.left * seed.product.right).sum(axis=1)
    start = np.array(model.initial.extent(model.chromosomes))
    distance = np.abs(start - share @ seed.bins.centres / share.sum()).max()
    descent = 3 * distance / (typical_loss(final) * fastest * final.cycle.turnover)
    step = _relaxation(seed, final)
    return Horizon(graph.settles + descent + step * max(0.8 * -math.log(tol), TERMS), 0.7 * step)


def near_limit(
    graph: TypeGraph, max_length: int | None, depth: float
) -> tuple[Weighted, BestProduct]:
    """For constant rates: a start near the ν of the type that would grow fastest alone, and its
    best product. The start lacks the lengths that are rarer than exp(−depth) times the commonest.
    """
    seeds = [
        _typical(each, max_length)
        for each in (TypeGraph(own.model) for own in graph.reached)
        if each.fastest_division and not lengths_only_fall(each, max_length)
    ]
    seed = max(seeds, key=lambda each: (each.converged and not each.resting, each.lambda0))
    density = np.abs(seed.product.left.sum(axis=1)) / seed.bins.widths + 1e-300
    lengths = seed.bins.lengths()
    logs = np.interp(lengths, seed.bins.centres, np.log(density / density.max()))
    kept = logs > -depth
    return Weighted(values=lengths[kept].tolist(), weights=np.exp(logs[kept]).tolist()), seed


def periodic_start(model: Model, max_length: int | None, tol: float) -> tuple[Model, Horizon, bool]:
    """The model started near ν, marks at whole periods, and whether those outlast its transient."""
    graph = TypeGraph(model)
    period, mean = graph.period, TypeGraph(graph.averaged())
    assert period
    start, seed = near_limit(mean, max_length, 20.0)
    relaxation = min(_relaxation(seed, mean), 100 / graph.fastest_division)
    step = period * max(round(0.7 * relaxation / period), 1)
    count = max(math.ceil(0.5 * relaxation * -math.log(tol) / step), TERMS + 1)
    # Where all cells have the same rates, the start is ν itself and has nothing to forget.
    alike = all(rate.same_for_all_cells for rate in graph.active_rates)
    alike &= model.telomerase_schedule not in graph.schedules
    alike &= graph.cycle.exponential and not graph.names
    soon = (alike or relaxation == _relaxation(seed, mean)) and seed.product.residual <= 1e-2
    soon &= len(graph.classes) == 1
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


def limits(course: Course, noise: float) -> Readout:
    """The rows of its table from the means on, as the outputs go on for ever."""
    values, residuals, others = (each[2:, -TERMS:] for each in course.table())
    noises = np.full(len(values), noise)
    noises[3 : 3 + len(course.shares)] /= 100
    found, errors, _ = np.array(
        list(map(settled_limit, values, np.maximum(noises, residuals[:, -1])))
    ).T
    return Readout(found, residuals[:, -1], others[:, -1] + errors)


def floquet_rate(course: Course, end: Horizon, tol: float) -> Readout:
    """The limit of the slope between marks, and `limits`, from a course at one more mark."""
    slopes = np.diff(np.maximum(course.log_active, -1e100)) / end.step
    remainder, _, error = limit(slopes[:, None], tol / 20)
    before, last = course.residuals[-2:]
    residual = (abs(last - before) if math.isfinite(last + before) else math.inf) / end.step
    rate = slopes[-1] + remainder, residual, error + course.unfollowed[-1] / end.step
    return Readout(*map(np.append, rate, limits(course, 10 * tol * end.step)))


def law_drift(laws: Floats, noise: float) -> float:
    """How far laws [name, mark, length] may still move after the last mark.

    Moves under `noise` need not shrink.
    """
    moves = np.abs(np.cumsum(np.diff(laws, axis=1), axis=2)).max(axis=(0, 2))
    remainder, _, error = limit(np.cumsum(np.append(0.0, moves))[:, None], max(noise, 1e-4))
    return float(remainder[0] + error[0] + moves[-1] / 2)
