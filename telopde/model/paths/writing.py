"""A model with some of its numbers changed."""

import math
import re
from collections.abc import Mapping
from numbers import Real
from typing import Any, TypeVar

from telopde.model import shortcuts
from telopde.model.errors import InputError
from telopde.model.paths import routes
from telopde.model.paths.places import Described, Place, locate, part_at, part_of_type
from telopde.model.shortcuts import PART_OF

_Model = TypeVar("_Model", bound=Described)


def written(model: _Model, values: Mapping[str, Any]) -> _Model:
    """The model with these numbers changed and all else kept. It is checked once, as a whole."""
    changes: dict[Place, Any] = {}
    for path, value in values.items():
        place = locate(model, path)
        for twin in (each for each in changes if each == place):
            raise InputError(f"{twin.name} and {place.name} are the same number; give only one")
        changes[place] = value

    def of(owner: str | None) -> dict[Place, Any]:
        return {place: value for place, value in changes.items() if place.owner == owner}

    parts = dict(model)
    for key in dict.fromkeys(place.key for place in of(None)):
        parts[key] = _changed(parts[key], {p: v for p, v in of(None).items() if p.key == key})
    if model.types:
        parts["types"] = {
            name: _changed_type(model, parts, name, of(name)) if of(name) else own
            for name, own in model.types.items()
        }
    return type(model)(**parts)


def _changed(part: Any, changes: Mapping[Place, Any]) -> Any:
    try:
        if all(place.flag in PART_OF for place in changes):
            for place, value in changes.items():
                part = shortcuts.write(str(place.flag), part, value)
            return part
        return routes.rebuilt(part, {place.route: value for place, value in changes.items()})
    except InputError as error:
        # The part knows only its own key, which is not the name that the user gave.
        named = " and ".join(place.name for place in changes)
        cause, renamed = re.subn(r"^[\w.]+(?= cannot be)", lambda _: named, str(error))
        raise InputError(cause if renamed and len(changes) == 1 else f"{named}: {error}") from None


def _changed_type(
    model: Described, parts: Mapping[str, Any], name: str, changes: Mapping[Place, Any]
) -> dict[str, Any]:
    assert model.types
    own = model.types[name]
    fields = dict(own)
    for key, target in dict.fromkeys((place.key, place.target) for place in changes):
        alike = {p: value for p, value in changes.items() if (p.key, p.target) == (key, target)}
        if key == "switches":
            rate = _changed(part_at(model, name, key, target), alike)
            fields[key] = {**(fields[key] or {}), target: rate}
        elif key != "daughters":
            part = _changed(part_of_type(parts[key], own, key), alike)
            if fields[key] is None and all(place.flag in PART_OF for place in alike):
                # With only the flag, the type goes on inheriting the rest of the part.
                fields |= {str(place.flag): value for place, value in alike.items()}
            else:
                fields |= {flag: None for flag in fields if PART_OF.get(flag) == key} | {key: part}
    if chances := {place: value for place, value in changes.items() if place.key == "daughters"}:
        fields["daughters"] = _rescaled(model, name, chances)
    return fields


def _rescaled(model: Described, mother: str, changes: Mapping[Place, Any]) -> dict[str, float]:
    """The chances not given share what is left, as they did; or else the mother's type has it."""
    assert model.types
    for place, value in changes.items():
        if isinstance(value, bool) or not isinstance(value, Real) or not 0 <= float(value) <= 1:
            raise InputError(f"{place.name} cannot be {value!s:.60}; give a chance from 0 to 1")
    given = {str(place.target): float(value) for place, value in changes.items()}
    before = model.types[mother].daughters or {mother: 1.0}
    left, free = 1 - math.fsum(given.values()), [each for each in model.types if each not in given]
    weights = {each: before[each] for each in free if each in before}
    if not any(weights.values()) and left > 1e-12:
        heirs = [mother] if mother in free else list(weights) or free
        if len(heirs) > 1:
            raise InputError(
                f"it is unclear which type takes the rest of types.{mother}.daughters; "
                f"give a chance to one of {', '.join(heirs)} too"
            )
        weights = dict.fromkeys(heirs, 1.0)
    total = math.fsum(weights.values()) or 1.0
    return {**before, **given} | {each: max(left, 0) * w / total for each, w in weights.items()}
