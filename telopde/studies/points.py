"""One solve of a study: its outcome as a few plain numbers."""

from typing import Any

import numpy as np

from telopde.model import InputError, Model, paths
from telopde.results.sweep import NUMBERS, type_columns
from telopde.solvers import tasks

Point = dict[str, Any]
LOST = "interrupted"
"""Opens a failure that came from the machine and not from the model, and may not come again."""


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
        changed = paths.written(model, changes)
        result = getattr(tasks, question)(changed, **options | {"threads": 1})
    except Exception as error:
        return {"failure": failure_of(error)}
    numbers = {name: getattr(result, name) for name in NUMBERS[question]}
    if shares := type_columns(model, question):
        numbers |= {name: own for name, own in result._by_type().items() if name in shares}
    return {name: np.asarray(values).tolist() for name, values in numbers.items()} | {
        "converged": bool(result.converged),
        "method": result.method,
        "note": "; ".join(result.notes),
    }
