"""The smallest k by the true drift and by the paper's Hölder argument, and the best α."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.optimize import minimize_scalar

from telopde.model import Model
from telopde.model.base import Floats
from telopde.model.dynamics import Dynamics
from telopde.validation.lyapunov.drift import Drift
from telopde.validation.lyapunov.tails import Telomerase

LARGEST_K = 10**13
_LARGEST_EXPONENT = 1e6


class Setting(NamedTuple):
    """A model with its λ0 and its ‖b‖."""

    model: Model
    lambda0: float
    fastest_division: float

    @property
    def overhang(self) -> int:
        return Dynamics(self.model).fixed_overhang or 0

    def epsilon(self, alpha: float) -> float:
        return (self.lambda0 - self.fastest_division * math.exp(-alpha * self.overhang)) / 2


def _first(holds: Callable[[int], bool], low: int, step: int) -> int | None:
    """The first integer from `low` on at which a condition starts to hold."""
    below, above = low - 1, low
    while not holds(above):
        below, above, step = above, above + step, step * 2
        if above > LARGEST_K:
            return None
    while above - below > 1:
        middle = (below + above) // 2
        below, above = (below, middle) if holds(middle) else (middle, above)
    return above


def sharp_k(setting: Setting, alpha: float, chromosomes: int) -> float:
    """Where the drift outside H falls to λ0 − ε, interpolated; its ceiling is `k_sharp`."""
    drift, level = Drift(setting.model, alpha), setting.lambda0 - setting.epsilon(alpha)
    excess: dict[int, float] = {}

    def holds(k: int) -> bool:
        excess[k] = drift.outside(k, chromosomes) - level
        return excess[k] <= 0

    if setting.epsilon(alpha) <= 0:
        return math.inf
    k = _first(holds, setting.model.min_length + setting.overhang, max(setting.overhang, 1))
    if k is None or k - 1 not in excess:
        return math.inf if k is None else k
    return k + max(excess[k] / (excess[k - 1] - excess[k]), -0.99)


def proof_k(setting: Setting, alpha: float, chromosomes: int) -> tuple[float, float]:
    """The first k with 2‖b‖·δ_k^(1 − 1/p)·θ_pα^(2K/p) ≤ ε for some p, and that p.

    δ_k is the paper's union bound on the chance that a telomere longer than k/2 is lengthened, or
    that any gains k/2 − ω or more.
    """
    model, overhang = setting.model, setting.overhang
    telomerase = Telomerase(model)
    log_share = math.log(setting.epsilon(alpha) / (2 * setting.fastest_division))

    def demand(log_gap: float) -> float:
        """−ln of the largest δ that p = 1 + exp(log_gap) tolerates."""
        gap = math.exp(log_gap)
        moment = telomerase.log_moment((1 + gap) * alpha)
        return min((2 * chromosomes * moment - (1 + gap) * log_share) / gap, 1e100)

    widest = min(model.extension.moment_limit(model.min_length) / alpha - 1, _LARGEST_EXPONENT)
    grid = math.log(widest) + np.linspace(-25, -1e-9, 60)
    place = int(np.argmin([demand(point) for point in grid]))
    bracket = (grid[max(place - 1, 0)], grid[min(place + 1, len(grid) - 1)])
    found = minimize_scalar(demand, bounds=bracket, method="bounded", options={"xatol": 1e-7})

    def holds(k: int) -> bool:
        long = max(k // 2 + 1, model.min_length)
        logs = [telomerase.log_highest_chance(long - loss) for loss in (0, overhang)]
        large_gain = max((k + 1) // 2 - overhang, 0)
        logs.append(math.log(2) + model.extension.log_tail(large_gain, model.min_length))
        return bool(math.log(chromosomes) + np.logaddexp.reduce(logs) <= -found.fun)

    k = _first(holds, model.min_length + overhang, model.min_length)
    return (math.inf, math.nan) if k is None else (k, 1 + math.exp(found.x))


def alpha_grid(setting: Setting, least: float, limit: float) -> Floats:
    """Admissible α over several decades around the inverse of a typical step."""
    mean_gain = Telomerase(setting.model).log_moment(1e-9) * 1e9
    widest = min(10 / (setting.overhang + 2 * mean_gain), 0.98 * (limit - least))
    return least + widest * np.geomspace(1e-4, 1, 21)


def best_alpha(setting: Setting, alphas: Floats, ks: Floats) -> float:
    """The α of least `k_sharp`, from its values on a grid; NaN if none has one."""
    place = int(np.argmin(ks))
    if ks[place] == math.inf:
        return math.nan
    low, high = alphas[max(place - 1, 0)], alphas[min(place + 1, len(alphas) - 1)]
    found = minimize_scalar(
        lambda alpha: min(sharp_k(setting, alpha, setting.model.chromosomes), 10 * LARGEST_K),
        bounds=(low, high),
        method="bounded",
        options={"xatol": 3e-3 * (high - low)},
    )
    return float(found.x if found.fun <= ks[place] else alphas[place])
