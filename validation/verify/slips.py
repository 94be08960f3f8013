"""The usual causes of a disagreement. One is named only if it would make the estimate agree."""

import math
from collections.abc import Iterable, Iterator
from contextlib import suppress
from typing import Any, Protocol

import numpy as np

from telopde.model import InputError, Model, Rate
from telopde.model.parameters import RATES
from telopde.model.type_graph import TypeGraph
from telopde.results.verification import Verification
from telopde.validation.verify.estimates import COUNTS

_DATA = ("estimate", "stderr", "replicates", "times")
_FEW_RUNS_OF_COUNTS = 30
_MISCOUNTS = {
    1: "the estimate agrees with one division more in each lineage; count divisions, not cells",
    -1: "the estimate agrees with one division less in each lineage; the division that makes a "
    "cell that never divides counts too, and the survival at g is the chance of at least g",
}


class Retrial(Protocol):
    """Whether the same numbers agree once some of `verify`'s arguments are others."""

    def __call__(self, **changes: Any) -> bool: ...


def advice(result: Verification, cause: str | None) -> Iterator[str]:
    """The notes on a verdict: its likely cause if there is one, and what weakens the test."""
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
    if result.quantity in COUNTS and (result.replicates or math.inf) < _FEW_RUNS_OF_COUNTS:
        yield "counts are skewed, so with so few runs the significance is only approximate"


def likely_cause(result: Verification, agrees_with: Retrial) -> str | None:
    """The first that fits. Those that need no further solve come first."""
    causes = _of_number(result, agrees_with) if result.times is None else _of_curve(result)
    if result.quantity == "survival":
        causes = _of_survival(result, agrees_with)
    with suppress(InputError):  # the solver may refuse a model that the user never asked about
        for cause in causes:
            return cause
        if result.model.cycle_cv != 1 and agrees_with(model=result.model.replace(cycle_cv=1)):
            return (
                "the estimate agrees with exponential cycle times; if those are what you "
                "simulated, leave out --cycle-cv"
            )
        if agrees_with(model=_stopping_at_lmin(result.model)):
            return (
                "the estimate agrees with the other reading of Lmin, in which a cell stops once a "
                "telomere is at most Lmin; in this model it stops only below Lmin, so test with <"
            )
    return None


def _of_number(result: Verification, agrees_with: Retrial) -> Iterator[str]:
    truth, error = result.reference, result.reference_error
    if result.window:
        truth, error = result.window_slope, result.window_slope_error

    def fits(value: float) -> bool:
        return abs(result.estimate - value) <= result.critical_z * math.hypot(result.stderr, error)

    fastest = TypeGraph(result.model).fastest_division
    if result.quantity == "lineage":
        yield from (slip for shift, slip in _MISCOUNTS.items() if fits(truth + shift))
        return
    if result.quantity == "hayflick":
        if fits(truth * math.log(2)):
            yield "the estimate agrees with H·ln 2; H is a logarithm to base 2, so divide by ln 2"
        if result.estimate <= fastest and agrees_with(quantity="lambda0"):
            yield "the estimate agrees with λ0, and was given as H; give --quantity lambda0"
        return
    if fits(truth - fastest):
        yield (
            f"the estimate agrees with λ0 − b, the rate of the killed process; add the largest "
            f"division rate, b = {fastest:g}"
        )
    if fits(truth / math.log(2)):
        yield "the estimate agrees with λ0/ln 2, the doublings in a unit of time; multiply by ln 2"
    if truth < 0 < result.estimate and agrees_with(quantity="hayflick", window=None):
        yield "the estimate agrees with H, and was given as λ0; give --quantity hayflick"


def _of_survival(result: Verification, agrees_with: Retrial) -> Iterator[str]:
    name = "replicates" if "replicates" in result.options else "times"
    for shift, slip in _MISCOUNTS.items():
        with suppress(InputError):  # a count of 0 cannot be one too many
            data = {key: np.array(result.options[key]) for key in _DATA if key in result.options}
            if agrees_with(data=data | {name: data[name] - shift}):
                yield slip


def _of_curve(result: Verification) -> Iterator[str]:
    """More founders shift every logarithm alike."""
    curves = [result.times, result.estimates, result.stderrs, result.z_scores]
    curves += [result.references, result.reference_errors, result.critical_z_scores]
    times, estimates, stderrs, z, references, errors, critical = np.array(curves)
    assumed = result.options.get("cells", 1)
    with np.errstate(invalid="ignore"):
        shifts, doubts = estimates - references + math.log(assumed), np.hypot(stderrs, errors)
    known = (np.abs(shifts) < math.log(2**53)) & np.isfinite(z) & (doubts > 0)
    if not known.any():
        return
    best = np.argmin(np.where(known, doubts, np.inf))
    exact = round(math.exp(shifts[best]))
    # People found their cultures with round numbers, so the roundest that fits is the likeliest.
    for digits in range(len(str(exact)), -1, -1):
        cells = max(round(exact, -digits), 1)
        if (np.abs(shifts - math.log(cells)) <= doubts * critical)[known].all():
            yield f"the curve agrees with one from {cells:,} founder(s); give --cells {cells}"
    if times[best] == 0 and exact not in (0, assumed):
        yield f"the curve starts from {exact:,} founder(s); give --cells {exact}"


def _stopping_at_lmin(model: Model) -> Model:
    """The model with Lmin one higher. Its q and its rates, if measured from Lmin, stay in place."""
    floor = model.min_length

    def rate(terms: Iterable[Any]) -> list[Any]:
        return [
            term.model_copy(update={"value": term.value.in_place(floor, floor + 1)})
            if isinstance(term, Rate)
            else term
            for term in terms
        ]

    def parts(own: Model) -> dict[str, Any]:
        rates = {name: rate(getattr(own, name)) for name in RATES}
        return rates | {"telomerase": own.telomerase.in_place(floor, floor + 1)}

    types = {
        name: dict(own)
        | dict.fromkeys(("q0", "halving_length", "senescence_scale"))
        | parts(model.of_type(name))
        | {"switches": {other: rate(terms) for other, terms in (own.switches or {}).items()}}
        for name, own in (model.types or {}).items()
    }
    return model.replace(min_length=floor + 1, types=types or None, **parts(model))
