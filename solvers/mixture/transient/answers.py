"""The results of `evolve` and `hayflick`, from rounds of sweeps. The second is the shorter."""

import math

import numpy as np

from telopde.model.base import Floats
from telopde.model.type_graph import TypeGraph
from telopde.results import Estimate, Evolution, Hayflick
from telopde.solvers import safety
from telopde.solvers.mixture.transient.following import (
    AITKEN,
    SHORTER,
    followed,
    laws_on_axis,
    mean_fields,
    result_fields,
    settled,
)
from telopde.solvers.mixture.transient.life.telomeres import Telomeres
from telopde.solvers.mixture.transient.questions import long_run
from telopde.solvers.mixture.transient.questions.course import Course
from telopde.solvers.mixture.transient.questions.final_size import FinalSize, FinalSizeQuestion
from telopde.solvers.mixture.transient.questions.long_run import Horizon
from telopde.solvers.mixture.transient.sweeps.extent import require_room
from telopde.solvers.mixture.transient.sweeps.rounds import Agreed, Readout, Rounds
from telopde.solvers.request import Request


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
        refined = followed(request, telomeres, times, Course.reading, 2 * count)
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

            return followed(request, telomeres, before(end), reading, 2 * count, scale=AITKEN)

        end, refined = settled(request, telomeres, late[0], solve, 2 * count)
        solved = before(end)
        notes.append(
            f"past t = {end.time:.4g} the counts follow the line of slope λ0, and the laws are "
            "those at that time"
        )
    axis, on_axis, law_error = laws_on_axis(request.model, refined)
    rows = np.searchsorted(solved, np.minimum(times, solved[-1]))
    law_error = law_error[rows]
    if late is not None:
        law_error += (times > end.time) * long_run.law_drift(
            on_axis[:, solved.searchsorted(end.marks)], float(law_error[-1])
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
        **mean_fields(telomeres, values[2:], errors[2:]),
        law_error=np.minimum(law_error, 1.0),
        length=axis,
        shortest_law=on_axis[0, rows],
        mean_law=on_axis[1, rows],
        longest_law=on_axis[2, rows],
        **result_fields(request, telomeres, refined, float(errors[:2].max()), *notes),
    )


def hayflick(request: Request, telomeres: Telomeres, log_ratio: float) -> Hayflick:
    """`log_ratio` bounds ln of the ratio between late generations."""
    graph, unit = telomeres.graph, math.log(2)
    question = FinalSizeQuestion(graph, request.tol * unit, log_ratio)
    end = graph.period or graph.settles
    require_room(telomeres, question.generations, end, request.memory, SHORTER)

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
        **result_fields(request, telomeres, refined, error),
    )
