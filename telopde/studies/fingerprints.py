"""What must stay the same for a sweep to resume, as one short text."""

import hashlib
import json
from collections.abc import Iterator
from typing import Any

import numpy as np
from numpy.typing import NDArray

from telopde.model import CellRate, Model, TimeFunction
from telopde.model.base import Part, PythonPart
from telopde.model.options import DEFAULT_MEMORY_GIB
from telopde.solvers.request import DEFAULT_TOLERANCES

_PARTS = (
    "question",
    "model",
    "grid",
    "list of times or number of founders",
    "tolerance",
    "choice of solver options",
)
_SOLVER_DEFAULTS = {
    "method": "auto",
    "bin_width": None,
    "max_length": None,
    "seed": 0,
    "particles": None,
    "runs": None,
}


def fingerprint(model: Model, options: dict[str, Any]) -> str:
    """A digest of each part, then the memory limit, which alone may change."""
    parts = (
        options["question"],
        [model.to_dict(), [_samples(part, model) for part in _python_parts(model)]],
        list(options["vary"].items()),
        [options["times"], options["cells"]] if "cells" in options else options.get("times"),
        options.get("tol", DEFAULT_TOLERANCES[options["question"]]),
        [options.get(name, default) for name, default in _SOLVER_DEFAULTS.items()],
    )
    texts = (json.dumps(part, sort_keys=True).encode() for part in parts)
    digests = [hashlib.sha256(text).hexdigest()[:10] for text in texts]
    return ":".join([*digests, repr(options.get("max_memory", DEFAULT_MEMORY_GIB))])


def difference(one: str, other: str) -> str | None:
    """The name of the first part in which two fingerprints differ."""
    pairs = zip(_PARTS, one.split(":"), other.split(":"), strict=False)
    return next((name for name, left, right in pairs if left != right), None)


def memory_of(settings: str) -> float:
    return float(settings.split(":")[len(_PARTS)])


def _python_parts(part: Any) -> Iterator[PythonPart]:
    if isinstance(part, PythonPart):
        yield part
    if isinstance(part, Part | dict):
        part = tuple(dict(part).values())
    if isinstance(part, tuple):
        for each in part:
            yield from _python_parts(each)


def _samples(part: PythonPart, model: Model) -> list[str]:
    """Files keep only a function's name, so two functions are told apart by their values."""
    if isinstance(part.function, str):
        return []
    heights = np.unique(np.geomspace(1, 20 * model.min_length + 100, 2000).astype(np.int64)) - 1
    points: NDArray[Any] = model.min_length + heights
    if isinstance(part, CellRate):
        generator = np.random.default_rng(0)
        floors = generator.integers(len(points), size=(100, 1, 1))
        points = points[generator.integers(floors, len(points), (100, model.chromosomes, 2))]
    else:
        times = np.geomspace(1e-3, 1e5, 2000)
        points = times if isinstance(part, TimeFunction) else points.astype(np.float64)
    with np.errstate(all="ignore"):
        return [f"{value:.10g}" for value in np.ravel(part.function(points))]
