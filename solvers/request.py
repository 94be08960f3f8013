"""The keywords that choose and steer a solver, and a question with those keywords checked."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

from telopde.model import InputError, Model
from telopde.model.base import parse_length, suggestion
from telopde.model.options import memory_limit, positive, seed_number, truncation, whole
from telopde.solvers.lattice.engine import Task

METHODS = ("auto", "exact", "mixture", "particles")
DEFAULT_TOLERANCES = {"growth": 1e-6, "evolve": 1e-3, "hayflick": 1e-3, "lineage": 1e-3}
SOLVER_OPTIONS = (
    "method", "tol", "bin_width", "max_length", "max_memory", "threads", "seed", "particles", "runs"
)  # fmt: skip


@dataclass(frozen=True)
class Request:
    task: Task
    model: Model
    method: str
    tol: float
    bin_width: int | None
    max_length: int | None
    memory: float
    """The limit in bytes."""
    until: float = 0.0
    rate_only: bool = False
    """Whether λ0 is wanted without its laws."""

    @classmethod
    def checked(
        cls, task: Task, model: Model, options: Mapping[str, Any], until: float = 0.0
    ) -> "Request":
        """An option that is missing or None has its default."""
        given = solver_options(options)
        return cls(
            task,
            model,
            given.get("method", "auto"),
            given.get("tol", DEFAULT_TOLERANCES[task]),
            given.get("bin_width"),
            truncation(model, given.get("max_length"), holds_start=task != "growth"),
            memory_limit(given.get("max_memory")),
            until,
        )


def solver_options(arguments: Mapping[str, Any]) -> dict[str, Any]:
    """Those of a function's `locals()` that are `SOLVER_OPTIONS` and were given, checked."""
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
