"""One law for each chromosome arm, from reads that name their arms."""

import re
from collections.abc import Sequence

import numpy as np

from telopde.model import ArmLengths, ChromosomeArms, InputError, Weighted
from telopde.model.base import Floats

_ARM = re.compile(
    r"(?:chr(?:omosome)?[ _]?)?0*(\d{1,3}|[xy]|[ivx]+)(?:_[mp]at(?:ernal)?|_hap\d)?"
    r"[ :_.-]*([pq])(?:[ _-]?arm)?"
)
_AUTOSOMES = [str(number) for number in range(1, 23)]
Arm = tuple[str, str]


def parse_arms(columns: Sequence[list[str]]) -> list[Arm | None]:
    """(chromosome, "p" or "q") for each row; None where it is ambiguous or unmapped."""
    rows = list(zip(*columns, strict=True))
    known = {row: _arm([cell.strip().lower() for cell in row]) for row in set(rows)}
    return [known[row] for row in rows]


def _arm(cells: list[str]) -> Arm | None:
    for text in (*cells, " ".join(cells), " ".join(reversed(cells))):
        if found := _ARM.fullmatch(text):
            return found[1].upper(), found[2]
    return None


def weighted(lengths: Floats, weights: Floats) -> Weighted:
    """The law of these whole lengths."""
    values, position = np.unique(lengths.astype(np.int64), return_inverse=True)
    return Weighted(values=values.tolist(), weights=np.bincount(position, weights).tolist())


def arm_laws(
    arms: list[Arm | None], lengths: Floats, weights: Floats, chromosomes: int | None
) -> tuple[ArmLengths, str]:
    """The laws, and a note on the karyotype. Rows of weight 0 only name their chromosomes."""
    rows: dict[Arm, list[int]] = {}
    for row in np.flatnonzero(weights).tolist():
        rows.setdefault(arms[row] or ("", ""), []).append(row)
    copies = _karyotype({arm[0] for arm in set(arms) if arm}, chromosomes)
    laws = {arm: weighted(lengths[own], weights[own]) for arm, own in rows.items()}
    lacking = [(name, end) for name in copies for end in "pq" if (name, end) not in laws]
    if lacking:
        laws |= dict.fromkeys(lacking, weighted(lengths[weights > 0], weights[weights > 0]))
    start = ArmLengths(
        chromosomes=[
            ChromosomeArms(name=name, copies=count, p=laws[name, "p"], q=laws[name, "q"])
            for name, count in copies.items()
        ]
    )
    note = f"one law for each arm of {len(copies)} chromosomes, K = {sum(copies.values())} in all"
    if lacking:
        names = ", ".join(name + end for name, end in lacking)
        note += f"; arms without a usable row take the pooled law: {names}"
    return start, note


def _karyotype(named: set[str], chromosomes: int | None) -> dict[str, int]:
    """The copies of each chromosome: two, but one X with one Y, unless K says otherwise."""
    human = named <= {*_AUTOSOMES, "X", "Y"}
    if human and (chromosomes == 46 or (chromosomes is None and named & {"21", "22"})):
        named = named | {*_AUTOSOMES, "X"}
    names = sorted(named, key=lambda name: (not name.isdecimal(), len(name), name))
    copies = {name: 1 if name in ("X", "Y") and {"X", "Y"} <= named else 2 for name in names}
    if chromosomes in (None, sum(copies.values())):
        return copies
    if chromosomes is None or chromosomes < 1 or chromosomes % len(names):
        raise InputError(
            f"it names {len(names)} chromosomes, which cannot make K = {chromosomes}; "
            f"leave out -K, or give a multiple of {len(names)}"
        )
    return dict.fromkeys(names, chromosomes // len(names))
