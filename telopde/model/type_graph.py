"""The types of a model: how each lives, and the ways that lead from one to another.

An active cell of type i switches to type j at a rate, and keeps its lengths and its progress. At a
division, which is that of the mother's type, each daughter draws her type on her own. A cell that
turns non-active keeps its type, or the one that it drew at birth, and has that type's d_na.

A model without types is a graph of one type, which has no name.
"""

from functools import cached_property
from itertools import compress
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telopde.model.cell_types import CellType
from telopde.model.dynamics import Dynamics
from telopde.model.errors import UnsupportedError
from telopde.model.lifetime import Cycle
from telopde.model.parameters import Model
from telopde.model.rates import RateView
from telopde.model.timetable import Timetable

_OF_A_DIVISION = ("overhang", "abrupt_shortening", "telomerase", "telomerase_schedule", "extension")


class Switch(NamedTuple):
    source: int
    target: int
    rate: RateView


class TypeGraph(Timetable):
    """Types are numbered in the model's order."""

    def __init__(self, model: Model) -> None:
        types, floor = model.types or {}, model.min_length
        self.names = tuple(types)
        self.each = tuple(Dynamics(model.of_type(name)) for name in types) or (Dynamics(model),)
        self.cycle = Cycle(model.cycle_cv)
        self.start = self.names.index(str(model.initial_type)) if types else 0
        self.daughters = np.eye(len(self.each))
        """[mother's type, daughter's type]: the chance."""
        self.switches: list[Switch] = []
        for source, (name, own) in enumerate(types.items()):
            if own.daughters:
                chances = np.array([own.daughters.get(other, 0.0) for other in types])
                self.daughters[source] = chances / chances.sum()
            for other, terms in (own.switches or {}).items():
                rate = RateView(f"types.{name}.switches.{other}", terms, floor, floor)  # type: ignore[arg-type]
                self.switches.append(Switch(source, self.names.index(other), rate))
        self.active_rates = [rate for each in self.each for rate in each.active.rates]
        self.active_rates += [switch.rate for switch in self.switches]
        self.rates = [*self.active_rates, *(each.inactive_death for each in self.each)]
        super().__init__(model, self.rates, (each.model.telomerase_schedule for each in self.each))

    def __len__(self) -> int:
        return len(self.each)

    @property
    def fastest_division(self) -> float:
        return max(each.active.fastest_division for each in self.each)

    @property
    def switching(self) -> float:
        """A bound on the rate at which any cell switches."""
        return sum(switch.rate.extremes()[1] for switch in self.switches)

    @property
    def fastest_leaving(self) -> float:
        """A bound on the rate at which a cell that can divide leaves its stage or its type."""
        stages = max(each.active.extremes().total[1] for each in self.dividing)
        return float(stages + self.switching)

    @cached_property
    def dividing(self) -> list[Dynamics]:
        """The types that can divide; the first type if none can."""
        return [each for each in self.each if each.active.fastest_division] or [self.each[0]]

    @property
    def has_telomerase(self) -> bool:
        return any(each.has_telomerase for each in self.dividing)

    @property
    def fixed_overhangs(self) -> list[int]:
        """ω of each type that divides; empty unless each is one number."""
        found = [each.fixed_overhang or 0 for each in self.dividing]
        return found if all(found) else []

    @property
    def breaks_abruptly(self) -> bool:
        return any(each.model.abrupt_shortening for each in self.dividing)

    @cached_property
    def divides_like(self) -> list[int]:
        """For each type, the first one whose division does the same to the telomeres."""

        def division(dynamics: Dynamics) -> list[object]:
            parts = _OF_A_DIVISION if dynamics.has_telomerase else _OF_A_DIVISION[:2]
            return [getattr(dynamics.model, name) for name in parts]

        found = [
            division(each if each in self.dividing else self.dividing[0]) for each in self.each
        ]
        held = [
            own if each in self.dividing else None
            for own, each in zip(found, self.each, strict=True)
        ]
        return [held.index(own) for own in found]

    @cached_property
    def leads_to(self) -> NDArray[np.bool_]:
        """[i, j]: whether a cell of type i is of type j, or can have it or descendants that do."""
        divides = np.array([each.active.fastest_division > 0 for each in self.each])
        ways = np.eye(len(self), dtype=np.bool_) | ((self.daughters > 0) & divides[:, None])
        for source, target, rate in self.switches:
            ways[source, target] |= rate.extremes()[1] > 0
        return np.linalg.matrix_power(ways, len(self))

    @property
    def reached(self) -> list[Dynamics]:
        """The types that the start leads to."""
        return list(compress(self.each, self.leads_to[self.start]))

    @property
    def classes(self) -> list[tuple[int, ...]]:
        """The sets of types that lead to each other, of those that the start leads to.

        None leads to one before it.
        """
        both = (self.leads_to & self.leads_to.T)[self.leads_to[self.start]]
        found = {tuple(np.flatnonzero(row).tolist()) for row in both}
        return sorted(found, key=lambda own: (-self.leads_to[own[0]].sum(), own))

    def start_note(self) -> tuple[str, ...]:
        """For a growth rate: what to say where it may depend on the type of the start."""
        if self.leads_to.all():
            return ()
        source, target = (self.names[each] for each in np.argwhere(~self.leads_to)[0])
        return (
            f"{target} cannot be reached from {source}, so λ0 may depend on the starting type; "
            f"this is that of {self.names[self.start]}",
        )

    def without_inactive_deaths(self) -> Model:
        types = self.model.types and {
            name: CellType(**dict(each) | {"inactive_death_rate": None})
            for name, each in self.model.types.items()
        }
        return self.model.replace(inactive_death_rate=0, types=types)

    def require_paper_life(self, what: str, reason: str) -> None:
        """Refuse types, and cycles that are not exponential."""
        if self.names:
            raise UnsupportedError(f"{what} does not cover cell types: {reason}; remove the types")
        if not self.cycle.exponential:
            raise UnsupportedError(
                f"{what} does not cover cycle_cv = {self.cycle.cv:g}: {reason}; set cycle_cv to 1"
            )
