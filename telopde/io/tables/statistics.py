"""The rows that sum up a table: a mean, a standard deviation, a count, a percentile.

1. A row whose label names a statistic is one. A sign that may also name a sample, such as n or
   P25, counts only beside such a row or at the end of the table.
2. At the end, rows that are labelled unlike the data go with those, and so does a word below
   numbered rows.
3. So do the last rows, whatever their labels, if they stand apart and equal the statistics of the
   values above them.

Other last rows that are labelled unlike the data, in words that we do not know, are only doubted.
"""

import re
from collections import Counter
from collections.abc import Callable
from decimal import Decimal
from enum import Enum
from itertools import groupby
from typing import NamedTuple

import numpy as np

from telopde.io.tables.headers import is_name, key
from telopde.io.tables.numbers import is_number
from telopde.io.tables.rows import Row
from telopde.model import InputError
from telopde.model.base import Floats

_STEMS = (
    "means?|geomean|averages?|avg|median[ae]?|std(?!_\\d)|std?_?dev[aps]?|deviation|st(andar)?d_?err(or)?|"
    r"variance|\w*(percentile|quartile|quantile)s?|minimum|maximum|subtotal|skewness|kurtosis|"
    "mittelwert|standardabweichung|stabw|summe|moyenne|[eé]cart|somme|promedio|desviaci[oó]n"
)
_WORD = re.compile(rf"(^|_)({_STEMS})(_|$)|(^|_)total$")
_SHORT_WORD = re.compile(r"sum|s_?d|s_?e_?m|min|max")
_WITH_VALUE = re.compile(r"[:=,;±\t]\s*\d[\d.,]*\s*(kb|bp)?\s*$")
_SIGN = re.compile(
    r"(total|sum|s_?d|s_?e(_?m)?|min|max|n|count|number|c_?v|ci|iqr|mad|range|mode|var|error|"
    r"shortest|longest|q[123]|p_?(0?5|10|20|25|50|75|80|90|95|99)|(\d+_)*percent|\d+(st|rd|th))(_|$)"
)
_MOST_UNLABELLED = 12


class _Kind(Enum):
    DATA, UNLIKE, SIGN, WORD = range(4)


class Found(NamedTuple):
    """Rows by their positions."""

    statistics: dict[int, str]
    """With their labels."""
    doubted: list[int]


def names_statistic(label: str) -> bool:
    return bool(_WORD.search(key(label)) or _SIGN.match(key(label)))


def may_hold_statistics(rows: list[Row], column: int) -> bool:
    """A quick test for rows from the middle of a long table."""
    text = " ".join({cell for _, cells in rows for cell in cells[: column + 1]}).lower()
    return bool(re.search("me[ad]|av[eg]|std|dev|ile|total|sum|sd|sem|min|max|mit|moy|var", text))


def statistics_in(
    rows: list[Row], column: int, numbers: Callable[[list[str]], Floats], *, at_end: bool
) -> Found:
    """`column` holds the values that are summed up."""
    labels = [_label(cells, column) for _, cells in rows]
    kinds = _kinds(rows, labels, column)
    found: set[int] = set()
    for known, run in groupby(range(len(rows)), lambda i: kinds[i] in (_Kind.SIGN, _Kind.WORD)):
        places = list(run)
        if known and any(kinds[i] == _Kind.WORD for i in places):
            found.update(places)
    doubted: list[int] = []
    if at_end:
        found.update(range(_closing_block(rows, labels, kinds, column), len(rows)))
        data = [i for i in range(len(rows)) if i not in found]
        rest = [rows[i] for i in data], [kinds[i] for i in data]
        sure, likely = _computed(*rest, column, numbers)
        found.update(data[len(data) - sure :])
        if not sure:
            doubted = data[len(data) - (likely or _set_apart(*rest, column)) :]
    names = {i: " ".join(labels[i]) or f"line {rows[i][0]}" for i in sorted(found)}
    return Found(names, doubted)


def _label(cells: list[str], column: int) -> list[str]:
    """The words before the value, or else the first after it, unless that heads a note aside."""
    if before := [cell.strip() for cell in cells[: column + 1] if _is_word(cell)]:
        return before
    for index in range(column + 1, len(cells)):
        if is_name(cells[index]):
            aside = not cells[index - 1].strip() and "".join(cells[index + 1 :]).strip()
            return [] if aside else [cells[index].strip()]
    return []


def _is_word(cell: str) -> bool:
    return is_name(cell) or cell.strip().endswith("%")


def _kinds(rows: list[Row], labels: list[list[str]], column: int) -> list[_Kind]:
    kinds = []
    for i, ((_, cells), label) in enumerate(zip(rows, labels, strict=True)):
        keys = [key(word) for word in label]
        # A label on two rows running names a sample. Two words without a number are a header.
        repeated = label in labels[max(i - 1, 0) : i] + labels[i + 1 : i + 2]
        valued = any(map(is_number, cells)) or sum(map(_is_word, cells)) == 1 < len(cells)
        valued = valued or bool(_WITH_VALUE.search(cells[column]))
        if not label or repeated or not valued:
            kinds.append(_Kind.DATA)
        elif any(map(_WORD.search, keys)):
            remark = not any(map(_is_word, cells[: column + 1])) and not labels[0]
            kinds.append(_Kind.SIGN if remark else _Kind.WORD)
        else:
            kinds.append(_Kind.SIGN if _SIGN.match(keys[-1]) else _Kind.DATA)
    # b1 and b12 have one shape. Where most labels have their own, only an empty one stands out.
    heads = [cells[:column] for _, cells in rows] if column else labels
    shapes = [re.sub(r"[\d.,]+", "0", "|".join(head).lower()) for head in heads]
    usual = Counter(shape for shape, kind in zip(shapes, kinds, strict=True) if kind == _Kind.DATA)
    regular = 2 * sum(count for count in usual.values() if count > 1) > usual.total()
    for i, shape in enumerate(shapes):
        blank = not shape.strip("| ")
        unlike = (usual[shape] == 1 and regular) or (blank and 2 * usual[shape] < usual.total())
        if kinds[i] == _Kind.SIGN and usual[shape] and not blank:
            kinds[i] = _Kind.DATA
        elif kinds[i] == _Kind.SIGN and regular and _SHORT_WORD.fullmatch(key(labels[i][-1])):
            kinds[i] = _Kind.WORD  # among names, Max may be one more
        elif kinds[i] == _Kind.DATA and unlike and not is_name(rows[i][1][column]):
            kinds[i] = _Kind.UNLIKE
    return kinds


def _closing_block(
    rows: list[Row], labels: list[list[str]], kinds: list[_Kind], column: int
) -> int:
    """Where the statistics at the end start; the number of rows if there are none."""
    start = len(rows)
    while start > 1 and kinds[start - 1] != _Kind.DATA:
        start -= 1
    if kinds[start - 1] != _Kind.DATA:
        return len(rows)
    firsts = [cells[0].strip() for _, cells in rows[:start]]
    numbered = column > 0 and start > 2 and all(map(str.isdecimal, firsts))
    for i in range(start, len(rows)):
        named = kinds[i] == _Kind.WORD or (kinds[i] == _Kind.SIGN and labels.count(labels[i]) == 1)
        # The chromosomes X and Y, and the lane 6b, also follow numbers.
        if named or (numbered and re.match(r"\W*[^\W\d]{3}", rows[i][1][0])):
            return i
    return len(rows)


def _set_apart(rows: list[Row], kinds: list[_Kind], column: int) -> int:
    """How many of the last rows are labelled unlike the rest, or are words below the only gap."""
    unlike = next((n for n, kind in enumerate(reversed(kinds)) if kind == _Kind.DATA), 0)
    gaps = [i for i in range(1, len(rows)) if rows[i][0] > rows[i - 1][0] + 1]
    below = [" ".join(_label(cells, column)) for _, cells in rows[gaps[0] :]] if gaps else []
    worded = len(gaps) == 1 and len(set(below) - {""}) == len(below) and column > 0
    # A row that is numbered like the one above the gap goes on with the data.
    worded = worded and not re.search(r"\d", "".join(rows[gaps[0] - 1][1][:column]))
    count = unlike or len(below) * worded
    return count if count <= min(_MOST_UNLABELLED, len(rows) - 3, len(rows) // 3) else 0


def _computed(
    rows: list[Row], kinds: list[_Kind], column: int, numbers: Callable[[list[str]], Floats]
) -> tuple[int, int]:
    """How many of the last rows surely hold statistics of the values before them, or else may."""
    texts = [cells[column].strip() for _, cells in rows]
    try:
        values = numbers(texts)
    except InputError:
        return 0, 0
    likely = 0
    for start in range(max(len(rows) - _MOST_UNLABELLED, 3), len(rows)):
        above = values[:start][np.abs(values[:start]) < 1e100]
        # A row that is numbered like the data, or shares a label with them, is one of them.
        others = {
            cell for _, cells in rows[start:] for cell in cells[:column] + cells[column + 1 :]
        }
        others = {cell for cell in others if cell.strip()}
        alone = not (re.search(r"\d", "".join(others)) or others & {*rows[start - 1][1]})
        unlike = _Kind.DATA not in kinds[start:]
        if len(above) < 3 or not (alone or unlike):
            continue
        spread, count = above.std(ddof=1), len(above)
        telling = [above.mean(), above.sum(), spread, above.std()]
        lesser = [spread / count**0.5, spread**2, count, *np.quantile(above, np.linspace(0, 1, 5))]
        digits = np.array([_last_digit(text) for text in texts[start:]])
        matches = np.abs(values[start:, None] - [*telling, *lesser]) <= 0.51 * digits[:, None]
        # Without a gap or a label, only many digits tell a mean from a value that lies near it.
        gap = rows[start][0] > rows[start - 1][0] + 1
        precise = (digits <= spread / 500) & (values[start:] % 10 != 0)
        sure = matches[:, : len(telling)].any(axis=1) & (gap or unlike or precise)
        if sure.any() and matches.any(axis=1).all() and (gap or unlike or sure[0]):
            return len(rows) - start, 0
        if sure.any() and unlike and others:
            return len(rows) - start, 0
        if sure[0] and precise[0]:
            likely = likely or len(rows) - start
    return 0, likely


def _last_digit(text: str) -> float:
    """The worth of a number's last digit, such as 0.1 for 5,2."""
    plain = re.fullmatch(r"-?\d+([.,]\d{1,30})?", text)
    return 10.0 ** int(Decimal(text.replace(",", ".")).as_tuple().exponent) if plain else 0.0
