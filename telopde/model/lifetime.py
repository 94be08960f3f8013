"""How long an active cell waits, and for which event.

A cell's lengths are fixed from its birth to its division, so its events compete at rates that only
time can change. `Lifetime` holds the rates as functions. A solver says how it evaluates one, on
bins, cells or intervals, and gets `Hazards`: their values, and what follows from them.

A solver that goes by generations needs only `offspring` and `duration`, which have a meaning for
any law of the cycle time. One that goes by time needs `births` and `total`, which rest on the waits
being exponential.
"""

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


@dataclass(frozen=True, eq=False)
class Hazards:
    """The rates b, s and d at some states, as arrays that broadcast."""

    division: Floats
    senescence: Floats
    death: Floats

    @cached_property
    def births(self) -> Floats:
        """The rate at which a cell makes daughters."""
        return 2 * self.division

    @cached_property
    def total(self) -> Floats:
        """The rate at which its life ends."""
        return self.division + self.senescence + self.death

    @property
    def removal(self) -> Floats:
        """The rate at which its life ends without daughters."""
        return self.senescence + self.death

    def split_total(self) -> tuple[float, Floats]:
        """The least `total`, and each state's excess over it."""
        # Each rate sheds its own minimum first, or a tiny s would be lost beside b.
        rates = self.division, self.senescence, self.death
        excess = sum((rate - rate.min() for rate in rates), np.zeros(1))
        return float(sum(rate.min() for rate in rates) + excess.min()), excess - excess.min()

    def duration(self, discount: float = 0.0) -> Floats:
        """E ∫ exp(−discount·t) dt over a life. Times s, it is the chance of senescence."""
        return self._gathered(1.0, discount)

    def offspring(self, discount: float = 0.0) -> Floats:
        """F, the expected daughters of a newborn, each weighed by exp(−discount·t) at its birth."""
        return self._gathered(self.births, discount)

    def _gathered(self, rate: Floats | float, discount: float) -> Floats:
        """It is 0 for a cell that waits for ever, since nothing comes of it."""
        ending = self.total + discount
        with np.errstate(over="ignore"):
            return np.divide(rate, ending, out=np.zeros(ending.shape), where=ending > 0)


class Lifetime:
    """The competing events of an active cell. `rates` has one for each `Event`, in their order."""

    def __init__(self, division: RateView, senescence: RateView, death: RateView) -> None:
        self.rates = (division, senescence, death)

    def hazards(self, evaluate: Callable[[RateView], Floats]) -> Hazards:
        return Hazards(*map(evaluate, self.rates))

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
