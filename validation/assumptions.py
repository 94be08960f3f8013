"""The assumptions of the paper's convergence theorem, checked for one model."""

import math

import numpy as np

from telopde.model import Model
from telopde.model.dynamics import Dynamics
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
    gain = model.extension.consecutive_draws(overhang, floor)
    long_gains = Assumption(
        "two consecutive gains above ω",
        gain is not None,
        f"μ_f charges {gain - 1} and {gain} bp"
        if gain
        else f"no b_tel > ω = {overhang} bp has μ_f{{b_tel − 1}} > 0 and μ_f{{b_tel}} > 0",
    )
    divides = dynamics.active.always_divides()
    wording = {True: "at every cell", False: "b is 0 at some cell", None: "this cannot be decided"}
    return [long_gains, Assumption("b > 0", divides, wording[divides]), _strict_chance(model)]


def _strict_chance(model: Model) -> Assumption:
    curve, floor = model.telomerase, model.min_length
    strength = float(Dynamics(model).strength(0.0))
    highest = strength * curve.extremes(floor, floor)[1]
    positive = curve.positive(floor, floor) if strength else False
    if positive is False:
        return Assumption("0 < q < 1", False, "q is 0 at some length" if highest else "q is 0")
    if highest >= 1 and (curve.attains_extremes() or strength > 1):
        return Assumption("0 < q < 1", False, "q reaches 1")
    sampled = "" if positive else ", where it was sampled"
    return Assumption("0 < q < 1", positive, f"q is at most {highest:g}{sampled}")


def vanishing_telomerase(model: Model) -> Assumption:
    curve, floor = model.telomerase, model.min_length
    strength = float(Dynamics(model).strength(0.0))
    if curve.sampled:
        far = strength * float(curve(np.array([floor + 10_000_000]), floor)[0])
        holds = None if far < 1e-6 else False
        return Assumption("q tends to 0", holds, f"sampled only: q is {far:.3g} at 10 Mb")
    limit = strength * float(curve(curve.landmarks(floor)[-1], floor))
    limit = 0.0 if limit < 1e-200 else limit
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
