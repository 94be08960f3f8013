"""Estimates from a user's own simulation: a column of replicates, or a curve over time."""

import re
from typing import NamedTuple

import numpy as np

from telopde.io.atomic import AnyPath
from telopde.io.decoding import naming
from telopde.io.tables.samples import Where
from telopde.io.tables.table import Table
from telopde.model import InputError
from telopde.model.base import Floats

_ESTIMATE = r"lambda_?0?|λ_?0?|h|hayflick|growth_rate|slope|estimates?|values?"
_TIME = r"t|times?(_\w+)?|days?|hours?"
_GENERATION = r"g|generations?|divisions?"
_COUNT = (
    r"survival|((log|ln|mean)_)?(active|total|cells|counts?|n|population)(_cells)?|values?|mean"
)
_STDERR = r"(\w+_)?(stderr|std_err(or)?|se|sem|standard_error)"
_RUN = r"(run|rep|replicate|seed|clone)(_\w+)?"


class Replicates(NamedTuple):
    """One finite number for each independent run, and what to say about the rows."""

    values: Floats
    notes: list[str]


class Curve(NamedTuple):
    """Rows as in the file. `name` is the header of the values in lower case, or empty."""

    times: Floats
    values: Floats
    stderr: Floats | None
    name: str
    notes: list[str]


def read_replicates(
    path: AnyPath, column: str | int | None = None, where: Where = None
) -> Replicates:
    with naming(path):
        table = Table(path, column, re.compile(_ESTIMATE).fullmatch, where, _RUN)
        index = table.chosen
        if index is None:
            if row := table.single_row():
                return Replicates(_complete(table, row), [])
            index = _only(table, table.measurements(), _ESTIMATE, "the replicates")
        values = _complete(table, *table.cells(index))
        return Replicates(values, table.notes(index, values))


def read_curve(path: AnyPath, column: str | int | None = None, where: Where = None) -> Curve:
    """Times, values and, if the file has them, standard errors. Without names, in that order."""
    with naming(path):
        table = Table(
            path, column, re.compile(f"{_TIME}|{_GENERATION}|{_COUNT}").fullmatch, where, _RUN
        )
        indices = _named_columns(table) if table.has_header else _ordered_columns(table)
        times, values, *errors = (_complete(table, cells) for cells in table.cells(*indices))
        stderr = errors[0] if errors else None
        return Curve(times, values, stderr, table.keys[indices[1]], table.notes(indices[0], times))


def _named_columns(table: Table) -> list[int]:
    times, errors = table.find(_TIME) or table.find(_GENERATION), table.find(_STDERR)
    if len(times) != 1:
        raise InputError("a curve needs exactly one column of times; name that column 'time'")
    value = table.chosen
    if value is None:
        others = [index for index in table.measurements() if index not in times + errors]
        value = _only(table, others, _COUNT, "the values")
    # An error column that is named after other values is not the error of these.
    own = table.find(f"{re.escape(table.keys[value])}_{_STDERR}")
    others_own = [i for i in errors if table.keys[i].rpartition("_")[0] in filter(None, table.keys)]
    errors = own or [index for index in errors if index not in others_own]
    if len(errors) > 1:
        raise InputError(
            f"several columns hold standard errors; name the right one '{table.keys[value]}_stderr'"
        )
    return [times[0], value, *errors]


def _ordered_columns(table: Table) -> list[int]:
    if table.chosen is not None and table.chosen not in table.numeric[:2]:
        return [table.numeric[0], table.chosen]
    if len(table.numeric) not in (2, 3):
        raise InputError(
            f"a curve has 2 or 3 columns, and this has {len(table.numeric)}; "
            "give the columns time, active and stderr, with these names above them"
        )
    return table.numeric


def _only(table: Table, candidates: list[int], pattern: str, what: str) -> int:
    familiar = [i for i in table.find(pattern) if i in candidates or i not in table.numeric]
    if len(familiar or candidates) != 1:
        raise table.ambiguity(familiar or candidates, what)
    return (familiar or candidates)[0]


def _complete(table: Table, cells: list[str]) -> Floats:
    """Leaving out a failed run would bias the mean, so a gap is refused."""
    values = table.numbers(cells)
    for row in np.flatnonzero(np.isnan(values))[:1]:
        cell = f"{cells[row]!r:.40}" if cells[row].strip() else "an empty cell"
        raise InputError(
            f"line {table.lines[row]}: {cell} is no number; correct or remove that row"
        )
    return values
