"""The starting cell: given outright, or with its telomeres drawn independently from laws."""

import re
from collections import Counter
from collections.abc import Mapping
from os import PathLike
from typing import Annotated, Any, Literal, NamedTuple

import numpy as np
from pydantic import BeforeValidator, Field, SerializeAsAny

from telopde.model.base import Count, Floats, Integers, Length, Part, from_family
from telopde.model.errors import InputError
from telopde.model.laws.builtin import Weighted

CAUTION_ON_H = (
    "the shortest of a cell's 2K telomeres decides when it stops, and real samples hold many "
    "short reads, so H from measured lengths comes out very small. It describes this model "
    "with independently drawn telomeres, and is no prediction about the donor"
)
"""The last note of a start from measured lengths. Model files hold these very words."""


class Telomere(NamedTuple):
    """The law of one starting telomere: distinct lengths in order, and their probabilities."""

    lengths: Integers
    probabilities: Floats


class Group(NamedTuple):
    """`copies` chromosomes whose two ends are drawn independently from `p` and `q`."""

    copies: int
    p: Telomere
    q: Telomere


def _exactly(length: int) -> Telomere:
    return Telomere(np.array([length]), np.ones(1))


class Start(Part):
    """The law of the one active cell that the population starts from."""

    notes: tuple[str, ...] = ()
    """Where the lengths came from and what was left out. Results repeat these."""

    @property
    def origin(self) -> tuple[str, ...]:
        """The notes for any result but a Hayflick limit."""
        return tuple(note for note in self.notes if note != CAUTION_ON_H)

    def groups(self, chromosomes: int) -> list[Group]:
        """The cell's chromosomes, in order, in runs of like ones."""
        raise NotImplementedError

    def extent(self, chromosomes: int) -> tuple[int, int]:
        """The shortest and the longest length that a starting telomere can have."""
        ends = [end.lengths for group in self.groups(chromosomes) for end in (group.p, group.q)]
        return min(int(end[0]) for end in ends), max(int(end[-1]) for end in ends)


class EqualLengths(Start):
    """Every telomere has the same length."""

    family: Literal["equal"] = "equal"
    length: Length

    def groups(self, chromosomes: int) -> list[Group]:
        return [Group(chromosomes, _exactly(self.length), _exactly(self.length))]


class Cell(Start):
    """One given cell: a pair (p, q) of lengths for each chromosome."""

    family: Literal["cell"] = "cell"
    lengths: Annotated[tuple[tuple[Length, Length], ...], Field(min_length=1)]

    def groups(self, chromosomes: int) -> list[Group]:
        _require_chromosomes(len(self.lengths), chromosomes)
        return [Group(1, _exactly(p), _exactly(q)) for p, q in self.lengths]


class PooledLengths(Start):
    """Every telomere is drawn independently from one law."""

    family: Literal["pooled"] = "pooled"
    law: Weighted

    def groups(self, chromosomes: int) -> list[Group]:
        telomere = Telomere(*self.law.support())
        return [Group(chromosomes, telomere, telomere)]


class ChromosomeArms(Part):
    """The laws of the two arms of a chromosome, and how many copies of it a cell has."""

    name: str = ""
    copies: Count = 2
    p: Weighted
    q: Weighted


class ArmLengths(Start):
    """Every telomere is drawn independently from the law of its own arm."""

    family: Literal["arms"] = "arms"
    chromosomes: Annotated[tuple[ChromosomeArms, ...], Field(min_length=1)]

    def groups(self, chromosomes: int) -> list[Group]:
        _require_chromosomes(sum(arms.copies for arms in self.chromosomes), chromosomes)
        return [
            Group(arms.copies, Telomere(*arms.p.support()), Telomere(*arms.q.support()))
            for arms in self.chromosomes
        ]


def merged(groups: list[Group]) -> list[Group]:
    """The same chromosomes with all like ones together, for uses that ignore their order."""
    copies: Counter[tuple[bytes, ...]] = Counter()
    first: dict[tuple[bytes, ...], Group] = {}
    for group in groups:
        key = tuple(array.tobytes() for array in (*group.p, *group.q))
        copies[key] += group.copies
        first.setdefault(key, group)
    return [group._replace(copies=copies[key]) for key, group in first.items()]


def _require_chromosomes(given: int, chromosomes: int) -> None:
    if given != chromosomes:
        raise InputError(
            f"the starting cell has {given} chromosomes but the model has {chromosomes}; "
            f"set chromosomes (-K) to {given}"
        )


def _as_start(value: Any) -> Any:
    if isinstance(value, Start):
        return value
    if isinstance(value, Mapping):
        return from_family(value, (EqualLengths, Cell, PooledLengths, ArmLengths))
    if isinstance(value, Weighted):
        return PooledLengths(law=value)
    lengths = value.tolist() if isinstance(value, np.ndarray) else value
    if isinstance(lengths, list | tuple) and all(
        np.iterable(pair) and not isinstance(pair, str) for pair in lengths
    ):
        return Cell(lengths=lengths)
    is_file = isinstance(value, PathLike) or (
        isinstance(value, str) and re.search(r"\.[a-z]{2,}", value)
    )
    if is_file or (np.iterable(lengths) and not isinstance(lengths, str)):
        raise InputError(
            "measured lengths must be read first; give initial=telopde.read_initial(...) to draw "
            "each telomere from them, or a list with a pair (p, q) for each chromosome of one cell"
        )
    return EqualLengths(length=value)


AnyStart = Annotated[SerializeAsAny[Start], BeforeValidator(_as_start)]
