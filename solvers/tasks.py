"""The three questions: the growth rate, the population over time, and the Hayflick limit.

They share their options:

- `method`: "auto", "exact", "mixture" or "particles".
- `tol`: the absolute error wanted; 1e-6 on λ0, and 1e-3 on H and on logarithms of counts. If it is
  not reached, the result holds the best value and its error, and `converged` is False.
- `bin_width`: solve that lattice alone, with no extrapolation to 1 bp.
- `max_length`: drop every daughter with a longer telomere, and solve that truncated model.
- `max_memory`: the limit in GiB, 4 by default.
- `threads`, and for the particles `seed`, `particles` and `runs`.
"""

import math
from collections.abc import Callable
from contextlib import AbstractContextManager, nullcontext
from dataclasses import replace
from typing import Any, TypeVar

from numpy.typing import ArrayLike

from telopde.model import InputError, Model
from telopde.model.options import model_or_default, output_times, whole
from telopde.results import Evolution, Growth, Hayflick
from telopde.results.base import strict
from telopde.solvers.lattice.engine import Task
from telopde.solvers.request import Request

Answer = TypeVar("Answer", Growth, Evolution, Hayflick)
_PARTICLE_OPTIONS = ("particles", "runs", "seed", "threads", "max_length", "max_memory")


def growth(
    model: Model | None = None,
    *,
    method: str = "auto",
    tol: float | None = None,
    bin_width: int | str | None = None,
    max_length: int | str | None = None,
    max_memory: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    particles: int | None = None,
    runs: int | None = None,
) -> Growth:
    """The growth rate λ0, with the limit law ν and the eigenfunction η."""
    options = dict(locals())
    from telopde.solvers.growth import solve_growth

    return _answer("growth", options, solve_growth)


def evolve(
    model: Model | None,
    times: ArrayLike,
    *,
    method: str = "auto",
    tol: float | None = None,
    bin_width: int | str | None = None,
    max_length: int | str | None = None,
    max_memory: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    particles: int | None = None,
    runs: int | None = None,
) -> Evolution:
    """The expected numbers of active and of all cells, and the length laws, at the given times.

    The times are sorted, and repeats are dropped.
    """
    options = dict(locals())
    from telopde.solvers.evolution import solve_evolution
    from telopde.solvers.late import evolve_late

    options["times"] = checked = output_times(times)

    def solve(request: Request) -> Evolution | None:
        return evolve_late(request, checked) or solve_evolution(request, checked)

    return _answer("evolve", options, solve)


def hayflick(
    model: Model | None = None,
    *,
    method: str = "auto",
    tol: float | None = None,
    bin_width: int | str | None = None,
    max_length: int | str | None = None,
    max_memory: float | None = None,
    threads: int | None = None,
    seed: int = 0,
    particles: int | None = None,
    runs: int | None = None,
) -> Hayflick:
    """The Hayflick limit: log2 of the expected final number of cells, infinite where λ0 ≥ 0."""
    options = dict(locals())
    from telopde.solvers.hayflick import solve_hayflick

    return _answer("hayflick", options, solve_hayflick)


def _answer(
    task: Task, options: dict[str, Any], solve: Callable[[Request], Answer | None]
) -> Answer:
    model = model_or_default(options.pop("model"))
    times = [options["times"]] if task == "evolve" else []
    request = Request.checked(task, model, options, float(times[0][-1]) if times else 0.0)
    whole("seed", options["seed"], 0)
    result: Any = None
    if request.method != "particles":
        with _thread_limit(options["threads"]):
            result = solve(request)
    if result is None:
        result = _by_particles(request, options, times)
    elif options["particles"] is not None or options["runs"] is not None:
        note = f"particles and runs were not used, as the method is {result.method}"
        result = replace(result, notes=(*result.notes, note))
    given = {name: value for name, value in options.items() if value is not None}
    start_notes: tuple[str, ...] = () if task == "growth" else model.initial.notes
    return replace(result, options=strict(given), notes=(*start_notes, *result.notes))


def _thread_limit(threads: int | None) -> AbstractContextManager[Any]:
    if threads is None:
        return nullcontext()
    from threadpoolctl import threadpool_limits

    return threadpool_limits(whole("threads", threads))


def _by_particles(request: Request, options: dict[str, Any], times: list[Any]) -> Any:
    if request.bin_width not in (None, 1):
        raise InputError("particles work at 1 bp and have no bins; leave out bin_width")
    from telopde.solvers.particles import tasks

    result = getattr(tasks, request.task)(
        request.model, *times, **{name: options[name] for name in _PARTICLE_OPTIONS}
    )
    if request.task == "hayflick" and math.isfinite(result.hayflick):
        from telopde.solvers.hayflick import require_survivors

        require_survivors(request.model)
    if options["tol"] is None or result.error <= request.tol:
        return result
    note = f"the tolerance {request.tol:g} was not reached; raise particles or runs"
    return replace(result, converged=False, notes=(*result.notes, note))
