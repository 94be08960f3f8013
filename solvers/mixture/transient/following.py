"""What the answers share: following the counts to a tolerance, and the fields of a result.

Long-run answers stop the sweeps at a *horizon*, and extrapolate from a few times up to it, the
*marks*. A question gives several numbers, of which the tolerance binds the first `controlled`.
"""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from telopde.model import Model
from telopde.model.base import Floats
from telopde.results.by_type import BY_TYPE, type_fields
from telopde.results.lengths import length_fields
from telopde.results.progress import portion
from telopde.solvers import safety
from telopde.solvers.convergence import ONE_LATTICE, missed_tolerance
from telopde.solvers.lattice import distributions
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.transient.life.telomeres import Telomeres
from telopde.solvers.mixture.transient.questions.counts import CountsQuestion
from telopde.solvers.mixture.transient.questions.course import Course
from telopde.solvers.mixture.transient.questions.long_run import Horizon
from telopde.solvers.mixture.transient.sweeps.extent import has_room, require_room
from telopde.solvers.mixture.transient.sweeps.rounds import TASK, Agreed, Readout, Rounds
from telopde.solvers.request import Request

_MOST_HORIZONS = 4
AITKEN = 0.7
"""Extrapolation magnifies the errors at the marks, so those get this share of the tolerance."""
_EARLIER, SHORTER = "ask for earlier times", "start from shorter telomeres"


def followed(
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


def settled(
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


def result_fields(
    request: Request, telomeres: Telomeres, refined: Agreed[Any], error: float, *notes: str
) -> dict[str, Any]:
    lattices = telomeres.lattices(refined.top)
    if lattices.bin_widths[-1] > 1:
        notes += (ONE_LATTICE,)
    if not error <= request.tol:
        notes += (missed_tolerance(request.tol),)
    return {
        "model": request.model,
        "method": "mixture",
        "error": error,
        "converged": error <= request.tol,
        "notes": notes,
        "lattices": lattices,
    }


def laws_on_axis(model: Model, refined: Agreed[Course]) -> tuple[Floats, Floats, Floats]:
    """The axis, the laws [name, output, length] on it, and the error of each output's."""
    found = []
    for course in (refined.coarse, refined.fine):
        assert course.lengths
        lattice = Lattice(model, course.lengths.bins)
        found.append(distributions.on_axis([(lattice, course.lengths.laws)], True))
    axis, on_axis, blur = found[1]
    change = np.abs(np.cumsum(on_axis - found[0][1], axis=-1)).max(axis=(0, 2))
    return axis, on_axis, blur + safety.CHANGE_OF_LENGTHS * change + refined.fine.law_residuals


def mean_fields(telomeres: Telomeres, values: Floats, errors: Floats) -> dict[str, Any]:
    """From the rows of `Course.table` that follow the counts."""
    shape = len(BY_TYPE), -1, *values.shape[1:]
    typed, doubts = values[3:].reshape(shape).copy(), errors[3:].reshape(shape).copy()
    typed[0], doubts[0] = np.clip(typed[0], 0.0, 1.0), np.minimum(doubts[0], 1.0)
    doubts[np.isnan(typed)] = np.nan
    return length_fields(values[:3], errors[:3]) | type_fields(telomeres.graph.names, typed, doubts)
