"""The public `verify`: it checks what the user gave, and has it judged and explained."""

from dataclasses import replace
from typing import Any

from numpy.typing import ArrayLike

from telopde.model import InputError, Model
from telopde.model.base import Floats, suggestion
from telopde.model.options import Seed, finite, founders, model_or_default
from telopde.results.verification import Verification
from telopde.solvers.request import solver_options
from telopde.validation.verify import estimates
from telopde.validation.verify.estimates import COUNTS, numbers
from telopde.validation.verify.judging import of_curve, of_number, of_survival, over_window
from telopde.validation.verify.slips import advice, likely_cause

QUANTITIES = ("lambda0", "hayflick", "lineage", "survival", *COUNTS)
THREE_SIGMA = 0.0027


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
    if founders(cells) > 1 and quantity not in COUNTS:
        raise InputError(f"{quantity} does not depend on the number of founders; leave out cells")
    many = {"cells": int(cells)} if cells > 1 else {}

    def judge(
        model: Model, quantity: str, window: tuple[float, float] | None, data: dict[str, Floats]
    ) -> Verification:
        if quantity in COUNTS:
            return of_curve(model, quantity, data, significance, solver | many)
        if quantity == "survival":
            return of_survival(model, data, significance, solver)
        sample = estimates.single(data.get("estimate"), data.get("stderr"), data.get("replicates"))
        result = of_number(model, quantity, sample, significance, solver)
        return over_window(result, sample, window, window_count, solver) if window else result

    asked: dict[str, Any] = {"model": model, "quantity": quantity, "window": span, "data": data}
    options = {name: value.tolist() for name, value in data.items()} | solver | many
    options |= {"quantity": quantity, "significance": float(significance)}
    if span:
        options |= {"window": list(span), "window_count": window_count}
    result, cause = replace(judge(**asked), options=options), None
    if result.verdict == "disagrees":
        cause = likely_cause(result, lambda **changes: judge(**asked | changes).agrees)
    return replace(result, notes=(*result.notes, *advice(result, cause)))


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
    elif quantity in COUNTS and "times" not in names:
        raise InputError(f"the quantity {quantity} is a count over time; give its times too")
    elif quantity not in COUNTS and "times" in names:
        raise InputError(
            f"{quantity} has no times; leave them out, or choose from {', '.join(COUNTS)}"
        )


def _checked_window(quantity: str, window: ArrayLike, count: str) -> tuple[float, float]:
    if quantity != "lambda0":
        raise InputError("a window belongs to a slope that estimates λ0; leave it out")
    if count not in COUNTS[:2]:
        raise InputError(f"window_count cannot be {count!r:.60}; choose from active, total")
    ends = numbers("window", window).ravel()
    if len(ends) != 2 or not 0 <= ends[0] < ends[1]:
        raise InputError(
            f"window cannot be {ends.tolist()!s:.60}; give a start of at least 0 and a later end"
        )
    return float(ends[0]), float(ends[1])
