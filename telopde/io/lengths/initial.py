"""The starting cell from a table: measured lengths, a law of lengths, or one given cell.

The starting cell is active, so the law is that of the table's lengths given that they reach Lmin.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from telopde.io.atomic import AnyPath
from telopde.io.decoding import naming
from telopde.io.lengths import layouts, weights
from telopde.io.lengths.arms import arm_laws, parse_arms, weighted
from telopde.io.lengths.units import Reader, stated_unit
from telopde.io.tables.samples import Where
from telopde.io.tables.table import Table, is_path
from telopde.model import Cell, InputError, Model, PooledLengths
from telopde.model.base import Floats, parse_length
from telopde.model.options import whole
from telopde.model.starts import CAUTION_ON_H, Start

_PAPER_MIN_LENGTH: int = Model.model_fields["min_length"].default
_REASONS = {
    "summary": "of statistics",
    "not_selected": "not chosen by --where",
    "interstitial": "interstitial",
    "missing": "missing",
    "error_code": "error codes (negative)",
    "zero_weight": "of weight 0",
    "below_min_length": "below Lmin = {min_length} bp",
    "no_arm": "without one clear arm",
}


class Measured(NamedTuple):
    """A start, the K that it fixes if any, and how many rows were used and dropped."""

    start: Start
    chromosomes: int | None
    counts: dict[str, Any]


class Choices(NamedTuple):
    """What a user may say about a table. `read_initial` explains each."""

    min_length: int | str = _PAPER_MIN_LENGTH
    column: str | int | None = None
    unit: str | None = None
    weights: str | int | None = None
    where: Where = None
    per_arm: bool = False
    add_tvr: bool = False
    chromosomes: int | None = None


def read_initial(
    path: AnyPath | ArrayLike,
    *,
    min_length: int | str = _PAPER_MIN_LENGTH,
    column: str | int | None = None,
    unit: str | None = None,
    weights: str | int | None = None,
    where: Where = None,
    per_arm: bool = False,
    add_tvr: bool = False,
    chromosomes: int | None = None,
) -> Start:
    """A start for `Model(initial=...)`, from measured lengths.

    Parameters
    ----------
    path
        A file, or a list, an array, a Series or a DataFrame. It holds the output of TeloBP,
        Telogator2, Telometer or NanoTel, a list of lengths, a histogram, one cell with the columns
        p and q, or any table with a column of lengths.
    min_length
        The model's Lmin. Shorter lengths are dropped.
    column
        The column of lengths, by its name or its number from 1.
    unit
        "bp" or "kb"; by default, what the column's name says.
    weights
        The column that counts the lengths, or "none"; by default, one whose meaning is plain.
    where
        The rows to keep, like {"sample": "young"}, "sample=young" or "lane!=3".
    per_arm
        Give each chromosome arm its own law.
    add_tvr
        Add Telogator2's tvr_len to its lengths.
    chromosomes
        K for `per_arm`; by default, two of each chromosome.

    Returns
    -------
    Start
        Its `notes` say which rows were used and dropped.

    Examples
    --------
    >>> start = telopde.read_initial([5200, 7400, 3900, 1500])
    >>> telopde.Model(initial=start).initial.law.values
    (3900, 5200, 7400)
    """
    choices = Choices(min_length, column, unit, weights, where, per_arm, add_tvr, chromosomes)
    return read_measured(path, choices).start


def read_measured(source: Any, choices: Choices) -> Measured:
    """`read_initial`, with what the command line needs besides."""
    floor = whole("min_length", parse_length(choices.min_length))
    unit = None if choices.unit is None else str(choices.unit).strip().lower().replace("kbp", "kb")
    if unit not in (None, "bp", "kb"):
        raise InputError(f"the unit cannot be {unit!r:.40}; give bp or kb")
    if not isinstance(choices.weights, str | int | None):
        raise InputError(
            "weights names a column; give the lengths and their counts as one table, "
            'like {"length": lengths, "count": counts}'
        )
    name = Path(source).name if is_path(source) else f"the {type(source).__name__}"
    with naming(source if is_path(source) else name):
        table = Table(
            source, choices.column, layouts.EXPECTED.fullmatch, choices.where, layouts.DETAILS
        )
        sample = _Sample(table, name, choices._replace(unit=unit), floor)
        ends = layouts.cell_columns(table)
        return sample.cell(ends) if ends else sample.law()


class _Sample:
    """A table on its way to a start. Each dropped row is counted once, under its first reason."""

    def __init__(self, table: Table, name: str, choices: Choices, min_length: int) -> None:
        self.table, self.choices, self.min_length = table, choices, min_length
        self.name = name.encode("utf-8", "replace").decode()
        self.dropped = dict.fromkeys(_REASONS, 0)
        self.kept = np.ones(0, dtype=bool)
        self.remarks: list[str] = []

    def cell(self, ends: tuple[int, int]) -> Measured:
        table, choices = self.table, self.choices
        if choices.per_arm or choices.add_tvr or str(choices.weights).lower() != "none":
            raise InputError(
                "it gives one whole cell; leave out --per-arm, --add-tvr and --weights"
            )
        p, q, *labels = table.cells(*ends, *table.find("cell"))
        if labels and len(set(labels[0])) > 1:
            raise InputError(
                f"it holds {len(set(labels[0])):,} cells; keep one with --where cell=NAME, "
                "or pool one end with --column p"
            )
        columns = [
            self._reader(i).lengths(cells).values for i, cells in zip(ends, (p, q), strict=True)
        ]
        lengths = np.stack(columns, axis=1)
        for row in np.flatnonzero(~(lengths >= self.min_length).all(axis=1))[:1]:
            raise InputError(
                f"line {table.lines[row]}: a length is missing or below Lmin = {self.min_length} "
                "bp, and the starting cell must be active; correct it or lower --min-length"
            )
        self.kept = np.ones(len(lengths), dtype=bool)
        self.remarks = table.notes(ends[0], columns[0])
        start = Cell(
            lengths=lengths.astype(int).tolist(), notes=self._notes(f"one cell, K = {len(p)}")
        )
        return Measured(start, len(lengths), self._counts())

    def law(self) -> Measured:
        table, choices = self.table, self.choices
        row = table.single_row() if table.chosen is None else None
        layout, (weight, remark) = (layouts.Layout(0), (None, None)) if row else self._columns()
        arm_columns = layouts.arm_columns(table) if choices.per_arm else []
        if choices.add_tvr and layout.tvr is None:
            raise InputError("it has no tvr_len of Telogator2; leave out --add-tvr")
        if choices.per_arm and not arm_columns:
            raise InputError("it has no column 'arm', with cells like chr1p; leave out --per-arm")
        wanted = [layout.length, weight, layout.allele, layout.tvr, layout.upper, *arm_columns]
        used = [i for i in wanted if i is not None]
        cells = {0: row} if row else dict(zip(used, table.cells(*used), strict=True))
        if layout.tool == "Telogator2" and table.keys[layout.length].startswith("read_"):
            cells = self._one_row_for_each_read(cells, layout.length)
        if layout.upper is not None:
            edges = zip(cells[layout.length], cells[layout.upper], strict=True)
            cells[layout.length] = [f"{lower} to {upper}" for lower, upper in edges]
        counts = None if weight is None else weights.weights_of(table, weight, cells[weight])
        lengths, binned = self._reader(layout.length, layout).lengths(cells[layout.length], counts)
        self.remarks = table.notes(layout.length, lengths)
        if choices.add_tvr and layout.tvr is not None:
            lengths += self._reader(layout.tvr, layout).lengths(cells[layout.tvr]).values
        counts = np.ones(len(lengths)) if counts is None else counts
        self._drop_unusable(layout, cells, lengths, counts)
        source = f"{layout.tool}, " if layout.tool else ""
        source += f"column {table.label(layout.length)}" + " plus tvr_len" * choices.add_tvr
        source += ", each bin at its middle" * binned
        if weight is not None:
            share = 100 * np.nansum(counts[~self.kept]) / np.nansum(counts)
            source += f", weighted by column {table.label(weight)}, {share:.3g}% of it dropped"
        if not choices.per_arm:
            law = weighted(lengths[self.kept], counts[self.kept])
            start = PooledLengths(law=law, notes=self._notes(source, remark, CAUTION_ON_H))
            return Measured(start, None, self._counts())
        arms = parse_arms([cells[index] for index in arm_columns])
        if not any(arms):
            raise InputError("no row names an arm, like chr1p or chr01L; leave out --per-arm")
        self._drop("no_arm", np.array([arm is None for arm in arms]))
        self._require_rows()
        laws = arm_laws(arms, lengths, np.where(self.kept, counts, 0.0), choices.chromosomes)
        noted = laws.model_copy(
            update={"notes": self._notes(source, *laws.notes, remark, CAUTION_ON_H)}
        )
        return Measured(noted, sum(each.copies for each in laws.chromosomes), self._counts())

    def _columns(self) -> tuple[layouts.Layout, weights.Choice]:
        table, asked = self.table, self.choices.weights
        weight = None if str(asked).lower() == "none" else table.named(str(asked), "--weights")
        layout = layouts.recognise(table, weight)
        if weight == layout.length:
            raise InputError("--weights names the column of lengths; name the one that counts them")
        if asked is not None or layout.tool:
            return layout, weights.Choice(weight)
        taken = layouts.arm_columns(table) + ([] if layout.upper is None else [layout.upper])
        return layout, weights.choose(self._reader(layout.length), taken)

    def _reader(self, index: int, layout: layouts.Layout | None = None) -> Reader:
        unit = self.choices.unit or ("bp" if layout and layout.tool else None)
        stated = unit or stated_unit(self.table, index)
        unweighted = self.choices.weights is not None
        return Reader(self.table, index, stated, unit is not None, self.min_length, unweighted)

    def _one_row_for_each_read(
        self, cells: dict[int, list[str]], lists: int
    ) -> dict[int, list[str]]:
        reads = [cell.split(",") for cell in cells[lists]]
        rows = [row for row, own in enumerate(reads) for _ in own]
        self.table.lines = [self.table.lines[row] for row in rows]
        repeated = {index: [column[row] for row in rows] for index, column in cells.items()}
        return repeated | {lists: [read for own in reads for read in own]}

    def _drop_unusable(
        self, layout: layouts.Layout, cells: dict[int, list[str]], lengths: Floats, counts: Floats
    ) -> None:
        self.kept = np.ones(len(lengths), dtype=bool)
        if layout.allele is not None:
            marks = [layouts.is_interstitial(cell) for cell in cells[layout.allele]]
            self._drop("interstitial", np.array(marks, dtype=bool))
        self._drop("missing", np.isnan(lengths) | np.isnan(counts))
        if layout.tool != "Telogator2":  # its negative lengths are measurements
            self._drop("error_code", lengths < 0)
        self._drop("zero_weight", counts == 0)
        self._drop("below_min_length", lengths < self.min_length)
        self._require_rows()

    def _drop(self, reason: str, rows: Any) -> None:
        self.dropped[reason] = int((self.kept & rows).sum())
        self.kept &= ~rows

    def _require_rows(self) -> None:
        if not self.kept.any():
            raise InputError(
                f"no row is left ({self._reasons()}); lower --min-length, "
                "or check --column and --unit"
            )

    def _counts(self) -> dict[str, Any]:
        dropped = self.dropped | {
            "summary": len(self.table.statistics),
            "not_selected": self.table.unselected,
        }
        used = int(self.kept.sum())
        return {"rows": used + sum(dropped.values()), "used": used, "dropped": dropped}

    def _reasons(self) -> str:
        parts = [
            f"{count:,} {_REASONS[reason].format(min_length=self.min_length)}"
            for reason, count in self._counts()["dropped"].items()
            if count
        ]
        return f"dropped {', '.join(parts)}" if parts else "none dropped"

    def _notes(self, source: str, *others: str | None) -> tuple[str, ...]:
        counts = self._counts()
        account = (
            f"start from {self.name} ({source}): used {counts['used']:,} of "
            f"{counts['rows']:,} rows; {self._reasons()}"
        )
        return account, *self.remarks, *filter(None, others)
