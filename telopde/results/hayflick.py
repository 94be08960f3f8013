"""The Hayflick limit."""

import math
from dataclasses import dataclass, field
from typing import ClassVar

from telopde.model.base import Floats
from telopde.results.base import Result, array, with_error
from telopde.results.lattices import Lattices, describe


@dataclass(frozen=True, kw_only=True, eq=False)
class Hayflick(Result):
    """H = log2 of the expected final number of cells; `math.inf` where λ0 ≥ 0."""

    kind: ClassVar[str] = "hayflick"

    hayflick: float
    error: float
    stderr: float = math.nan
    """From particles only, whose `error` is the half-width of a 95% interval."""
    lattices: Lattices | None = None
    error_budget: dict[str, float] = field(default_factory=dict, repr=False)
    generation: Floats | None = array("generation", optional=True)
    final_share: Floats | None = array("generation", optional=True)
    """The share of the final cells that stopped after each number of divisions."""

    def summary(self) -> list[tuple[str, str]]:
        if self.hayflick == math.inf:
            return [("Hayflick limit H", "infinite")]
        text = f"{with_error(self.hayflick, self.error)} doublings"
        return [("Hayflick limit H", text), *describe(self.lattices)]
