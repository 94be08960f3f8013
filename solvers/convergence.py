"""What a deterministic result says about how it was computed and whether it met its tolerance."""

from collections.abc import Sequence
from typing import Any

from telopde.model.options import GIB
from telopde.solvers.lattice.engine import Engine
from telopde.solvers.lattice.refinement import Refined
from telopde.solvers.request import Request

ONE_LATTICE = "this is the answer on one lattice; the error leaves out its distance to 1 bp"
_NO_BETTER = "the solver could not do better (ask for a looser tol)"


def missed_tolerance(tol: float, cause: str = _NO_BETTER, caveat: str = "") -> str:
    return (
        f"the tolerance {tol:g} was not reached: {cause}; "
        f"this is the best value, with its error{caveat}"
    )


def shared_fields(
    request: Request, engine: Engine, refined: Refined[Any], error: float, notes: Sequence[str] = ()
) -> dict[str, Any]:
    """The fields that the results of all questions have, after a refinement of lattices."""
    notes = [*notes, *refined.steps[-1][1].answer.notes]
    if request.bin_width and not refined.steps[-1][0].bins.exact:
        notes.append(ONE_LATTICE)
    converged = bool(0 <= error <= request.tol) and refined.trusted and not refined.blurred
    if not converged:
        notes.append(_why_missed(request, engine, refined))
    return {
        "model": request.model,
        "method": engine.name,
        "error": error,
        "converged": converged,
        "notes": tuple(dict.fromkeys(notes)),
        "lattices": refined.lattices,
    }


def _why_missed(request: Request, engine: Engine, refined: Refined[Any]) -> str:
    if refined.blurred:
        cause = "bins blur a gain that takes few values (use the method particles)"
        return missed_tolerance(request.tol, cause, ", which may leave out some of that")
    remedy = "use the method mixture" if engine.name == "exact" else "ask for a looser tol"
    cause = {
        "memory": f"finer bins would pass the memory limit of {request.memory / GIB:g} GiB "
        f"(raise max_memory, or {remedy})",
        "work": f"finer bins would take too long ({remedy})",
        "truncation": "the lattice could not be made tall enough (set max_length)",
    }.get(refined.obstacle, _NO_BETTER)
    rough = "" if refined.trusted else ", which so few lattices give only roughly"
    return missed_tolerance(request.tol, cause, rough)


def budget(refined: Refined[Any]) -> dict[str, float]:
    """The parts of the first number's error."""
    return {name: float(part[0]) for name, part in refined.budget.items()}
