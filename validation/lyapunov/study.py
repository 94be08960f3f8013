"""The Lyapunov bound of one model: its assumptions, its constants, and their curves."""

import math
from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from telopde.model import InputError, Model, TooLargeError
from telopde.model.dynamics import Dynamics
from telopde.model.options import Seed, finite, model_or_default, positive, seed_number
from telopde.model.type_graph import TypeGraph
from telopde.results import Estimate, progress
from telopde.results.lyapunov import Lyapunov
from telopde.solvers import tasks
from telopde.validation import assumptions
from telopde.validation.lyapunov.drift import WIDEST_WINDOW, Drift
from telopde.validation.lyapunov.thresholds import (
    Setting,
    alpha_grid,
    best_alpha,
    proof_k,
    sharp_k,
)

_LARGEST_LOG = 700


def lyapunov(
    model: Model | None = None,
    *,
    alpha: float | None = None,
    lambda0: float | None = None,
    method: str = "auto",
    tol: float | None = None,
    max_memory: float | None = None,
    threads: int | None = None,
    seed: Seed = 0,
) -> Lyapunov:
    """Check the assumptions of the paper's theorem, and find the constants of its drift inequality.

    Parameters
    ----------
    model
        What to check; by default, the paper's model.
    alpha
        α, per bp; by default, the one that makes `k_sharp` smallest.
    lambda0
        Use this λ0, and do not solve for it.
    method, tol, max_memory, threads, seed
        For that solve, as for `growth`.

    Returns
    -------
    Lyapunov
        The `assumptions`, and `alpha`, `epsilon`, `k_proof` and `k_sharp`.

    Examples
    --------
    >>> found = telopde.lyapunov(alpha=0.001, lambda0=0.968)
    >>> found.k_sharp <= found.k_proof
    True
    """
    model = model_or_default(model)
    TypeGraph(model).require_paper_life(
        "lyapunov",
        "it checks the paper's convergence theorem, whose cells have one type and divide at "
        "exponential times",
    )
    alpha = None if alpha is None else positive("alpha", alpha)
    lambda0 = None if lambda0 is None else finite("lambda0", lambda0)
    solver: dict[str, Any] = {"method": method, "tol": tol, "max_memory": max_memory}
    solver |= {"threads": threads, "seed": seed_number(seed)}
    dynamics = Dynamics(model)
    fastest_division = dynamics.active.fastest_division
    if lambda0 is not None and lambda0 > fastest_division:
        raise InputError(
            f"lambda0 cannot be {lambda0:g}, above ‖b‖ = {fastest_division:g}; give at most that"
        )
    source, converged = "as given", True
    growth = None if lambda0 is None else Estimate(lambda0, 0.0)
    if growth is None and not dynamics.varies_in_time:
        solved = tasks.growth(model, **solver)
        growth, converged = Estimate(solved.lambda0, solved.error), solved.converged
        source = f"by {solved.method}"
    setting_checks, supercritical = (
        assumptions.check_setting(model),
        assumptions.supercritical(growth),
    )
    least, limit = math.nan, model.extension.moment_limit(model.min_length)
    if growth and supercritical.holds and all(each.holds for each in setting_checks):
        least = max(math.log(fastest_division / growth.value), 0.0) / (
            dynamics.fixed_overhang or math.nan
        )
    result = Lyapunov(
        model=model,
        method=f"product formula at 1 bp; λ0 {source}" if growth else "assumptions only",
        options={"alpha": alpha, "lambda0": lambda0, **solver},
        converged=converged,
        assumptions=(
            *setting_checks,
            *assumptions.irreducibility(model),
            supercritical,
            assumptions.exponential_moment(least, limit),
            assumptions.vanishing_telomerase(model),
        ),
        lambda0=growth.value if growth else math.nan,
        lambda0_error=growth.error if growth else math.nan,
    )
    if not least < limit:
        cause = "an assumption fails" if result.failed else "the sign of λ0 is not settled"
        return replace(result, notes=(f"no α is admissible, since {cause}",))
    result = replace(result, alpha_min=least, alpha_max=limit, notes=tuple(_caveats(model)))
    return _with_constants(result, Setting(model, result.lambda0, fastest_division), alpha)


def _caveats(model: Model) -> Iterator[str]:
    if not Dynamics(model).active.favours_long_telomeres():
        yield (
            "b varies, or s + d does not simply fall with the shortest telomere, so the drift is "
            "bounded from above: k_sharp suffices but may not be the smallest"
        )
    if model.telomerase.sampled:
        yield "q is a Python function, so its supremum over long telomeres is sampled, not proved"


def _with_constants(result: Lyapunov, setting: Setting, alpha: float | None) -> Lyapunov:
    model, count = setting.model, setting.model.chromosomes
    least, limit = result.alpha_min, result.alpha_max
    if alpha is not None and not (least < alpha < limit and setting.epsilon(alpha) > 0):
        below = "" if limit == math.inf else f" and less than {limit:.6g}"
        raise InputError(
            f"alpha {alpha:g} is not admissible; give more than ln(‖b‖/λ0)/ω = {least:.6g}{below} "
            "per bp, or leave it out"
        )
    largest_gain = model.extension.reach(np.array([model.min_length]), model.min_length)[1]
    if largest_gain + setting.overhang > WIDEST_WINDOW:
        raise TooLargeError(
            f"a division can change a telomere by more than {WIDEST_WINDOW:,} bp, too many lengths "
            "to search; give the model in larger units"
        )
    alphas = alpha_grid(setting, least, limit)
    by_alpha = np.empty(len(alphas))
    for index, each in enumerate(alphas):
        progress.report("finding k for each α", index, len(alphas))
        by_alpha[index] = sharp_k(setting, each, count)
    alpha = alpha or best_alpha(setting, alphas, by_alpha)
    k = math.inf if math.isnan(alpha) else sharp_k(setting, alpha, count)
    if math.isfinite(alpha):
        result = replace(result, alpha=alpha, epsilon=setting.epsilon(alpha))
    if k == math.inf:
        note = "no k makes the drift inequality hold: q stays too large at long lengths"
        return replace(result, notes=(*result.notes, note))
    k = math.ceil(k)
    drift, level = Drift(model, alpha), setting.lambda0 - result.epsilon
    log_constant = drift.log_constant(k, level)
    holder_k, exponent = proof_k(setting, alpha, count)
    doubtful = sharp_k(
        setting._replace(lambda0=result.lambda0 - result.lambda0_error), alpha, count
    )
    margin = 2 * setting.overhang + min(drift.depth, 10 * setting.overhang + 2000)
    lengths = np.linspace(max(k - 2 * margin, model.min_length), k + margin, 150).astype(np.int64)
    lengths = np.union1d(lengths, [k - setting.overhang, k, k + 1])
    counts = np.union1d(np.geomspace(1, max(1000, count), 10).round().astype(np.int64), [count])
    return replace(
        result,
        k_sharp=k,
        k_proof=int(holder_k) if holder_k < math.inf else None,
        k_error=max(math.ceil(doubtful) - k, 0) if doubtful < math.inf else None,
        holder_exponent=exponent,
        constant=math.exp(log_constant) if log_constant < _LARGEST_LOG else math.inf,
        log_constant=log_constant,
        threshold=level - setting.fastest_division,
        length=lengths,
        drift=drift.by_longest(k, lengths) - setting.fastest_division,
        alphas=alphas,
        k_sharp_by_alpha=np.ceil(by_alpha),
        k_proof_by_alpha=np.array([float(proof_k(setting, each, count)[0]) for each in alphas]),
        chromosomes=counts,
        k_sharp_by_chromosomes=np.ceil([sharp_k(setting, alpha, int(n)) for n in counts]),
        k_proof_by_chromosomes=np.array(
            [float(proof_k(setting, alpha, int(n))[0]) for n in counts]
        ),
    )
