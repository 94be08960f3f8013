"""The keywords that choose and steer a solver, which every question and every study shares."""

from collections.abc import Mapping
from typing import Any

from telopde.model import InputError
from telopde.model.base import parse_length, suggestion
from telopde.model.options import positive, seed_number, whole
from telopde.solvers.request import METHODS

SOLVER_OPTIONS = (
    "method", "tol", "bin_width", "max_length", "max_memory", "threads", "seed", "particles", "runs"
)  # fmt: skip


def solver_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a function's `locals()` that are such keywords and were given, checked."""
    given = {name: arguments[name] for name in SOLVER_OPTIONS if arguments.get(name) is not None}
    return {name: _checked(name, value) for name, value in given.items()}


def _checked(name: str, value: Any) -> Any:
    match name:
        case "method" if value not in METHODS:
            raise InputError(f"unknown method {value!r}; {suggestion(str(value), METHODS)}")
        case "method":
            return value
        case "tol" | "max_memory":
            return positive(name, value)
        case "bin_width" | "max_length":
            return whole(name, parse_length(value))
        case "seed":
            return seed_number(value)
    return whole(name, value)
