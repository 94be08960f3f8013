"""`hayflick` and `lineage` by ever larger chains. Each gives None where no chain serves."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from telopde.model.base import Floats, Integers, log
from telopde.model.type_graph import TypeGraph
from telopde.results import Hayflick, Lineage
from telopde.results.lattices import Lattices
from telopde.results.lineage import LEAST_SURVIVAL
from telopde.solvers import safety
from telopde.solvers.mixture.minimum.chain import Chain, Walked, work
from telopde.solvers.mixture.minimum.fates import fates
from telopde.solvers.mixture.minimum.runs import runs, tabulated
from telopde.solvers.mixture.minimum.shortening import Shortening, covers
from telopde.solvers.mixture.shells import tails
from telopde.solvers.request import Request

SIZES = (1, 2, 3, 5), (1, 3, 5, 9), (1, 5, 9, 14)
"""Those that are walked together: the last gives the answer, and the others its error."""
_WORK = (6e10, 2e11, 2e11)
"""The most multiplications for each, of which a second holds about 3e10."""
_LEFT_OUT, _ROUNDING = 0.005, 1e-7
_MISGUESSED, _MOST_GUESSES = 2.0, 3
"""ln of how far under its guess a final size may be."""
_SPAN, _MOST_BLUR, _SMALLEST_REACHES = 0.05, 0.2, 2e-3


class Errors(NamedTuple):
    """Of the last of the chains of these sizes."""

    sizes: tuple[int, ...]
    shortening: Shortening

    def changes(self, values: Floats) -> Floats:
        """Of values[size, ...]. The error is their norm along the first axis."""
        own, earlier, plain = safety.CHANGES_OF_A_CHAIN[self.sizes[-1]]
        if self.shortening.drawn:
            plain += safety.FEW_DRAWN_CHROMOSOMES / max(self.shortening.count, 2) ** 3
        steps = values[-1] - values[[-2, -3, 0]]
        return np.asarray((steps.T * [own, earlier, plain]).T)

    def of(self, values: Floats) -> Floats:
        return np.asarray(np.linalg.norm(self.changes(values), axis=0))

    def of_sum(self, terms: Floats) -> float:
        """Over terms[size, generation]. Errors may cancel by chance, so each tail of it counts."""
        return float(self.of(tails(terms, 1)).max())


def widened(errors: Floats) -> Floats:
    """The largest of each and its two neighbours, along the last axis."""
    padded = np.pad(errors, [(0, 0)] * (errors.ndim - 1) + [(1, 1)])
    return np.asarray(sliding_window_view(padded, 3, axis=-1).max(axis=-1))


def applies(request: Request, graph: TypeGraph) -> bool:
    """A named `bin_width` asks for the sweeps."""
    return request.method in ("auto", "mixture") and not request.bin_width and covers(graph)


class _Endings(NamedTuple):
    masses: Floats
    """[size, generation, final type], in the unit."""
    log_unit: float
    left_out: float
    """A bound on the masses of all the cells that were not followed."""
    blur: float
    """The error of their sum that comes from interpolating the tables."""
    errors: Errors
    lattices: Lattices


class _Bounds(NamedTuple):
    """From the exact law of the minimum, and the greatest chance to divide."""

    whole: Shortening
    chances: Floats
    log_growth: float
    log_later: Floats
    """For each generation, ln of the most that all later ones can weigh."""


def _bounds(request: Request, graph: TypeGraph, offspring: int) -> _Bounds | None:
    """None unless the generations die out about when the longest start has run down."""
    whole = Shortening(graph, 0)
    descent = 2 * whole.states / whole.mean_loss
    whole = Shortening(graph, math.ceil(descent + 6 * math.sqrt(descent)) + 30)
    if not whole.is_within(_WORK[0] / 4, request.memory):
        return None
    chances = fates(graph, whole.lengths(np.arange(whole.states)), deaths=offspring == 1)
    log_growth = math.log(offspring * chances[: len(graph)].sum(axis=0).max() + 1e-300)
    births = whole.log_active() + log_growth * np.arange(1, whole.last + 2)
    if births[-1] > min(births[-2] - 0.1, max(births.max(), 0.0) - 40):
        return None
    later = np.logaddexp.accumulate(np.append(births[-1] + 3, births[::-1]))[:0:-1]
    return _Bounds(whole, chances, log_growth, later)


def _guessed(bounds: _Bounds, types: int) -> float:
    """ln of the final size, if the lineages pass each state at the mean speed of a telomere."""
    dividing = bounds.chances[:types, :, 1:].sum(axis=0).max(axis=0)
    # Where the chance is far smaller, the lineages that count keep away.
    tolls = np.minimum(bounds.log_growth - log(2 * dividing), 1.0)
    return max(bounds.log_later[0] - 2 * tolls.sum() / bounds.whole.mean_loss, 0.0)


def _fits(request: Request, shortening: Shortening, level: int, counts: Integers) -> bool:
    multiplications, held = work(shortening, SIZES[level][-1], 1, counts, kept=False)
    return multiplications <= _WORK[level] and held <= request.memory


def _endings(request: Request, offspring: int, share: float) -> Iterator[_Endings]:
    """Each weighs `offspring` to the generation, and about `share` of them may be left out."""
    graph = TypeGraph(request.model)
    bounds = _bounds(request, graph, offspring) if applies(request, graph) else None
    if bounds is None:
        return
    whole, chances, log_growth, log_later = bounds
    log_total = _guessed(bounds, len(graph)) if offspring > 1 else 0.0
    # The error of interpolation is measured on the sum alone, which a lineage's curve is not.
    span = _SPAN * math.sqrt(min(request.tol / 1e-3, 1.0)) * (offspring > 1)
    level = guesses = 0
    while level < len(SIZES) and guesses < _MOST_GUESSES:
        allowed = log_total + math.log(share)
        last = int(np.clip(np.count_nonzero(log_later > allowed), 1, whole.last))
        shortening = Shortening(graph, last)
        counts = shortening.counts(allowed - max(log_growth, 0.0) * last - math.log(last + 1))
        if not _fits(request, shortening, 0, counts[:6]):  # even the tables of two runs
            return
        interpolated = runs(shortening, counts, span)
        computed = tabulated(counts, interpolated)
        # With few tables to make, the smallest chain saves little, and it seldom gets this far.
        if interpolated and request.tol < _SMALLEST_REACHES:
            level = max(level, int(_fits(request, shortening, 1, computed)))
        if not _fits(request, shortening, level, computed):
            return
        sizes = SIZES[level]
        walked = Chain(shortening, sizes, 1, counts, interpolated).walk(chances, graph.start)
        masses, log_unit = _weighted(walked, len(graph), offspring)
        bend = (masses[-1] - masses[len(sizes) - 1]).sum(axis=-1)
        masses, blur = masses[: len(sizes)], safety.BEND_OF_A_RUN * float(np.abs(tails(bend)).max())
        total = float(masses[-1].sum())
        if interpolated and not blur < _MOST_BLUR * request.tol * total:
            span /= 2
            continue
        if not total > 0:
            return
        guess, log_total = log_total, math.log(total) + log_unit
        if log_total < guess - _MISGUESSED:
            guesses += 1
            continue
        left_out = math.exp(np.logaddexp(allowed, log_later[last]) - log_unit)
        errors, lattices = Errors(sizes, shortening), Lattices((1.0,), whole.longest)
        yield _Endings(masses, log_unit, left_out, blur, errors, lattices)
        rest = errors.of_sum(masses.sum(axis=-1)) + left_out
        if interpolated and rest < math.log(2) * request.tol * total:
            span /= 2
        else:
            level += 1


def _weighted(walked: Walked, types: int, offspring: int) -> tuple[Floats, float]:
    masses = walked.masses[..., types:]
    logs = walked.log_units + math.log(offspring) * np.arange(masses.shape[1])
    sizes = np.abs(masses).max(axis=(0, 2))
    log_unit = float((logs + log(sizes)).max()) if sizes.any() else 0.0
    scaled = masses / np.where(sizes > 0, sizes, 1.0)[:, None]
    return scaled * np.exp(logs + log(sizes) - log_unit)[:, None], log_unit


def hayflick(request: Request) -> Hayflick | None:
    best, unit = None, math.log(2)
    for masses, log_unit, left_out, blur, errors, lattices in _endings(
        request, 2, _LEFT_OUT * min(request.tol, 1e-3)
    ):
        terms = masses.sum(axis=-1)
        total = float(terms[-1].sum())
        solver = ((errors.of_sum(terms) + blur) / total + _ROUNDING) / unit
        budget = {"truncation": left_out / total / unit, "bins": 0.0, "solver": solver}
        shares = np.maximum(terms[-1], 0.0)
        shares = shares[: np.flatnonzero(shares >= 1e-12 * shares.max())[-1] + 1]
        found = Hayflick(
            model=request.model,
            method="mixture",
            hayflick=(math.log(total) + log_unit) / unit,
            error=sum(budget.values()),
            converged=sum(budget.values()) <= request.tol,
            error_budget=budget,
            lattices=lattices,
            generation=np.arange(float(len(shares))),
            final_share=shares / shares.sum(),
        )
        best = found if best is None or found.error < best.error else best
        if best.converged:
            break
    return best


def lineage(request: Request) -> Lineage | None:
    """Whether it meets the tolerance is left to the caller."""
    best, share = None, min(request.tol * _LEFT_OUT / 100, LEAST_SURVIVAL / 10)
    for masses, log_unit, left_out, _, errors, lattices in _endings(request, 1, share):
        endings = np.pad(masses * math.exp(log_unit), ((0, 0), (0, 1), (0, 0)))
        left_out = left_out * math.exp(log_unit) + _ROUNDING
        curves = tails(endings.sum(axis=-1), 1)
        curves /= curves[:, :1]
        survival = np.minimum.accumulate(np.clip(curves[-1], 0.0, 1.0))
        doubts = widened(errors.of(curves)) + errors.of_sum(curves) / len(survival) + left_out
        doubts[0], count = 0.0, np.count_nonzero(survival >= LEAST_SURVIVAL) + 1
        by_type: dict[str, Any] = {}
        if names := TypeGraph(request.model).names:
            own = errors.of(tails(endings, 1)) + (doubts + left_out)[:, None]
            by_type["types"], by_type["type_survival_error"] = np.array(names), own[:count]
            by_type["type_survival"] = np.maximum(tails(endings[-1]), 0.0)[:count]
        found = Lineage(
            model=request.model,
            method="mixture",
            mean=float(survival[1:].sum()),
            error=errors.of_sum(curves) + left_out * len(survival),
            survival=survival[:count],
            survival_error=doubts[:count],
            lattices=lattices,
            **by_type,
        )
        best = found if best is None or found.error < best.error else best
        if best.meets(request.tol):
            break
    return best
