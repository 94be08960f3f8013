"""A model's division as tables by length, which grow with the longest telomere."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from telopde.model import ByLength, Fixed, Geometric, Model, Poisson, TooLargeError, Uniform
from telopde.model.base import LONGEST_LENGTH, Floats, Integers
from telopde.model.curves import Curve, checked
from telopde.model.dynamics import Dynamics
from telopde.model.laws import Law
from telopde.solvers.particles.daughters import CERTAIN, Cells, GeneralRule, PaperRule
from telopde.solvers.particles.kernels import Limits
from telopde.solvers.particles.randomness import GEOMETRIC, POISSON, TABLE, UNIFORM, LawTable
from telopde.solvers.particles.runs import Pulse, unheard

BYTES_PER_LENGTH = 200
_VECTOR = 32


def follows_paper(dynamics: Dynamics, *, stepwise: bool) -> bool:
    """Whether `PaperRule` applies. `stepwise`: one strength holds for many divisions."""
    model, overhang = dynamics.model, dynamics.fixed_overhang
    schedule = model.telomerase_schedule
    return (
        overhang is not None
        and overhang <= model.min_length
        and model.abrupt_shortening is None
        and isinstance(model.extension, Uniform | Fixed)
        and not model.extension.depends_on_length
        and (
            schedule not in dynamics.schedules or bool(schedule and schedule.stepwise and stepwise)
        )
    )


def row_width(chromosomes: int) -> int:
    """Padded to whole vectors, except where that would be mostly padding."""
    telomeres = 2 * chromosomes
    return telomeres if telomeres <= 8 else -(-telomeres // _VECTOR) * _VECTOR


def _aligned(count: int, dtype: type[np.generic]) -> NDArray[Any]:
    """Zeros of four bytes each that start on a cache line, so that no vector spans two."""
    spare = np.zeros(count + 16, dtype=dtype)
    return spare[-spare.ctypes.data % 64 // 4 :][:count]


def starting_cells(
    model: Model, count: int, generator: np.random.Generator, pulse: Pulse = unheard
) -> Cells:
    cells = _aligned(count * row_width(model.chromosomes), np.int32).reshape(count, -1)
    first = 0
    for group in model.initial.groups(model.chromosomes):
        last = first + 2 * group.copies
        for side, (lengths, probabilities) in enumerate((group.p, group.q)):
            if len(lengths) == 1:
                cells[:, first + side : last : 2] = lengths[0]
                continue
            cumulative = np.cumsum(probabilities)[:-1]
            for end in range(first + side, last, 2):
                cells[:, end] = lengths[cumulative.searchsorted(generator.random(count), "right")]
                pulse(0.0)
        first = last
    return cells


def as_pairs(cells: Cells, chromosomes: int) -> Integers:
    """Rows in the shape (count, K, 2) that the model's rates take."""
    return cells[:, : 2 * chromosomes].reshape(-1, chromosomes, 2).astype(np.int64)


def new_key(generator: np.random.Generator) -> np.uint64:
    return np.uint64(generator.bit_generator.random_raw())


class Division:
    """The tables of one run. They hold scratch space, so threads do not share them."""

    def __init__(
        self, dynamics: Dynamics, max_length: int | None, memory: float, *, stepwise: bool
    ) -> None:
        self._dynamics, self._memory = dynamics, memory
        self._paper = follows_paper(dynamics, stepwise=stepwise)
        model = dynamics.model
        self.limits = Limits(model.min_length, max_length or np.iinfo(np.int32).max, 0)
        self.cover(model.initial.extent(model.chromosomes)[1])

    def cover(self, length: int) -> None:
        """Make the tables reach at least this length."""
        if length <= self.limits.tabulated:
            return
        if length > LONGEST_LENGTH or length * BYTES_PER_LENGTH > self._memory:
            raise TooLargeError(
                f"a telomere has reached {length:,} bp, more than the particles can tabulate; "
                "set max_length, ask for a shorter time or raise max_memory"
            )
        top = min(length + length // 8, self.limits.max_length, LONGEST_LENGTH)
        self.limits = self.limits._replace(tabulated=top)
        model = self._dynamics.model
        # Lengths that no division can reach are left out: a curve need not be defined there.
        active = np.arange(model.min_length, top + 1)
        deepest = model.overhang.reach(active, model.min_length)[1]
        shortened = np.arange(max(model.min_length - deepest, 0), top + 1)
        broken = np.arange(top + 1) if model.abrupt_shortening else shortened
        values = checked("telomerase", model.telomerase, broken, model.min_length)
        self._lengthening = np.pad(values, (broken[0], 0))
        self._strength: float | None = None
        self._rule: PaperRule | GeneralRule
        if not self._paper:
            abrupt = model.abrupt_shortening
            self._rule = GeneralRule(
                model.chromosomes,
                _tabulate(model.overhang, active, model.min_length),
                np.pad(self._dynamics.breaking(shortened), (shortened[0], 0)),
                _tabulate(abrupt.loss if abrupt else Fixed(value=0), shortened, model.min_length),
                self._lengthening,
                _tabulate(model.extension, broken, model.min_length),
            )

    def rule(self, strength: float) -> PaperRule | GeneralRule:
        """What `divide` takes. Only the paper's rule has the strength built in."""
        if self._paper and strength != self._strength:
            model, self._strength = self._dynamics.model, strength
            least, most = model.extension.reach(np.array([model.min_length]), model.min_length)
            mask = _aligned(row_width(model.chromosomes), np.int32)
            mask[: 2 * model.chromosomes] = -1
            self._rule = PaperRule(
                self._dynamics.fixed_overhang or 0,
                least,
                most - least + 1,
                np.rint(CERTAIN * np.minimum(strength * self._lengthening, 1)).astype(np.uint32),
                mask,
                _aligned(len(mask), np.uint32),
            )
        return self._rule


def _tabulate(law: Law, lengths: Integers, min_length: int) -> LawTable:
    rows = np.zeros((lengths[-1] + 1, 3))
    values, cumulative = [np.zeros(1, dtype=np.int64)], [np.ones(1)]

    def parameter(curve: Curve, where: Integers) -> Floats:
        return np.minimum(curve(where, min_length), LONGEST_LENGTH)

    def fill(part: Law, where: Integers) -> None:
        low, high = part.reach(where, min_length)  # this also checks the parameters
        columns: tuple[float | NDArray[np.generic], ...]
        if isinstance(part, ByLength):
            piece = np.searchsorted(part.lengths, where, "right")
            for index in np.unique(piece):
                fill(part.laws[index], where[piece == index])
            return
        if isinstance(part, Fixed | Uniform):
            ends = (part.value, part.value) if isinstance(part, Fixed) else (part.low, part.high)
            least, most = (np.floor(parameter(end, where) + 0.5) for end in ends)
            columns = UNIFORM, least, most - least + 1
        elif isinstance(part, Geometric):
            with np.errstate(divide="ignore", over="ignore"):
                columns = GEOMETRIC, 1 / np.log1p(1 / parameter(part.mean, where)), 0
        elif isinstance(part, Poisson) and part.depends_on_length:
            from scipy.special import gammaln, xlogy

            mean = parameter(part.mean, where)
            mode = np.floor(mean)
            columns = POISSON, mean, np.exp(xlogy(mode, mean) - mean - gammaln(mode + 1))
        else:
            amounts = np.arange(low, high + 1)
            reached = part.cdf(amounts, where[:1], min_length)
            possible = np.diff(reached, prepend=0.0) > 0
            start = sum(map(len, values))
            values.append(amounts[possible])
            cumulative.append(reached[possible])
            columns = TABLE, start, start + possible.sum() - 1
        for column, entries in enumerate(columns):
            rows[where, column] = entries

    fill(law, lengths)
    return LawTable(rows, np.concatenate(values), np.concatenate(cumulative))
