"""The law of the divisions along one lineage, and its logarithms for a likelihood."""

from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from telopde.model import Model, UnsupportedError
from telopde.model.base import Floats
from telopde.model.type_graph import TypeGraph
from telopde.results import Estimate, Lineage
from telopde.solvers.choice import choose, sweeps_answer, telomeres_for
from telopde.solvers.convergence import ONE_LATTICE
from telopde.solvers.mixture.minimum import answers as by_chains
from telopde.solvers.mixture.minimum import likelihood
from telopde.solvers.mixture.transient import lineage as by_sweeps
from telopde.solvers.options import SOLVER_OPTIONS
from telopde.solvers.request import Request


def solve_lineage(request: Request) -> Lineage | None:
    """None where only the particles can answer."""
    asked, request = request.model, _prepared(request)
    if sweeps_answer(request):
        found = by_chains.lineage(request)
        if found is None or not found.meets(request.tol):
            swept = by_sweeps.lineage(request, telomeres_for(request))
            found = found if found and found.error < swept.error else swept
    else:
        found = _by_exact(request)
    return found and _judged(replace(found, model=asked), request.tol)


def _prepared(request: Request) -> Request:
    """What becomes of a non-active cell does not matter to a lineage."""
    graph = TypeGraph(request.model)
    if graph.settles == np.inf and not graph.period:
        raise UnsupportedError(
            "the rates neither settle nor repeat, so the end of a lineage is not known; give "
            "schedules that end or share a period"
        )
    if all(each.inactive_death.constant == 0 for each in graph.each):
        return request
    return replace(request, model=graph.without_inactive_deaths())


def _by_exact(request: Request) -> Lineage | None:
    """None where only the particles can answer."""
    choice = choose(request)
    if choice is None:
        return None
    from telopde.solvers.exact.lineage import refined_lineage

    return refined_lineage(request, *choice)


def _judged(found: Lineage, tol: float) -> Lineage:
    notes = list(found.notes)
    if found.lattices and len(found.lattices.bin_widths) == 1 < found.lattices.bin_widths[0]:
        notes.append(ONE_LATTICE)
    if found.converged and not found.meets(tol):
        notes.append(
            f"the tolerance {tol:g} was not reached: the solver could not do better (ask for a "
            "looser tol); this is the best value, with its error"
        )
    converged = found.converged and found.meets(tol)
    return replace(found, converged=converged, notes=tuple(dict.fromkeys(notes)))


class LogLaw(NamedTuple):
    """Each has an entry for each number n of divisions from 0. What is impossible has −inf."""

    log_survival: Floats
    """ln P(N ≥ n)."""
    log_ending: Floats
    """ln P(N = n)."""
    survival_error: Floats
    ending_error: Floats
    """Both errors are those of the logarithms."""
    changes: Floats
    """[change, survival or ending, n]. Their norm is the part of the errors whose shape is known,
    and which mostly cancels in a sum over n, or in a difference between nearby models."""

    @classmethod
    def of_survival(cls, logs: Floats, errors: Floats) -> "LogLaw":
        """From ln S and its errors, up to one more division."""
        with np.errstate(all="ignore"):
            going = np.nan_to_num(np.exp(np.minimum(np.diff(logs), 0.0)))
            doubt = np.nan_to_num((errors[:-1] + going * errors[1:]) / (1 - going))
            ending = logs[:-1] + np.log1p(-going)
        return cls(logs[:-1], ending, errors[:-1], doubt, np.zeros((0, 2, len(going))))

    def log_likelihood(self, ended: Floats, lost: Floats) -> Estimate:
        """Of so many lineages that were seen to end after each n, and that were lost from view."""
        counts = np.array([lost, ended])
        seen = counts > 0
        changes, counts = self.changes[:, seen], counts[seen]
        errors = np.array([self.survival_error, self.ending_error])[seen]
        error = np.linalg.norm(changes @ counts)
        error += (errors - np.linalg.norm(changes, axis=0)) @ counts
        logs = np.array([self.log_survival, self.log_ending])[seen]
        return Estimate(float(logs @ counts), float(error))


class LineageSolver:
    """The `LogLaw` of one model after another, up to `last` divisions.

    `options` are keywords of `telopde.lineage`. Without telomerase a chain of the minimum answers,
    whose size `tol` sets. Otherwise the sweeps do, and `tol` binds ln S.
    """

    def __init__(self, last: int, options: Mapping[str, Any]) -> None:
        self.last, self.options = last, dict.fromkeys(SOLVER_OPTIONS) | dict(options)
        self.options["method"] = self.options["method"] or "auto"

    def __call__(self, model: Model) -> LogLaw:
        request = _prepared(Request.checked("lineage", model, self.options))
        if found := likelihood.logs(request, self.last):
            survival, ending = found.values
            errors = found.doubt + np.linalg.norm(found.changes, axis=0)
            return LogLaw(survival, ending, errors[0], errors[1], found.changes)
        if request.method == "auto":
            request = replace(request, method="mixture")
        if not sweeps_answer(request):
            raise UnsupportedError(
                "the likelihood of lineages needs rates that depend on the shortest telomere "
                "alone, and the method auto or mixture"
            )
        return LogLaw.of_survival(
            *by_sweeps.log_survival(request, telomeres_for(request), self.last + 1)
        )
