"""λ0 and ν from the part of each run that follows the burn-in.

Over a window of length T, a run's mass changes by a factor with the mean exp(λ0·T), and the
logarithm of that factor is nearly normal, with a variance T²·v of order T/N. So the run's slope,
whose variance is v, has the mean λ0 − T·v/2. That is the bias in 1/N. It is estimated from the
spread of the runs and removed, and the noise of doing so enters the standard error.
"""

import math
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.model.dynamics import Dynamics
from telopde.results import Growth
from telopde.solvers.particles.census import Axis
from telopde.solvers.particles.costs import Setup
from telopde.solvers.particles.estimates import UNSEEN_EVENTS, Mean, mean_of, quantile
from telopde.solvers.particles.swarm import Record
from telopde.solvers.particles.window import Window

_SETTLED_DECAY = 8.0
_NEXT_ORDER = 0.25  # the share of the bias that is allowed for what its formula leaves out
# In a division time, ln(mass) gains the variance −2·bias/b. Past the first of these values the next
# terms in 1/N matter, and past the second the expansion means nothing.
_SMALL_VARIANCE, _LARGE_VARIANCE = 0.1, 1.0


class Limit(NamedTuple):
    growth: Growth
    slopes: Floats
    bias: float


def limit(setup: Setup, window: Window, times: Floats, records: list[Record]) -> Limit:
    """`records` were taken at `times`, which include those of the window."""
    dynamics, runs = Dynamics(setup.model), len(records)
    inside = times.searchsorted(window.times(dynamics.period))
    moments, span = times[inside], times[inside[-1]] - times[inside[0]]
    logs = np.array([record.log_active[inside] for record in records])
    slopes = (logs[:, -1] - logs[:, 0]) / span
    bias = -span * float(slopes.var(ddof=1)) / 2
    variance = -2 * bias / dynamics.division.extremes()[1]
    if variance > _LARGE_VARIANCE:
        bias = -math.inf
    lambda0 = float(slopes.mean()) - (bias if math.isfinite(bias) else 0.0)
    stderr = math.hypot(
        mean_of(slopes).stderr,
        bias * math.sqrt(2 / (runs - 1)),
        bias * _NEXT_ORDER,
        UNSEEN_EVENTS / (setup.particles * runs * span),
    )
    budget = {"noise": quantile(runs) * stderr}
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
    too_few = variance > _SMALL_VARIANCE
    if too_few:
        budget["bias"] = -bias
        notes.append(
            f"{setup.particles:,} particles are too few for this model: the bias in 1/N is too "
            "large to remove, and the lengths are biased too; "
            "use more particles, or a deterministic method"
        )
    inactive = np.array([record.log_inactive[inside] for record in records])
    decay = (lambda0 + dynamics.inactive_death.extremes()[0]) * (moments - window.burn_in / 2)
    share = _inactive_share((inactive - logs)[:, decay > _SETTLED_DECAY])
    law = laws.mean(axis=0)
    growth = Growth(
        model=setup.model,
        method="particles",
        converged=window.settled and not too_few,
        notes=tuple(notes),
        lambda0=lambda0,
        error=sum(budget.values()),
        stderr=stderr,
        error_budget=budget,
        mean_shortest=float(lengths.value[0]),
        mean_length=float(lengths.value[1]),
        mean_longest=float(lengths.value[2]),
        length_error=float(lengths.error.max()),
        inactive_share=float(share.value),
        inactive_share_error=float(share.error),
        law_error=float(mean_of(laws.cumsum(axis=-1)).error.max()),
        length=axis.lengths,
        shortest_law=law[0],
        mean_law=law[1],
        longest_law=law[2],
        telomere_law=law[3],
    )
    return Limit(growth, slopes, bias)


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


def _inactive_share(log_ratios: Floats) -> Mean:
    """From ln(non-active/active), at the times by which the start no longer weighs on it."""
    if not log_ratios.size or log_ratios.max() > 100:
        return Mean(math.nan, math.nan, math.nan)
    ratio = mean_of(np.exp(log_ratios).mean(axis=1))
    slope = 1 / (1 + ratio.value) ** 2
    return Mean(ratio.value / (1 + ratio.value), slope * ratio.stderr, slope * ratio.error)
