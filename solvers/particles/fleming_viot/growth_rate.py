"""λ0 from the slopes of independent runs.

Over a window of length T, a run's mass changes by a factor with the mean exp(λ0·T), and the
logarithm of that factor is nearly normal, with a variance T²·v of order T/N. So the run's slope,
whose variance is v, has the mean λ0 − T·v/2. That is the bias in 1/N. It is estimated from the
spread of the runs and removed, and the noise of doing so enters the standard error.

The logarithm is far from normal where a few particles have most of the descendants. Three signs
of that are watched, and they widen the error.
"""

import math
from typing import NamedTuple

from telopde.model.base import Floats
from telopde.solvers.particles.statistics import HEAVY_TAILS, UNSEEN_EVENTS, mean_of, quantile

_NEXT_ORDER = 0.25  # the share of the bias that is allowed for what its formula leaves out
_UNEVEN = 3.0  # the variance of ln(mass), over what the kills would give if all cells were alike
_DOUBTFUL, _HOPELESS = 0.05, 0.5  # the variance that ln(mass) gains with a jump of each particle
LEAST_SURVIVAL = 0.2  # the share of jumps that leave a particle active


class Slope(NamedTuple):
    lambda0: float
    stderr: float
    bias: float
    budget: dict[str, float]
    too_few: bool


def rate_of(
    slopes: Floats, span: float, particles: int, jumps: int, survived: int, kills: int
) -> Slope:
    """The counts are those of all the runs within the window."""
    runs, slope = len(slopes), mean_of(slopes)
    variance = span**2 * float(slopes.var(ddof=1))
    pressure = variance * runs * particles / max(jumps, 1)
    if pressure > _HOPELESS or survived < LEAST_SURVIVAL * jumps:
        return Slope(float(slope.value), math.inf, -math.inf, {"bias": math.inf}, too_few=True)
    bias = -variance / (2 * span)
    stderr = math.hypot(
        slope.stderr,
        bias * math.sqrt(2 / (runs - 1)),
        bias * _NEXT_ORDER,
        UNSEEN_EVENTS / (particles * runs * span),
    )
    budget = {"noise": quantile(runs) * stderr}
    if variance * runs * particles**2 > _UNEVEN * kills > 0:
        budget["bias"] = HEAVY_TAILS * variance / span
    return Slope(float(slope.value) - bias, stderr, bias, budget, pressure > _DOUBTFUL)
