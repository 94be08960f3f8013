"""The law of the divisions along one lineage, and its logarithms for a likelihood."""

import math
from collections.abc import Mapping
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from telopde.model import Model, UnsupportedError
from telopde.model.base import Floats
from telopde.model.type_graph import TypeGraph
from telopde.results import Estimate, Lineage
from telopde.results.lineage import LEAST_SURVIVAL, MOST_GENERATIONS, mean_tolerance
from telopde.solvers.choice import ByGenerations, OnLattices, choose
from telopde.solvers.convergence import ONE_LATTICE, missed_tolerance, shared_fields
from telopde.solvers.lattice.engine import LatticeLineage, TimeEngine
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.lattice.refinement import Plan, Reading, refine
from telopde.solvers.mixture.engine import MixtureEngine
from telopde.solvers.mixture.minimum import answers as by_chains
from telopde.solvers.mixture.minimum import likelihood
from telopde.solvers.mixture.transient import lineage as by_sweeps
from telopde.solvers.planning import telomeres_for
from telopde.solvers.request import Request

_CONTROLLED = 2 + MOST_GENERATIONS
"""The mean, and the survival."""


def solve_lineage(request: Request) -> Lineage | None:
    """None where only the particles can answer."""
    asked, request = request.model, _prepared(request)
    match choose(request):
        case ByGenerations():
            found = _by_generations(request)
        case OnLattices() as chosen:
            found = _on_lattices(request, chosen.time_engine, chosen.plan)
        case _:
            return None
    return _judged(replace(found, model=asked), request.tol)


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


def _by_generations(request: Request) -> Lineage:
    """The chain of the minimum is the quicker. Where it falls short, the sweeps try too."""
    found = by_chains.lineage(request)
    if found and found.meets(request.tol):
        return found
    swept = by_sweeps.lineage(request, telomeres_for(request))
    return found if found and found.error < swept.error else swept


def _on_lattices(request: Request, engine: TimeEngine, plan: Plan) -> Lineage:
    names, units = tuple(request.model.types or ()), []

    def measure(lattice: Lattice, accuracy: float) -> Reading[LatticeLineage]:
        found = engine.lineage(lattice, accuracy, request.memory)
        # In this unit the mean has the tolerance of a chance.
        units.append(mean_tolerance(1.0, found.mean) if found.mean < math.inf else 1.0)
        curves, errors = (each[:, : 1 + len(names)].T for each in (found.curves, found.errors))
        return Reading(
            np.append(found.mean / units[0], curves),
            np.append(found.error / units[0], errors),
            found,
        )

    refined = refine(plan, measure, request.tol, _CONTROLLED)
    curves, errors = (
        each[1:].reshape(1 + len(names), -1).T for each in (refined.values, refined.errors)
    )
    curves = np.minimum.accumulate(np.clip(curves, 0, 1), axis=0)
    listed = np.count_nonzero(curves[:, 0] >= LEAST_SURVIVAL) + 1
    mean, error = (float(each[0]) * units[0] for each in (refined.values, refined.errors))
    worst = max(error / mean_tolerance(1.0, mean), float(errors[:, 0].max()))
    fields: dict[str, Any] = shared_fields(request, engine, refined, worst)
    curves, errors = curves[:listed], np.minimum(errors[:listed], 1.0)
    if names:
        fields |= {"types": np.array(names), "type_survival": curves[:, 1:]}
        fields["type_survival_error"] = errors[:, 1:]
    fields["error"] = error
    return Lineage(
        mean=max(mean, 0.0), survival=curves[:, 0], survival_error=errors[:, 0], **fields
    )


def _judged(found: Lineage, tol: float) -> Lineage:
    notes = list(found.notes)
    if found.lattices and len(found.lattices.bin_widths) == 1 < found.lattices.bin_widths[0]:
        notes.append(ONE_LATTICE)
    if found.converged and not found.meets(tol):
        notes.append(missed_tolerance(tol))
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
        self.last, self.options = last, dict(options)

    def __call__(self, model: Model) -> LogLaw:
        request = _prepared(Request.checked("lineage", model, self.options))
        if found := likelihood.logs(request, self.last):
            survival, ending = found.values
            errors = found.doubt + np.linalg.norm(found.changes, axis=0)
            return LogLaw(survival, ending, errors[0], errors[1], found.changes)
        refused = MixtureEngine().refusal(request.task, request.model)
        if refused or request.method not in ("auto", "mixture"):
            raise UnsupportedError(
                "the likelihood of lineages needs rates that depend on the shortest telomere "
                "alone, and the method auto or mixture"
            )
        return LogLaw.of_survival(
            *by_sweeps.log_survival(request, telomeres_for(request), self.last + 1)
        )
