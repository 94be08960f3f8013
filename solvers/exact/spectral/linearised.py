"""An estimate of the spectrum at any K, from the modes that disturb one chromosome.

Let η^⊗K and ν^⊗K be the best products: η and ν lead the operator A₁ of one chromosome whose rates
are averaged over the K − 1 others. Project A on the functions Σ_j a_j·φ(c_j)·Π_{i≠j} η(c_i).
Where Σ a_j = 0, or φ is odd in the two ends, φ is an eigenfunction of A₁. Where all a_j are equal,
A₁ gains a term from the other chromosomes' response. Both are exact if the rates are constant.

A rate f of the shortest telomere is Σ_θ Δf(θ)·Π_j 1{min c_j ≥ θ}, so each average is a power of
one-chromosome tail sums.
"""

from functools import cached_property

import numpy as np

from telopde.model import UnsupportedError
from telopde.model.base import Floats, Integers
from telopde.solvers.exact.matrix_free.spaces import Kernel, Space, SymmetricSpace
from telopde.solvers.exact.spectral.eigenvalues import Eigenvalues, Leading, leading
from telopde.solvers.exact.spectral.full_space import LEAST_UNIT, NO_GAP, both_sides
from telopde.solvers.exact.stationary.perron import Goal, Problem, solve
from telopde.solvers.exact.stationary.tilt import Tilt
from telopde.solvers.lattice.lattice import Lattice

_MOST_ROUNDS = 60


class _Chromosome(Kernel):
    """P, tilted and with largest row sum 1. A shell is the bin of a chromosome's shorter end."""

    @cached_property
    def shell(self) -> Integers:
        return self.space.shortest()

    def tails(self, density: Floats) -> Floats:
        """The mass with no end below each bin."""
        masses = np.bincount(self.shell, density * self.space.weights, self.space.bins)
        return np.cumsum(masses[::-1], dtype=float)[::-1]

    def problem(self, births: Floats, leaving: Floats) -> Problem:
        return Problem.of(self, births[self.shell], leaving[self.shell], 32)


class Linearised:
    """`eigenvalues` with the product's λ0 first, and the gap of the modes that are symmetric."""

    def __init__(self, lattice: Lattice, count: int, accuracy: float) -> None:
        bins = len(lattice.bins)
        self.others = lattice.model.chromosomes - 1
        keep, lose = (kernel.active for kernel in lattice.kernels())
        tilt = Tilt(keep, lose, lattice.bins.centres)
        slope = tilt.flattest()
        kernels = tilt.kernels(slope)
        single = _Chromosome(SymmetricSpace(bins, 1), *kernels)
        hazards = lattice.hazards()
        births = hazards.births * np.exp((self.others + 1) * tilt.log_bound(slope))
        self._steps = np.diff([births, hazards.total], prepend=0.0)
        self._least = LEAST_UNIT * hazards.births.max() / 2
        rates, eta, nu, unsettled = self._self_consistent(single)
        unit, offset = rates[0].max(), -rates[1].min()
        births, leaving = rates[0] / unit, (rates[1] + offset) / unit
        accuracy = min(accuracy / unit, 1e-7)
        pair, nu = both_sides(single.problem(births, leaving), eta, nu, accuracy)
        nu = nu / (nu @ (pair.eta * single.space.weights))
        self._full = full = _Chromosome(Space(bins, 1), *kernels)
        problem, orbit = full.problem(births, leaving), single.space.pairs.index
        self._lone = lone = Leading(problem, pair.value, pair.eta[orbit], nu[orbit])
        scale = lone.scale()
        alone = leading(lone.backward, lone.forward, scale, count, accuracy)
        self._eta_after = full.backward(lone.eta)
        tails = np.array([full.tails(lone.nu * self._eta_after), full.tails(lone.nu * lone.eta)])
        self._coupling = self.others * self._steps * tails ** max(self.others - 1, 0) / unit
        together = leading(self._backward, self._forward, scale, count, accuracy)
        if min(len(alone.values), len(together.values)) < 2:
            raise UnsupportedError(NO_GAP)
        values, errors = alone.merged(Eigenvalues(together.values[1:], together.errors[1:]))
        self.eigenvalues = Eigenvalues(offset + unit * values, unit * (errors + unsettled))
        shared = min(len(alone.values), len(together.values), count)
        self.coupling = unit * float(
            np.abs(alone.values[:shared] - together.values[:shared])[:3].max()
        )
        """How far the response of the other chromosomes moves the slowest modes."""

    def _self_consistent(self, single: _Chromosome) -> tuple[Floats, Floats, Floats, float]:
        """The averaged 2b and c on each shell, η, ν, and the last relative change of the rates."""
        eta = nu = np.ones(single.space.size)
        rates = np.array([np.ones(single.space.bins), np.zeros(single.space.bins)])
        step, before = 1.0, np.inf
        for count in range(_MOST_ROUNDS):
            unit = rates[0].max()
            problem = single.problem(rates[0] / unit, (rates[1] - rates[1].min()) / unit)
            pair = solve(problem, eta, nu, Goal(1e-8, 1e-8, 1e-7))
            eta, nu = np.maximum(pair.eta, 1e-250), np.maximum(pair.nu, 1e-250)
            tails = np.array([single.tails(nu * single.backward(eta)), single.tails(nu * eta)])
            averaged = np.cumsum(self._steps * (tails / tails[1, 0]) ** self.others, axis=1)
            averaged[0] = np.maximum(averaged[0], 0.0)
            if not (pair.value > 0 and averaged[0].max() > self._least):
                raise UnsupportedError(NO_GAP)
            shells = -np.diff(tails[1], append=0.0) / tails[1, 0]
            change = float(np.abs(averaged - rates).sum(axis=0) @ shells / averaged[0].max())
            if change < 1e-7:
                break
            step, before = step / 2 if change > before else step, change if count else np.inf
            rates = rates + step * (averaged - rates)
        return averaged, eta, nu, change

    def _backward(self, values: Floats) -> Floats:
        full, lone = self._full, self._lone
        rest = values - lone.eta * (lone.nu @ values)
        tails = np.array([full.tails(lone.nu * full.backward(rest)), full.tails(lone.nu * rest)])
        births, leaving = np.cumsum(self._coupling * tails, axis=1)[:, full.shell]
        response = births * self._eta_after - leaving * lone.eta
        return lone.backward(values) + response - lone.eta * (lone.nu @ response)

    def _forward(self, density: Floats) -> Floats:
        full, lone = self._full, self._lone
        rest = density - lone.nu * (density @ lone.eta)
        tails = np.array([full.tails(rest * self._eta_after), full.tails(rest * lone.eta)])
        births, leaving = np.cumsum(self._coupling * tails, axis=1)[:, full.shell]
        response = full.forward(births * lone.nu) - leaving * lone.nu
        return lone.forward(density) + response - lone.nu * (response @ lone.eta)
