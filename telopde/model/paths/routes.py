"""The numbers within one part of a model: the routes to them, and the limits of each.

A *route* lists every key and index on the way from a part to a number. A user's path may leave out
the steps that a model file leaves out: the index of a rate's only term, and the `value` of a term,
of a fixed law and of a constant.
"""

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any, get_args

from pydantic.fields import FieldInfo

from telopde.model.base import LONGEST_LENGTH, Part, parse_length
from telopde.model.curves import Constant, Table
from telopde.model.laws.builtin import ByLength, Fixed, Uniform
from telopde.model.rates import Rate, Term
from telopde.model.schedules import Ramps, Sine, Steps

Route = tuple[str | int, ...]


def _is_number(node: Any) -> bool:
    return isinstance(node, int | float) and not isinstance(node, bool)


def _children(node: Any) -> dict[Any, Any]:
    if isinstance(node, tuple):
        return dict(enumerate(node))
    return dict(node) if isinstance(node, Part) else {}


def _silent_step(node: Any, *, last: bool) -> str | int | None:
    """The step that a path may leave out. A term with a schedule is more than its value."""
    if isinstance(node, tuple):
        return 0 if len(node) == 1 and isinstance(node[0], Term) else None
    if isinstance(node, Rate) and node.schedule and last:
        return None
    return "value" if isinstance(node, Rate | Fixed | Constant) else None


def matching(node: Any, words: Sequence[str]) -> Iterator[Route]:
    """The routes that these words can mean, the most literal first."""
    if _is_number(node) and not words:
        yield ()
    children = _children(node)
    if words:
        step = int(words[0]) if words[0].isdecimal() and len(words[0]) < 10 else words[0]
        if step in children:
            yield from ((step, *rest) for rest in matching(children[step], words[1:]))
    if (silent := _silent_step(node, last=not words)) is not None:
        yield from ((silent, *rest) for rest in matching(children[silent], words))


def spellings(node: Any) -> Iterator[tuple[str, ...]]:
    """The fewest words that name each number."""
    if _is_number(node):
        yield ()
    for step, child in _children(node).items():
        for rest in spellings(child):
            yield rest if step == _silent_step(node, last=not rest) else (str(step), *rest)


def along(node: Any, route: Route) -> list[Any]:
    """The node, all that lies on the route, and last the number."""
    nodes = [node]
    for step in route:
        nodes.append(nodes[-1][step] if isinstance(step, int) else getattr(nodes[-1], step))
    return nodes


def rebuilt(node: Any, values: Mapping[Route, Any]) -> Any:
    """The node with these numbers changed. Each part is checked once, with all its changes."""
    if () in values:
        return values[()]
    children = _children(node)
    for step in {route[0] for route in values}:
        below = {route[1:]: value for route, value in values.items() if route[0] == step}
        children[step] = rebuilt(children[step], below)
    return tuple(children.values()) if isinstance(node, tuple) else type(node)(**children)


def _declared(annotation: Any) -> Iterator[Any]:
    """The constraints and validators anywhere in a field's type."""
    yield annotation
    if isinstance(annotation, FieldInfo):
        inner = (annotation.annotation, *annotation.metadata)
    else:
        inner = get_args(annotation)
    for each in inner:
        yield from _declared(each)


class Leaf:
    """The number at the end of a route from a part, seen with the parts around it."""

    def __init__(self, root: Any, route: Route) -> None:
        nodes = along(root, route)
        self.value = nodes[-1]
        held = [each for each in zip(nodes, route, strict=False) if isinstance(each[0], Part)]
        self._part, self._key = held[-1]
        self._declared = list(_declared(type(self._part).model_fields[self._key]))
        self._index = route[-1] if isinstance(route[-1], int) else None
        # A constant is the parameter of whatever holds it.
        self._user, self._role = held[-2] if isinstance(self._part, Constant) else held[-1]

    @property
    def whole(self) -> bool:
        return int in self._declared or isinstance(self._user, Fixed | Uniform)

    @property
    def length(self) -> bool:
        """Whether it is in bp."""
        parsed = any(getattr(each, "func", None) is parse_length for each in self._declared)
        of_law = self._role == "mean" and isinstance(self._part, Constant)
        return parsed or of_law or isinstance(self._user, Fixed | Uniform)

    @property
    def height(self) -> bool:
        """Whether it is a value that a curve takes."""
        return self._key in ("value", "values", "short", "long")

    def limits(self) -> tuple[float, float]:
        """What its own part allows, with that part's other numbers as they are."""
        lows, highs = [-math.inf], [math.inf]
        for each in self._declared:
            lows += [each.ge] if hasattr(each, "ge") else []
            lows += [self._beside(each.gt, 1)] if hasattr(each, "gt") else []
            highs += [each.le] if hasattr(each, "le") else []
        low, high = self._among_its_neighbours()
        return max(low, *lows), min(high, *highs)

    def _beside(self, excluded: float, side: int) -> float:
        return excluded + side if self.whole else math.nextafter(excluded, side * math.inf)

    def _among_its_neighbours(self) -> tuple[float, float]:
        top = LONGEST_LENGTH if self.whole else math.inf
        match self._user, self._role:
            case Uniform(high=Constant(value=high)), "low":
                return 0, high
            case Uniform(low=Constant(value=low)), "high":
                return low, top
            case Sine(mean=mean), "amplitude":
                return 0.0, mean
            case Sine(amplitude=amplitude), "mean":
                return amplitude, top
            case Steps(times=times) | Ramps(times=times), "period":
                return times[-1], top
            case (Steps() | Ramps(), "times") | (Table() | ByLength(), "lengths"):
                assert self._index is not None
                listed = getattr(self._part, str(self._key))
                before, after = listed[: self._index], listed[self._index + 1 :]
                top = getattr(self._part, "period", None) or top
                low = self._beside(before[-1], 1) if before else 0
                return low, self._beside(after[0], -1) if after else top
        return -math.inf, top
