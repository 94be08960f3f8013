"""Independent runs, on threads or on an executor. A run depends on its seed and nothing else."""

import threading
import time
from collections.abc import Callable, Sequence
from concurrent.futures import FIRST_EXCEPTION, CancelledError, Executor, ThreadPoolExecutor, wait
from enum import IntEnum
from functools import partial
from typing import NamedTuple, TypeVar

from numpy.random import SeedSequence

from telopde.results.progress import report

T = TypeVar("T")
OnProgress = Callable[[float], None]
"""Told the share of a run that is done. It raises to stop the run."""
_REPORT_SECONDS = 0.1


class Stage(NamedTuple):
    """The part of a command's progress that some work fills, so that all of it goes forward."""

    start: float = 0.0
    end: float = 1.0

    def at(self, share: float) -> float:
        return min(self.start + share * (self.end - self.start), self.end)

    def part(self, start: float, end: float) -> "Stage":
        return Stage(self.at(start), self.at(end))


def unwatched(share: float) -> None:
    """For a run whose progress nobody follows."""


class Purpose(IntEnum):
    PILOT, RUN, LINEAGES, SIGN = range(4)


def seeds(seed: int, purpose: Purpose, count: int) -> list[SeedSequence]:
    """Streams that differ between seeds, purposes and runs."""
    return [SeedSequence(seed, spawn_key=(int(purpose), run)) for run in range(count)]


def on_threads(
    task: str, stage: Stage, run: Callable[..., T], streams: Sequence[SeedSequence], threads: int
) -> list[T]:
    """`run(stream, on_progress)` for each stream."""
    shares, stop, reported = [0.0] * len(streams), threading.Event(), time.monotonic()

    def show() -> None:
        nonlocal reported
        if time.monotonic() - reported >= _REPORT_SECONDS:
            reported = time.monotonic()
            report(task, stage.at(sum(shares) / len(streams)), 1)

    def on_progress(index: int, share: float) -> None:
        shares[index] = share
        if stop.is_set():
            raise CancelledError
        if threads == 1:
            show()

    jobs = [
        partial(run, stream, partial(on_progress, index)) for index, stream in enumerate(streams)
    ]
    report(task, stage.start, 1)
    if threads == 1:
        results = [job() for job in jobs]
    else:
        pool = ThreadPoolExecutor(threads)
        try:
            futures = [pool.submit(job) for job in jobs]
            pending = set(futures)
            while pending:
                done, pending = wait(pending, _REPORT_SECONDS, FIRST_EXCEPTION)
                for future in done:
                    future.result()
                show()
            results = [future.result() for future in futures]
        finally:
            stop.set()
            pool.shutdown(cancel_futures=True)
    report(task, stage.end, 1)
    return results


def on_executor(
    task: str,
    stage: Stage,
    run: Callable[..., T],
    streams: Sequence[SeedSequence],
    executor: Executor,
) -> list[T]:
    """`run(stream)` for each stream, wherever the executor puts it."""
    futures = [executor.submit(run, stream) for stream in streams]
    results: list[T] = []
    try:
        for future in futures:
            report(task, stage.at(len(results) / len(futures)), 1)
            results.append(future.result())
    finally:
        for future in futures[len(results) :]:
            future.cancel()
    report(task, stage.end, 1)
    return results
