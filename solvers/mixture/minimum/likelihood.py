"""The logarithms of a lineage's law far into its tail, smoothly in the model's numbers."""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats, log
from telopde.model.type_graph import TypeGraph
from telopde.solvers.mixture.minimum.answers import SIZES, Errors, applies, widened
from telopde.solvers.mixture.minimum.chain import Chain, work
from telopde.solvers.mixture.minimum.fates import fates
from telopde.solvers.mixture.minimum.shortening import Shortening
from telopde.solvers.request import Request

_RANDOM_LOSS = (1, 2, 3)
"""Sizes. A random loss has many more drops, and a fit may change it at every trial point."""
_USUAL_WORK, _MOST_WORK, _KEPT = 8e9, 1e11, 6
_DEPTHS = (22.0, 100.0, 500.0)
"""Levels are followed until they are exp(−depth) as likely as being active at the end."""
_LEFT_OUT, _ROUNDING, _UNKNOWN = 1e-5, 1e-10, 10.0
_NEIGHBOURS, _FINEST = 0.5, 3e-6


class Logs(NamedTuple):
    values: Floats
    """[survival or ending, n]: ln P(N ≥ n) and ln P(N = n)."""
    changes: Floats
    """[change, survival or ending, n], whose norm is the error that the chains show."""
    doubt: Floats
    """The rest of the error: of rounding, and of the levels that were left out."""


def logs(request: Request, last: int) -> Logs | None:
    """Up to `last` divisions; None where no chain serves. A tighter `tol` takes a larger one."""
    graph = TypeGraph(request.model)
    if not applies(request, graph):
        return None
    shortening = Shortening(graph, last)
    if not shortening.is_within(_MOST_WORK / 4, request.memory):
        return None
    effort = min(max(round(math.log10(1e-3 / request.tol)), 0), len(SIZES) - 1)
    sizes = SIZES[effort] if shortening.fixed_loss else (_RANDOM_LOSS, *SIZES)[effort]
    chances = fates(graph, shortening.lengths(np.arange(shortening.states)), deaths=True)
    chances = np.vstack([chances[: len(graph)], chances[len(graph) :].sum(axis=0, keepdims=True)])
    log_most = float(log(chances[:-1].sum(axis=0).max() + 1e-300))
    found = None
    for depth in _DEPTHS:
        made = _chains(shortening, sizes, depth, _USUAL_WORK * 4**effort, request.memory)
        if made is None:
            break
        least, (fine, *wide) = made
        each, unsure = _walked(fine, chances, graph.start)
        possible = np.isfinite(each[-1])
        each = np.where(possible, each, 0.0)
        values, steps = each[-1], Errors(sizes, shortening).changes(each)
        if wide:
            # The error of the levels is even in their width, and vanishes at one state.
            coarse = _walked(wide[0], chances, graph.start)[0][-1]
            step = np.where(np.isfinite(coarse), values - coarse, 0.0) * (1 - fine.width**-2) / 3
            values, steps = values + step * possible, np.vstack([steps, [step * possible]])
        generations = np.arange(last + 1)
        dropped = least + np.log(generations + 1) + log_most * generations - values
        rounding = math.log(_ROUNDING) + values[0] - values
        doubt = np.exp(np.minimum([dropped, rounding], math.log(_UNKNOWN))) * possible
        # All the changes may be small at one n by chance, so its neighbours count too.
        unsure = unsure + _NEIGHBOURS * widened(np.linalg.norm(steps, axis=0)) + _FINEST
        found = Logs(np.where(possible, values, -np.inf), steps, doubt.sum(axis=0) + unsure)
        if doubt[0, 0].max() < _LEFT_OUT:
            break
    return found


@lru_cache(_KEPT)
def _chains(
    shortening: Shortening, sizes: tuple[int, ...], depth: float, budget: float, memory: float
) -> tuple[float, list[Chain]] | None:
    """ln of the least chance that is followed, and a chain; with wide levels, also one of twice
    the width."""
    active = shortening.log_active()
    least = float(active[active > -np.inf].min()) - depth
    counts, width = shortening.counts(least), 1
    while True:
        multiplications, held = work(shortening, sizes[-1], width, -(-counts // width), kept=True)
        fits = held <= memory / _KEPT
        # Wider levels than this could not tell the features apart.
        widest = width + 1 > shortening.step / 2
        if fits and multiplications <= (max(_MOST_WORK, budget) if widest else budget):
            break
        if widest:
            return None
        width += 1
    widths = (width, 2 * width) if width > 1 else (1,)
    return least, [Chain(shortening, sizes, each, -(-counts // each)).keep() for each in widths]


def _walked(chain: Chain, chances: Floats, start: int) -> tuple[Floats, Floats]:
    """The logarithms [size, survival or ending, n], and a doubt where they are no chances."""
    states = np.minimum(chain.edges[:, None] + np.arange(chain.width) + 1, chances.shape[-1] - 1)
    by_level = np.dstack([chances[..., :1], chances[..., states].mean(axis=-1)])
    masses = chain.walk(by_level, start).masses
    masses = np.stack([masses[..., :-1].sum(axis=-1), masses[..., -1]], axis=1)
    # Only the chain of one feature is sure to be positive, and to be 0 just where it should be.
    sound = ((masses > 0) == (masses[0] > 0)).all(axis=1, keepdims=True)
    masses = np.where(sound, np.maximum(masses, 0.0), masses[0])
    going, ending = log(masses / np.maximum(masses.sum(axis=1, keepdims=True), 1e-300)).swapaxes(
        0, 1
    )
    survival = np.insert(np.cumsum(going[:, :-1], axis=-1), 0, 0.0, axis=-1)
    unsure = _UNKNOWN * np.logical_or.accumulate(~sound[-1], axis=-1)
    return np.stack([survival, survival + ending], axis=1), unsure
