"""The start and the losses of a model without telomerase: all that the law of the minimum needs.

A *state* numbers the active lengths that can occur, from 0.
"""

import math
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from telopde.model.base import Floats, Integers, log
from telopde.model.starts import Telomere, merged
from telopde.model.type_graph import TypeGraph
from telopde.solvers.mixture.shells import tails

_MOST_REACH, _RAREST_LOSS, _MOST_PROBES = 20_000, 1e-12, 250


class Chromosomes(NamedTuple):
    """Like ones. Each end, or one for both, has its law [losses made, state]."""

    copies: int
    ends: list[Floats]


def covers(graph: TypeGraph) -> bool:
    """Whether lengths only fall, by one law for all, and the rates see only the minimum."""
    divider = graph.dividing[0].model
    floor = divider.min_length
    return (
        all(rate.of_shortest_only for rate in graph.active_rates)
        and not (graph.varies_in_time or graph.has_telomerase or divider.abrupt_shortening)
        and len(set(graph.divides_like)) == 1
        and not divider.overhang.depends_on_length
        and 0 < divider.overhang.reach(np.array([floor]), floor)[1] <= _MOST_REACH
        and floor > 0
    )


class Shortening:
    """Up to the generation `last`. Equal ones have the same law of the minimum."""

    def __init__(self, graph: TypeGraph, last: int) -> None:
        model, self.last = graph.dividing[0].model, last
        self.groups, floor = merged(model.initial.groups(model.chromosomes)), model.min_length
        amounts, (chances,) = model.overhang.pmf([floor], floor)
        kept = (chances > 0) & (tails(chances) > _RAREST_LOSS)
        amounts, chances = amounts[kept], chances[kept] / math.fsum(chances[kept])
        ends = [end for group in self.groups for end in (group.p, group.q)]
        starts = np.concatenate([end.lengths for end in ends])
        self._unit = max(int(np.gcd.reduce(np.append(starts - starts[0], amounts))), 1)
        self._least = floor + int(starts[0] - floor) % self._unit
        self.count, self.drawn = model.chromosomes, len(starts) > len(ends)
        self.longest = int(starts.max())
        self.states = (self.longest - self._least) // self._unit + 1
        self.loss: Floats = np.bincount(amounts // self._unit, chances).astype(np.float64)
        """The chance to lose each number of states."""
        self.mean_loss = float(self.loss @ np.arange(len(self.loss)))
        self.fixed_loss = (len(self.loss) - 1) * (len(amounts) == 1)
        """In states; 0 for a random one."""
        self.step = math.sqrt(2 * chances @ amounts**2 - (chances @ amounts) ** 2) / self._unit
        """Twice the standard deviation of a telomere's change in a division: ω, if it is fixed."""
        arrays = amounts, chances, *(array for end in ends for array in end)
        copies = [group.copies for group in self.groups]
        self._key = (last, floor, *copies, *(array.tobytes() for array in arrays))

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Shortening) and self._key == other._key

    def __hash__(self) -> int:
        return hash(self._key)

    def is_within(self, multiplications: float, memory: float) -> bool:
        """Whether the laws, and `log_above` at a few hundred states, can be had."""
        numbers = (self.last + 1) * (self.states + len(self.loss)) * len(self.groups)
        work = numbers * 2 * np.count_nonzero(self.loss) + 2000 * self.last**2 * len(self.groups)
        return bool(work <= multiplications and 64 * numbers + 8 * self.last**2 <= memory)

    def lengths(self, states: Integers) -> Integers:
        return self._least + self._unit * states

    @cached_property
    def chromosomes(self) -> list[Chromosomes]:
        def laws(end: Telomere) -> Floats:
            rows = np.zeros((self.last + 1, self.states + len(self.loss) - 1))
            rows[0, (end.lengths - self._least) // self._unit] = end.probabilities
            if self.fixed_loss:
                padded = np.pad(rows[0], (0, self.fixed_loss * self.last))
                return sliding_window_view(padded, self.states)[:: self.fixed_loss][: len(rows)]
            for row, following in pairwise(rows):
                following[: self.states] = np.correlate(row, self.loss)
            return rows[:, : self.states]

        def distinct(p: Telomere, q: Telomere) -> list[Telomere]:
            return [p] if all(map(np.array_equal, p, q)) else [p, q]

        return [Chromosomes(n, [laws(end) for end in distinct(p, q)]) for n, p, q in self.groups]

    @cached_property
    def coins(self) -> Floats:
        """[generation, a]: the chance that a chromosome's first end has made a of the losses."""
        chances = np.zeros((self.last + 1, self.last + 1))
        chances[0, 0] = 1.0
        for row, following in pairwise(chances):
            following[:] = np.convolve(row, [0.5, 0.5])[:-1]
        return chances

    def log_above(self, states: Integers, last: int | None = None) -> Floats:
        """[generation, state]: ln of the chance that no telomere is under it."""
        coins = self.coins if last is None else self.coins[: last + 1]
        logs = np.zeros((len(coins), len(states)))
        for copies, ends in self.chromosomes:
            above = [tails(end[: len(coins)], 1)[:, states] for end in ends]
            first, second = above[0], above[-1]
            for done, own in enumerate(coins):
                logs[done] += copies * log(own[: done + 1] @ (first[: done + 1] * second[done::-1]))
        return logs

    def log_active(self) -> Floats:
        return self.log_above(np.zeros(1, np.int64))[:, 0]

    def counts(self, least_log: float) -> Integers:
        """For each generation, the states past which the minimum is less likely than exp(this)."""
        stride = 1 + self.states // _MOST_PROBES
        likely = self.log_above(np.arange(0, self.states, stride)) > least_log
        return np.minimum(stride * np.count_nonzero(likely, axis=1), self.states)
