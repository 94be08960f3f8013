"""What a deterministic solver must do on one lattice. The refinement around it is shared."""

import math
from dataclasses import dataclass
from typing import Any, Literal, NamedTuple, Protocol, runtime_checkable

import numpy as np

from telopde.model import Model
from telopde.model.base import Floats, Integers
from telopde.solvers import safety
from telopde.solvers.lattice.bins import Bins
from telopde.solvers.lattice.lattice import Lattice

Task = Literal["growth", "evolve", "hayflick", "lineage"]


class Cost(NamedTuple):
    """Estimated from sizes alone, so that the same job always takes the same path."""

    memory: float
    """Peak bytes."""
    seconds: float
    """Rough time on one core."""


@dataclass(frozen=True, eq=False)
class BinLaws:
    """Laws of the lengths in an active cell, along the last axis. Each sums to 1."""

    shortest: Floats
    longest: Floats
    telomere: Floats
    """These three are over the active bins; `telomere` is one picked at random."""
    mean: Floats
    mean_points: Floats
    """The cell's mean of bin centres has the law `mean` on these equally spaced points."""
    blur: float = 0.0
    """The standard deviation, in those steps, of a Gaussian that `mean` was smoothed with."""

    def means(self, bins: Bins) -> Floats:
        """Of the shortest, the mean and the longest telomere, along the first axis."""
        return np.stack(
            [law @ bins.centres for law in (self.shortest, self.telomere, self.longest)]
        )

    def mean_error(self, bins: Bins, law_error: float | Floats) -> Any:
        """How far that error of the distribution functions moves a mean."""
        mean = self.telomere @ bins.centres
        spread = np.sqrt(np.maximum(self.telomere @ bins.centres**2 - mean**2, 0.0))
        return safety.LAW_TO_MEAN * law_error * spread


class Modes(Protocol):
    """ν and η on one lattice, scaled so that ν sums to 1 over active cells and ν[η] = 1."""

    def eta(self, p: Floats, q: Floats) -> tuple[float, float]:
        """The mean of η when the ends of chromosome j lie on the bins as p[j] and q[j] say.

        With it comes what its error has beyond that of the laws.
        """
        ...

    def sample(self, count: int, generator: np.random.Generator) -> Integers:
        """Cells drawn from ν, as bin numbers of shape (count, K, 2)."""
        ...

    def quotient(self, lattice: Lattice) -> float:
        """ν[Aη] for the A of another model on the same bins."""
        ...


class Numbers(NamedTuple):
    """λ0, the three mean lengths and the non-active share; then `by_type`, flattened."""

    values: Floats
    errors: Floats


@dataclass(frozen=True, eq=False)
class LatticeGrowth:
    """For periodic rates: the Floquet rate, and the laws at the start of a period."""

    lambda0: float
    error: float
    """The solver's own error on this lattice; infinite if it failed."""
    laws: BinLaws | None = None
    inactive_share: float = math.nan
    law_error: float = 0.0
    """The solver's own error in distribution functions."""
    modes: Modes | None = None
    notes: tuple[str, ...] = ()
    share_error: float = 0.0
    """What the share's error has beyond that of the laws."""
    shared_error: float | None = None
    """Set where the laws were left to coarser lattices: the error that λ0 takes over from those."""
    own: Numbers | None = None
    """The numbers to extrapolate, where the solver knows them better than the laws tell."""
    offset: Numbers | None = None
    """What must be added to those. The solver has taken it to 1 bp itself."""
    by_type: Numbers | None = None
    """Arrays [`BY_TYPE`, type], for a model with types. They are NaN where there are no laws."""

    def numbers(self, bins: Bins) -> Numbers:
        if self.own:
            return self.own
        means, length_error = np.full(3, np.nan), math.nan
        if self.laws:
            means, length_error = self.laws.means(bins), self.laws.mean_error(bins, self.law_error)
        values = np.array([self.lambda0, *means, self.inactive_share])
        errors = [self.error, *[length_error] * 3, self.law_error + self.share_error]
        more = self.by_type or Numbers(np.zeros(0), np.zeros(0))
        return Numbers(np.append(values, more.values), np.append(errors, more.errors))


@dataclass(frozen=True, eq=False)
class LatticeEvolution:
    """One entry, or one row of each law, for each time."""

    log_active: Floats
    log_total: Floats
    active_error: Floats
    total_error: Floats
    laws: BinLaws
    law_error: float = 0.0
    notes: tuple[str, ...] = ()
    by_type: Numbers | None = None
    """Arrays [`BY_TYPE`, type, time], for a model with types."""


@dataclass(frozen=True, eq=False)
class LatticeHayflick:
    """log2 of the expected number of cells that ever turn non-active; infinite if it diverges."""

    hayflick: float
    error: float
    final_share: Floats | None = None
    """By number of divisions, from 0, where the solver knows it."""
    notes: tuple[str, ...] = ()


@dataclass(frozen=True, eq=False)
class LatticeLineage:
    """The mean number of divisions along a lineage, and its survival curve S."""

    mean: float
    error: float
    curves: Floats
    """[g, column], to `MOST_GENERATIONS`: S(g), then its part that ends as each type."""
    errors: Floats
    notes: tuple[str, ...] = ()


class Engine(Protocol):
    """`accuracy` is the absolute error to aim at on this lattice; `memory` is a limit in bytes."""

    name: str

    def refusal(self, task: Task, model: Model) -> str | None:
        """Why this solver cannot handle such a model at any size, if it cannot."""
        ...

    def cost(self, task: Task, lattice: Lattice, until: float = 0.0) -> Cost: ...

    def growth(
        self, lattice: Lattice, accuracy: float, memory: float, previous: LatticeGrowth | None
    ) -> LatticeGrowth:
        """For constant or periodic rates. `previous`, on other bins, may serve as a start."""
        ...


@runtime_checkable
class TimeEngine(Engine, Protocol):
    """An engine that also answers the questions about time."""

    def evolve(
        self, lattice: Lattice, times: Floats, accuracy: float, memory: float
    ) -> LatticeEvolution: ...

    def hayflick(self, lattice: Lattice, accuracy: float, memory: float) -> LatticeHayflick: ...

    def lineage(self, lattice: Lattice, accuracy: float, memory: float) -> LatticeLineage: ...
