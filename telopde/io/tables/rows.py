"""The rows of a delimited text or a workbook, as numbered lists of text cells."""

import csv
import io
import re
from collections.abc import Callable, Iterator
from itertools import islice
from typing import NamedTuple

from telopde.io.atomic import AnyPath
from telopde.io.decoding import MIB, decode, read_bytes
from telopde.io.tables.numbers import is_error, is_number
from telopde.io.tables.workbooks import Sheet, cell_text, read_sheets
from telopde.model import InputError, TooLargeError

MOST_BYTES = 1024 * MIB
MOST_ROWS = 10_000_000
SAMPLE_ROWS = 300
Row = tuple[int, list[str]]

_WORKBOOK_SIGNATURE = b"PK\x03\x04"
_OLD_WORKBOOK_SIGNATURE = b"\xd0\xcf\x11\xe0"
_NO_DELIMITER = "\x00"


class Rows(NamedTuple):
    """`read()` gives every row again, with its line. A workbook has no `delimiter`."""

    read: Callable[[], Iterator[Row]]
    delimiter: str | None


def open_rows(path: AnyPath, sheet: str | None) -> Rows:
    """The rows of a file, whose format is told from its content and not from its name."""
    content = read_bytes(path, MOST_BYTES)
    if content.startswith(_OLD_WORKBOOK_SIGNATURE):
        raise InputError("it is an old or a protected workbook; save it as plain .xlsx or CSV")
    if content.startswith(_WORKBOOK_SIGNATURE):
        return _workbook_rows(content, sheet)
    text = decode(content)
    if text.count("\n") > MOST_ROWS:
        raise TooLargeError(f"it has more than {MOST_ROWS:,} lines; give a random sample of them")
    return _text_rows(text.encode(), _delimiter(text[: 4 * MIB]))


def is_comment(first_cell: str) -> bool:
    """Whether a row starts with a # that is neither an error like #N/A nor a label like #12."""
    text = first_cell.strip()
    return text.startswith("#") and not (text[1:].isdecimal() or is_error(text))


def _text_rows(content: bytes, delimiter: str) -> Rows:
    def read() -> Iterator[Row]:
        lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(content), "utf-8")
        if delimiter == " ":
            lines = (" ".join(line.split()) + "\n" for line in lines)
        # A quotation mark in a comment must not swallow the rows after it.
        lines = (
            line.replace('"', "")
            if line[:1] == "#" and is_comment(line.split(delimiter)[0])
            else line
            for line in lines
        )
        reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
        line = 1
        try:
            for cells in reader:
                if reader.line_num > line and _holds_rows(cells, delimiter):
                    raise csv.Error
                yield line, cells
                line = reader.line_num + 1
        except csv.Error:
            raise InputError(
                f"line {line}: a quotation mark is not closed, or a cell is too long; correct it"
            ) from None

    # One cell of Telogator2 lists all of an allele's reads, which can pass the default limit.
    csv.field_size_limit(max(csv.field_size_limit(), 16 * MIB))
    return Rows(read, delimiter)


def _holds_rows(cells: list[str], delimiter: str) -> bool:
    """Whether a cell of several lines looks like rows of data, and not like a remark."""
    inner = (line for cell in cells for line in cell.split("\n")[1:])
    return any(is_number(part) for line in inner for part in line.split(delimiter))


def _delimiter(head: str) -> str:
    if declared := re.match(r'"?sep=([;,|\t])', head, re.I):
        return declared[1]
    filled = (line for line in head.split("\n") if line.strip() and not is_comment(line))
    sample = "\n".join(islice(filled, SAMPLE_ROWS))
    lines = re.sub(r'"([^"]*)"', _stand_in, sample).split("\n")
    # Titles come first and have few digits, so judge by the later lines that have some.
    body = [line for line in lines if re.search(r"\d", line)]
    body = body[len(body) // 2 :]
    for delimiter in "\t;|":
        if sum(delimiter in line for line in body) > len(body) / 2:
            return delimiter
    for delimiter in "\t;,":  # most rows may end early, where the last column is a rare remark
        remark = rf"[-+\d.]+{delimiter} *[^\W\d]"
        if delimiter in lines[0] and any(re.match(remark, line) for line in lines[1:]):
            return delimiter
    if _is_one_column(lines):
        return _NO_DELIMITER
    spaced = [line.split() for line in body]
    if body and all(len(cells) > 1 and not any(map(_splits_at_comma, cells)) for cells in spaced):
        top = lines[0]
        if "," not in top or " " in top.strip():
            return " " if _has_bare_numbers(spaced, lines) else ","
    return "," if sum("," in line for line in body) >= len(body) / 2 else " "


def _stand_in(quoted: re.Match[str]) -> str:
    """A number or a word without the delimiters that its quotes protect."""
    return "1" if is_number(quoted[1]) else "x"


def _is_one_column(lines: list[str]) -> bool:
    numbers = [line.strip() for line in lines if is_number(line)]
    if not numbers:
        return False
    first = next(index for index, line in enumerate(lines) if is_number(line))
    if 2 * len(numbers) < len(lines) - first:
        return False
    # 5,2 and 300 120 are each one number or two. The header, or a line without a gap, tells.
    above = lines[first - 1].strip() if first else None
    decimals = all(re.match(r"-?0,", number) for number in numbers) and len(numbers) > 1
    if above is None and (decimals or any(re.search(r",0\d+$", number) for number in numbers)):
        return True
    for gap in ", ":
        if all(gap in number for number in numbers) and not numbers[0][-1].isalpha():
            return above is not None and gap not in above
    return not (above and "," in above and sum("," in n for n in numbers) > 0.9 * len(numbers))


def _splits_at_comma(cell: str) -> bool:
    return "," in cell and not is_number(cell)


def _has_bare_numbers(spaced: list[list[str]], lines: list[str]) -> bool:
    """Tell `read 1,5000` under `name,length` from `read1 5000,5` under `name length`."""
    headers = [line for line in lines if not re.search(r"\d", line)]
    return not (headers and "," in headers[-1] and all("," in "".join(row) for row in spaced))


def _workbook_rows(content: bytes, wanted: str | None) -> Rows:
    sheets = read_sheets(content, wanted, MOST_BYTES)
    filled = [name for name, rows in sheets.items() if _holds_numbers(rows[:SAMPLE_ROWS])]
    if len(filled) > 1:
        raise InputError(
            f"the sheets {', '.join(map(repr, filled))} all hold numbers; "
            f"choose one with --column '{filled[0]}!' or --column '{filled[0]}!NAME'"
        )
    rows = sheets[(filled or list(sheets))[0]]
    return Rows(lambda: enumerate((list(map(cell_text, row)) for row in rows), 1), None)


def _holds_numbers(rows: Sheet) -> bool:
    texts = (cell_text(cell) for row in rows for cell in row)
    return any(is_number(text) or is_error(text) for text in texts)
