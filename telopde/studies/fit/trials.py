"""Solved points, and the running of searches.

A *search* is a generator: it yields the points that it wants solved, and is sent their trials. So
several can advance together, their solves spread over the workers, and give the same answer on any
number of them.
"""

import math
from collections.abc import Generator, Sequence
from concurrent.futures import CancelledError, Executor
from contextlib import closing
from functools import partial
from typing import Any, NamedTuple, TypeVar

import numpy as np

from telopde.model.base import Floats
from telopde.results.progress import report
from telopde.studies import executors
from telopde.studies.fit.likelihood import Likelihood, Outputs
from telopde.studies.fit.parameters import Space
from telopde.studies.points import LOST, failure_of

_IN_FLIGHT = 200
_PENALTY = 1e9


class Trial(NamedTuple):
    point: Floats
    outputs: Floats
    errors: list[Any]
    log_likelihood: float
    """Of the possible observations; −inf without a solve."""
    impossible: int
    failure: str = ""
    """Why there was no solve."""

    @property
    def merit(self) -> float:
        """What the search raises. Among impossible points, the other observations lead it on."""
        return self.log_likelihood - _PENALTY * self.impossible

    @property
    def possible(self) -> bool:
        return not (self.failure or self.impossible)


Found = TypeVar("Found")
Search = Generator[list[Floats], list[Trial], Found]


def solved(point: Floats) -> Search[Trial]:
    return (yield [point])[0]


def together(searches: Sequence[Search[Found]]) -> Search[list[Found]]:
    """Advance all by one step at a time."""
    found: list[Any] = [None] * len(searches)
    answers: dict[int, Any] = dict.fromkeys(range(len(searches)))
    while True:
        wanted = {}
        for index, answer in answers.items():
            try:
                wanted[index] = searches[index].send(answer)
            except StopIteration as end:
                found[index] = end.value
        if not wanted:
            return found
        trials = iter((yield [point for points in wanted.values() for point in points]))
        answers = {index: [next(trials) for _ in points] for index, points in wanted.items()}


def _solve(likelihood: Likelihood, values: Floats) -> Outputs | str:
    """Runs on a worker."""
    try:
        return likelihood.outputs(likelihood.model(values))
    except Exception as error:
        return failure_of(error)


class Trials:
    """Solves each point once, and remembers the best."""

    def __init__(self, likelihood: Likelihood) -> None:
        self.likelihood, self.space = likelihood, Space(likelihood.free)
        self.executor: Executor = executors.local(1)
        self.pace, self._stage = "", ("solving the first points", 0, 2)
        self.solves, self.methods = 0, dict[str, None]()
        self.best: Trial | None = None
        self.known: dict[bytes, Trial] = {}

    def refine(self, names: list[str], times: int = 1) -> None:
        """Solve these tables more precisely from now on."""
        for name in names:
            self.likelihood.finer[name] += times

    def begin(self, task: str, solves: int) -> None:
        """Report the progress of a stage that usually takes so many solves."""
        self._stage = f"{task}, in about {solves:,} solves{self.pace}", self.solves, solves

    def run(self, search: Search[Found]) -> Found:
        try:
            points = next(search)
            while True:
                points = search.send(self._solve_all(points))
        except StopIteration as end:
            return end.value

    def _solve_all(self, points: list[Floats]) -> list[Trial]:
        values = [self.space.values(point) for point in points]
        keys = [each.tobytes() + bytes(self.likelihood.finer.values()) for each in values]
        new = {key: each for key, each in zip(keys, values, strict=True) if key not in self.known}
        jobs = ((k, partial(_solve, self.likelihood, each)) for k, each in new.items())
        with closing(executors.as_finished(self.executor, jobs, _IN_FLIGHT)) as finished:
            for key, future in finished:
                try:
                    answer = future.result()
                except CancelledError:
                    raise
                except Exception as error:
                    answer = f"{LOST}: {failure_of(error)}"
                self._record(key, self.space.point(new[key]), answer)
        return [self.known[key] for key in keys]

    def _record(self, key: bytes, point: Floats, answer: Outputs | str) -> None:
        if isinstance(answer, str):
            trial = Trial(point, np.zeros(0), [], -math.inf, 0, answer)
        else:
            value, impossible = self.likelihood.of_outputs(answer.values)
            trial = Trial(point, answer.values, answer.errors, value, impossible)
            self.methods |= dict.fromkeys(answer.method.split(", "))
        if not trial.failure and (not self.best or trial.merit > self.best.merit):
            self.best = trial
        self.known[key] = trial
        self.solves += 1
        task, before, usual = self._stage
        done = self.solves - before
        # A stage that overruns goes on moving, but never seems finished.
        report(task, done, max(usual, done + usual / 4))
