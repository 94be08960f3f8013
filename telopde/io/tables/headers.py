"""Where a table's header is among its titles and comments, and where its data start."""

import re
import unicodedata
from collections.abc import Callable

from telopde.io.tables.numbers import is_error, is_missing, is_number
from telopde.io.tables.rows import Row, is_comment
from telopde.model import InputError

_INFINITY = re.compile(r"[-+]?inf(inity)?", re.I)
_MOST_DETAILS = 20
_UNITS = {"", "bp", "kb", "kbp", "nt", "percent"}


def key(name: str) -> str:
    """A name in lower case, with single underscores for all spaces and signs."""
    text = unicodedata.normalize("NFKC", name).casefold().replace("%", " percent ")
    return re.sub(r"[\W_]+", "_", text).strip("_")


def width_of(cells: list[str]) -> int:
    return max((index + 1 for index, cell in enumerate(cells) if cell.strip()), default=0)


def is_numeric(rows: list[list[str]], index: int) -> bool:
    """Failed values count, or another column would be read in the place of theirs."""
    present = [row[index] for row in rows if index < len(row) and not is_missing(row[index])]
    return bool(present) and 2 * sum(not is_name(cell) for cell in present) >= len(present)


def _is_units_row(cells: list[str]) -> bool:
    return all(key(cell) in _UNITS for cell in cells)


def is_name(cell: str) -> bool:
    return not (
        is_missing(cell) or is_number(cell) or is_error(cell) or _INFINITY.fullmatch(cell.strip())
    )


def first_line(top: list[Row], header_line: int | None) -> int:
    """Where the data start. `top` ends with the first row of numbers; gaps may come before it."""
    if header_line is not None:
        below = dict(top).get(header_line + 1)
        return header_line + (2 if below and _is_units_row(below) else 1)
    while len(top) > 1 and not any(is_name(cell) or is_number(cell) for cell in top[-2][1]):
        top = top[:-1]
    return top[-1][0]


def first_data_row(sample: list[Row], expected: Callable[[str], object]) -> int | None:
    """The first row with numbers that is about as full as such rows are."""
    # Details like "Sample,33" above a familiar header are no data.
    skipped = 0
    for index, (_, cells) in enumerate(sample[: min(_MOST_DETAILS, len(sample) - 1)]):
        names = [key(cell) for cell in cells if is_name(cell)]
        if len(names) == width_of(cells) > 1 and any(map(expected, names)):
            skipped = index
            break
        if not is_name(cells[0]) or any(map(expected, names)):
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


def header_row(above: list[Row], data: list[str], expected: Callable[[str], object]) -> Row | None:
    """The row above the data that names its columns: a familiar one, or else the nearest."""
    # Statistics are often put beside the data, past an empty column, and have no header.
    aside = (i for i in range(1, len(data) - 2) if not data[i].strip() and is_name(data[i + 1]))
    needed = sum(bool(cell.strip()) for cell in data[: next(aside, None)])
    ranked: list[tuple[tuple[int, ...], Row]] = []
    for position, (line, cells) in enumerate(above):
        names = list(filter(is_name, cells))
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
