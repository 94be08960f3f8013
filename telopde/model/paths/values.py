"""The number at a path, and the values that it may take."""

import math
from collections.abc import Iterable
from typing import Any

from telopde.model import shortcuts
from telopde.model.base import LONGEST_LENGTH, finite, parse_length
from telopde.model.errors import InputError
from telopde.model.paths import routes
from telopde.model.paths.places import Described, Place, locate, part_at

_LARGEST_WHOLE = 2**53


def _leaf(model: Described, place: Place) -> routes.Leaf:
    """Of any number but a daughter's chance."""
    if place.route:
        return routes.Leaf(part_at(model, place.owner, place.key, place.target), place.route)
    return routes.Leaf(model, (place.key,))


def read(model: Described, path: str) -> float:
    """The number, which is an int where it must be whole."""
    place = locate(model, path)
    if place.key == "daughters":
        return float(part_at(model, place.owner, place.key, place.target))
    leaf = _leaf(model, place)
    return int(leaf.value) if leaf.whole else leaf.value


def is_whole(model: Described, path: str) -> bool:
    place = locate(model, path)
    return place.key != "daughters" and _leaf(model, place).whole


def is_length(model: Described, path: str) -> bool:
    """Whether it is in bp, and so may be written like 8kb."""
    place = locate(model, path)
    return place.key != "daughters" and _leaf(model, place).length


def number(name: str, value: Any, *, length: bool = False) -> float:
    """A finite number, from itself or from text. A `length` may be written like 8kb."""
    if isinstance(value, str):
        try:
            value = parse_length(value) if length else float(value)
        except ValueError:
            example = ", such as 8000 or 8kb" * length
            raise InputError(f"{name} cannot be {value!r:.60}; give a number{example}") from None
    if isinstance(value, int | float) and _LARGEST_WHOLE < abs(value) < math.inf:
        raise InputError(f"{name} is far too large; give less than {_LARGEST_WHOLE:.0e}")
    return finite(name, value)


def settings(model: Described, path: str, values: Iterable[Any]) -> list[float]:
    """Each value as a `number` for this path, which is an int where it must be whole."""
    name, length, whole = locate(model, path).name, is_length(model, path), is_whole(model, path)
    found = [number(name, value, length=length) for value in values]
    for wrong in (value for value in found if whole and value % 1):
        raise InputError(f"{name} cannot be {wrong:g}; give a whole number")
    return list(map(int, found)) if whole else found


def domain(model: Described, path: str) -> tuple[float, float]:
    """The least and the greatest value that it can take while the other numbers stay as they are.

    Either may be infinite. An end that is itself excluded, like a width of 0, gives the nearest
    float that is not. `written` may still refuse a value, such as a line's that turns it negative.
    """
    place = locate(model, path)
    if place.key == "daughters":
        return 0.0, 1.0
    leaf = _leaf(model, place)
    low, high = leaf.limits()
    if place.flag == "overhang":
        return 1, model.min_length
    if place.key == "min_length":
        losses = (part_at(model, owner, "overhang") for owner in (None, *(model.types or ())))
        least = max(shortcuts.read("overhang", loss) or 1 for loss in losses)
        return least, model.initial.extent(model.chromosomes)[0]
    if place.key == "initial" and leaf.length:
        return model.min_length, LONGEST_LENGTH
    is_chance = place.key == "telomerase" or place.route[:1] == ("probability",)
    return low, 1.0 if is_chance and leaf.height else high
