"""A table of lineages: the divisions that each made, and whether it was then lost from view."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from telopde.io.experiments.columns import Columns
from telopde.io.tables.samples import Where
from telopde.model import InputError
from telopde.model.base import Floats
from telopde.results.lineage import MOST_GENERATIONS

_WORDS = dict.fromkeys(("true", "t", "yes", "y", "wahr", "vrai"), "1")
_WORDS |= dict.fromkeys(("false", "f", "no", "n", "falsch", "faux"), "0")
_MOST_LINEAGES = 1e12


class Lineages(NamedTuple):
    """For each number of divisions from 0: the lineages that ended then, and those lost then."""

    ended: Floats
    censored: Floats
    notes: list[str]

    def stored(self) -> dict[str, Any]:
        """A table that reads as the same data."""
        counts = np.stack([self.ended, self.censored])
        censored, divisions = np.nonzero(counts)
        return {"divisions": divisions, "censored": censored, "count": counts[counts > 0]}


def read_lineages(source: Any, chosen: Mapping[str, str], where: Where) -> Lineages:
    columns = Columns(source, chosen, ("divisions",), where)
    table, main = columns.table, columns.one("divisions")
    if main is None and (table.has_header or len(table.names) > 1):
        raise columns.lacks("divisions")
    found = {role: columns.one(role) for role in (_fate_role(columns), "count")}
    roles = {role: index for role, index in found.items() if index is not None}
    first, *others = table.cells(main or 0, *roles.values())
    cells = dict(zip(roles, others, strict=True))

    divisions = table.numbers(first, column=main)
    fault = f"is no number of divisions; give a whole number from 0 to {MOST_GENERATIONS:,}"
    columns.refuse(~_whole(divisions, MOST_GENERATIONS), first, fault)
    counts, lost = np.ones(len(first)), np.zeros(len(first), dtype=bool)
    if "count" in cells:
        counts = table.numbers(cells["count"])
        fault = "is no number of lineages; give a whole number, or --read count=none"
        columns.refuse(~_whole(counts, _MOST_LINEAGES), cells["count"], fault)
    for role in cells.keys() - {"count"}:
        words = {cell.strip().casefold() for cell in cells[role]}
        for label in (each for each in table.statistics if each.casefold() in _WORDS):
            if label.casefold() != "n" or "y" in words:
                raise InputError(f"{label!r} could label a statistic; mark {role} rows by 0 and 1")
        marks = [_WORDS.get(cell.strip().casefold(), cell) for cell in cells[role]]
        # A column that only marks some rows is common, but beside zeros a gap is an unknown fate.
        if not (table.numbers(marks) == 0).any():
            marks = [mark.strip() or "0" for mark in marks]
        flags = table.numbers(marks)
        columns.refuse(~_whole(flags, 1), marks, f"does not say if it is {role}; write 0 or 1")
        lost = flags == (role == "censored")

    seen = counts > 0
    if not (counts * np.maximum(divisions, ~lost)).any():
        raise InputError("it holds no lineage that was seen to divide or to end; give some")
    size = int(divisions[seen].max()) + 1
    ended, censored = (
        np.bincount(divisions[rows].astype(int), counts[rows], size).astype(float)
        for rows in (seen & ~lost, seen & lost)
    )
    return Lineages(ended, censored, table.notes(main or 0, divisions))


def _fate_role(columns: Columns) -> str:
    """Either "censored", or its opposite "ended"."""
    if "ended" in columns.chosen or (
        "censored" not in columns.chosen and not columns.all("censored")
    ):
        if "ended" not in columns.chosen and not columns.all("ended"):
            for index in columns.table.find(r"status|fate|outcome|state|cens\w*"):
                raise InputError(
                    f"the column {columns.table.label(index)} may say which lineages were lost "
                    "from view; add a column 'censored' of 0 and 1, or give --read censored=none"
                )
        return "ended"
    return "censored"


def _whole(values: Floats, most: float) -> Any:
    return (values >= 0) & (values <= most) & (values == np.round(values))
