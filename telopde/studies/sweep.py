"""One question over a grid of parameters, on many cores, able to resume."""

import math
import sys
import time
from collections.abc import Callable, Iterator, Mapping
from concurrent.futures import BrokenExecutor, CancelledError, Future
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from telopde.io.atomic import AnyPath, check_output
from telopde.model import InputError, Model, TooLargeError, paths
from telopde.model.base import suggestion
from telopde.model.options import (
    Seed,
    chosen_times,
    founders,
    model_or_default,
    output_times,
    thread_count,
)
from telopde.results.base import strict
from telopde.results.progress import report
from telopde.results.sweep import CURVES, NOT_COMPUTED, NUMBERS, TEXTS, Sweep, type_columns
from telopde.solvers.request import solver_options
from telopde.studies import executors
from telopde.studies.fingerprints import fingerprint, memory_of
from telopde.studies.grids import checked_axes
from telopde.studies.journal import Entry, Journal, open_journal
from telopde.studies.points import LOST, Point, failure_of, solve_point

MOST_ROWS = 5_000_000
"""The limit on points × times."""
_ON_A_CLUSTER = 2000
"""The most points that a scheduler holds at a time."""
_STORE_SECONDS = 30.0


def sweep(
    model: Model | None,
    question: str,
    vary: Mapping[str, Any],
    *,
    times: ArrayLike | None = None,
    until: float | None = None,
    cells: int = 1,
    output: AnyPath | None = None,
    scheduler: str | None = None,
    method: str = "auto",
    tol: float | None = None,
    bin_width: int | str | None = None,
    max_length: int | str | None = None,
    max_memory: float | None = None,
    threads: int | None = None,
    seed: Seed = 0,
    particles: int | None = None,
    runs: int | None = None,
) -> Sweep:
    """Solve one question at every combination of the values of some parameters.

    Parameters
    ----------
    model
        What stays fixed. None is the paper's.
    question
        "growth", "hayflick", "lineage" or "evolve".
    vary
        The values of each parameter: a list, or text such as "0.3:0.9:13" or "6kb,8kb". A
        parameter is a scalar keyword of `Model`, or a path like "types.tissue.q0".
    times, until, cells
        As for `evolve`, and for that question only.
    output
        A .nc or .csv file. Points are saved as they come, and those in it are not solved again.
    scheduler
        The address of a Dask scheduler to send the points to.
    threads
        The number of worker processes; by default, one for each core.
    method, tol, bin_width, max_length, max_memory, seed, particles, runs
        As for `growth`. They hold for each point.

    Returns
    -------
    Sweep
        `values` holds each number of the question over the `axes`, and each type's share under a
        name like "type_share.stem".

    Examples
    --------
    >>> grid = telopde.sweep(telopde.Model(q0=0), "hayflick", {"K": [1, 46]}, threads=1)
    >>> grid.values["hayflick"].round(1).tolist()
    [57.2, 45.4]
    """
    solver, workers = solver_options(locals() | {"threads": None}), thread_count(threads)
    if question == "evolve" and founders(cells) > 1:
        solver["cells"] = int(cells)
    elif cells != 1:
        raise InputError("only evolve counts cells from several founders; leave out cells")
    times = times if until is None else chosen_times(times, until)
    empty = _empty(model_or_default(model), question, vary, times, solver)
    solver |= {} if empty.times is None else {"times": empty.times}
    with ExitStack() as stack:
        journal = None
        if output is not None:
            check_output(output, (".nc", ".csv"))
            journal = stack.enter_context(open_journal(Path(output).expanduser().resolve()))
        tally = _Tally(empty, journal)
        missing = np.flatnonzero(empty.values["failure"] == NOT_COMPUTED)
        stack.callback(tally.store)
        if missing.size:
            executor = stack.enter_context(
                executors.local(min(workers, len(missing)))
                if scheduler is None
                else executors.cluster(scheduler)
            )
            in_flight = 2 * workers if scheduler is None else _ON_A_CLUSTER
            finished = executors.as_finished(executor, _jobs(empty, missing, solver), in_flight)
            done = empty.points - len(missing)
            report(f"sweeping {question}", done, empty.points)
            for place, future in stack.enter_context(closing(finished)):
                tally.add(place, _outcome(future))
                report(f"sweeping {question}", done + tally.computed, empty.points)
    return tally.result()


def _empty(model: Model, question: str, vary: Any, times: Any, solver: dict[str, Any]) -> Sweep:
    """The checked sweep, with no point computed."""
    if not isinstance(question, str) or question not in NUMBERS:
        raise InputError(f"cannot sweep {question!r:.60}; {suggestion(str(question), NUMBERS)}")
    if (times is None) == (question == "evolve"):
        remedy = "give them" if times is None else "leave them out"
        raise InputError(f"evolve needs times, and no other question takes them; {remedy}")
    axes, clock = checked_axes(model, vary), None if times is None else output_times(times)
    shape, ticks = tuple(map(len, axes.values())), () if clock is None else clock.shape
    if math.prod(shape + ticks) > MOST_ROWS:
        raise TooLargeError(f"points × times passes the limit of {MOST_ROWS:,}; take fewer")
    values: dict[str, Any] = {
        name: np.full(shape + ticks * (name in CURVES), np.nan) for name in NUMBERS[question]
    }
    values |= {name: np.full(shape + ticks, np.nan) for name in type_columns(model, question)}
    values["converged"] = np.zeros(shape, dtype=bool)
    values |= {name: np.full(shape, "", dtype=object) for name in TEXTS}
    values["failure"].fill(NOT_COMPUTED)
    timed = {} if clock is None else {"times": clock}
    options = strict({"question": question, "vary": axes, **timed, **solver})
    return Sweep(
        model=model,
        method="none",
        options=options,
        notes=tuple(filter(None, (paths.unreached(model, name) for name in axes))),
        question=question,
        points=math.prod(shape),
        computed=0,
        failed=0,
        settings=fingerprint(model, options),
        axes=axes,
        times=clock,
        values=values,
    )


def _jobs(
    empty: Sweep, places: Any, solver: dict[str, Any]
) -> Iterator[tuple[int, Callable[[], Point]]]:
    for place in map(int, places):
        at = zip(empty.axes.items(), np.unravel_index(place, empty.shape), strict=True)
        changes = {name: axis[index].item() for (name, axis), index in at}
        yield place, partial(solve_point, empty.model, changes, empty.question, solver)


def _outcome(future: Future[Point]) -> Point:
    try:
        return future.result()
    except CancelledError:
        raise
    except BrokenExecutor:
        return {"failure": f"{LOST}: its worker died twice, perhaps for lack of memory"}
    except Exception as error:
        return {"failure": f"{LOST}: {failure_of(error)}"}


class _Tally:
    """Fills the arrays of a sweep, first from its files and then as points finish."""

    def __init__(self, empty: Sweep, journal: Journal | None) -> None:
        self._sweep, self._journal = empty, journal
        self.computed, self._due = 0, 0.0
        for settings, place, point in journal.entries(empty) if journal else ():
            roomier = memory_of(empty.settings) > memory_of(settings)
            lost = point.get("failure", "").startswith(LOST)
            if point.get("converged") or not (lost or roomier):
                self._fill(place, point)

    def _fill(self, place: int, point: Point) -> None:
        at = np.unravel_index(place, self._sweep.shape)
        for name in point.keys() - {"failure"}:
            value = point[name]
            self._sweep.values[name][at] = sys.intern(value) if name in TEXTS else value
        # This comes last, so that Ctrl-C leaves no half of a point that seems whole.
        self._sweep.values["failure"][at] = sys.intern(point.get("failure", ""))

    def add(self, place: int, point: Point) -> None:
        self._fill(place, point)
        self.computed += 1
        if self._journal:
            self._journal.append(Entry(self._sweep.settings, place, point))
            if (started := time.monotonic()) >= self._due:
                self.store()
                spent = time.monotonic() - started
                self._due = started + max(_STORE_SECONDS, 50 * spent)

    def store(self) -> None:
        if self._journal and not self._journal.is_empty:
            self._journal.store(self.result())

    def result(self) -> Sweep:
        values = self._sweep.values
        solved, waiting = values["failure"] == "", values["failure"] == NOT_COMPUTED
        reasons = values["failure"][~solved & ~waiting]
        loose = int((solved & ~values["converged"]).sum())
        shared = set(values["note"][solved])
        notes = [*self._sweep.notes, *(note for note in shared if note and len(shared) == 1)]
        if waiting.any():
            notes.append(f"{waiting.sum():,} points are {NOT_COMPUTED}; run the sweep again")
        if reasons.size:
            notes.append(f"{reasons.size:,} of the points failed, the first with: {reasons[0]}")
        if loose:
            notes.append(
                f"{loose:,} of the points missed the tolerance; each point's note says why"
            )
        return replace(
            self._sweep,
            method=", ".join(sorted(set(values["method"][solved]))) or "none",
            converged=not loose and not waiting.any(),
            notes=tuple(notes),
            computed=self.computed,
            failed=reasons.size,
        )
