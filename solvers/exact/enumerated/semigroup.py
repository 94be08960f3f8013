"""The backward semigroup: u(s) = ψ_{s,t}[g] solves −∂u/∂s = A(s)·u, with u(t) = g.

It runs on every cell, since g need not be symmetric. The positive and negative parts of g go
separately: each then keeps its relative accuracy, and their sum ψ[|g|] is the scale of the error.
"""

import math
from collections.abc import Callable, Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from telopde.model import InputError, Model, TooLargeError
from telopde.model.base import Floats, Integers, log
from telopde.model.cell_types import require_known
from telopde.model.options import finite, memory_limit, model_or_default, positive
from telopde.results.progress import report
from telopde.results.semigroup import Semigroup
from telopde.solvers.exact.costs import applications_over, space_cost
from telopde.solvers.exact.enumerated.enumeration import Enumeration, list_labels, list_states
from telopde.solvers.exact.enumerated.refusals import require_room
from telopde.solvers.exact.matrix_free.operator import Operator
from telopde.solvers.exact.matrix_free.system import System, at_centres
from telopde.solvers.exact.transient.population import HEADROOM, Underflow, hazard
from telopde.solvers.exact.transient.propagator import ROUNDING, Propagator, halve_steps
from telopde.solvers.lattice.truncation import guess_top, step_size

Function = Callable[[Integers, bool], ArrayLike]
Observable = Function | ArrayLike | Mapping[str, Function | float]
_MOST_SECONDS = 3600.0
_MOST_TOPS = 6
_UNEVEN = "only some cells miss the tolerance, often those of tiny values; log_error tells which"


class _Values(NamedTuple):
    """log ψ of the positive and the negative part of g, and the error relative to their sum."""

    logs: Floats
    error: Floats
    states: dict[str, Any]
    """The fields of the result that describe each state."""

    def within(self, top: int) -> "_Values":
        kept = self.states["states"].max(axis=(1, 2)) <= top
        states = {name: each[kept] for name, each in self.states.items()}
        return _Values(self.logs[:, kept], self.error[kept], states)


def semigroup(
    model: Model | None = None,
    g: Observable = 1.0,
    time: float = 1.0,
    *,
    since: float = 0.0,
    max_length: int | str | None = None,
    bin_width: int | str | None = None,
    tol: float = 1e-8,
    max_memory: float | None = None,
) -> Semigroup:
    """ψ_{since,time}[g], the expected sum of g over the offspring of each cell, active or not.

    Parameters
    ----------
    model
        By default, the paper's model. Only a small K has few enough states.
    g
        A number, or a function g(cells, active) of lengths of shape (count, K, 2) and one bool.
        With `max_length`, also an array over the generator's states, without the cemetery.
        With types, also a dict that gives a number or a function for some of them, and 0 for the
        rest.
    time, since
        The end and the start.
    max_length
        Truncate the model there. By default the values are those of the untruncated model, at the
        cells up to the start's longest telomere.
    bin_width
        Lump the lengths on bins of this many bp.
    tol
        The error wanted, relative to ψ[|g|].
    max_memory
        The limit in GiB, 4 by default.

    Returns
    -------
    Semigroup
        `values()` at all the `states`, and `at(cell)` with its error.

    Examples
    --------
    >>> counts = telopde.semigroup(telopde.Model(K=1, q0=0), 1.0, time=1.0, bin_width=200)
    >>> round(counts.at([[8000, 8000]]).value, 3)
    2.718
    """
    model, limit = model_or_default(model), memory_limit(max_memory)
    if not 0 <= finite("since", since) <= finite("time", time):
        raise InputError(f"the time cannot run from {since:g} to {time:g}; give 0 ≤ since ≤ time")
    tol, enumeration = positive("tol", tol), Enumeration.of(model, bin_width, max_length)
    if max_length is None and np.ndim(g):  # type: ignore[arg-type]
        raise InputError("g is an array, whose states depend on the top; give max_length too")

    def solve(each: Enumeration) -> _Values:
        require_room(each, "the semigroup", limit, _memory)
        _require_time(each, time - since)
        return _solve(System(each.lattice, every_cell=True), g, since, time, tol)

    if max_length is None and enumeration.lattice.graph.has_telomerase:
        top, found = _untruncated(enumeration, solve, time - since, tol, limit)
    else:
        top, found = enumeration.top, solve(enumeration)
    plus, minus = found.logs
    size = np.logaddexp(plus, minus)
    share = np.exp(found.logs - np.where(size > -np.inf, size, 0.0))
    error = float(found.error.max())
    stored = (
        float(np.asarray(g))
        if not (callable(g) or isinstance(g, Mapping) or np.ndim(g))
        else "not stored"
    )
    options = {"g": stored, "time": time, "since": since, "max_length": max_length and top}
    return Semigroup(
        model=model,
        method=enumeration.method(),
        options=options | {"bin_width": enumeration.width, "tol": tol, "max_memory": max_memory},
        converged=error <= tol,
        notes=(_UNEVEN,)
        if found.error.min(where=size > -np.inf, initial=tol) < tol < error
        else (),
        since=float(since),
        time=float(time),
        error=error,
        max_length=top,
        **found.states,
        sign=np.sign(share[0] - share[1]),
        log_value=size + log(np.abs(share[0] - share[1])),
        log_error=size + log(found.error),
    )


def _untruncated(
    enumeration: Enumeration,
    solve: Callable[[Enumeration], _Values],
    length: float,
    tol: float,
    limit: float,
) -> tuple[int, _Values]:
    """The values up to the start's longest telomere, from ever higher tops."""
    model, graph = enumeration.model, enumeration.lattice.graph
    shown = model.initial.extent(model.chromosomes)[1]
    top, rise = guess_top(graph, min(tol, 0.01), shown, length), step_size(graph)
    found = solve(replace(enumeration, top=top)).within(shown)
    for attempt in range(_MOST_TOPS):
        top += max(rise, enumeration.width, (top - shown) // 4)
        higher = replace(enumeration, top=top)
        if attempt and _memory(higher) > limit:
            break
        lower, found = found, solve(higher).within(shown)
        change = _change(lower.logs, found.logs)
        rounding, found = found.error, found._replace(error=found.error + change)
        if (change <= np.maximum(tol / 2, 2 * rounding)).all():
            break
    return shown, found


def _memory(enumeration: Enumeration) -> float:
    vectors = 24 + 6 * enumeration.model.chromosomes + 12 * (not enumeration.lattice.graph.stepwise)
    return 8 * vectors * sum(enumeration.counts())


def _require_time(enumeration: Enumeration, length: float) -> None:
    lattice = enumeration.lattice
    once = space_cost(len(lattice.bins) + len(lattice.below), enumeration.model.chromosomes, False)[
        1
    ]
    copies = max(len(lattice.graph.dividing), len(lattice.graph) * lattice.graph.cycle.shape / 4)
    seconds = 3 * once.seconds * max(copies, 1) * applications_over(lattice, length)
    if seconds > _MOST_SECONDS:
        raise TooLargeError(
            f"the semigroup would take about {seconds / 3600:.2g} hours, and the limit is one; "
            "shorten the time, widen the bins or lower max_length"
        )


def _observed(system: System, g: Any) -> Floats:
    """g at the active cells, then at the non-active ones."""
    lattice, outer, (types, stages, _) = system.lattice, system.outer, system.shape
    assert outer

    def checked(values: Any, size: int) -> Floats:
        array = np.asarray(values)
        if array.dtype.kind not in "biuf" or array.shape not in ((), (size,)):
            raise InputError(
                f"g gave {values!r:.40} for {size:,} cells; "
                "give a number, a function g(cells, active), or one real number for each cell"
            )
        if not np.isfinite(array).all():
            raise InputError("g is not finite at some cells; make it finite everywhere")
        return np.broadcast_to(array.astype(np.float64), size)

    def of_type(own: Any, active: bool) -> Floats:
        space = system.space if active else outer
        parts = [lattice.bins] if active else [lattice.below, lattice.bins]
        if callable(own):
            return at_centres(lambda x: checked(own(x, active), len(x)), space, parts)
        return checked(own, 1).repeat(space.size)

    if isinstance(g, Mapping):
        if not system.graph.names:
            raise InputError("g is given by type, but the model has no types; give one function")
        for name in g:
            require_known("g", str(name), system.graph.names)
        each = [g.get(name, 0.0) for name in system.graph.names]
    elif callable(g):
        each = [g] * types
    else:
        return checked(g, system.size + system.classes)
    active = [np.tile(of_type(own, True), stages) for own in each]
    return np.concatenate([*active, *(of_type(own, False) for own in each)])


def _solve(system: System, g: Observable, since: float, time: float, tol: float) -> _Values:
    values, underflow = _observed(system, g), Underflow()

    def run(level: int, guard: Underflow = underflow) -> tuple[Floats, int]:
        propagator = Propagator(system, level)
        parts = [_backward(propagator, log(side * values), since, time, guard) for side in (1, -1)]
        return np.array(parts), level

    (coarse, _), (fine, level) = halve_steps(
        system, run, lambda one, other: _change(one[0], other[0]).max(), tol / 4
    )
    spans = list(Propagator(system, level).spans(since, time))
    scale = float(np.abs(fine).max(where=fine > -np.inf, initial=0.0))
    work = 10 * Propagator(system).jump_rate * (time - since) + sum(
        10 + span.steps for span in spans
    )
    error = ROUNDING * (system.space.chromosomes * work + (400 + scale) * (1 + len(spans)))
    errors = error + _change(coarse, fine)
    if underflow.threatened:
        # The lifted run is reported, since an error cannot be relative to a value lost to 0.
        lifted = run(level, Underflow(lift=True))[0]
        errors, fine = errors + _change(fine, lifted), lifted
    states = {"states": list_states(system), "active": np.arange(len(values)) < system.size}
    return _Values(fine, errors, states | list_labels(system))


def _change(one: Floats, other: Floats) -> Floats:
    """How far two answers lie apart, relative to ψ[|g|] of the second."""
    size = np.logaddexp(*other)
    size = np.where(size > -np.inf, size, np.logaddexp(np.logaddexp(*one), -1e300))
    with np.errstate(over="ignore"):
        return np.asarray(np.abs(np.exp(one - size) - np.exp(other - size)).sum(axis=0))


def _backward(
    propagator: Propagator, logs: Floats, since: float, time: float, guard: Underflow
) -> Floats:
    """log ψ[g] from log g. Non-active cells only fade, so their values stay logarithms."""
    active, inactive = np.split(logs, [propagator.system.size])
    for span in reversed(list(propagator.spans(since, time))):
        log_scale = max(active.max(), inactive.max()) - math.log(HEADROOM)
        if log_scale == -math.inf:
            break
        state = np.exp(np.append(active, inactive) - log_scale)
        guard.guard(state[: len(active)])
        state = propagator.across(span, Operator.on_all, state, adjoint=True)
        active, inactive = (
            log(state[: len(active)]) + log_scale,
            inactive - hazard(propagator, span),
        )
        report("time", time - span.start, time - since)
    return np.append(active, inactive)
