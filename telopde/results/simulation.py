"""Independent Fleming–Viot runs: λ0, the lengths after the burn-in, and the curves over time."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar

from telopde.model.base import Floats
from telopde.results.base import array, strict, with_error
from telopde.results.by_type import Typed
from telopde.results.lengths import labelled_means


@dataclass(frozen=True, kw_only=True, eq=False)
class Simulation(Typed):
    """Each error is the half-width of a 95% interval, by Student's t over the runs.

    Laws and means are those of an active cell after the burn-in. Where the particles give no λ0,
    it is NaN and they are those at `until`. A law holds the probability of each interval
    [length, length + step) of the uniform axis `length`.
    """

    kind: ClassVar[str] = "simulate"

    lambda0: float = math.nan
    stderr: float = math.nan
    error: float = math.nan
    bias: float = math.nan
    """The estimated bias in 1/N of the `slopes`: `lambda0` is their mean minus this, if finite."""
    particles: int
    runs: int
    until: float
    burn_in: float
    jumps: int
    """The divisions made, in all runs."""
    seconds: float
    """The time that the runs took, without compiling."""
    mean_shortest: float
    mean_length: float
    mean_longest: float
    length_error: float
    """The largest error of the three mean lengths, in bp."""
    mean_shortest_error: float
    mean_length_error: float
    mean_longest_error: float
    law_error: float
    """The largest error of the laws' distribution functions."""
    times: Floats = array("times", brief=True)
    log_active: Floats = array("times", brief=True)
    log_total: Floats = array("times", brief=True)
    log_active_error: Floats = array("times", brief=True)
    log_total_error: Floats = array("times", brief=True)
    mean_shortest_curve: Floats = array("times", units="bp")
    mean_length_curve: Floats = array("times", units="bp")
    mean_longest_curve: Floats = array("times", units="bp")
    length: Floats = array("length", units="bp")
    shortest_law: Floats = array("length")
    mean_law: Floats = array("length")
    longest_law: Floats = array("length")
    slopes: Floats | None = array("run", brief=True, optional=True)
    """Each run's slope of ln(active cells) after the burn-in."""

    @property
    def interval(self) -> tuple[float, float]:
        """The 95% interval for λ0."""
        return self.lambda0 - self.error, self.lambda0 + self.error

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"interval": strict(self.interval)}

    def summary(self) -> list[tuple[str, str]]:
        rows = []
        if math.isfinite(self.lambda0):
            removed = f"{self.bias:z.1e}, removed" if math.isfinite(self.bias) else "unknown"
            rows = [
                ("growth rate λ0", f"{with_error(self.lambda0, self.error)} (95%)"),
                ("standard error", f"{self.stderr:.1e}"),
                ("bias in 1/N", removed),
                ("burn-in", f"until t = {self.burn_in:g}"),
            ]
        for name, value, error in labelled_means(self):
            rows.append((f"{name} telomere", f"{with_error(value, error)} bp"))
        for name, logs, errors in (
            ("active", self.log_active, self.log_active_error),
            ("total", self.log_total, self.log_total_error),
        ):
            rows.append((f"ln {name} at t = {self.until:g}", with_error(logs[-1], errors[-1])))
        rows.append(("runs", f"{self.runs:,} of {self.particles:,} particles"))
        return [*rows, ("work", f"{self.jumps:.3g} jumps in {self.seconds:.2g} s")]
