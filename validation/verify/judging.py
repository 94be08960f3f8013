"""For each kind of quantity: the solver's reference, and the verdict on the user's numbers."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from telopde.model import InputError, Model
from telopde.model.base import Floats
from telopde.results import Result
from telopde.results.verification import Verification
from telopde.solvers.tasks import evolve, growth, hayflick, lineage
from telopde.validation.verify import estimates, survival
from telopde.validation.verify.estimates import Comparison, Sample

_ERROR_AT_START = 1e-6


def of_number(
    model: Model, quantity: str, sample: Sample, significance: float, solver: dict[str, Any]
) -> Verification:
    solve: Any = {"lambda0": growth, "hayflick": hayflick, "lineage": lineage}[quantity]
    solved = solve(model, **solver)
    value = getattr(solved, "mean" if quantity == "lineage" else quantity)
    truth = np.array([value]), np.array([solved.error if value < math.inf else 0.0])
    test = estimates.compare(sample, *truth, significance)
    return _judged(solved, sample, truth, test, quantity=quantity, significance=significance)


def over_window(
    result: Verification,
    sample: Sample,
    window: tuple[float, float],
    count: str,
    solver: dict[str, Any],
) -> Verification:
    duration = window[1] - window[0]
    # `tol` was meant for λ0. The counts need only leave the slope well within the stderr.
    tol = float(np.clip(result.stderr * duration / 10, 1e-5, 1e-2))
    options: dict[str, Any] = solver | {"tol": tol}
    solved = evolve(result.model, list(window), **options)
    logs, errors = getattr(solved, f"log_{count}"), getattr(solved, f"log_{count}_error")
    slope, error = float(logs[1] - logs[0]) / duration, float(errors.sum()) / duration
    test = estimates.compare(sample, slope, error, result.significance)
    converged = result.converged and (solved.converged or error <= result.stderr)
    decided = converged and math.isfinite(error) and math.isfinite(slope)
    agrees = decided and bool(test.p_values[0] >= result.significance)
    verdict = "transient" if result.verdict == "disagrees" else "agrees"
    return replace(
        result,
        converged=converged,
        notes=result.notes if converged else tuple(dict.fromkeys(result.notes + solved.notes)),
        verdict=verdict if agrees else "disagrees" if decided else "undecided",
        agrees=agrees,
        critical_z=float(test.critical_z[0]),
        p_value=float(test.p_values[0]),
        window=window,
        window_slope=slope,
        window_slope_error=error,
        window_z=float(test.z[0]),
    )


def of_curve(
    model: Model,
    quantity: str,
    data: dict[str, Floats],
    significance: float,
    solver: dict[str, Any],
) -> Verification:
    count = quantity.removeprefix("log_")
    values = data["estimate" if "estimate" in data else "replicates"]
    times, sample = estimates.curve(
        data["times"], values, data.get("stderr"), logarithms=count != quantity
    )
    if not (sample.stderrs[times > 0] > 0).any():
        raise InputError(
            "no time after 0 has a standard error above 0, so nothing can be tested; "
            "give standard errors, or runs with different seeds"
        )
    solved = evolve(model, times, **solver)
    errors = getattr(solved, f"log_{count}_error")
    truth = getattr(solved, f"log_{count}"), np.where(times == 0, _ERROR_AT_START, errors)
    # The count at time 0 is certain. Later, runs that are all alike say nothing of the spread.
    testable = (sample.stderrs > 0) | (times == 0)
    test = estimates.compare(sample, *truth, significance / testable.sum())
    test.z[~testable] = np.nan
    return _pointwise(solved, count, times, sample, truth, test, significance)


def of_survival(
    model: Model, data: dict[str, Floats], significance: float, solver: dict[str, Any]
) -> Verification:
    if "replicates" in data:
        divisions = survival.whole("replicates", data["replicates"])
        solved = lineage(model, **solver)
        generations, sample, test = survival.counted(solved, divisions, significance)
        truth = survival.reference_at(solved, generations)
    else:
        generations, sample = survival.given_curve(data["times"], data["estimate"], data["stderr"])
        if not (testable := sample.stderrs > 0).any():
            raise InputError(
                "no chance has a standard error above 0, so nothing can be tested; "
                "give standard errors, or the divisions of single lineages as replicates"
            )
        solved = lineage(model, **solver)
        truth = survival.reference_at(solved, generations)
        test = estimates.compare(sample, *truth, significance / testable.sum())
        test.z[~testable] = np.nan
    return _pointwise(solved, "survival", generations, sample, truth, test, significance)


def _pointwise(
    solved: Result,
    quantity: str,
    times: Floats,
    sample: Sample,
    truth: tuple[Floats, Floats],
    test: Comparison,
    significance: float,
) -> Verification:
    return _judged(
        solved,
        sample,
        truth,
        test,
        quantity=quantity,
        significance=significance,
        times=times,
        estimates=sample.means,
        stderrs=sample.stderrs,
        references=truth[0],
        reference_errors=truth[1],
        z_scores=test.z,
        critical_z_scores=test.critical_z,
    )


def _judged(
    solved: Result, sample: Sample, truth: tuple[Floats, Floats], test: Comparison, **fields: Any
) -> Verification:
    """The verdict of the comparison that agrees least, corrected by Bonferroni's inequality."""
    tested = np.flatnonzero(~np.isnan(test.z))
    worst = (
        tested[np.lexsort((-np.abs(test.z[tested]), test.p_values[tested]))[0]]
        if tested.size
        else 0
    )
    p_value = float(np.minimum(len(tested) * test.p_values[worst], 1.0))
    # A reference that is not a number also leaves z undefined, which must not pass for untestable.
    lacking = (np.isnan(truth[0]) | np.isnan(truth[1])) & (sample.stderrs > 0)
    decided = tested.size and np.isfinite(truth[1][tested]).all() and not lacking.any()
    decided = decided and solved.converged
    agrees = bool(decided and p_value >= fields["significance"])
    runs = sample.runs[worst]
    return Verification(
        model=solved.model,
        method=solved.method,
        converged=solved.converged,
        notes=solved.notes,
        verdict="agrees" if agrees else "disagrees" if decided else "undecided",
        agrees=agrees,
        estimate=float(sample.means[worst]),
        stderr=float(sample.stderrs[worst]),
        reference=float(truth[0][worst]),
        reference_error=float(truth[1][worst]),
        z=float(test.z[worst]),
        critical_z=float(test.critical_z[worst]),
        p_value=p_value,
        replicates=int(runs) if runs < math.inf else None,
        worst_time=float(fields["times"][worst]) if "times" in fields else math.nan,
        **fields,
    )
