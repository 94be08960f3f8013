"""CSV out: UTF-8, one header, numbers in full, and no text that a spreadsheet would evaluate."""

import csv
import math
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from telopde.io.atomic import AnyPath, atomic_path


def write_csv(path: AnyPath, header: Sequence[str], rows: Iterable[Sequence[Any]]) -> None:
    """Write a table atomically. NaN and None become empty cells."""
    with (
        atomic_path(path) as draft,
        draft.open("w", newline="", encoding="utf-8", errors="replace") as file,
    ):
        writer = csv.writer(file, lineterminator="\n")
        writer.writerow(map(_cell, header))
        writer.writerows(map(_cell, row) for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, np.generic):
        value = value.item()
    if isinstance(value, float):
        return None if math.isnan(value) else value + 0.0  # no −0
    if value is None or isinstance(value, int):
        return value
    text = " ".join(str(value).split())
    return f"'{text}" if text.startswith(("=", "+", "-", "@")) else text
