"""The cells at some times: their numbers, their lengths and their types."""

from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.solvers import safety
from telopde.solvers.mixture.transient.life.clock import NOTHING, Timed
from telopde.solvers.mixture.transient.questions.length_laws import Census, Lengths
from telopde.solvers.mixture.transient.sweeps.rounds import Readout
from telopde.solvers.mixture.transient.sweeps.stage import Stage

_MOST_TRUST = 0.025
"""The guide knows nothing of later laws, so a greater weight on them gains little."""
_RARE, _UNRESOLVED = 1e-6, 1e-10
"""A type with less than the first share gets no more care, and under the second no mean lengths."""


def together(by_kind: Timed, kinds: int) -> Timed:
    """The sums over the kinds of an output, which share their scale."""
    return Timed(by_kind.values.reshape(-1, kinds).sum(axis=1), by_kind.log_scale[::kinds])


def log_care(own: Floats, total: Floats) -> Floats:
    """ln of the pay for a cell of a type, from ln of that type's count and of the total.

    A type with the share p so gets the part √p: a rare one is resolved, but not at any cost.
    """
    counted = np.logaddexp(own, total + np.log(_RARE))
    return np.where(total > NOTHING / 2, -(counted + total) / 2, NOTHING)


def law_residual(stage: Stage) -> float:
    return safety.LAWS_BESIDE_COUNTS * stage.threshold / min(stage.law_weight, _MOST_TRUST)


class Course(NamedTuple):
    """Each array has an entry for each output time."""

    log_active: Floats
    log_inactive: Floats
    log_inflow: Floats
    """Of the flow into non-active cells."""
    residuals: Floats
    """Of the generations that lead to the active cells."""
    law_residuals: Floats
    unfollowed: Floats
    """The share of the cells in later generations than the last."""
    shares: Floats
    """[type, output], with no rows unless the types have names."""
    inactive_residuals: Floats | float = 0.0
    """Of the generations that lead to the non-active cells."""
    lengths: Lengths | None = None
    type_lengths: Lengths | None = None

    def with_census(self, census: Census, log_units: Floats) -> "Course":
        """log_units[output, type] are those under which the cells were added."""
        weights = np.exp(np.minimum(log_units.min(axis=1, keepdims=True) - log_units, 0.0))
        by_type = census.lengths() if len(self.shares) else None
        return self._replace(lengths=census.lengths(weights), type_lengths=by_type)

    def table(self) -> Readout:
        """[ln active, ln total, the three means, and then `BY_TYPE` for each type; output]."""
        types, count = self.shares.shape
        table = values, residuals, others = np.zeros((3, 5 + 4 * types, count))
        values[:2] = self.log_active, np.logaddexp(self.log_active, self.log_inactive)
        residuals[:2], others[:2] = self.residuals, self.unfollowed
        inactive = np.exp(np.minimum(self.log_inactive - values[1], 0.0))
        residuals[1] = np.maximum(residuals[1], inactive * self.inactive_residuals)
        if self.lengths:
            values[2:5], others[2:5] = self.lengths.means, self.lengths.grouping
            residuals[2:5] = self.law_residuals * np.maximum(self.lengths.spreads, 1.0)
        parts = np.abs(self.shares) / np.sqrt(np.abs(self.shares) + _RARE)
        late = safety.LATE_TYPE * parts * self.unfollowed
        table[:, 5 : 5 + types] = self.shares, parts * self.residuals, late
        if self.type_lengths:
            means, grouping, spreads = (
                each.reshape(3, count, types).swapaxes(1, 2) for each in self.type_lengths[2:]
            )
            doubt = np.maximum(spreads, 1.0) * self.law_residuals / (parts + 1e-100)
            means = np.where(self.shares > _UNRESOLVED, means, np.nan)
            table[:, 5 + types :] = np.reshape([means, doubt, grouping], (3, -1, count))
        return Readout(values, residuals, others)

    def reading(self) -> Readout:
        return Readout(*(each.ravel() for each in self.table()))


def type_shares(active: Timed, names: tuple[str, ...]) -> Floats:
    """`Course.shares`, from the counts by output and kind."""
    counts = active.values.reshape(-1, len(names) or 1).T
    return np.asarray(counts / (counts.sum(axis=0) + 1e-300))[: len(names)]


def positive_logs(counts: Timed) -> Floats:
    """Rounding can leave a count that is all but 0 below it."""
    return np.where(counts.values > 0, counts.logs, NOTHING)
