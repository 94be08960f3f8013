"""λ0 and ν from the part of each run that follows the burn-in."""

import math
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.model.dynamics import Dynamics
from telopde.results import Estimate, Growth
from telopde.results.lengths import length_fields
from telopde.solvers.particles.costs import Setup
from telopde.solvers.particles.fleming_viot.burn_in import Window
from telopde.solvers.particles.fleming_viot.growth_rate import rate_of
from telopde.solvers.particles.fleming_viot.histograms import Axis
from telopde.solvers.particles.fleming_viot.process import Record
from telopde.solvers.particles.fleming_viot.stationarity import drifts
from telopde.solvers.particles.statistics import Mean, mean_of

_SETTLED_DECAY, _LARGEST_EXPONENT = 8.0, 100.0
_RESTING_CELLS = 32
_UNKNOWN = Estimate(math.nan, math.nan)


class Limit(NamedTuple):
    growth: Growth
    slopes: Floats
    bias: float
    wants_time: bool
    """Whether a short burn-in is all that keeps the result from converging."""


def limit(setup: Setup, window: Window, times: Floats, records: list[Record]) -> Limit:
    """`records` were taken at `times`, which include those of the window."""
    dynamics = Dynamics(setup.model)
    inside = times.searchsorted(window.times(dynamics.period))
    moments, span = times[inside], times[inside[-1]] - times[inside[0]]
    logs = np.array([record.log_active[inside] for record in records])
    slopes = (logs[:, -1] - logs[:, 0]) / span
    tallies = np.array([each.tallies[inside[-1]] - each.tallies[inside[0]] for each in records])
    rate = rate_of(slopes, span, setup.particles, *map(int, tallies[:, :3].sum(axis=0)))
    snapshots = [[record.snapshots[index] for index in inside] for record in records]
    axis = Axis([snapshot for run in snapshots for snapshot in run], setup.model.min_length)
    laws = np.array(
        [np.mean([axis.laws(snapshot) for snapshot in run], axis=0) for run in snapshots]
    )
    means = np.array([[snapshot.means for snapshot in run] for run in snapshots])
    spread = span * float(slopes.std(ddof=1))
    lengths, notes = _under_limit_law(means.mean(axis=1), spread), []
    early = not window.settled or drifts(moments, logs, means, setup.particles)
    if early:
        notes.append(
            f"the burn-in of {window.burn_in:g} looks too short: the slope or the lengths still "
            "drift after it, and the error leaves that out; give simulate a longer burn-in"
        )
    start = setup.model.initial.extent(setup.model.chromosomes)[1]
    longest = min(max(int(axis.lengths[-1]), start), setup.max_length or math.inf)
    error, floor = sum(rate.budget.values()), _resting_rate(dynamics, longest)
    unseen = rate.too_few or rate.lambda0 - error <= floor
    if rate.too_few:
        notes.append(
            f"{setup.particles:,} particles are too few for this model: λ0 is likely too low, by a "
            "bias too large to remove, and the lengths are biased too; "
            "use more particles, or a deterministic method"
        )
    elif unseen:
        notes.append(
            f"λ0 is not clearly above {floor:.4g}, the rate that cells keep by never dividing; "
            "the particles miss such cells, so λ0 is likely too low; use a deterministic method"
        )
    elif "bias" in rate.budget:
        notes.append(
            "a few particles have most of the descendants, so the error is wider than Student's "
            "interval, to allow for bias; more particles narrow it"
        )
    inflows = tallies[:, 3] / (setup.particles * span)
    excess = np.array([record.log_inactive[inside] for record in records]) - logs
    ages = moments - window.burn_in / 2
    share = _inactive_share(dynamics, Estimate(rate.lambda0, error), inflows, excess, ages)
    law = laws.mean(axis=0)
    growth = Growth(
        model=setup.model,
        method="particles",
        converged=not (early or unseen),
        notes=tuple(notes),
        lambda0=rate.lambda0,
        error=error,
        stderr=rate.stderr,
        error_budget=rate.budget,
        **length_fields(lengths.value, lengths.error),
        inactive_share=share.value,
        inactive_share_error=share.error,
        law_error=float(_under_limit_law(laws.cumsum(axis=-1), spread).error.max()),
        length=axis.lengths,
        shortest_law=law[0],
        mean_law=law[1],
        longest_law=law[2],
        telomere_law=law[3],
    )
    return Limit(growth, slopes, rate.bias, early and window.settled and not unseen)


def _under_limit_law(values: Floats, spread: float) -> Mean:
    """The mean of a value of each run, whose ln(mass) has the standard deviation `spread`.

    Weighing the runs by their masses would remove the bias in 1/N. To first order that moves the
    mean by its covariance with ln(mass), which is at most the product of the two deviations.
    """
    mean = mean_of(values)
    return mean._replace(error=mean.error + spread * values.std(axis=0, ddof=1))


def _resting_rate(dynamics: Dynamics, longest: float) -> float:
    """−(b + s + d) where that is highest, among cells of equal telomeres: a floor for λ0."""
    model = dynamics.model
    steady = Dynamics(dynamics.averaged()) if dynamics.period else dynamics
    lengths = np.geomspace(model.min_length, longest, _RESTING_CELLS)
    cells = np.broadcast_to(
        lengths.round().astype(np.int64), (2, model.chromosomes, len(lengths))
    ).T
    return -float(steady.active.hazards(lambda rate: rate.at_cells(cells)).total.min())


def _inactive_share(
    dynamics: Dynamics, rate: Estimate, inflows: Floats, excess: Floats, ages: Floats
) -> Estimate:
    """`inflows` is by run. `excess`, ln of non-active over active cells, is by run and age."""
    removal = dynamics.inactive_death
    decay = rate.value + removal.extremes()[0]
    if decay <= rate.error and removal.constant is not None:
        return _UNKNOWN  # there is none unless λ0 + d_na is positive
    if removal.constant is not None and dynamics.period is None:
        return _share(inflows / decay, rate.error / decay)
    # The same ratio as the runs saw it, once the start no longer weighs on it.
    late = decay * ages > _SETTLED_DECAY
    known = late.any() and excess[:, late].max() < _LARGEST_EXPONENT
    return _share(np.exp(excess[:, late]).mean(axis=1)) if known else _UNKNOWN


def _share(ratios: Floats, relative_error: float = 0.0) -> Estimate:
    """From each run's ratio of non-active to active cells, and an error that all share."""
    ratio = mean_of(ratios)
    value, error = float(ratio.value), float(ratio.error)
    error += value and value * relative_error
    return Estimate(value / (1 + value), error / (1 + value) ** 2)
