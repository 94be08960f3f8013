"""λ0, ν and η on one lattice, for rates that are constant in time.

For K > 1 the solve starts from the best product over chromosomes, in which each one feels the
rates averaged over the others. What remains for Arnoldi is the weak coupling between them.
"""

import math
from dataclasses import dataclass

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.solvers.exact.division import Division
from telopde.solvers.exact.eigenpair import Eigenpair, Problem, solve
from telopde.solvers.exact.laws import Tally
from telopde.solvers.exact.perron import TINY, normalised, ratios
from telopde.solvers.exact.spaces import Space
from telopde.solvers.exact.system import Operator, System
from telopde.solvers.exact.tilt import Tilt
from telopde.solvers.lattice.engine import LatticeGrowth
from telopde.solvers.lattice.lattice import Lattice

_MEAN_FIELD_ROUNDS = 3
_NO_LIMIT_LAW = (
    "no limit law ν was resolved: the longest-lived cells are ones that wait without dividing"
)
REDUCIBLE = (
    "some cells can never lead to others, against the paper's assumption: λ0 and ν are those of "
    "the fastest class of cells, which a given start need not reach"
)


class Tilted:
    """A − `offset` after the change of scale, as `unit`·(J − c) with J of order 1."""

    def __init__(self, operator: Operator) -> None:
        self.space = space = operator.system.space
        daughters, bins = operator.daughters, operator.system.lattice.bins
        tilt = Tilt(daughters.keep, daughters.lose, bins.centres)
        slope = tilt.flattest()
        keep, lose = tilt.kernels(slope)
        self.slope = slope * tilt.centres
        self.ahead = Division(space.pairs, keep.T, lose.T)
        self.back = Division(space.pairs, keep, lose)
        self.log_scale = space.fold_ends(np.add, self.slope) if slope else np.zeros(1)
        fastest = float(operator.births.max())
        self.births = operator.births / max(fastest, TINY)
        self.unit = fastest * math.exp(space.chromosomes * tilt.log_bound(slope))
        # Each rate loses its own least value first, so that a tiny s survives beside b.
        rates = (operator.division, operator.senescence, operator.death)
        excess = sum((rate - rate.min() for rate in rates), np.zeros(1))
        self.offset = -float(sum(rate.min() for rate in rates) + excess.min())
        self.leaving = (excess - excess.min()) / max(self.unit, 1e-100)

    def backward(self, values: Floats) -> Floats:
        return self.births * self.space.apply(self.back, values)

    def forward(self, density: Floats) -> Floats:
        return self.space.apply(self.ahead, self.births * density)

    def leading(self, accuracy: float, vectors: int) -> Eigenpair:
        counted = np.exp(-self.log_scale)
        problem = Problem(
            self.backward, self.forward, self.leaving, self.space.weights, counted, vectors
        )
        eta, nu = self._product() if self.space.chromosomes > 1 else np.ones((2, self.space.size))
        return solve(problem, eta, nu, accuracy / self.unit, min(max(100 * accuracy, 1e-9), 1e-4))

    def _product(self) -> tuple[Floats, Floats]:
        space = self.space
        single = type(space)(space.bins, 1)
        field = eta = nu = np.ones(single.size)
        value = 0.0
        for _ in range(_MEAN_FIELD_ROUNDS):
            pair = solve(self._one_chromosome(single, field), eta, nu, 1e-10, 1e-7)
            # Zeros here need not be zeros of the whole cell, so they are filled.
            eta, nu = (np.maximum(vector, TINY) for vector in (pair.eta, pair.nu))
            chromosome = normalised(eta * nu * single.weights)
            chromosome /= chromosome.sum()
            joint = space.masses([chromosome] * space.chromosomes)
            division = pair.value / max(float(chromosome @ field), TINY)
            rate = division**space.chromosomes * self.births
            value = max(float(joint @ (rate - self.leaving)), float(rate.max()) / 30, TINY)
            chance = self.births / (value + self.leaving)
            used, total = field, space.marginal(joint)
            field = normalised(ratios(space.marginal(joint * chance), total) + 1e-6 * chance.max())
            if np.allclose(field, used, rtol=1e-5, atol=0):
                break
        after = np.maximum(single.apply(self.back, eta), TINY)
        right, left = (
            np.exp(np.maximum(space.fold(np.add, np.log(normalised(vector))), -500))
            for vector in (after, nu)
        )
        return normalised(right * chance + TINY), normalised(left / (value + self.leaving))

    def _one_chromosome(self, single: Space, field: Floats) -> Problem:
        return Problem(
            lambda values: field * single.apply(self.back, values),
            lambda density: single.apply(self.ahead, field * density),
            np.zeros(1),
            single.weights,
            np.zeros(1),
            40,
        )


@dataclass(frozen=True, eq=False)
class ExactModes:
    """ν and η at every state. They are held tilted, as νv and η/v, with ν[η] = 1."""

    space: Space
    tilted_nu: Floats
    tilted_eta: Floats
    log_scale: Floats
    """log v, shifted so that ν is a probability."""
    slope: Floats
    """log v of one telomere in each bin."""

    def nu(self) -> Floats:
        """The density of ν."""
        return _times_exp(self.tilted_nu, -self.log_scale)

    def eta(self, p: Floats, q: Floats) -> float:
        masses = self.space.masses(map(self.space.pairs.lump, p, q))
        return float(_times_exp(masses * self.tilted_eta, self.log_scale).sum())

    def sample(self, count: int, generator: np.random.Generator) -> Integers:
        masses = self.nu() * self.space.weights
        cells = self.space.cells(generator.choice(len(masses), count, p=masses / masses.sum()))
        if self.space.symmetric:
            order = generator.random(cells.shape[:2]).argsort(axis=1)
            cells = generator.permuted(np.take_along_axis(cells, order[..., None], 1), axis=2)
        return cells

    def quotient(self, lattice: Lattice) -> float:
        operator, space = Operator(System(lattice)), self.space
        steps = self.slope - self.slope[:, None]
        kernels = (operator.daughters.keep, operator.daughters.lose)
        keep, lose = (_times_exp(kernel, steps) for kernel in kernels)
        image = space.apply(Division(space.pairs, keep, lose), self.tilted_eta)
        image = operator.births * image - operator.leaving * self.tilted_eta
        return float((self.tilted_nu * space.weights) @ image)


def _times_exp(values: Floats, exponents: Floats) -> Floats:
    with np.errstate(divide="ignore", over="ignore"):
        return np.exp(np.log(values) + exponents)


def constant_growth(system: System, accuracy: float, vectors: int) -> LatticeGrowth:
    operator, space = Operator(system), system.space
    tilted = Tilted(operator)
    rounding = 4e-16 * space.chromosomes * (abs(tilted.offset) + 8 * tilted.unit)
    if tilted.unit < 1e-30:
        return LatticeGrowth(tilted.offset, tilted.unit + rounding, notes=(_NO_LIMIT_LAW,))
    pair = tilted.leading(accuracy, vectors)
    lambda0 = tilted.offset + tilted.unit * pair.value
    error = tilted.unit * max(pair.upper - pair.value, pair.value - pair.lower) + rounding
    overlap = float((pair.nu * pair.eta) @ space.weights)
    if not (pair.lower > 0 and overlap > 0 and pair.nu_error < 1):
        return LatticeGrowth(lambda0, error, notes=(_NO_LIMIT_LAW,) if error <= accuracy else ())
    with np.errstate(divide="ignore"):
        logs = np.log(pair.nu * space.weights) - tilted.log_scale
    log_scale = tilted.log_scale + logs.max() + np.log(np.exp(logs - logs.max()).sum())
    modes = ExactModes(space, pair.nu, pair.eta / overlap, log_scale, tilted.slope)
    nu, tally = modes.nu(), Tally(space, system.lattice.bins)
    inflow, fading = operator.inflow(nu), lambda0 + operator.inactive_death
    share, share_error = inactive_share(inflow, fading, error)
    notes = (REDUCIBLE,) if pair.reducible else ()
    law_error = pair.nu_error + share_error
    return LatticeGrowth(lambda0, error, tally.laws(tally(nu)), share, law_error, modes, notes)


def inactive_share(inflow: Floats, fading: Floats, error: float) -> tuple[float, float]:
    """The share of non-active cells, and its error, if each class holds inflow/fading."""
    if (fading <= error).all() or ((fading <= error) & (inflow > 0)).any():
        return math.nan, 0.0
    inactive, most = (float(ratios(inflow, fading - shift).sum()) for shift in (0.0, error))
    return inactive / (1 + inactive), (most - inactive) / (1 + inactive) ** 2
