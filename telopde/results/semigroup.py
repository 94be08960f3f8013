"""The mean semigroup applied to a function: ψ_{s,t}[g] at every cell."""

from dataclasses import dataclass
from typing import ClassVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from telopde.model import InputError
from telopde.model.base import Floats
from telopde.model.cell_types import require_known
from telopde.results.base import Result, array
from telopde.results.growth import Estimate


@dataclass(frozen=True, kw_only=True, eq=False)
class Semigroup(Result):
    """The expected sum of g over the cells at `time` that descend from one cell at `since`.

    A value is sign·exp(log_value), so that none overflows. The states are those of the generator,
    without the cemetery.
    """

    kind: ClassVar[str] = "semigroup"

    since: float
    time: float
    error: float
    """The largest error at any state, relative to ψ[|g|] there."""
    max_length: int
    active: NDArray[np.bool_] = array("state")
    states: NDArray[np.int32] = array("state", "chromosome", "end", units="bp")
    type: NDArray[np.int8] | None = array("state", optional=True)
    """The place of each state's type among the model's; None without types."""
    stage: NDArray[np.int16] | None = array("state", optional=True)
    """Its stage of the cycle, from 0; None for an exponential cycle. Non-active cells have 0."""
    sign: Floats = array("state")
    log_value: Floats = array("state")
    log_error: Floats = array("state")
    """The logarithm of the absolute error."""

    def values(self, growth_rate: float = 0.0) -> Floats:
        """e^(−growth_rate·(time − since))·ψ[g] at every state; infinite past the largest float."""
        with np.errstate(over="ignore"):
            return self.sign * np.exp(self.log_value - growth_rate * (self.time - self.since))

    def at(
        self,
        cell: ArrayLike,
        *,
        active: bool = True,
        growth_rate: float = 0.0,
        type: str | None = None,
    ) -> Estimate:
        """One of `values` with its error, at a newborn cell of shape (K, 2).

        Its `type` is by default that of the model's start.
        """
        index, lows = self.active == active, np.unique(self.states)
        if self.type is not None:
            names, name = list(self.model.types or ()), str(type or self.model.initial_type)
            require_known("type", name, names)
            index &= self.type == names.index(name)
        elif type is not None:
            raise InputError(f"the model has no types, so none is named {type!r:.60}; leave it out")
        lengths = np.asarray(cell)
        least = self.model.min_length if active else lows[0]
        if not (
            lengths.shape == self.states.shape[1:]
            and lengths.dtype.kind in "iuf"
            and ((lengths >= least) & (lengths <= self.max_length)).all()
        ):
            raise InputError(
                f"{cell!r:.60} is no cell of this result; give {self.model.chromosomes} pair(s) of "
                f"lengths from {least} to {self.max_length} bp"
            )
        binned = lows[np.searchsorted(lows, lengths, "right") - 1]
        state = np.flatnonzero(index & (self.states == binned).all(axis=(1, 2)))[0]
        logs = np.array([self.log_value[state], self.log_error[state]])
        with np.errstate(over="ignore"):
            size, error = np.exp(logs - growth_rate * (self.time - self.since))
        return Estimate(float(self.sign[state] * size), float(error))

    def summary(self) -> list[tuple[str, str]]:
        return [
            ("from time", f"{self.since:g} to {self.time:g}"),
            ("states", f"{len(self.active):,}"),
            ("largest ln |ψ[g]|", f"{self.log_value.max():z.10g}"),
            ("largest relative error", f"{self.error:.1e}"),
        ]
