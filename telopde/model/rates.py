"""The four rates, as sums of (function of the cell) × (function of time)."""

from collections.abc import Mapping
from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field, SerializeAsAny

from telopde.model.base import Amount, Floats, Integers, Part, PythonPart
from telopde.model.curves import AnyCurve
from telopde.model.errors import InputError
from telopde.model.schedules import SCHEDULES, AnySchedule, Schedule


class Rate(Part):
    """value(one statistic of the cell's telomeres) × schedule(t)."""

    value: AnyCurve = Field(default=1.0, validate_default=True)
    of: Literal["shortest", "mean", "longest"] = "shortest"
    schedule: AnySchedule | None = None


class CellRate(PythonPart):
    """function(cells) × schedule(t), for any Python function with values in [0, bound].

    The function takes lengths of shape (cells, K, 2) and returns one rate for each cell.
    """

    bound: Amount
    schedule: AnySchedule | None = None

    def __call__(self, cells: Integers) -> Floats:
        return self._evaluate(cells, cells.shape[:1])


Term = Rate | CellRate
_SCHEDULE_FAMILIES = {family.model_fields["family"].default for family in SCHEDULES}


def _as_term(value: Any) -> Term:
    if isinstance(value, Term):
        return value
    if isinstance(value, Mapping):
        if "family" not in value:
            return CellRate(**value) if "function" in value else Rate(**value)
        timed = str(value["family"]).strip().lower() in _SCHEDULE_FAMILIES
    else:
        timed = isinstance(value, Schedule)
    if callable(value) and not isinstance(value, Part):
        raise InputError(
            "a bare function is ambiguous; wrap it in LengthFunction, TimeFunction or CellRate"
        )
    return Rate(schedule=value) if timed else Rate(value=value)


def _as_terms(value: Any) -> tuple[Term, ...]:
    return tuple(map(_as_term, value if isinstance(value, list | tuple) else [value]))


# A number, a curve of the shortest telomere, a schedule, a Rate or a CellRate; or a list, to sum.
AnyRate = Annotated[
    tuple[SerializeAsAny[Part], ...], BeforeValidator(_as_terms), Field(min_length=1)
]
