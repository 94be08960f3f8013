"""A user's table: where its header is, which columns hold numbers, and what they hold."""

import re
import unicodedata
from collections.abc import Callable
from itertools import islice

from telopde.io.atomic import AnyPath
from telopde.io.numbers import evident_mark, is_error, is_missing, is_number, parse_numbers
from telopde.io.rows import SAMPLE_ROWS, Row, is_comment, open_rows
from telopde.model import InputError
from telopde.model.base import Floats, suggestion

_COUNTER = re.compile(r"|unnamed_0|.*_(id|no|number)|id|i|idx|index|serial|no|nr|row|run|rep|seed|"
                      r"replicate|sample|read|chr|chrom|chromosome|cell|name")  # fmt: skip
_SUMMARY = {"total", "grand total", "sum", "mean", "average", "median", "sd", "sem", "min", "max"}
_INFINITY = re.compile(r"[-+]?inf(inity)?", re.I)
_MOST_DETAILS = 20
_UNITS = {"", "bp", "kb", "kbp", "nt"}


def key(name: str) -> str:
    """A name in lower case, with single underscores for all spaces and signs."""
    return re.sub(r"[\W_]+", "_", unicodedata.normalize("NFKC", name).casefold()).strip("_")


class Table:
    """The rows below the header, without titles, comments and empty rows.

    `column` is the user's choice: a name, a number from 1, or either after "SHEET!".
    `expected` recognises the key of a header cell, which tells the header from a title.
    """

    def __init__(
        self, path: AnyPath, column: str | int | None, expected: Callable[[str], object]
    ) -> None:
        sheet, _, wanted = str("" if column is None else column).rpartition("!")
        self._rows = open_rows(path, sheet.casefold() or None)
        filled = (row for row in self._rows.read() if "".join(row[1]).strip())
        sample = list(islice(filled, SAMPLE_ROWS))
        first = _first_data_row(sample, expected)
        if first is None:
            raise InputError("it holds no numbers; give a table with a column of numbers")
        header = _header(
            sample[:first],
            sample[first][1],
            lambda name: expected(name) or (wanted and name == key(wanted)),
        )
        self._header_line, self._header_cells = header or (0, [])
        self._start = _first_line(sample[: first + 1], self._header_line)
        body = [cells for line, cells in sample if line >= self._start and not is_comment(cells[0])]
        self.names = self._names(sample, body)
        self.keys = [key(name) for name in self.names]
        self.has_header = header is not None
        self.numeric = [i for i in range(len(self.names)) if _is_numeric(body, i)]
        self.chosen = self._find(wanted) if wanted else None
        self.mark = evident_mark(row[i] for row in body for i in self.numeric if i < len(row))
        self.delimiter = self._rows.delimiter
        self.summary_rows = 0
        self.lines: list[int] = []

    def _names(self, sample: list[Row], body: list[list[str]]) -> list[str]:
        if not self._header_cells:
            return [""] * max(map(_width, body))
        names = [cell.strip().lstrip("#").strip() for cell in self._header_cells]
        if self._rows.delimiter == " " and not names[0] and self._header_cells[0]:
            del names[0]  # the "#" of "# length count"
        for line, units in sample:
            if self._header_line < line < self._start:
                pairs = zip(names, units + [""] * len(names), strict=False)
                names = [f"{name} {unit}".strip() for name, unit in pairs]
        # R writes no name above its row names.
        if self._rows.delimiter in (" ", "\t") and {*map(_width, body)} == {len(names) + 1}:
            names.insert(0, "")
        return names

    def _find(self, wanted: str) -> int:
        matches = [i for i, name in enumerate(self.names) if name == wanted.strip()]
        matches = matches or [i for i, name in enumerate(self.keys) if name and name == key(wanted)]
        if len(matches) > 1:
            numbers = " or ".join(str(index + 1) for index in matches)
            raise InputError(f"several columns are named {wanted!r}; give --column {numbers}")
        if matches:
            return matches[0]
        if re.fullmatch(r"\d{1,6}", wanted) and 1 <= int(wanted) <= len(self.names):
            return int(wanted) - 1
        remedy = f"give --column a number from 1 to {len(self.names)}"
        if any(self.keys) and not wanted.isdecimal():
            remedy = suggestion(wanted, filter(None, self.names[:40]))
        raise InputError(f"it has no column {wanted!r}; {remedy}")

    def find(self, pattern: str) -> list[int]:
        """The columns whose keys match a regular expression."""
        return [index for index, name in enumerate(self.keys) if re.fullmatch(pattern, name)]

    def measurements(self) -> list[int]:
        """The numeric columns, without those whose names say that they only label the rows."""
        if not self.has_header or len(self.names) == 1:
            return self.numeric
        return [i for i in self.numeric if not _COUNTER.fullmatch(self.keys[i])]

    def label(self, index: int) -> str:
        distinct = self.keys[index] and self.names.count(self.names[index]) == 1
        return repr(self.names[index][:60]) if distinct else str(index + 1)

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

    def cells(self, *indices: int) -> list[list[str]]:
        """These columns as text. `lines` then holds the line of each row."""
        columns: list[list[str]] = [[] for _ in indices]
        collectors = [(column.append, i) for column, i in zip(columns, indices, strict=True)]
        width = len(self.names)
        self.lines, self.summary_rows = [], 0
        for line, row in self._rows.read():
            if line < self._start or not row or row == self._header_cells:
                continue
            first = row[0].strip()
            if (not first and not "".join(row).strip()) or (first[:1] == "#" and is_comment(first)):
                continue
            if width > 1 and first.rstrip(":").lower() in _SUMMARY:
                self.summary_rows += 1
                continue
            if len(row) != width:
                row = self._fitted(line, row)
            self.lines.append(line)
            for append, index in collectors:
                append(row[index])
        return columns

    def single_row(self) -> list[str] | None:
        """The cells of a list that was written along one line, with no header."""
        if self.has_header or not 2 < len(self.numeric) == len(self.names):
            return None
        if len(self.cells(0)[0]) > 1:
            return None
        row = [cell for (cell,) in self.cells(*self.numeric)]
        self.lines *= len(row)
        return row

    def _fitted(self, line: int, row: list[str]) -> list[str]:
        width = len(self.names)
        # Where only spaces divide the cells, a gap would move the rest into the wrong columns.
        if _width(row) > width or (self.delimiter == " " and 1 < len(row) < width):
            raise InputError(
                f"line {line} has {_width(row)} cells and the table has {width} columns; "
                "correct it, and quote any cell that holds the delimiter"
            )
        return row + [""] * (width - len(row))

    def numbers(self, cells: list[str], mark: str | None = None) -> Floats:
        """A column from `cells` as numbers, NaN where missing. `mark` is a likely decimal mark."""
        by_custom = "," if self.delimiter == ";" and "," in "".join(cells) else None
        return parse_numbers(cells, self.lines, mark or self.mark or by_custom)


def _width(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)


def _is_numeric(rows: list[list[str]], index: int) -> bool:
    """Failed values count, or another column would be read in the place of theirs."""
    present = [row[index] for row in rows if index < len(row) and not is_missing(row[index])]
    return bool(present) and 2 * sum(not _is_name(cell) for cell in present) >= len(present)


def _is_units_row(cells: list[str]) -> bool:
    return all(key(cell) in _UNITS for cell in cells)


def _is_name(cell: str) -> bool:
    return not (
        is_missing(cell) or is_number(cell) or is_error(cell) or _INFINITY.fullmatch(cell.strip())
    )


def _first_line(top: list[Row], header_line: int) -> int:
    """Where the data start. `top` ends with the first row of numbers; gaps may come before it."""
    if header_line:
        below = dict(top).get(header_line + 1)
        return header_line + (2 if below and _is_units_row(below) else 1)
    while len(top) > 1 and not any(_is_name(cell) or is_number(cell) for cell in top[-2][1]):
        top = top[:-1]
    return top[-1][0]


def _first_data_row(sample: list[Row], expected: Callable[[str], object]) -> int | None:
    """The first row with numbers that is about as full as such rows are."""
    # Details like "Sample,33" above a familiar header are no data.
    skipped = 0
    for index, (_, cells) in enumerate(sample[: min(_MOST_DETAILS, len(sample) - 1)]):
        names = [key(cell) for cell in cells if _is_name(cell)]
        if len(names) == _width(cells) > 1 and any(map(expected, names)):
            skipped = index
            break
        if not _is_name(cells[0]) or any(map(expected, names)):
            break
    counts = {
        index: (sum(bool(cell.strip()) for cell in cells), sum(map(is_number, cells)))
        for index, (_, cells) in enumerate(sample)
        if index >= skipped and not is_comment(cells[0]) and any(map(is_number, cells))
    }
    if not counts:
        return None
    filled, numbers = sorted(counts.values())[len(counts) // 2]
    return next(i for i, (a, b) in counts.items() if 2 * a > filled and 2 * b >= numbers)


def _header(above: list[Row], data: list[str], expected: Callable[[str], object]) -> Row | None:
    """The row above the data that names its columns: a familiar one, or else the nearest."""
    needed = sum(bool(cell.strip()) for cell in data)
    ranked: list[tuple[tuple[int, ...], Row]] = []
    for position, (line, cells) in enumerate(above):
        names = list(filter(_is_name, cells))
        if is_comment(cells[0]) and len(cells) > len(data) + 1:
            continue
        mistyped = len(names) == 1 and re.match(r"\s*[-+]?\.?\d[\d.,]", names[0])
        below_header = ranked and _is_units_row(cells) and line == ranked[-1][-1][0] + 1
        familiar = any(expected(key(name)) for name in names)
        wide = len(names) >= needed - 1 and (len(names) > 1 or len(cells) >= needed)
        if (
            names
            and (wide or 2 * len(names) + familiar > needed)
            and not mistyped
            and not below_header
        ):
            rank = (min(len(names), needed), familiar, not is_comment(cells[0]), position)
            ranked.append((rank, (line, cells)))
    if ranked:
        return max(ranked)[1]
    for line, cells in above:
        if len(data) == 1 and re.match(r"\s*[-+]?\.?\d[\d.,]\S*$", cells[0]):
            raise InputError(f"line {line}: {cells[0]!r:.40} is no number; correct that row")
    return None
