"""The solves behind the figures, and what a figure is made of."""

import time
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

from matplotlib.figure import Figure

import telopde
from telopde.model import Model
from telopde.results import Growth
from telopde.solvers.tasks import growth_rate
from telopde.studies.points import failure_of


class Answer(NamedTuple):
    result: Any
    """None where the solve failed."""
    failure: str = ""
    seconds: float = 0.0

    @property
    def converged(self) -> bool:
        return self.result is not None and self.result.converged

    @property
    def status(self) -> str:
        if self.result is None:
            return f"failed: {self.failure}"
        return "ok" if self.converged else "tolerance not reached"

    @property
    def method(self) -> str:
        return "" if self.result is None else self.result.method


@dataclass(frozen=True)
class Job:
    question: str
    changes: dict[str, Any]
    options: dict[str, Any]
    cost: float = 0.0
    """Dear jobs start first, so that no core is left alone with one at the end."""
    rate_only: bool = False
    """Whether `growth` may leave out ν, which is much of its work."""

    def __str__(self) -> str:
        changes = ", ".join(f"{name} = {value:g}" for name, value in self.changes.items())
        return f"{self.question} at {changes}" if changes else self.question


@dataclass(frozen=True)
class Exhibit:
    """A figure with its data, or a table with the cells to print."""

    name: str
    title: str
    caption: str
    header: Sequence[str]
    rows: Sequence[Sequence[Any]]
    figure: Figure | None = None
    printed: Sequence[Sequence[str]] = ()


class Part(NamedTuple):
    jobs: list[Job]
    exhibits: Callable[[list[Answer]], list[Exhibit]]
    """From the answers to the jobs, in their order."""


def solve(model: Model, job: Job) -> Answer:
    """Runs on a worker."""
    started = time.process_time()
    try:
        changed = model.replace(**job.changes)
        ask = growth_rate if job.rate_only else getattr(telopde, job.question)
        result = ask(changed, **job.options, threads=1)
    except Exception as error:
        return Answer(None, failure_of(error), time.process_time() - started)
    if isinstance(result, Growth):
        result = replace(result, _eigenvectors=None)
    return Answer(result, "", time.process_time() - started)
