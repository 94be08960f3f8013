"""A cell's progress through its cycle, ∫b dt, and the time at which that reaches a draw."""

import math

import numpy as np

from telopde.model import TooLargeError
from telopde.model.base import Floats
from telopde.model.rates import RateView
from telopde.model.schedules import Schedule, factor, integrals

_PANELS, _MOST_KNOTS = 256, 2**20
_HALVINGS, _DOUBLINGS = 40, 100


class _Integral:
    """Of one schedule from time 0. It is linear between knots, and so exact for steps."""

    def __init__(self, name: str, schedule: Schedule, fastest: float) -> None:
        self._name, self._schedule, self._fastest = name, schedule, fastest
        self._tables: dict[float, tuple[Floats, Floats]] = {}

    def __call__(self, times: Floats) -> Floats:
        period, settles = self._schedule.period, self._schedule.settles()
        if period:
            knots, values = self._table(period)
            cycles, within = np.divmod(times, period)
            return cycles * values[-1] + np.interp(within, knots, values)
        if settles < math.inf:
            last = factor(self._name, self._schedule, settles)
            return np.interp(times, *self._table(settles)) + last * np.maximum(times - settles, 0)
        span = 2.0 ** math.ceil(math.log2(times.max(initial=1 / self._fastest)))
        if span * self._fastest * _PANELS > 4 * _MOST_KNOTS:
            raise TooLargeError(
                f"the schedule of {self._name} would have to be integrated to t = {span:g}; "
                "give it a period or an end"
            )
        return np.interp(times, *self._table(span))

    def _table(self, span: float) -> tuple[Floats, Floats]:
        if span not in self._tables:
            knots = np.union1d([0.0, span], self._schedule.breaks(0.0, span))
            if span and not self._schedule.stepwise:
                parts = _PANELS * max(np.diff(knots).max() * self._fastest, 4)
                parts = math.ceil(min(parts, 4 * _MOST_KNOTS / len(knots)))
                places = np.arange((len(knots) - 1) * parts + 1) / parts
                knots = np.interp(places, np.arange(len(knots)), knots)
            panels = integrals(lambda times: factor(self._name, self._schedule, times), knots, 3)
            self._tables[span] = knots, np.append(0.0, panels.cumsum())
        return self._tables[span]


class Progress:
    """Each method takes the `profiles` of the division rate: a row for each term, by cell."""

    def __init__(self, rate: RateView) -> None:
        fastest = rate.extremes()[1]
        low, self._highest = rate.factor_extremes()
        self._integrals = {
            index: _Integral(rate.name, term.schedule, fastest)
            for index, term in enumerate(rate.terms)
            if term.schedule and low[index] < self._highest[index] and fastest
        }
        self._steady = self._highest.copy()
        self._steady[list(self._integrals)] = 0.0

    def at(self, profiles: Floats, times: Floats) -> Floats:
        """Since time 0."""
        varying = (profiles[index] * integral(times) for index, integral in self._integrals.items())
        return sum(varying, (self._steady @ profiles) * times)

    def reaches(self, profiles: Floats, starts: Floats, amounts: Floats, until: float) -> Floats:
        """When each cell has gained its amount since its start; infinite if not by `until`."""
        bounds = self._highest @ profiles
        with np.errstate(over="ignore"):
            waits = np.divide(amounts, bounds, out=np.full(len(starts), np.inf), where=bounds > 0)
        if self._integrals:
            open_ = np.flatnonzero(starts + waits < until)
            waits[open_] = self._search(
                profiles[:, open_], starts[open_], amounts[open_], waits[open_], until
            )
        return np.where(starts + waits < until, starts + waits, np.inf)

    def _search(
        self, profiles: Floats, starts: Floats, amounts: Floats, least: Floats, until: float
    ) -> Floats:
        targets = self.at(profiles, starts) + amounts
        low, high, short = least.copy(), 2 * least, np.arange(len(starts))
        for _ in range(_DOUBLINGS):
            ends = np.minimum(starts[short] + high[short], until)
            behind = self.at(profiles[:, short], ends) < targets[short]
            high[short[behind & (ends == until)]] = np.inf
            short = short[behind & (ends < until)]
            if not short.size:
                break
            low[short], high[short] = high[short], 2 * high[short]
        high[short] = np.inf
        never = np.isinf(high)
        high[never] = low[never] = 0.0
        for _ in range(_HALVINGS):
            middle = (low + high) / 2
            behind = self.at(profiles, np.minimum(starts + middle, until)) < targets
            low, high = np.where(behind, middle, low), np.where(behind, high, middle)
        return np.where(never, np.inf, high)
