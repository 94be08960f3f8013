"""Whole populations, simulated cell by cell."""

import math
from dataclasses import dataclass
from typing import ClassVar

from telopde.model.base import Floats, Integers
from telopde.results.base import array, with_error
from telopde.results.by_type import TypedOverTime
from telopde.results.evolution import MOST_PRINTED_TIMES


@dataclass(frozen=True, kw_only=True, eq=False)
class Branching(TypedOverTime):
    """Each run's counts, and their means. With one run the spreads and standard errors are NaN.

    The errors by type are half-widths of 95% intervals, and NaN where one run alone has such cells.
    """

    kind: ClassVar[str] = "branch"

    runs: int
    cells: int
    """The cells born, in all runs."""
    times: Floats = array("times", brief=True)
    mean_active: Floats = array("times", brief=True)
    mean_total: Floats = array("times", brief=True)
    active_stderr: Floats = array("times", brief=True)
    total_stderr: Floats = array("times", brief=True)
    active_spread: Floats = array("times", brief=True)
    total_spread: Floats = array("times", brief=True)
    """The standard deviation among the runs, as is `active_spread`."""
    extinct_share: Floats = array("times", brief=True)
    """The share of the runs that have no active cell left."""
    mean_shortest: Floats = array("times", units="bp", brief=True)
    mean_length: Floats = array("times", units="bp", brief=True)
    mean_longest: Floats = array("times", units="bp", brief=True)
    """Like the other lengths, over the active cells of all runs; NaN where there are none."""
    length_stderr: Floats = array("times", units="bp", brief=True)
    """The largest standard error of the three mean lengths."""
    active: Integers = array("run", "times")
    total: Integers = array("run", "times")
    """All cells of each run at each time, as `active` has the active ones."""

    def summary(self) -> list[tuple[str, str]]:
        rows = [("runs", f"{self.runs:,}"), ("cells born", f"{self.cells:,}")]
        if cap := self.options.get("max_cells"):
            rows.append(("cap", f"{cap:,} cells born in one run"))
        return rows + self._type_rows(-1)

    def table(self) -> tuple[list[str], list[list[str]]]:
        stride = math.ceil(len(self.times) / MOST_PRINTED_TIMES)
        if self.runs == 1:
            header = ["active", "total"]
            columns = [
                [f"{count:,}" for count in counts[0]] for counts in (self.active, self.total)
            ]
        else:
            header = ["active ± stderr", "total ± stderr", "spread of total", "extinct"]
            columns = [
                list(map(with_error, self.mean_active, self.active_stderr)),
                list(map(with_error, self.mean_total, self.total_stderr)),
                [f"{spread:,.1f}" for spread in self.total_spread],
                [f"{share:.1%}" for share in self.extinct_share],
            ]
        lengths = ["" if math.isnan(mean) else f"{mean:.0f}" for mean in self.mean_length]
        times = [f"{time:g}" for time in self.times]
        rows = [list(row) for row in zip(times, *columns, lengths, strict=True)]
        return ["time", *header, "mean length (bp)"], [*rows[:-1:stride], rows[-1]]
