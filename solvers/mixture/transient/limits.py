"""The results about the long run, from rounds of sweeps: η, the Floquet rate, and λ0 with types."""

import math
from typing import Any

import numpy as np

from telopde.results import Estimate, Growth
from telopde.solvers import safety
from telopde.solvers.lattice import distributions
from telopde.solvers.mixture.transient.following import (
    AITKEN,
    followed,
    laws_on_axis,
    mean_fields,
    result_fields,
    settled,
)
from telopde.solvers.mixture.transient.life.telomeres import Telomeres
from telopde.solvers.mixture.transient.questions import long_run
from telopde.solvers.mixture.transient.questions.aitken import TERMS, limit
from telopde.solvers.mixture.transient.questions.balance import Balance, BalanceQuestion, Search
from telopde.solvers.mixture.transient.questions.course import Course
from telopde.solvers.mixture.transient.questions.long_run import Horizon
from telopde.solvers.mixture.transient.sweeps.extent import require_room
from telopde.solvers.mixture.transient.sweeps.rounds import Agreed, Readout, Rounds
from telopde.solvers.request import Request

_UNSETTLED = (
    "this model forgets its start too slowly for the mixture solver to be precise; use the "
    "method exact or particles"
)
_USUAL_GENERATIONS = 20
"""Of an error in each generation, λ0 keeps the mean. It is as if read over so many."""


def amplitude(request: Request, telomeres: Telomeres, end: Horizon, rate: Estimate) -> Estimate:
    """η at the starting cell, to the relative error `tol`."""

    def solve(end: Horizon) -> Agreed[Course]:
        def reading(course: Course) -> Readout:
            return long_run.log_amplitude(course, end, rate, request.tol)

        return followed(request, telomeres, end.marks, reading, 1, lengths=False, scale=AITKEN)

    refined = settled(request, telomeres, end, solve, 1)[1]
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
        return followed(request, telomeres, times, reading, 1, scale=end.time / 2)

    if settles:
        refined, notes = settled(request, telomeres, end, solve, 1)[1], [note]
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
    axis, on_axis, law_error = laws_on_axis(request.model, refined)
    drift = long_run.law_drift(on_axis[:, -TERMS:], float(law_error[-1]))
    laws = zip(distributions.NAMES, on_axis, strict=True)
    return (
        {f"{name}_law": law[-1] for name, law in laws}
        | {"length": axis, "law_error": min(float(law_error[-1]) + drift, 1.0)}
        | mean_fields(telomeres, refined.values[1:], refined.errors[1:])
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
        **result_fields(request, telomeres, refined, solver + transient, *notes),
    )


def balanced(request: Request, telomeres: Telomeres, search: Search) -> Growth:
    """λ0 for constant rates, with ν if it can be resolved."""
    graph, lengths = telomeres.graph, not request.rate_only
    question = BalanceQuestion(telomeres, search, request.tol, lengths=lengths)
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
    if not refined.coarse.course.lengths or refined.values[0] - refined.errors[0] <= search.pole:
        return _growth(request, telomeres, refined, [], {})
    values, sweeps, others, fine, coarse, top = refined
    courses = Agreed(values[:-1], sweeps[:-1], others[:-1], fine.course, coarse.course, top)
    law = _limit_law(request, telomeres, courses)
    if (
        refined.values[0] + min(e.inactive_death.extremes()[0] for e in graph.reached)
        > refined.errors[0]
    ):
        share, error = np.clip([refined.values[-1], refined.errors[-1]], 0.0, 1.0).tolist()
        law |= {"inactive_share": share, "inactive_share_error": error}
    return _growth(request, telomeres, refined, [], law)
