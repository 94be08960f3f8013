"""The starting cell from a file: measured lengths, a law of lengths, or one given cell.

The starting cell is active, so the law is that of the file's lengths given that they reach Lmin.
"""

from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from telopde.io import layouts
from telopde.io.arms import arm_laws, parse_arms, weighted
from telopde.io.atomic import AnyPath
from telopde.io.tables import Table
from telopde.io.text import naming
from telopde.model import Cell, InputError, Model, PooledLengths
from telopde.model.base import Floats, parse_length
from telopde.model.options import whole
from telopde.model.starts import Start

_PAPER_MIN_LENGTH: int = Model.model_fields["min_length"].default
_REASONS = {
    "summary": "totals or means",
    "interstitial": "interstitial",
    "missing": "missing",
    "error_code": "error codes (negative)",
    "zero_weight": "of weight 0",
    "below_min_length": "below Lmin = {min_length} bp",
    "no_arm": "without one clear arm",
}
_CAUTION = (
    "the shortest of a cell's 2K telomeres decides when it stops, and real samples hold many "
    "short reads, so H from measured lengths comes out very small. It describes this model "
    "with independently drawn telomeres, and is no prediction about the donor"
)


class Measured(NamedTuple):
    """A start, the K that it fixes if any, and how many rows were used and dropped."""

    start: Start
    chromosomes: int | None
    counts: dict[str, Any]


def read_initial(
    path: AnyPath,
    *,
    min_length: int | str = _PAPER_MIN_LENGTH,
    column: str | int | None = None,
    unit: str | None = None,
    per_arm: bool = False,
    add_tvr: bool = False,
    chromosomes: int | None = None,
) -> Start:
    """A start for `Model(initial=...)`. Its `notes` say which rows were used and dropped.

    The file is the output of TeloBP, Telogator2, Telometer or NanoTel, a list of lengths, a law,
    one cell with the columns p and q, or any table with `column` and `unit` ("bp" or "kb").
    Lengths below `min_length`, which should be the model's, are dropped. `per_arm` gives each arm
    its own law, in a cell of `chromosomes` (by default diploid). `add_tvr` adds Telogator2's
    tvr_len.
    """
    return read_measured(path, min_length, column, unit, per_arm, add_tvr, chromosomes).start


def read_measured(
    path: AnyPath,
    min_length: int | str,
    column: str | int | None,
    unit: str | None,
    per_arm: bool,
    add_tvr: bool,
    chromosomes: int | None,
) -> Measured:
    """`read_initial`, with what the command line needs besides."""
    floor = whole("min_length", parse_length(min_length))
    unit = None if unit is None else str(unit).strip().lower().replace("kbp", "kb")
    if unit not in (None, "bp", "kb"):
        raise InputError(f"the unit cannot be {unit!r:.40}; give bp or kb")
    with naming(path):
        table = Table(path, column, layouts.EXPECTED.fullmatch)
        sample = _Sample(table, Path(path).name, unit, floor)
        if ends := layouts.cell_columns(table):
            if per_arm or add_tvr:
                raise InputError("it gives one whole cell; leave out --per-arm and --add-tvr")
            return sample.cell(ends)
        return sample.law(per_arm, add_tvr, chromosomes)


class _Sample:
    """A table on its way to a start. Each dropped row is counted once, under its first reason."""

    def __init__(self, table: Table, name: str, unit: str | None, min_length: int) -> None:
        self.table, self.unit, self.min_length = table, unit, min_length
        self.name = name.encode("utf-8", "replace").decode()
        self.dropped = dict.fromkeys(_REASONS, 0)
        self.kept = np.ones(0, dtype=bool)

    def cell(self, ends: tuple[int, int]) -> Measured:
        table = self.table
        p, q, *labels = table.cells(*ends, *table.find("cell"))
        if labels and len(set(labels[0])) > 1:
            raise InputError(
                f"it holds {len(set(labels[0])):,} cells; keep the rows of one, "
                "or pool one end with --column p"
            )
        lengths = np.stack([self._lengths(ends[0], p), self._lengths(ends[1], q)], axis=1)
        for row in np.flatnonzero(~(lengths >= self.min_length).all(axis=1))[:1]:
            raise InputError(
                f"line {table.lines[row]}: a length is missing or below Lmin = {self.min_length} "
                "bp, and the starting cell must be active; correct it or lower --min-length"
            )
        self.kept = np.ones(len(lengths), dtype=bool)
        note = self._account(f"one cell, K = {len(lengths)}")
        start = Cell(lengths=lengths.astype(int).tolist(), notes=(note,))
        return Measured(start, len(lengths), self._counts())

    def law(self, per_arm: bool, add_tvr: bool, chromosomes: int | None) -> Measured:
        table = self.table
        row = table.single_row() if table.chosen is None else None
        layout = layouts.Layout(0) if row else layouts.recognise(table)
        if add_tvr and layout.tvr is None:
            raise InputError("it has no tvr_len of Telogator2; leave out --add-tvr")
        if per_arm and not layout.arm:
            raise InputError("it has no column 'arm', with cells like chr1p; leave out --per-arm")
        wanted = [layout.length, layout.weight, layout.allele, layout.tvr]
        used = [i for i in wanted if i is not None] + list(layout.arm if per_arm else ())
        cells = {0: row} if row else dict(zip(used, table.cells(*used), strict=True))
        lengths, weights = self._usable(layout, cells, add_tvr)
        source = f"{layout.tool}, " if layout.tool else ""
        source += f"column {table.label(layout.length)}" + (" plus tvr_len" if add_tvr else "")
        if layout.weight is not None:
            share = 100 * np.nansum(weights[~self.kept]) / np.nansum(weights)
            source += (
                f", weighted by column {table.label(layout.weight)}, {share:.3g}% of it dropped"
            )
        if not per_arm:
            law = weighted(lengths[self.kept], weights[self.kept])
            start = PooledLengths(law=law, notes=(self._account(source), _CAUTION))
            return Measured(start, None, self._counts())
        arms = parse_arms([cells[index] for index in layout.arm])
        if not any(arms):
            raise InputError("no row names an arm, like chr1p; leave out --per-arm")
        self._drop("no_arm", np.array([arm is None for arm in arms]))
        self._require_rows()
        laws, note = arm_laws(arms, lengths, np.where(self.kept, weights, 0.0), chromosomes)
        noted = laws.model_copy(update={"notes": (self._account(source), note, _CAUTION)})
        return Measured(noted, sum(each.copies for each in laws.chromosomes), self._counts())

    def _usable(
        self, layout: layouts.Layout, cells: dict[int, list[str]], add_tvr: bool
    ) -> tuple[Floats, Floats]:
        table = self.table
        weights = np.ones(len(table.lines))
        if layout.weight is not None:
            weights = layouts.weights_of(table, layout.weight, cells[layout.weight])
        lengths = self._lengths(layout.length, cells[layout.length], layout.tool, weights)
        if add_tvr and layout.tvr is not None:
            lengths += self._lengths(layout.tvr, cells[layout.tvr], layout.tool)
        self.kept = np.ones(len(lengths), dtype=bool)
        if layout.allele is not None:
            marks = [layouts.is_interstitial(cell) for cell in cells[layout.allele]]
            self._drop("interstitial", np.array(marks, dtype=bool))
        self._drop("missing", np.isnan(lengths) | np.isnan(weights))
        if layout.tool != "Telogator2":  # its negative lengths are measurements
            self._drop("error_code", lengths < 0)
        self._drop("zero_weight", weights == 0)
        self._drop("below_min_length", lengths < self.min_length)
        self._require_rows()
        return lengths, weights

    def _lengths(
        self, index: int, cells: list[str], tool: str | None = None, weights: Floats | None = None
    ) -> Floats:
        unit = self.unit or ("bp" if tool else layouts.stated_unit(self.table, index))
        return layouts.lengths_in_bp(self.table, cells, unit, self.min_length, weights)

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
        dropped = self.dropped | {"summary": self.table.summary_rows}
        used = int(self.kept.sum())
        return {"rows": used + sum(dropped.values()), "used": used, "dropped": dropped}

    def _reasons(self) -> str:
        parts = [
            f"{count:,} {_REASONS[reason].format(min_length=self.min_length)}"
            for reason, count in self._counts()["dropped"].items()
            if count
        ]
        return f"dropped {', '.join(parts)}" if parts else "none dropped"

    def _account(self, source: str) -> str:
        counts = self._counts()
        return (
            f"start from {self.name} ({source}): used {counts['used']:,} of "
            f"{counts['rows']:,} rows; {self._reasons()}"
        )
