"""Functions of a telomere length: the shapes of q, of the rates, and of a law's parameters.

A curve is called with lengths in bp and with Lmin, from which the paper's families are measured.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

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
    from_family,
    parse_length,
    require_increasing,
)
from telopde.model.errors import InputError

_LARGEST_EXPONENT = 700.0


class Curve(Part):
    """A function of length."""

    def __call__(self, lengths: ArrayLike, min_length: int) -> Floats:
        return self._at(np.asarray(lengths, dtype=np.float64), min_length)

    def _at(self, lengths: Floats, min_length: int) -> Floats:
        raise NotImplementedError

    def _landmarks(self, start: float) -> Floats:
        """Lengths from `start` on between which the curve is monotone."""
        return np.array([start, 1e300])

    def extremes(self, start: float, min_length: int) -> tuple[float, float]:
        """The infimum and the supremum over all lengths of at least `start`."""
        values = self(self._landmarks(start), min_length)
        return float(values.min()), float(values.max())


class Constant(Curve):
    """The same value at every length."""

    family: Literal["constant"] = "constant"
    value: Amount

    def _at(self, lengths: Floats, min_length: int) -> Floats:
        return np.full(lengths.shape, self.value)


def _decay(value: float, distance: Floats, scale: float) -> Floats:
    with np.errstate(over="ignore"):
        return value * np.exp(np.minimum(-distance / scale, _LARGEST_EXPONENT))


class Exponential(Curve):
    """value·exp(−(ℓ − Lmin)/scale), the paper's s. A scale of 0 makes it 0 everywhere."""

    family: Literal["exponential"] = "exponential"
    value: Amount = 1.0
    scale: Distance

    def _at(self, lengths: Floats, min_length: int) -> Floats:
        if self.scale == 0:
            return np.zeros(lengths.shape)
        return _decay(self.value, lengths - min_length, self.scale)


class Halving(Curve):
    """value·2^(−(ℓ − Lmin)/halving_length), the paper's q. The default halving length is Lmin."""

    family: Literal["halving"] = "halving"
    value: Amount
    halving_length: Annotated[Distance, Field(gt=0)] | None = None

    def _at(self, lengths: Floats, min_length: int) -> Floats:
        scale = (self.halving_length or min_length) / np.log(2)
        return _decay(self.value, lengths - min_length, scale)


class Linear(Curve):
    """intercept + slope·ℓ, held within `low` and `high` where they are given."""

    family: Literal["linear"] = "linear"
    intercept: Number = 0.0
    slope: Number
    low: Number | None = None
    high: Number | None = None

    def _at(self, lengths: Floats, min_length: int) -> Floats:
        low = -np.inf if self.low is None else self.low
        high = np.inf if self.high is None else self.high
        with np.errstate(over="ignore"):
            return np.clip(self.intercept + self.slope * lengths, low, high)

    def _landmarks(self, start: float) -> Floats:
        return np.array([start, np.inf if self.slope else start])


class Logistic(Curve):
    """A smooth switch: short + (long − short)/(1 + e^((midpoint − ℓ)/width))."""

    family: Literal["logistic"] = "logistic"
    short: Amount
    long: Amount
    midpoint: Distance
    width: Annotated[Distance, Field(gt=0)]

    def _at(self, lengths: Floats, min_length: int) -> Floats:
        odds = _decay(1.0, lengths - self.midpoint, self.width)
        return self.long / (1 + odds) + self.short * (odds / (1 + odds))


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

    def _at(self, lengths: Floats, min_length: int) -> Floats:
        if self.interpolation == "linear":
            return np.asarray(np.interp(lengths, self.lengths, self.values))
        step = np.searchsorted(self.lengths, lengths, side="right") - 1
        return np.asarray(self.values)[np.maximum(step, 0)]

    def _landmarks(self, start: float) -> Floats:
        return np.array([start, *(each for each in self.lengths if each > start)], dtype=float)


class LengthFunction(Curve, PythonPart):
    """Any Python function from an array of lengths to an array of values.

    Its extremes are sampled, not proved: at every length for 100 kb, then sparsely.
    """

    family: Literal["function"] = "function"

    def _at(self, lengths: Floats, min_length: int) -> Floats:
        return self._evaluate(lengths, lengths.shape)

    def _landmarks(self, start: float) -> Floats:
        far = np.geomspace(100_000, LONGEST_LENGTH, 200).round()
        return start + np.concatenate([np.arange(100_000.0), far])


CURVES = (Constant, Exponential, Halving, Linear, Logistic, Table, LengthFunction)


def as_curve(value: Any) -> Any:
    """Accept a number, a described family or a Python function where a curve is expected."""
    if isinstance(value, Curve):
        return value
    if isinstance(value, Mapping):
        return from_family(value, CURVES)
    if isinstance(value, Part):
        raise InputError(f"{type(value).__name__} is no function of length; give a number or curve")
    if callable(value):
        return LengthFunction(function=value)
    return Constant(value=parse_length(value))


AnyCurve = Annotated[SerializeAsAny[Curve], BeforeValidator(as_curve)]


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


def checked_supremum(name: str, curve: Curve, start: int, min_length: int) -> float:
    """The supremum from `start` on of a curve that must be bounded and not negative."""
    if isinstance(curve, LengthFunction) and isinstance(curve.function, str):
        return 0.0  # Only its name was stored. It was checked before, and cannot be solved again.
    if isinstance(curve, Linear):
        low, high = curve.extremes(start, min_length)
        if low < 0:
            crossing = start if curve.slope >= 0 else max(start, -curve.intercept / curve.slope)
            raise InputError(f"{name} turns negative at {crossing:g} bp; give the line a low of 0")
        unbounded = high == np.inf
    else:
        values = checked(name, curve, curve._landmarks(start), min_length)
        high = float(values.max())
        # A function that still climbs over the last decades sampled is taken for unbounded.
        unbounded = isinstance(curve, LengthFunction) and values[-1] > 1.05 * values[:-100].max()
    if unbounded:
        raise InputError(f"{name} is unbounded as the length grows; cap it at a highest value")
    return high
