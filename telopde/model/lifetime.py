"""How long an active cell waits, and for which event.

A cell's lengths are fixed from its birth to its division, so its events compete at rates that only
time can change. `Lifetime` holds the rates as functions. A solver says how it evaluates one, on
bins, cells or intervals, and gets `Hazards`: their values, and what follows from them.

A cell divides when its *progress*, ∫b dt since its birth, reaches a draw from the `Cycle`: a gamma
law of mean 1 and shape k. For a whole k that is k exponential *stages*, each left at the rate k·b.
A solver that goes by generations needs only `offspring` and `duration`, which hold for any k. One
that goes by time needs `advance`, `births` and `total`, which describe a stage.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from enum import IntEnum
from functools import cached_property

import numpy as np

from telopde.model.base import Floats
from telopde.model.rates import RateView


class Event(IntEnum):
    """What ends the life of an active cell."""

    DIVISION = 0
    SENESCENCE = 1
    DEATH = 2


@dataclass(frozen=True)
class Cycle:
    """The gamma law, of mean 1, of the progress at which a cell divides."""

    cv: float = 1.0

    @property
    def stages(self) -> int | None:
        """The shape, where it is a whole number."""
        whole = round(self.cv**-2)
        return whole if math.isclose(whole, self.cv**-2, rel_tol=1e-12) else None

    @property
    def shape(self) -> float:
        return self.stages or self.cv**-2

    @property
    def exponential(self) -> bool:
        return self.stages == 1

    @property
    def turnover(self) -> float:
        """Generations in the time 1/b, along the ancestry of a freely growing population."""
        return float(2 ** (1 / self.shape))

    @property
    def growth(self) -> float:
        """The rate of that growth, over b."""
        return self.shape * (self.turnover - 1)


@dataclass(frozen=True, eq=False)
class Hazards:
    """The rates b, s and d at some states, as arrays that broadcast."""

    division: Floats
    senescence: Floats
    death: Floats
    shape: float = 1
    """k, of the cycle."""

    @cached_property
    def advance(self) -> Floats:
        """The rate at which a cell completes a stage."""
        return self.division if self.shape == 1 else self.shape * self.division

    @cached_property
    def births(self) -> Floats:
        """The rate at which a cell in the last stage makes daughters."""
        return 2 * self.advance

    @cached_property
    def total(self) -> Floats:
        """The rate at which it leaves a stage, and at which its chance to be waiting decays."""
        return self.advance + self.senescence + self.death

    @property
    def removal(self) -> Floats:
        """The rate at which its life ends without daughters."""
        return self.senescence + self.death

    def split_total(self) -> tuple[float, Floats]:
        """The least `total`, and each state's excess over it."""
        # Each rate sheds its own minimum first, or a tiny s would be lost beside b.
        rates = self.advance, self.senescence, self.death
        excess = sum((rate - rate.min() for rate in rates), np.zeros(1))
        return float(sum(rate.min() for rate in rates) + excess.min()), excess - excess.min()

    def duration(self, discount: float = 0.0) -> Floats:
        """E ∫ exp(−discount·t) dt over a life. Times s, it is the chance of senescence."""
        if self.shape == 1:
            return self._gathered(1.0, discount)
        fading = self.removal + discount + 0 * self.division
        with np.errstate(all="ignore"):
            lasting = -np.expm1(-self.shape * np.log1p(fading / self.advance)) / fading
            lasting = np.where(fading == 0, 1 / self.division, lasting)
        return np.where(self.total + discount > 0, lasting, 0.0)

    def offspring(self, discount: float = 0.0) -> Floats:
        """F, the expected daughters of a newborn, each weighed by exp(−discount·t) at its birth."""
        if self.shape == 1:
            return self._gathered(self.births, discount)
        with np.errstate(over="ignore"):
            return 2 * self._gathered(self.advance, discount) ** self.shape

    def _gathered(self, rate: Floats | float, discount: float) -> Floats:
        """It is 0 for a cell that waits for ever, since nothing comes of it."""
        ending = self.total + discount
        with np.errstate(over="ignore"):
            return np.divide(rate, ending, out=np.zeros(ending.shape), where=ending > 0)


class Lifetime:
    """The competing events of an active cell. `rates` has one for each `Event`, in their order."""

    def __init__(
        self, division: RateView, senescence: RateView, death: RateView, cycle: Cycle
    ) -> None:
        self.rates, self.cycle = (division, senescence, death), cycle

    def hazards(self, evaluate: Callable[[RateView], Floats]) -> Hazards:
        division, senescence, death = map(evaluate, self.rates)
        return Hazards(division, senescence, death, self.cycle.shape)

    def extremes(self, start: int | None = None) -> Hazards:
        """The infima, then the suprema, over all times and the cells with no end below `start`."""
        return self.hazards(lambda rate: np.array(rate.extremes(start)))

    @cached_property
    def fastest_division(self) -> float:
        """‖b‖, which sets the scale of time."""
        return self.rates[Event.DIVISION].extremes()[1]

    @property
    def of_shortest_only(self) -> bool:
        return all(rate.of_shortest_only for rate in self.rates)

    def always_divides(self) -> bool | None:
        """Whether b is above 0 at every cell at time 0; None if that cannot be decided."""
        rate = self.rates[Event.DIVISION]
        terms = zip(rate.terms, rate.factors(0.0), strict=True)
        found = [term.positive(rate.min_length) for term, factor in terms if factor > 0]
        # Several terms may vanish at different cells.
        return True if any(found) else None if len(found) > 1 or None in found else False

    def favours_long_telomeres(self) -> bool:
        """Whether b is constant, and no other rate rises with the shortest telomere."""
        division, *others = self.rates
        falls = (t.falls_with_shortest(rate.min_length) for rate in others for t in rate.terms)
        return division.constant is not None and all(falls)
