"""Where to look for the value of a parameter: rungs that lead away from its present value."""

from typing import Any, NamedTuple

from telopde.model import InputError, Model, paths
from telopde.model.parameters import MOST_CHROMOSOMES, RATES
from telopde.model.type_graph import TypeGraph

_HINDRANCES = ("chromosomes", "overhang", "abrupt_shortening", "senescence_rate", "death_rate")
_DEAR = {"overhang": -1, "cycle_cv": -1, "extension": 1, "halving_length": 1, "initial": 1}
_RATES = (*RATES, "switches")
_OPEN_END = 1024
"""A number that cannot be 0 is searched down to its value divided by this."""


class Range(NamedTuple):
    start: float
    rungs: dict[int, list[float]]
    """The values to try in each direction, −1 and 1, from near to far."""
    ends: tuple[float, float]
    """The least and the greatest value that the model allows."""
    dear: int
    """The direction in which the far end is slow to solve; 0 if there is none."""


def usual_effect(place: paths.Place, quantity: str) -> int:
    """The sign of the usual slope. It only orders the search, which tries both ways."""
    return (
        -1 if place.key in _HINDRANCES or (place.key, quantity) == ("min_length", "hayflick") else 1
    )


def typical_size(model: Model, name: str) -> float:
    """The scale of a parameter, also where its value is 0."""
    if value := paths.read(model, name):
        return abs(value)
    if paths.is_length(model, name):
        return model.parameter("overhang") or max(model.min_length / 10, 1)
    place = paths.locate(model, name)
    size = (TypeGraph(model).fastest_division or 1.0) if place.key in _RATES else 1.0
    return size / model.min_length if "slope" in place.route else size


def search_range(model: Model, name: str, between: Any) -> Range:
    place, length = paths.locate(model, name), paths.is_length(model, name)
    start, size = paths.read(model, name), typical_size(model, name)
    wide = (place.key in _RATES and not length) or place.key == "chromosomes"
    factors = (2, 8, 64, 1024) if wide else (2, 8, 32)
    low, high = ends = paths.domain(model, name)
    if between is not None:
        low, high = _checked(model, name, between)
        start = min(max(start, low), high)
    else:
        if 0 < low < 1e-300 or place.flag == "division_rate":
            low = start / _OPEN_END
        low = max(low, min(start, 0) - size * factors[-1])
        # The limits on K and on lengths only guard the memory, and are too far to solve at.
        if high >= MOST_CHROMOSOMES:
            high = min(high, size * factors[-1])
    down = [low + (start - low) * share for share in (1 / 2, 1 / 8, 0)]
    up = [*(min(max(start, size) * factor, high) for factor in factors), high]
    if paths.is_whole(model, name):
        down, up = [round(x) for x in down], [round(x) for x in up]
    down, up = ([x for x in dict.fromkeys(values) if x != start] for values in (down, up))
    return Range(
        start, {-1: down, 1: up}, ends, _DEAR.get(place.flag or "") or _DEAR.get(place.key, 0)
    )


def _checked(model: Model, name: str, between: Any) -> tuple[float, float]:
    pieces = between.replace(",", ":").split(":") if isinstance(between, str) else between
    if not hasattr(pieces, "__len__") or len(pieces) != 2:
        raise InputError(f"between cannot be {between!r:.60}; give two values, like 0.3:0.6")
    low, high = sorted(paths.settings(model, name, pieces))
    if low == high:
        raise InputError("the two ends of between are equal; give a wider range")
    for end in (low, high):
        paths.written(model, {name: end})
    return low, high
