"""From a name to the place of its number, and the names that a model has."""

import difflib
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from itertools import islice
from typing import Any, Protocol

from telopde.model import shortcuts
from telopde.model.cell_types import SHARED, CellType, require_known
from telopde.model.curves import Halving
from telopde.model.errors import InputError, UnsupportedError
from telopde.model.paths import routes
from telopde.model.rates import Rate
from telopde.model.shortcuts import BY_SYMBOL, PART_OF, PATH_OF, SCALARS
from telopde.model.starts import Start

FLAGS = (*SCALARS, "cycle_cv")
_LINKS = ("daughters", "switches")
_NO_SWITCH = (Rate(value=0.0),)
_MOST_OF_A_PART = 200
"""A table of measured lengths has too many numbers to list."""


class Described(Protocol):
    """A `Model`, which cannot be imported here since it reads its own numbers through paths."""

    @property
    def chromosomes(self) -> int: ...
    @property
    def min_length(self) -> int: ...
    @property
    def initial(self) -> Start: ...
    @property
    def types(self) -> Mapping[str, CellType] | None: ...
    def __iter__(self) -> Iterator[tuple[str, Any]]: ...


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
    node = part_at(model, owner, key, target)
    route = next(routes.matching(node, inner), None)
    flags = [each for each in SCALARS if _route_of(each, key, node) == route and route is not None]
    if route is None or (first in PATH_OF and first not in flags):
        raise _no_number(model, name, first in SCALARS and not rest)
    return Place(owner, key, target, route, name, next(iter(flags), None))


def part_at(model: Described, owner: str | None, key: str, target: str | None = None) -> Any:
    """The part as it acts on the cells of a type, or None if there is no such part."""
    own = (model.types or {}).get(owner or "")
    if own and target and key == "daughters":
        return float((own.daughters or {str(owner): 1.0}).get(target, 0))
    if own and target:
        return (own.switches or {}).get(target, _NO_SWITCH)
    part = part_of_type(dict(model).get(key), own, key)
    if isinstance(part, Halving) and part.halving_length is None:
        return part.model_copy(update={"halving_length": model.min_length})
    return part


def part_of_type(part: Any, own: CellType | None, key: str) -> Any:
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
            node = None if own and key in SHARED else part_at(model, owner, key)
            by_route = {_route_of(flag, key, node): flag for flag in PATH_OF}
            for name, words in within(key, node):
                flag = by_route.get(next(routes.matching(node, words)))
                if not own or inherited or key in stated or flag in stated:
                    yield prefix + (flag if flag and flags else name)
        for key in _LINKS if own else ():
            for target in (model.types if inherited else getattr(own, key)) or ():
                if (key, target) != ("switches", owner):
                    node = part_at(model, owner, key, target)
                    yield from (name for name, _ in within(f"{prefix}{key}.{target}", node))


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
