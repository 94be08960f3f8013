"""The free numbers of a fit, and the coordinates in which they are searched.

A number x has the coordinate asinh(x/unit), where the unit is a hundredth of its usual size. That
is a logarithm, in which trade-offs are nearly straight, but it can reach 0.
"""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from telopde.model import InputError, Model, TooLargeError, paths
from telopde.model.base import LONGEST_LENGTH, Floats, parse_length
from telopde.model.options import finite
from telopde.studies.search_ranges import typical_size

MOST_FREE = 12
Mask = NDArray[np.bool_]
_SPAN = 1e4
"""Where the model sets no limit, the search stays within this factor of the usual size."""
_BOUND_EACH_OTHER = ("overhang", "min_length", "initial")


class Free(NamedTuple):
    name: str
    start: float
    low: float
    high: float
    unit: float
    whole: bool
    stated: bool
    """Whether the user gave the range."""
    endless: tuple[bool, bool]
    """Whether `low` and `high` are only where the search stops."""


def stated_ranges(free: Any) -> dict[str, tuple[Any, Any]]:
    """From names, texts like "q0=0.1:0.9", or a mapping. An end that is not given is None."""
    pairs: list[tuple[Any, Any]] = []
    if isinstance(free, Mapping):
        pairs = list(free.items())
    else:
        for text in free if isinstance(free, list | tuple) else [free] if free else []:
            words = re.split(r",(?=\s*[^\W\d])", str(text))  # a comma in a range is no list
            pairs += [word.partition("=")[::2] for word in words if word.strip()]
    if not pairs:
        raise InputError("no parameter is free; name one, like --free q0 or --free q0=0.1:0.9")
    if len(pairs) > MOST_FREE:
        raise TooLargeError(f"{len(pairs)} parameters are free; free at most {MOST_FREE}")
    ranges = {}
    for name, span in pairs:
        ends = (span or ":").split(":") if isinstance(span, str | None) else span
        if not hasattr(ends, "__len__") or len(ends) != 2:
            raise InputError(
                f"the range of {name!s:.60} cannot be {span!r:.60}; write LOW:HIGH, like 0.1:0.9"
            )
        # The names of types keep their hyphens.
        plain = str(name).strip().lstrip("-")
        plain = plain if plain.startswith("types.") else plain.replace("-", "_")
        if plain in ranges:
            raise InputError(f"{name!s:.60} is free twice; name it once")
        low, high = (end.strip() or None if isinstance(end, str) else end for end in ends)
        ranges[plain] = (low, high)
    return ranges


def free_numbers(model: Model, free: Any) -> list[Free]:
    ranges = stated_ranges(free)
    places = [paths.locate(model, name) for name in ranges]
    paths.written(model, {name: paths.read(model, name) for name in ranges})  # refuses twins
    linked = {place.key for place in places if place.key in _BOUND_EACH_OTHER}
    coupled = linked if "min_length" in linked and len(linked) > 1 else set()
    return [
        _free(model, name, ends, place.key in coupled and paths.is_length(model, name))
        for (name, ends), place in zip(ranges.items(), places, strict=True)
    ]


def _free(model: Model, name: str, ends: tuple[Any, Any], coupled: bool) -> Free:
    """A `coupled` number has limits that move with another free one."""
    whole, start = paths.is_whole(model, name), paths.read(model, name)
    least, most = (1, LONGEST_LENGTH) if coupled else paths.domain(model, name)
    asked = [None if end is None else _number(model, name, end) for end in ends]
    low = least if asked[0] is None else max(asked[0], least)
    high = most if asked[1] is None else min(asked[1], most)
    if whole:
        low, high = float(np.ceil(low)), float(np.floor(high))
    if not low < high:
        raise InputError(
            f"{name} has no room between {asked[0] if asked[0] is not None else least:g} and "
            f"{asked[1] if asked[1] is not None else most:g}; give LOW below HIGH, within the "
            f"{least:g} to {most:g} that this model allows"
        )
    if not low <= start <= high:
        start = min(max(start, low), high)
        if math.isfinite(high - low):
            start = math.sqrt(low * high) if low > 1e-100 else (low + high) / 2
        start = round(start) if whole else start
    size = abs(start) or min(typical_size(model, name), high - low)
    endless = (0 < low < 1e-100 or low == -math.inf, high == math.inf)
    if 0 < low < 1e-100:  # 0 itself is excluded
        low = size / _SPAN
    low, high = (x if math.isfinite(x) else math.copysign(size * _SPAN, x) for x in (low, high))
    unit = size if low < 0 else max(size / 100, 1.0 if whole else 0.0)
    return Free(name, start, low, high, unit, whole, None not in asked, endless)


def _number(model: Model, name: str, value: Any) -> float | None:
    if isinstance(value, str):
        try:
            value = parse_length(value) if paths.is_length(model, name) else value
            value = float(value)
        except ValueError:
            raise InputError(f"{name} cannot end at {value!r:.60}; give a number") from None
    if isinstance(value, float) and math.isinf(value):
        return None
    if abs(finite(name, value)) > 1e15:
        raise InputError(f"{name} cannot end at {value:g}; give less than 1e15")
    return float(value)


@dataclass(frozen=True)
class Space:
    """A *point* is an array of coordinates, one for each free number."""

    free: list[Free]

    def __len__(self) -> int:
        return len(self.free)

    def _each(self, field: str) -> Any:
        return np.array([getattr(each, field) for each in self.free])

    @property
    def whole(self) -> Mask:
        return self._each("whole")

    @property
    def box(self) -> tuple[Floats, Floats]:
        return self.point(self._each("low")), self.point(self._each("high"))

    def point(self, values: Any) -> Floats:
        return np.arcsinh(np.asarray(values) / self._each("unit"))

    def values(self, point: Floats) -> Floats:
        """Within the ranges, whole where they must be, and without the dust of rounding."""
        values = np.sinh(np.clip(point * (np.abs(point) > 1e-9), *self.box)) * self._each("unit")
        values = np.where(self.whole, np.round(values), [float(f"{x:.12g}") for x in values])
        return np.clip(values, self._each("low"), self._each("high")) + 0.0

    def snapped(self, point: Floats) -> Floats:
        """The nearest point that can be solved."""
        return self.point(self.values(point))

    def grain(self, point: Floats) -> Floats:
        """The step to the next whole number, and 0 for the other coordinates."""
        return self.whole / np.hypot(self.values(point), self._each("unit"))

    def at_limit(self, point: Floats) -> Mask:
        low, high = self.box
        return (point <= low + 1e-9) | (point >= high - 1e-9)

    def cut_short(self, point: Floats) -> Floats:
        """The side, −1 or 1, on which a coordinate is at a limit that only the search has; or 0."""
        (low, high), endless = self.box, self._each("endless").T
        return 1.0 * (endless[1] & (point >= high - 1e-9)) - (endless[0] & (point <= low + 1e-9))

    def starts(self, count: int, seed: int, width: float = 1.0) -> list[Floats]:
        """The model's own point, and a Latin hypercube: over a stated range, or else around it."""
        first, (low, high) = self.point(self._each("start")), self.box
        reach = width * np.where(self.whole, 0.3, np.where(first == 0, 4.0, 1.0))
        stated = self._each("stated")
        low = np.where(stated, low, np.maximum(low, first - reach))
        high = np.where(stated, high, np.minimum(high, first + reach))
        random = np.random.default_rng(seed)
        ranks = random.permuted(np.tile(np.arange(count - 1), (len(self), 1)), axis=1).T
        shares = (ranks + random.random(ranks.shape)) / max(count - 1, 1)
        return [first, *(self.snapped(low + share * (high - low)) for share in shares)]
