"""Logarithms of q and of the tails of μ_f. A large k needs them far below the smallest float."""

import numpy as np

from telopde.model import Model
from telopde.model.base import Floats, Integers, log
from telopde.model.dynamics import Dynamics


class Telomerase:
    """q and μ_f, for a μ_f that is the same at every length."""

    def __init__(self, model: Model) -> None:
        self._curve, self._law, self._floor = model.telomerase, model.extension, model.min_length
        self._log_strength = log(Dynamics(model).strength(0.0))
        self.reach = self._law.full_reach(np.array([self._floor]), self._floor)[1]

    def log_chance(self, lengths: Integers | Floats) -> Floats:
        return np.minimum(self._curve.log(lengths, self._floor) + self._log_strength, 0.0)

    def log_highest_chance(self, start: int) -> float:
        """ln sup q from `start` on."""
        return float(self.log_chance(self._curve.landmarks(start)).max())

    def log_moment(self, order: float) -> float:
        """ln θ, where θ_α = E[exp(α·L)]."""
        return float(self._law.log_moment(np.array(order), self._floor, self._floor))

    def tail(self, amounts: Integers) -> Floats:
        """P(L ≥ amount)."""
        return self._law.tail(amounts, np.array([self._floor]), self._floor)
