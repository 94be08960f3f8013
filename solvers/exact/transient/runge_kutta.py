"""The Butcher tableau of Dormand and Prince's explicit Runge–Kutta method of order 8.

SciPy's solver takes no transposed steps, and its tables are not public. They are measured instead:
in a unit step from 0 whose i-th slope is the i-th unit vector, each stage is evaluated at its row
of the matrix, and the step ends at the weights.
"""

from functools import cache
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats

_MOST_STAGES = 32


class Tableau(NamedTuple):
    nodes: Floats
    matrix: Floats
    weights: Floats


@cache
def dormand_prince() -> Tableau:
    from scipy.integrate import DOP853

    nodes, rows = [], []

    def slope(time: float, state: Floats) -> Floats:
        nodes.append(time)
        rows.append(state.copy())
        return np.eye(_MOST_STAGES)[len(rows) - 1]

    # The tolerance is so loose that the first step is accepted.
    solver = DOP853(slope, 0.0, np.zeros(_MOST_STAGES), 1.0, first_step=1.0, atol=1e30)
    solver.step()
    # Later slopes serve only the solver's own estimate of the error.
    stages = np.flatnonzero(solver.y)[-1] + 1
    return Tableau(np.array(nodes[:stages]), np.array(rows)[:stages, :stages], solver.y[:stages])
