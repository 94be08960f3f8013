"""A cell's life, as every solver and proof sees it.

**How long it waits, and for what.** An active cell waits for the first of some competing events:
`Dynamics.active`, in `lifetime`. A non-active cell only waits to be removed: `inactive_death`.

**What a division does.** It treats each telomere of a daughter in this order, each step at the
length left by the one before, and no length goes below 0:

1. the end of the chromosome that its coin chose loses a draw from `overhang`;
2. with the probability `breaking`, it loses a draw from the loss of `abrupt_shortening` too;
3. with the probability `lengthening`, min(1, strength(t)·q(ℓ)), it gains a draw from `extension`.

**When any of this changes.** `breaks`, `period` and `settles` join all the schedules.
"""

import math
from collections.abc import Callable
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from telopde.model.base import Floats, Integers
from telopde.model.curves import checked
from telopde.model.lifetime import Lifetime
from telopde.model.parameters import Model
from telopde.model.rates import RateView
from telopde.model.schedules import Schedule, factor, factor_extremes, integrals

_MOST_CYCLES = 1000


class Dynamics:
    """The life of the cells of one model."""

    def __init__(self, model: Model) -> None:
        def view(name: str, least_length: int = model.min_length) -> RateView:
            return RateView(name, getattr(model, name), model.min_length, least_length)

        self.model = model
        self.active = Lifetime(view("division_rate"), view("senescence_rate"), view("death_rate"))
        self.inactive_death = view("inactive_death_rate", 0)
        self.division, self.senescence, self.death = self.active.rates
        self.rates = (*self.active.rates, self.inactive_death)
        timed = [term.schedule for rate in self.rates for term in rate.terms]
        self.schedules: list[Schedule] = [
            schedule
            for schedule in (*timed, model.telomerase_schedule)
            if schedule and len(set(schedule.extremes())) > 1
        ]

    # How long a cell waits

    @property
    def of_shortest_only(self) -> bool:
        return all(rate.of_shortest_only for rate in self.rates)

    @property
    def symmetric(self) -> bool:
        """Whether the rates are known to ignore the order of the telomeres."""
        return all(term.symmetric for rate in self.rates for term in rate.terms)

    # What a division does

    def strength(self, times: ArrayLike) -> Floats:
        """The factor on q at these times."""
        return factor("telomerase", self.model.telomerase_schedule, times)

    @property
    def greatest_strength(self) -> float:
        return factor_extremes(self.model.telomerase_schedule)[1]

    def lengthening(self, lengths: ArrayLike, strength: float) -> Floats:
        """The probability that telomerase acts on each length."""
        values = checked("telomerase", self.model.telomerase, lengths, self.model.min_length)
        return np.minimum(strength * values, 1.0)

    def breaking(self, lengths: ArrayLike) -> Floats:
        """The probability of abrupt shortening at each length."""
        abrupt = self.model.abrupt_shortening
        if abrupt is None:
            return np.zeros(np.shape(lengths))
        values = checked("abrupt_shortening", abrupt.probability, lengths, self.model.min_length)
        return np.minimum(values, 1.0)

    def least_after_losses(self, lengths: Integers) -> int:
        """A lower bound on what steps 1 and 2 leave of these active lengths."""
        model = self.model
        if model.abrupt_shortening:
            return 0
        return max(model.min_length - model.overhang.reach(lengths, model.min_length)[1], 0)

    @property
    def fixed_overhang(self) -> int | None:
        """ω, where it is one number."""
        if self.model.overhang.depends_on_length:
            return None
        floor = self.model.min_length
        low, high = self.model.overhang.reach(np.array([floor]), floor)
        return low if low == high else None

    @property
    def has_telomerase(self) -> bool:
        """Whether a telomere can ever gain anything."""
        model = self.model
        if self.greatest_strength == 0 or model.telomerase.extremes(0, model.min_length)[1] == 0:
            return False
        law, floor = model.extension, model.min_length
        return law.depends_on_length or law.reach(np.array([floor]), floor)[1] > 0

    # When anything changes

    @property
    def varies_in_time(self) -> bool:
        return bool(self.schedules)

    @property
    def stepwise(self) -> bool:
        """Whether everything is constant between consecutive `breaks`."""
        return all(schedule.stepwise for schedule in self.schedules)

    @property
    def settles(self) -> float:
        """The time from which nothing changes; infinite if there is none."""
        return max((schedule.settles() for schedule in self.schedules), default=0.0)

    @property
    def period(self) -> float | None:
        """The common period of all that varies, if there is one within 1,000 cycles."""
        periods = [schedule.period for schedule in self.schedules if schedule.period]
        if not periods or len(periods) < len(self.schedules):
            return None
        longest, cycles = max(periods), 1
        for period in periods:
            ratio = Fraction(longest / period).limit_denominator(_MOST_CYCLES)
            if not math.isclose(ratio, longest / period, rel_tol=1e-12):
                return None
            cycles = math.lcm(cycles, ratio.denominator)
        return longest * cycles if cycles <= _MOST_CYCLES else None

    def breaks(self, start: float, end: float) -> Floats:
        """`start`, the times between at which anything jumps or has a corner, and `end`."""
        inner = [schedule.breaks(start, end) for schedule in self.schedules]
        return np.unique(np.concatenate([[start, end], *inner]))

    def frozen(self, time: float) -> Model:
        """The model that keeps for ever the rates and the telomerase of this time."""
        return self._steady(lambda factors: factors(np.array(time)))

    def averaged(self) -> Model:
        """The model with each schedule replaced by its mean over the common period."""
        period = self.period
        assert period
        edges = np.union1d(self.breaks(0.0, period), np.linspace(0, period, 2001))
        return self._steady(lambda factors: integrals(factors, edges, 8).sum(axis=-1) / period)

    def _steady(self, summary: Callable[[Callable[[Floats], Floats]], Floats]) -> Model:
        """The model with each schedule held at the number that `summary` makes of it."""
        changes: dict[str, object] = {}
        if self.model.telomerase_schedule:
            changes["telomerase_schedule"] = _held(float(summary(self.strength)))
        for rate in self.rates:
            changes[rate.name] = [
                type(term)(**{**dict(term), "schedule": _held(float(value))})
                if term.schedule
                else term
                for term, value in zip(rate.terms, summary(rate.factors), strict=True)
            ]
        return self.model.replace(**changes)


def _held(value: float) -> dict[str, object]:
    return {"family": "steps", "times": [0.0], "values": [value, value]}
