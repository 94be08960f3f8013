"""The assumptions of the paper's convergence theorem, checked for one model."""

import math

import numpy as np

from telopde.model import (
    ByLength,
    CellRate,
    Exponential,
    Geometric,
    Halving,
    LengthFunction,
    Logistic,
    Model,
    Poisson,
    Weighted,
)
from telopde.model.curves import Curve
from telopde.model.dynamics import Dynamics
from telopde.model.laws import Law
from telopde.results.growth import Estimate
from telopde.results.lyapunov import Assumption


def check_setting(model: Model) -> list[Assumption]:
    """What the theorem takes for granted. The model has already checked that rates are bounded."""
    dynamics = Dynamics(model)
    changes = {
        "the overhang is not one fixed number": dynamics.fixed_overhang is None,
        "telomeres shorten abruptly": model.abrupt_shortening is not None,
        "the extension depends on the length": model.extension.depends_on_length,
    }
    found = [text for text, changed in changes.items() if changed]
    largest = max(rate.extremes()[1] for rate in dynamics.rates)
    varies = dynamics.varies_in_time
    return [
        Assumption("bounded rates", True, f"no rate exceeds {largest:g}"),
        Assumption(
            "constant in time", not varies, "a schedule varies" if varies else "no schedule"
        ),
        Assumption(
            "the paper's division",
            not found,
            "; ".join(found) or f"a fixed overhang of {dynamics.fixed_overhang} bp, and one μ_f",
        ),
    ]


def irreducibility(model: Model) -> list[Assumption]:
    dynamics, floor = Dynamics(model), model.min_length
    overhang = model.overhang.reach(np.array([floor]), floor)[1]
    gain = _consecutive_gain(model.extension, overhang, floor)
    long_gains = Assumption(
        "two consecutive gains above ω",
        gain is not None,
        f"μ_f charges {gain - 1} and {gain} bp"
        if gain
        else f"no b_tel > ω = {overhang} bp has μ_f{{b_tel − 1}} > 0 and μ_f{{b_tel}} > 0",
    )
    terms = zip(dynamics.division.terms, dynamics.division.factors(0.0), strict=True)
    verdicts = [
        None if isinstance(term, CellRate) else _positive(term.value, floor)
        for term, factor in terms
        if factor > 0
    ]
    # Several terms may vanish at different cells.
    divides = True if any(verdicts) else None if len(verdicts) > 1 or None in verdicts else False
    wording = {True: "at every cell", False: "b is 0 at some cell", None: "this cannot be decided"}
    return [long_gains, Assumption("b > 0", divides, wording[divides]), _strict_chance(model)]


def _consecutive_gain(law: Law, overhang: int, floor: int) -> int | None:
    """A b_tel, for the law at Lmin."""
    if isinstance(law, ByLength):
        return _consecutive_gain(
            law.laws[np.searchsorted(law.lengths, floor, "right")], overhang, floor
        )
    if isinstance(law, Weighted):
        values = law.support()[0]
        return next((int(v) for v in values[1:][np.diff(values) == 1] if v > overhang), None)
    low, high = law.reach(np.array([floor]), floor)
    if isinstance(law, Geometric | Poisson):
        return overhang + 1 if high else None
    gain = max(low, overhang) + 1
    return gain if gain <= high else None


def _positive(curve: Curve, floor: int) -> bool | None:
    """Whether a curve is above 0 at every length, though it may tend to 0; None if unknown."""
    if isinstance(curve, Halving | Exponential | Logistic):
        if isinstance(curve, Logistic):
            return max(curve.short, curve.long) > 0
        return bool(curve(floor, floor) > 0)
    if isinstance(curve, LengthFunction):
        # A 0 among the samples may be underflow, unless it comes at once.
        return None if curve(np.array([floor]), floor)[0] > 0 else False
    return curve.extremes(floor, floor)[0] > 0


def _strict_chance(model: Model) -> Assumption:
    curve, floor = model.telomerase, model.min_length
    strength = float(Dynamics(model).strength(0.0))
    highest = strength * curve.extremes(floor, floor)[1]
    positive = _positive(curve, floor) if strength else False
    if positive is False:
        return Assumption("0 < q < 1", False, "q is 0 at some length" if highest else "q is 0")
    # A logistic curve only approaches its plateaus.
    approached = isinstance(curve, Logistic) and curve.short != curve.long and strength <= 1
    if highest >= 1 and not approached:
        return Assumption("0 < q < 1", False, "q reaches 1")
    sampled = "" if positive else ", where it was sampled"
    return Assumption("0 < q < 1", positive, f"q is at most {highest:g}{sampled}")


def vanishing_telomerase(model: Model) -> Assumption:
    curve, floor = model.telomerase, model.min_length
    strength = float(Dynamics(model).strength(0.0))
    if isinstance(curve, LengthFunction):
        far = strength * float(curve(np.array([floor + 10_000_000]), floor)[0])
        holds = None if far < 1e-6 else False
        return Assumption("q tends to 0", holds, f"sampled only: q is {far:.3g} at 10 Mb")
    limit = strength * float(curve(1e15, floor))
    limit = 0.0 if limit < 1e-300 or isinstance(curve, Halving | Exponential) else limit
    return Assumption("q tends to 0", limit == 0, f"its limit is {min(limit, 1):g}")


def supercritical(growth: Estimate | None) -> Assumption:
    if growth is None:
        return Assumption("λ0 > 0", None, "λ0 was not computed")
    value, error = growth
    holds = True if value > error else False if value <= -error else None
    return Assumption(
        "λ0 > 0", holds, f"λ0 = {value:.7g}" + ", within its error of 0" * (holds is None)
    )


def exponential_moment(least: float, limit: float) -> Assumption:
    """`least` is ln(‖b‖/λ0)/ω, and μ_f has moments of all orders below `limit`."""
    name = "an exponential moment of μ_f"
    has = "all orders" if limit == math.inf else f"orders below {limit:.4g} per bp"
    if math.isnan(least):
        return Assumption(name, True if limit == math.inf else None, f"μ_f has {has}")
    return Assumption(name, least < limit, f"an order above {least:.4g} is needed; μ_f has {has}")
