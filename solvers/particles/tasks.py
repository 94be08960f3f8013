"""The questions that the particles answer. Every error is the half-width of a 95% interval."""

import math
from concurrent.futures import Executor
from dataclasses import replace
from typing import Any, TypedDict, Unpack

from numpy.typing import ArrayLike

from telopde.model import Model, UnsupportedError, options
from telopde.model.type_graph import TypeGraph
from telopde.results import Evolution, Growth, Hayflick
from telopde.results.by_type import BY_TYPE
from telopde.results.lengths import MEAN_ERRORS, MEANS
from telopde.results.lineage import Lineage
from telopde.results.simulation import Simulation
from telopde.solvers.particles.fleming_viot.burn_in import (
    curve_times,
    why_no_rate,
)
from telopde.solvers.particles.fleming_viot.runs import choose_window, measure, run_all
from telopde.solvers.particles.fleming_viot.time_course import curves
from telopde.solvers.particles.jobs import Job, checked_job
from telopde.solvers.particles.lineages import final_size
from telopde.solvers.particles.lineages.divisions import law_of_divisions
from telopde.solvers.particles.parallel import Stage

_CURVES = ("times", "log_active", "log_total", "log_active_error", "log_total_error")
_LAWS = ("law_error", "shortest_law", "mean_law", "longest_law")
_LENGTHS = (*MEANS, *MEAN_ERRORS, "length_error", *_LAWS)
_BY_TYPE = tuple(f"type_{name}{end}" for name in BY_TYPE for end in ("", "_error"))


class Sizes(TypedDict, total=False):
    """The options that every task has, with the meanings and defaults of `simulate`."""

    particles: int | None
    runs: int | None
    seed: int
    threads: int | None
    max_length: int | str | None
    max_memory: float | None


def simulate(
    model: Model | None = None,
    *,
    particles: int | None = None,
    runs: int | None = None,
    until: float | None = None,
    burn_in: float | None = None,
    seed: options.Seed = 0,
    threads: int | None = None,
    max_length: int | str | None = None,
    max_memory: float | None = None,
    executor: Executor | None = None,
) -> Simulation:
    """λ0, the length laws and the curves over time, from independent Fleming–Viot runs.

    Parameters
    ----------
    model
        What to simulate; by default, the paper's model.
    particles, runs
        The particles in one run, and the number of runs. The default sizes take a few seconds.
    until, burn_in
        λ0 is the slope of ln(active cells) from `burn_in` to `until`. With neither, a pilot run
        chooses both; `until` alone makes the burn-in its first half.
    seed
        A whole number or a NumPy generator. The answer does not depend on `threads` or `executor`.
    threads, max_length, max_memory
        As for `growth`.
    executor
        Gets one task for each run.

    Returns
    -------
    Simulation
        `lambda0` with its `stderr`, the lengths, and the counts over time.

    Examples
    --------
    >>> found = telopde.simulate(telopde.Model(K=1), particles=200, runs=4, until=60, seed=1)
    >>> print(f"{found.lambda0:.1f}")
    1.0
    """
    own_window = burn_in is None and until is None
    given = particles, runs, seed, threads, max_length, max_memory
    job = checked_job(model, *given, executor=executor, chosen=[] if own_window else ["end"])
    graph = TypeGraph(job.model)
    obstacle, window = why_no_rate(graph), choose_window(job, burn_in, until)
    if obstacle:
        times = curve_times(window.until)
        setup, records, seconds = run_all(job, times, Stage())
    else:
        measured = measure(job, window, Stage(), with_curves=True, may_extend=own_window)
        window, times, setup, records, seconds, (rate, slopes, bias, _) = measured
        obstacle = rate.notes[0] if math.isnan(rate.lambda0) else None
    course = curves(setup, times, records)
    found: dict[str, Any] = {name: getattr(course, name) for name in _CURVES}
    found |= {f"{name}_curve": getattr(course, name) for name in MEANS}
    lengths = (*_LENGTHS, *_BY_TYPE) if job.model.types else _LENGTHS
    found["types"] = course.types
    if obstacle:
        notes: tuple[str, ...] = (f"{obstacle}; the lengths are those at t = {window.until:g}",)
        found |= {name: getattr(course, name)[-1] for name in lengths} | {"length": course.length}
        found["converged"] = why_no_rate(graph) is not None
    else:
        notes = (*graph.start_note(), *rate.notes)
        shared = (*lengths, "length", "lambda0", "stderr", "error", "converged")
        found |= {name: getattr(rate, name) for name in shared} | {"slopes": slopes, "bias": bias}
    sizes = {"particles": setup.particles, "runs": job.runs}
    span = {"until": window.until, "burn_in": window.burn_in}
    found |= sizes | span
    limits = {"max_length": job.max_length, "max_memory": max_memory and float(max_memory)}
    return Simulation(
        model=job.model,
        method="particles",
        options=sizes | span | {"seed": job.seed} | {k: v for k, v in limits.items() if v},
        notes=(*job.model.initial.origin, *notes, *course.notes),
        jumps=sum(int(record.tallies[-1, 0]) for record in records),
        seconds=seconds,
        **found,
    )


def growth(model: Model | None = None, **sizes: Unpack[Sizes]) -> Growth:
    """λ0 and ν, after a burn-in that a pilot run chooses."""
    job = checked_job(model, **sizes, holds_start=False)
    if obstacle := why_no_rate(TypeGraph(job.model)):
        raise UnsupportedError(f"{obstacle}; use evolve or hayflick, or another method")
    top, start = job.max_length, job.model.initial.extent(job.model.chromosomes)[1]
    inside = job.model.replace(initial=top) if top and top < start else job.model
    return replace(_growth(replace(job, model=inside), Stage()), model=job.model)


def _growth(job: Job, stage: Stage) -> Growth:
    return measure(job, choose_window(job), stage, with_curves=False, may_extend=True).limit.growth


def evolve(model: Model | None, times: ArrayLike, **sizes: Unpack[Sizes]) -> Evolution:
    """The expected counts, and the lengths in an active cell, at the given times."""
    job = checked_job(model, **sizes, chosen=["times", "end"])
    moments = options.output_times(times)
    setup, records, _ = run_all(job, moments, Stage())
    return curves(setup, moments, records)


def hayflick(model: Model | None = None, **sizes: Unpack[Sizes]) -> Hayflick:
    """log2 of the expected number of cells that stop for good; infinite if some keep dividing."""
    job = checked_job(model, **sizes)
    _require_an_end(job.model, "whether H is finite")
    classes, done = final_size.each_class(job.model), 0.0
    for final in classes:
        quick = replace(job, model=final, seconds=job.seconds / 4)
        if not (why_no_rate(TypeGraph(final)) or final_size.clearly_finite(quick)):
            stage = Stage(done, done + 0.25 / len(classes))
            if found := final_size.unbounded(job, _growth(quick, stage)):
                return found
            done = stage.end
    return final_size.by_lineages(job, Stage(done, 1.0))


def lineage(model: Model | None = None, **sizes: Unpack[Sizes]) -> Lineage:
    """The law of the number of divisions along one lineage."""
    job = checked_job(model, **sizes)
    _require_an_end(job.model, "how a lineage ends")
    return law_of_divisions(job)


def _require_an_end(model: Model, question: str) -> None:
    graph = TypeGraph(model)
    if graph.period is None and math.isinf(graph.settles):
        raise UnsupportedError(
            f"the rates neither settle nor repeat, so nothing says {question}; "
            "use evolve, or give the schedules a common period or an end"
        )
