"""Planning and making the runs of a job: at given times, or over a window that measures λ0."""

import math
import time
from contextlib import suppress
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from telopde.model import InputError, TooLargeError, options
from telopde.model.base import Floats
from telopde.model.type_graph import TypeGraph
from telopde.solvers.particles.costs import Setup, require_time
from telopde.solvers.particles.fleming_viot.burn_in import (
    Window,
    after,
    by_pilot,
    curve_times,
    time_unit,
    why_no_rate,
)
from telopde.solvers.particles.fleming_viot.limit_law import Limit, limit
from telopde.solvers.particles.fleming_viot.process import Record, observe
from telopde.solvers.particles.fleming_viot.timing import overhead_seconds, particle_seconds
from telopde.solvers.particles.jobs import Job
from telopde.solvers.particles.kernels.compiler import announced
from telopde.solvers.particles.parallel import Purpose, Stage, on_executor, on_threads, seeds

_FIRST_TRY = 0.9  # its share of the progress; a second is seldom needed


class Measurement(NamedTuple):
    window: Window
    times: Floats
    setup: Setup
    records: list[Record]
    seconds: float
    limit: Limit


def _prepare(job: Job) -> None:
    """Refuse what cannot fit, then compile or load the kernels."""
    job.threads_for(job.setup(), 0)
    with announced():
        observe(replace(job.setup(), particles=2), np.array([1e-300]), np.random.SeedSequence(0))


def run_all(job: Job, times: Floats, stage: Stage) -> tuple[Setup, list[Record], float]:
    """The setup, the record of each run, and the seconds that they took without compiling."""
    graph, until = TypeGraph(job.model), float(times[-1])
    each = particle_seconds(graph, until, len(times))
    setup = job.setup(each)
    # Rates of the whole cell take wider copies of the cells, and d_na may keep several of each.
    plain = graph.of_shortest_only and all(
        each.inactive_death.same_for_all_cells for each in graph.each
    )
    threads = job.threads_for(setup, len(times), 1 if plain else 3)
    seconds = job.runs * (setup.particles * each + overhead_seconds(graph, until, len(times)))
    require_time(setup, seconds, cluster=job.executor is not None)
    _prepare(job)
    task, streams = "simulating particles", seeds(job.seed, Purpose.RUN, job.runs)
    one_run, started = partial(observe, setup, times), time.perf_counter()
    if job.executor is None:
        records = on_threads(task, stage, one_run, streams, threads)
    else:
        records = on_executor(task, stage, one_run, streams, job.executor)
    return setup, records, time.perf_counter() - started


def choose_window(job: Job, burn_in: float | None = None, until: float | None = None) -> Window:
    """From the ends that the user gave, or else by a pilot run."""
    graph = TypeGraph(job.model)
    if burn_in is not None and options.finite("burn_in", burn_in) < 0:
        raise InputError(f"burn_in cannot be {burn_in:g}; give at least 0")
    if until is not None:
        end = options.positive("until", until)
        if burn_in is not None and burn_in >= end * (1 - 1e-6):
            raise InputError(
                f"burn_in {burn_in:g} leaves no time before until {end:g}; "
                "lower burn_in or raise until"
            )
        return Window(end / 2 if burn_in is None else float(burn_in), end)
    if burn_in is not None:
        return after(float(burn_in), graph)
    if why_no_rate(graph):
        last_change = graph.settles if math.isfinite(graph.settles) else 0.0
        return Window(0.0, max(40 * time_unit(graph), 1.5 * last_change))
    _prepare(job)
    return by_pilot(job.setup(), job.seed)


def measure(
    job: Job, window: Window, stage: Stage, *, with_curves: bool, may_extend: bool
) -> Measurement:
    """`may_extend`: the window is not the user's, so its end may become the burn-in of another."""
    graph = TypeGraph(job.model)

    def over(window: Window, stage: Stage) -> Measurement:
        times = window.times(graph.period)
        if with_curves:
            times = np.union1d(times, curve_times(window.until))
        setup, records, seconds = run_all(job, times, stage)
        found = limit(setup, window, times, records)
        return Measurement(window, times, setup, records, seconds, found)

    first = over(window, stage.part(0, _FIRST_TRY) if may_extend else stage)
    if may_extend and first.limit.wants_time:
        with suppress(TooLargeError):  # the first result stands, and says that it is too early
            return over(after(window.until, graph), stage.part(_FIRST_TRY, 1))
    return first
