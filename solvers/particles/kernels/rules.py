"""A model's division as tables by length, which grow with the longest telomere."""

import threading
from functools import partial
from typing import Any

import numpy as np
from numpy.typing import NDArray

from telopde.model import Fixed, Model, TooLargeError
from telopde.model.base import LONGEST_LENGTH, Floats, Integers
from telopde.model.curves import checked
from telopde.model.dynamics import Dynamics
from telopde.solvers.particles.kernels.daughters import (
    CERTAIN,
    Cells,
    GeneralRule,
    PaperRule,
    Scratch,
)
from telopde.solvers.particles.kernels.draws import LawTable
from telopde.solvers.particles.kernels.loops import Limits
from telopde.solvers.particles.kernels.tabulation import Tabulation, is_uniform
from telopde.solvers.particles.parallel import OnProgress, unwatched

BYTES_PER_LENGTH = 200
_VECTOR = 32
_TABULATING = threading.Lock()


def _strength_holds(dynamics: Dynamics, *, stepwise: bool) -> bool:
    """Whether one strength of telomerase serves many divisions. `stepwise`: a step does."""
    schedule = dynamics.model.telomerase_schedule
    return schedule not in dynamics.schedules or bool(schedule and schedule.stepwise and stepwise)


def follows_paper(dynamics: Dynamics, *, stepwise: bool) -> bool:
    """Whether `PaperRule` alone describes a division."""
    model = dynamics.model
    return (
        bool(dynamics.fixed_overhang)
        and model.abrupt_shortening is None
        and is_uniform(model.extension, model.min_length)
        and _strength_holds(dynamics, stepwise=stepwise)
    )


def row_width(chromosomes: int) -> int:
    """Padded to whole vectors, except where that would be mostly padding."""
    telomeres = 2 * chromosomes
    return telomeres if telomeres <= 8 else -(-telomeres // _VECTOR) * _VECTOR


def _aligned(count: int, dtype: type[np.generic]) -> NDArray[Any]:
    """Zeros of four bytes each that start on a cache line, so that no vector spans two."""
    spare = np.zeros(count + 16, dtype=dtype)
    return spare[-spare.ctypes.data % 64 // 4 :][:count]


def _scratch(chromosomes: int) -> Scratch:
    width = row_width(chromosomes)
    mask = _aligned(width, np.int32)
    mask[: 2 * chromosomes] = -1
    bits, thresholds, chosen, draws, *spare = (
        _aligned(max(width, _VECTOR), np.uint32) for _ in range(9)
    )
    reals = _aligned(2 * len(bits), np.uint32).view(np.float64)
    return Scratch(mask, bits, bits.view(np.uint64), thresholds, chosen, draws, tuple(spare), reals)


def _thresholds(chances: Floats) -> NDArray[np.uint32]:
    return np.rint(CERTAIN * np.minimum(chances, 1)).astype(np.uint32)


def starting_cells(
    model: Model, count: int, generator: np.random.Generator, on_progress: OnProgress = unwatched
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
                on_progress(0.0)
        first = last
    return cells


def as_pairs(cells: Cells, chromosomes: int) -> Integers:
    """Rows in the shape (count, K, 2) that the model's rates take."""
    return cells[:, : 2 * chromosomes].reshape(-1, chromosomes, 2).astype(np.int64)


def new_key(generator: np.random.Generator) -> np.uint64:
    return np.uint64(generator.bit_generator.random_raw())


class LawTables:
    """The tables of the laws of loss and gain. They are slow to make, so a job's runs share them.

    They grow through the same tops in the same order whichever run asks, so that no run's draws
    depend on another's.
    """

    def __init__(self, model: Model, max_length: int | None, memory: float) -> None:
        abrupt = model.abrupt_shortening
        losses = model.overhang, abrupt.loss if abrupt else Fixed(value=0)
        self._model, self._highest = model, min(max_length or LONGEST_LENGTH, LONGEST_LENGTH)
        # A gain past the highest length ends the cell or the run, whatever its size.
        tabulation = partial(
            Tabulation, min_length=model.min_length, ceiling=self._highest + 1, memory=memory
        )
        self._tabulations = [tabulation(law, loss=True) for law in losses]
        self._tabulations.append(tabulation(model.extension, loss=False))
        self._top, self._tables = 0, list[LawTable]()

    def covering(self, top: int) -> list[LawTable]:
        """Those of the overhang, of abrupt shortening and of the gain."""
        with _TABULATING:
            while self._top < top:
                start = self._model.initial.extent(self._model.chromosomes)[1]
                higher = _rounded_up(max(self._top + 1, start), self._highest)
                lengths = _reachable(self._model, higher)
                self._tables = list(map(Tabulation.cover, self._tabulations, lengths))
                self._top = higher
            return self._tables


def _rounded_up(length: int, highest: int) -> int:
    """By at most an eighth."""
    return min(length | (1 << max(length.bit_length() - 4, 0)) - 1, highest)


def _reachable(model: Model, top: int) -> tuple[Integers, Integers, Integers]:
    """The lengths that meet each step of a division. A curve need not be defined at the others."""
    active = np.arange(model.min_length, top + 1)
    deepest = model.overhang.reach(active, model.min_length)[1]
    shortened = np.arange(max(model.min_length - deepest, 0), top + 1)
    return active, shortened, np.arange(top + 1) if model.abrupt_shortening else shortened


class DivisionTables:
    """The rule of one run. It holds scratch space, so threads do not share it."""

    def __init__(
        self,
        dynamics: Dynamics,
        max_length: int | None,
        memory: float,
        *,
        stepwise: bool,
        laws: LawTables | None = None,
    ) -> None:
        model, self._dynamics, self._memory = dynamics.model, dynamics, memory
        self._paper = follows_paper(dynamics, stepwise=stepwise)
        self._strength_holds = _strength_holds(dynamics, stepwise=stepwise)
        self._scratch = _scratch(model.chromosomes)
        self._strength, self._uniform_gain = 1.0, is_uniform(model.extension, model.min_length)
        self._laws = laws or LawTables(model, max_length, memory)
        self.limits = Limits(model.min_length, max_length or np.iinfo(np.int32).max, 0)
        self.cover(model.initial.extent(model.chromosomes)[1])

    def cover(self, length: int) -> None:
        """Make the tables reach at least this length."""
        if length <= self.limits.tabulated:
            return
        if length > LONGEST_LENGTH or length * BYTES_PER_LENGTH > self._memory:
            raise TooLargeError(
                f"a telomere has reached {length:,} bp, more than the particles can tabulate; "
                "set a lower max_length" + ", or raise max_memory" * (length <= LONGEST_LENGTH)
            )
        top = _rounded_up(length, min(self.limits.max_length, LONGEST_LENGTH))
        self.limits = self.limits._replace(tabulated=top)
        model = self._dynamics.model
        _, shortened, broken = _reachable(model, top)
        values = checked("telomerase", model.telomerase, broken, model.min_length)
        self._lengthening = np.pad(values, (broken[0], 0))
        self._breaking = np.zeros(0)
        if model.abrupt_shortening:
            self._breaking = np.pad(self._dynamics.breaking(shortened), (shortened[0], 0))
        self._rule: PaperRule | GeneralRule | None = None

    def rule(self, strength: float) -> PaperRule | GeneralRule:
        """What `divide` takes. A strength that holds for many divisions is built in."""
        if self._rule is None or (self._strength_holds and strength != self._strength):
            self._rule, self._strength = self._make_rule(strength), strength
        return self._rule

    def _make_rule(self, strength: float) -> PaperRule | GeneralRule:
        model = self._dynamics.model
        least, most = model.extension.reach(np.array([model.min_length]), model.min_length)
        shared = (
            self._dynamics.fixed_overhang or 0,
            least,
            np.full(len(self._scratch.mask), (most - least + 1) * self._uniform_gain, np.uint32),
            _thresholds(strength * self._lengthening),
            self._scratch,
        )
        if self._paper:
            return PaperRule(*shared)
        overhang, abrupt_loss, extension = self._laws.covering(self.limits.tabulated)
        return GeneralRule(
            *shared,
            model.chromosomes,
            overhang,
            _thresholds(self._breaking),
            abrupt_loss,
            self._lengthening[: 0 if self._strength_holds else None],
            extension,
        )
