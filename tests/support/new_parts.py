"""A law, a curve and a schedule that the program knows nothing of, as a user would write them."""

from typing import Literal

import numpy as np
from scipy.stats import binom

from telopde.model.curves import AnyCurve, Curve
from telopde.model.laws import Law
from telopde.model.schedules import Schedule


class Binomial(Law):
    """Each of `trials` base pairs is added with a chance that depends on the length."""

    family: Literal["binomial"] = "binomial"
    trials: int
    chance: AnyCurve

    def reach(self, lengths, min_length):
        return 0, self.trials

    def masses(self, amounts, lengths, min_length):
        return binom.pmf(amounts, self.trials, self.chance(lengths, min_length))

    def log_moment(self, orders, start, min_length):
        """Optional: it lets `bounds` prove an upper end without `max_length`."""
        low, high = self.chance.proved_extremes(start, min_length)
        chance = np.where(orders > 0, min(high, 1), low)
        return self.trials * np.log1p(chance * np.expm1(np.minimum(orders, 600)) + 1e-15)


class Bell(Curve):
    """A Gaussian bump, which neither rises nor falls throughout."""

    family: Literal["bell"] = "bell"
    height: float
    centre: float
    width: float

    def at(self, lengths, min_length):
        distance = np.minimum(np.abs(lengths - self.centre) / self.width, 100)
        return self.height * np.exp(-(distance**2))

    def turning_points(self):
        """Optional: without it the extremes are sampled, and no proof relies on them."""
        return (self.centre,)


class Dose(Schedule):
    """0 until `start`, then 1 at once, fading at the rate `clearance`."""

    family: Literal["dose"] = "dose"
    start: float
    clearance: float

    def at(self, times):
        return (times >= self.start) * np.exp(-self.clearance * np.abs(times - self.start))

    def extremes(self):
        return 0.0, 1.0

    def corners(self):
        return (self.start,)
