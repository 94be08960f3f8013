"""The expected population over time."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any, ClassVar

import numpy as np

from telopde.model.base import Floats
from telopde.results.base import array, derived, from_logarithm, with_error
from telopde.results.by_type import TypedOverTime
from telopde.results.lattices import Lattices, describe
from telopde.results.lengths import labelled_means

MOST_PRINTED_TIMES = 26
_COUNTS = ("log_active", "log_total")
CULTURE = ("doublings", "doublings_error", "inactive_share", "inactive_share_error")


def culture_fields(logs: Mapping[str, Any], cells: int) -> dict[str, Floats]:
    """The `CULTURE` fields, from the logarithms of the counts and their errors."""
    with np.errstate(all="ignore"):
        log_ratio = np.minimum(logs["log_active"] - logs["log_total"], 0.0)
        doubt = np.expm1(logs["log_active_error"] + logs["log_total_error"])
        return {
            "doublings": (logs["log_total"] - math.log(cells)) / math.log(2),
            "doublings_error": logs["log_total_error"] / math.log(2),
            "inactive_share": 0.0 - np.expm1(log_ratio),
            "inactive_share_error": np.fmin(np.exp(log_ratio) * doubt, 1.0),
        }


@dataclass(frozen=True, kw_only=True, eq=False)
class Evolution(TypedOverTime):
    """Natural logarithms of the expected numbers of cells, and the lengths in an active cell.

    A law holds the probability of each interval [length, length + step) of the uniform axis.
    """

    kind: ClassVar[str] = "evolve"

    error: float
    """The largest error of any logarithm."""
    cells: int = 1
    """The number of founders."""
    lattices: Lattices | None = None
    times: Floats = array("times", brief=True)
    log_active: Floats = array("times", brief=True)
    log_total: Floats = array("times", brief=True)
    log_active_error: Floats = array("times", brief=True)
    log_total_error: Floats = array("times", brief=True)
    log_active_stderr: Floats | None = array("times", brief=True, optional=True)
    log_total_stderr: Floats | None = array("times", brief=True, optional=True)
    """Like `log_active_stderr`, from particles only, whose errors are 95% half-widths."""
    mean_shortest: Floats = array("times", units="bp", brief=True)
    mean_length: Floats = array("times", units="bp", brief=True)
    mean_longest: Floats = array("times", units="bp", brief=True)
    length_error: Floats = array("times", units="bp", brief=True)
    """The largest error of the three mean lengths, in bp."""
    mean_shortest_error: Floats = array("times", units="bp", brief=True)
    mean_length_error: Floats = array("times", units="bp", brief=True)
    mean_longest_error: Floats = array("times", units="bp", brief=True)
    law_error: Floats = array("times")
    """The error of the laws' distribution functions."""
    length: Floats = array("length", units="bp")
    shortest_law: Floats = array("times", "length")
    mean_law: Floats = array("times", "length")
    longest_law: Floats = array("times", "length")
    doublings: Floats = derived("times")
    """log2 of all cells over the founders."""
    doublings_error: Floats = derived("times")
    inactive_share: Floats = derived("times")
    """The expected non-active cells over all expected cells; NaN where none are left."""
    inactive_share_error: Floats = derived("times")

    def __post_init__(self) -> None:
        vars(self).update(culture_fields(vars(self), self.cells))

    def founded_by(self, cells: int) -> "Evolution":
        """The same course from another number of founders, which are independent."""
        if cells == self.cells:
            return self
        shift = math.log(cells) - math.log(self.cells)
        logs: dict[str, Any] = {name: getattr(self, name) + shift for name in _COUNTS}
        return replace(self, cells=cells, options=self.options | {"cells": cells}, **logs)

    def summary(self) -> list[tuple[str, str]]:
        founders = f"{self.cells:,} founder{'s' * (self.cells > 1)}"
        count = from_logarithm(self.log_total[-1], self.log_total_error[-1])
        doublings = with_error(self.doublings[-1], max(self.doublings_error[-1], 1e-6))
        share = with_error(self.inactive_share[-1], max(self.inactive_share_error[-1], 1e-4))
        rows = [
            (f"cells at t = {self.times[-1]:g}", f"{count}, from {founders}"),
            ("population doublings", doublings),
            ("non-active share", share),
            *self._type_rows(-1),
            ("largest error of a logarithm", f"{self.error:.1e}"),
        ]
        if len(self.times) > MOST_PRINTED_TIMES:
            rows.append(("times", f"{len(self.times)}, of which the table shows some"))
        return rows + describe(self.lattices)

    def table(self) -> tuple[list[str], list[list[str]]]:
        count = len(self.times)
        shown = sorted({*range(0, count, -(-count // MOST_PRINTED_TIMES)), count - 1})
        means, doubts = labelled_means(self), self._named("type_share_error")
        rows = [
            [
                f"{self.times[i]:g}",
                from_logarithm(self.log_total[i], self.log_total_error[i]),
                _rounded(self.doublings[i], self.doublings_error[i], 3),
                _percent(self.inactive_share[i], self.inactive_share_error[i]),
                with_error(self.log_active[i], max(self.log_active_error[i], 1e-9)),
                with_error(self.log_total[i], max(self.log_total_error[i], 1e-9)),
                *(_whole_bp(values[i], errors[i]) for _, values, errors in means),
                *(_percent(own[i], doubts[name][i]) for name, own in self.type_shares.items()),
            ]
            for i in shown
        ]
        counts = ["cells", "doublings", "non-active", "ln active", "ln total"]
        return ["time", *counts, *(label for label, _, _ in means), *self.type_shares], rows


def _rounded(value: float, error: float, most_decimals: int) -> str:
    """The value to the last decimal that its error leaves about right."""
    decimals = next((n for n in range(most_decimals, 0, -1) if error <= 3 * 10**-n), 0)
    return f"{value:z.{decimals}f}"


def _percent(share: float, error: float) -> str:
    return _rounded(100 * share, 100 * error, 1) + "%"


def _whole_bp(value: float, error: float) -> str:
    if not math.isfinite(value + error):
        return f"{value:.0f} ± ?"
    return f"{value:.0f} ± {max(math.ceil(error + abs(value - round(value))), 1)}"
