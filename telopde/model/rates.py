"""A rate, as a sum of terms: each a *profile*, a function of the cell, times a schedule."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Annotated, Any, ClassVar, Literal

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, SerializeAsAny

from telopde.model.base import Amount, Floats, Integers, Part, PythonPart
from telopde.model.curves import AnyCurve, checked
from telopde.model.errors import InputError
from telopde.model.schedules import AnySchedule, Schedule, factor, factor_extremes

_STATISTICS: dict[str, Callable[..., Floats]] = {
    "shortest": np.min,
    "mean": np.mean,
    "longest": np.max,
}


class Rate(Part):
    """value(one statistic of the cell's telomeres) × schedule(t)."""

    symmetric: ClassVar[bool] = True
    value: AnyCurve = Field(default=1.0, validate_default=True)
    of: Literal["shortest", "mean", "longest"] = "shortest"
    schedule: AnySchedule | None = None

    @property
    def of_shortest_only(self) -> bool:
        return self.of == "shortest" or self.value.is_constant

    def profile(self, name: str, cells: Integers, min_length: int) -> Floats:
        return checked(name, self.value, _STATISTICS[self.of](cells, axis=(1, 2)), min_length)

    def extremes(self, start: int, min_length: int, *, proved: bool) -> tuple[float, float]:
        return (self.value.proved_extremes if proved else self.value.extremes)(start, min_length)

    def positive(self, min_length: int) -> bool | None:
        return self.value.positive(min_length, min_length)

    def falls_with_shortest(self, min_length: int) -> bool:
        return self.of_shortest_only and self.value.monotone(-1, min_length)


class CellRate(PythonPart):
    """function(cells) × schedule(t), for any Python function with values in [0, bound].

    The function takes lengths of shape (cells, K, 2) and returns one rate for each cell.
    """

    symmetric: ClassVar[bool] = False
    of_shortest_only: ClassVar[bool] = False
    bound: Amount
    schedule: AnySchedule | None = None

    def __call__(self, cells: Integers) -> Floats:
        return self._evaluate(cells, cells.shape[:1])

    def profile(self, name: str, cells: Integers, min_length: int) -> Floats:
        values = self(cells)
        wrong = np.flatnonzero(~((values >= 0) & (values <= self.bound)))
        if wrong.size:
            raise InputError(
                f"{name} is {values[wrong[0]]:g} at the cell "
                f"{cells[wrong[0]].tolist()!s:.80}; keep it within 0 and its bound {self.bound:g}"
            )
        return values

    def extremes(self, start: int, min_length: int, *, proved: bool) -> tuple[float, float]:
        return 0.0, self.bound

    def positive(self, min_length: int) -> None:
        return None

    def falls_with_shortest(self, min_length: int) -> bool:
        return False


Term = Rate | CellRate


def _as_term(value: Any) -> Term:
    if isinstance(value, Term):
        return value
    if isinstance(value, Mapping):
        if "family" not in value:
            return CellRate(**value) if "function" in value else Rate(**value)
        timed = str(value["family"]).strip().lower() in Schedule.families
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


@dataclass(frozen=True)
class RateView:
    """A model's rate, evaluated and checked: Σ over its terms of profile(cell) × factor(t)."""

    name: str
    terms: tuple[Term, ...]
    min_length: int
    least_length: int
    """The shortest telomere of the cells that it applies to."""

    def split(self) -> list["RateView"]:
        """Each term as a rate of its own."""
        return [replace(self, terms=(term,)) for term in self.terms]

    @property
    def of_shortest_only(self) -> bool:
        return all(term.of_shortest_only for term in self.terms)

    @property
    def same_for_all_cells(self) -> bool:
        low, high = self.profile_extremes()
        return bool((low == high).all())

    @property
    def constant(self) -> float | None:
        """The rate's value if it depends on neither the cell nor the time."""
        low, high = self.extremes()
        return low if low == high else None

    def extremes(self, start: int | None = None) -> tuple[float, float]:
        """Bounds over all times, and over all cells (or those with no telomere below `start`)."""
        low, high = (self.profile_extremes(start) * self.factor_extremes()).sum(axis=1)
        return float(low), float(high)

    def profile_extremes(self, start: int | None = None, *, proved: bool = False) -> Floats:
        """A row of infima and one of suprema, by term. `proved` ones rest on no samples."""
        start = self.least_length if start is None else start
        return np.array([t.extremes(start, self.min_length, proved=proved) for t in self.terms]).T

    def factor_extremes(self) -> Floats:
        """The same for the schedules."""
        return np.array([factor_extremes(term.schedule) for term in self.terms]).T

    def factors(self, times: ArrayLike) -> Floats:
        """The schedules at these times, one row for each term."""
        return np.stack([factor(self.name, term.schedule, times) for term in self.terms])

    def profiles(self, shortest: ArrayLike) -> Floats:
        """One row for each term, of a rate that depends on the shortest telomere only."""
        assert self.of_shortest_only
        curves = [term.value for term in self.terms if isinstance(term, Rate)]
        return np.stack([checked(self.name, curve, shortest, self.min_length) for curve in curves])

    def cell_profiles(self, cells: Integers) -> Floats:
        """One row for each term, for cells of shape (count, K, 2)."""
        return np.stack([term.profile(self.name, cells, self.min_length) for term in self.terms])

    def at_shortest(self, shortest: ArrayLike, time: float = 0.0) -> Floats:
        return np.tensordot(self.factors(time), self.profiles(shortest), 1)

    def at_cells(self, cells: Integers, time: float = 0.0) -> Floats:
        return self.factors(time) @ self.cell_profiles(cells)
