"""The questions: the growth rate, the population over time, the Hayflick limit, and a lineage.

Each checks its options, tries the deterministic solvers, and turns to the particles if it must.
"""

import math
from collections.abc import Callable
from contextlib import nullcontext
from dataclasses import replace
from functools import partial
from typing import Any, TypeVar

from numpy.typing import ArrayLike
from threadpoolctl import threadpool_limits

from telopde.model import InputError, Model
from telopde.model.options import Seed, chosen_times, founders, model_or_default
from telopde.model.type_graph import TypeGraph
from telopde.results import Evolution, Growth, Hayflick, Lineage
from telopde.results.base import strict
from telopde.solvers.lattice.engine import Task
from telopde.solvers.questions.evolution import solve_evolution
from telopde.solvers.questions.final_cells import with_remaining_counted
from telopde.solvers.questions.growth import solve_growth
from telopde.solvers.questions.hayflick import require_survivors, solve_hayflick
from telopde.solvers.questions.lineage import solve_lineage
from telopde.solvers.request import Request, solver_options

Answer = TypeVar("Answer", Growth, Evolution, Hayflick, Lineage)
_PARTICLE_OPTIONS = ("particles", "runs", "threads", "max_length", "max_memory")


def growth(
    model: Model | None = None,
    *,
    method: str = "auto",
    tol: float | None = None,
    bin_width: int | str | None = None,
    max_length: int | str | None = None,
    max_memory: float | None = None,
    threads: int | None = None,
    seed: Seed = 0,
    particles: int | None = None,
    runs: int | None = None,
) -> Growth:
    """The growth rate λ0, with the limit law ν and the eigenfunction η.

    Parameters
    ----------
    model
        What to solve; by default, the paper's model.
    method
        "auto", "exact", "mixture" or "particles".
    tol
        The absolute error wanted: by default 1e-6 on λ0, and 1e-3 on H and on logarithms of
        counts. If it is missed, the result holds the best value, and `converged` is False.
    bin_width
        Solve on bins of this many bp alone, with no extrapolation to 1 bp.
    max_length
        Drop every daughter with a longer telomere, and solve that truncated model.
    max_memory
        The limit in GiB, 4 by default.
    threads
        The most cores to use.
    seed
        For the particles: a whole number, or a NumPy generator to draw one from.
    particles, runs
        For the particles: their number in one run, and the number of independent runs.

    Returns
    -------
    Growth
        `lambda0` with its `error`, the lengths under ν, and the methods `sample` and `eta`.

    Examples
    --------
    >>> result = telopde.growth(telopde.Model(K=1), tol=1e-4)
    >>> round(result.lambda0, 3)
    0.999
    """
    return _answer("growth", locals(), solve_growth)


def evolve(
    model: Model | None = None,
    times: ArrayLike | None = None,
    *,
    until: float | None = None,
    cells: int = 1,
    method: str = "auto",
    tol: float | None = None,
    bin_width: int | str | None = None,
    max_length: int | str | None = None,
    max_memory: float | None = None,
    threads: int | None = None,
    seed: Seed = 0,
    particles: int | None = None,
    runs: int | None = None,
) -> Evolution:
    """The expected numbers of active and of all cells, and their lengths, over time.

    Parameters
    ----------
    model
        What to solve; by default, the paper's model.
    times
        The times to report. They are sorted, and repeats are dropped.
    until
        In the place of `times`: report 101 even times from 0 to this one.
    cells
        The number of founders. Each is drawn from the model's start.
    method, tol, bin_width, max_length, max_memory, threads, seed, particles, runs
        As for `growth`.

    Returns
    -------
    Evolution
        `log_active`, `log_total`, `doublings`, `inactive_share` and the lengths at each time.

    Examples
    --------
    >>> result = telopde.evolve(telopde.Model(q0=0), [5, 10], cells=1000)
    >>> result.doublings.round(2).tolist()
    [7.21, 14.43]
    """
    clock, cells = chosen_times(times, until), founders(cells)
    solve = partial(solve_evolution, times=clock)
    return _answer("evolve", locals(), solve, times=clock).founded_by(cells)


def hayflick(
    model: Model | None = None,
    *,
    method: str = "auto",
    tol: float | None = None,
    bin_width: int | str | None = None,
    max_length: int | str | None = None,
    max_memory: float | None = None,
    threads: int | None = None,
    seed: Seed = 0,
    particles: int | None = None,
    runs: int | None = None,
) -> Hayflick:
    """The Hayflick limit H: log2 of the expected final number of cells from one founder.

    Parameters
    ----------
    model
        What to solve; by default, the paper's model.
    method, tol, bin_width, max_length, max_memory, threads, seed, particles, runs
        As for `growth`.

    Returns
    -------
    Hayflick
        `hayflick` with its `error`. It is `math.inf` where λ0 ≥ 0.

    Examples
    --------
    >>> round(telopde.hayflick(telopde.Model(q0=0)).hayflick, 1)
    45.4
    """
    return _answer("hayflick", locals(), solve_hayflick)


def lineage(
    model: Model | None = None,
    *,
    method: str = "auto",
    tol: float | None = None,
    bin_width: int | str | None = None,
    max_length: int | str | None = None,
    max_memory: float | None = None,
    threads: int | None = None,
    seed: Seed = 0,
    particles: int | None = None,
    runs: int | None = None,
) -> Lineage:
    """The law of the number of divisions along one lineage, through a random daughter.

    The lineage starts at time 0, and ends with the first cell that does not divide.

    Parameters
    ----------
    model
        What to solve; by default, the paper's model.
    tol
        The absolute error wanted on each chance and on the mean, 1e-3 by default. Past a mean of
        50 divisions, the mean is allowed tol·(mean/50)².
    method, bin_width, max_length, max_memory, threads, seed, particles, runs
        As for `growth`. A daughter that `max_length` drops ends the lineage.

    Returns
    -------
    Lineage
        `survival`, the chance of at least each number of divisions in `generations`, and the
        `mean` and the `median`, with their errors. With types, also `type_survival`.

    Examples
    --------
    >>> result = telopde.lineage(telopde.Model(q0=0))
    >>> round(result.mean, 1), result.median
    (43.6, 44.0)
    """
    return _answer("lineage", locals(), solve_lineage)


def growth_rate(model: Model, **options: Any) -> Growth:
    """`growth`, which may leave out ν."""

    def solve(request: Request) -> Growth | None:
        return solve_growth(replace(request, rate_only=True))

    return _answer("growth", {"model": model, **options}, solve)


def growth_again(model: Model, options: dict[str, Any]) -> Growth:
    """`growth` with a result's options, which may come from a file."""
    return growth(model, **solver_options(options))


def _answer(
    task: Task, arguments: dict[str, Any], solve: Callable[[Request], Answer | None], **own: Any
) -> Answer:
    """`own` holds what the question takes besides the model and the solver's options."""
    model, given = model_or_default(arguments["model"]), solver_options(arguments)
    request = Request.checked(task, model, given, float(own["times"][-1]) if own else 0.0)
    if task == "hayflick":
        request = replace(request, model=with_remaining_counted(model, request.max_length))
    result: Any = None
    if request.method != "particles":
        with threadpool_limits(given["threads"]) if "threads" in given else nullcontext():
            result = solve(request)
    if result is None:
        result = _by_particles(replace(request, model=model), given, own)
    elif "particles" in given or "runs" in given:
        note = f"particles and runs were not used, as the method is {result.method}"
        result = replace(result, notes=(*result.notes, note))
    of_start = model.initial.notes if task == "hayflick" else model.initial.origin
    first: tuple[str, ...] = TypeGraph(model).start_note() if task == "growth" else of_start
    notes = tuple(dict.fromkeys((*first, *result.notes)))
    return replace(result, model=model, options=strict(own | given), notes=notes)


def _by_particles(request: Request, given: dict[str, Any], own: dict[str, Any]) -> Any:
    if request.bin_width not in (None, 1):
        raise InputError("particles work at 1 bp and have no bins; leave out bin_width")
    from telopde.solvers.particles import tasks  # loads numba

    sizes = {name: given.get(name) for name in _PARTICLE_OPTIONS} | {"seed": given.get("seed", 0)}
    result = getattr(tasks, request.task)(request.model, **own, **sizes)
    if request.task == "hayflick" and math.isfinite(result.hayflick):
        require_survivors(request.model)
    met = result.meets(request.tol) if request.task == "lineage" else result.error <= request.tol
    if "tol" not in given or met:
        return result
    note = f"the tolerance {request.tol:g} was not reached; raise particles or runs"
    return replace(result, converged=False, notes=(*result.notes, note))
