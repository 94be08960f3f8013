"""The lives of newborn cells, drawn from the model's definition.

A cell draws the progress at which it will divide. Senescence, death and switches compete with that
at their rates, and a switch starts a new *spell* in another type, with the progress kept. An
exponential cycle needs no draw, since division is then one more rate.
"""

import math
from collections.abc import Callable
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import NDArray

from telopde.model import TooLargeError
from telopde.model.base import Floats, Integers
from telopde.model.lifetime import Event
from telopde.model.rates import RateView
from telopde.model.type_graph import TypeGraph
from telopde.solvers.particles.progress import Progress
from telopde.solvers.particles.type_changes import BIRTH, type_changes
from telopde.solvers.particles.waiting import NO_EVENT, next_events

Profiles = Callable[[RateView, Integers], Floats]
"""The profiles of a rate at the cells in these places."""
OnSpell = Callable[[int, Integers, Floats, Floats], None]
"""Told a type, the places of some cells, and when they entered and left that type."""
_MOST_SPELLS = 20_000


class Ends(NamedTuple):
    times: Floats
    """Infinite for a life that does not end."""
    causes: Integers
    """An `Event`, or `NO_EVENT`."""
    types: Integers
    factors: Floats
    """On the weight; 1 unless rare changes of type are favoured."""


class Lives:
    def __init__(self, graph: TypeGraph, *, favour: bool = False) -> None:
        self._graph = graph
        self._progress = [Progress(each.active.rates[Event.DIVISION]) for each in graph.each]
        least = [each.active.extremes() for each in graph.each]
        self._changes = [
            type_changes(graph, own, float(each.division[0] + each.removal[0]) if favour else None)
            for own, each in enumerate(least)
        ]

    def draw(
        self,
        profiles: Profiles,
        types: Integers,
        births: Floats,
        generator: Generator,
        *,
        until: float = math.inf,
        on_spell: OnSpell = lambda *_: None,
    ) -> Ends:
        """Each life to its end, or to the time `until`."""
        cycle, count = self._graph.cycle, len(births)
        ends = Ends(births.copy(), np.full(count, NO_EVENT), types.copy(), np.ones(count))
        left = None if cycle.exponential else generator.gamma(cycle.shape, 1 / cycle.shape, count)
        living = np.arange(count)
        for _ in range(_MOST_SPELLS):
            held = ends.types[living]
            for own in np.flatnonzero(np.bincount(held)).tolist():
                places = living[held == own]
                starts = ends.times[places]
                self._spell(own, profiles, places, ends, left, generator, until)
                on_spell(own, places, starts, ends.times[places])
            living = living[ends.causes[living] >= len(Event)]
            if until == math.inf and living.size:
                idle = self._idle[ends.types[living]] & (ends.times[living] >= self._steady_from)
                ends.times[living[idle]], ends.causes[living[idle]] = np.inf, NO_EVENT
                living = living[~idle]
            if not living.size:
                return ends
        raise TooLargeError(
            f"a cell switches its type more than {_MOST_SPELLS:,} times in one life, too often to "
            "draw each switch; slow the switches, or use a deterministic method"
        )

    def daughter_types(self, mothers: Integers, generator: Generator) -> tuple[Integers, Floats]:
        """The type of one daughter for each mother's type, and the factors on the weights."""
        types, factors = mothers.copy(), np.ones(len(mothers))
        for own, changes in enumerate(self._changes):
            places = np.flatnonzero(mothers == own)
            types[places], factors[places] = changes.draw(np.full(len(places), BIRTH), generator)
        return types, factors

    def _spell(
        self,
        own: int,
        profiles: Profiles,
        places: Integers,
        ends: Ends,
        left: Floats | None,
        generator: Generator,
        until: float,
    ) -> None:
        """Bring the cells of one type to their next event. Switches follow the `Event`s."""
        changes, progress, starts = self._changes[own], self._progress[own], ends.times[places]
        rates = [*self._graph.each[own].active.rates, *changes.switches]
        offers = [1.0] * len(Event) + changes.offers.tolist()
        found = [profiles(rate, places) * offer for rate, offer in zip(rates, offers, strict=True)]
        division, due = found[Event.DIVISION], np.full(len(places), np.inf)
        if left is not None:
            due = progress.reaches(division, starts, left[places], until)
            found[Event.DIVISION] = np.zeros_like(division)
        times, causes, _ = next_events(
            rates,
            found,
            starts,
            generator,
            until=np.minimum(due, until),
            settles=self._graph.settles if until == math.inf else math.inf,
        )
        times = np.where(causes == NO_EVENT, due, times)
        causes[(causes == NO_EVENT) & (due < np.inf)] = Event.DIVISION
        ends.times[places], ends.causes[places] = times, causes
        switched = causes >= len(Event)
        if switched.any():
            moved, rows = places[switched], causes[switched] - len(Event) + 1
            ends.types[moved], factors = changes.draw(rows, generator)
            ends.factors[moved] *= factors
            if left is not None:
                before, after = (
                    progress.at(division[:, switched], each[switched]) for each in (starts, times)
                )
                left[moved] = np.maximum(left[moved] - (after - before), 0.0)

    @property
    def _steady_from(self) -> float:
        return self._graph.settles if self._graph.settles < math.inf else 0.0

    @cached_property
    def _idle(self) -> NDArray[np.bool_]:
        """The types among which a cell in the end switches for ever, and does nothing else."""
        graph = self._graph
        late = TypeGraph(graph.frozen(graph.settles)) if self._steady_from else graph
        ending = np.array([each.active.extremes().total[1] > 0 for each in late.each])
        return np.asarray(~(late.leads_to & (ending | ~late.leads_to.T)).any(axis=1))
