"""The exact chain, corrected by a sample.

What is estimated is each generation's *odds*: ln of the chance that a lineage ends there, over
the chance that it goes on. The sample comes in independent *batches*, and leaving out one at a
time gives its noise. The same seed gives the same sample at every trial point of a fit.
"""

import math
from collections.abc import Callable, Iterable, Iterator
from functools import lru_cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats, log
from telopde.model.laws.builtin import Geometric, Poisson
from telopde.model.laws.law import Law
from telopde.model.type_graph import TypeGraph
from telopde.solvers.minimum import sample
from telopde.solvers.minimum.chain import Chains, ExactLaw, Levels, work
from telopde.solvers.minimum.fates import fates
from telopde.solvers.minimum.shortening import Shortening, covers

BATCHES, FEWEST_PATHS, USUAL_PATHS = 8, 2**12, 2**15
_KEPT, _MOST_MULTIPLICATIONS = 6, 5e9
_ANCHOR_STEP = 0.06
_THIN, _ROUNDING = 3.0, 1e-15


class Odds(NamedTuple):
    """By generation, from 0."""

    values: Floats
    left_out: Floats
    """[batch, generation]: without that batch."""
    doubt: Floats
    """The error that the batches cannot show: of rounding, and where the sample is thin."""


def answers(graph: TypeGraph, last: int, paths: int, memory: float) -> bool:
    """Whether `odds` covers the model, within seconds and this many bytes."""
    if not covers(graph):
        return False
    model = graph.dividing[0].model
    low, high = model.overhang.reach(np.array([model.min_length]), model.min_length)
    if high - low > 10**6:
        return False
    multiplications, numbers = work(Shortening(model, model.overhang), last)
    held = _KEPT * last * paths * 16 + 8 * numbers
    return multiplications <= _MOST_MULTIPLICATIONS and held <= memory


def odds(graph: TypeGraph, last: int, paths: int, seed: int) -> Odds:
    """Up to the generation `last`, which is at least 1."""
    model = graph.dividing[0].model
    own, parts = Shortening(model, model.overhang), []
    own_fates = fates(graph, own.lengths)
    for share, overhang in _anchors(model.overhang, model.min_length):
        anchor = Shortening(model, overhang)
        drawn = _sample(anchor, last, paths, seed)
        chains, levels = _exact(own, last, drawn.levels.width)
        exact = _log_odds(_chained(chains, levels, own_fates, graph.start))[0]
        shifts, doubt = drawn.correction(
            own_fates if anchor == own else fates(graph, anchor.lengths), graph.start
        )
        with np.errstate(over="ignore"):
            doubt += _ROUNDING * model.chromosomes * np.exp(np.abs(exact))
        parts.append(share * np.vstack([exact + shifts, doubt]))
    found = np.sum(parts, axis=0)
    return Odds(found[0], found[1:-1], np.where(np.isfinite(found[0]), np.fmin(found[-1], 10), 0.0))


def _anchors(overhang: Law, min_length: int) -> list[tuple[float, Law]]:
    """The laws to sample from, and their shares in the correction.

    A new sample for each mean would make a likelihood rough. So means on a grid are blended.
    """
    if isinstance(overhang, Geometric | Poisson):
        mean = float(overhang.mean(np.array([min_length]), min_length)[0])
        if mean > 0:
            place, part = divmod(math.log(mean) / _ANCHOR_STEP, 1)
            shares = (place, 1 - part), (place + 1, part)
            kind = type(overhang)
            return [(each, kind(mean=math.exp(at * _ANCHOR_STEP))) for at, each in shares if each]
    return [(1.0, overhang)]


@lru_cache(_KEPT)
def _exact(shortening: Shortening, last: int, width: int) -> tuple[Chains, Levels]:
    law = ExactLaw(shortening, last, width)
    return Chains(law.start()[None], law.flows()[:, None]), law.levels


class _Sample:
    def __init__(self, shortening: Shortening, last: int, paths: int, seed: int) -> None:
        law = ExactLaw(shortening, last)
        streams = np.random.default_rng(seed).spawn(BATCHES)
        batches = [sample.draw(law, paths // BATCHES, each) for each in streams]
        self.levels = law.levels
        self._states = np.stack([each.states for each in batches], axis=1)
        self._weights = np.exp([each.log_weights for each in batches])
        self._chains = Chains(_all_and_but_one(self._start()), self._flows())

    def _start(self) -> Floats:
        at = zip(self.levels.of(self._states[0]), self._weights, strict=True)
        return np.array([np.bincount(own, weights, self.levels.count) for own, weights in at])

    def _flows(self) -> Iterator[Floats]:
        _, count, drops = self.levels
        first = count * np.arange(BATCHES)[:, None]
        for before, after in pairwise(
            self.levels.of(each.astype(np.int64)) for each in self._states
        ):
            moves = (first + before) * drops + (before - after)
            flows = np.bincount(moves.ravel(), self._weights.ravel(), BATCHES * count * drops)
            yield _all_and_but_one(flows.reshape(BATCHES, count, drops))

    def correction(self, chances: Floats, start: int) -> tuple[Floats, Floats]:
        """The shifts [estimate, generation] of the odds, and the doubt that thinness leaves."""
        by_batch = _walk(
            np.eye(chances.shape[1])[start, :, None, None] * self._weights,
            (chances.take(each, axis=-1) for each in self._states),
            lambda _, weights: weights,
        )
        top = np.maximum(by_batch.max(axis=0), -1e300)
        masses = np.exp(by_batch - top)
        followed = log(_all_and_but_one(masses)) + top
        with np.errstate(invalid="ignore"):
            shifts = _log_odds(followed) - _log_odds(
                _chained(self._chains, self.levels, chances, start)
            )
            # About one over the number of paths that count.
            thin = np.nan_to_num(masses.var(axis=0) / masses.mean(axis=0) ** 2 / BATCHES, nan=1.0)
        shifts = np.where(np.isfinite(shifts), shifts, 0.0)
        # With one path to a level the chain of a sample is the sample, and no shift shows.
        return shifts, _THIN * thin.max(axis=-1) * np.maximum.accumulate(np.abs(shifts[0]))


_sample = lru_cache(_KEPT)(_Sample)


def _all_and_but_one(batches: Floats) -> Floats:
    """The sum of all, and then the sums that leave out each one."""
    return np.tensordot(np.vstack([np.ones(BATCHES), 1 - np.eye(BATCHES)]), batches, 1)


def _log_odds(logs: Floats) -> Floats:
    """Where no lineage arrives, it would end."""
    going, ending = np.moveaxis(logs, -1, 0)
    return np.subtract(ending, going, out=np.full(going.shape, np.inf), where=going > -np.inf)


def _chained(chains: Chains, levels: Levels, chances: Floats, start: int) -> Floats:
    middles = np.minimum(levels.edges + levels.width // 2, chances.shape[-1] - 1)
    by_level = chances[:, :, None, np.append(0, middles)]
    founders = np.eye(chances.shape[1])[start, :, None, None] * chains.starts
    return _walk(founders, [by_level] * (chains.last + 1), chains.moved)


def _walk(
    weights: Floats, fates: Iterable[Floats], moved: Callable[[int, Floats], Floats]
) -> Floats:
    """ln of the masses [row, generation, going on or ending], from weights[type, row, place].

    Each generation has its chances [fate, type, row, place].
    """
    logs, scale = [], np.zeros(weights.shape[1])
    for generation, chances in enumerate(fates):
        weights = moved(generation - 1, weights) if generation else weights
        following = chances[:, 0] * weights[0]
        for other in range(1, len(weights)):
            following += chances[:, other] * weights[other]
        sums, weights = following.sum(axis=-1), following[:-1]
        going = sums[:-1].sum(axis=0)
        logs.append(log(np.array([going, sums[-1]])) + scale)
        if going.min() < 1e-30:
            going = np.maximum(going, 1e-300)
            weights, scale = weights / going[:, None], scale + np.log(going)
    return np.transpose(logs, (2, 0, 1))
