"""The flows of the minimum between *levels*, and the Markov chain that they define.

A level is a run of states. Level 0 is the state 0, and the top one has no upper end. The flows are
an array [generation, level, drop]: in proportion to the chance to be at the level, and that many
levels lower a generation later.
"""

import math
from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from telopde.model.base import Floats, Integers, log
from telopde.solvers.minimum.shortening import Shortening

_MOST_LEVELS, _MOST_DROPS = 600, 48
_LEAST_LOG = -500.0
_DEEPEST = 40.0
"""Paths are followed until they are exp(−this) as likely as being active in the last generation."""


class Levels(NamedTuple):
    width: int
    count: int
    drops: int

    @property
    def edges(self) -> Integers:
        """The least state of each level from 1."""
        return 1 + self.width * np.arange(self.count - 1)

    def of(self, states: Integers) -> Integers:
        return np.minimum((states + (self.width - 1)) // self.width, self.count - 1)


def work(shortening: Shortening, last: int) -> tuple[float, float]:
    """At most about the multiplications that the flows take, and the numbers that they hold."""
    states, reach, groups = shortening.states, shortening.reach + 1, len(shortening.copies)
    levels = min(states, _MOST_LEVELS)
    flows = last * levels * min(reach, _MOST_DROPS)
    multiplications = groups * (flows * (last + reach) + 2 * last * states * reach)
    return multiplications, 30 * flows + 2 * last * (groups * (states + reach) + levels * reach)


def _coin_counts(last: int) -> Floats:
    """[generation, a]: the chance that a chromosome's first end has made a of the losses."""
    chances = np.zeros((last + 1, last + 1))
    chances[0, 0] = 1.0
    for generation in range(last):
        chances[generation + 1] = np.convolve(chances[generation], [0.5, 0.5])[:-1]
    return chances


class ExactLaw:
    """Of the minimum in one generation or two, up to the generation `last`.

    `width` is that of a level, by default the least that leaves few of them.
    """

    def __init__(self, shortening: Shortening, last: int, width: int | None = None) -> None:
        self.shortening, self.last, self._coins = shortening, last, _coin_counts(last)
        self._ends = [
            (copies, *(shortening.after_losses(end, last) for end in ends))
            for copies, *ends in shortening.chromosomes
        ]
        every = np.arange(1, shortening.states)
        active = np.array([self.log_above(each, every[:1])[0] for each in range(last + 1)])
        self.log_active = active[active > _LEAST_LOG]
        """ln of the chance that M is active, in the generations where a sample can reach it."""
        self.least_log = float(self.log_active[-1]) - _DEEPEST
        top = int(
            np.count_nonzero(self.log_above(0, every) > active[active > -np.inf][-1] - _DEEPEST)
        )
        width = width or math.ceil(max(top / _MOST_LEVELS, shortening.reach / _MOST_DROPS))
        self.levels = Levels(width, 1 + math.ceil(top / width), 1 - shortening.reach // -width)

    def log_above(self, generation: int, states: Integers) -> Floats:
        """ln P(M ≥ state)."""
        coins, logs = self._coins[generation, : generation + 1], np.zeros(len(states))
        for copies, first, second in self._ends:
            both = first[: generation + 1, states] * second[generation::-1, states]
            logs += copies * log(coins @ both)
        return logs

    def start(self) -> Floats:
        """The chance of each level in generation 0."""
        above = np.exp(self.log_above(0, self.levels.edges))
        return np.maximum(-np.diff(above, prepend=1.0, append=0.0), 0.0)

    def flows(self) -> Floats:
        """From P(M ≥ x, next M ≥ x − drop), which is a product over the chromosomes."""
        (width, count, drops), loss = self.levels, self.shortening.loss
        edges = self.levels.edges
        # An end that is to lose must stand higher by what the loss takes beyond the drop.
        beyond = np.maximum(np.arange(len(loss))[:, None] - width * np.arange(drops), 0)
        margins = np.transpose([np.bincount(each, loss, len(loss)) for each in beyond.T])
        logs = np.zeros((self.last, count - 1, drops))
        for copies, *ends in self._ends:
            kept = [np.ascontiguousarray(end[:, edges].T) for end in ends]
            losing = [
                sliding_window_view(end, len(loss), axis=1)[:, edges].swapaxes(0, 1) @ margins
                for end in ends
            ]
            for generation, coins in enumerate(self._coins[:-1] / 2):
                chance = sum(
                    (coins[: generation + 1] * other[:, generation::-1])[:, None]
                    @ own[:, : generation + 1]
                    for own, other in zip(losing, kept[::-1], strict=True)
                )
                logs[generation] += copies * log(np.squeeze(chance, 1))
        above = np.exp(logs - np.maximum(logs[:, :1, -1:], -1e300))
        above[:, :-1] -= above[:, 1:, np.minimum(np.arange(1, drops + 1), drops - 1)]
        flows = np.maximum(np.diff(above, prepend=0.0), 0.0)
        return np.pad(flows, ((0, 0), (1, 0), (0, 0)))


class Chains:
    """Several side by side, from starts[chain, level] and each generation's flows[chain, ...]."""

    def __init__(self, starts: Floats, flows: Iterable[Floats]) -> None:
        self.starts, self._steps = starts, []
        for own in flows:
            # What the flows know nothing of stays where it is.
            own[..., 0] += ~own.any(axis=-1)
            own /= own.sum(axis=-1, keepdims=True)
            chain, level, drop = np.nonzero(own)
            sources = chain * own.shape[1] + level
            self._steps.append(
                (sources, sources - np.minimum(drop, level), own[chain, level, drop])
            )
        self.last = len(self._steps)

    def moved(self, generation: int, weights: Floats) -> Floats:
        """weights[type, chain, level] of the mothers, at the levels of their daughters."""
        sources, targets, chances = self._steps[generation]
        flat = weights.reshape(len(weights), -1)
        moved = [np.bincount(targets, each[sources] * chances, len(each)) for each in flat]
        return np.reshape(moved, weights.shape)
