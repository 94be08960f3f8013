"""The public `fit`: its options, its estimate of the work, and its workers."""

import time
from collections.abc import Mapping, Sequence
from contextlib import ExitStack, suppress
from typing import Any

from threadpoolctl import threadpool_limits

from telopde.io.experiments.tables import read_experiments
from telopde.io.tables.samples import Where
from telopde.model import InputError, Model, TooLargeError, paths
from telopde.model.options import Seed, model_or_default, positive, thread_count, whole
from telopde.results.base import strict
from telopde.results.fit import Fit
from telopde.results.progress import report
from telopde.solvers.request import solver_options
from telopde.studies import executors
from telopde.studies.fit.likelihood import FreeNumbers, Likelihood
from telopde.studies.fit.parameters import stated_ranges
from telopde.studies.fit.reporting import reported
from telopde.studies.fit.searching import Searcher, expected_solves
from telopde.studies.fit.trials import Trials, solved

MOST_STARTS = 1000
_WORTH_WORKERS = 8.0
"""In seconds. Shorter work is done before worker processes would have paid for their start."""


def fit(
    model: Model | None,
    free: FreeNumbers,
    *,
    lineages: Any = None,
    counts: Any = None,
    lengths: Any = None,
    columns: Mapping[str, str] | Sequence[str] | None = None,
    where: Where = None,
    unit: str | None = None,
    cells: int | None = None,
    start: Mapping[str, float] | None = None,
    starts: int = 4,
    seed: Seed = 0,
    max_hours: float = 12.0,
    scheduler: str | None = None,
    threads: int | None = None,
    method: str = "auto",
    tol: float | None = None,
    bin_width: int | str | None = None,
    max_length: int | str | None = None,
    max_memory: float | None = None,
) -> Fit:
    """Estimate numbers of the model from experiments, by maximum likelihood.

    Ctrl-C returns the best point so far, with `converged` False.

    Parameters
    ----------
    model
        What stays fixed, and where the search starts. None is the paper's.
    free
        Up to 12 flags or paths: a list like ["q0", "death_rate=0:0.1"], or a mapping from each to
        its range, (low, high) or None.
    lineages
        A file or a table in memory with the column `divisions`, and perhaps `censored` and `count`.
    counts
        Likewise, with `time` and either `doublings` or `cells`; perhaps `replicate` and `stderr`.
    lengths
        Likewise, with `time` and either `length` or `relative`: the mean over active cells.
    columns
        The headers of the columns that are named otherwise, like {"time": "age"}.
    where, unit
        As for `read_initial`. A condition holds in each table that has its column.
    cells
        The founders of each culture whose cells were counted. By default they are fitted.
    start
        Values to start from in the place of the model's.
    starts, seed
        The number of starts. All but the first are drawn: from a range, or else near the first.
    max_hours
        A fit that is estimated to take longer is refused.
    scheduler, threads
        As for `sweep`.
    method, tol, bin_width, max_length, max_memory
        As for `growth`. Without `tol`, the solves are made as precise as the data need.

    Returns
    -------
    Fit
        `estimates` with their 95% profile intervals, `log_likelihood`, and the fitted `model`.

    Examples
    --------
    >>> model = telopde.Model(K=1, q0=0, senescence_scale=0, initial_length=4000, death_rate=1)
    >>> table = {"divisions": [0, 1, 2], "censored": [0, 0, 1], "count": [20, 16, 64]}
    >>> result = telopde.fit(model, ["death_rate"], lineages=table)
    >>> [round(each, 2) for each in result.estimates["death_rate"][:3]]
    [0.25, 0.17, 0.36]
    """
    solver = solver_options(locals() | {"threads": None})
    model, workers, seed = model_or_default(model), thread_count(threads), solver.get("seed", 0)
    starts, max_hours = whole("starts", starts), positive("max_hours", max_hours)
    if starts > MOST_STARTS:
        raise TooLargeError(f"starts cannot be {starts:,}; give at most {MOST_STARTS:,}")
    if not isinstance(start, Mapping | None):
        raise InputError(f"start cannot be {start!r:.60}; give a value for each name, as a dict")
    ranges, model = stated_ranges(free), paths.written(model, start) if start else model
    sources = {"lineages": lineages, "counts": counts, "lengths": lengths}
    data = read_experiments(sources, columns, where, unit, model.min_length)
    likelihood = Likelihood(model, ranges, data, cells, solver)
    _require_enough(likelihood)
    options = {
        "free": ranges,
        "start": {name: paths.read(model, name) for name in likelihood.names},
        **{name: each.stored() for name, each in data.given().items()},
        **({} if cells is None else {"cells": cells}),
        "starts": starts,
        "max_hours": max_hours,
    }

    trials = Trials(likelihood)
    searcher = Searcher(trials, trials.space.starts(starts, seed), seed)
    interrupted = True
    with ExitStack() as stack:
        # The matrices of the search are tiny, and each worker has one thread too.
        stack.enter_context(threadpool_limits(1))
        if scheduler is not None:
            trials.executor = stack.enter_context(executors.cluster(scheduler))
        with suppress(KeyboardInterrupt):
            solves = sum(expected_solves(len(ranges), starts))
            seconds = solves * _seconds_of_a_solve(searcher)
            # Few solves are ever independent of each other.
            shared = min(2 * len(ranges) if scheduler else workers, starts * len(ranges))
            if seconds / shared > 3600 * max_hours:
                raise TooLargeError(
                    f"this fit needs at least {solves:,} solves and "
                    f"{seconds / shared / 3600:.2g} hours, past the limit of {max_hours:g}; free "
                    "fewer parameters, take fewer starts, or raise max_hours"
                )
            if scheduler is None and seconds > _WORTH_WORKERS:
                lanes = min(workers, max(starts, 2 * len(ranges)) * len(ranges))
                trials.executor = stack.enter_context(executors.local(lanes))
            trials.run(searcher.search())
            interrupted = False
    if interrupted and not (trials.best and trials.best.possible):
        raise KeyboardInterrupt
    return reported(searcher, strict(options | solver), interrupted)


def _require_enough(likelihood: Likelihood) -> None:
    terms, count = likelihood.terms, len(likelihood.free)
    spare = sum(term.observations - term.absorbed - term.estimates_noise for term in terms)
    if spare < count and any(term.estimates_noise for term in terms):
        raise InputError(
            f"{sum(term.observations for term in terms)} values cannot tell {count} parameters "
            "and their own noise; free fewer, or give more data or a column 'stderr'"
        )


def _seconds_of_a_solve(searcher: Searcher) -> float:
    """The quicker of two, since the first also loads the solver."""
    trials, first = searcher.trials, searcher.points[0]
    report("solving the first points", 0)
    seconds = []
    for point in (first, searcher.climber.first_neighbour(first)):
        started = time.perf_counter()
        trials.run(solved(point))
        seconds.append(time.perf_counter() - started)
        if seconds[0] > 10:
            break
    trials.pace = f" of {min(seconds):.2g} s"
    return min(seconds)
