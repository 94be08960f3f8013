"""Late times, at which the population only grows by λ0 and keeps the law ν.

Following every generation to such times would be slow. The mixture instead stops at a horizon,
a few relaxation times past the start's descent, and the line of slope λ0 goes on from there.
What is left of the transient falls geometrically; it is measured, added, and counted as error.
"""

import math
from dataclasses import fields, replace
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.model.dynamics import Dynamics
from telopde.results import Estimate, Evolution
from telopde.results.lengths import MEAN_ERRORS
from telopde.solvers.choice import choose
from telopde.solvers.evolution import solve_evolution
from telopde.solvers.growth import solve_growth
from telopde.solvers.lattice.features import typical_loss
from telopde.solvers.lattice.hierarchy import graded_hierarchy
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.lattice.truncation import guess_top
from telopde.solvers.mixture.stationary.mean_field import best_product
from telopde.solvers.reducibility import lengths_only_fall
from telopde.solvers.request import Request

_WORTHWHILE = 1.3
_FINEST_RATE = 1e-7


class Horizon(NamedTuple):
    time: float
    relaxation: float
    """The time in which the transient is expected to fall by the factor e."""


def horizon(request: Request) -> Horizon | None:
    """None unless the rates end up constant, with telomerase and a limit law."""
    dynamics = Dynamics(request.model)
    if request.bin_width or dynamics.settles == math.inf or not dynamics.of_shortest_only:
        return None
    final = Dynamics(dynamics.frozen(dynamics.settles))
    model, fastest = final.model, final.division.extremes()[1]
    if (
        not fastest
        or final.inactive_death.constant is None
        or lengths_only_fall(final, request.max_length)
    ):
        return None
    top = request.max_length or guess_top(final, 1e-6, model.min_length)
    bins = graded_hierarchy(final, top).bins(0, top)
    assert bins
    seed = best_product(Lattice(model, bins), 1e-4)
    if seed.z < 0.05 * fastest or seed.product.residual > 1e-2:
        return None
    share = (seed.product.left * seed.product.right).sum(axis=1)
    start = np.array(model.initial.extent(model.chromosomes))
    distance = np.abs(start - share @ bins.centres / share.sum()).max()
    relaxation = 1.2 * max(seed.slowness, 3) / seed.z
    descent = 1.5 * distance / (typical_loss(final) * fastest)
    return Horizon(
        dynamics.settles + descent + relaxation * max(math.log(1.5 / request.tol), 4), relaxation
    )


def evolve_late(request: Request, times: Floats) -> Evolution | None:
    """None where it is better to follow the population all the way."""
    divisions = Dynamics(request.model).division.extremes()[1] * times[-1]
    found = horizon(request) if divisions >= 100 and request.method != "exact" else None
    if found is None or times[-1] < _WORTHWHILE * found.time:
        return None
    choice = choose(replace(request, until=found.time))
    return _extend(request, times, found) if choice and choice[0].name == "mixture" else None


def amplitude(request: Request) -> Estimate | None:
    """η at the starting cell, as the limit of e^(−λ0·t) times the active cells."""
    found = horizon(request)
    if found is None:
        return None
    result, rate = _line(request, np.array([found.time * (1 + 1e-9)]), found)
    value = math.exp(min(result.log_active[-1] - rate.value * result.times[-1], 700))
    return Estimate(
        value, value * math.expm1(min(result.log_active_error[-1] + rate.error * found.time, 50))
    )


def _extend(request: Request, times: Floats, found: Horizon) -> Evolution:
    result, _ = _line(request, times, found)
    error = float(max(result.log_active_error.max(), result.log_total_error.max()))
    notes = [
        f"past t = {found.time:.4g} the counts follow the line of slope λ0, and the laws are "
        "those at that time"
    ]
    if error > request.tol:
        notes.append(
            f"the tolerance {request.tol:g} was not reached at the latest times; "
            "ask for a looser tol or an earlier time"
        )
    return replace(result, error=error, converged=error <= request.tol, notes=tuple(notes))


def _line(request: Request, times: Floats, found: Horizon) -> tuple[Evolution, Estimate]:
    dynamics, end, step = Dynamics(request.model), found.time, found.relaxation
    final = Dynamics(dynamics.frozen(dynamics.settles))
    marks = end - step * np.array([2.0, 1.0, 0.0])
    share = 0.25 if final.inactive_death.constant else 0.5
    solved = np.union1d(times[times < end], marks)
    early = solve_evolution(
        replace(request, until=end, tol=share * request.tol, method="mixture"), solved
    )
    wait = np.maximum(times - end, 0.0)
    tol = max(0.2 * request.tol / max(wait[-1], end), _FINEST_RATE)
    growth = solve_growth(
        replace(request, task="growth", model=final.model, method="auto", tol=tol, rate_only=True)
    )
    assert early and growth
    rate, at = growth.lambda0, np.searchsorted(solved, marks)
    before, last = np.diff(early.log_active[at]) - rate * step
    ratio = last / before if abs(last) < abs(before) else math.nan
    regular = 0.1 < ratio < 0.7
    remainder = last * ratio / (1 - ratio) if regular else 0.0
    doubt = 0.3 * abs(remainder) if regular else 3 * max(abs(last), 0.3 * abs(before))
    arrived = 1 - (ratio if regular else 0.0) ** (wait / step)
    rows = np.searchsorted(solved, np.minimum(times, end))
    arrays = {
        each.name: getattr(early, each.name)[rows]
        for each in fields(early)
        if each.metadata.get("dims", ("",))[0] == "times" and getattr(early, each.name) is not None
    }
    active = arrays["log_active"] + rate * wait + remainder * arrived
    extra = np.where(wait > 0, doubt + growth.error * wait, 0.0)
    fading = final.inactive_death.constant or 0.0
    inactive, relative = _inactive(early, at[1:], rate + fading, wait, fading)
    total = np.where(
        wait > 0,
        np.logaddexp(active, inactive + remainder * arrived * (rate + fading > 0)),
        arrays["log_total"],
    )
    errors = np.maximum(arrays["log_active_error"], arrays["log_total_error"]) + extra
    moved = [
        np.abs(np.diff(each[at[1:]], axis=0))
        for each in (early.mean_shortest, early.mean_length, early.mean_longest)
    ]
    shifted = np.abs(np.cumsum(np.diff(early.mean_law[at[1:]], axis=0))).max()
    arrays |= {
        "times": times,
        "log_active": active,
        "log_total": total,
        "log_active_error": arrays["log_active_error"] + extra,
        "log_total_error": np.where(
            wait > 0, errors + relative * np.exp(inactive - total), arrays["log_total_error"]
        ),
        **{
            name: arrays[name] + (wait > 0) * 2 * np.max(moved)
            for name in ("length_error", *MEAN_ERRORS)
        },
        "law_error": np.minimum(arrays["law_error"] + (wait > 0) * 2 * shifted, 1.0),
    }
    return replace(early, **arrays), Estimate(rate, growth.error)


def _inactive(
    early: Evolution, at: Integers, gain: float, wait: Floats, fading: float
) -> tuple[Floats, Floats]:
    """ln of the non-active cells after each wait, and the relative error of that number.

    Their inflow is taken to go on as in the last step, growing like the active cells. `gain` is
    λ0 + d_na, the rate at which the inflow outruns the fading of those already there.
    """
    step = float(np.diff(early.times[at])[0])
    gaps = np.minimum(early.log_active[at] - early.log_total[at], -1e-300)
    logs = early.log_total[at] + np.log(-np.expm1(gaps))
    fresh = max(-math.expm1(min(logs[0] - fading * step - logs[1], 0.0)), 1e-300)

    def log_integral(span: Floats) -> Floats:
        """ln ∫₀^span e^(gain·u) du."""
        size = abs(gain) + 1e-300
        return np.maximum(gain * span, 0.0) + np.log(
            np.maximum(-np.expm1(-size * span) / size, 1e-300)
        )

    inflow = math.log(fresh) + gain * step - log_integral(np.array([step])) + log_integral(wait)
    later = np.logaddexp(0.0, inflow)
    # The inflow still moves with the transient, by about as much as the slope is off.
    drift = abs(np.diff(early.log_active[at])[0] - (gain - fading) * step)
    doubt = 3 * drift + float(early.log_total_error[at].max()) / fresh
    return logs[1] - fading * wait + later, min(doubt, 1.0) * np.exp(inflow - later)
