"""A user's table: its named columns, and the rows of data in them."""

import os
import re
import shlex
from collections.abc import Callable, Iterator
from functools import partial
from itertools import compress, islice
from typing import Any

import numpy as np

from telopde.io.tables import headers, samples
from telopde.io.tables.headers import key, width_of
from telopde.io.tables.in_memory import rows_of
from telopde.io.tables.numbers import evident_mark, parse_numbers
from telopde.io.tables.rows import SAMPLE_ROWS, Row, is_comment, open_rows
from telopde.io.tables.statistics import may_hold_statistics, names_statistic, statistics_in
from telopde.model import InputError
from telopde.model.base import Floats, suggestion

_COUNTER = re.compile(r"|unnamed_0|.*_(id|no|number)|id|i|idx|index|serial|no|nr|row|run|rep|seed|"
                      r"replicate|sample|read|chr|chrom|chromosome|cell|name")  # fmt: skip
_BLOCK_ROWS = 5000
_MOST_SAMPLE_COLUMNS, _MOST_NUMBERED_SAMPLES = 4, 12


def is_path(source: Any) -> bool:
    return isinstance(source, str | os.PathLike)


class Table:
    """The rows below the header, without titles, comments, empty rows and rows of statistics.

    `source` is a path, or data in memory. `column` is the user's choice: a name, a number from 1,
    or either after "SHEET!". `expected` recognises the key of a header cell, which tells the
    header from a title. `where` keeps some rows only. Columns whose keys match `details` vary
    within one sample, as arms do, so they mark neither samples nor statistics.
    """

    def __init__(
        self,
        source: Any,
        column: str | int | None,
        expected: Callable[[str], object],
        where: samples.Where,
        details: str,
    ) -> None:
        sheet, _, wanted = str("" if column is None else column).rpartition("!")
        self._in_file = is_path(source)
        self._rows = (
            open_rows(source, sheet.casefold() or None) if self._in_file else rows_of(source)
        )
        self.delimiter = self._rows.delimiter
        filled = (row for row in self._rows.read() if "".join(row[1]).strip())
        top = list(islice(filled, SAMPLE_ROWS))
        first = headers.first_data_row(top, expected)
        if first is None:
            raise InputError("it holds no numbers; give a table with a column of numbers")
        header = headers.header_row(
            top[:first],
            top[first][1],
            lambda name: expected(name) or (wanted and name == key(wanted)),
        )
        self._header_line = header[0] if header else None
        self._header_cells = header[1] if header else []
        self._start = headers.first_line(top[: first + 1], self._header_line)
        self._body = [row for line, row in top if line >= self._start and not is_comment(row[0])]
        self.names = self._names(top)
        self.keys = [key(name) for name in self.names]
        self.has_header = header is not None
        self.numeric = [i for i in range(len(self.names)) if headers.is_numeric(self._body, i)]
        self.chosen = self.named(wanted, "--column") if wanted else None
        self.mark = evident_mark(cell for i in self.numeric for cell in self.first_cells(i))
        self._where = [(self.named(c.column, "--where"), c) for c in samples.conditions(where)]
        self._details = self.find(details)
        # `cells` fills these in.
        self.lines: list[int] = []
        self.statistics: list[str] = []
        self.unselected = 0
        self._samples: dict[int, list[str]] = {}
        self._doubted: list[Row] = []

    def _names(self, top: list[Row]) -> list[str]:
        if self._header_line is None:
            return [""] * max(map(width_of, self._body))
        names = [cell.strip().lstrip("#").strip() for cell in self._header_cells]
        if self.delimiter == " " and not names[0] and self._header_cells[0]:
            del names[0]  # the "#" of "# length count"
        for line, units in top:
            if self._header_line < line < self._start:
                pairs = zip(names, units + [""] * len(names), strict=False)
                names = [f"{name} {unit}".strip() for name, unit in pairs]
        # R writes no name above its row names.
        if self.delimiter in (" ", "\t") and {*map(width_of, self._body)} == {len(names) + 1}:
            names.insert(0, "")
        return names

    def named(self, wanted: str, flag: str) -> int:
        """The column that a user named with `flag`, by its name or its number from 1."""
        matches = [i for i, name in enumerate(self.names) if name == wanted.strip()]
        matches = matches or [i for i, name in enumerate(self.keys) if name and name == key(wanted)]
        if len(matches) > 1:
            numbers = " or ".join(str(index + 1) for index in matches)
            raise InputError(f"several columns are named {wanted!r}; give {flag} {numbers}")
        if matches:
            return matches[0]
        if re.fullmatch(r"\d{1,6}", wanted) and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        remedy = f"give a number from 1 to {len(self.names)}"
        if any(self.keys) and not wanted.isdecimal():
            remedy = suggestion(wanted, filter(None, self.names[:40]))
        raise InputError(f"it has no column {wanted!r:.60} for {flag}; {remedy}")

    def find(self, pattern: str) -> list[int]:
        """The columns whose keys match a regular expression."""
        return [index for index, name in enumerate(self.keys) if re.fullmatch(pattern, name)]

    def measurements(self) -> list[int]:
        """The numeric columns, without those whose names say that they only label the rows."""
        if not self.has_header or len(self.names) == 1:
            return self.numeric
        return [i for i in self.numeric if not _COUNTER.fullmatch(self.keys[i])]

    def label(self, index: int) -> str:
        name = self._name(index)
        return name if name == str(index + 1) else repr(name[:60])

    def ambiguity(self, candidates: list[int], what: str, advice: str = "") -> InputError:
        """The error for a table in which several columns, or none, could be the one meant."""
        if not candidates:
            return InputError(f"no column holds {what}; name one with --column")
        if self.delimiter == "," and not self.has_header and len(candidates) == 2:
            advice += ", or, if the commas are decimal marks, put a name above the numbers"
        labels = ", ".join(map(self.label, candidates[:12]))
        return InputError(
            f"the columns {labels} could each hold {what}; choose one with --column{advice}"
        )

    def first_cells(self, index: int) -> list[str]:
        """The filled cells at the top of a column, to judge its kind by."""
        return [row[index] for row in self._body if index < len(row) and row[index].strip()]

    def cells(self, *indices: int, most_rows: int | None = None) -> list[list[str]]:
        """These columns as text. Rows of statistics are told by the first of them.

        Afterwards `lines` holds the line of each row, `statistics` the labels of the rows left out
        as such, and `unselected` the number that `where` left out.
        """
        others = [i for i in self._sample_columns() if i not in indices]
        columns: dict[int, list[str]] = {i: [] for i in (*indices, *others, *dict(self._where))}
        self.lines, self.statistics, self._doubted = [], [], []
        for block in self._blocks(indices[0]):
            self.lines += [line for line, _ in block]
            for index, column in columns.items():
                column += [row[index] for _, row in block]
            if most_rows and len(self.lines) >= most_rows and not self._where:
                break
        self._samples = {i: samples.sample_names(columns[i]) for i in others}
        if self._where:
            tests = (samples.matching(c, samples.sample_names(columns[i])) for i, c in self._where)
            kept = list(map(all, zip(*tests, strict=True)))
            if not any(kept):
                raise InputError("no row meets every --where; leave one out")
            self.unselected, self.lines = kept.count(False), list(compress(self.lines, kept))
            self._samples = {i: list(compress(each, kept)) for i, each in self._samples.items()}
            return [list(compress(columns[i], kept)) for i in indices]
        return [columns[i] for i in indices]

    def notes(self, column: int, values: Floats) -> list[str]:
        """What to say of the last `cells`, whose first `column` gave the `values`."""
        notes = [samples.pooling_note(self._name(i), names) for i, names in self._samples.items()]
        if self.statistics:
            notes.append(f"rows of statistics were left out: {samples.listed(self.statistics)}")
        return list(filter(None, [*notes, self._doubt(column, values)]))

    def _doubt(self, column: int, values: Floats) -> str | None:
        """Last rows that may be statistics are kept, unless one holds the least of the values."""
        last = dict(zip(reversed(self.lines), values[::-1][: len(self._doubted)], strict=False))
        rows = {line: row for line, row in self._doubted if line in last}
        if not rows or any(row[i].strip() for row in rows.values() for i in self._details):
            return None
        labels = (i for i in range(column) if all(row[i].strip() for row in rows.values()))
        by = next(labels, column)
        flags = " ".join(self.leaving_out(by, row[by]) for row in rows.values())
        text = f"the rows from line {min(rows)} stand apart from the data, and could be statistics"
        if np.nanmin(values, initial=np.inf) in [last[line] for line in rows]:
            raise InputError(f"{text}; leave them out with {flags}, or move them up among the data")
        return f"{text}; they were kept, so if they are, give {flags}"

    def leaving_out(self, column: int, cell: str) -> str:
        """The flag that leaves out the rows with this cell."""
        return f"--where {shlex.quote(f'{self._name(column)}!={cell.strip():.40}')}"

    def _name(self, index: int) -> str:
        """What a flag may call the column."""
        distinct = self.keys[index] and self.names.count(self.names[index]) == 1
        return self.names[index] if distinct else str(index + 1)

    def _sample_columns(self) -> list[int]:
        """Columns that are named like samples, then those whose words or numbers repeat."""

        def repeats(index: int) -> bool:
            count, rows = len(set(self.first_cells(index))), len(self._body)
            most = min(rows / 3, _MOST_NUMBERED_SAMPLES) if index in self.numeric else 2 * rows / 3
            return 0 < count <= most

        repeating = sorted(filter(repeats, range(len(self.names))), key=self.numeric.__contains__)
        found = dict.fromkeys(self.find(samples.SAMPLE_NAME.pattern) + repeating)
        return [i for i in found if i not in self._details][:_MOST_SAMPLE_COLUMNS]

    def _blocks(self, column: int) -> Iterator[list[Row]]:
        """The rows of data, some thousands at a time, so that no unwanted column is held whole."""
        rows = self._filled_rows()
        block = list(islice(rows, _BLOCK_ROWS))
        while block:
            following = list(islice(rows, _BLOCK_ROWS))
            if len(following) < _BLOCK_ROWS:
                block, following = block + following, []
            # A bare list in memory holds what its maker put there.
            suspect = may_hold_statistics(block, column) or not following
            if suspect and (self._in_file or len(self.names) > 1):
                found, doubted = statistics_in(
                    block, column, self._any_numbers, at_end=not following
                )
                # The user's word on a label comes before ours.
                found = {i: text for i, text in found.items() if not self._is_asked(block[i][1])}
                self._doubted = [block[place] for place in doubted]
                self.statistics += found.values()
                block = [row for place, row in enumerate(block) if place not in found]
            yield block
            block = following

    def _is_asked(self, row: list[str]) -> bool:
        """Whether `where` names the label of this row, which no other row need share."""
        return any(
            row[i].strip() in each.values and (each.negated or names_statistic(row[i]))
            for i, each in self._where
        )

    def _filled_rows(self) -> Iterator[Row]:
        width = len(self.names)
        for line, row in self._rows.read():
            if line < self._start or not row or row == self._header_cells:
                continue
            first = row[0].strip()
            if (not first and not "".join(row).strip()) or (first[:1] == "#" and is_comment(first)):
                continue
            yield line, row if len(row) == width else self._fitted(line, row)

    def single_row(self) -> list[str] | None:
        """The cells of a list that was written along one line, with no header."""
        if self.has_header or not 2 < len(self.numeric) == len(self.names):
            return None
        if len(self._body) > 1:
            return None
        row = [cell for (cell,) in self.cells(*self.numeric)]
        self.lines *= len(row)
        return row

    def _fitted(self, line: int, row: list[str]) -> list[str]:
        width = len(self.names)
        if self.delimiter == " " and len(row) > width > 1 and all(map(headers.is_name, row[:2])):
            row = [" ".join(row[: 1 - width]), *row[1 - width :]]  # a label like Std Dev
        # Where only spaces divide the cells, a gap would move the rest into the wrong columns.
        if width_of(row) > width or (self.delimiter == " " and 1 < len(row) < width):
            raise InputError(
                f"line {line} has {width_of(row)} cells and the table has {width} columns; "
                "correct it, and quote any cell that holds the delimiter"
            )
        return row + [""] * (width - len(row))

    def numbers(
        self, cells: list[str], mark: str | None = None, column: int | None = None
    ) -> Floats:
        """A column from `cells` as numbers, NaN where missing. `mark` is a likely decimal mark.

        If its place is given as `column`, a complaint about a cell offers to leave that row out.
        """
        by_custom = "," if self.delimiter == ";" and "," in "".join(cells) else None
        # In a single column, a word may be the label of the number below it.
        offer = None if column is None or len(self.names) < 2 else partial(self.leaving_out, column)
        return parse_numbers(cells, self.lines, mark or self.mark or by_custom, offer)

    def _any_numbers(self, cells: list[str]) -> Floats:
        return parse_numbers(cells, range(len(cells)), self.mark or ".")
