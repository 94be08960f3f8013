"""The growth rate λ0, with the limit law ν and the eigenfunction η."""

import math
from dataclasses import dataclass, field
from typing import ClassVar, NamedTuple, Protocol

from numpy.typing import ArrayLike

from telopde import hooks
from telopde.model import Model, UnsupportedError
from telopde.model.base import Floats, Integers
from telopde.model.options import Seed, seed_number
from telopde.model.type_graph import TypeGraph
from telopde.results.base import array, live, with_error
from telopde.results.by_type import Typed
from telopde.results.lattices import Lattices, describe
from telopde.results.lengths import labelled_means


class Estimate(NamedTuple):
    """A value and its estimated absolute error."""

    value: float
    error: float


class Eigenvectors(Protocol):
    """ν and η as a solver holds them."""

    def eta(self, cell: ArrayLike | None) -> Estimate: ...

    def sample(self, count: int, seed: int) -> Integers: ...

    def response(self, lower: Model, upper: Model) -> Estimate:
        """ν[(A_upper − A_lower)η]/ν[η], for two models that share this one's K, Lmin and ω."""
        ...


@dataclass(frozen=True, kw_only=True, eq=False)
class Growth(Typed):
    """The exponential rate at which the expected number of active cells grows in the long run.

    Laws and means are those of an active cell under ν. A law holds the probability of each
    interval [length, length + step) of the uniform axis `length`. Where no ν exists, the laws are
    None and the means NaN. After loading or unpickling, the first `eta` or `sample` solves again.
    """

    kind: ClassVar[str] = "growth"

    lambda0: float
    error: float
    stderr: float = math.nan
    """From particles only, whose `error` is the half-width of a 95% interval."""
    mean_shortest: float = math.nan
    mean_length: float = math.nan
    mean_longest: float = math.nan
    length_error: float = math.nan
    """The largest error of the three mean lengths, in bp."""
    mean_shortest_error: float = math.nan
    mean_length_error: float = math.nan
    mean_longest_error: float = math.nan
    inactive_share: float = math.nan
    """The share of non-active cells under ν; NaN unless λ0 + d_na > 0."""
    inactive_share_error: float = math.nan
    law_error: float = math.nan
    """The error of the laws' distribution functions."""
    lattices: Lattices | None = None
    error_budget: dict[str, float] = field(default_factory=dict, repr=False)
    """What `error` is made of."""
    length: Floats | None = array("length", units="bp", optional=True)
    shortest_law: Floats | None = array("length", optional=True)
    mean_law: Floats | None = array("length", optional=True)
    longest_law: Floats | None = array("length", optional=True)
    telomere_law: Floats | None = array("length", optional=True)
    _eigenvectors: Eigenvectors | None = live()

    def eta(self, cell: ArrayLike | None = None) -> Estimate:
        """η at a cell of shape (K, 2), by default the model's start.

        It is the limit of e^(−λ0·t) times the expected number of active cells.
        """
        return self._vectors().eta(cell)

    def sample(self, count: int, seed: Seed = 0) -> Integers:
        """Active cells drawn from ν, as lengths of shape (count, K, 2)."""
        return self._vectors().sample(count, seed_number(seed))

    def _vectors(self) -> Eigenvectors:
        if self._eigenvectors is None and self._had_eigenvectors():
            solved = hooks.growth(self.model, self.options)
            object.__setattr__(self, "_eigenvectors", solved._eigenvectors)
        if self._eigenvectors is None:
            raise UnsupportedError(
                "this result holds no eigenvectors; they come from telopde.growth with the exact "
                "or mixture method, for a model with telomerase whose rates are constant in time. "
                "With types, only the exact method gives them"
            )
        return self._eigenvectors

    def _had_eigenvectors(self) -> bool:
        """Whether the solver gave some, which a file or a pickle has since left behind."""
        deterministic = self.method in ("exact", "mixture") and self.length is not None
        return deterministic and not TypeGraph(self.model).varies_in_time

    def summary(self) -> list[tuple[str, str]]:
        rows = [("growth rate λ0", with_error(self.lambda0, self.error))]
        for name, value, error in labelled_means(self):
            if math.isfinite(value):
                text = with_error(value, max(error, 1e-3))
                rows.append((f"{name} telomere under ν", f"{text} bp"))
        if math.isfinite(self.inactive_share):
            share = with_error(self.inactive_share, self.inactive_share_error)
            rows.append(("non-active share under ν", share))
        return rows + describe(self.lattices)
