"""The three mean lengths of an active cell, each with an error of its own."""

from typing import Any

import numpy as np

from telopde.model.base import Floats

MEANS = ("mean_shortest", "mean_length", "mean_longest")
MEAN_ERRORS = tuple(f"{name}_error" for name in MEANS)


def length_fields(means: Floats, errors: Floats) -> dict[str, Any]:
    """A result's fields, from arrays that have the `MEANS` along their first axis."""
    rows = [*means, *errors, np.max(errors, axis=0)]
    names = (*MEANS, *MEAN_ERRORS, "length_error")
    return {name: row if row.ndim else float(row) for name, row in zip(names, rows, strict=True)}


def labelled_means(result: object) -> list[tuple[str, Any, Any]]:
    """The label, the value and the error of each mean."""
    return [
        (label, getattr(result, mean), getattr(result, f"{mean}_error"))
        for label, mean in zip(("shortest", "mean", "longest"), MEANS, strict=True)
    ]
