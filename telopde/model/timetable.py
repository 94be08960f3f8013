"""When anything in a model changes, and the models in which nothing does."""

import math
from collections.abc import Callable, Iterable
from fractions import Fraction
from typing import Any

import numpy as np

from telopde.model.base import Floats, Part
from telopde.model.parameters import RATES, Model
from telopde.model.rates import RateView
from telopde.model.schedules import Schedule, Steps, factor, integrals

_MOST_CYCLES = 1000


class Timetable:
    """Joins the schedules of some rates, and of telomerase."""

    def __init__(
        self, model: Model, rates: Iterable[RateView], telomerase: Iterable[Schedule | None]
    ) -> None:
        self.model, self._rates = model, tuple(rates)
        timed = [term.schedule for rate in self._rates for term in rate.terms]
        self.schedules: list[Schedule] = [
            schedule
            for schedule in (*timed, *telomerase)
            if schedule and len(set(schedule.extremes())) > 1
        ]

    @property
    def of_shortest_only(self) -> bool:
        return all(rate.of_shortest_only for rate in self._rates)

    @property
    def symmetric(self) -> bool:
        """Whether the rates are known to ignore the order of the telomeres."""
        return all(term.symmetric for rate in self._rates for term in rate.terms)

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

        def held(name: str, schedule: Schedule) -> Steps:
            value = float(summary(lambda times: factor(name, schedule, times)))
            return Steps(times=(0.0,), values=(value, value))

        def rate(name: str, terms: Iterable[Any]) -> list[Part]:
            return [
                type(term)(**dict(term) | {"schedule": held(name, term.schedule)})
                if term.schedule
                else term
                for term in terms
            ]

        def changes(part: Part) -> dict[str, Any]:
            own = dict(part)
            found: dict[str, Any] = {name: rate(name, own[name]) for name in RATES if own[name]}
            if own["telomerase_schedule"]:
                found["telomerase_schedule"] = held("telomerase", own["telomerase_schedule"])
            if own.get("switches"):
                found["switches"] = {to: rate(to, terms) for to, terms in own["switches"].items()}
            if own.get("types"):
                found["types"] = {
                    name: dict(each) | changes(each) for name, each in own["types"].items()
                }
            return found

        return self.model.replace(**changes(self.model))
