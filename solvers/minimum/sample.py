"""Weighted paths of the minimum, with many of the rare ones that last.

Each path is drawn given one *rung* of a ladder of nested events: that M is still active in a
generation, and after the last generation that it stands ever higher then. Given a rung, the
chromosomes are still independent. Their losses are picked from a pool, as likely as they are to
let it hold, and their starts are then drawn so that it does. A path's weight is its chance over
that under all rungs together, which depends only on the highest rung that it reaches.
"""

from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.solvers.minimum.chain import ExactLaw

_POOL_PER_PATH, _LEAST_POOL = 2, 12.0
"""A rung is left out if the pool has in effect fewer losses for it than the second."""
_RUNGS, _DEEP_SHARE, _CHUNK = 32, 0.25, 1024


class _Ladder(NamedTuple):
    generations: Integers
    states: Integers
    depths: Floats
    """−ln of the chance that M is in the state or above in the generation."""


class Paths(NamedTuple):
    states: Integers
    """[generation, path]."""
    log_weights: Floats


def _ladder(law: ExactLaw) -> _Ladder:
    """Its first rung is sure."""
    count, higher = len(law.log_active), law.levels.edges[1:]
    logs = law.log_above(count - 1, higher)
    higher, logs = higher[logs > law.least_log], logs[logs > law.least_log]
    return _Ladder(
        np.concatenate([[0], np.arange(count), np.full(len(higher), count - 1)]),
        np.concatenate([[-(2**30)], np.ones(count, np.int64), higher]),
        np.maximum.accumulate(-np.concatenate([[0.0], law.log_active, logs])),
    )


def _spread(law: ExactLaw, rungs: _Ladder, count: int) -> Integers:
    """The paths on each rung: evenly in the logarithm of the depth, and few past the last
    generation's, which only matter where the rates end most lineages well above Lmin."""
    marks, last = np.log(rungs.depths + 2), np.log(4 - law.log_active[-1])
    shares = np.arange(_RUNGS) / _RUNGS
    wanted = np.interp(shares, [0, 1 - _DEEP_SHARE, 1], [marks[0], last, max(marks[-1], last)])
    chosen = np.searchsorted(marks, wanted + 1e-9, "right") - 1
    return np.bincount(np.resize(chosen, count), minlength=len(marks))


def draw(law: ExactLaw, count: int, generator: np.random.Generator) -> Paths:
    """The paths of a rung that the pool cannot serve go to the one before."""
    shortening, rungs = law.shortening, _ladder(law)
    counts = _spread(law, rungs, count)
    lost = _pool(law, _POOL_PER_PATH * count, generator)
    starts, picks, served = [], [], np.zeros_like(counts)
    held = None
    for rung in np.flatnonzero(counts):
        least = np.clip(
            lost[..., rungs.generations[rung]] + rungs.states[rung], 0, shortening.states
        )
        odds = [first[least[0]] * second[least[1]] for _, first, second in shortening.chromosomes]
        if held is None or all(each.sum() > _LEAST_POOL * each.max() for each in odds):
            held = rung, least, odds
        served[held[0]] += counts[rung]
        own = [
            _resampled(each, copies * counts[rung], generator).reshape(copies, -1)
            for each, copies in zip(held[2], shortening.copies, strict=True)
        ]
        picks.append(np.vstack(own))
        starts.append(
            np.hstack(
                [
                    [
                        _start(end, low[rows], generator)
                        for end, low in zip(ends, held[1], strict=True)
                    ]
                    for rows, (_, *ends) in zip(own, shortening.chromosomes, strict=True)
                ]
            )
        )
    states = _minima(np.concatenate(starts, axis=-1).astype(lost.dtype), np.hstack(picks), lost)
    used = np.flatnonzero(served)
    reached = (states[rungs.generations[used]] >= rungs.states[used, None]).sum(axis=0)
    log_densities = np.logaddexp.accumulate(np.log(served[used]) + rungs.depths[used])
    return Paths(states, -log_densities[reached - 1])


def _pool(law: ExactLaw, count: int, generator: np.random.Generator) -> Integers:
    """[end, chromosome, generation]: the states that each end has lost by then."""
    shortening, shape = law.shortening, (count, law.last)
    whole = np.int16 if shortening.states + shortening.reach * law.last < 2**15 else np.int32
    losses = np.full(shape, shortening.reach, whole)
    if np.count_nonzero(shortening.loss) > 1:
        losses[:] = np.cumsum(shortening.loss)[:-1].searchsorted(generator.random(shape), "right")
    first = losses * generator.integers(2, size=shape, dtype=np.bool_)
    lost = np.zeros((2, count, law.last + 1), whole)
    np.cumsum([first, losses - first], axis=-1, dtype=whole, out=lost[..., 1:])
    return lost


def _resampled(odds: Floats, count: int, generator: np.random.Generator) -> Integers:
    """Indices in proportion to the odds, systematically, and then shuffled."""
    ends = np.cumsum(odds)
    ends = np.minimum(ends / ends[-1] * count + generator.random(), count).astype(np.int64)
    return generator.permutation(np.repeat(np.arange(len(odds)), np.diff(ends, prepend=0)))


def _start(above: Floats, least: Integers, generator: np.random.Generator) -> Integers:
    """Draws given that each is at least `least`."""
    levels = above[least] * generator.random(least.shape)
    return np.searchsorted(-above, -levels) - 1


def _minima(starts: Integers, picks: Integers, lost: Integers) -> Integers:
    """From starts[end, chromosome, path] and the rows picks[chromosome, path] of the pool."""
    states = np.full((picks.shape[1], lost.shape[-1]), np.iinfo(lost.dtype).max, lost.dtype)
    for first in range(0, len(states), _CHUNK):
        part = slice(first, first + _CHUNK)
        for end, chromosome in np.ndindex(starts.shape[:2]):
            own = lost[end].take(picks[chromosome, part], axis=0)
            np.subtract(starts[end, chromosome, part, None], own, out=own)
            np.minimum(states[part], own, out=states[part])
    return np.ascontiguousarray(np.maximum(states, 0).T)
