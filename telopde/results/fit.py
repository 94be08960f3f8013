"""Numbers of the model, estimated from experiments."""

import math
from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np
from numpy.typing import NDArray

from telopde.model.base import Floats, Integers
from telopde.results.base import Result, array, with_error

TABLES = ("lineages", "counts", "lengths")
_NUISANCE = {
    "counts_noise": "noise of the counts (doublings)",
    "lengths_noise": "noise of the lengths",
    "lengths_scale": "relative length per bp",
}
_MOST_PRINTED_NUISANCE = 8


class Interval(NamedTuple):
    """An estimate with its 95% profile interval, whose open ends are infinite."""

    value: float
    lower: float
    upper: float
    error: float
    """The most that the solver's errors can move these three, to first order."""
    fall: float
    """Of the log-likelihood, at the ends: 1.92, or more where few rows tell the noise."""
    status: str
    """One of: identified, open below, open above, at a bound, not identified, not computed."""
    whole: bool

    def shown(self, value: float) -> str:
        """To about a hundredth of the interval."""
        if not math.isfinite(value):
            return "?" if math.isnan(value) else "open"
        if self.whole:
            return f"{value:.0f}"
        ratio = abs(value) / (self.upper - self.lower) if self.upper > self.lower else 0.0
        return f"{value:z.{min(3 + int(math.log10(max(ratio, 1))) + (abs(value) >= 1000), 12)}g}"


class Nuisance(NamedTuple):
    value: float
    stderr: float


class Goodness(NamedTuple):
    observations: int
    p_value: float
    """The chance of so clear a misfit if the model is right; NaN with too few data."""
    distance: float
    """The largest gap between the fitted curve and the data, or their Kaplan–Meier curve."""


@dataclass(frozen=True, kw_only=True, eq=False)
class Fit(Result):
    """`model` is the fitted one, and `options` hold the data as they were read."""

    kind: ClassVar[str] = "fit"

    estimates: dict[str, Interval]
    """For each free number, by the name that it was given."""
    log_likelihood: float
    """At the estimates. That of counts and lengths is of a density, so it depends on their unit."""
    error: float
    """The solver's, in the log-likelihood."""
    aic: float
    """Akaike's criterion, which counts the `nuisance` parameters too. Lower is better."""
    nuisance: dict[str, Nuisance]
    """The noise, the scale of relative lengths, and the founders, where they were estimated."""
    goodness: dict[str, Goodness]
    """For each table: lineages, counts or lengths."""
    starts: int
    """The number of points that the search started from."""
    agreed: int
    """The starts that reached the best start's log-likelihood, to within 0.1."""
    solves: int
    """The number of points at which the model was solved."""
    parameters: NDArray[np.str_] = array("parameters", brief=True)
    """The names of the free numbers, in the order of the arrays."""
    correlations: Floats = array("parameters", "partners", brief=True)
    """From the information at the maximum; NaN for a number without effect."""
    profile_values: Floats = array("parameters", "profile")
    """The values at which each number was held, padded with NaN."""
    profile_log_likelihood: Floats = array("parameters", "profile")
    """The greatest that was found at each of those."""
    source: NDArray[np.str_] = array("rows")
    """The table of each row."""
    at: Floats = array("rows")
    """The time, or the number of divisions."""
    replicate: Integers = array("rows")
    """The culture of each row, counted from 0."""
    observed: Floats = array("rows")
    """The Kaplan–Meier survival, the doublings since time 0, or the length."""
    observed_stderr: Floats = array("rows")
    """Greenwood's, or that of the table; NaN for doublings, and where the table has none."""
    predicted: Floats = array("rows")
    """What the fitted model gives for `observed`."""
    times: Floats | None = array("times", optional=True)
    """With counts or lengths: even times, for the three curves of the fitted model that follow."""
    doublings: Floats | None = array("times", optional=True)
    """log2 of all cells over the founders."""
    inactive_share: Floats | None = array("times", optional=True)
    """The non-active cells over all cells."""
    mean_length: Floats | None = array("times", units="bp", optional=True)
    """Over the active cells."""

    def to_dict(self) -> dict[str, Any]:
        found = super().to_dict()
        return found | {"options": {k: v for k, v in found["options"].items() if k not in TABLES}}

    def csv_rows(self) -> tuple[list[str], Iterable[Sequence[Any]]]:
        shared = ("log_likelihood", "aic", "method", "converged", "version")
        tail = [getattr(self, name) for name in shared]
        rows = [
            [name, *(None if x in (math.inf, -math.inf) else x for x in each), *tail]
            for name, each in self.estimates.items()
        ]
        return ["parameter", *Interval._fields, *shared], rows

    def summary(self) -> list[tuple[str, str]]:
        value = with_error(self.log_likelihood, max(self.error, 1e-3))
        value = f"{self.log_likelihood:.2f}" if math.isnan(self.error) else value
        rows = [("log-likelihood", value), ("AIC", f"{self.aic:.2f}")]
        for name, (count, chance, distance) in self.goodness.items():
            gap = "gap to Kaplan–Meier" if name == "lineages" else "gap"
            test = "not tested" if math.isnan(chance) else f"p = {chance:.2g}"
            test = "p < 1e-9" if chance < 1e-9 else test
            rows.append((f"fit to {count:,} {name}", f"{test}; largest {gap} {distance:.3g}"))
        for name, each in list(self.nuisance.items())[:_MOST_PRINTED_NUISANCE]:
            rows.append((_NUISANCE.get(name, name.replace("_", " ")), with_error(*each)))
        starts = ("starts that agreed", f"{self.agreed} of {self.starts}")
        return [*rows, starts, ("solves", f"{self.solves:,}")]

    def table(self) -> tuple[list[str], list[list[str]]]:
        names, rows = list(self.estimates), []
        for index, (name, each) in enumerate(self.estimates.items()):
            sizes = np.nan_to_num(np.abs(self.correlations[index])) * (self.parameters != name)
            partner = int(np.argmax(sizes))
            closest = f"with {names[partner]} {self.correlations[index, partner]:+.2f}"
            rows.append(
                [name, *map(each.shown, each[:3]), each.status, closest * bool(sizes.any())]
            )
        header = ["parameter", "estimate", "95% from", "to", "status", "strongest correlation"]
        count = len(header) - (len(names) == 1)
        return header[:count], [row[:count] for row in rows]
