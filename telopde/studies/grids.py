"""The axes of a sweep, from ranges and lists."""

import math
from collections.abc import Iterable, Mapping
from itertools import islice
from typing import Any

import numpy as np
from numpy.typing import NDArray

from telopde.model import InputError, Model, TooLargeError, paths
from telopde.model.options import whole

MOST_POINTS = 1_000_000
Axes = dict[str, NDArray[Any]]


def checked_axes(model: Model, vary: Any) -> Axes:
    """From a mapping of parameters to lists, or to text: "0.3:0.9:13" or "6kb,8kb"."""
    if not isinstance(vary, Mapping) or not vary:
        raise InputError("there is nothing to vary; give a parameter and its values, q0=0.3:0.9:13")
    axes: Axes = {}
    for key, values in vary.items():
        place = paths.locate(model, key)
        if any(place == paths.locate(model, name) for name in axes):
            raise InputError(f"{place.name} is varied twice; give all its values in one list")
        paths.require_effect(model, key)
        axes[place.name] = _axis(model, place.name, values)
        _require_few(math.prod(map(len, axes.values())))
    return axes


def _require_few(points: int) -> None:
    if points > MOST_POINTS:
        raise TooLargeError(
            f"the grid has more than the limit of {MOST_POINTS:,} points; take fewer values"
        )


def _axis(model: Model, name: str, values: Any) -> NDArray[Any]:
    """The distinct values in the order given."""
    if isinstance(values, np.ndarray):
        values = values.ravel()
    if isinstance(values, str):
        pieces = [piece for piece in values.split(",") if piece.strip()]
        values = (each for piece in pieces for each in _expanded(model, name, piece))
    listed = list(islice(values, MOST_POINTS + 1)) if isinstance(values, Iterable) else [values]
    _require_few(len(listed))
    if not listed:
        raise InputError(f"{name} has no values; give a list like 1,2,5 or START:STOP:COUNT")
    return np.array(list(dict.fromkeys(paths.settings(model, name, listed))))


def _expanded(model: Model, name: str, text: str) -> Iterable[Any]:
    parts = text.split(":")
    if len(parts) == 1:
        return parts
    if len(parts) != 3:
        raise InputError(f"{text!r:.60} is no range; write START:STOP:COUNT, like 0.3:0.9:13")
    start, stop = (
        paths.number(name, part, length=paths.is_length(model, name)) for part in parts[:2]
    )
    label = f"the count in {name}=START:STOP:COUNT"
    count = whole(label, paths.number(label, parts[2]), 1 if start == stop else 2)
    _require_few(count)
    even = np.linspace(start, stop, count)
    if paths.is_whole(model, name):
        return np.floor(even + 0.5)
    # Rounding gives 0.35 and not 0.35000000000000003, so that a user can select it by name.
    return (float(f"{each:.14g}") for each in even)
