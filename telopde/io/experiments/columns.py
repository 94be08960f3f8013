"""Which column of a table plays which role: by the user's word, or else by its header."""

import re
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from telopde.io.tables.samples import Where
from telopde.io.tables.table import Table
from telopde.model import InputError
from telopde.model.base import suggestion

TIME_UNIT = r"(h|hrs?|hours?|d|days?|weeks?|min|minutes?|years?)"
SPREAD = r"(sd|std|stdev|std_dev|standard_deviation)"
STDERR = rf"(stderr|std_err(or)?|se|sem|standard_error|error|err|sigma|noise|{SPREAD})"
REPLICATE = r"(replicate|rep|culture|clone|flask|well|run|donor|sample|line)(_(id|name|no|number))?"
_COPY = r"(_?\d+|_[a-z]|_(rep|replicate|clone|flask)_?\w+)?"
"""Tells apart the columns of replicates that stand side by side."""
ROLES = {
    "divisions": r"(n_|num_|number_of_)?(divisions?|generations?)|(replicative_)?life_?span|rls",
    "censored": r"(is_|right_)?censor(ed|ing)?|lost|alive",
    "ended": r"ended|event|observed|died|dead",
    "count": r"counts?|n|lineages|frequency|freq|weights?",
    "time": rf"t|(times?|age|t)(_in)?(_{TIME_UNIT})?|{TIME_UNIT}(_in_culture)?",
    "doublings": rf"(cum(ulative)?_)?((population_|pop_)?doublings?(_level)?|c?pdl?s?){_COPY}",
    "cells": rf"(cum(ulative)?_)?((total_|n_|number_of_)?cells|(cell_)?counts?|cell_number){_COPY}",
    "length": r"(mean_|average_)?((telomere_)?lengths?|m?tl|trf)(_mean)?(_in)?(_kbp?|_bp)?"
    + rf"{_COPY}|(mean_)?(bp|kb)",
    "relative": rf"(mean_)?(t_?s(_ratio)?|ratio|rtl|rel(ative)?(_telomere)?(_length|_tl)?){_COPY}",
    "replicate": REPLICATE,
    "counts_stderr": "",
    "lengths_stderr": "",
}
_FAMILIAR = re.compile("|".join(f"(?:{pattern})" for pattern in ROLES.values() if pattern))
_NONE = "none"


def checked_roles(columns: Any) -> dict[str, str]:
    """The user's choices, from a mapping or from texts like "time=day"."""
    if not isinstance(columns, Mapping):
        words = columns if isinstance(columns, list | tuple) else [columns] if columns else []
        pairs = [str(word).partition("=")[::2] for word in words]
    else:
        pairs = [(str(role), str(name)) for role, name in columns.items()]
    chosen = {}
    for role, name in pairs:
        if not name.strip():
            raise InputError(f"--read cannot be {role!r:.60}; write ROLE=COLUMN, like time=day")
        plain = role.strip().lower().replace("-", "_")
        if plain not in ROLES:
            raise InputError(f"no column has the role {role!r:.60}; {suggestion(plain, ROLES)}")
        chosen[plain] = name.strip()
    return chosen


class Columns:
    """A table whose columns are asked for by role. `main` are the roles of its values."""

    def __init__(
        self, source: Any, chosen: Mapping[str, str], main: tuple[str, ...], where: Where
    ) -> None:
        self.chosen = chosen
        sheet = "".join(next((chosen[r] for r in main if r in chosen), "").rpartition("!")[:2])
        names = {name.rpartition("!")[2].casefold() for name in chosen.values()}
        # Times and replicates vary within an experiment, so they mark no samples.
        details = "|".join([_FAMILIAR.pattern, rf"passage|(\w+_)?{STDERR}"])
        self.table = Table(
            source, sheet, lambda key: key in names or _FAMILIAR.fullmatch(key), where, details
        )

    def all(self, role: str) -> list[int]:
        """The user may name several with commas, or say "none"."""
        if role not in self.chosen:
            return self.table.find(ROLES[role]) if ROLES[role] else []
        wanted = self.chosen[role].rpartition("!")[2]
        if wanted.casefold() == _NONE and _NONE not in self.table.keys:
            return []
        names = [wanted] if wanted in self.table.names else wanted.split(",")
        return [self.table.named(name.strip(), f"--read {role}=") for name in names]

    def one(self, role: str) -> int | None:
        found = self.all(role)
        if len(found) > 1:
            raise InputError(
                f"the columns {', '.join(map(self.table.label, found[:12]))} could each be read as "
                f"{role}; choose one with --read {role}=COLUMN"
            )
        return found[0] if found else None

    def lacks(self, *roles: str) -> InputError:
        named = " or ".join(map(repr, roles))
        flags = " or ".join(f"--read {role}=COLUMN" for role in roles)
        return InputError(f"it has no column {named}; write that above one, or give {flags}")

    def refuse(self, wrong: NDArray[np.bool_], cells: list[str], fault: str) -> None:
        """Name the first wrong cell of a column that was just read."""
        for row in np.flatnonzero(wrong)[:1]:
            cell = f"{cells[row]!r:.40}" if cells[row].strip() else "an empty cell"
            raise InputError(f"line {self.table.lines[row]}: {cell} {fault}")
