"""A checked request for particles, with its default sizes and its limits."""

from collections.abc import Iterable
from concurrent.futures import Executor
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from telopde.model import InputError, Model, options
from telopde.model.type_graph import TypeGraph
from telopde.solvers.particles import costs
from telopde.solvers.particles.costs import Setup
from telopde.solvers.particles.kernels.rules import LawTables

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
    chosen: frozenset[str] = frozenset()
    """As in `Setup`."""

    @cached_property
    def _laws(self) -> tuple[LawTables, ...]:
        types = TypeGraph(self.model).each
        return tuple(
            LawTables(own.model, self.max_length, self.memory / len(types)) for own in types
        )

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
        return Setup(self.model, count, self.max_length, self.memory, self._laws, self.chosen)

    def threads_for(self, setup: Setup, times: int, copies: int = 1) -> int:
        """As many threads as help and fit in memory. Refuses a job of which no run fits."""
        fitting = costs.runs_at_once(setup, self.runs, times, copies)
        # Rates of the whole cell are found in Python, where threads only queue.
        in_python = costs.in_python(TypeGraph(self.model))
        return 1 if in_python else min(self.threads, self.runs, fitting)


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
    chosen: Iterable[str] = (),
) -> Job:
    """`chosen` names what the user gave besides these sizes, as `Setup.chosen` does."""
    model = options.model_or_default(model)
    if executor is not None and not callable(getattr(executor, "submit", None)):
        raise InputError(f"{executor!r:.60} is no executor; give an object with a submit method")
    sizes = {"particles": particles, "runs": runs}
    return Job(
        model,
        None if particles is None else options.whole("particles", particles, LEAST_PARTICLES),
        DEFAULT_RUNS if runs is None else options.whole("runs", runs, LEAST_RUNS),
        options.seed_number(seed),
        options.thread_count(threads),
        options.truncation(model, max_length, holds_start=holds_start),
        options.memory_limit(max_memory),
        executor=executor,
        chosen=frozenset([*chosen, *(name for name in sizes if sizes[name] is not None)]),
    )
