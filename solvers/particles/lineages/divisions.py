"""The law of the divisions along one lineage, by weighted lineages.

A pilot run finds after how many generations the weight is negligible, or falls at a steady rate.
The runs go that far, and a geometric tail at the rate of their second half stands for the rest.
"""

import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from telopde.model.base import Floats, log_sum
from telopde.model.type_graph import TypeGraph
from telopde.results.lineage import LEAST_SURVIVAL, MOST_GENERATIONS, Lineage, continued
from telopde.solvers.particles.costs import Setup
from telopde.solvers.particles.jobs import Job
from telopde.solvers.particles.kernels.compiler import announced
from telopde.solvers.particles.lineages.weighted import (
    COPIES,
    TREND,
    Lineages,
    fades,
    least_generations,
    sized_for,
)
from telopde.solvers.particles.parallel import OnProgress, Purpose, Stage, on_threads, seeds
from telopde.solvers.particles.statistics import (
    HEAVY_TAILS,
    UNSEEN_EVENTS,
    Mean,
    mean_of,
    quantile,
    steps_to_stationarity,
)

_PILOT_LINEAGES, _FIRST_LOOK, _LARGEST_RISE = 500, 256, 1.0
_FADED = 1e-5
_REMEDY = "use more particles and runs, or a deterministic method"


class Run(NamedTuple):
    survival: Floats
    """From 0 divisions to the last generation."""
    endings: Floats
    """The chance to end after each number of divisions before the last, by type."""


def _generations(setup: Setup, seed: np.random.SeedSequence, on_progress: OnProgress) -> int | None:
    """How many to follow. None if the weight neither fades nor falls steadily."""
    graph = TypeGraph(setup.model)
    lineages = Lineages(setup, np.random.default_rng(seed), lambda: on_progress(0.0), doubles=False)
    masses, means, times, look = [], [], [], max(_FIRST_LOOK, 2 * least_generations(graph))
    for count in range(1, MOST_GENERATIONS + 1):
        lineages.generation()
        masses.append(lineages.log_masses())
        means.append(lineages.mean_lengths())
        times.append(lineages.mean_time())
        if lineages.log_mass == -math.inf:
            return count + 10 + count // 4  # more lineages go further
        if fades(masses, 0.0) and times[-1] >= lineages.steady_from:
            return count + 3
        if count == look:
            look *= 2
            early, late = (log_sum(each.T) for each in np.split(np.array(masses), 2))
            rises = late - log_sum(late) > early - log_sum(early) + _LARGEST_RISE
            steady = steps_to_stationarity(np.array(means)) <= count / 4 and not rises.any()
            if steady and times[count // 4] >= lineages.steady_from:
                return count
    return None


def _follow(setup: Setup, last: int, seed: np.random.SeedSequence, on_progress: OnProgress) -> Run:
    count, generator = 0, np.random.default_rng(seed)
    lineages = Lineages(setup, generator, lambda: on_progress(count / last), doubles=False)
    endings = np.zeros((last + 1, len(setup.laws)))
    for count in range(last):
        endings[count : count + 2] += np.exp(lineages.generation())
        if lineages.log_mass == -math.inf:
            break
    going = math.exp(lineages.log_mass) + endings[last].sum()
    survival = np.append(endings[:last].sum(axis=1), going)[::-1].cumsum()[::-1]
    return Run(survival, endings[:last])


def law_of_divisions(job: Job) -> Lineage:
    job.threads_for(job.setup(), 0, COPIES)
    pilot = partial(_generations, replace(job.setup(), particles=_PILOT_LINEAGES))
    with announced():
        streams = seeds(job.seed, Purpose.PILOT, 1)
        (needed,) = on_threads("counting generations", Stage(0.0, 0.0), pilot, streams, 1)
    last = needed or MOST_GENERATIONS
    setup, threads = sized_for(job, last)
    streams, follow = seeds(job.seed, Purpose.LINEAGES, job.runs), partial(_follow, setup, last)
    runs = on_threads("following lineages", Stage(), follow, streams, threads)
    survival, endings = (np.array(each) for each in zip(*runs, strict=True))
    unseen = UNSEEN_EVENTS / (setup.particles * job.runs)
    ratio, ratio_error = _late_ratio(survival, unseen) if needed else (1.0, 1.0)
    curves = _by_final_type(survival, endings) if job.model.types else survival[..., None]
    values, errors = _curve(curves, unseen)
    if job.model.types and not endings[:, last // 2 :].any():
        errors[:, 1:] += values[-1, 0]  # nothing says as what the rest end
    mean, notes = _mean(survival, ratio, ratio_error, unseen), []
    if mean.error == math.inf:
        notes.append(
            f"after {last:,} divisions, lineages with the chance {values[-1, 0]:.2g} go on and end "
            f"too seldom or too unsteadily to give a mean, which may be infinite; {_REMEDY}"
        )
    else:
        values, errors = continued(values, errors, ratio, ratio_error)
    listed = (values[:, 0] >= LEAST_SURVIVAL).sum() + 1
    values, errors, by_type = values[:listed], errors[:listed], dict[str, Any]()
    if job.model.types:
        by_type = {"types": np.array(list(job.model.types))}
        by_type |= {"type_survival": values[:, 1:], "type_survival_error": errors[:, 1:]}
    return Lineage(
        model=job.model,
        method="particles",
        converged=not notes,
        notes=tuple(notes),
        mean=mean.value,
        error=mean.error,
        stderr=mean.stderr,
        survival=values[:, 0],
        survival_error=errors[:, 0],
        **by_type,
    )


def _by_final_type(survival: Floats, endings: Floats) -> Floats:
    """The survival, then its part for each type. Those that go on end as the late ones did."""
    late = endings[:, endings.shape[1] // 2 :].sum(axis=1)
    late = np.where(late.any(axis=1, keepdims=True), late, late.sum(axis=0))
    rest = survival[:, -1:] * late / np.maximum(late.sum(axis=1, keepdims=True), 1e-300)
    parts = np.concatenate([endings, rest[:, None]], axis=1)[:, ::-1].cumsum(axis=1)[:, ::-1]
    return np.concatenate([survival[..., None], parts], axis=-1)


def _curve(curves: Floats, unseen: float) -> tuple[Floats, Floats]:
    """Means and errors. They are shares of S(0), which favoured types leave 1 only on average."""
    found = mean_of(curves / curves[:, :1, :1], curves[:, 0, 0])
    values, runs = found.value, len(curves)
    values[0, 0] = 1.0
    before = np.append(1.0, values[:-1, 0])
    before = np.where(before > 0, before, before[before > 0].min())
    errors = quantile(runs) * np.hypot(found.stderr, unseen * before[:, None])
    spread = np.minimum(runs * (found.stderr / np.maximum(values, 1e-300)) ** 2, 1.0)
    errors += HEAVY_TAILS * spread * values
    errors[0, 0] = 0.0
    return values, errors


def _late_ratio(survival: Floats, unseen: float) -> tuple[float, float]:
    """S(g + 1)/S(g) in the second half. Its error holds the change between the two quarters."""
    last = survival.shape[1] - 1
    if not survival[:, -1].any():
        return 0.0, 0.0
    if survival[:, -1].mean() < _FADED:  # the rate need not be steady, as the tail hardly counts
        first = max(last - TREND, 0)
        ratio = float(survival[:, -1].sum() / survival[:, first].sum()) ** (1 / (last - first))
        return ratio, (1 - ratio) / 2

    def rate(first: int, end: int) -> Mean:
        exposed = survival[:, first:end].sum(axis=1)
        ended = survival[:, first] - survival[:, end]
        return mean_of(ended / np.maximum(exposed, 1e-300), exposed)

    half, middle = last // 2, 3 * last // 4
    whole, change = rate(half, last), rate(half, middle).value - rate(middle, last).value
    error = math.hypot(whole.error, 2 * unseen / (last - half)) + abs(change) / 2
    return 1 - float(whole.value), float(error)


def _mean(survival: Floats, ratio: float, ratio_error: float, unseen: float) -> Mean:
    if ratio + ratio_error >= 1:
        return Mean(math.inf, math.nan, math.inf)
    tail, most = (each / (1 - each) for each in (ratio, ratio + ratio_error))
    totals = survival[:, 1:].sum(axis=1) + survival[:, -1] * tail
    found, runs = mean_of(totals / survival[:, 0], survival[:, 0]), len(survival)
    stderr = math.hypot(found.stderr, unseen * (1 + found.value))
    beyond = float(survival[:, -1].mean()) * (most - tail)
    error = quantile(runs) * stderr + beyond
    return Mean(float(found.value), error / quantile(runs), error)
