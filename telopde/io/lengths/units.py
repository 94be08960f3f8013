"""Cells as whole base pairs: units, bins, and readings that are too absurd to pass."""

import re
from itertools import compress
from typing import NamedTuple

import numpy as np

from telopde.io.tables.numbers import LENGTH_SUFFIX, is_missing, is_number, likely_mark
from telopde.io.tables.table import Table
from telopde.model import InputError
from telopde.model.base import LONGEST_LENGTH, Floats

SMALLEST_PLAIN_BP = 100
_KB_LIMITS = {False: (100, 500), True: (1000, np.inf)}
"""On the median and on any one of lengths in kb: without --unit, and with it."""
_BOUND = r"(\d[\d.,' ]*?) ?(?:kbp?|bp)?"
_SUFFIX = r" ?(?P<unit>kbp?|bp)?"
_UP_TO = (
    r" ?(?:[-–—−~〜～]|to|\.\.|(?<= )(?:bis|à|a|tot|до)(?= )|[<≤]=? ?[a-z]+(?= ?[<≤])) ?[<≤]?=? ?"
)
_CLOSED = (
    re.compile(rf"[>≥(\[]? ?{_BOUND}{_UP_TO}(\d[\d.,' ]*?)[)\]]?{_SUFFIX}"),
    re.compile(rf"[(\[\]]{_BOUND}(?:, |; ?|,)(\d[\d.,]*)[)\]\[]{_SUFFIX}"),
)
_BELOW = re.compile(rf"(?:<=?|≤|under|below|less than|up to) ?(\d[\d.,' ]*?){_SUFFIX}")
_ABOVE = re.compile(r"more|(>=?|≥|over|above|more than) ?\d.*|\d.*(\+|or more|and over)( ?[kbp]+)?")


class Lengths(NamedTuple):
    """Whole lengths in bp, NaN where missing, and whether some are the middles of bins."""

    values: Floats
    binned: bool


def is_bin(cell: str) -> bool:
    """Whether the cell is a range of numbers, like 2-3 or (2000, 3000]."""
    return _closed(cell) is not None


def _is_open_bin(cell: str) -> bool:
    text = " ".join(cell.lower().split())
    return bool(_BELOW.fullmatch(text) or _ABOVE.fullmatch(text))


def _closed(cell: str) -> tuple[str, str] | None:
    """The two ends, each with the unit that the cell gives."""
    text = " ".join(cell[:60].lower().split())
    for pattern in _CLOSED:
        if (found := pattern.fullmatch(text)) and is_number(found[1]) and is_number(found[2]):
            return found[1] + (found["unit"] or ""), found[2] + (found["unit"] or "")
    return None


def stated_unit(table: Table, index: int) -> str | None:
    """The unit in a column's name."""
    found = re.search(r"(?:^|_)(kbp?|kilobases?|bp|nt)(?:_|$)|(kb|bp)$", table.keys[index])
    return None if not found else "kb" if (found[1] or found[2])[0] == "k" else "bp"


class Reader(NamedTuple):
    """Reads the cells of one column. `unit` is `certain` if the user or a known tool gave it."""

    table: Table
    column: int
    unit: str | None
    certain: bool
    min_length: int
    unweighted: bool
    """The user has said that the table holds no weights."""

    def lengths(self, cells: list[str], weights: Floats | None = None) -> Lengths:
        """A bin stands for its middle. With no unit, the lengths must be plainly in bp."""
        counted = np.ones(len(cells), dtype=bool) if weights is None else weights > 0
        worded = {cell for cell in set(cells) if not cell.isdecimal() and not is_number(cell)}
        bins = {cell: ends for cell in worded if (ends := _closed(cell))}
        # An empty bin may have any name, as Excel's More has in each language.
        idle = {c for c in worded.difference(bins, compress(cells, counted)) if not is_missing(c)}
        opened = idle | {cell for cell in worded if _is_open_bin(cell)}
        for cell in opened:  # such as <2, whose end is read like any other
            below = _BELOW.fullmatch(" ".join(cell.lower().split()))
            bins[cell] = (below[1] + (below["unit"] or ""),) * 2 if below else ("", "")
        if not bins:
            values = self._in_bp(cells, counted, weighted=weights is not None)
            return Lengths(np.rint(values), False)
        both = [bins.get(cell, (cell, cell))[side] for side in (0, 1) for cell in cells]
        low, high = self._in_bp(both, np.tile(counted, 2), weighted=True).reshape(2, -1)
        for row in np.flatnonzero(low > high)[:1]:
            raise self._fault(row, cells, "is no bin, as it ends before it starts; correct it")
        middles = (low + high) / 2
        for row in (row for row, cell in enumerate(cells) if cell in opened):
            if counted[row] and not high[row] <= self.min_length:
                flag = self.table.leaving_out(self.column, cells[row])
                raise self._fault(
                    row,
                    cells,
                    "is an open bin that is not empty, so its lengths are unknown; give it both "
                    f"ends, like 20-25, or leave it out with {flag}",
                )
            middles[row] = 0
        return Lengths(np.rint(middles), len(bins) > len(opened))

    def unrounded(self, cells: list[str]) -> Floats:
        """Means of lengths, in bp."""
        return self._in_bp(cells, np.ones(len(cells), dtype=bool), weighted=True)

    def _fault(self, row: int | np.integer, cells: list[str], text: str) -> InputError:
        lines = self.table.lines
        return InputError(f"line {lines[row % len(lines)]}: {cells[row]!r:.40} {text}")

    def _in_bp(self, cells: list[str], counted: np.ndarray, *, weighted: bool) -> Floats:
        scale = np.full(len(cells), {"kb": 1000.0, "bp": 1.0, None: np.nan}[self.unit])
        if "b" in "".join(cells).lower():
            cells = list(cells)
            for row, cell in enumerate(cells):
                if suffix := LENGTH_SUFFIX.search(cell.strip()):
                    cells[row] = cell.strip()[: suffix.start()]
                    scale[row] = 1000.0 if suffix[1][0] in "kK" else 1.0
        if (scale == 1000).any():
            mark: str | None = "," if "," in "".join(cells) else "."
        else:
            mark = likely_mark(cells, ",." if (scale == 1).any() else ",")
        values = self.table.numbers(cells, mark, self.column)
        if not weighted:
            self._refuse_two_kinds(values, scale, cells)
        counted = counted & (values > 0)
        doubted = values[counted & (np.isnan(scale) if self.certain else scale != 1000)]
        typical = float(np.median(doubted)) if doubted.size else np.inf
        if typical < SMALLEST_PLAIN_BP and (typical < self.min_length or (doubted % 1).any()):
            raise InputError(
                f"its lengths are around {typical:g}, which could be kb or bp; "
                "give --unit kb or --unit bp"
            )
        scale = np.nan_to_num(scale, nan=1.0)
        lengths = np.clip(values, -LONGEST_LENGTH, 2 * LONGEST_LENGTH) * scale
        self._refuse_bp_as_kb(np.where(counted & (scale == 1000), values, np.nan), cells)
        for row in np.flatnonzero(lengths > LONGEST_LENGTH)[:1]:
            remedy = "which is no telomere; check --column and --unit"
            raise self._fault(row, cells, f"makes more than {LONGEST_LENGTH:,} bp, {remedy}")
        return lengths

    def _refuse_bp_as_kb(self, kb: Floats, cells: list[str]) -> None:
        if np.isnan(kb).all():
            return
        typical, longest = _KB_LIMITS[self.certain]
        insist = "" if self.certain else ", or --unit kb if they are so long"
        if np.nanmedian(kb) > typical:
            raise InputError(
                f"its lengths are around {np.nanmedian(kb):g} kb, which is no telomere; "
                f"give --unit bp if that is their unit{insist}"
            )
        for row in np.flatnonzero(kb > longest)[:1]:
            raise self._fault(row, cells, "is no length in kb; write all in one --unit")

    def _refuse_two_kinds(self, values: Floats, scale: Floats, cells: list[str]) -> None:
        """Lengths that share their column with their weights, or that mix kb with bp."""
        rows = np.flatnonzero(~np.isnan(values))
        halves, alternate = np.array_split(rows, 2), (rows[::2], rows[1::2])
        for first, second in () if self.unweighted else (halves, alternate):
            if len(first) == len(second) > 1 and _could_weigh(values[second], values[first]):
                raise self._fault(
                    second[0],
                    cells,
                    "and half of the values look like the probabilities or counts of the others; "
                    "put them in a column beside the lengths, or give --weights none",
                )
        in_bp = scale != 1000
        tiny = in_bp & (values > 0) & (values % 1 > 0)
        tiny &= values < (SMALLEST_PLAIN_BP / 2 if (values[in_bp] > 2000).any() else 1)
        if (in_bp & (values >= SMALLEST_PLAIN_BP)).any():
            for row in np.flatnonzero(tiny)[:1]:
                raise self._fault(
                    row,
                    cells,
                    "is no length in bp, as the others are; write all in one --unit, "
                    "or put probabilities in a column of their own for --weights",
                )


def _could_weigh(weights: Floats, lengths: Floats) -> bool:
    """Whether values are of another kind than these lengths: by their sum, or by their size."""
    if weights.min() < 0 or len(np.unique(lengths)) < len(lengths):
        return False
    steps = np.diff(lengths)
    even = len(steps) > 1 and steps[0] > 0 and np.ptp(steps) < 1e-9
    if abs(weights.sum() - 1) < 0.011 and lengths.min() >= 1:
        return True
    if abs(weights.sum() - 100) < 1.1 and (even or lengths.min() > 100):
        return True
    return len(steps) > 1 and bool(weights.max() < min(lengths.min() / 8, SMALLEST_PLAIN_BP))
