"""The law of a lineage's divisions in the 1-bp model, from the exact solver's lattices."""

import math
from typing import Any

import numpy as np

from telopde.results.lineage import LEAST_SURVIVAL, MOST_GENERATIONS, Lineage, mean_tolerance
from telopde.solvers.convergence import shared_fields
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.exact.transient.lineage import LatticeLineage, lineage
from telopde.solvers.lattice.engine import Engine
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.lattice.refinement import Plan, Reading, refine
from telopde.solvers.request import Request

_CONTROLLED = 2 + MOST_GENERATIONS
"""The mean, and the survival."""


def refined_lineage(request: Request, engine: Engine, plan: Plan) -> Lineage:
    names, units = tuple(request.model.types or ()), []

    def measure(lattice: Lattice, accuracy: float) -> Reading[LatticeLineage]:
        found = lineage(System(lattice), accuracy)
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
    fields: dict[str, Any] = shared_fields(request, engine, refined, worst, [])
    curves, errors = curves[:listed], np.minimum(errors[:listed], 1.0)
    if names:
        fields |= {"types": np.array(names), "type_survival": curves[:, 1:]}
        fields["type_survival_error"] = errors[:, 1:]
    fields["error"] = error
    return Lineage(
        mean=max(mean, 0.0), survival=curves[:, 0], survival_error=errors[:, 0], **fields
    )
