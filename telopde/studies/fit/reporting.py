"""A search, finished or not, as a result."""

import math
from collections.abc import Iterator
from contextlib import suppress
from itertools import combinations
from typing import Any

import numpy as np

from telopde.model import InputError, Model, paths
from telopde.model.base import Floats
from telopde.results.fit import Fit, Goodness, Interval
from telopde.results.progress import listening
from telopde.studies.fit.hazards import Hazards
from telopde.studies.fit.inference import Inference
from telopde.studies.fit.likelihood import FIELDS, Likelihood
from telopde.studies.fit.profiles import End
from telopde.studies.fit.searching import AGREEMENT, SMALL_SHIFT, Searcher
from telopde.studies.fit.trials import Trial

_TRADES_OFF, _UNLIKELY, _WIDE = 0.95, 0.01, 20
_CURVE_POINTS, _LEVEL = 81, 0.005


def reported(searcher: Searcher, options: dict[str, Any], interrupted: bool) -> Fit:
    trials, likelihood, top = searcher.trials, searcher.trials.likelihood, searcher.top
    assert trials.best
    best = trials.best
    if searcher.finished and top:
        # A walk may reach a limit that the climb was only creeping towards.
        walked = (at.trial for end in searcher.ends for at in end.points)
        best = max([top.trial, *(t for t in walked if t.merit > top.merit + 1e-5)], key=_merit)
    values, count = searcher.space.values(best.point), len(searcher.space)
    model = likelihood.model(values)
    inference = searcher.inference(top) if top and searcher.finished else None
    data, curves = _data_fields(likelihood, best), {} if interrupted else _curves(likelihood, model)
    goodness = {term.name: Goodness(term.observations, math.nan, 0) for term in likelihood.terms}
    for name, each in (inference.goodness() if inference else goodness).items():
        misses = np.abs(data["observed"] - data["predicted"])[data["source"] == name]
        goodness[name] = each._replace(distance=float(misses.max()))
    shifts = _shifts(searcher, inference) if inference else np.full(count, np.nan)
    estimates = {
        each.name: _interval(searcher, index, float(values[index]), float(shifts[index]), inference)
        for index, each in enumerate(likelihood.free)
    }
    correlations = inference.correlations() if inference else np.full((count, count), np.nan)
    highest = max((each.merit for each in searcher.summits), default=math.inf)
    agreed = sum(each.merit >= highest - AGREEMENT for each in searcher.summits)
    doubts = list(_doubts(searcher, shifts, interrupted))
    notes = [*model.initial.origin, *(n for d in likelihood.data.given().values() for n in d.notes)]
    if inference:
        notes += _identification(searcher, estimates, correlations, model)
        notes += _on_the_data(likelihood, best, goodness, curves)
    if inference and agreed == 1 < len(searcher.points):
        notes.append("no two starts agreed, so there may be a higher maximum; take more starts")
    unknowns = count + sum(term.absorbed + term.estimates_noise for term in likelihood.terms)
    return Fit(
        model=model,
        method=", ".join(sorted(trials.methods)),
        options=options,
        converged=not doubts,
        notes=tuple(dict.fromkeys([*doubts, *notes])),
        estimates=estimates,
        log_likelihood=best.log_likelihood,
        error=inference.log_likelihood_error() if inference else math.nan,
        aic=2 * unknowns - 2 * best.log_likelihood,
        nuisance=inference.nuisance() if inference else {},
        goodness=goodness,
        starts=len(searcher.points),
        agreed=agreed,
        solves=trials.solves,
        parameters=np.array(likelihood.names),
        correlations=correlations,
        **_profile_fields(searcher, best),
        **data,
        **curves,
    )


def _merit(trial: Trial) -> float:
    return trial.merit


def _ends(searcher: Searcher, index: int) -> list[End]:
    return searcher.furthest()[2 * index : 2 * index + 2]


def _value(searcher: Searcher, end: End) -> float:
    return float(searcher.space.values(np.full(len(searcher.space), end.coordinate))[end.number])


def _shifts(searcher: Searcher, inference: Inference) -> Floats:
    """The worst of those at the maximum and near the closed ends of each number's interval."""
    shifts = inference.shifts(inference.top.trial).sum(axis=0)
    for end in searcher.ends:
        if end.closed and (trial := end.points[-1].trial).possible:
            shifts[end.number] = max(
                shifts[end.number], inference.shifts(trial)[:, end.number].sum()
            )
    return shifts


def _interval(
    searcher: Searcher, index: int, value: float, shift: float, inference: Inference | None
) -> Interval:
    free = searcher.space.free[index]
    if inference is None:
        return Interval(value, math.nan, math.nan, math.nan, math.nan, "not computed", free.whole)
    ends = _ends(searcher, index)
    lower, upper = (_value(searcher, e) if e.closed else e.side * math.inf for e in ends)
    opened = [end for end in ends if not end.closed]
    status = "not identified" if len(opened) == 2 else "identified"
    if len(opened) == 1:
        status = "open below" if opened[0].side < 0 else "open above"
        last = max(opened[0].points, key=lambda at: opened[0].side * at.point[index])
        at_limit = searcher.space.at_limit(last.point)[index]
        if at_limit and last.merit > inference.top.merit - _LEVEL:
            status = "at a bound"
    width = math.sqrt(inference.covariance[index, index]) * math.hypot(value, free.unit)
    error = shift * min(width, (upper - lower) / 2)
    return Interval(value, lower, upper, error, float(searcher.falls[index]), status, free.whole)


def _doubts(searcher: Searcher, shifts: Floats, interrupted: bool) -> Iterator[str]:
    """Why the fit has not converged."""
    names, missed = searcher.trials.likelihood.names, "the tolerance was not reached"
    if interrupted:
        yield f"{missed}: the fit was interrupted, and this is its best point, without intervals"
        return
    again = "start again from the fitted model, or free fewer parameters"
    if not (searcher.finished and searcher.top and searcher.top.settled):
        yield f"{missed}: the search was still rising when it ran out of steps; {again}"
    elif searcher.top.wall:
        yield (
            f"{missed}: the search stopped against values that cannot be solved "
            f"({searcher.top.wall}); give ranges that keep clear of them"
        )
    if unsure := {
        names[end.number]: 0 for end in searcher.ends if not end.sure and searcher.finished
    }:
        yield f"{missed}: the interval of {', '.join(unsure)} may be too narrow; {again}"
    if (shifts > 2 * SMALL_SHIFT).any():
        yield (
            f"{missed}: the solver's error could move {names[np.argmax(shifts)]} by "
            f"{shifts.max():.2g} of its standard error; give a smaller tol"
        )


def _identification(
    searcher: Searcher, estimates: dict[str, Interval], correlations: Floats, model: Model
) -> Iterator[str]:
    for index, (name, each) in enumerate(estimates.items()):
        ends = _ends(searcher, index)
        low, high = (_value(searcher, end) for end in ends)
        reached = high if math.isfinite(each.lower) else low
        if each.status == "not identified":
            why = "it has no effect on" if np.isnan(correlations[index, index]) else "it suits"
            yield (
                f"{name} is not identified: {why} these data from {low:.4g} to {high:.4g}, which "
                "is as far as was tried; fix it at a known value, or add other data"
            )
        elif each.status == "at a bound":
            yield (
                f"{name} sits at a bound: no value fits better than {reached:.4g}, the end of its "
                "range, so its interval is open on that side"
            )
        elif each.status != "identified":
            yield (
                f"{name} is bounded on one side only: the data allow it as far as {reached:.4g}, "
                "where the search ends"
            )
        elif each.upper > _WIDE * each.lower > 0:
            yield f"{name} is barely identified: its interval spans a factor of {high / low:.0f}"
        for end in (end for end in ends if end.wall):
            yield f"past {name} = {_value(searcher, end):.4g} there was no solve: {end.wall}"
        if kept := paths.kept_by(model, name):
            yield f"{name} does not reach the types that set their own: {', '.join(kept)}"
    for (i, one), (j, other) in combinations(enumerate(estimates), 2):
        if abs(correlations[i, j]) >= _TRADES_OFF:
            yield (
                f"{one} trades off against {other} (correlation {correlations[i, j]:+.3f}): the "
                "data tell a combination of them better than either"
            )


def _on_the_data(
    likelihood: Likelihood, best: Trial, goodness: dict[str, Goodness], curves: dict[str, Any]
) -> Iterator[str]:
    inactive = curves.get("times", [0.0]), curves.get("inactive_share", [0.0])
    for name, each in goodness.items():
        if each.p_value < _UNLIKELY:
            yield (
                f"the model does not fit the {name} (p = {max(each.p_value, 1e-16):.1g}), and the "
                "intervals assume that it does; see the figure, and free or change other parts"
            )
    for term, part in likelihood.parts:
        noise = term.nuisance(best.outputs[part]).get(f"{term.name}_noise")
        if noise and noise.value == getattr(term, "least_noise", None):
            yield f"the {term.name} have almost no noise, so {noise.value:.3g} was assumed"
    for course in likelihood.regressions:
        ageing = course.times[np.interp(course.times, *inactive) > 0.5]
        if course.name == "lengths" and len(ageing):
            yield (
                f"from time {ageing[0]:.3g} most of the model's cells are non-active, but the "
                "lengths are set against the mean over active cells; if all cells were measured, "
                "leave out those rows"
            )
        late = course.first & (course.data.times > 0) & (course.data.values != 0)
        if course.kind == "doublings" and late.any():
            yield "the doublings have no row at time 0, so they are taken to count from 0 then"


def _profile_fields(searcher: Searcher, best: Trial) -> dict[str, Any]:
    """Each value that was held, with the greatest log-likelihood that was found there."""
    profiles = [{value: best.log_likelihood} for value in searcher.space.values(best.point)]
    for end in searcher.ends if searcher.finished else ():
        rivals = [each for each in searcher.ends if each.number == end.number and each is not end]
        for at in end.points:
            if at.trial.possible and not any(each.passes_over(at, best.merit) for each in rivals):
                profile, value = profiles[end.number], searcher.space.values(at.point)[end.number]
                profile[value] = max(profile.get(value, -math.inf), at.merit)
    padded = np.full((2, len(profiles), max(map(len, profiles))), np.nan)
    for index, profile in enumerate(profiles):
        padded[:, index, : len(profile)] = np.transpose(sorted(profile.items()))
    return {"profile_values": padded[0], "profile_log_likelihood": padded[1]}


def _data_fields(likelihood: Likelihood, best: Trial) -> dict[str, Any]:
    """The tables one below the other, beside the fitted model."""
    blocks = []
    block: tuple[Any, ...]
    for term, part in likelihood.parts:
        outputs = best.outputs[part]
        if isinstance(term, Hazards):
            observed, stderr = term.kaplan_meier()
            predicted = np.exp(-np.cumsum(np.append(0.0, np.exp(outputs))))
            # After a last lineage that was only lost, the data say nothing.
            rows = np.arange(np.count_nonzero(term.at_risk) + 1)
            block = (rows, 0 * rows, observed[rows], stderr[rows], predicted[rows])
        else:
            course = next(each for each in likelihood.regressions if each is term)
            data, (observed, scale) = course.data, course.on_the_model_axis(outputs)
            stderr = np.full(len(observed), np.nan)
            if not course.estimates_noise and course.kind != "doublings":
                stderr = 1 / course.weights
            predicted = scale * outputs[np.searchsorted(course.times, data.times)]
            block = (data.times, data.replicates, observed, stderr, predicted)
        blocks.append((np.full(len(block[0]), term.name), *block))
    names = ("source", "at", "replicate", "observed", "observed_stderr", "predicted")
    return dict(zip(names, map(np.concatenate, zip(*blocks, strict=True)), strict=True))


def _curves(likelihood: Likelihood, model: Model) -> dict[str, Any]:
    """The fitted course between the times of the data, for the figure."""
    if likelihood.regressions:
        times = np.linspace(0, likelihood.times[-1], _CURVE_POINTS)
        with suppress(InputError, KeyboardInterrupt), listening(None):
            course = likelihood.evolution(model, times)
            return {n: getattr(course, n) for n in ("times", "inactive_share", *FIELDS.values())}
    return {}
