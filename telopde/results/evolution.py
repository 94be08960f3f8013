"""The expected population over time."""

import math
from dataclasses import dataclass
from typing import ClassVar

from telopde.model.base import Floats
from telopde.results.base import Result, array, with_error
from telopde.results.lattices import Lattices, describe
from telopde.results.lengths import labelled_means

MOST_PRINTED_TIMES = 26


@dataclass(frozen=True, kw_only=True, eq=False)
class Evolution(Result):
    """Natural logarithms of the expected numbers of cells, and the lengths in an active cell.

    A law holds the probability of each interval [length, length + step) of the uniform axis.
    """

    kind: ClassVar[str] = "evolve"

    error: float
    """The largest error of any logarithm."""
    lattices: Lattices | None = None
    times: Floats = array("times", brief=True)
    log_active: Floats = array("times", brief=True)
    log_total: Floats = array("times", brief=True)
    log_active_error: Floats = array("times", brief=True)
    log_total_error: Floats = array("times", brief=True)
    log_active_stderr: Floats | None = array("times", brief=True, optional=True)
    log_total_stderr: Floats | None = array("times", brief=True, optional=True)
    """From particles only, whose errors are the half-widths of 95% intervals."""
    mean_shortest: Floats = array("times", units="bp", brief=True)
    mean_length: Floats = array("times", units="bp", brief=True)
    mean_longest: Floats = array("times", units="bp", brief=True)
    length_error: Floats = array("times", units="bp", brief=True)
    """The largest of the three errors that follow."""
    mean_shortest_error: Floats = array("times", units="bp", brief=True)
    mean_length_error: Floats = array("times", units="bp", brief=True)
    mean_longest_error: Floats = array("times", units="bp", brief=True)
    law_error: Floats = array("times")
    """The error of the laws' distribution functions."""
    length: Floats = array("length", units="bp")
    shortest_law: Floats = array("times", "length")
    mean_law: Floats = array("times", "length")
    longest_law: Floats = array("times", "length")

    def summary(self) -> list[tuple[str, str]]:
        rows = [("largest error of a logarithm", f"{self.error:.1e}")]
        if len(self.times) > MOST_PRINTED_TIMES:
            rows.append(("times", f"{len(self.times)}, of which the table shows some"))
        return rows + describe(self.lattices)

    def table(self) -> tuple[list[str], list[list[str]]]:
        count = len(self.times)
        shown = sorted({*range(0, count, -(-count // MOST_PRINTED_TIMES)), count - 1})
        means = labelled_means(self)
        rows = [
            [
                f"{self.times[i]:g}",
                with_error(self.log_active[i], max(self.log_active_error[i], 1e-9)),
                with_error(self.log_total[i], max(self.log_total_error[i], 1e-9)),
                *(_whole_bp(values[i], errors[i]) for _, values, errors in means),
            ]
            for i in shown
        ]
        return ["time", "ln active", "ln total", *(label for label, _, _ in means)], rows


def _whole_bp(value: float, error: float) -> str:
    if not math.isfinite(value + error):
        return f"{value:.0f} ± ?"
    return f"{value:.0f} ± {max(math.ceil(error + abs(value - round(value))), 1)}"
