"""One law for each chromosome arm, from reads that name their arms."""

import re
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from telopde.model import ArmLengths, ChromosomeArms, InputError, Weighted
from telopde.model.base import Floats

_NUMBER = r"(?:(?:chr(?:omosome)?|alt|tel)[ _]?)?0*(\d{1,3}|[xy]|[ivx]+)"
# What follows the arm may number a contig, as in alt19_p_0 and 7qtel_1-500K. STELA's XpYp is Xp.
_ARM = re.compile(
    rf"{_NUMBER}(?:_[mp]at(?:ernal)?|_hap\d)?[ :_.-]*(p|q|l|r|left|right)"
    r"(?:[ _-]?arm|/?y[pq]|(?:tel)?(?:_[\w.-]+)?)"
)
_AUTOSOMES = [str(number) for number in range(1, 23)]
_HUMAN, _YEAST = 46, 16


class Arm(NamedTuple):
    """`end` is "p" or "q". Yeast's L and R stand for these, and make an arm `sided`."""

    chromosome: str
    end: str
    sided: bool


def parse_arms(columns: Sequence[list[str]]) -> list[Arm | None]:
    """The arm of each row; None where it is ambiguous or unmapped."""
    rows = list(zip(*columns, strict=True))
    known = {row: _arm([cell.strip().lower() for cell in row]) for row in set(rows)}
    return [known[row] for row in rows]


def _arm(cells: list[str]) -> Arm | None:
    """An arm in a contig's name comes first: another column then gives the end of the contig."""
    for text in (*cells, " ".join(cells), " ".join(reversed(cells))):
        if found := _ARM.fullmatch(text):
            return Arm(found[1].upper(), "p" if found[2][0] in "pl" else "q", found[2][0] in "lr")
    return None


def weighted(lengths: Floats, weights: Floats) -> Weighted:
    """The law of these whole lengths."""
    values, position = np.unique(lengths.astype(np.int64), return_inverse=True)
    return Weighted(values=values.tolist(), weights=np.bincount(position, weights).tolist())


def arm_laws(
    arms: list[Arm | None], lengths: Floats, weights: Floats, chromosomes: int | None
) -> ArmLengths:
    """The laws, with notes on the karyotype. Rows of weight 0 only name their chromosomes."""
    rows: dict[tuple[str, str], list[int]] = {}
    for row, arm in enumerate(arms):
        if arm and weights[row]:
            rows.setdefault(arm[:2], []).append(row)
    named = {arm.chromosome for arm in set(arms) if arm}
    yeast = all(arm.sided for arm in set(arms) if arm)
    human = not yeast and named <= {*_AUTOSOMES, "X", "Y"}
    copies = _karyotype(named, chromosomes, human=human, yeast=yeast)
    laws = {arm: weighted(lengths[own], weights[own]) for arm, own in rows.items()}
    lacking = [(name, end) for name in copies for end in "pq" if (name, end) not in laws]
    if lacking:
        laws |= dict.fromkeys(lacking, weighted(lengths[weights > 0], weights[weights > 0]))
    total = sum(copies.values())
    notes = [f"one law for each arm of {len(copies)} chromosomes, K = {total} in all"]
    if lacking:
        names = ", ".join(name + ("LR"[end == "q"] if yeast else end) for name, end in lacking)
        notes[0] += f"; arms without a usable row take the pooled law: {names}"
    if chromosomes is None and (yeast or (human and total != _HUMAN)):
        cell, usual = ("haploid yeast", _YEAST) if yeast else ("human", _HUMAN)
        notes.append(
            f"the table names {len(named)} chromosome(s), so the cell has K = {total}, and the "
            f"answer depends strongly on K; for a {cell} cell give -K {usual}"
        )
    return ArmLengths(
        chromosomes=[
            ChromosomeArms(name=name, copies=count, p=laws[name, "p"], q=laws[name, "q"])
            for name, count in copies.items()
        ],
        notes=notes,
    )


def _karyotype(
    named: set[str], chromosomes: int | None, *, human: bool, yeast: bool
) -> dict[str, int]:
    """The copies of each chromosome: two, but one X with one Y, unless K says otherwise."""
    if human and (chromosomes == _HUMAN or (chromosomes is None and named & {"21", "22"})):
        named = named | {*_AUTOSOMES, "X"}
    if yeast and chromosomes in (_YEAST, 2 * _YEAST) and chromosomes % len(named):
        named = named | {f"unnamed {number}" for number in range(len(named) + 1, _YEAST + 1)}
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
