"""Where to look for the value of a parameter: rungs that lead away from its present value."""

import math
from typing import Any, NamedTuple

from telopde.model import InputError, Model
from telopde.model.base import LONGEST_LENGTH
from telopde.model.dynamics import Dynamics
from telopde.model.parameters import MOST_CHROMOSOMES
from telopde.studies.parameters import WHOLE, present_value, setting

_HINDRANCES = ("chromosomes", "overhang", "senescence_scale", "death_rate")
_DEAR = {"overhang": -1, "max_extension": 1, "halving_length": 1, "initial_length": 1}
_NEVER_ZERO = ("halving_length", "division_rate")


class Range(NamedTuple):
    start: float
    rungs: dict[int, list[float]]
    """The values to try in each direction, −1 and 1, from near to far."""
    ends: tuple[float, float]
    """The least and the greatest value that the model allows."""
    dear: int
    """The direction in which the far end is slow to solve; 0 if there is none."""


def usual_effect(name: str, quantity: str) -> int:
    """The sign of the usual slope. It only orders the search, which tries both ways."""
    return -1 if name in _HINDRANCES or (name, quantity) == ("min_length", "hayflick") else 1


def allowed(model: Model, name: str) -> tuple[float, float]:
    shortest = model.initial.extent(model.chromosomes)[0]
    return {
        "chromosomes": (1, MOST_CHROMOSOMES),
        "min_length": (model.parameter("overhang") or 1, shortest),
        "overhang": (1, model.min_length),
        "q0": (0.0, 1.0),
        "max_extension": (0, LONGEST_LENGTH),
        "initial_length": (model.min_length, LONGEST_LENGTH),
    }.get(name, (0.0, math.inf))


def typical_size(model: Model, name: str) -> float:
    """The scale of a parameter, also where its value is 0."""
    if value := present_value(model, name):
        return value
    if name.endswith("rate"):
        return Dynamics(model).active.fastest_division or 1.0
    return 1.0 if name == "q0" else model.parameter("overhang") or max(model.min_length / 10, 1)


def search_range(model: Model, name: str, between: Any) -> Range:
    start, size = present_value(model, name), typical_size(model, name)
    factors = (2, 8, 64, 1024) if name.endswith("rate") or name == "chromosomes" else (2, 8, 32)
    low, high = ends = allowed(model, name)
    if between is not None:
        low, high = _checked(model, name, between)
        start = min(max(start, low), high)
    elif name in _NEVER_ZERO:
        low = start / 1024
    if between is None and name not in ("q0", "overhang", "min_length"):
        high = min(high, size * factors[-1])
    down = [low + (start - low) * share for share in (1 / 2, 1 / 8, 0)]
    up = [*(min(max(start, size) * factor, high) for factor in factors), high]
    if name in WHOLE:
        down, up = [round(x) for x in down], [round(x) for x in up]
    down, up = ([x for x in dict.fromkeys(values) if x != start] for values in (down, up))
    return Range(start, {-1: down, 1: up}, ends, _DEAR.get(name, 0))


def _checked(model: Model, name: str, between: Any) -> tuple[float, float]:
    pieces = between.replace(",", ":").split(":") if isinstance(between, str) else between
    if not hasattr(pieces, "__len__") or len(pieces) != 2:
        raise InputError(f"between cannot be {between!r:.60}; give two values, like 0.3:0.6")
    low, high = sorted(setting(name, piece) for piece in pieces)
    if low == high:
        raise InputError("the two ends of between are equal; give a wider range")
    for end in (low, high):
        model.replace(**{name: end})
    return low, high
