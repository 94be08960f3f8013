"""The cycle along the ancestry of a growing population, which has short cycles more often.

With g such that 2·E[exp(−g·τ)] = 1, the density f of a cycle τ becomes 2·exp(−g·τ)·f: the gamma
law of the same shape k and the rate k + g. A particle that draws from it needs no factor 2 at a
division, and its weight grows smoothly, by g times its progress. That weight is the cells that it
stands for times their *value*, which at the age a is E[2·exp(−g·(τ − a)) | τ > a].
"""

import numpy as np
from scipy.special import gammaincc, gammainccinv

from telopde.model.base import Floats
from telopde.model.lifetime import Cycle

_RAREST = 1e-250


class TiltedCycle:
    def __init__(self, cycle: Cycle) -> None:
        self._shape, self.growth = cycle.shape, cycle.growth
        self._rate = self._shape + self.growth
        # Past this age, chances underflow and the law of what is left hardly changes.
        self._oldest = 0.0 if cycle.exponential else gammainccinv(self._shape, _RAREST) / self._rate

    def draw(self, count: int, generator: np.random.Generator) -> Floats:
        return generator.gamma(self._shape, 1 / self._rate, count)

    def draw_left(self, ages: Floats, generator: np.random.Generator) -> Floats:
        """The progress that cells of these ages still need."""
        ages = np.minimum(ages, self._oldest)
        cycles = self.draw(len(ages), generator)
        passed = np.flatnonzero(cycles < ages)
        tails = gammaincc(self._shape, self._rate * ages[passed])
        levels = tails * (1 - generator.random(len(passed)))
        cycles[passed] = gammainccinv(self._shape, levels) / self._rate
        return np.maximum(cycles - ages, 0.0)

    def values(self, ages: Floats) -> Floats:
        ages = np.minimum(ages, self._oldest)
        tilted, plain = (gammaincc(self._shape, rate * ages) for rate in (self._rate, self._shape))
        return np.asarray(np.exp(self.growth * ages) * tilted / plain)
