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
from telopde.io.tables.samples import SAMPLE_NAME, sample_names
from telopde.io.tables.table import Table
from telopde.model import InputError
from telopde.model.base import Floats

_THINGS = r"(read|telomere|molecule|band|fragment|observation)s?"
_BARE = r"counts?|freq(uency|uencies)?"
COUNT = (
    rf"((rel|relative|abs|absolute|bin|{_THINGS})_?)?"
    rf"({_BARE}|prob(a|s|ability|abilities)?|pmf|proportion)(_of)?(_({_THINGS}|n|percent))?|"
    rf"(n|no|num|number|percent|percentage|fraction|share)_?(of_)?{_THINGS}|of_{_THINGS}"
)
PERHAPS_COUNT = r"weights?|n|p|y|reads|number|density|percent(age)?|pct|share|fraction"
CUMULATIVE = r"(.*_)?(cum|cumul\w*|cdf|cumsum)(_.*)?"
LIKE_COUNT = (
    rf"{PERHAPS_COUNT}|.*(count|fre[qck]|prob[a_]|intens|signal|densit|abund|occur|multipl).*|"
    r"(.*_)?(od|prob|cnt|num|nb|tally|cells|anzahl|häufigkeit|effectifs?|nombre|aantal)(_.*)?"
)
_OTHER_LENGTH = r"(?!.*(count|freq))(.*(length|size).*|(.*_)?(len|tl|bp|kbp?)(_.*)?)"
_WHOLE = rf"{_BARE}|n|reads|number|.*_counts?|(n|no|num|number)_?(of_)?{_THINGS}"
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


class _Shape(NamedTuple):
    """What the layout of a table says about its rows."""

    even: bool
    """The lengths are ranges, or evenly spaced."""
    ordered: bool
    named: bool
    """Each row has a name of its own, as reads and donors do."""

    @property
    def binned(self) -> bool:
        return self.even or (self.ordered and not self.named)


def choose(reader: Reader, taken: list[int]) -> Choice:
    """The weights of the lengths that `reader` reads. The `taken` columns have other uses."""
    table, length = reader.table, reader.column
    others = {*table.numeric, *table.find(COUNT)} - {length, *table.find(_OTHER_LENGTH), *taken}
    if not others:
        return Choice(None)
    texts = [i for i in range(len(table.names)) if i not in (*table.numeric, *others, length)][:3]
    indices = [length, *sorted(others), *texts]
    cells = dict(zip(indices, table.cells(*indices, most_rows=_JUDGED_ROWS), strict=True))
    values = _as_weights(table, {i: cells[i] for i in sorted(others)})
    named = any(len(set(cells[i]) - {""}) == len(table.lines) > 1 for i in texts)
    grouping = [i for i in indices[1:] if _divides_rows(table, i, cells[i])]
    groups = [] if named else [sample_names(cells[i]) for i in grouping]
    shape = _Shape(*_order(reader, cells[length], groups), named)
    for index in list(values):
        if index in grouping or _labels_rows(table, index, values[index], index < length, shape):
            del values[index]
    return _judged(table, values, shape)


def _judged(table: Table, values: dict[int, Floats], shape: _Shape) -> Choice:
    """The choice among the columns that could be weights, whose `values` are given."""

    def having(pattern: str) -> list[int]:
        return [i for i in table.find(pattern) if i in values]

    sums = having(CUMULATIVE)
    values = {i: each for i, each in values.items() if i not in sums}
    plain = having(COUNT if shape.even or not shape.named else _BARE)
    if not plain and (shape.binned or len(table.names) == 2):
        # Weights may be those of bodies, unless they make a law of a few rows.
        brief = shape.ordered and len(table.lines) <= 4 and len(table.names) == 2
        unclear = [] if shape.even else having("density" if brief else "density|weights?")
        plain = [i for i in having(PERHAPS_COUNT) if i not in unclear]
    if not plain and (shape.even or not shape.named):
        plain = [i for i in values if _are_chances(values[i])]
    agreed = all(_proportional(values[plain[0]], values[i]) for i in plain[1:])
    if plain and agreed and not _could_number_rows(table, plain[0], values[plain[0]], shape):
        return Choice(max(plain, key=lambda i: len(np.unique(values[i]))))
    alike = having(LIKE_COUNT)
    doubted = plain or having(COUNT) or (alike if shape.ordered or not shape.named else [])
    # A tally is often sorted by its counts.
    tallies = [i for i, each in values.items() if len(table.names) == 2 and _fall(each)]
    if doubted := doubted or (list(values) if shape.binned else tallies):
        raise InputError(
            f"the column {' or '.join(map(table.label, doubted[:6]))} could say how often each "
            f"length occurs; give --weights {table.label(doubted[0])} if so, or else --weights none"
        )
    if sums and shape.binned:
        raise InputError(
            f"the column {table.label(sums[0])} is cumulative; add a column with each length's own "
            "count, or give --weights none if each row is one telomere"
        )
    passed = alike or ([] if shape.named else list(values))
    note = "each row counts once; if the column {0} counts the lengths, give --weights {0}"
    return Choice(None, note.format(table.label(passed[0])) if passed else None)


def _as_weights(table: Table, cells: dict[int, list[str]]) -> dict[int, Floats]:
    """The values of the columns that would change the law if they were its weights."""
    possible = {}
    for index, column in cells.items():
        try:
            values = weights_of(table, index, column)
        except InputError:  # if this was meant to count, the fault shows once it is chosen
            if index in table.find(COUNT):
                raise
            if index in table.find(LIKE_COUNT):
                possible[index] = np.full(len(column), np.nan)
            continue
        if index in table.find(COUNT) or len(np.unique(values)) > 1 or _are_chances(values):
            possible[index] = values
    return possible


def _divides_rows(table: Table, index: int, cells: list[str]) -> bool:
    """Whether the column holds samples or arms: words, or repeated numbers under such a name."""
    if index in table.find(COUNT):
        return False
    repeats = 3 * len(set(cells)) <= 2 * len(cells)
    return repeats and (index not in table.numeric or index in table.find(SAMPLE_NAME.pattern))


def _labels_rows(table: Table, index: int, values: Floats, leads: bool, shape: _Shape) -> bool:
    """Whether the numbers only tell the rows apart. The column `leads` if the lengths follow it."""
    if index in table.find(COUNT):
        return False
    if _numbers_the_rows(values):
        return leads or not (shape.binned or len(values) <= 4)
    # A name like No. or # may also head counts.
    beside = not leads and (shape.binned or len(table.names) == 2)
    return index not in table.measurements() and not (shape.even or beside)


def _could_number_rows(table: Table, index: int, values: Floats, shape: _Shape) -> bool:
    """Whether whole numbers only ever rise, where neither their name nor bins explain that."""
    rising = len(values) > 4 and (np.diff(values) >= 1).all() and not (values % 1).any()
    if index in table.find(COUNT) and shape.even:
        return False
    return bool(rising and (_numbers_the_rows(values) or not shape.ordered))


def _numbers_the_rows(values: Floats) -> bool:
    """Whether these are 1, 2, 3 and so on, with few numbers left out."""
    steps = np.diff(values)
    return len(steps) > 1 and bool((steps >= 1).all() and np.median(steps) == 1)


def _fall(values: Floats) -> bool:
    return len(values) > 2 and bool((np.diff(values) <= 0).all()) and not (values % 1).any()


def _order(reader: Reader, cells: list[str], groups: list[list[str]]) -> tuple[bool, bool]:
    """Whether the lengths are evenly spaced, and whether they are sorted within each group."""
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
    return bool(even), bool(ordered or even)


def _proportional(one: Floats, other: Floats) -> bool:
    """Whether two columns give one law but for rounding, as counts and percentages do."""
    with np.errstate(all="ignore"):
        return bool(
            np.nanmax(np.abs(one / np.nansum(one) - other / np.nansum(other)), initial=0) < 0.006
        )
