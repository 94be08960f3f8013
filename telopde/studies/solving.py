"""One solve of a study: its checked options, and its outcome as a few plain numbers."""

from typing import Any

import numpy as np

from telopde.model import InputError, Model
from telopde.model.base import parse_length, suggestion
from telopde.model.options import positive, whole
from telopde.results.sweep import NUMBERS
from telopde.solvers import tasks
from telopde.solvers.request import METHODS

Point = dict[str, Any]
LOST = "interrupted"
"""Opens a failure that came from the machine and not from the model, and may not come again."""
_LEAST = {"bin_width": 1, "max_length": 1, "threads": 1, "seed": 0, "particles": 1, "runs": 1}
_OPTIONS = ("method", "tol", "max_memory", *_LEAST)


def checked_options(options: dict[str, Any]) -> dict[str, Any]:
    """The solver's options that were given, so that a wrong one fails once and at the start."""
    given = {name: value for name, value in options.items() if value is not None}
    for name, value in given.items():
        if name not in _OPTIONS:
            raise InputError(f"unknown option {name!r}; {suggestion(name, _OPTIONS)}")
        if name in _LEAST:
            is_length = name in ("bin_width", "max_length")
            given[name] = whole(name, parse_length(value) if is_length else value, _LEAST[name])
        elif name != "method":
            given[name] = positive(name, value)
        elif value not in METHODS:
            raise InputError(f"unknown method {value!r}; {suggestion(str(value), METHODS)}")
    return given


def failure_of(error: BaseException) -> str:
    """One line that says why a solve gave no answer."""
    text = " ".join(str(error).split())[:400]
    if isinstance(error, MemoryError):
        return f"{LOST}: the machine ran out of memory; lower threads or max_memory"
    return text if isinstance(error, InputError) else f"unexpected {type(error).__name__}: {text}"


def solve_point(
    model: Model, changes: dict[str, Any], question: str, options: dict[str, Any]
) -> Point:
    """The numbers that a sweep keeps, or the reason why there are none. Runs on a worker."""
    try:
        result = getattr(tasks, question)(model.replace(**changes), **options | {"threads": 1})
    except Exception as error:
        return {"failure": failure_of(error)}
    return {name: np.asarray(getattr(result, name)).tolist() for name in NUMBERS[question]} | {
        "converged": bool(result.converged),
        "method": result.method,
        "note": "; ".join(result.notes),
    }
