"""The spectrum of A on every active cell of one lattice.

ν and η are symmetric, so they are found on the symmetric space and spread over the full one, where
they balance the search for the other eigenvalues. Those need not be symmetric.
"""

import numpy as np

from telopde.model import UnsupportedError
from telopde.model.base import Floats
from telopde.solvers.exact.costs import generations_to_floor, space_cost
from telopde.solvers.exact.matrix_free.operator import Operator
from telopde.solvers.exact.matrix_free.spaces import Space
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.exact.spectral.eigenvalues import Eigenvalues, Leading, basis_size, leading
from telopde.solvers.exact.stationary.perron import Eigenpair, Goal, Problem, solve
from telopde.solvers.exact.stationary.scaled_problem import Tilted
from telopde.solvers.lattice.engine import Cost
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.linear_algebra import reachable

NO_GAP = (
    "the longest-lived cells wait without dividing, as when telomerase is too weak to hold the "
    "lengths up, so no gap can be told from 0; "
    "raise q0 or max_extension"
)
LEAST_UNIT = 1e-10
"""The least rate of births into the active cells, relative to b, that leaves a gap to measure."""
_VECTORS = 24


def spectrum_cost(lattice: Lattice, chromosomes: int, count: int) -> Cost:
    states, (memory, seconds) = space_cost(len(lattice.bins), chromosomes, False)
    basis = basis_size(count + 3)
    step = seconds / 2 + states * basis * 1e-9
    return Cost(
        memory + 8 * states * (2 * basis + 6 * count + 30),
        step * (300 + 6 * generations_to_floor(lattice)),
    )


def both_sides(
    problem: Problem, eta: Floats, nu: Floats, accuracy: float
) -> tuple[Eigenpair, Floats]:
    """The leading pair, and ν with the relative accuracy in its tails that balancing needs."""
    pair = solve(problem, eta, nu, Goal(accuracy, accuracy, 1e-8))
    if not (pair.value > 0 and pair.nu_error < 1):
        raise UnsupportedError(NO_GAP)
    mirrored = Problem(
        problem.forward, problem.backward, problem.leaving, problem.weights, np.zeros(1), _VECTORS
    )
    start = np.maximum(pair.nu, 1e-200)
    return pair, solve(mirrored, start, pair.eta, Goal(accuracy, accuracy, 1.0)).eta


class FullSpectrum:
    """`eigenvalues` of A, with λ0 first."""

    def __init__(self, lattice: Lattice, count: int, accuracy: float) -> None:
        self.lattice = lattice
        tilted = Tilted(Operator(System(lattice)))
        if tilted.unit <= LEAST_UNIT * lattice.dynamics.active.fastest_division:
            raise UnsupportedError(NO_GAP)
        self.unit, accuracy = tilted.unit, min(accuracy / tilted.unit, 1e-7)
        pair, nu = both_sides(tilted.problem(_VECTORS), *tilted.guess(), accuracy / 100)
        self.space = space = Space(len(lattice.bins), lattice.model.chromosomes)
        orbit = tilted.space.number(space)
        births, leaving, self.log_scale, eta, nu = (
            each[orbit] if len(each) == tilted.space.size else each
            for each in (tilted.births, tilted.leaving, tilted.log_scale, pair.eta, nu)
        )
        problem = Problem.of(tilted.kernel.on(space), births, leaving, _VECTORS)
        self.full = full = Leading(problem, pair.value, eta, nu)
        if (eta * nu)[~reachable(problem.backward, int(np.argmax(eta * nu)), space.size)].any():
            raise UnsupportedError(
                "the cells fall into classes that never mix, so λ0 is repeated and there is no "
                "gap; give an extension that takes two consecutive values"
            )
        values, errors = leading(full.backward, full.forward, full.scale(), count, accuracy)
        # The enclosure of λ0 is the check that the search has found the top of the spectrum.
        if not (len(values) and abs(values[0] - pair.value) <= errors[0] + pair.error + accuracy):
            errors = np.full(len(values), np.inf)
        self.eigenvalues = Eigenvalues(
            tilted.offset + self.unit * np.append(pair.value, values[1:]),
            self.unit * np.append(pair.error, errors[1:]) + 1e-15 * abs(tilted.offset),
        )

    def decay(self, until: float) -> tuple[Floats, Floats]:
        """For g the length of the first telomere, which no symmetry fixes."""
        lengths = np.repeat(self.lattice.bins.centres, self.space.size // self.space.bins)
        counted = np.exp(-self.log_scale)
        times, distances = self.full.decay(lengths * counted, until * self.unit)
        return times / self.unit, distances / np.sum(self.full.nu * counted)
