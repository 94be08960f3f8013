"""The cells of an .xlsx workbook, with its errors spelt as a CSV would spell them."""

import io
import re
import zipfile
import zlib
from typing import Any

from telopde.io.decoding import MIB, require_size
from telopde.io.tables.numbers import NOT_COMPUTED
from telopde.model import InputError, TooLargeError

MOST_SHEET_CELLS = 30_000_000
Sheet = list[list[Any]]

# A cell whose tag closes at once is formatted but empty, and takes no room.
_FILLED_CELL = re.compile(rb" r=.([A-Z]{1,3})(\d{1,9})[^>]*+(?<!/)>")
_ERROR_TYPE = re.compile(rb"""(<(?:\w+:)?c\s(?:[^<>]*?\s)?)t\s*=\s*["']e["']""")
# A formula that gives an empty text has the type "str", and is rightly an empty cell.
_FORMULA_WITHOUT_VALUE = re.compile(
    rb"""<(?P<prefix>(?:\w+:)?)c\b (?![^<>]*\st=.str) (?P<attributes>[^<>]*+) (?<!/)> \s*
    <(?P=prefix)f\b [^<]*+ (?:</(?P=prefix)f>\s*)?
    (?:<(?P=prefix)v\s*/> | <(?P=prefix)v></(?P=prefix)v>)? \s* </(?P=prefix)c>""",
    re.VERBOSE,
)


def read_sheets(content: bytes, wanted: str | None, most_bytes: int) -> dict[str, Sheet]:
    """Every sheet by its name, or only the one whose name in lower case is `wanted`."""
    from python_calamine import CalamineError, CalamineWorkbook

    try:
        with zipfile.ZipFile(io.BytesIO(content)) as archive:
            _check_size(archive, most_bytes)
            book = CalamineWorkbook.from_filelike(_with_errors_as_text(archive))
        names = [name for name in book.sheet_names if wanted in (None, name.casefold())]
        sheets = {name: book.get_sheet_by_name(name).to_python(False) for name in names}
    except (CalamineError, zipfile.BadZipFile, zlib.error, RuntimeError, EOFError):
        raise InputError("it is no readable workbook; save it again as .xlsx or CSV") from None
    if not sheets:
        raise InputError(f"it has no sheet {wanted!r}; choose from {', '.join(book.sheet_names)}")
    return sheets


def _with_errors_as_text(archive: zipfile.ZipFile) -> io.BytesIO:
    """calamine gives errors and formulas without a value as empty cells, which hides failures."""
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as copy:
        for name in dict.fromkeys(archive.namelist()):
            part = archive.read(name)
            if _is_sheet(name):
                part = _ERROR_TYPE.sub(rb'\1t="str"', _FORMULA_WITHOUT_VALUE.sub(_marked, part))
            copy.writestr(name, part)
    content.seek(0)
    return content


def _marked(cell: re.Match[bytes]) -> bytes:
    place = re.search(rb"\sr=.\w+.", cell["attributes"])
    return b'<c%s t="str"><v>%s</v></c>' % (place[0] if place else b"", NOT_COMPUTED.encode())


def _is_sheet(name: str) -> bool:
    return "sheet" in name.lower()


def _check_size(archive: zipfile.ZipFile, most_bytes: int) -> None:
    """The reader allocates the whole rectangle of a sheet, and aborts if that is too large."""
    require_size(sum(member.file_size for member in archive.infolist()), most_bytes)
    if "xl/workbook.xml" not in archive.namelist():
        raise InputError("it is an archive and no .xlsx workbook; unpack or convert it")
    if (
        sum(_area(archive, name) for name in filter(_is_sheet, archive.namelist()))
        > MOST_SHEET_CELLS
    ):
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


def cell_text(cell: Any) -> str:
    text = str(int(cell)) if isinstance(cell, float) and cell.is_integer() else str(cell)
    # A fourth decimal keeps the number 5.125 from being read as 5,125.
    return f"{text}0" if isinstance(cell, float) and re.search(r"\.\d{3}$", text) else text
