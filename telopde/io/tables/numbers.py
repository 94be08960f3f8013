"""Numbers as people write them: 1234.5, 1234,5, 1,234.5, 1.234,5 or 1 234,5.

The decimal mark is settled for a whole column, never cell by cell.
"""

import re
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress

import numpy as np

from telopde.model import InputError
from telopde.model.base import Floats

_MISSING = re.compile(
    r"[-–—.?]{0,3}|#n/a|<na>|n ?[./]? ?[ad]\.?|nan|nat|null|none|missing|unknown|undetermined|"
    r"no data|not \w+|undet\.?|n\. ?[bm]\.?|k\. ?a\.?|н/д"
)
_SIGNS = str.maketrans({"−": "-", "–": "-", "’": "'"})
_SPACED_THOUSANDS = re.compile(r"[-+]?\d{1,3}([ ']\d{3})+([.,]\d*)?")
_WITH_MARK = {
    mark: re.compile(
        rf"[-+]?(?:(?:\d+(?:[{mark}]\d*)?|[{mark}]\d+)(?:[eE][-+]?\d+)?"
        rf"|[1-9]\d{{0,2}}(?:[{other}]\d{{3}})+(?:[{mark}]\d*)?)"
    )
    for mark, other in (".,", ",.")
}
LENGTH_SUFFIX = re.compile(r"(?<=\d)\s*(kbp?|bp)$", re.I)
NOT_COMPUTED = "#NOT_COMPUTED!"
"""Stands for a workbook's formula whose value was never stored."""
# Spreadsheets translate their errors: #NUM! is #ZAHL! or #¡NUM!, and #N/A is #NV or #Н/Д.
_ERROR = re.compile(r"#(?:[¡¿]?[\w/]+ ?[!?]|\w/\w|NV|GETTING_DATA)|Err:\d{3}")
_DATE = re.compile(r"\d{1,4}[-/.]\d\d?[-/.]\d{1,4}( [\d:]+)?|\d\d?[-.] ?[A-Z][a-z]{2}")
_NO_NUMBER = "is no number; correct or remove that row"


def is_error(cell: str) -> bool:
    """Whether the cell is what a spreadsheet shows for a formula that failed."""
    text = cell.strip()
    return bool(_ERROR.fullmatch(text)) and (text.isupper() or text[0] != "#")


def is_missing(cell: str) -> bool:
    return bool(_MISSING.fullmatch(cell.strip().lower()))


def is_number(cell: str) -> bool:
    """Whether the cell is a number under either decimal mark, with or without a unit or a %."""
    text = LENGTH_SUFFIX.sub("", _tidied(cell)).removesuffix("%").rstrip()
    return any(pattern.fullmatch(text) for pattern in _WITH_MARK.values())


def evident_mark(cells: Iterable[str]) -> str | None:
    """The decimal mark of the first cell that can be read in one way only."""
    for text in map(_tidied, cells):
        if "," in text or "." in text:
            marks = [mark for mark, pattern in _WITH_MARK.items() if pattern.fullmatch(text)]
            if len(marks) == 1:
                return marks[0]
    return None


def parse_numbers(
    cells: Sequence[str],
    lines: Sequence[int],
    mark: str | None,
    leaving_out: Callable[[str], str] | None = None,
) -> Floats:
    """The cells' values, NaN where missing. `mark` holds if the column itself does not tell.

    `cells` may be several columns, one after another, so that they share their decimal mark.
    `leaving_out` gives the flag that would skip a cell which is no number.
    """
    joined = "".join(cells)
    if "_" not in joined and (mark != "," or "." not in joined):
        with suppress(ValueError):
            values = np.array(cells, dtype=np.float64)
            if not np.isinf(values).any():
                return values
    distinct = dict.fromkeys(cells)
    mark = evident_mark(distinct) or mark
    known = {}
    for cell in distinct:
        try:
            known[cell] = _value(cell, mark)
        except InputError as error:
            line = lines[cells.index(cell) % len(lines)]
            offer = leaving_out and str(error) == _NO_NUMBER and f", or give {leaving_out(cell)}"
            raise InputError(f"line {line}: {cell!r:.40} {error}{offer or ''}") from None
    return np.array([known[cell] for cell in cells], dtype=np.float64)


def _value(cell: str, mark: str | None) -> float:
    if is_missing(cell):
        return np.nan
    if cell == NOT_COMPUTED:
        raise InputError(
            "stands for a formula without a value; open the workbook in a spreadsheet and save it"
        )
    text = _tidied(cell)
    if not _WITH_MARK[mark or "."].fullmatch(text):
        if any(pattern.fullmatch(text) for pattern in _WITH_MARK.values()):
            raise InputError("has another decimal mark than the rest; use one mark throughout")
        if _DATE.fullmatch(text):
            raise InputError(
                "is a date, which a spreadsheet makes of a bin like 2-3; write bins like 2 to 3"
            )
        raise InputError(_NO_NUMBER)
    if mark is None and "," in text:
        raise InputError(
            f"could be {text.replace(',', '.')} or {text.replace(',', '')}; "
            "write decimal points, and no separator of thousands"
        )
    value = float(text.replace(".", "").replace(",", ".") if mark == "," else text.replace(",", ""))
    if np.isinf(value):
        raise InputError("is too large; correct or remove that row")
    return value


def _tidied(cell: str) -> str:
    text = cell if cell.isascii() else unicodedata.normalize("NFKC", cell).translate(_SIGNS)
    # Spreadsheets keep a number as text by writing '12 or ="12".
    text = text.strip().removeprefix("=").strip("\"'")
    return re.sub("[ ']", "", text) if _SPACED_THOUSANDS.fullmatch(text) else text


def likely_mark(cells: list[str], grouping: str) -> str | None:
    """The decimal mark, if 5,200 or 5.200 is likely to mean 5200.

    That is so for the signs in `grouping`, and for either sign beside plain numbers like 950.
    """
    texts = {cell.strip() for cell in cells[:10_000]}
    hundreds = any(re.fullmatch(r"[1-9]\d\d", text) for text in texts)
    for sign, other in (",.", ".,"):
        marked = [text for text in texts if sign in text and not is_missing(text)]
        short = sum(len(text.partition(sign)[0]) <= 2 for text in marked)
        if 2 * short > len(marked) and (sign in grouping or hundreds):
            return other
    return None
