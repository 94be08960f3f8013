"""Counts and lengths over time, from independent runs.

Each run's mass is unbiased, so counts are means of masses, and a law weighs each run by its mass.
"""

import numpy as np

from telopde.model.base import Floats
from telopde.results import Evolution
from telopde.results.by_type import type_fields
from telopde.results.lengths import length_fields
from telopde.solvers.particles.costs import Setup
from telopde.solvers.particles.fleming_viot.by_type import type_means
from telopde.solvers.particles.fleming_viot.histograms import Axis
from telopde.solvers.particles.fleming_viot.process import Record
from telopde.solvers.particles.statistics import UNSEEN_EVENTS, log_of_mean, mean_of

_NONE = -1e300  # for the logarithm of no cells


def curves(setup: Setup, times: Floats, records: list[Record]) -> Evolution:
    logs = np.maximum([record.log_active for record in records], _NONE)
    inactive = np.array([record.log_inactive for record in records])
    active = log_of_mean(logs, setup.particles)
    total = log_of_mean(np.logaddexp(logs, inactive), setup.particles)
    # Cells that the runs have missed are also missing from every later count.
    gone = active.value <= _NONE
    lost = np.logical_or.accumulate(np.isinf(active.error) | np.isinf(total.error) | gone)
    active.value[gone] = total.value[total.value <= _NONE] = -np.inf
    for errors in (*active[1:], *total[1:]):
        errors[times == 0], errors[lost] = 0.0, np.inf
    axis = Axis([each for record in records for each in record.snapshots], setup.model.min_length)
    means, laws = np.empty((3, len(times))), np.empty((3, len(times), len(axis.lengths)))
    length_errors, law_error = np.empty((3, len(times))), np.empty(len(times))
    names = list(setup.model.types or ())
    by_type, type_errors = np.empty((2, 4, len(names), len(times)))
    for index, weights in enumerate(np.exp(logs - logs.max(axis=0)).T):
        snapshots = [record.snapshots[index] for record in records]
        lengths = mean_of(np.array([snapshot.means for snapshot in snapshots]), weights)
        means[:, index], length_errors[:, index] = lengths.value, lengths.error
        each = np.array([axis.laws(snapshot)[:3] for snapshot in snapshots])
        laws[:, index] = np.average(each, axis=0, weights=weights)
        law_error[index] = mean_of(each.cumsum(axis=-1), weights).error.max()
        if names:
            sums = np.array([snapshot.by_type for snapshot in snapshots])
            by_type[..., index], type_errors[..., index] = type_means(sums, weights)
    # All particles may agree, and yet a few in their number could have had quite other lengths.
    unseen = 2 * UNSEEN_EVENTS / (setup.particles * len(records)) * (times > 0)
    length_errors, law_error = np.hypot(length_errors, unseen * means), np.hypot(law_error, unseen)
    length_errors[:, lost] = law_error[lost] = type_errors[..., lost] = np.inf
    type_errors[:1, :, times == 0] = 0.0
    means[:, gone], by_type[..., gone], laws[:, gone] = np.nan, np.nan, 0.0
    notes = []
    if lost.any():
        notes.append(
            f"from t = {times[lost][0]:g} on the runs differ too much to give the counts an error, "
            "and they are likely too low; use more particles, or a deterministic method"
        )
    return Evolution(
        model=setup.model,
        method="particles",
        converged=not lost.any(),
        notes=tuple(notes),
        error=float(max(active.error.max(), total.error.max())),
        times=times,
        log_active=active.value,
        log_total=total.value,
        log_active_error=active.error,
        log_total_error=total.error,
        log_active_stderr=active.stderr,
        log_total_stderr=total.stderr,
        **length_fields(means, length_errors),
        law_error=law_error,
        length=axis.lengths,
        shortest_law=laws[0],
        mean_law=laws[1],
        longest_law=laws[2],
        **type_fields(names, by_type, type_errors),
    )
