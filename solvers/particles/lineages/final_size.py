"""The Hayflick limit by particles: first whether it is finite, then its value."""

import math
from dataclasses import replace
from functools import partial
from itertools import compress, pairwise

import numpy as np

from telopde.model import Model, UnsupportedError
from telopde.model.base import log_sum
from telopde.model.type_graph import TypeGraph
from telopde.results import Growth, Hayflick
from telopde.solvers.particles.jobs import Job
from telopde.solvers.particles.kernels.compiler import announced
from telopde.solvers.particles.lineages.arrests import declines, follow
from telopde.solvers.particles.lineages.weighted import COPIES, sized_for
from telopde.solvers.particles.parallel import Purpose, Stage, on_threads, seeds
from telopde.solvers.particles.statistics import log_of_mean

_PILOT_LINEAGES, _SIGN_LINEAGES = 200, 500
_REMEDY = "use more particles and runs, or a deterministic method"


def each_class(model: Model) -> list[Model]:
    """For each class of types that is ever reached, the final rates with no other type alive."""
    graph = TypeGraph(model)
    final = model if graph.period else graph.frozen(graph.settles)
    if final.types is None:
        return [final]
    late, reached = TypeGraph(final), {graph.start}
    for first, last in () if graph.period else pairwise(graph.breaks(0.0, graph.settles)):
        ways = TypeGraph(graph.frozen((first + last) / 2)).leads_to
        reached = set(np.flatnonzero(ways[list(reached)].any(axis=0)).tolist())
    rows = (late.leads_to & late.leads_to.T)[late.leads_to[list(reached)].any(axis=0)]
    dying = {"division_rate": 0, "senescence_rate": 0, "death_rate": 2 * late.fastest_division}
    return [
        final.replace(
            types={name: own if name in names else dying for name, own in final.types.items()},
            initial_type=model.initial_type if model.initial_type in names else names[0],
        )
        for names in sorted({tuple(compress(graph.names, row)) for row in rows})
    ]


def clearly_finite(job: Job) -> bool:
    """Whether a few lineages decline so fast that λ0 need not be estimated to know its sign."""
    job.threads_for(job.setup(), 0, COPIES)
    run = partial(declines, replace(job.setup(), particles=_SIGN_LINEAGES))
    with announced():
        streams = seeds(job.seed, Purpose.SIGN, 1)
        return on_threads("finding whether H is finite", Stage(0.0, 0.0), run, streams, 1)[0]


def unbounded(job: Job, rate: Growth) -> Hayflick | None:
    """The answer where the growth rate is positive or near 0. Otherwise the lineages decide."""
    found = f"λ0 = {rate.lambda0:.4g} ± {rate.error:.1g}"
    if rate.lambda0 - rate.error >= 0:
        return _infinite(job, f"H is infinite, since {found} is positive", sure=True)
    if rate.lambda0 + rate.error < 0 or not rate.converged:
        return None
    return _infinite(job, f"{found} is too near 0 to tell if H is finite; {_REMEDY}", sure=False)


def _infinite(job: Job, note: str, *, sure: bool) -> Hayflick:
    return Hayflick(
        model=job.model,
        method="particles",
        converged=sure,
        notes=(note,),
        hayflick=math.inf,
        error=0.0 if sure else math.inf,
    )


def by_lineages(job: Job, stage: Stage) -> Hayflick:
    endless = _infinite(job, "the lineages did not die out, so H may be infinite", sure=False)
    job.threads_for(job.setup(), 0, COPIES)
    small = replace(job.setup(), particles=_PILOT_LINEAGES)
    with announced():
        streams = seeds(job.seed, Purpose.PILOT, 1)
        (pilot,) = on_threads(
            "counting generations", stage.part(0, 0), partial(follow, small, 1000), streams, 1
        )
    if not pilot.finished:
        return endless
    generations = len(pilot.logs)
    setup, threads = sized_for(job, generations)
    streams = seeds(job.seed, Purpose.LINEAGES, job.runs)
    results = on_threads(
        "following lineages", stage, partial(follow, setup, generations), streams, threads
    )
    if not all(run.finished for run in results):
        return endless
    totals = np.array([log_sum(run.logs) for run in results])
    if totals.max() == -math.inf:
        raise UnsupportedError(
            "no lineage ever turned non-active, so there is no Hayflick limit to estimate; "
            "check the rates and max_length"
        )
    value, stderr, error = (float(x) / math.log(2) for x in log_of_mean(totals, setup.particles))
    shares = np.zeros(max(len(run.logs) for run in results))
    for run in results:
        shares[: len(run.logs)] += np.exp(run.logs - totals.max())
    notes = []
    if math.isinf(error):
        notes.append(
            f"the runs differ too much to give an error, and H is likely too low; {_REMEDY}"
        )
    if any(each.inactive_death.extremes()[1] for each in TypeGraph(job.model).each):
        notes.append(
            "non-active cells are removed, so few or none remain; H counts all there ever are"
        )
    return Hayflick(
        model=job.model,
        method="particles",
        converged=math.isfinite(error),
        notes=tuple(notes),
        hayflick=value,
        error=error,
        stderr=stderr,
        error_budget={"noise": error},
        generation=np.arange(len(shares), dtype=np.float64),
        final_share=shares / shares.sum(),
    )
