"""A user's numbers as means with standard errors, and the test that compares them.

Counts of a branching process are skewed, and a low mean comes with a low standard error. Their
relative error is steadier, so counts are averaged as they are and then compared as logarithms.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import stdtr, stdtrit

from telopde.model import InputError
from telopde.model.base import Floats
from telopde.model.options import output_times

COUNTS = ("active", "total", "log_active", "log_total")
"""The quantities that are curves over time."""
_MANY_DEGREES = 1e12


class Sample(NamedTuple):
    """One entry for each comparison. `runs` is infinite where a standard error was given."""

    means: Floats
    stderrs: Floats
    runs: Floats


class Comparison(NamedTuple):
    z: Floats
    critical_z: Floats
    p_values: Floats


def numbers(name: str, values: ArrayLike) -> Floats:
    try:
        given = np.asarray(values)
        if given.dtype.kind in "bc":
            raise TypeError
        array = given.astype(np.float64)
    except (TypeError, ValueError):
        raise InputError(f"{name} cannot be {values!r:.60}; give numbers only") from None
    if not np.isfinite(array).all():
        raise InputError(
            f"{name} cannot be {array[~np.isfinite(array)].flat[0]}; give finite numbers"
        )
    return array


def single(estimate: Floats | None, stderr: Floats | None, replicates: Floats | None) -> Sample:
    """One number, from an estimate with its standard error or else from replicates."""
    if replicates is None:
        assert estimate is not None and stderr is not None
        if estimate.size != 1 or stderr.size != 1:
            raise InputError("give one estimate and one stderr; several values are replicates")
        if stderr.item() <= 0:
            raise InputError(f"stderr cannot be {stderr.item():g}; give more than 0")
        return Sample(estimate.ravel(), stderr.ravel(), np.array([np.inf]))
    values = replicates.ravel()
    if len(values) < 2:
        raise InputError(
            f"{'a single replicate has' if len(values) else 'no replicates have'} no standard "
            "error; give at least 2 independent runs, or an estimate with its stderr"
        )
    if np.ptp(values) == 0:
        raise InputError(
            f"all {len(values)} replicates are equal, so they have no standard error; "
            "run them with different seeds, and keep more digits"
        )
    size = np.abs(values).max()  # squares of huge values must not overflow
    mean, spread = size * (values / size).mean(), size * (values / size).std(ddof=1)
    return Sample(*np.array([[mean], [spread / np.sqrt(len(values))], [len(values)]]))


def curve(
    times: Floats, values: Floats, stderr: Floats | None, *, logarithms: bool
) -> tuple[Floats, Sample]:
    """The distinct times, and the logarithm of the mean count at each.

    Without `stderr` the values are replicates: one row for each run, or one entry for each time.
    """
    times = times.ravel()
    if stderr is None and values.ndim == 2 and values.shape[1] == len(times):
        times = np.tile(times, len(values))
    elif values.ndim > 1 or values.size != len(times):
        raise InputError(
            f"{len(times)} times have values of the shape {values.shape}; give one value for each "
            "time, or one row of replicates for each run"
        )
    values, distinct = values.ravel(), output_times(np.unique(times))
    if not logarithms and values.min() < 0:
        raise InputError(
            f"a count cannot be {values.min():g}; if these are natural logarithms, "
            "choose the quantity log_active or log_total"
        )
    with np.errstate(divide="ignore"):
        logs = values if logarithms else np.log(values)
    if stderr is None:
        return distinct, _averaged(distinct, np.searchsorted(distinct, times), logs)
    if stderr.size != len(times) or stderr.min() < 0:
        raise InputError("a curve needs one stderr of at least 0 for each time; correct them")
    if len(distinct) < len(times):
        raise InputError(
            "a time comes twice, each with a standard error; keep one row for each time, "
            "or give the single runs without standard errors"
        )
    order = np.argsort(times)
    relative = stderr.ravel() / (1.0 if logarithms else np.where(values > 0, values, np.inf))
    return distinct, Sample(logs[order], relative[order], np.full(len(times), np.inf))


def _averaged(times: Floats, group: np.ndarray, logs: Floats) -> Sample:
    runs = np.bincount(group).astype(np.float64)
    if (lonely := times[(runs < 2) & (times > 0)]).size:
        raise InputError(
            f"the time {lonely[0]:g} has a single value and no standard error; "
            "give a stderr for each time, or at least 2 independent runs"
        )
    peak = np.full(len(times), -1e300)
    np.maximum.at(peak, group, logs)
    scaled = np.exp(logs - peak[group])
    means = np.bincount(group, scaled) / runs
    squares = np.bincount(group, (scaled - means[group]) ** 2)
    stderrs = np.sqrt(squares / np.maximum(runs - 1, 1) / runs) / np.where(means > 0, means, 1.0)
    with np.errstate(divide="ignore"):
        return Sample(peak + np.log(means), stderrs, np.maximum(runs, 2))


def compare(
    sample: Sample, reference: Floats | float, error: Floats | float, level: float
) -> Comparison:
    """Two-sided tests, each at this level, with the reference's error added in quadrature."""
    total = np.hypot(sample.stderrs, error)
    with np.errstate(all="ignore"):
        z = (sample.means - reference) / total
        # Welch–Satterthwaite: only the sample's own share of the variance is uncertain.
        degrees = np.fmin((sample.runs - 1) * (total / sample.stderrs) ** 4, _MANY_DEGREES)
    critical = -stdtrit(degrees, level / 2).astype(np.float64)
    return Comparison(z, critical, 2 * stdtr(degrees, -np.abs(z)))
