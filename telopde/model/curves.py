"""Functions of a telomere length: the shapes of q, of the rates, and of a law's parameters.

A curve is called with lengths in bp and with Lmin, from which the paper's families are measured.
"""

import math
from abc import abstractmethod
from collections.abc import Mapping
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from telopde.model.base import (
    LONGEST_LENGTH,
    Amount,
    Distance,
    Floats,
    Number,
    Part,
    PythonPart,
    log,
    parse_length,
    require_increasing,
)
from telopde.model.errors import InputError
from telopde.model.registry import Family

_LARGEST_EXPONENT = 700.0
_FAR = 1e300
_LONGEST_TABLE = 2_000_000


class Curve(Family):
    """A function of length.

    A new one defines `at`. Unless it also gives its `turning_points`, its extremes are sampled, at
    every length for 100 kb and then sparsely, and no proof relies on them.
    """

    _defined_by = ("at",)
    is_constant: ClassVar[bool] = False

    @abstractmethod
    def at(self, lengths: Floats, min_length: int) -> Floats:
        """The value at each length."""

    def turning_points(self) -> tuple[float, ...] | None:
        """Increasing lengths between which, and past which, it is monotone; None if unknown."""
        return None

    def __call__(self, lengths: ArrayLike, min_length: int) -> Floats:
        return self.at(np.asarray(lengths, dtype=np.float64), min_length)

    @property
    def sampled(self) -> bool:
        return self.turning_points() is None

    def landmarks(self, start: float) -> Floats:
        """The lengths from `start` on where extremes are sought. The last stands for infinity."""
        points = self.turning_points()
        if points is None:
            far = np.geomspace(100_000, LONGEST_LENGTH, 200).round()
            return start + np.concatenate([np.arange(100_000.0), far])
        return np.array([start, *(each for each in points if each > start), _FAR])

    def extremes(self, start: float, min_length: int) -> tuple[float, float]:
        """The infimum and the supremum over all lengths of at least `start`."""
        values = self(self.landmarks(start), min_length)
        return float(values.min()), float(values.max())

    def checked_supremum(self, name: str, start: int, min_length: int) -> float:
        """The supremum from `start` on, of a curve that must be bounded and not negative."""
        values = checked(name, self, self.landmarks(start), min_length)
        # A curve that still climbs over the last decades seen is taken for unbounded.
        before = values[:-100] if self.sampled else self(_FAR**0.5, min_length)
        if values[-1] > 1.05 * before.max():
            raise _unbounded(name)
        return float(values.max())

    def in_place(self, min_length: int, other: int) -> "Curve":
        """The curve with the same values if Lmin is `other`. Override it if `at` reads Lmin."""
        return self

    # What the proofs ask

    def proved_extremes(self, start: float, min_length: int) -> tuple[float, float]:
        return (0.0, np.inf) if self.sampled else self.extremes(start, min_length)

    def log(self, lengths: ArrayLike, min_length: int) -> Floats:
        """The logarithm. A curve that decays for ever overrides this, or it underflows."""
        return log(checked(f"the curve {type(self).__name__}", self, lengths, min_length))

    def positive(self, start: int, min_length: int) -> bool | None:
        """Whether it is above 0 from `start` on, though it may tend to 0; None if unknown."""
        # A 0 among the samples, or at infinity, may be underflow.
        if self.sampled:
            return None if self([start], min_length)[0] > 0 else False
        above = self.log(self.landmarks(start), min_length) > -np.inf
        return True if above.all() else None if above[:-1].all() else False

    def monotone(self, direction: int, min_length: int) -> bool:
        """Whether it is proved never to fall (`direction` 1), or never to rise (−1)."""
        if self.sampled:
            return False
        values = direction * self(self.landmarks(0), min_length)
        return bool((values[1:] >= values[:-1]).all())

    def attains_extremes(self) -> bool:
        """False where it only approaches them, though it may round to them."""
        return True

    def least_ratio(self, min_length: int) -> float:
        """A lower bound on value(ℓ + 1)/value(ℓ), asked only of a curve that may fall."""
        return 0.0

    def greatest_slope(self) -> float:
        """An upper bound on value(ℓ + 1) − value(ℓ)."""
        return np.inf


def _unbounded(name: str) -> InputError:
    return InputError(f"{name} is unbounded as the length grows; cap it at a highest value")


class _Monotone(Curve):
    def turning_points(self) -> tuple[float, ...]:
        return ()


class Constant(_Monotone):
    """The same value at every length."""

    is_constant = True
    family: Literal["constant"] = "constant"
    value: Amount

    def at(self, lengths: Floats, min_length: int) -> Floats:
        return np.full(lengths.shape, self.value)


def _decay(value: float, distance: Floats, scale: float) -> Floats:
    with np.errstate(over="ignore"):
        return value * np.exp(np.minimum(-distance / scale, _LARGEST_EXPONENT))


class _Decaying(_Monotone):
    """height·exp(−(ℓ − Lmin)/scale)."""

    @abstractmethod
    def _height_and_scale(self, min_length: int) -> tuple[float, float]: ...

    def at(self, lengths: Floats, min_length: int) -> Floats:
        height, scale = self._height_and_scale(min_length)
        return _decay(height, lengths - min_length, scale)

    def log(self, lengths: ArrayLike, min_length: int) -> Floats:
        height, scale = self._height_and_scale(min_length)
        with np.errstate(over="ignore"):
            return log(height) - np.subtract(lengths, min_length) / scale

    def least_ratio(self, min_length: int) -> float:
        return math.exp(-1 / self._height_and_scale(min_length)[1])


class Exponential(_Decaying):
    """value·exp(−(ℓ − Lmin)/scale), the paper's s. A scale of 0 makes it 0 everywhere."""

    family: Literal["exponential"] = "exponential"
    value: Amount = 1.0
    scale: Distance

    def _height_and_scale(self, min_length: int) -> tuple[float, float]:
        return (self.value, self.scale) if self.scale else (0.0, 1.0)

    def in_place(self, min_length: int, other: int) -> Curve:
        return Exponential(value=float(self(other, min_length)), scale=self.scale)


class Halving(_Decaying):
    """value·2^(−(ℓ − Lmin)/halving_length), the paper's q. The default halving length is Lmin."""

    family: Literal["halving"] = "halving"
    value: Amount
    halving_length: Annotated[Distance, Field(gt=0)] | None = None

    def _height_and_scale(self, min_length: int) -> tuple[float, float]:
        return self.value, (self.halving_length or min_length) / math.log(2)

    def in_place(self, min_length: int, other: int) -> Curve:
        halving_length = self.halving_length or min_length
        return Halving(value=float(self(other, min_length)), halving_length=halving_length)


class Linear(_Monotone):
    """intercept + slope·ℓ, held within `low` and `high` where they are given."""

    family: Literal["linear"] = "linear"
    intercept: Number = 0.0
    slope: Number
    low: Number | None = None
    high: Number | None = None

    def at(self, lengths: Floats, min_length: int) -> Floats:
        low = -np.inf if self.low is None else self.low
        high = np.inf if self.high is None else self.high
        with np.errstate(over="ignore"):
            return np.clip(self.intercept + self.slope * lengths, low, high)

    def landmarks(self, start: float) -> Floats:
        return np.array([start, np.inf if self.slope else start])

    def checked_supremum(self, name: str, start: int, min_length: int) -> float:
        low, high = self.extremes(start, min_length)
        if low < 0:
            crossing = start if self.slope >= 0 else max(start, -self.intercept / self.slope)
            raise InputError(f"{name} turns negative at {crossing:g} bp; give the line a low of 0")
        if high == np.inf:
            raise _unbounded(name)
        return high

    def positive(self, start: int, min_length: int) -> bool:
        return self.extremes(start, min_length)[0] > 0

    def least_ratio(self, min_length: int) -> float:
        return 1 + self.slope / self.low if self.low and self.low > 0 else 0.0

    def greatest_slope(self) -> float:
        return max(self.slope, 0.0)


class Logistic(_Monotone):
    """A smooth switch: short + (long − short)/(1 + e^((midpoint − ℓ)/width))."""

    family: Literal["logistic"] = "logistic"
    short: Amount
    long: Amount
    midpoint: Distance
    width: Annotated[Distance, Field(gt=0)]

    def at(self, lengths: Floats, min_length: int) -> Floats:
        odds = _decay(1.0, lengths - self.midpoint, self.width)
        return self.long / (1 + odds) + self.short * (odds / (1 + odds))

    def log(self, lengths: ArrayLike, min_length: int) -> Floats:
        with np.errstate(over="ignore"):
            past = np.subtract(lengths, self.midpoint) / self.width
        long, short = np.logaddexp(0.0, -past), np.logaddexp(0.0, past)
        return np.logaddexp(log(self.long) - long, log(self.short) - short)

    def attains_extremes(self) -> bool:
        return self.short == self.long

    def least_ratio(self, min_length: int) -> float:
        return math.exp(-1 / self.width)


class Table(Curve):
    """Values at given lengths, joined by lines or held as steps, and constant past both ends."""

    family: Literal["table"] = "table"
    lengths: Annotated[tuple[Distance, ...], Field(min_length=1)]
    values: tuple[Amount, ...]
    interpolation: Literal["linear", "step"] = "linear"

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_increasing("lengths", self.lengths)
        if len(self.values) != len(self.lengths):
            raise InputError(
                f"{len(self.lengths)} lengths have {len(self.values)} values; give one for each"
            )
        return self

    def at(self, lengths: Floats, min_length: int) -> Floats:
        if self.interpolation == "linear":
            return np.asarray(np.interp(lengths, self.lengths, self.values))
        step = np.searchsorted(self.lengths, lengths, side="right") - 1
        return np.asarray(self.values)[np.maximum(step, 0)]

    def turning_points(self) -> tuple[float, ...]:
        return self.lengths

    def least_ratio(self, min_length: int) -> float:
        if self.lengths[-1] > _LONGEST_TABLE:
            return 0.0
        values = self(np.arange(int(self.lengths[-1]) + 3), min_length)
        positive = values[:-1] > 0
        return float(np.min(values[1:][positive] / values[:-1][positive], initial=1.0))


class LengthFunction(Curve, PythonPart):
    """Any Python function from an array of lengths to an array of values.

    Its extremes are sampled, not proved: at every length for 100 kb, then sparsely.
    """

    family: Literal["function"] = "function"

    def at(self, lengths: Floats, min_length: int) -> Floats:
        return self._evaluate(lengths, lengths.shape)

    def checked_supremum(self, name: str, start: int, min_length: int) -> float:
        if isinstance(self.function, str):
            return 0.0  # Only its name was stored. It was checked before, and cannot be solved.
        return super().checked_supremum(name, start, min_length)


def _as_curve(value: Any) -> Any:
    """Accept a number, a described family or a Python function where a curve is expected."""
    if isinstance(value, Curve):
        return value
    if isinstance(value, Mapping):
        return Curve.described(value)
    if isinstance(value, Part):
        raise InputError(f"{type(value).__name__} is no function of length; give a number or curve")
    if callable(value):
        return LengthFunction(function=value)
    return Constant(value=parse_length(value))


AnyCurve = Annotated[SerializeAsAny[Curve], BeforeValidator(_as_curve)]


def checked(name: str, curve: Curve, lengths: ArrayLike, min_length: int) -> Floats:
    """The curve's values, which must be finite and not negative."""
    values = curve(lengths, min_length)
    wrong = ~(np.isfinite(values) & (values >= 0))
    if wrong.any():
        length = np.asarray(lengths)[wrong].flat[0]
        raise InputError(
            f"{name} is {values[wrong].flat[0]:g} at the length {length:g} bp; "
            "make it finite and at least 0 there"
        )
    return values
