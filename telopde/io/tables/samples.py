"""Several samples in one table: choosing among them, and saying so where they are pooled."""

import re
import shlex
from collections.abc import Iterable, Mapping
from typing import Any, NamedTuple

from telopde.io.tables.numbers import is_missing
from telopde.model import InputError

Where = str | Iterable[str] | Mapping[str, Any] | None
"""Text like "sample=young" or "lane!=3", several such texts, or {"sample": "young"}."""
SAMPLE_NAME = re.compile(
    r"(\w+_)?(sample|donor|patient|subject|individual|group|condition|treatment|genotype|strain|"
    r"clone|line|tissue|barcode|file|filename|batch|replicate|rep|lane|day|week|timepoint|passage)"
    r"(_(id|name|no|number|type))?"
)
_MOST_LISTED = 6


class Condition(NamedTuple):
    """Keep the rows in which `column` has one of the `values`, or, if `negated`, none of them."""

    column: str
    negated: bool
    values: list[str]


def conditions(where: Where) -> list[Condition]:
    """Values for one column are alternatives. All the conditions must hold."""
    if isinstance(where, Mapping):
        where = [
            f"{column}={value}"
            for column, values in where.items()
            for value in (values if isinstance(values, list | tuple | set) else [values])
        ]
    merged: dict[tuple[str, bool], list[str]] = {}
    for text in where if isinstance(where, list | tuple) else [] if where is None else [where]:
        if not (parts := re.fullmatch(r"\s*(.+?)\s*(!=|==?)(.*)", str(text), re.S)):
            raise InputError(
                f"--where cannot be {text!r:.60}; write COLUMN=VALUE, like sample=young"
            )
        merged.setdefault((parts[1], parts[2] == "!="), []).append(parts[3].strip())
    return [Condition(*head, values) for head, values in merged.items()]


def matching(condition: Condition, cells: list[str]) -> list[bool]:
    """Which rows meet the condition. Case is ignored where it tells nothing apart; 2 is 2.0."""
    present, chosen = list(dict.fromkeys(cells)), set[str]()
    for value in condition.values:
        same = [value] if value in present else [c for c in present if _plain(c) == _plain(value)]
        if not same:
            raise InputError(
                f"no row has {value!r:.40} in the column {condition.column!r:.40}; "
                f"give --where one of {listed(present)}"
            )
        chosen.update(same)
    return [(cell in chosen) != condition.negated for cell in cells]


def _plain(text: str) -> str | float:
    number = re.fullmatch(r"-?\d+([.,]\d+)?", text)
    return float(text.replace(",", ".")) if number else text.casefold()


def sample_names(cells: list[str]) -> list[str]:
    """Each row's sample. A name that is written once, as in merged cells, holds until the next."""
    names = [cell.strip() for cell in cells]
    written = list(filter(None, names))
    if names[:1] != [""] and 1 < len(set(written)) == len(written):
        for row in range(1, len(names)):
            names[row] = names[row] or names[row - 1]
    return names


def pooling_note(column: str, names: list[str]) -> str | None:
    """What to say if the column divides the rows among several samples."""
    distinct = [name for name in dict.fromkeys(names) if not is_missing(name)]
    if not 1 < len(distinct) < sum(not is_missing(name) for name in names):
        return None
    return (
        f"the column {column!r:.40} has {len(distinct):,} values ({listed(distinct)}), whose rows "
        f"are pooled; if these are samples, choose one with "
        f"--where {shlex.quote(f'{column[:40]}={distinct[0][:40]}')}"
    )


def listed(names: Iterable[str]) -> str:
    distinct = list(dict.fromkeys(names))
    more = ", ..." * (len(distinct) > _MOST_LISTED)
    return ", ".join(repr(name[:30]) for name in distinct[:_MOST_LISTED]) + more
