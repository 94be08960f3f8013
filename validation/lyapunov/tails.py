"""Logarithms of q and of the tails of μ_f. A large k needs them far below the smallest float."""

import math

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import pdtr, pdtrc

from telopde.model import Exponential, Geometric, Halving, Logistic, Model, Poisson
from telopde.model.base import Floats, Integers
from telopde.model.dynamics import Dynamics
from telopde.validation.bounds.draws import log_moment, masses, span


def _log(values: ArrayLike) -> Floats:
    with np.errstate(divide="ignore"):
        return np.asarray(np.log(values))


class Telomerase:
    """q and μ_f, for a μ_f that is the same at every length."""

    def __init__(self, model: Model) -> None:
        self._model, self._dynamics = model, Dynamics(model)
        self._strength = float(self._dynamics.strength(0.0))
        self._law, self._anywhere = model.extension, np.array([model.min_length])
        self.reach = span(self._law, self._anywhere, model.min_length)[1]

    def _log_decay(self, lengths: Floats) -> Floats | None:
        """ln q for the families that decay exponentially, uncapped."""
        above = lengths - self._model.min_length
        match self._model.telomerase:
            case Halving(value=value, halving_length=length):
                logs = _log(value) - above * math.log(2) / (length or self._model.min_length)
            case Exponential(value=value, scale=scale) if scale:
                logs = _log(value) - above / scale
            case Logistic(short=short, long=0, midpoint=midpoint, width=width):
                logs = _log(short) - np.logaddexp(0.0, (lengths - midpoint) / width)
            case _:
                return None
        return logs + _log(self._strength)

    def log_chance(self, lengths: Integers) -> Floats:
        logs = self._log_decay(lengths.astype(np.float64))
        if logs is None:
            return _log(self._dynamics.lengthening(lengths, self._strength))
        return np.minimum(logs, 0.0)

    def log_highest_chance(self, start: int) -> float:
        """ln sup q from `start` on."""
        logs = self._log_decay(np.array(float(start)))
        if logs is None:
            highest = self._model.telomerase.extremes(start, self._model.min_length)[1]
            logs = _log(self._strength * highest)
        return min(float(logs), 0.0)

    def log_moment(self, orders: Floats | float) -> Floats:
        """ln θ, where θ_α = E[exp(α·L)]."""
        return log_moment(self._law, orders, self._model.min_length, self._model.min_length)

    def _mean(self) -> float:
        assert isinstance(self._law, Geometric | Poisson)
        return float(self._law.mean(0, self._model.min_length))

    def onward(self, amounts: Integers) -> Floats:
        """P(L ≥ amount)."""
        return masses(self._law, amounts, self._anywhere, self._model.min_length, onward=True)[0]

    def log_onward(self, amount: int) -> float:
        if isinstance(self._law, Geometric) and self.reach:
            return -max(amount, 0) * math.log1p(1 / self._mean())
        if isinstance(self._law, Poisson) and amount >= self.reach > 0:
            return amount * (1 + math.log(self._mean() / amount)) - self._mean()  # Chernoff
        return float(_log(self.onward(np.array([max(amount, 0)]))[0]))

    def log_excess(self, alpha: float, count: int) -> Floats:
        """ln E[exp(α·(L − d)₊)] for d = 0, ..., count − 1."""
        gaps, log_theta = np.arange(count), self.log_moment(alpha)
        if isinstance(self._law, Geometric) and self.reach:
            logs = -gaps * math.log1p(1 / self._mean())
            return np.logaddexp(_log(-np.expm1(logs)), logs + log_theta)
        if isinstance(self._law, Poisson):
            tilted = self._mean() * math.exp(min(alpha, 600))
            past = log_theta - alpha * gaps + _log(pdtrc(gaps, tilted))
            return np.logaddexp(_log(pdtr(gaps, self._mean())), past)
        amounts = np.arange(max(self.reach + 1, count))
        weights = masses(self._law, amounts, self._anywhere, self._model.min_length)[0]
        past = np.logaddexp.accumulate((_log(weights) + alpha * amounts)[::-1])[::-1]
        before = np.append(0.0, np.cumsum(weights)[:-1])
        return np.logaddexp(_log(before), past - alpha * amounts)[:count]
