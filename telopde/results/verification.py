"""The verdict on someone else's estimate."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from telopde.model.base import Floats
from telopde.results.base import Result, array, with_error
from telopde.results.evolution import MOST_PRINTED_TIMES

LABELS = {
    "lambda0": "λ0",
    "hayflick": "H",
    "lineage": "mean divisions",
    "survival": "survival",
    "active": "ln active cells",
    "total": "ln total cells",
}
_MEANINGS = {
    "agrees": "the estimate agrees with the model",
    "transient": "the estimate is the right slope for its window, which is too early to show λ0",
    "disagrees": "the estimate DISAGREES with the model",
    "undecided": "UNDECIDED, as the solver found no converged reference with a finite error",
}


@dataclass(frozen=True, kw_only=True, eq=False)
class Verification(Result):
    """An estimate beside the solver's value. It is true if they agree, so it can be asserted.

    For a curve all values are natural logarithms of counts, and the single numbers are those of
    the time that agrees least. For "survival" they are chances, and the times are generations.
    """

    kind: ClassVar[str] = "verify"

    quantity: str
    """What was estimated, as `verify` names it."""
    verdict: str
    """One of "agrees", "transient", "disagrees" and "undecided"."""
    agrees: bool
    """With a window, whether the estimate is the slope over that window."""
    estimate: float
    stderr: float
    reference: float
    """The solver's value."""
    reference_error: float
    z: float
    """(estimate − reference)/√(stderr² + reference_error²)."""
    critical_z: float
    """The largest |z| that agrees, given the degrees of freedom and the number of comparisons."""
    p_value: float
    """That of the comparison that `agrees` rests on, times the number of comparisons."""
    significance: float
    replicates: int | None = None
    window: tuple[float, float] | None = None
    window_slope: float = math.nan
    """The exact slope over `window`, against which the score is `window_z`."""
    window_slope_error: float = math.nan
    window_z: float = math.nan
    worst_time: float = math.nan
    times: Floats | None = array("times", brief=True, optional=True)
    estimates: Floats | None = array("times", brief=True, optional=True)
    stderrs: Floats | None = array("times", brief=True, optional=True)
    references: Floats | None = array("times", brief=True, optional=True)
    reference_errors: Floats | None = array("times", brief=True, optional=True)
    z_scores: Floats | None = array("times", brief=True, optional=True)
    """NaN at a time that has no spread to judge by."""
    critical_z_scores: Floats | None = array("times", brief=True, optional=True)

    @property
    def ok(self) -> bool:
        return self.agrees and self.converged

    def __bool__(self) -> bool:
        return bool(self.agrees)

    def summary(self) -> list[tuple[str, str]]:
        label = LABELS[self.quantity]
        rows = [("verdict", _MEANINGS[self.verdict])]
        if self.times is not None:
            symbol, axis = ("g", "generations") if self.quantity == "survival" else ("t", "times")
            place = f"at {symbol} = {self.worst_time:g}, of {len(self.times)} {axis}"
            rows.append(("least agreement", place))
        source = f", from {self.replicates} replicates" if self.replicates else ""
        finite = self.reference != math.inf
        reference = with_error(self.reference, self.reference_error) if finite else "infinite"
        rows += [
            (f"estimate of {label}", with_error(self.estimate, self.stderr) + source),
            (f"reference {label}", reference),
        ]
        if finite:
            rows.append(("z", f"{self.z:+z.2f}"))
        if self.window:
            span = f"exact slope from t = {self.window[0]:g} to {self.window[1]:g}"
            rows.append((span, with_error(self.window_slope, self.window_slope_error)))
            rows.append(("z against that slope", f"{self.window_z:+z.2f}"))
        if finite and self.verdict != "undecided":
            rule = f"|z| ≤ {self.critical_z:.2f}, for a significance of {self.significance:g}"
            rows += [("agreement needs", rule), ("p-value", f"{self.p_value:.2g}")]
        return rows

    def table(self) -> tuple[list[str], list[list[str]]] | None:
        if self.times is None:
            return None
        columns = [self.estimates, self.stderrs, self.references, self.reference_errors]
        values = np.array([self.times, *columns, self.z_scores]).T
        step = -(-len(values) // MOST_PRINTED_TIMES)
        shown = (np.arange(len(values)) % step == 0) | (self.times == self.worst_time)
        rows = [
            [
                f"{time:g}",
                with_error(x, stderr),
                with_error(y, error),
                f"{z:+z.2f}".replace("+nan", "–"),
            ]
            for time, x, stderr, y, error, z in values[shown]
        ]
        if self.quantity == "survival":
            return ["divisions", "estimate", "reference", "z"], rows
        return ["time", "ln estimate", "ln reference", "z"], rows
