"""Which method answers a request. Each file of `questions/` asks `choose`.

With the method "auto", the first of these that can answer does:

1. the exact solver, where it needs no bins and is quick;
2. the mixture, where the rates read only the shortest telomere;
3. the exact solver on a hierarchy of bins;
4. the particles.
"""

from typing import NamedTuple

from telopde.model import InputError, TooLargeError, UnsupportedError
from telopde.model.type_graph import TypeGraph
from telopde.solvers.exact.engine import ExactEngine
from telopde.solvers.lattice.engine import Engine, TimeEngine
from telopde.solvers.lattice.refinement import REFINING_SECONDS, Plan
from telopde.solvers.mixture.engine import MixtureEngine
from telopde.solvers.planning import LONGEST_SECONDS, QUICK_SECONDS, plan_for
from telopde.solvers.reducibility import chromosomes_stay_apart
from telopde.solvers.request import Request

_MOST_EXACT_CHROMOSOMES = 12
"""Past this the number of states is hopeless, and the exact solver is not even planned."""
_SHARP_ON_LATTICES, _SHARP_BY_GENERATIONS = 1e-8, 1e-6
"""Tolerances that are so hard for the mixture that the exact solver is worth a wait."""


class ByGenerations:
    """The mixture, one generation after another, with no hierarchy of lattices."""


class OnLattices(NamedTuple):
    """An engine, and the lattices that `refine` gives it."""

    engine: Engine
    plan: Plan

    @property
    def time_engine(self) -> TimeEngine:
        """The engine, where the question is not `growth`."""
        assert isinstance(self.engine, TimeEngine)
        return self.engine


def choose(request: Request) -> ByGenerations | OnLattices | None:
    """None where only the particles can answer. A method that was named and cannot is refused."""
    model, method = request.model, request.method
    if method == "particles":
        return None
    refusals = {"mixture": MixtureEngine().refusal(request.task, model)}
    by_generations = not refusals["mixture"] and _needs_generations(request)
    if by_generations and method == "mixture":
        return ByGenerations()

    planned: dict[str, OnLattices] = {}
    if not refusals["mixture"] and not by_generations:
        planned["mixture"] = _planned(request, MixtureEngine())
    few = model.chromosomes <= _MOST_EXACT_CHROMOSOMES
    if method == "exact" or refusals["mixture"] or few:
        exact = ExactEngine()
        refusals["exact"] = exact.refusal(request.task, model)
        if not refusals["exact"]:
            planned["exact"] = _planned(request, exact)

    able: dict[str, ByGenerations | OnLattices] = {
        name: each for name, each in planned.items() if each.plan.reaches(1, LONGEST_SECONDS)
    }
    if by_generations:
        able["mixture"] = ByGenerations()
    if method in able:
        return able[method]
    if method == "auto":
        if "exact" in able and _exact_is_best(request, planned["exact"].plan, "mixture" in able):
            return able["exact"]
        if "mixture" in able:
            return able["mixture"]
        if refusals["mixture"] and not request.bin_width:
            return None
    raise _refusal(request, refusals, planned, list(able))


def _planned(request: Request, engine: Engine) -> OnLattices:
    return OnLattices(engine, plan_for(request, engine))


def _needs_generations(request: Request) -> bool:
    """The mixture's engine knows only λ0 of one type under constant rates."""
    graph = TypeGraph(request.model)
    return request.task != "growth" or graph.varies_in_time or bool(graph.names)


def _exact_is_best(request: Request, plan: Plan, has_rival: bool) -> bool:
    """Whether it needs no bins, and is about as quick as the mixture or sharper; or is alone."""
    if not has_rival and plan.reaches(2, 3 * REFINING_SECONDS):
        return True
    by_generations = has_rival and _needs_generations(request)
    sharp = request.tol <= (_SHARP_BY_GENERATIONS if by_generations else _SHARP_ON_LATTICES)
    demanding = sharp or chromosomes_stay_apart(TypeGraph(request.model))
    seconds = REFINING_SECONDS / 3 if demanding else QUICK_SECONDS
    return not plan.hierarchy.extrapolated and plan.reaches(1, seconds)


def _refusal(
    request: Request,
    refusals: dict[str, str | None],
    planned: dict[str, OnLattices],
    able: list[str],
) -> InputError:
    """Why the method cannot answer, and which one can."""
    asked = request.method if request.method != "auto" else next(iter(planned), "mixture")
    other = next((name for name in able if name != asked), "particles")
    remedy = f"use the method {other}"
    if other == "particles" and request.bin_width not in (None, 1):
        # The particles have no bins.
        remedy = "raise bin_width, or leave it out" if asked in planned else "leave out bin_width"
        remedy += "" if request.method == "auto" else " and let the method be auto"
    if asked not in planned:
        return UnsupportedError(
            f"the {asked} solver cannot do this, as {refusals[asked]}; {remedy}"
        )
    excess = planned[asked].plan.excess(1, LONGEST_SECONDS)
    return TooLargeError(f"the {asked} solver {excess}; {remedy}")
