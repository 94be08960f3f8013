"""The results of the questions about time, from rounds of sweeps.

Read `hayflick` first: it is the shortest. Long-run answers stop the sweeps at a *horizon*, and
extrapolate from a few times up to it, the *marks*. A question gives several numbers, of which the
tolerance binds the first `controlled`. `Readout` and `Agreed` are those of `sweeps/rounds`, and
not their namesakes in `lattice/refinement`.
"""

import math
from collections.abc import Callable
from itertools import compress
from typing import Any

import numpy as np

from telopde.model import Model
from telopde.model.base import Floats
from telopde.model.type_graph import TypeGraph
from telopde.results import Estimate, Evolution, Growth, Hayflick
from telopde.results.by_type import BY_TYPE, type_fields
from telopde.results.lengths import length_fields
from telopde.results.progress import portion
from telopde.solvers import safety
from telopde.solvers.convergence import ONE_LATTICE
from telopde.solvers.lattice import distributions
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.transient.life.telomeres import Telomeres
from telopde.solvers.mixture.transient.questions import long_run
from telopde.solvers.mixture.transient.questions.aitken import TERMS, limit
from telopde.solvers.mixture.transient.questions.balance import Balance, BalanceQuestion
from telopde.solvers.mixture.transient.questions.counts import CountsQuestion
from telopde.solvers.mixture.transient.questions.course import Course
from telopde.solvers.mixture.transient.questions.final_size import FinalSize, FinalSizeQuestion
from telopde.solvers.mixture.transient.questions.long_run import Horizon
from telopde.solvers.mixture.transient.sweeps.extent import has_room, require_room
from telopde.solvers.mixture.transient.sweeps.rounds import TASK, Agreed, Readout, Rounds
from telopde.solvers.request import Request

_MOST_HORIZONS = 4
_USUAL_GENERATIONS = 60
"""Of an error in each generation, λ0 keeps the mean. It is as if read over so many."""
_AITKEN = 0.7
"""Extrapolation magnifies the errors at the marks, so those get this share of the tolerance."""
_UNSETTLED = (
    "this model forgets its start too slowly for the mixture solver to be precise; use the "
    "method exact or particles"
)
_EARLIER, _SHORTER = "ask for earlier times", "start from shorter telomeres"


def _followed(
    request: Request,
    telomeres: Telomeres,
    times: Floats,
    reading: Callable[[Course], Readout],
    controlled: int,
    *,
    lengths: bool = True,
    scale: float = 1.0,
) -> Agreed[Course]:
    question = CountsQuestion(telomeres, times, request.tol * scale, lengths=lengths)
    require_room(telomeres, question.generations, float(times[-1]), request.memory, _EARLIER)
    return Rounds(telomeres, request.memory).refine(
        question, reading, request.tol, controlled, scale
    )


def _settled(
    request: Request,
    telomeres: Telomeres,
    end: Horizon,
    solve: Callable[[Horizon], Agreed[Course]],
    controlled: int,
) -> tuple[Horizon, Agreed[Course]]:
    """Move the horizon out for as long as the transient is what spoils the answer."""
    with portion(TASK, 0.0, 0.9):
        refined = solve(end)
    for attempt in range(_MOST_HORIZONS - 1):
        lasting, longer = refined.others[:controlled].max(), end.longer(telomeres.graph.period)
        if (
            refined.errors[:controlled].max() <= request.tol
            or lasting < refined.sweeps[:controlled].max()
        ):
            break
        count = CountsQuestion(telomeres, longer.marks, request.tol, lengths=False).generations
        if not has_room(telomeres, count, longer.time, request.memory):
            break
        with portion(TASK, 1 - 0.1 / 2**attempt, 1 - 0.05 / 2**attempt):
            end, refined = longer, solve(longer)
        if math.isfinite(lasting) and refined.others[:controlled].max() > lasting / 1.5:
            break
    return end, refined


def _fields(
    request: Request, telomeres: Telomeres, refined: Agreed[Any], error: float, *notes: str
) -> dict[str, Any]:
    lattices = telomeres.lattices(refined.top)
    if lattices.bin_widths[-1] > 1:
        notes += (ONE_LATTICE,)
    if not error <= request.tol:
        notes += (
            f"the tolerance {request.tol:g} was not reached: the solver could not do better (ask "
            "for a looser tol); this is the best value, with its error",
        )
    return {
        "model": request.model,
        "method": "mixture",
        "error": error,
        "converged": error <= request.tol,
        "notes": notes,
        "lattices": lattices,
    }


def _laws(model: Model, refined: Agreed[Course]) -> tuple[Floats, Floats, Floats]:
    """The axis, the laws [name, output, length] on it, and the error of each output's."""
    found = []
    for course in (refined.coarse, refined.fine):
        assert course.lengths
        lattice = Lattice(model, course.lengths.bins)
        found.append(distributions.on_axis([(lattice, course.lengths.laws)], True))
    axis, on_axis, blur = found[1]
    change = np.abs(np.cumsum(on_axis - found[0][1], axis=-1)).max(axis=(0, 2))
    return axis, on_axis, blur + safety.CHANGE_OF_LENGTHS * change + refined.fine.law_residuals


def _length_fields(telomeres: Telomeres, values: Floats, errors: Floats) -> dict[str, Any]:
    """From the rows of `Course.table` that follow the counts."""
    shape = len(BY_TYPE), -1, *values.shape[1:]
    typed, doubts = values[3:].reshape(shape).copy(), errors[3:].reshape(shape).copy()
    typed[0], doubts[0] = np.clip(typed[0], 0.0, 1.0), np.minimum(doubts[0], 1.0)
    doubts[np.isnan(typed)] = np.nan
    return length_fields(values[:3], errors[:3]) | type_fields(telomeres.graph.names, typed, doubts)


def _running_worst(errors: Floats, most: float) -> Floats:
    """Up to each output, among the errors[count, output] that are at most this."""
    return np.maximum.accumulate(np.where(errors <= most, errors, 0.0).max(axis=0))


def evolve(
    request: Request,
    telomeres: Telomeres,
    times: Floats,
    late: tuple[Horizon, Estimate] | None,
) -> Evolution:
    """With a horizon and λ0, times past the horizon follow the line of that slope."""
    count, solved, notes = len(times), times, []
    if late is None:
        refined = _followed(request, telomeres, times, Course.reading, 2 * count)
    else:
        graph, rate = telomeres.graph, late[1]
        removal = TypeGraph(graph.frozen(graph.settles)).each[0].inactive_death.constant or 0.0

        def before(end: Horizon) -> Floats:
            return np.union1d(times[times < end.time], end.marks)

        def solve(end: Horizon) -> Agreed[Course]:
            def reading(course: Course) -> Readout:
                return long_run.continued(
                    course, before(end), times, end, rate, removal, request.tol
                )

            return _followed(request, telomeres, before(end), reading, 2 * count, scale=_AITKEN)

        end, refined = _settled(request, telomeres, late[0], solve, 2 * count)
        solved = before(end)
        notes.append(
            f"past t = {end.time:.4g} the counts follow the line of slope λ0, and the laws are "
            "those at that time"
        )
    axis, on_axis, law_error = _laws(request.model, refined)
    rows = np.searchsorted(solved, np.minimum(times, solved[-1]))
    law_error = law_error[rows]
    if late is not None:
        law_error += (times > end.time) * long_run.law_drift(
            on_axis[:, solved.searchsorted(end.marks)]
        )
    values, errors = (each.reshape(-1, count) for each in (refined.values, refined.errors))
    # One count can agree between two rounds by chance. Its error is like those before it.
    errors[:2] = np.maximum(
        errors[:2], safety.EARLIER_COUNTS * _running_worst(errors[:2], request.tol)
    )
    # So can a mean, while the laws still move.
    assert refined.fine.lengths
    moving = law_error * refined.fine.lengths.spreads[:, rows] / safety.CHANGE_OF_LENGTHS
    errors[2:5] = np.maximum(errors[2:5], moving * (refined.fine.lengths.bins.spacing == 1))
    errors += 1e-14 * (np.abs(np.nan_to_num(values, neginf=0.0)) + request.model.chromosomes)
    return Evolution(
        times=times,
        log_active=values[0],
        log_total=values[1],
        log_active_error=errors[0],
        log_total_error=errors[1],
        **_length_fields(telomeres, values[2:], errors[2:]),
        law_error=np.minimum(law_error, 1.0),
        length=axis,
        shortest_law=on_axis[0, rows],
        mean_law=on_axis[1, rows],
        longest_law=on_axis[2, rows],
        **_fields(request, telomeres, refined, float(errors[:2].max()), *notes),
    )


def hayflick(request: Request, telomeres: Telomeres, log_ratio: float) -> Hayflick:
    """`log_ratio` bounds ln of the ratio between late generations."""
    graph, unit = telomeres.graph, math.log(2)
    question = FinalSizeQuestion(graph, request.tol * unit, log_ratio)
    end = graph.period or graph.settles
    require_room(telomeres, question.generations, end, request.memory, _SHORTER)

    def reading(found: FinalSize) -> Readout:
        parts = found.log_size, found.residual, found.tail_error + found.rounding
        return Readout(*np.array(parts)[:, None] / unit)

    refined = Rounds(telomeres, request.memory).refine(question, reading, request.tol, 1)
    error, tail = float(refined.errors[0]), refined.fine.tail_error / unit
    return Hayflick(
        hayflick=float(refined.values[0]),
        error_budget={
            "truncation": tail,
            "bins": 0.0,
            "solver": float(refined.sweeps[0]) + refined.fine.rounding / unit,
        },
        generation=np.arange(float(len(refined.fine.shares))),
        final_share=refined.fine.shares,
        **_fields(request, telomeres, refined, error),
    )


def amplitude(request: Request, telomeres: Telomeres, end: Horizon, rate: Estimate) -> Estimate:
    """η at the starting cell, to the relative error `tol`."""

    def solve(end: Horizon) -> Agreed[Course]:
        def reading(course: Course) -> Readout:
            return long_run.log_amplitude(course, end, rate, request.tol)

        return _followed(request, telomeres, end.marks, reading, 1, lengths=False, scale=_AITKEN)

    refined = _settled(request, telomeres, end, solve, 1)[1]
    value = math.exp(min(refined.values[0], 700))
    return Estimate(
        value, value * math.expm1(refined.errors[0]) if refined.errors[0] < 50 else math.inf
    )


def floquet(
    request: Request, telomeres: Telomeres, end: Horizon, note: str, *, settles: bool
) -> Growth:
    """The slope of the count over whole periods, and the laws at the start of one.

    Unless it is known that the population `settles` by then, a slope that has stopped moving shows
    nothing: it may rest on a slow mode.
    """

    def solve(end: Horizon) -> Agreed[Course]:
        def reading(course: Course) -> Readout:
            return long_run.floquet_rate(course, end, request.tol)

        times = np.append(end.marks[0] - end.step, end.marks)
        return _followed(request, telomeres, times, reading, 1, scale=end.time / 2)

    if settles:
        refined, notes = _settled(request, telomeres, end, solve, 1)[1], [note]
    else:
        refined, notes = solve(end), [note, _UNSETTLED]
        # A mode that grew faster by much more than this would have shown by now.
        hidden = np.append(safety.HIDDEN_MODE / end.time, [math.inf] * (len(refined.others) - 1))
        refined = refined._replace(others=refined.others + hidden)
    found = _limit_law(request, telomeres, refined)
    found["law_error"] = max(found["law_error"], float(not settles))
    return _growth(request, telomeres, refined, notes, found)


def _limit_law(request: Request, telomeres: Telomeres, refined: Agreed[Course]) -> dict[str, Any]:
    """The fields of ν, from courses that approach it. The numbers are λ0, and then `limits`."""
    axis, on_axis, law_error = _laws(request.model, refined)
    drift = long_run.law_drift(on_axis[:, -TERMS:])
    laws = zip(distributions.NAMES, on_axis, strict=True)
    return (
        {f"{name}_law": law[-1] for name, law in laws}
        | {"length": axis, "law_error": min(float(law_error[-1]) + drift, 1.0)}
        | _length_fields(telomeres, refined.values[1:], refined.errors[1:])
    )


def _growth(
    request: Request,
    telomeres: Telomeres,
    refined: Agreed[Any],
    notes: list[str],
    law: dict[str, Any],
) -> Growth:
    solver, transient = float(refined.sweeps[0]), float(refined.others[0])
    return Growth(
        lambda0=float(refined.values[0]),
        error_budget={"truncation": transient, "bins": 0.0, "solver": solver},
        **law,
        **_fields(request, telomeres, refined, solver + transient, *notes),
    )


def balanced(
    request: Request, telomeres: Telomeres, pole: float, guess: float, no_law: str
) -> Growth:
    """λ0 and ν for constant rates. `no_law` is the note for a λ0 that is the `pole`."""
    graph, lengths = telomeres.graph, not request.rate_only
    question = BalanceQuestion(telomeres, pole, guess, request.tol, lengths=lengths)
    require_room(telomeres, question.generations, 0.0, request.memory, "use the method exact")
    time = _USUAL_GENERATIONS / (graph.cycle.turnover * graph.fastest_division)

    def reading(found: Balance) -> Readout:
        rate, course = np.array(found[:3])[:, None], found.course
        if not lengths:
            return Readout(*rate)
        shares = -np.expm1(course.log_active - course.table().values[1])
        remainder, _, error = limit(shares[:, None], request.tol * time)
        inactive = shares[-1] + remainder, course.residuals[-1:], error
        means = long_run.limits(course, 100 * request.tol * time)
        return Readout(*(np.concatenate(each) for each in zip(rate, means, inactive, strict=True)))

    refined = Rounds(telomeres, request.memory).refine(question, reading, request.tol, 1, time)
    if not lengths or refined.values[0] - refined.errors[0] <= pole:
        return _growth(request, telomeres, refined, [no_law] * lengths, {})
    values, sweeps, others, fine, coarse, top = refined
    courses = Agreed(values[:-1], sweeps[:-1], others[:-1], fine.course, coarse.course, top)
    law = _limit_law(request, telomeres, courses)
    removals = compress(graph.each, graph.leads_to[graph.start])
    if (
        refined.values[0] + min(e.inactive_death.extremes()[0] for e in removals)
        > refined.errors[0]
    ):
        share, error = np.clip([refined.values[-1], refined.errors[-1]], 0.0, 1.0).tolist()
        law |= {"inactive_share": share, "inactive_share_error": error}
    return _growth(request, telomeres, refined, [], law)
