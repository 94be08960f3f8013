"""Whether a column beside the lengths counts them.

A column is used unasked only where its meaning is plain: it is named as a count, or it sums to 1,
or it has a name like n or percent in a table that is laid out as a histogram. Where the lengths
are in order, as bins are, and some other column could count them, the user is asked.
"""

import re
from contextlib import suppress
from typing import NamedTuple

import numpy as np

from telopde.io.lengths.units import Reader
from telopde.io.tables.numbers import likely_mark
from telopde.io.tables.samples import SAMPLE_NAME
from telopde.io.tables.table import Table
from telopde.model import InputError
from telopde.model.base import Floats

_THINGS = r"(read|telomere|molecule|band|fragment|observation)s?"
_BARE = r"counts?|prob(a|s|ability|abilities)?|freq(uency|uencies)?|pmf|proportion"
COUNT = (
    rf"((rel|relative|abs|absolute|bin|{_THINGS})_?)?({_BARE})(_of)?(_({_THINGS}|n|percent))?|"
    rf"(n|no|num|number|percent|percentage|fraction|share)_?(of_)?{_THINGS}|of_{_THINGS}"
)
PERHAPS_COUNT = r"weights?|n|p|y|reads|number|density|percent(age)?|pct|share|fraction"
CUMULATIVE = r"(.*_)?(cum|cumul\w*|cdf|cumsum)(_.*)?"
_LIKE_COUNT = rf"{PERHAPS_COUNT}|.*(count|freq|prob|intens|signal|densit|abund).*|(.*_)?od(_.*)?"
_NO_COUNT = rf"{CUMULATIVE}|.*(length|size).*|(.*_)?(len|tl|bp|kbp?)(_.*)?|{SAMPLE_NAME.pattern}"
_WHOLE = rf"counts?|freq(uency)?|n|reads|number|.*_counts?|(n|no|num|number)_?(of_)?{_THINGS}"
_JUDGED_ROWS = 100_000


class Choice(NamedTuple):
    """The column of weights, if any, and a note on one that was passed over."""

    column: int | None
    note: str | None = None


def weights_of(table: Table, index: int, cells: list[str]) -> Floats:
    """Probabilities, percentages or counts, NaN where missing."""
    if "%" in "".join(cells):
        cells = [cell.strip().removesuffix("%") for cell in cells]
    counts = re.fullmatch(_WHOLE, table.keys[index])
    weights = table.numbers(cells, likely_mark(cells, ",." if counts else ""))
    for row in np.flatnonzero((weights < 0) | (weights > 1e300))[:1]:
        raise InputError(
            f"line {table.lines[row]}: {weights[row]:g} is no weight; give probabilities or counts"
        )
    return weights


def sums_to_one(table: Table, index: int) -> bool:
    with suppress(InputError):
        return _are_chances(weights_of(table, index, *table.cells(index, most_rows=_JUDGED_ROWS)))
    return False


def _are_chances(values: Floats) -> bool:
    return bool(abs(np.nansum(values) - 1) < 0.01 and np.nanmax(values) < 1)


def choose(reader: Reader, arms: list[int]) -> Choice:
    """The weights of the lengths that `reader` reads. `arms` are the columns that name arms."""
    table, length = reader.table, reader.column
    others = {*table.measurements(), *table.find(COUNT)} - {length, *table.find(_NO_COUNT), *arms}
    if not others:
        return Choice(None)
    texts = [i for i in range(len(table.names)) if i not in (*table.numeric, *others, length)]
    indices = [length, *sorted(others), *texts[:3]]
    cells = dict(zip(indices, table.cells(*indices, most_rows=_JUDGED_ROWS), strict=True))
    values = _possible_counts(table, length, {i: cells[i] for i in sorted(others)})
    if not values:
        return Choice(None)
    # Rows that each have a name of their own are reads or donors, unless their steps are even.
    named = any(len(set(cells[i]) - {""}) == len(table.lines) > 1 for i in texts[:3])
    groups = [*table.samples.values(), *(cells[i] for i in texts[:3] if i in arms)]
    ordered, even = _order(reader, cells[length], [] if named else groups)
    histogram = even or (ordered and not named)
    pair = len(table.measurements()) <= 2 and not named

    def having(pattern: str) -> list[int]:
        return [i for i in table.find(pattern) if i in values]

    plain = having(COUNT if even or not named else _BARE)
    if not plain and (histogram or pair):
        unclear = having(("" if even else "density") + ("" if histogram else "|weights?"))
        plain = [i for i in values if _are_chances(values[i])]
        plain = [i for i in having(PERHAPS_COUNT) if i not in unclear] or plain
    if plain and all(_proportional(values[plain[0]], values[i]) for i in plain[1:]):
        best = max(plain, key=lambda i: len(np.unique(values[i])))
        if not _numbers_the_rows(values[best]) or best > length:
            return Choice(best)
    alike = having(_LIKE_COUNT)
    doubted = plain or having(COUNT) or (alike if ordered or not named else [])
    if doubted := doubted or (list(values) if histogram else []):
        raise InputError(
            f"the column {' or '.join(map(table.label, doubted[:6]))} could say how often each "
            f"length occurs; give --weights {table.label(doubted[0])} if so, or else --weights none"
        )
    note = "each row counts once; if the column {0} counts the lengths, give --weights {0}"
    return Choice(None, note.format(table.label(alike[0])) if alike else None)


def _possible_counts(table: Table, length: int, cells: dict[int, list[str]]) -> dict[int, Floats]:
    """The columns' values, without those that are constant or that number the rows."""
    possible = {}
    for index, column in cells.items():
        if index in table.find(COUNT):
            possible[index] = weights_of(table, index, column)
            continue
        try:
            values = weights_of(table, index, column)
        except InputError:  # if this was meant to count, the fault shows once it is chosen
            if index in table.find(_LIKE_COUNT):
                possible[index] = np.full(len(column), np.nan)
            continue
        counter = _numbers_the_rows(values) and (index < length or len(values) > 4)
        if not counter and (len(np.unique(values)) > 1 or _are_chances(values)):
            possible[index] = values
    return possible


def _numbers_the_rows(values: Floats) -> bool:
    """Whether these are 1, 2, 3 and so on, with few numbers left out."""
    steps = np.diff(values)
    return len(steps) > 1 and bool((steps >= 1).all() and np.median(steps) == 1)


def _order(reader: Reader, cells: list[str], groups: list[list[str]]) -> tuple[bool, bool]:
    """Whether the lengths are sorted within each group, and whether they are evenly spaced."""
    lengths = reader.lengths(cells, np.zeros(len(cells)))
    known = lengths.values > 0
    distinct = np.unique(lengths.values[known])
    even = len(distinct) > 3 and np.ptp(np.diff(distinct)) <= 1 and np.diff(distinct).min() > 0
    steps = np.diff(lengths.values[known])
    within = np.ones(len(steps), dtype=bool)
    for names in (np.array(group)[known] for group in groups):
        if 2 * (names[1:] != names[:-1]).sum() < len(steps):
            within &= names[1:] == names[:-1]
    ordered = len(distinct) > 2 and ((steps[within] >= 0).all() or (steps[within] <= 0).all())
    # A large sample of rounded lengths also fills every step, but many times over.
    even = lengths.binned or (even and known.sum() <= len(distinct) * (1 + (~within).sum()))
    return bool(ordered or even), bool(even)


def _proportional(one: Floats, other: Floats) -> bool:
    """Whether two columns give one law but for rounding, as counts and percentages do."""
    with np.errstate(all="ignore"):
        return bool(
            np.nanmax(np.abs(one / np.nansum(one) - other / np.nansum(other)), initial=0) < 0.006
        )
