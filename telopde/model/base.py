"""What every part of a model shares: it is frozen, validated, and complains in plain words."""

import difflib
import math
import re
from collections.abc import Callable, Iterable, Mapping
from decimal import Decimal
from itertools import pairwise
from numbers import Real
from typing import Annotated, Any

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    ValidationError,
    field_serializer,
)

from telopde.model.errors import InputError, UnsupportedError

Floats = NDArray[np.float64]
Integers = NDArray[np.int64]

LONGEST_LENGTH = 10_000_000
_LENGTH_TEXT = re.compile(r"\s*([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d{1,2})?)\s*(kbp?|bp?)?\s*", re.I)


def parse_length(value: Any) -> Any:
    """Read text such as "8kb" or "200 bp" as base pairs. Numbers pass through."""
    if not isinstance(value, str):
        return _plain_number(value)
    match = _LENGTH_TEXT.fullmatch(value)
    if match is None:
        raise InputError(f"{value!r} is not a length; write a number of bp, such as 8000 or 8kb")
    length = Decimal(match[1]) * (1000 if (match[2] or "").lower().startswith("k") else 1)
    return int(length) if length == int(length) else float(length)


def _plain_number(value: Any) -> Any:
    if isinstance(value, bool | np.bool_):
        raise InputError(f"{value} is not a number; give a number")
    return value.item() if isinstance(value, np.generic) else value


Number = Annotated[float, BeforeValidator(_plain_number)]
Amount = Annotated[Number, Field(ge=0)]
Count = Annotated[int, BeforeValidator(_plain_number), Field(ge=1)]
Length = Annotated[int, BeforeValidator(parse_length), Field(ge=0, le=LONGEST_LENGTH)]
Distance = Annotated[float, BeforeValidator(parse_length), Field(ge=0)]


def finite(name: str, value: Any) -> float:
    if isinstance(value, bool) or not isinstance(value, Real) or not math.isfinite(value):
        raise InputError(f"{name} cannot be {value!r:.60}; give a finite number")
    return float(value) + 0.0  # no −0


def log(values: ArrayLike) -> Floats:
    """The logarithm, −∞ at 0 and for rounding errors below it."""
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(np.maximum(values, 0.0)))


def log_sum(logs: Floats) -> Any:
    """ln Σ exp along the last axis. SciPy's is slow to import, and on short arrays to call."""
    top = logs.max(axis=-1, initial=-np.inf, keepdims=True)
    top = np.where(np.isfinite(top), top, 0.0)
    return log(np.exp(logs - top).sum(axis=-1)) + top[..., 0]


def suggestion(word: str, choices: Iterable[str]) -> str:
    """The remedy for a name that is not among `choices`."""
    known = list(choices)
    nearest = difflib.get_close_matches(word.lower().replace("-", "_"), known, n=1, cutoff=0.5)
    return f"did you mean {nearest[0]!r}?" if nearest else f"choose from {', '.join(known)}"


def require_increasing(name: str, values: Iterable[float]) -> None:
    for before, after in pairwise(values):
        if after <= before:
            raise InputError(f"{name} must increase, but {after:g} follows {before:g}; sort them")


_REMEDIES = {
    "greater_than_equal": "give at least {ge}",
    "greater_than": "give more than {gt}",
    "less_than_equal": "give at most {le}",
    "finite_number": "give a finite number",
    "int_from_float": "give a whole number",
    "int_parsing": "give a whole number",
    "int_type": "give a whole number",
    "float_parsing": "give a number",
    "float_type": "give a number",
    "tuple_type": "give a list",
    "dict_type": "give a table by name, like {{ tissue = 0.1 }}",
    "string_type": "give a name, in quotes",
    "too_short": "give at least {min_length} value(s)",
    "literal_error": "choose from {expected}",
}


class Part(BaseModel):
    """A frozen piece of a model. Bad arguments raise `InputError`."""

    model_config = ConfigDict(frozen=True, extra="forbid", allow_inf_nan=False, defer_build=True)

    def __init__(self, **fields: Any) -> None:
        try:
            super().__init__(**fields)
        except ValidationError as error:
            # A misspelt key also leaves one missing; the misspelling is the cause.
            problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
            raise InputError(self._explain(problem)) from None

    @classmethod
    def _keys(cls) -> list[str]:
        return list(cls.model_fields)

    @classmethod
    def _explain(cls, problem: Mapping[str, Any]) -> str:
        place = ".".join(str(step) for step in problem["loc"])
        kind, context = problem["type"], problem.get("ctx", {})
        if kind == "extra_forbidden":
            return f"unknown key {place!r}; {suggestion(place, cls._keys())}"
        if kind == "missing":
            return f"the key {place!r} is missing; add it"
        if kind == "value_error":
            cause = str(context["error"])
            # A bare number stands for a part with one `value`, a name that its user never wrote.
            if place and cause.startswith(("value cannot", "value: ")):
                return place + cause.removeprefix("value")
            return f"{place}: {cause}" if place else cause
        remedy = _REMEDIES[kind].format(**context) if kind in _REMEDIES else problem["msg"].lower()
        return f"{place} cannot be {problem['input']!r:.60}; {remedy}"


class PythonPart(Part):
    """A part that wraps a user's Python function. Files keep only the function's name."""

    function: Callable[..., Any] | str

    @field_serializer("function", when_used="json")
    def _name(self, function: Callable[..., Any] | str) -> str:
        return function if isinstance(function, str) else getattr(function, "__name__", "function")

    def _evaluate(self, argument: NDArray[Any], shape: tuple[int, ...]) -> Floats:
        if isinstance(self.function, str):
            raise UnsupportedError(
                f"the model uses the Python function {self.function!r}, and files hold no code; "
                "pass the function again from Python, or describe it by a family or a table"
            )
        with np.errstate(all="ignore"):  # NaN and overflow are reported by name and place later
            values = np.asarray(self.function(argument), dtype=np.float64)
        if values.shape not in (shape, ()):
            raise InputError(
                f"the function {self._name(self.function)!r} returned the shape {values.shape}; "
                f"it must return one value for each entry, here {shape}"
            )
        return np.broadcast_to(values, shape)


def from_family(
    description: Mapping[str, Any], families: Iterable[type[Part]], *, extensible: bool = False
) -> Part:
    """Build the part that a table such as {"family": "uniform", "high": 600} describes.

    It is `extensible` if users may write families of their own.
    """
    by_name = {family.model_fields["family"].default: family for family in families}
    if "family" not in description:
        raise InputError(f"the key 'family' is missing; choose from {', '.join(by_name)}")
    name = str(description["family"]).strip().lower()
    if name not in by_name:
        remedy = suggestion(name, by_name)
        if extensible and not remedy.endswith("?"):
            remedy += ", or, for a family of your own, first import its class in Python"
        raise InputError(f"unknown family {name!r}; {remedy}")
    return by_name[name](**{**description, "family": name})
