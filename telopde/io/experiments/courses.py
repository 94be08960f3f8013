"""A table of counts or of mean lengths against time, with replicates below or beside each other."""

import re
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from telopde.io.experiments.columns import ROLES, SPREAD, STDERR, TIME_UNIT, Columns
from telopde.io.lengths.units import SMALLEST_PLAIN_BP, Reader, stated_unit
from telopde.io.tables.numbers import likely_mark
from telopde.io.tables.samples import Where, sample_names
from telopde.model import InputError
from telopde.model.base import Floats, Integers

KINDS = {"counts": ("doublings", "cells"), "lengths": ("length", "relative")}
MOST_ROWS = 100_000


class Course(NamedTuple):
    """Rows in the order of replicate and time. Lengths are in bp."""

    kind: str
    """One of the `KINDS`."""
    times: Floats
    values: Floats
    stderr: Floats | None
    replicates: Integers
    """Numbered from 0."""
    time_unit: str
    """The first letter of the unit that the header names, if any."""
    notes: list[str]

    def stored(self) -> dict[str, Any]:
        """A table that reads as the same data."""
        name = "length_bp" if self.kind == "length" else self.kind
        table = {"time": self.times, name: self.values, "replicate": self.replicates + 1}
        return table | ({} if self.stderr is None else {"stderr": self.stderr})


def read_course(
    what: str,
    source: Any,
    chosen: Mapping[str, str],
    where: Where,
    unit: str | None,
    min_length: int,
) -> Course:
    """`what` is "counts" or "lengths". Rows without a value are left out."""
    columns = Columns(source, chosen, KINDS[what], where)
    table, clock = columns.table, columns.one("time")
    if clock is None:
        raise columns.lacks("time")
    kind, mains = _values(columns, what)
    labels, error = columns.all("replicate"), _error_column(columns, what, mains)
    sizes = table.find("n|n_replicates|replicates") if _is_spread(columns, error) else []
    indices = list(dict.fromkeys([clock, *mains, *labels, *error, *sizes]))
    cells = dict(zip(indices, table.cells(*indices, most_rows=MOST_ROWS + 1), strict=True))
    if len(table.lines) * len(mains) > MOST_ROWS:
        raise InputError(f"it has more than {MOST_ROWS:,} values; give means with their stderr")

    times = table.numbers(cells[clock], column=clock)
    values = np.stack([_numbers(columns, kind, i, cells[i], unit, min_length) for i in mains])
    present = ~np.isnan(values)
    used = present.any(axis=0)
    columns.refuse(used & ~(times >= 0), cells[clock], "is no time; give a number of at least 0")
    if not (times[used] > 0).any():
        raise InputError(f"it has no {what} after time 0; give some")
    notes, stderr = table.notes(clock, times), None
    for index in error:
        stderr = table.numbers(cells[index])
        fault = f"is no standard error; give more than 0, or --read {what}_stderr=none"
        # The row that the doublings are counted from has no error of its own.
        first = (times == 0) & (kind == "doublings")
        columns.refuse(used & ~first & ~(stderr > 0), cells[index], fault)
        stderr = np.nan_to_num(stderr)
        units = (stated_unit(table, index), unit, stated_unit(table, mains[0]))
        if kind == "length" and next(filter(None, units), None) == "kb":
            stderr = 1000 * stderr
        said = "the error of each " + ("step from the row before" if kind == "doublings" else "row")
        for size in sizes[:1]:
            counts = table.numbers(cells[size])
            columns.refuse(used & ~(counts >= 1), cells[size], "is no number of replicates")
            stderr = stderr / np.sqrt(np.fmax(counts, 1))
            said += f", after division by the root of {table.label(size)}"
        notes.append(f"the column {table.label(index)} is taken as {said}")

    names = [sample_names(cells[i]) for i in labels]
    copies, rows = np.nonzero(present)
    keys = [(copy, *(each[row] for each in names)) for copy, row in zip(copies, rows, strict=True)]
    numbers = {key: number for number, key in enumerate(dict.fromkeys(keys))}
    replicates = np.array([numbers[key] for key in keys])
    values = values[present]
    if kind == "cells" and table.keys[mains[0]].startswith("cum"):
        # Cells that were multiplied up through the passages carry their errors forward.
        if stderr is not None or not all(
            0 in times[rows[replicates == r]] for r in numbers.values()
        ):
            raise InputError("cumulative cells need a row at time 0 and no errors; give doublings")
        kind, values = "doublings", np.log2(values)
    if kind == "doublings":
        replicates = _cultures(times[rows], replicates, [table.lines[row] for row in rows])
    order = np.lexsort((times[rows], replicates))
    rows, named = rows[order], re.search(rf"(^|_){TIME_UNIT}(_|$)", table.keys[clock])
    stderr = None if stderr is None else stderr[rows]
    letter = named[2][0] if named else ""
    return Course(kind, times[rows], values[order], stderr, replicates[order], letter, notes)


def _values(columns: Columns, what: str) -> tuple[str, list[int]]:
    """The kind of the values, and their columns. Of two kinds, the first is read."""
    for kind in sorted(KINDS[what], key=lambda kind: kind not in columns.chosen):
        if found := columns.all(kind):
            keys = [columns.table.keys[i] for i in found]
            stems = {re.sub(r"_?\d+$|_[a-z]$|_(rep|clone|flask)\w+$", "", key) for key in keys}
            if len(stems) > 1 and kind not in columns.chosen:
                columns.one(kind)
            return kind, found
    raise columns.lacks(*KINDS[what])


def _error_column(columns: Columns, what: str, mains: list[int]) -> list[int]:
    table, role = columns.table, f"{what}_stderr"
    if role in columns.chosen:
        return [index for index in [columns.one(role)] if index is not None]
    ours = "|".join(f"(?:{ROLES[kind]})" for kind in KINDS[what])
    ours += f"|{re.escape(table.keys[mains[0]])}"
    found = table.find(f"(({ours})_{STDERR}|{STDERR}_({ours}))(_kbp?|_bp)?")
    bare = [] if found else table.find(f"{STDERR}(_kbp?|_bp)?")
    both = all(any(table.find(ROLES[kind]) for kind in kinds) for kinds in KINDS.values())
    if len(found + bare) > 1 or (bare and both):
        labels = " or ".join(map(table.label, found + bare))
        raise InputError(
            f"it is unclear whether {labels} holds the errors of the {what}; "
            f"give --read {role}=COLUMN, or --read {role}=none"
        )
    return found + bare


def _is_spread(columns: Columns, error: list[int]) -> bool:
    """Whether the errors are standard deviations among replicates, not those of their mean."""
    keys = (columns.table.keys[index] for index in error)
    return any(re.search(rf"(^|_){SPREAD}(?!_err)(_|$)", key) for key in keys)


def _numbers(
    columns: Columns, kind: str, index: int, cells: list[str], unit: str | None, min_length: int
) -> Floats:
    table = columns.table
    if kind == "length":
        stated = unit or stated_unit(table, index)
        reader = Reader(table, index, stated, unit is not None, min_length, True)
        # A mean need not be whole, so among short telomeres a fraction is no sign of kb.
        if stated == "bp" or (stated is None and min_length < SMALLEST_PLAIN_BP):
            values = reader._replace(unit="bp", certain=True).unrounded(cells)
            if (values < min_length).sum() > (values >= min_length).sum():
                values = reader.unrounded(cells)
        else:
            values = reader.unrounded(cells)
    else:
        # A count like 1,200 has no fraction.
        mark = likely_mark(cells, ",") if kind == "cells" else None
        values = table.numbers(cells, mark, index)
    if kind != "doublings":
        columns.refuse(values <= 0, cells, "is not above 0; correct or remove that row")
    columns.refuse(np.abs(values) > 1e100, cells, "is too large; correct or remove that row")
    return values


def _cultures(times: Floats, labels: Integers, lines: list[int]) -> Integers:
    """Under one label, cultures may follow each other: the next starts where time goes back."""
    cultures = np.empty_like(labels)
    count = 0
    for label in np.unique(labels):
        rows = np.flatnonzero(labels == label)
        steps = np.diff(times[rows])
        repeated = len(np.unique(times[rows])) < len(rows)
        parts = np.append(0, np.cumsum(repeated & (steps <= 0)))
        if repeated and (np.bincount(parts).min() < 2 or not steps.all()):
            row = next(r for i, r in enumerate(rows) if times[r] in times[rows[:i]])
            raise InputError(
                f"line {lines[row]}: the time {times[row]:g} comes twice in one culture; tell the "
                "cultures apart in a column 'replicate', or choose one with --where"
            )
        cultures[rows] = count + parts
        count += parts[-1] + 1
    return cultures
