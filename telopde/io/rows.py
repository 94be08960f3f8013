"""The rows of a delimited text or a workbook, as numbered lists of text cells."""

import csv
import io
import re
import zipfile
import zlib
from collections.abc import Callable, Iterator
from itertools import islice
from typing import Any, NamedTuple

from telopde.io.atomic import AnyPath
from telopde.io.numbers import is_number
from telopde.io.text import MIB, decode, read_bytes, require_size
from telopde.model import InputError, TooLargeError

MOST_BYTES = 1024 * MIB
MOST_ROWS = 10_000_000
MOST_SHEET_CELLS = 30_000_000
SAMPLE_ROWS = 300
Row = tuple[int, list[str]]

_WORKBOOK_SIGNATURE = b"PK\x03\x04"
_OLD_WORKBOOK_SIGNATURE = b"\xd0\xcf\x11\xe0"
_NO_DELIMITER = "\x00"
# A cell whose tag closes at once is formatted but empty, and takes no room.
_FILLED_CELL = re.compile(rb" r=.([A-Z]{1,3})(\d{1,9})[^>]*+(?<!/)>")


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
    return text.startswith("#") and not re.fullmatch(r"#(\d+|N/A|[A-Z/0]+[!?])", text)


def _text_rows(content: bytes, delimiter: str) -> Rows:
    def read() -> Iterator[Row]:
        lines: Iterator[str] = io.TextIOWrapper(io.BytesIO(content), "utf-8")
        if delimiter == " ":
            lines = (" ".join(line.split()) + "\n" for line in lines)
        # A quotation mark in a comment must not swallow the rows after it.
        lines = (line.replace('"', "") if line[:1] == "#" else line for line in lines)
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
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        _check_workbook_size(content)
        book = CalamineWorkbook.from_filelike(io.BytesIO(content))
        names = [name for name in book.sheet_names if wanted in (None, name.casefold())]
        sheets = {name: book.get_sheet_by_name(name).to_python(False) for name in names}
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):
        raise InputError("it is no readable workbook; save it again as .xlsx or CSV") from None
    if not sheets:
        raise InputError(f"it has no sheet {wanted!r}; choose from {', '.join(book.sheet_names)}")
    filled = [
        name
        for name, rows in sheets.items()
        if any(is_number(_cell_text(cell)) for row in rows[:SAMPLE_ROWS] for cell in row)
    ]
    if len(filled) > 1:
        raise InputError(
            f"the sheets {', '.join(map(repr, filled))} all hold numbers; "
            f"choose one with --column '{filled[0]}!' or --column '{filled[0]}!NAME'"
        )
    rows = sheets[(filled or names)[0]]
    return Rows(lambda: enumerate((list(map(_cell_text, row)) for row in rows), 1), None)


def _check_workbook_size(content: bytes) -> None:
    """The reader allocates the whole rectangle of a sheet, and aborts if that is too large."""
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        require_size(sum(member.file_size for member in archive.infolist()), MOST_BYTES)
        if "xl/workbook.xml" not in archive.namelist():
            raise InputError("it is an archive and no .xlsx workbook; unpack or convert it")
        area = sum(_area(archive, name) for name in archive.namelist() if "sheet" in name.lower())
    if area > MOST_SHEET_CELLS:
        raise TooLargeError(
            f"its sheets span more than {MOST_SHEET_CELLS:,} cells; save the table as CSV"
        )


def _area(archive: zipfile.ZipFile, sheet: str) -> int:
    width, height, rest = 0, 0, b""
    with archive.open(sheet) as xml:
        while block := xml.read(4 * MIB):
            if places := _FILLED_CELL.findall(rest + block):
                columns, rows = zip(*places, strict=True)
                width = max(width, *map(_column_number, set(columns)))
                height = max(height, *map(int, set(rows)))
            rest = block[-256:]
    return width * height


def _column_number(letters: bytes) -> int:
    return sum((letter - 64) * 26**place for place, letter in enumerate(reversed(letters)))


def _cell_text(cell: Any) -> str:
    return str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
