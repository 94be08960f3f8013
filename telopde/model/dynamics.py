"""A model evaluated: its probabilities and rates as checked arrays, and what kind of model it is.

A division treats each telomere of a daughter in this order, each step at the length left by the
one before, and no length goes below 0:

1. the end of the chromosome that its coin chose loses a draw from `overhang`;
2. with the probability of `abrupt_shortening`, it loses a draw from that law too;
3. with probability min(1, strength(t)·q(ℓ)), it gains a draw from `extension`.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction

import numpy as np
from numpy.typing import ArrayLike

from telopde.model.base import Floats, Integers
from telopde.model.curves import Constant, checked
from telopde.model.errors import InputError
from telopde.model.parameters import RATES, Model
from telopde.model.rates import CellRate, Rate, Term
from telopde.model.schedules import Schedule, factor

_STATISTICS: dict[str, Callable[..., Floats]] = {
    "shortest": np.min,
    "mean": np.mean,
    "longest": np.max,
}
_MOST_CYCLES = 1000


@dataclass(frozen=True)
class RateView:
    """One of the four rates: Σ over its terms of profile(cell) × factor(t)."""

    name: str
    terms: tuple[Term, ...]
    min_length: int

    @property
    def of_shortest_only(self) -> bool:
        return all(
            isinstance(term, Rate) and (term.of == "shortest" or isinstance(term.value, Constant))
            for term in self.terms
        )

    @property
    def same_for_all_cells(self) -> bool:
        return all(low == high for low, high in map(self.profile_extremes, self.terms))

    @property
    def constant(self) -> float | None:
        """The rate's value if it depends on neither the cell nor the time."""
        low, high = self.extremes()
        return low if low == high else None

    def profile_extremes(self, term: Term, start: int | None = None) -> tuple[float, float]:
        if isinstance(term, CellRate):
            return 0.0, term.bound
        if start is None:
            start = 0 if self.name == "inactive_death_rate" else self.min_length
        return term.value.extremes(start, self.min_length)

    def extremes(self, start: int | None = None) -> tuple[float, float]:
        """Bounds over all times, and over all cells (or those with no telomere below `start`)."""
        ends = np.zeros(2)
        for term in self.terms:
            timing = term.schedule.extremes() if term.schedule else (1.0, 1.0)
            ends += np.multiply(self.profile_extremes(term, start), timing)
        return float(ends[0]), float(ends[1])

    def factors(self, times: ArrayLike) -> Floats:
        """The schedules at these times, one row for each term."""
        return np.stack([factor(self.name, term.schedule, times) for term in self.terms])

    def profiles(self, shortest: ArrayLike) -> Floats:
        """One row for each term, of a rate that depends on the shortest telomere only."""
        assert self.of_shortest_only
        curves = [term.value for term in self.terms if isinstance(term, Rate)]
        return np.stack([checked(self.name, curve, shortest, self.min_length) for curve in curves])

    def cell_profiles(self, cells: Integers) -> Floats:
        """One row for each term, for cells of shape (count, K, 2)."""
        return np.stack([self._cell_profile(term, cells) for term in self.terms])

    def at_shortest(self, shortest: ArrayLike, time: float = 0.0) -> Floats:
        return np.tensordot(self.factors(time), self.profiles(shortest), 1)

    def at_cells(self, cells: Integers, time: float = 0.0) -> Floats:
        return self.factors(time) @ self.cell_profiles(cells)

    def _cell_profile(self, term: Term, cells: Integers) -> Floats:
        if isinstance(term, Rate):
            statistic = _STATISTICS[term.of](cells, axis=(1, 2))
            return checked(self.name, term.value, statistic, self.min_length)
        values = term(cells)
        wrong = np.flatnonzero(~((values >= 0) & (values <= term.bound)))
        if wrong.size:
            raise InputError(
                f"{self.name} is {values[wrong[0]]:g} at the cell "
                f"{cells[wrong[0]].tolist()!s:.80}; keep it within 0 and its bound {term.bound:g}"
            )
        return values


class Dynamics:
    """What the solvers ask of a model."""

    def __init__(self, model: Model) -> None:
        self.model = model
        self.rates = tuple(RateView(name, getattr(model, name), model.min_length) for name in RATES)
        self.division, self.senescence, self.death, self.inactive_death = self.rates
        timed = [term.schedule for rate in self.rates for term in rate.terms]
        self.schedules: list[Schedule] = [
            schedule
            for schedule in (*timed, model.telomerase_schedule)
            if schedule and len(set(schedule.extremes())) > 1
        ]

    def strength(self, times: ArrayLike) -> Floats:
        """The factor on q at these times."""
        return factor("telomerase", self.model.telomerase_schedule, times)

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

    @property
    def fixed_overhang(self) -> int | None:
        """ω, where it is one number."""
        if self.model.overhang.depends_on_length:
            return None
        low, high = self.model.overhang.reach(np.array([self.model.min_length]), 1)
        return low if low == high else None

    @property
    def has_telomerase(self) -> bool:
        """Whether a telomere can ever gain anything."""
        model = self.model
        if model.telomerase_schedule and model.telomerase_schedule.extremes()[1] == 0:
            return False
        if model.telomerase.extremes(0, model.min_length)[1] == 0:
            return False
        law = model.extension
        return law.depends_on_length or law.reach(np.array([model.min_length]), 1)[1] > 0

    @property
    def of_shortest_only(self) -> bool:
        return all(rate.of_shortest_only for rate in self.rates)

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
        return self._averaged(np.array([time]), np.ones(1))

    def averaged(self) -> Model:
        """The model with each schedule replaced by its mean over the common period."""
        assert self.period
        edges = np.union1d(self.breaks(0.0, self.period), np.linspace(0, self.period, 2001))
        nodes, weights = np.polynomial.legendre.leggauss(8)
        spans = np.diff(edges)[:, None] / 2
        times = edges[:-1, None] + spans * (nodes + 1)
        return self._averaged(times.ravel(), (spans * weights).ravel() / self.period)

    def _averaged(self, times: Floats, weights: Floats) -> Model:
        changes: dict[str, object] = {}
        if self.model.telomerase_schedule:
            changes["telomerase_schedule"] = _held(float(self.strength(times) @ weights))
        for rate in self.rates:
            changes[rate.name] = [
                type(term)(**{**dict(term), "schedule": _held(float(value))})
                if term.schedule
                else term
                for term, value in zip(rate.terms, rate.factors(times) @ weights, strict=True)
            ]
        return self.model.replace(**changes)


def _held(value: float) -> dict[str, object]:
    return {"family": "steps", "times": [0.0], "values": [value, value]}
