"""Laws on the integers 0, 1, 2, ...: what a telomere gains or loses at a division.

A parameter may be a curve, which makes the law depend on the telomere's length. Integer
parameters are then rounded to the nearest integer.
"""

from collections.abc import Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import ArrayLike
from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from telopde.model.base import (
    LONGEST_LENGTH,
    Amount,
    Floats,
    Integers,
    Length,
    Part,
    from_family,
    require_increasing,
)
from telopde.model.curves import AnyCurve, Constant, Curve, checked
from telopde.model.errors import InputError

# Unbounded laws are cut where less than this remains, which is below rounding.
NEGLIGIBLE_TAIL = 1e-17


class Law(Part):
    """A law on the integers that may depend on a length."""

    def cdf(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        """P(draw ≤ amount) for a telomere of each length. The two arrays broadcast."""
        raise NotImplementedError

    def reach(self, lengths: Integers, min_length: int) -> tuple[int, int]:
        """The smallest and the largest draw that any of these lengths can give."""
        raise NotImplementedError

    def moment_limit(self, min_length: int) -> float:
        """The supremum of the α for which E[exp(α·draw)] is finite."""
        return np.inf

    def curves(self) -> list[Curve]:
        return [value for _, value in self if isinstance(value, Curve)]

    @property
    def depends_on_length(self) -> bool:
        return not all(isinstance(curve, Constant) for curve in self.curves())

    def pmf(self, lengths: ArrayLike, min_length: int) -> tuple[Integers, Floats]:
        """The possible draws, and a row of their probabilities for each length."""
        column = np.asarray(lengths, dtype=np.int64).reshape(-1, 1)
        low, high = self.reach(column, min_length)
        amounts = np.arange(low - 1, high + 1)
        cumulative = self.cdf(amounts, column, min_length)
        return amounts[1:], np.diff(np.broadcast_to(cumulative, (len(column), len(amounts))))

    def _real(self, key: str, lengths: Integers, min_length: int) -> Floats:
        name = f"the {key} of a {type(self).__name__.lower()} law"
        return np.minimum(checked(name, getattr(self, key), lengths, min_length), LONGEST_LENGTH)

    def _whole(self, key: str, lengths: Integers, min_length: int) -> Integers:
        return np.floor(self._real(key, lengths, min_length) + 0.5).astype(np.int64)


def _whole_if_constant(curve: Curve) -> None:
    if isinstance(curve, Constant) and (curve.value % 1 or curve.value > LONGEST_LENGTH):
        raise InputError(
            f"{curve.value:g} bp is not possible; give a whole number up to {LONGEST_LENGTH:,}"
        )


class Fixed(Law):
    """Always `value`."""

    family: Literal["fixed"] = "fixed"
    value: AnyCurve

    @model_validator(mode="after")
    def _check(self) -> Self:
        _whole_if_constant(self.value)
        return self

    def cdf(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        return (amounts >= self._whole("value", lengths, min_length)).astype(np.float64)

    def reach(self, lengths: Integers, min_length: int) -> tuple[int, int]:
        values = self._whole("value", lengths, min_length)
        return int(values.min()), int(values.max())


class Uniform(Law):
    """Uniform on the integers from `low` to `high`, both included."""

    family: Literal["uniform"] = "uniform"
    low: AnyCurve = Field(default=0, validate_default=True)
    high: AnyCurve

    @model_validator(mode="after")
    def _check(self) -> Self:
        _whole_if_constant(self.low)
        _whole_if_constant(self.high)
        if not self.depends_on_length:
            self._ends(np.zeros(1, dtype=np.int64), 1)
        return self

    def _ends(self, lengths: Integers, min_length: int) -> tuple[Integers, Integers]:
        low, high = (self._whole(key, lengths, min_length) for key in ("low", "high"))
        if (high < low).any():
            place = f" at {lengths[high < low].flat[0]} bp" if self.depends_on_length else ""
            raise InputError(f"a uniform law has its high below its low{place}; raise the high")
        return low, high

    def cdf(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        low, high = self._ends(lengths, min_length)
        return np.clip((amounts - (low - 1)) / (high - low + 1), 0.0, 1.0)

    def reach(self, lengths: Integers, min_length: int) -> tuple[int, int]:
        low, high = self._ends(lengths, min_length)
        return int(low.min()), int(high.max())


class Geometric(Law):
    """P(n) ∝ (mean/(1 + mean))^n on n = 0, 1, 2, ..."""

    family: Literal["geometric"] = "geometric"
    mean: AnyCurve

    def cdf(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        mean = self._real("mean", lengths, min_length)
        return 1.0 - (mean / (1 + mean)) ** np.maximum(amounts + 1, 0)

    def reach(self, lengths: Integers, min_length: int) -> tuple[int, int]:
        mean = float(self._real("mean", lengths, min_length).max())
        return 0, int(-np.log(NEGLIGIBLE_TAIL) / np.log1p(1 / mean)) if mean else 0

    def moment_limit(self, min_length: int) -> float:
        mean = self.mean.extremes(0, min_length)[1]
        return float(np.log1p(1 / mean)) if mean else np.inf


class Poisson(Law):
    """The Poisson law of a given mean."""

    family: Literal["poisson"] = "poisson"
    mean: AnyCurve

    def cdf(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        from scipy.special import pdtr

        mean = self._real("mean", lengths, min_length)
        return np.where(amounts < 0, 0.0, pdtr(np.maximum(amounts, 0), mean))

    def reach(self, lengths: Integers, min_length: int) -> tuple[int, int]:
        mean = self._real("mean", lengths, min_length)
        low, high, depth = float(mean.min()), float(mean.max()), -np.log(NEGLIGIBLE_TAIL)
        # Bernstein's inequality on either side.
        above = high + np.sqrt(2 * high * depth) + 2 * depth / 3 if high else 0
        return int(max(low - np.sqrt(2 * low * depth), 0)), int(np.ceil(above))


class Weighted(Law):
    """A table of `values`, with `weights` proportional to their probabilities."""

    family: Literal["weighted"] = "weighted"
    values: Annotated[tuple[Length, ...], Field(min_length=1)]
    weights: tuple[Amount, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        if len(self.weights) != len(self.values):
            raise InputError(
                f"{len(self.values)} values have {len(self.weights)} weights; give one for each"
            )
        if not 0 < sum(self.weights) < np.inf:
            raise InputError(
                "the weights have no positive finite sum; give probabilities or counts"
            )
        return self

    def support(self) -> tuple[Integers, Floats]:
        """The distinct values that can be drawn, in order, and their probabilities."""
        values, position = np.unique(np.array(self.values, dtype=np.int64), return_inverse=True)
        weights = np.bincount(position, self.weights)
        return values[weights > 0], weights[weights > 0] / weights.sum()

    def cdf(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        values, probabilities = self.support()
        cumulative = np.concatenate([[0.0], np.cumsum(probabilities)[:-1], [1.0]])
        shape = np.broadcast_shapes(np.shape(amounts), np.shape(lengths))
        return np.broadcast_to(cumulative[np.searchsorted(values, amounts, "right")], shape)

    def reach(self, lengths: Integers, min_length: int) -> tuple[int, int]:
        values, _ = self.support()
        return int(values[0]), int(values[-1])


def as_law(value: Any) -> Any:
    """Accept a described family, or a number or curve for a draw that is not random."""
    if isinstance(value, Law):
        return value
    if isinstance(value, Mapping):
        return from_family(value, (Fixed, Uniform, Geometric, Poisson, Weighted, ByLength))
    return Fixed(value=value)


AnyLaw = Annotated[SerializeAsAny[Law], BeforeValidator(as_law)]


class ByLength(Law):
    """laws[0] below lengths[0], then laws[i] from lengths[i − 1] on."""

    family: Literal["by_length"] = "by_length"
    lengths: Annotated[tuple[Length, ...], Field(min_length=1)]
    laws: tuple[AnyLaw, ...]

    @model_validator(mode="after")
    def _check(self) -> Self:
        require_increasing("lengths", self.lengths)
        if len(self.laws) != len(self.lengths) + 1:
            raise InputError(f"give {len(self.lengths) + 1} laws, one more than lengths")
        return self

    def curves(self) -> list[Curve]:
        return [curve for law in self.laws for curve in law.curves()]

    @property
    def depends_on_length(self) -> bool:
        return True

    def cdf(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        amounts, lengths = np.broadcast_arrays(amounts, lengths)
        piece = np.searchsorted(self.lengths, lengths, "right")
        cumulative = np.empty(amounts.shape)
        for index, law in enumerate(self.laws):
            inside = piece == index
            cumulative[inside] = law.cdf(amounts[inside], lengths[inside], min_length)
        return cumulative

    def reach(self, lengths: Integers, min_length: int) -> tuple[int, int]:
        piece = np.searchsorted(self.lengths, lengths, "right")
        ends = [self.laws[i].reach(lengths[piece == i], min_length) for i in np.unique(piece)]
        return min(low for low, _ in ends), max(high for _, high in ends)

    def moment_limit(self, min_length: int) -> float:
        return min(law.moment_limit(min_length) for law in self.laws)


class AbruptShortening(Part):
    """At a division each telomere, with this probability, also loses a draw from `loss`."""

    probability: AnyCurve
    loss: AnyLaw
