"""The value of a parameter that gives a target λ0 or H."""

import math
from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from telopde.model import Model, paths
from telopde.model.base import Floats
from telopde.results.base import Result, array, with_error

SYMBOLS = {"lambda0": "λ0", "hayflick": "H"}


@dataclass(frozen=True, kw_only=True, eq=False)
class Calibration(Result):
    """`model` is the one that the search started from, and `calibrated` the one that it found."""

    kind: ClassVar[str] = "calibrate"

    parameter: str
    quantity: str
    """Either "lambda0" or "hayflick"."""
    target: float
    value: float
    """The value of `parameter` at which `quantity` meets `target`."""
    error: float
    """How far the value may be from where the target is met, with the solver's error included."""
    whole: bool
    """Whether the parameter is a whole number. The value is then the one that comes nearest."""
    solves: int
    tried: Floats = array("tried", brief=True)
    """The values at which the model was solved, in increasing order."""
    reached: Floats = array("tried", brief=True)
    """λ0 or H at each value tried."""
    reached_error: Floats = array("tried", brief=True)

    @property
    def calibrated(self) -> Model:
        """The model with that value."""
        return paths.written(self.model, {self.parameter: self.value})

    def _varied(self) -> list[str]:
        return [self.parameter]

    def summary(self) -> list[tuple[str, str]]:
        symbol, text = SYMBOLS[self.quantity], with_error(self.value, self.error)
        if self.whole:
            margin = math.ceil(100 * self.error) / 100
            text = f"{self.value:.0f} ± {margin:g}, the whole number that comes nearest"
        rows = [(self.parameter, text), ("target", f"{symbol} = {self.target:z.10g}")]
        for i in np.flatnonzero(self.whole & (np.abs(self.tried - self.value) <= 1)):
            reached = with_error(self.reached[i], self.reached_error[i])
            rows.append((f"{symbol} at {self.tried[i]:.0f}", reached.replace("inf", "infinite")))
        return [*rows, ("solves", str(self.solves))]
