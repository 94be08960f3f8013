"""All the tables of one fit."""

import os
import re
from collections.abc import Mapping
from typing import Any, NamedTuple

from telopde.io.decoding import naming
from telopde.io.experiments.columns import ROLES, Columns, checked_roles
from telopde.io.experiments.courses import KINDS, Course, read_course
from telopde.io.experiments.lineages import Lineages, read_lineages
from telopde.io.tables.headers import key
from telopde.io.tables.samples import Where, conditions
from telopde.io.tables.table import is_path
from telopde.model import InputError


class Experiments(NamedTuple):
    lineages: Lineages | None
    counts: Course | None
    lengths: Course | None

    def given(self) -> dict[str, Lineages | Course]:
        return {name: data for name, data in self._asdict().items() if data is not None}


def read_experiments(
    sources: Mapping[str, Any], columns: Any, where: Where, unit: str | None, min_length: int
) -> Experiments:
    """`sources` has a path or a table in memory, or None, for each field of `Experiments`."""
    sources = {name: source for name, source in sources.items() if source is not None}
    if not sources:
        raise InputError("there are no data to fit; give --lineages, --counts or --lengths")
    if unit is not None and (unit := str(unit).lower()) not in ("bp", "kb"):
        raise InputError(f"unit cannot be {unit!r:.60}; give bp or kb")
    chosen, found = checked_roles(columns), dict[str, Any]()
    shares = shared_out(where, sources, chosen)
    for name, source in sources.items():
        with naming(_label(name, source)):
            data = (
                read_lineages(source, chosen, shares[name])
                if name == "lineages"
                else read_course(name, source, chosen, shares[name], unit, min_length)
            )
        found[name] = data._replace(notes=[f"in the {name}, {note}" for note in data.notes])
    if len({getattr(data, "time_unit", "") for data in found.values()} - {""}) > 1:
        raise InputError(
            "the counts and the lengths have their times in different units; give both in the "
            "unit of the rates"
        )
    return Experiments(*map(found.get, Experiments._fields))


def shared_out(
    where: Where, sources: Mapping[str, Any], chosen: Mapping[str, str]
) -> dict[str, list[str]]:
    """Each condition goes to the tables that have its column, or else to all, which refuse it."""
    shares: dict[str, list[str]] = {name: [] for name in sources}
    keys = {}
    for name, source in sources.items() if where else ():
        with naming(_label(name, source)):
            keys[name] = Columns(source, chosen, tuple(chosen), None).table.keys
    for column, negated, values in conditions(where):
        for name in [name for name in sources if key(column) in keys[name]] or sources:
            shares[name] += [f"{column}{'!=' if negated else '='}{value}" for value in values]
    return shares


def value_role(tables: list[str], column: str) -> str:
    """The role of a column that was named without one, as --column does."""
    roles = [role for name in tables for role in KINDS.get(name, ("divisions",))]
    name = key(column.rpartition("!")[2])
    likely = [role for role in roles if re.fullmatch(ROLES[role], name)] or roles
    if len(likely) != 1 and tables:
        flags = " or ".join(f"--read {role}={column:.40}" for role in likely)
        raise InputError(f"--column does not say what {column!r:.40} holds; give {flags}")
    return likely[0] if likely else "divisions"


def _label(name: str, source: Any) -> str:
    return os.fspath(source) if is_path(source) else f"the {name}"
