"""The law of a lineage's divisions, from rounds of sweeps."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from telopde.model.base import Floats
from telopde.results.lineage import (
    LEAST_SURVIVAL,
    MOST_GENERATIONS,
    Lineage,
    continued,
    mean_tolerance,
)
from telopde.solvers import safety
from telopde.solvers.mixture.transient.following import SHORTER
from telopde.solvers.mixture.transient.life.telomeres import Telomeres
from telopde.solvers.mixture.transient.questions.aitken import STRIDE
from telopde.solvers.mixture.transient.questions.final_size import FinalSize
from telopde.solvers.mixture.transient.questions.lineage import LogCurve, MeanQuestion, TailQuestion
from telopde.solvers.mixture.transient.sweeps.extent import require_room
from telopde.solvers.mixture.transient.sweeps.rounds import Agreed, Readout, Rounds
from telopde.solvers.request import Request

_USUAL_SCALE = 0.15
"""Of the tolerance, as the share of the mean that the sweeps may drop. Most of that cancels."""
_NEIGHBOURS = 3


def lineage(request: Request, telomeres: Telomeres) -> Lineage:
    """Whether it meets the tolerance is left to the caller."""
    found = _by_rounds(request, telomeres)
    # The rounds bind the mean alone, and the curve can be a little less sure.
    if request.tol < found.survival_error.max() < 4 * request.tol:
        finer = _by_rounds(replace(request, tol=request.tol / 5), telomeres)
        return min(found, finer, key=lambda each: each.error)
    return found


def _by_rounds(request: Request, telomeres: Telomeres) -> Lineage:
    graph = telomeres.graph
    question = MeanQuestion(graph, request.tol)
    end = graph.period or graph.settles
    require_room(telomeres, question.generations, end, request.memory, SHORTER)

    def reading(found: FinalSize) -> Readout:
        """The mean, on a scale on which its tolerance is constant."""
        size = math.exp(min(found.log_size, 50))
        slope = 1 / mean_tolerance(1.0, size)
        value = 2 * size * math.sqrt(slope) - size * slope
        errors = np.array([found.residual, found.tail_error + found.rounding]) * size * slope
        return Readout(*np.append(value, errors)[:, None])

    agreed = Rounds(telomeres, request.memory).refine(
        question, reading, request.tol, 1, _USUAL_SCALE
    )
    size = math.exp(min(agreed.fine.log_size, 50))
    error = mean_tolerance(float(agreed.errors[0]), size)
    fine, coarse = _curve(agreed.fine), _curve(agreed.coarse)
    coarse = np.pad(coarse, (0, len(fine)))[: len(fine)]
    # An error of the mean is spread over about as many generations as the lineages end in.
    spread = max(float(fine @ (1 - fine)), 1.0)
    errors = safety.CHANGE_OF_A_CURVE * _widened(np.abs(fine - coarse)) + error / spread
    errors[0] = 0.0
    return Lineage(
        model=request.model,
        method="mixture",
        mean=max(size - 1, 0.0),
        error=error,
        survival=fine,
        survival_error=np.minimum(errors, 1.0),
        lattices=telomeres.lattices(agreed.top),
        **_final_types(graph.names, agreed, fine, errors),
    )


def _final_types(
    names: tuple[str, ...], agreed: Agreed[FinalSize], survival: Floats, errors: Floats
) -> dict[str, Any]:
    if agreed.fine.endings is None or agreed.coarse.endings is None:
        return {}
    fine, doubt = _by_type(agreed.fine.endings, survival)
    changes = np.abs(fine - _by_type(agreed.coarse.endings, survival)[0])
    doubts = safety.CHANGE_OF_A_CURVE * np.apply_along_axis(_widened, 0, changes)
    doubts += (errors + errors.max() * survival + doubt)[:, None]
    return {
        "types": np.array(names),
        "type_survival": fine,
        "type_survival_error": np.minimum(doubts, 1.0),
    }


def _by_type(endings: Floats, survival: Floats) -> tuple[Floats, Floats]:
    """The curve by final type, and what is in doubt. Later lineages end like the last ones seen."""
    seen, unended = endings[:-1], endings[-1]
    strides = [seen[max(len(seen) - back * STRIDE, 0) :].sum(axis=0) for back in (1, 2)]
    last, before = (each / (each.sum() + 1e-300) for each in strides)
    drift = min(safety.LATER_ENDINGS * float(np.abs(last - before).max()), 1.0)
    curves = np.cumsum(np.vstack([seen, unended.sum() * last])[::-1], axis=0)[::-1]
    curves = np.vstack([curves, np.outer(survival[len(curves) :], last)])[: len(survival)]
    # Cells that switch for ever are missing from the endings, and so is a top's last drop.
    missing = np.abs(curves.sum(axis=1) - survival)
    drift = drift if survival[len(seen) + 1 :].any() else 1.0
    return np.maximum(curves, 0.0), missing + drift * np.minimum(survival, abs(unended.sum()))


def _curve(found: FinalSize) -> Floats:
    size = math.exp(min(found.log_size, 50))
    survival = np.append([1.0, found.shares[0] * size - 1], found.shares[1:] * size)
    survival = np.minimum.accumulate(np.maximum(survival, 0.0))
    rest = size - survival.sum()
    if rest > survival[-1]:
        survival = continued(survival, 0 * survival, rest / (rest + survival[-1]), 0.0)[0]
    if len(survival) <= MOST_GENERATIONS and survival[-1] >= LEAST_SURVIVAL:
        return np.append(survival, 0.0) if rest < survival[-1] * 1e-3 else survival
    return survival[: np.count_nonzero(survival >= LEAST_SURVIVAL) + 1]


def _widened(changes: Floats) -> Floats:
    """The largest among its neighbours, since two curves can cross."""
    padded = np.pad(changes, _NEIGHBOURS, mode="edge")
    return np.lib.stride_tricks.sliding_window_view(padded, 2 * _NEIGHBOURS + 1).max(axis=1)


def log_survival(request: Request, telomeres: Telomeres, last: int) -> tuple[Floats, Floats]:
    """ln S(g) up to g = `last`, and its errors."""
    graph = telomeres.graph
    require_room(telomeres, last, graph.period or graph.settles, request.memory, SHORTER)

    def reading(found: LogCurve) -> Readout:
        return Readout(*found, np.zeros(last + 1))

    agreed = Rounds(telomeres, request.memory).refine(
        TailQuestion(graph, last), reading, request.tol, last + 1
    )
    return agreed.values, agreed.errors
