"""λ0 and ν from the part of each run that follows the burn-in."""

import math
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.model.dynamics import Dynamics
from telopde.results import Estimate, Growth
from telopde.results.lengths import length_fields
from telopde.solvers.particles.census import Axis
from telopde.solvers.particles.costs import Setup
from telopde.solvers.particles.estimates import mean_of, quantile
from telopde.solvers.particles.slopes import rate_of
from telopde.solvers.particles.swarm import Record
from telopde.solvers.particles.window import Window

_SETTLED_DECAY, _LARGEST_EXPONENT = 8.0, 100.0
_UNKNOWN = Estimate(math.nan, math.nan)


class Limit(NamedTuple):
    growth: Growth
    slopes: Floats
    bias: float


def limit(setup: Setup, window: Window, times: Floats, records: list[Record]) -> Limit:
    """`records` were taken at `times`, which include those of the window."""
    dynamics = Dynamics(setup.model)
    inside = times.searchsorted(window.times(dynamics.period))
    moments, span = times[inside], times[inside[-1]] - times[inside[0]]
    logs = np.array([record.log_active[inside] for record in records])
    slopes = (logs[:, -1] - logs[:, 0]) / span
    tallies = np.array([each.tallies[inside[-1]] - each.tallies[inside[0]] for each in records])
    rate = rate_of(slopes, span, setup.particles, *map(int, tallies[:, :3].sum(axis=0)))
    censuses = [[record.censuses[index] for index in inside] for record in records]
    axis = Axis([census for run in censuses for census in run], setup.model.min_length)
    laws = np.array([np.mean([axis.laws(census) for census in run], axis=0) for run in censuses])
    means = np.array([[census.means for census in run] for run in censuses])
    lengths, notes = mean_of(means.mean(axis=1)), []
    if not window.settled or _drifts(moments, logs, means):
        notes.append(
            f"the burn-in of {window.burn_in:g} looks too short: the slope or the lengths still "
            "drift after it, and the error leaves that out; give simulate a longer burn-in"
        )
    if rate.too_few:
        notes.append(
            f"{setup.particles:,} particles are too few for this model: λ0 is likely too low, by a "
            "bias too large to remove, and the lengths are biased too; "
            "use more particles, or a deterministic method"
        )
    elif "bias" in rate.budget:
        notes.append(
            "a few particles have most of the descendants, so the error is wider than Student's "
            "interval, to allow for bias; more particles narrow it"
        )
    decay = rate.lambda0 + dynamics.inactive_death.extremes()[0]
    if decay > 0 and dynamics.inactive_death.constant is not None and dynamics.period is None:
        # Non-active cells for each active one: their inflow over λ0 + d_na.
        ratios = tallies[:, 3] / (setup.particles * span * decay)
        share = _inactive_share(ratios, sum(rate.budget.values()) / decay)
    else:
        # The same ratio as the runs saw it, once the start no longer weighs on it.
        late = decay * (moments - window.burn_in / 2) > _SETTLED_DECAY
        excess = np.array([record.log_inactive[inside] for record in records]) - logs
        known = late.any() and excess[:, late].max() < _LARGEST_EXPONENT
        share = _inactive_share(np.exp(excess[:, late]).mean(axis=1)) if known else _UNKNOWN
    law = laws.mean(axis=0)
    growth = Growth(
        model=setup.model,
        method="particles",
        converged=window.settled and not rate.too_few,
        notes=tuple(notes),
        lambda0=rate.lambda0,
        error=sum(rate.budget.values()),
        stderr=rate.stderr,
        error_budget=rate.budget,
        **length_fields(lengths.value, lengths.error),
        inactive_share=share.value,
        inactive_share_error=share.error,
        law_error=float(mean_of(laws.cumsum(axis=-1)).error.max()),
        length=axis.lengths,
        shortest_law=law[0],
        mean_law=law[1],
        longest_law=law[2],
        telomere_law=law[3],
    )
    return Limit(growth, slopes, rate.bias)


def _drifts(moments: Floats, logs: Floats, means: Floats) -> bool:
    """Whether the early and the late part of the window differ by more than chance allows."""
    strict = quantile(len(logs), 0.999)
    cut = max(len(moments) // 3, 1)
    change = mean_of(means[:, :cut].mean(axis=1) - means[:, cut:].mean(axis=1))
    # With few runs that quantile is huge, so a change that is plain to see counts as well.
    plain = np.maximum(5 * change.stderr, 0.01 * means.mean(axis=(0, 1)))
    if (np.abs(change.value) > np.minimum(strict * change.stderr + 1e-6, plain)).any():
        return True
    if len(moments) < 3:
        return False
    ends = [0, cut, -1]
    bend = mean_of(np.diff(np.diff(logs[:, ends]) / np.diff(moments[ends]))[:, 0])
    return bool(abs(bend.value) > strict * bend.stderr + 1e-9)


def _inactive_share(ratios: Floats, relative_error: float = 0.0) -> Estimate:
    """From each run's ratio of non-active to active cells, and an error that all share."""
    ratio = mean_of(ratios)
    value, error = float(ratio.value), float(ratio.error)
    error += value and value * relative_error
    return Estimate(value / (1 + value), error / (1 + value) ** 2)
