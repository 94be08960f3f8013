"""What a deterministic result says about how it was computed and whether it met its tolerance."""

from typing import Any

from telopde.model.options import GIB
from telopde.solvers.lattice.engine import Engine
from telopde.solvers.lattice.refinement import Refined
from telopde.solvers.request import Request

ONE_LATTICE = "this is the answer on one lattice; the error leaves out its distance to 1 bp"


def shared_fields(
    request: Request, engine: Engine, refined: Refined[Any], error: float, notes: list[str]
) -> dict[str, Any]:
    """The fields that the results of all three questions have in common."""
    notes = [*notes, *refined.steps[-1][1].answer.notes]
    if request.bin_width and not refined.steps[-1][0].bins.exact:
        notes.append(ONE_LATTICE)
    converged = bool(0 <= error <= request.tol) and refined.trusted and not refined.blurred
    if not converged:
        remedy = "use the method mixture" if engine.name == "exact" else "ask for a looser tol"
        cause = {
            "memory": f"finer bins would pass the memory limit of {request.memory / GIB:g} GiB "
            f"(raise max_memory, or {remedy})",
            "work": f"finer bins would take too long ({remedy})",
            "truncation": "the lattice could not be made tall enough (set max_length)",
        }.get(refined.obstacle, "the solver could not do better (ask for a looser tol)")
        rough = "" if refined.trusted else ", which so few lattices give only roughly"
        if refined.blurred:
            cause = "bins blur a gain that takes few values (use the method particles)"
            rough = ", which may leave out some of that"
        notes.append(
            f"the tolerance {request.tol:g} was not reached: {cause}; "
            f"this is the best value, with its error{rough}"
        )
    return {
        "model": request.model,
        "method": engine.name,
        "error": error,
        "converged": converged,
        "notes": tuple(dict.fromkeys(notes)),
        "lattices": refined.lattices,
    }


def budget(refined: Refined[Any]) -> dict[str, float]:
    """The parts of the first number's error."""
    return {name: float(part[0]) for name, part in refined.budget.items()}
