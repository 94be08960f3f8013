"""The laws that the program comes with, each with the closed forms that it has."""

import math
from abc import abstractmethod
from collections.abc import Iterator, Mapping
from typing import Annotated, Any, Literal, Self

import numpy as np
from numpy.typing import NDArray
from pydantic import BeforeValidator, Field, SerializeAsAny, model_validator

from telopde.model.base import (
    LONGEST_LENGTH,
    Amount,
    Floats,
    Integers,
    Length,
    Part,
    log,
    require_increasing,
)
from telopde.model.curves import AnyCurve, Curve, checked
from telopde.model.errors import InputError
from telopde.model.laws.law import Law, log_moment_of

# A law without a largest draw is cut where exp(−depth) remains.
_ROUNDING_DEPTH, _UNDERFLOW_DEPTH = -math.log(1e-17), 650.0


class _Parametric(Law):
    """A law that depends on the length only through parameters that are curves."""

    @property
    def depends_on_length(self) -> bool:
        return not all(curve.is_constant for curve in self.curves())

    def _parameter(self, key: str, lengths: Integers, min_length: int) -> Floats:
        name = f"the {key} of a {type(self).__name__.lower()} law"
        return np.minimum(checked(name, getattr(self, key), lengths, min_length), LONGEST_LENGTH)

    def _worst(self, key: str, orders: Floats, start: int, min_length: int) -> float:
        """The value of a parameter that makes the moments of these orders largest."""
        ends = getattr(self, key).proved_extremes(start, min_length)
        return float(min(ends[bool((orders > 0).all())], LONGEST_LENGTH))


class _Interval(_Parametric):
    """Uniform between two parameters."""

    @abstractmethod
    def _end_keys(self) -> tuple[str, str]: ...

    @model_validator(mode="after")
    def _check(self) -> Self:
        for value in (float(curve(0, 1)) for curve in self.curves() if curve.is_constant):
            if value % 1 or value > LONGEST_LENGTH:
                raise InputError(
                    f"{value:g} bp is not possible; give a whole number up to {LONGEST_LENGTH:,}"
                )
        if not self.depends_on_length:
            self._ends(np.zeros(1, dtype=np.int64), 1)
        return self

    def _ends(self, lengths: Integers, min_length: int) -> tuple[Floats, Floats]:
        ends = [
            self._parameter(key, lengths, min_length) for key in dict.fromkeys(self._end_keys())
        ]
        low, high = np.floor(ends[0] + 0.5), np.floor(ends[-1] + 0.5)
        if (high < low).any():
            place = f" at {lengths[high < low].flat[0]} bp" if self.depends_on_length else ""
            raise InputError(f"a uniform law has its high below its low{place}; raise the high")
        return low, high

    def reach(self, lengths: Integers, min_length: int) -> tuple[int, int]:
        low, high = self._ends(lengths, min_length)
        return int(low.min()), int(high.max())

    def masses(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        low, high = self._ends(lengths, min_length)
        return ((low <= amounts) & (amounts <= high)) / (high - low + 1)

    def cdf(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        low, high = self._ends(lengths, min_length)
        return np.clip((amounts - (low - 1)) / (high - low + 1), 0.0, 1.0)

    def tail(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        low, high = self._ends(lengths, min_length)
        return np.clip((high - amounts + 1) / (high - low + 1), 0.0, 1.0)

    def mass_error(self, largest: int) -> float:
        return 0.0

    def log_moment(self, orders: Floats, start: int, min_length: int) -> Floats:
        ends = (self._worst(key, orders, start, min_length) for key in self._end_keys())
        low, high = (np.floor(end + 0.5) for end in ends)
        count, size = max(high - low, 0) + 1, np.abs(orders)
        spread = np.log(np.expm1(-size * count) / (count * np.expm1(-size)))
        return orders * np.where(orders > 0, low + count - 1, low) + spread


class Fixed(_Interval):
    """Always `value`."""

    family: Literal["fixed"] = "fixed"
    value: AnyCurve

    def _end_keys(self) -> tuple[str, str]:
        return "value", "value"

    def keeps_order(self) -> bool:
        return self.value.is_constant or self.value.greatest_slope() < 0.999


class Uniform(_Interval):
    """Uniform on the integers from `low` to `high`, both included."""

    family: Literal["uniform"] = "uniform"
    low: AnyCurve = Field(default=0, validate_default=True)
    high: AnyCurve

    def _end_keys(self) -> tuple[str, str]:
        return "low", "high"


class _Unbounded(_Parametric):
    """A law that can draw any amount, unless its parameter `mean` is 0."""

    def _mean(self, lengths: Integers, min_length: int) -> Floats:
        return self._parameter("mean", lengths, min_length)

    def _mean_at_floor(self, min_length: int) -> float:
        return float(self._mean(np.array(min_length), min_length))

    def consecutive_draws(self, least: int, min_length: int) -> int | None:
        return least + 1 if self._mean_at_floor(min_length) else None


class Geometric(_Unbounded):
    """P(n) ∝ (mean/(1 + mean))^n on n = 0, 1, 2, ..."""

    memoryless = True
    family: Literal["geometric"] = "geometric"
    mean: AnyCurve

    def reach(self, lengths: Integers, min_length: int) -> tuple[int, int]:
        mean = float(self._mean(lengths, min_length).max())
        return 0, int(_ROUNDING_DEPTH / np.log1p(1 / mean)) if mean else 0

    def full_reach(self, lengths: Integers, min_length: int) -> tuple[int, int]:
        mean = float(self._mean(lengths, min_length).max())
        return 0, int(_UNDERFLOW_DEPTH * (1 + mean)) if mean else 0

    def masses(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        return self.tail(amounts, lengths, min_length) / (1 + self._mean(lengths, min_length))

    def cdf(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        return 1.0 - self.tail(amounts + 1, lengths, min_length)

    def tail(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        mean = self._mean(lengths, min_length)
        return (mean / (1 + mean)) ** np.maximum(amounts, 0)

    def mass_error(self, largest: int) -> float:
        return 0.0

    def moment_limit(self, min_length: int) -> float:
        mean = self.mean.extremes(0, min_length)[1]
        return float(np.log1p(1 / mean)) if mean else np.inf

    def log_moment(self, orders: Floats, start: int, min_length: int) -> Floats:
        mean = self._worst("mean", orders, start, min_length)
        excess = mean * np.expm1(np.minimum(orders, _UNDERFLOW_DEPTH))
        return np.where(excess < 1, -np.log1p(-np.where(excess < 1, excess, 0.0)), np.inf)

    def tail_ratio(self, min_length: int) -> float:
        return math.exp(self.log_tail(1, min_length))

    def log_tail(self, amount: int, min_length: int) -> float:
        mean = self._mean_at_floor(min_length)
        return -amount * math.log1p(1 / mean) if mean else super().log_tail(amount, min_length)

    def log_excess(self, order: float, count: int, min_length: int) -> Floats:
        if not self._mean_at_floor(min_length):
            return np.zeros(count)
        tails = np.arange(count) * self.log_tail(1, min_length)
        moment = self.log_moment(np.array(order), min_length, min_length)
        return np.logaddexp(log(-np.expm1(tails)), tails + moment)


class Poisson(_Unbounded):
    """The Poisson law of a given mean."""

    family: Literal["poisson"] = "poisson"
    mean: AnyCurve

    def reach(self, lengths: Integers, min_length: int) -> tuple[int, int]:
        mean, depth = self._mean(lengths, min_length), _ROUNDING_DEPTH
        low, high = float(mean.min()), float(mean.max())
        # Bernstein's inequality on either side.
        above = high + np.sqrt(2 * high * depth) + 2 * depth / 3 if high else 0
        return int(max(low - np.sqrt(2 * low * depth), 0)), int(np.ceil(above))

    def full_reach(self, lengths: Integers, min_length: int) -> tuple[int, int]:
        mean, depth = float(self._mean(lengths, min_length).max()), _UNDERFLOW_DEPTH
        return 0, int(mean + np.sqrt(2 * mean * depth) + depth) if mean else 0

    def masses(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        from scipy.special import gammaln, xlogy

        mean = self._mean(lengths, min_length)
        return np.exp(xlogy(amounts, mean) - mean - gammaln(amounts + 1))

    def cdf(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        from scipy.special import pdtr

        mean = self._mean(lengths, min_length)
        return np.where(amounts < 0, 0.0, pdtr(np.maximum(amounts, 0), mean))

    def tail(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        from scipy.special import pdtrc

        mean = self._mean(lengths, min_length)
        return np.where(amounts > 0, pdtrc(np.maximum(amounts - 1, 0), mean), 1.0)

    def log_moment(self, orders: Floats, start: int, min_length: int) -> Floats:
        mean = self._worst("mean", orders, start, min_length)
        return mean * np.expm1(np.minimum(orders, _UNDERFLOW_DEPTH))

    def tail_ratio(self, min_length: int) -> float:
        return 1.0

    def log_tail(self, amount: int, min_length: int) -> float:
        if amount >= self.full_reach(np.array(min_length), min_length)[1] > 0:
            mean = self._mean_at_floor(min_length)
            return amount * (1 + math.log(mean / amount)) - mean  # Chernoff
        return super().log_tail(amount, min_length)

    def log_excess(self, order: float, count: int, min_length: int) -> Floats:
        from scipy.special import pdtr, pdtrc

        mean, gaps = self._mean_at_floor(min_length), np.arange(count)
        moment = self.log_moment(np.array(order), min_length, min_length)
        beyond = moment - order * gaps + log(pdtrc(gaps, mean * math.exp(min(order, 600))))
        return np.logaddexp(log(pdtr(gaps, mean)), beyond)


class Weighted(_Parametric):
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

    def reach(self, lengths: Integers, min_length: int) -> tuple[int, int]:
        values, _ = self.support()
        return int(values[0]), int(values[-1])

    def masses(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        values, probabilities = self.support()
        place = np.minimum(np.searchsorted(values, amounts), len(values) - 1)
        return probabilities[place] * (values[place] == amounts)

    def cdf(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        values, probabilities = self.support()
        cumulative = np.concatenate([[0.0], np.cumsum(probabilities)[:-1], [1.0]])
        shape = np.broadcast_shapes(np.shape(amounts), np.shape(lengths))
        return np.broadcast_to(cumulative[np.searchsorted(values, amounts, "right")], shape)

    def tail(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        values, probabilities = self.support()
        return np.append(np.cumsum(probabilities[::-1])[::-1], 0.0)[values.searchsorted(amounts)]

    def mass_error(self, largest: int) -> float:
        return 0.0

    def log_moment(self, orders: Floats, start: int, min_length: int) -> Floats:
        return log_moment_of(*self.support(), orders)


def _as_law(value: Any) -> Any:
    """Accept a described family, or a number or curve for a draw that is not random."""
    if isinstance(value, Law):
        return value
    return Law.described(value) if isinstance(value, Mapping) else Fixed(value=value)


AnyLaw = Annotated[SerializeAsAny[Law], BeforeValidator(_as_law)]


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

    def _from(self, length: int) -> tuple[Law, ...]:
        return self.laws[np.searchsorted(self.lengths, length, "right") :]

    def _pieces(self, lengths: Integers) -> Iterator[tuple[Law, NDArray[np.bool_]]]:
        """Each law that applies to some of these lengths, and to which."""
        piece = np.searchsorted(self.lengths, lengths, "right")
        masks = ((law, piece == index) for index, law in enumerate(self.laws))
        return ((law, inside) for law, inside in masks if inside.any())

    def _joined(self, method: str, amounts: Integers, lengths: Integers, floor: int) -> Floats:
        amounts, lengths = np.broadcast_arrays(amounts, lengths)
        result = np.empty(amounts.shape)
        for law, inside in self._pieces(lengths):
            result[inside] = getattr(law, method)(amounts[inside], lengths[inside], floor)
        return result

    def _widest(self, method: str, lengths: Integers, floor: int) -> tuple[int, int]:
        ends = [getattr(law, method)(lengths[at], floor) for law, at in self._pieces(lengths)]
        return min(low for low, _ in ends), max(high for _, high in ends)

    def curves(self) -> list[Curve]:
        return [curve for law in self.laws for curve in law.curves()]

    def reach(self, lengths: Integers, min_length: int) -> tuple[int, int]:
        return self._widest("reach", lengths, min_length)

    def full_reach(self, lengths: Integers, min_length: int) -> tuple[int, int]:
        return self._widest("full_reach", lengths, min_length)

    def masses(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        return self._joined("masses", amounts, lengths, min_length)

    def cdf(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        return self._joined("cdf", amounts, lengths, min_length)

    def tail(self, amounts: Integers, lengths: Integers, min_length: int) -> Floats:
        return self._joined("tail", amounts, lengths, min_length)

    def mass_error(self, largest: int) -> float:
        return max(law.mass_error(largest) for law in self.laws)

    def moment_limit(self, min_length: int) -> float:
        return min(law.moment_limit(min_length) for law in self.laws)

    def log_moment(self, orders: Floats, start: int, min_length: int) -> Floats:
        return np.max([law.log_moment(orders, start, min_length) for law in self._from(start)], 0)

    def consecutive_draws(self, least: int, min_length: int) -> int | None:
        return self._from(min_length)[0].consecutive_draws(least, min_length)


class AbruptShortening(Part):
    """At a division each telomere, with this probability, also loses a draw from `loss`."""

    probability: AnyCurve
    loss: AnyLaw
