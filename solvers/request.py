"""The options of a question, checked."""

from dataclasses import dataclass
from typing import Any

from telopde.model import InputError, Model
from telopde.model.base import parse_length, suggestion
from telopde.model.options import memory_limit, positive, truncation, whole
from telopde.solvers.lattice.engine import Task

METHODS = ("auto", "exact", "mixture", "particles")
DEFAULT_TOLERANCES = {"growth": 1e-6, "evolve": 1e-3, "hayflick": 1e-3, "lineage": 1e-3}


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
        cls, task: Task, model: Model, options: dict[str, Any], until: float = 0.0
    ) -> "Request":
        method, tol, width = options["method"], options["tol"], options["bin_width"]
        if method not in METHODS:
            raise InputError(f"unknown method {method!r}; {suggestion(str(method), METHODS)}")
        return cls(
            task,
            model,
            method,
            DEFAULT_TOLERANCES[task] if tol is None else positive("tol", tol),
            None if width is None else whole("bin_width", parse_length(width)),
            truncation(model, options["max_length"], holds_start=task != "growth"),
            memory_limit(options["max_memory"]),
            until,
        )
