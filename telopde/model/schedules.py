"""Functions of time that multiply a rate or the strength of telomerase."""

from abc import abstractmethod
from collections.abc import Callable, Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from telopde.model.base import (
    Amount,
    Floats,
    Number,
    PythonPart,
    require_increasing,
)
from telopde.model.errors import InputError, TooLargeError
from telopde.model.registry import Family

Period = Annotated[Number, Field(gt=0)]
MOST_BREAKS = 1_000_000


class Schedule(Family):
    """A factor that depends on time. It is continuous from the right.

    A new one defines `at` and `extremes`, and lists its jumps in `corners`.
    """

    _defined_by = ("at",)
    stepwise: ClassVar[bool] = False
    """True is a promise that it is constant between its corners."""
    smooth: ClassVar[bool] = False
    """True is a promise that it has no corner but those listed."""
    period: Period | None = None

    @abstractmethod
    def at(self, times: Floats) -> Floats:
        """The factor at each time; with a `period`, at each time within the first."""

    @abstractmethod
    def extremes(self) -> tuple[float, float]:
        """A lower and an upper bound over all times."""

    def corners(self) -> tuple[float, ...]:
        """The increasing times at which it jumps or has a corner, within one period."""
        return ()

    def settles(self) -> float:
        """The time from which the factor is constant; infinite if there is none."""
        return np.inf

    def moves(self, start: float, end: float) -> bool:
        """Whether it may change between two consecutive breaks."""
        return not self.stepwise

    def __call__(self, times: ArrayLike) -> Floats:
        times = np.asarray(times, dtype=np.float64)
        return self.at(times % self.period if self.period else times)

    def breaks(self, start: float, end: float) -> Floats:
        """The times strictly between `start` and `end` of the jumps and corners."""
        corners = np.array(self.corners(), dtype=np.float64)
        if self.period and corners.size:
            if (end - start) / self.period * corners.size > MOST_BREAKS:
                raise TooLargeError(
                    f"a schedule of period {self.period:g} changes more than {MOST_BREAKS:,} times "
                    f"before t = {end:g}; ask for a shorter time or lengthen the period"
                )
            cycles = np.arange(start // self.period, end // self.period + 1) * self.period
            corners = np.unique(cycles[:, None] + np.append(corners, 0.0))
        return corners[(corners > start) & (corners < end)]


class _Tabulated(Schedule):
    smooth = True
    _extra_values: ClassVar[int]
    times: Annotated[tuple[Amount, ...], Field(min_length=1)]
    values: tuple[Amount, ...]

    def __init__(
        self, times: ArrayLike | None = None, values: ArrayLike | None = None, **fields: Any
    ) -> None:
        given = {"times": times, "values": values}
        super().__init__(**{k: v for k, v in given.items() if v is not None}, **fields)

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_increasing("times", self.times)
        needed = len(self.times) + self._extra_values
        if len(self.values) != needed:
            raise InputError(
                f"{len(self.times)} times have {len(self.values)} values; give {needed} values"
            )
        if self.period and self.times[-1] > self.period:
            raise InputError(
                f"the time {self.times[-1]:g} is past the period {self.period:g}; "
                "describe one period only"
            )
        return self

    def corners(self) -> tuple[float, ...]:
        return self.times

    def extremes(self) -> tuple[float, float]:
        return min(self.values), max(self.values)

    def settles(self) -> float:
        return np.inf if self.period else self.times[-1]


class Steps(_Tabulated):
    """values[0] before times[0], then values[i] from times[i − 1] on. A `period` repeats it."""

    stepwise: ClassVar[bool] = True
    _extra_values: ClassVar[int] = 1
    family: Literal["steps"] = "steps"

    def at(self, times: Floats) -> Floats:
        return np.asarray(np.asarray(self.values)[np.searchsorted(self.times, times, "right")])


class Ramps(_Tabulated):
    """Values at given times, joined by lines and constant past both ends. A `period` repeats it."""

    _extra_values: ClassVar[int] = 0
    family: Literal["ramps"] = "ramps"

    def at(self, times: Floats) -> Floats:
        return np.asarray(np.interp(times, self.times, self.values))

    def moves(self, start: float, end: float) -> bool:
        return bool(np.ptp(self(start + (end - start) * np.array([0.25, 0.75]))) > 0)


class Sine(Schedule):
    """mean + amplitude·sin(2π·(t − shift)/period)."""

    smooth = True
    family: Literal["sine"] = "sine"
    period: Period
    mean: Amount = 1.0
    amplitude: Amount
    shift: Number = 0.0

    @model_validator(mode="after")
    def _check(self) -> Self:
        if self.amplitude > self.mean:
            trough = (self.shift + 0.75 * self.period) % self.period
            raise InputError(
                f"the sine is negative at t = {trough:g}; keep its amplitude within its mean"
            )
        return self

    def at(self, times: Floats) -> Floats:
        return self.mean + self.amplitude * np.sin(2 * np.pi * (times - self.shift) / self.period)

    def extremes(self) -> tuple[float, float]:
        return self.mean - self.amplitude, self.mean + self.amplitude


class TimeFunction(Schedule, PythonPart):
    """Any Python function of an array of times, within [0, bound] and smooth between `jumps`."""

    family: Literal["time_function"] = "time_function"
    bound: Amount
    jumps: tuple[Amount, ...] = ()

    def at(self, times: Floats) -> Floats:
        return self._evaluate(times, times.shape)

    def corners(self) -> tuple[float, ...]:
        return tuple(sorted(self.jumps))

    def extremes(self) -> tuple[float, float]:
        return 0.0, self.bound


def _as_schedule(value: Any) -> Any:
    if isinstance(value, Mapping):
        return Schedule.described(value)
    if not isinstance(value, Schedule):
        raise InputError(f"{value!r:.60} is no schedule; give steps, ramps, a sine or TimeFunction")
    return value


AnySchedule = Annotated[SerializeAsAny[Schedule], BeforeValidator(_as_schedule)]


def factor(name: str, schedule: Schedule | None, times: ArrayLike) -> Floats:
    """The schedule's values (1 without a schedule), which must stay within its bounds."""
    if schedule is None:
        return np.ones(np.shape(times))
    values, bound = schedule(times), schedule.extremes()[1]
    wrong = ~((values >= 0) & (values <= bound * (1 + 1e-12)))
    if wrong.any():
        raise InputError(
            f"the schedule of {name} is {values[wrong].flat[0]:g} at "
            f"t = {np.asarray(times)[wrong].flat[0]:g}; keep it within 0 and its bound {bound:g}"
        )
    return values


def factor_extremes(schedule: Schedule | None) -> tuple[float, float]:
    return schedule.extremes() if schedule else (1.0, 1.0)


def integrals(function: Callable[[Floats], Floats], edges: Floats, order: int) -> Floats:
    """∫ function over each panel between these times, by Gauss's rule, along the last axis."""
    nodes, weights = np.polynomial.legendre.leggauss(order)
    halves = np.diff(edges) / 2
    values = function((edges[:-1, None] + halves[:, None] * (nodes + 1)).ravel())
    return values.reshape(*values.shape[:-1], -1, order) @ weights * halves
