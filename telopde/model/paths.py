"""Any number of a model by its name: a flag, or a path of the keys of a model file.

    q0, cycle_cv, K                   a flag, or the paper's symbol for it
    senescence_rate.scale             a number within a part
    death_rate.1.scale                within a term of a sum; terms and lists count from 0
    telomerase_schedule.values.1      of a schedule; `values[1]` is the same
    types.tissue.q0                   of a type, whether it sets that number or inherits it
    types.stem.switches.tissue        the rate of a switch, which is 0 if there is none
    types.stem.daughters.tissue       a chance; a change rescales the others

A number at the top level is also that of every type that does not set its own. Keys may be in any
case and have the hyphens of flags, but the names of types are exact.

>>> model = telopde.Model(types={"stem": {}, "tissue": {"q0": 0.1}})
>>> changed = written(model, {"q0": 0.9, "types.stem.daughters.tissue": 0.25})
>>> [read(changed, f"types.{path}") for path in ("stem.q0", "tissue.q0", "stem.daughters.stem")]
[0.9, 0.1, 0.75]
"""

import difflib
import math
import re
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from numbers import Real
from typing import Any, Protocol, TypeVar

from telopde.model import routes, shortcuts
from telopde.model.base import LONGEST_LENGTH, finite, parse_length
from telopde.model.cell_types import SHARED, CellType, require_known
from telopde.model.curves import Halving
from telopde.model.errors import InputError, UnsupportedError
from telopde.model.rates import Rate
from telopde.model.shortcuts import BY_SYMBOL, PART_OF, PATH_OF, SCALARS
from telopde.model.starts import Start

FLAGS = (*SCALARS, "cycle_cv")
_LINKS = ("daughters", "switches")
_NO_SWITCH = (Rate(value=0.0),)
_LARGEST_WHOLE = 2**53
_MOST_OF_A_PART = 200
"""A table of measured lengths has too many numbers to list."""


class Described(Protocol):
    """A `Model`, which cannot be imported here since it reads its own numbers through this file."""

    @property
    def chromosomes(self) -> int: ...
    @property
    def min_length(self) -> int: ...
    @property
    def initial(self) -> Start: ...
    @property
    def types(self) -> Mapping[str, CellType] | None: ...
    def __iter__(self) -> Iterator[tuple[str, Any]]: ...


_Model = TypeVar("_Model", bound=Described)


@dataclass(frozen=True)
class Place:
    """Where a number is. Two paths name the same number if their places are equal."""

    owner: str | None
    """Its type; None at the top level."""
    key: str
    """The part that holds it, or `daughters` or `switches`."""
    target: str | None
    """The type that those two lead to."""
    route: routes.Route
    name: str = field(compare=False)
    """The path as it was given, in plain spelling."""
    flag: str | None = field(default=None, compare=False)


def locate(model: Described, path: Any) -> Place:
    """Raises `UnsupportedError` where the model has more than one number in that place."""
    given = re.sub(r"\[(\d+)\]", r".\1", str(path).strip().lstrip("-")).split(".")
    words = [word.strip().lower().replace("-", "_") for word in given]
    owner = target = None
    if words[0] == "types" and len(words) > 2:
        if model.types is None:
            raise InputError(f"{path!s:.60} names a type, but the model has none; add types to it")
        owner, words = given[1].strip(), words[2:]
        require_known(f"{path!s:.60}", owner, model.types)
    first, *rest = BY_SYMBOL.get(words[0], words[0]), *words[1:]
    if owner and first in SHARED:
        raise InputError(f"all types share {first}; name it without types.{owner}")
    if owner and first in _LINKS and rest:
        target, rest = given[3].strip(), rest[1:]
        require_known(f"{path!s:.60}", target, model.types or ())
        if first == "switches" and target == owner:
            raise InputError(f"{path!s:.60} leads to the same type; name another")
    name = ".".join(filter(None, [owner and f"types.{owner}", first, target, *rest]))
    key, *inner = PATH_OF[first].split(".") if first in PATH_OF and not rest else (first, *rest)
    node = _node(model, owner, key, target)
    route = next(routes.matching(node, inner), None)
    flags = [each for each in SCALARS if _route_of(each, key, node) == route and route is not None]
    if route is None or (first in PATH_OF and first not in flags):
        raise _no_number(model, name, first in SCALARS and not rest)
    return Place(owner, key, target, route, name, next(iter(flags), None))


def _node(model: Described, owner: str | None, key: str, target: str | None = None) -> Any:
    """The part as it acts on the cells of a type, or None if there is no such part."""
    own = (model.types or {}).get(owner or "")
    if own and target and key == "daughters":
        return float((own.daughters or {str(owner): 1.0}).get(target, 0))
    if own and target:
        return (own.switches or {}).get(target, _NO_SWITCH)
    part = _inherited(dict(model).get(key), own, key)
    if isinstance(part, Halving) and part.halving_length is None:
        return part.model_copy(update={"halving_length": model.min_length})
    return part


def _inherited(part: Any, own: CellType | None, key: str) -> Any:
    overrides = own.overrides() if own else {}
    for flag in overrides.keys() & {flag for flag in PART_OF if PART_OF[flag] == key}:
        part = shortcuts.write(flag, part, overrides[flag])
    return overrides.get(key, part)


def _route_of(flag: str, key: str, node: Any) -> routes.Route | None:
    part, *words = PATH_OF.get(flag, flag).split(".")
    if part != key or shortcuts.read(flag, node) is None:
        return None
    return next(routes.matching(node, words), None)


def _no_number(model: Described, name: str, is_flag: bool) -> InputError:
    known = names(model, inherited=True)
    *within, last = name.split(".")
    prefix = ".".join([*within, PART_OF.get(last, last) if is_flag else last, ""])
    inside = [each for each in _spelt(model, True, flags=False) if each.startswith(prefix)]
    if inside or is_flag:
        return UnsupportedError(
            f"{name} is no single number in this model, which has its own law, curve or schedule "
            f"in that place; choose {'one like ' if inside else 'another parameter'}"
            + ", ".join(inside[:4])
        )
    known = list(dict.fromkeys([*FLAGS, *known, *_spelt(model, True, flags=False)]))
    nearest = difflib.get_close_matches(name[:200], known, n=1, cutoff=0.5)
    remedy = f"choose from {', '.join(FLAGS)}, or give a path like senescence_rate.scale"
    return InputError(
        f"unknown parameter {name!r:.60}; {f'did you mean {nearest[0]!r}?' if nearest else remedy}"
    )


def names(model: Described, *, inherited: bool = False) -> list[str]:
    """One name for each number that the model states, a flag where there is one.

    With `inherited`, also for those that its types take from the top level. Of a long table, only
    the first numbers are listed.
    """
    return list(_spelt(model, inherited, flags=True))


def _spelt(model: Described, inherited: bool, *, flags: bool) -> Iterator[str]:
    def within(prefix: str, node: Any) -> Iterator[tuple[str, tuple[str, ...]]]:
        for words in islice(routes.spellings(node), _MOST_OF_A_PART):
            yield ".".join([prefix, *words]), words

    for owner, own in ((None, None), *(model.types or {}).items()):
        prefix, stated = (f"types.{owner}.", own.overrides()) if own else ("", {})
        for key in dict(model):
            node = None if own and key in SHARED else _node(model, owner, key)
            by_route = {_route_of(flag, key, node): flag for flag in PATH_OF}
            for name, words in within(key, node):
                flag = by_route.get(next(routes.matching(node, words)))
                if not own or inherited or key in stated or flag in stated:
                    yield prefix + (flag if flag and flags else name)
        for key in _LINKS if own else ():
            for target in (model.types if inherited else getattr(own, key)) or ():
                if (key, target) != ("switches", owner):
                    node = _node(model, owner, key, target)
                    yield from (name for name, _ in within(f"{prefix}{key}.{target}", node))


def _leaf(model: Described, place: Place) -> routes.Leaf:
    """Of any number but a daughter's chance."""
    if place.route:
        return routes.Leaf(_node(model, place.owner, place.key, place.target), place.route)
    return routes.Leaf(model, (place.key,))


def read(model: Described, path: str) -> float:
    """The number, which is an int where it must be whole."""
    place = locate(model, path)
    if place.key == "daughters":
        return float(_node(model, place.owner, place.key, place.target))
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
        losses = (_node(model, owner, "overhang") for owner in (None, *(model.types or ())))
        least = max(shortcuts.read("overhang", loss) or 1 for loss in losses)
        return least, model.initial.extent(model.chromosomes)[0]
    if place.key == "initial" and leaf.length:
        return model.min_length, LONGEST_LENGTH
    is_chance = place.key == "telomerase" or place.route[:1] == ("probability",)
    return low, 1.0 if is_chance and leaf.height else high


def kept_by(model: Described, path: str) -> list[str]:
    """The types that a change at the top level does not reach, since they set their own."""
    place = locate(model, path)
    types = {} if place.owner else model.types or {}
    return [name for name, own in types.items() if {place.key, place.flag} & {*own.overrides()}]


def unreached(model: Described, path: str) -> str | None:
    """What to tell a user who changes a number at the top level that some types do not take."""
    kept, name = kept_by(model, path), locate(model, path).name
    if not kept:
        return None
    if len(kept) == len(model.types or ()):
        cause = f"{name} has no effect, since every type sets its own"
    else:
        cause = f"{name} does not reach {', '.join(kept)}, since a type keeps what it sets itself"
    return f"{cause}; name that of a type like types.{kept[0]}.{name}"


def require_effect(model: Described, path: str) -> None:
    if model.types and len(kept_by(model, path)) == len(model.types):
        raise UnsupportedError(unreached(model, path))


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
            rate = _changed(_node(model, name, key, target), alike)
            fields[key] = {**(fields[key] or {}), target: rate}
        elif key != "daughters":
            part = _changed(_inherited(parts[key], own, key), alike)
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
