"""Tests a user's estimate of λ0, of H, of counts or of divisions against the solvers."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from telopde.model import InputError, Model
from telopde.model.base import Floats, suggestion
from telopde.model.options import Seed, finite, founders, model_or_default
from telopde.model.type_graph import TypeGraph
from telopde.results import Result
from telopde.results.verification import Verification
from telopde.solvers.request import solver_options
from telopde.solvers.tasks import evolve, growth, hayflick, lineage
from telopde.validation.verify import estimates, survival
from telopde.validation.verify.estimates import Comparison, Sample, numbers
from telopde.validation.verify.slips import likely_cause

CURVES = ("active", "total", "log_active", "log_total")
QUANTITIES = ("lambda0", "hayflick", "lineage", "survival", *CURVES)
THREE_SIGMA = 0.0027
_FEW_RUNS_OF_COUNTS = 30
_ERROR_AT_START = 1e-6


def verify(
    model: Model | None = None,
    *,
    quantity: str = "lambda0",
    estimate: ArrayLike | None = None,
    stderr: ArrayLike | None = None,
    replicates: ArrayLike | None = None,
    times: ArrayLike | None = None,
    window: tuple[float, float] | None = None,
    window_count: str = "active",
    significance: float = THREE_SIGMA,
    cells: int = 1,
    method: str = "auto",
    tol: float | None = None,
    bin_width: int | str | None = None,
    max_length: int | str | None = None,
    max_memory: float | None = None,
    threads: int | None = None,
    seed: Seed = 0,
    particles: int | None = None,
    runs: int | None = None,
) -> Verification:
    """Judge an estimate from your own simulation against the model.

    Parameters
    ----------
    model
        What you simulated; by default, the paper's model.
    quantity
        "lambda0", "hayflick", or a curve: "active", "total", "log_active" or "log_total".
        "lineage" is the mean number of divisions along a lineage, and "survival" its law.
    estimate, stderr
        Your value and its standard error; for a curve, one of each for each time.
    replicates
        In their place, the values of independent runs. Those of a curve have one row for each
        run, or repeat their times. For "survival" they are the divisions of single lineages.
    times
        The times of a curve; for "survival", its generations.
    window, window_count
        If λ0 was taken as the slope of ln "active" or "total" cells between these two times, the
        verdict is on that slope.
    significance
        About the probability that a right estimate is rejected.
    cells
        The number of founders of a curve.
    method, tol, bin_width, max_length, max_memory, threads, seed, particles, runs
        As for `growth`.

    Returns
    -------
    Verification
        It is true if the estimate agrees. If not, its `notes` name any usual slip that fits.

    Examples
    --------
    >>> assert telopde.verify(telopde.Model(q0=0), quantity="hayflick", estimate=45.4, stderr=0.1)
    """
    solver, model = solver_options(locals()), model_or_default(model)
    quantity = {"h": "hayflick", "λ0": "lambda0"}.get(str(quantity).lower(), str(quantity).lower())
    if quantity not in QUANTITIES:
        raise InputError(f"unknown quantity {quantity!r}; {suggestion(quantity, QUANTITIES)}")
    if not 1e-100 <= finite("significance", significance) < 1:
        raise InputError(f"significance cannot be {significance:g}; give a value between 0 and 1")
    given = {"estimate": estimate, "stderr": stderr, "replicates": replicates, "times": times}
    data = {name: numbers(name, value) for name, value in given.items() if value is not None}
    _check_given(quantity, set(data))
    span = None if window is None else _checked_window(quantity, window, window_count)
    if founders(cells) > 1 and quantity not in CURVES:
        raise InputError(f"{quantity} does not depend on the number of founders; leave out cells")
    many = {"cells": int(cells)} if cells > 1 else {}

    def judge(
        model: Model, quantity: str, window: tuple[float, float] | None, data: dict[str, Floats]
    ) -> Verification:
        if quantity in CURVES:
            return _of_curve(model, quantity, data, significance, solver | many)
        if quantity == "survival":
            return _of_survival(model, data, significance, solver)
        sample = estimates.single(data.get("estimate"), data.get("stderr"), data.get("replicates"))
        result = _of_number(model, quantity, sample, significance, solver)
        return _over_window(result, sample, window, window_count, solver) if window else result

    asked: dict[str, Any] = {"model": model, "quantity": quantity, "window": span, "data": data}
    options = {name: value.tolist() for name, value in data.items()} | solver | many
    options |= {"quantity": quantity, "significance": float(significance)}
    if span:
        options |= {"window": list(span), "window_count": window_count}
    result, cause = replace(judge(**asked), options=options), None
    if result.verdict == "disagrees":
        cause = likely_cause(result, lambda **changes: judge(**asked | changes).agrees)
    return replace(result, notes=(*result.notes, *_advice(result, cause)))


def _check_given(quantity: str, names: set[str]) -> None:
    if "replicates" in names and names & {"estimate", "stderr"}:
        raise InputError(
            "replicates have their own mean and standard error; "
            "give either replicates, or an estimate with its stderr"
        )
    if not names & {"estimate", "replicates"}:
        raise InputError(
            "there is nothing to verify; give an estimate with its stderr, or replicates"
        )
    if "estimate" in names and "stderr" not in names:
        raise InputError(
            "an estimate cannot be judged without its standard error; "
            "give its stderr, or the independent runs as replicates"
        )
    if quantity == "survival":
        if ("times" in names) == ("replicates" in names):
            raise InputError(
                "for survival, give the divisions of single lineages as replicates and no times, "
                "or a curve whose times are generations, with a stderr for each"
            )
    elif quantity in CURVES and "times" not in names:
        raise InputError(f"the quantity {quantity} is a count over time; give its times too")
    elif quantity not in CURVES and "times" in names:
        raise InputError(
            f"{quantity} has no times; leave them out, or choose from {', '.join(CURVES)}"
        )


def _checked_window(quantity: str, window: ArrayLike, count: str) -> tuple[float, float]:
    if quantity != "lambda0":
        raise InputError("a window belongs to a slope that estimates λ0; leave it out")
    if count not in CURVES[:2]:
        raise InputError(f"window_count cannot be {count!r:.60}; choose from active, total")
    ends = numbers("window", window).ravel()
    if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
        raise InputError(
            f"window cannot be {ends.tolist()!s:.60}; give a start of at least 0 and a later end"
        )
    return float(ends[0]), float(ends[1])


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


def _of_number(
    model: Model, quantity: str, sample: Sample, significance: float, solver: dict[str, Any]
) -> Verification:
    solve: Any = {"lambda0": growth, "hayflick": hayflick, "lineage": lineage}[quantity]
    solved = solve(model, **solver)
    value = getattr(solved, "mean" if quantity == "lineage" else quantity)
    truth = np.array([value]), np.array([solved.error if value < math.inf else 0.0])
    test = estimates.compare(sample, *truth, significance)
    return _judged(solved, sample, truth, test, quantity=quantity, significance=significance)


def _over_window(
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


def _of_curve(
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


def _of_survival(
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


def _advice(result: Verification, cause: str | None) -> Iterator[str]:
    if cause:
        yield cause
    elif not result.converged:
        yield (
            "there is no verdict, since the reference did not converge; if only its tolerance was "
            "missed, give a tol above its error, and otherwise try another method"
        )
        return
    elif result.reference == math.inf:
        why = "H is infinite for this model, since λ0 ≥ 0"
        if result.quantity == "lineage":
            why = "a lineage of this model may never end"
        yield f"{why}: a finite estimate was stopped early"
    error = result.window_slope_error if result.window else result.reference_error
    if error > result.stderr > 0:
        yield "the solver's error exceeds the stderr and blunts the test; lower tol to sharpen it"
    unexplained = result.verdict == "disagrees" and result.quantity == "lambda0" and not cause
    graph = TypeGraph(result.model)
    free_growth = graph.cycle.growth * graph.fastest_division
    if unexplained and result.estimate > 3 * result.stderr + 2 * free_growth:
        yield f"λ0 cannot pass {free_growth:.3g}; if this is an H, give --quantity hayflick"
    elif unexplained and not result.window:
        yield (
            "a slope over a finite time differs from λ0 by a transient; give the window over which "
            "it was taken to tell that from a bug"
        )
    if result.z_scores is not None and (
        skipped := int((np.isnan(result.z_scores) & (result.stderrs == 0)).sum())
    ):
        yield f"{skipped} time(s) with a standard error of 0 could not be tested"
    if result.quantity in CURVES and (result.replicates or math.inf) < _FEW_RUNS_OF_COUNTS:
        yield "counts are skewed, so with so few runs the significance is only approximate"
