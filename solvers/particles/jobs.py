"""A checked request for particles: its default sizes, its limits, and running it."""

import time
from concurrent.futures import Executor
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from telopde.model import InputError, Model, options
from telopde.model.base import Floats
from telopde.model.dynamics import Dynamics
from telopde.solvers.particles import costs
from telopde.solvers.particles.costs import Setup
from telopde.solvers.particles.fleming_viot.process import Record, observe
from telopde.solvers.particles.kernels.compiler import announced
from telopde.solvers.particles.kernels.rules import LawTables
from telopde.solvers.particles.parallel import Purpose, Stage, on_executor, on_threads, seeds

LEAST_PARTICLES, LEAST_RUNS, DEFAULT_RUNS = 10, 2, 16
_DEFAULT_PARTICLES = (200, 50_000)


@dataclass(frozen=True)
class Job:
    model: Model
    particles: int | None
    runs: int
    seed: int
    threads: int
    max_length: int | None
    memory: float
    seconds: float = 4.0
    """The estimated time on one core that the default number of particles aims at."""
    executor: Executor | None = None

    @cached_property
    def _laws(self) -> LawTables:
        return LawTables(self.model, self.max_length, self.memory)

    def setup(self, particle_seconds: float | None = None) -> Setup:
        """With the particles that were asked for, or else as many as the time allows."""
        least, most = _DEFAULT_PARTICLES
        count = self.particles or least
        if self.particles is None and particle_seconds is not None:
            affordable = min(
                self.seconds / (DEFAULT_RUNS * particle_seconds + 1e-12),
                self.memory / (16 * costs.particle_bytes(self.model)),
            )
            count = int(float(f"{np.clip(affordable, least, most):.2g}"))
        return Setup(self.model, count, self.max_length, self.memory, self._laws)

    def threads_for(self, setup: Setup, times: int, copies: int = 1) -> int:
        """As many threads as help and fit in memory. Refuses a job of which no run fits."""
        fitting = costs.runs_at_once(setup, self.runs, times, copies)
        # Rates of the whole cell are found in Python, where threads only queue.
        in_python = not Dynamics(self.model).active.of_shortest_only
        return 1 if in_python else min(self.threads, self.runs, fitting)

    def prepare(self) -> None:
        """Refuse what cannot fit, then compile or load the kernels."""
        self.threads_for(self.setup(), 0)
        with announced():
            tiny = replace(self.setup(), particles=2)
            observe(tiny, np.array([1e-300]), np.random.SeedSequence(0))

    def plan(self, times: Floats) -> tuple[Setup, int]:
        """The setup and the threads for runs that are seen at `times`, if the limits allow them."""
        dynamics, until = Dynamics(self.model), float(times[-1])
        each = costs.particle_seconds(dynamics, until, len(times))
        setup = self.setup(each)
        threads = self.threads_for(setup, len(times), costs.swarm_copies(dynamics))
        overhead = costs.overhead_seconds(dynamics, until, len(times))
        seconds = self.runs * (setup.particles * each + overhead)
        costs.require_time(seconds, cluster=self.executor is not None)
        return setup, threads

    def run(self, times: Floats, stage: Stage) -> tuple[Setup, list[Record], float]:
        """The setup, the record of each run, and the seconds that they took without compiling."""
        setup, threads = self.plan(times)
        self.prepare()
        task, streams = "simulating particles", seeds(self.seed, Purpose.RUN, self.runs)
        one_run, started = partial(observe, setup, times), time.perf_counter()
        if self.executor is None:
            records = on_threads(task, stage, one_run, streams, threads)
        else:
            records = on_executor(task, stage, one_run, streams, self.executor)
        return setup, records, time.perf_counter() - started


def checked_job(
    model: Model | None,
    particles: int | None = None,
    runs: int | None = None,
    seed: options.Seed = 0,
    threads: int | None = None,
    max_length: int | str | None = None,
    max_memory: float | None = None,
    *,
    holds_start: bool = True,
    executor: Any = None,
) -> Job:
    model = options.model_or_default(model)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"{executor!r:.60} is no executor; give an object with a submit method")
    return Job(
        model,
        None if particles is None else options.whole("particles", particles, LEAST_PARTICLES),
        DEFAULT_RUNS if runs is None else options.whole("runs", runs, LEAST_RUNS),
        options.seed_number(seed),
        options.thread_count(threads),
        options.truncation(model, max_length, holds_start=holds_start),
        options.memory_limit(max_memory),
        executor=executor,
    )
