"""The number of divisions along one lineage, which follows a daughter chosen at random.

The founder is born at time 0, and schedules run from then. The lineage ends with the first cell
that does not divide: it is born non-active, turns so, dies, waits for ever, or is a daughter that
`max_length` drops. The division that made that cell counts. Its *final type* is the type that this
cell had last. If the lineage may never end, the survival levels off and the mean is infinite.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from telopde.model.base import Floats, Integers
from telopde.results.base import Result, array, derived, strict, with_error
from telopde.results.lattices import Lattices, describe

LEAST_SURVIVAL, MOST_GENERATIONS = 1e-6, 10_000
"""A curve is listed until it falls under the first, but no tail is drawn out past the second."""
_LONG_LINEAGE = 50.0
_PRINTED_LEVELS = (0.999, 0.99, 0.9, 0.75, 0.5, 0.25, 0.1, 0.01, 0.001)


def mean_tolerance(tol: float, mean: float) -> float:
    """`tol`, which past 50 divisions grows with the square of the mean.

    A long lineage ends at a small rate, about 1/mean, and so the tolerance binds that rate.
    """
    return tol * max(min(mean, 1e100) / _LONG_LINEAGE, 1.0) ** 2


def continued(
    survival: Floats, errors: Floats, ratio: float, ratio_error: float
) -> tuple[Floats, Floats]:
    """A curve and its errors along the first axis, with a geometric tail of this ratio."""
    last = float(np.sum(survival[-1]))
    if not (0 < ratio < 1 and last >= LEAST_SURVIVAL):
        return survival, errors
    count = math.log(LEAST_SURVIVAL / last) / math.log(ratio) + 1
    later = np.arange(1, min(int(count), MOST_GENERATIONS + 1 - len(survival)) + 1)
    tail = np.multiply.outer(ratio**later, survival[-1])
    most = np.multiply.outer(min(ratio + ratio_error, 1.0) ** later, survival[-1] + errors[-1])
    least = np.multiply.outer(max(ratio - ratio_error, 0.0) ** later, survival[-1] - errors[-1])
    doubt = np.maximum(most - tail, tail - least)
    return np.concatenate([survival, tail]), np.concatenate([errors, doubt])


@dataclass(frozen=True, kw_only=True, eq=False)
class Lineage(Result):
    """The law of the number of divisions along one lineage."""

    kind: ClassVar[str] = "lineage"

    mean: float
    """`math.inf` where the lineage may never end."""
    error: float
    """Of the mean. It is raised to the largest error of the survival, if that is more."""
    stderr: float = math.nan
    """Of the mean. From particles only, whose errors are the half-widths of 95% intervals."""
    median: float = math.nan
    """The fewest divisions that half of the lineages do not pass; derived from the curve."""
    median_error: float = math.nan
    lattices: Lattices | None = None
    generations: Integers = derived("generations")
    survival: Floats = array("generations", brief=True)
    """The chance of at least that many divisions."""
    survival_error: Floats = array("generations", brief=True)
    types: NDArray[np.str_] | None = array("types", optional=True)
    type_survival: Floats | None = array("generations", "types", optional=True)
    """The chance of at least that many divisions, and of that final type."""
    type_survival_error: Floats | None = array("generations", "types", optional=True)

    def __post_init__(self) -> None:
        median, low, high = (self._median(side) for side in (0, -1, 1))
        vars(self).update(
            generations=np.arange(len(self.survival)),
            error=max(self.error, float(self.survival_error.max())),
            median=median,
            median_error=max(median - low, high - median) if low < high else 0.0,
        )

    def _median(self, side: int) -> float:
        """With every number moved by its error to that side. Past the curve it is geometric."""
        survival = self.survival + side * self.survival_error if side else self.survival
        if survival[-1] <= 0.5:
            above = np.flatnonzero(survival > 0.5)
            return float(above[-1] if len(above) else 0)
        if self.mean == math.inf:
            return math.inf
        rest = self.mean + (side * self.error if side else 0.0) - self.survival[1:].sum()
        steps = 0.0
        if rest > 0:
            fall = math.log1p(self.survival[-1] / rest)
            steps = math.log(2 * min(survival[-1], 1.0)) / fall if fall else math.inf
        return len(survival) - 1 + float(max(np.ceil(steps) - 1, 0.0))

    def meets(self, tol: float) -> bool:
        """Whether every chance is within `tol`, and the mean within `mean_tolerance`."""
        return bool(
            self.survival_error.max() <= tol and self.error <= mean_tolerance(tol, self.mean)
        )

    @property
    def type_shares(self) -> dict[str, float]:
        """For each name, the chance that the lineage ends as that type."""
        return {name: float(each[0]) for name, each in self._named(self.type_survival).items()}

    def _named(self, values: Floats | None) -> dict[str, Floats]:
        if self.types is None or values is None:
            return {}
        return dict(zip(map(str, self.types), values.T, strict=True))

    def to_dict(self) -> dict[str, Any]:
        if self.types is None:
            return super().to_dict()
        found = {
            "type_shares": self.type_shares,
            "type_survival": self._named(self.type_survival),
            "type_survival_error": self._named(self.type_survival_error),
        }
        return super().to_dict() | strict(found)

    def csv_columns(self) -> Iterator[tuple[str, Floats]]:
        """Those that the main table has beside its own."""
        errors = self._named(self.type_survival_error)
        for name, survival in self._named(self.type_survival).items():
            yield f"survival_{name}", survival
            yield f"survival_{name}_error", errors[name]

    def summary(self) -> list[tuple[str, str]]:
        mean = "infinite" if self.mean == math.inf else with_error(self.mean, self.error)
        median = "infinite" if self.median == math.inf else f"{self.median:.0f}"
        if self.median_error:
            median += f" ± {self.median_error:.0f}" if self.median_error < math.inf else " ± ?"
        errors = self._named(self.type_survival_error)
        ends = [
            (f"lineages that end as {name}", with_error(share, max(errors[name][0], 1e-9)))
            for name, share in self.type_shares.items()
        ]
        rows = [("mean divisions", mean), ("median divisions", median)]
        return [*rows, *ends, *describe(self.lattices)]

    def table(self) -> tuple[list[str], list[list[str]]]:
        passed = np.searchsorted(-self.survival, -np.array(_PRINTED_LEVELS))
        shown: list[int] = np.unique(np.minimum(passed, len(self.survival) - 1)).tolist()
        rows = [
            [str(each), with_error(self.survival[each], max(self.survival_error[each], 1e-9))]
            for each in shown
        ]
        return ["divisions", "chance of at least so many"], rows
