"""The eigenproblem of A after the change of scale, and where its solve starts.

For K > 1 it starts from the best product over chromosomes, in which each one feels the rates
averaged over the others. What remains for Arnoldi is the weak coupling between them.
"""

import math
from dataclasses import replace

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.exact.matrix_free.operator import Operator
from telopde.solvers.exact.matrix_free.spaces import Kernel
from telopde.solvers.exact.stationary.perron import Eigenpair, Goal, Problem, solve
from telopde.solvers.exact.stationary.tilt import Tilt
from telopde.solvers.linear_algebra import TINY, normalised, ratios

_MEAN_FIELD_ROUNDS = 3


class Tilted:
    """A − `offset` after the change of scale, as `unit`·(J − c) with J of order 1."""

    def __init__(self, operator: Operator) -> None:
        self.space = space = operator.system.space
        self.bins = operator.system.lattice.bins
        tilt = Tilt(
            operator.daughters[0].active.keep, operator.daughters[0].active.lose, self.bins.centres
        )
        slope = tilt.flattest()
        self.kernel = Kernel(space, *tilt.kernels(slope))
        self.slope = slope * tilt.centres
        self.log_scale = space.fold_ends(np.add, self.slope) if slope else np.zeros(1)
        fastest = float(operator.hazards.births.max())
        self.births = operator.hazards.births[0] / max(fastest, TINY)
        self.unit = fastest * math.exp(space.chromosomes * tilt.log_bound(slope))
        least, excess = operator.hazards.split_total()
        self.offset, self.leaving = -least, excess.ravel() / max(self.unit, 1e-100)

    def problem(self, vectors: int) -> Problem:
        problem = Problem.of(self.kernel, self.births, self.leaving, vectors)
        return replace(problem, counted=np.exp(-self.log_scale))

    def leading(self, eta: Floats, nu: Floats, goal: Goal, vectors: int) -> Eigenpair:
        """The leading pair of J − c, to a goal given in the units of A."""
        scaled = Goal(goal.value / self.unit, goal.enclosure / self.unit, goal.nu)
        return solve(self.problem(vectors), eta, nu, scaled)

    def guess(self, previous: "tuple[Tilted, Eigenpair] | None" = None) -> tuple[Floats, Floats]:
        """η and ν to start from, given perhaps the answer on other bins."""
        if self.space.chromosomes > 1:
            return self._product()
        if previous:
            other, pair = previous
            if other.bins.top == self.bins.top and pair.eta.min() > 0:
                return self._moved(other, pair.eta, 1), self._moved(other, pair.nu, -1)
        return np.ones(self.space.size), np.ones(self.space.size)

    def _moved(self, other: "Tilted", vector: Floats, side: int) -> Floats:
        """A function (`side` 1) or a density (−1) of one chromosome, interpolated in logarithms."""
        from scipy.interpolate import make_interp_spline  # slow to import, and seldom needed

        old, new, pairs = other.bins, self.bins, self.space.pairs
        logs = np.log(np.maximum(vector, TINY))[other.space.pairs.index].reshape(len(old), -1)
        before = side * other.slope - np.log(old.widths) * (side < 0)
        after = side * self.slope - np.log(new.widths) * (side < 0)
        for _ in range(2):
            line = make_interp_spline(old.centres, logs + before[:, None], min(len(old) - 1, 1))
            logs = (line(new.centres) - after[:, None]).T
        logs = logs[pairs.p, pairs.q]
        return np.exp(np.maximum(logs - logs.max(), -500))

    def _product(self) -> tuple[Floats, Floats]:
        space = self.space
        single = type(space)(space.bins, 1)
        kernel = self.kernel.on(single)
        field = eta = nu = np.ones(single.size)
        value = 0.0
        for _ in range(_MEAN_FIELD_ROUNDS):
            pair = solve(
                Problem.of(kernel, field, np.zeros(1), 40), eta, nu, Goal(1e-9, 1e-9, 1e-7)
            )
            # Zeros here need not be zeros of the whole cell, so they are filled.
            eta, nu = (np.maximum(vector, TINY) for vector in (pair.eta, pair.nu))
            chromosome = normalised(eta * nu * single.weights)
            chromosome /= chromosome.sum()
            joint = space.masses([chromosome] * space.chromosomes)
            division = pair.value / max(float(chromosome @ field), TINY)
            rate = division**space.chromosomes * self.births
            value = max(float(np.sum(joint * (rate - self.leaving))), float(rate.max()) / 30, TINY)
            chance = self.births / (value + self.leaving)
            used, total = field, space.marginal(joint)
            field = normalised(ratios(space.marginal(joint * chance), total) + 1e-6 * chance.max())
            if np.allclose(field, used, rtol=1e-5, atol=0):
                break
        after = np.maximum(kernel.backward(eta), TINY)
        right, left = (
            np.exp(np.maximum(space.fold(np.add, np.log(normalised(vector))), -500))
            for vector in (after, nu)
        )
        return normalised(right * chance + TINY), normalised(left / (value + self.leaving))
