"""λ0, ν and η with types or cycle times, from the cells at their birth.

One generation, discounted at the rate λ, is G(λ) = 2·Q(λ)^k·P^⊗K, and λ0 gives it the radius 1. The
solve alternates between the eigenvectors of G, and the root in λ of ν[G(λ)η] = ν[η].

Every life has at least k waits, each left at a rate of at most Λ = λ + sup c. So raising λ by δ
multiplies G by at most (1 + δ/Λ)^−k, and an enclosure of the radius is one of λ0.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from telopde.model.base import Floats, Integers, log
from telopde.solvers.exact.matrix_free.daughters import Offspring
from telopde.solvers.exact.matrix_free.life import Life, Rates
from telopde.solvers.exact.matrix_free.marginals import Marginals
from telopde.solvers.exact.matrix_free.operator import Operator
from telopde.solvers.exact.matrix_free.spaces import Kernel
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.exact.stationary.limit_law import (
    NO_LIMIT_LAW,
    draw_cells,
    inactive_share,
    law_accuracy,
    notes_on_classes,
    times_exp,
)
from telopde.solvers.exact.stationary.perron import Eigenpair, Goal, Problem, solve
from telopde.solvers.exact.stationary.tilt import Tilt
from telopde.solvers.lattice.engine import LatticeGrowth
from telopde.solvers.lattice.lattice import Lattice

_MOST_ROUNDS = 25
_FIRST_WIDTH = 1e-3
_LARGEST_WEIGHT = 1e100
_ROUNDING = 1e-14
_BISECTIONS = 64


class Generations:
    """G(λ) on arrays [type, cell], after a change of scale. λ is `rest` plus an excess."""

    def __init__(self, system: System, slope: float | None = None) -> None:
        self.system, self.operator = system, Operator(system)
        self.rates, space, centres = Rates(self.operator), system.space, system.lattice.bins.centres
        self.rest = self.rates.resting()
        self.fastest = float(self.rates.leaving[:, system.reached].max())
        used = {kind: each.active for kind, each in self.operator.daughters.items()}
        if slope is None:
            reached = [each for kind, each in used.items() if system.reached[kind]] or [
                *used.values()
            ]
            both = np.max([(each.keep, each.lose) for each in reached], axis=0)
            slope = Tilt(both[0], both[1], centres).flattest()
        self.slope = slope
        self.log_scale = space.fold_ends(np.add, slope * (centres - centres[0]))
        kernels, daughters = {}, 2 * system.graph.daughters
        for kind, kernel in used.items():
            tilt = Tilt(kernel.keep, kernel.lose, centres)
            kernels[kind] = Kernel(space, *tilt.kernels(slope))
            daughters[kind] *= math.exp(min(space.chromosomes * tilt.log_bound(slope), 200))
        self.offspring = Offspring(kernels, daughters * system.reached[:, None])

    def life(self, excess: float) -> Life:
        return Life(self.rates, self.rest + excess)

    def problem(self, life: Life, vectors: int) -> Problem:
        shape, completion = (len(self.system.graph), -1), life.at_cells(life.completion)
        counted = life.duration.sum(axis=2)[self.rates.shell].T * np.exp(-self.log_scale)
        return Problem(
            lambda eta: completion.backward(self.offspring.backward(eta.reshape(shape))).ravel(),
            lambda nu: self.offspring.forward(completion.forward(nu.reshape(shape))).ravel(),
            np.zeros(1),
            np.tile(self.system.space.weights, shape[0]),
            counted.ravel(),
            vectors,
        )

    def pairing(self, eta: Floats, nu: Floats) -> Floats:
        """W such that ν[G(λ)η]/ν[η] is the sum of W times a life's `completion`."""
        eta, nu = (each.reshape(len(self.system.graph), -1) for each in (eta, nu))
        masses, after = nu * self.system.space.weights, self.offspring.backward(eta)
        sums = [[np.bincount(self.rates.shell, born * value) for value in after] for born in masses]
        return np.asarray(
            np.moveaxis(np.array(sums), 2, 0) / max(float(np.vdot(masses, eta)), 1e-300)
        )

    def root(self, pairing: Floats, least: float) -> float:
        """The least excess, from `least` on, at which the pairing is at most 1."""

        def grows(excess: float) -> bool:
            with np.errstate(all="ignore"):
                life = self.life(excess)
                if life.endless.any() or not life.completion.max() < _LARGEST_WEIGHT:
                    return True
                return bool(np.vdot(pairing, life.completion) > 1)

        low, high = least, 4 * self.fastest + least
        if not grows(low):
            return low
        for _ in range(_BISECTIONS):
            middle = math.sqrt(low * high)
            if not low < middle < high:
                break
            low, high = (middle, high) if grows(middle) else (low, middle)
        return high

    def enclosure(self, excess: float, pair: Eigenpair) -> tuple[float, float]:
        """Of the true excess, from the radius at this one."""
        if pair.upper == 0:
            return 0.0, 0.0
        low, high = np.expm1(log(np.array([pair.lower, pair.upper])) / self.rates.stages)
        scale = self.rest + excess + self.fastest
        return max(excess + scale * min(low, 0.0), 0.0), excess + scale * max(high, 0.0)


@dataclass(frozen=True, eq=False)
class RenewalModes:
    """ν and η from the tilted eigenvectors of one generation. η is that of a newborn."""

    generations: Generations
    life: Life
    pair: Eigenpair

    @cached_property
    def _log_scale(self) -> Floats:
        """log v, shifted so that ν is a probability."""
        scale, weights = self.generations.log_scale, self.generations.system.space.weights
        logs = log(self._tilted(self.life.duration) * weights) - scale
        return scale + logs.max() + np.log(np.exp(logs - logs.max()).sum())

    def _tilted(self, time: Floats) -> Floats:
        return self.life.at_cells(time).forward(self.pair.nu.reshape(time.shape[1], -1))

    def density(self, time: Floats) -> Floats:
        """[type, cell]: that of ν, in the stages in which a life spends this time."""
        return times_exp(self._tilted(time), -self._log_scale)

    def eta(self, p: Floats, q: Floats) -> tuple[float, float]:
        system, pair = self.generations.system, self.pair
        space, eta = system.space, pair.eta.reshape(len(system.graph), -1)[system.graph.start]
        # Over all the stages, ν[η] is that of the newborns times their age at division.
        age = np.vdot(self.generations.pairing(pair.eta, pair.nu), self.life.age)
        unit = age * system.mass(pair.nu * pair.eta)
        masses = space.masses(map(space.pairs.lump, p, q))
        return float(times_exp(masses * eta / unit, self._log_scale).sum()), 0.0

    def sample(self, count: int, generator: np.random.Generator) -> Integers:
        density = self.density(self.life.duration).sum(axis=0)
        return draw_cells(self.generations.system.space, density, count, generator)

    def quotient(self, lattice: Lattice) -> float:
        other = Generations(System(lattice), self.generations.slope)
        pairing = other.pairing(self.pair.eta, self.pair.nu)
        return other.rest + other.root(pairing, _ROUNDING * other.fastest)


def renewal_growth(system: System, accuracy: float, vectors: int) -> LatticeGrowth:
    generations = Generations(system)
    rest, stages = generations.rest, generations.rates.stages
    rounding = _ROUNDING * system.space.chromosomes * generations.fastest
    if not generations.rates.advance.any():
        return LatticeGrowth(rest, rounding, notes=(NO_LIMIT_LAW,))
    least, law_goal = (
        max(min(accuracy / 100, 1e-9 * generations.fastest), rounding),
        law_accuracy(accuracy),
    )
    final = max(min(accuracy * stages / generations.fastest / 8, law_goal / 1000), _ROUNDING)
    eta = nu = reached = np.repeat(system.reached, system.space.size).astype(np.float64)
    following, width = generations.root(generations.pairing(eta, nu), least), _FIRST_WIDTH
    for _ in range(_MOST_ROUNDS):
        excess, life = following, generations.life(following)
        goal = Goal(width, width, max(width, law_goal))
        pair = solve(generations.problem(life, vectors), eta, nu, goal)
        following = generations.root(generations.pairing(pair.eta, pair.nu), least)
        miss = abs(pair.value - 1)
        # The root stays where it is if the cells that wait outlast those that divide.
        pinned = following == excess and pair.upper < 1
        if pinned or pair.upper == 0 or (width == final and miss <= 2 * final + 4e-16 * stages):
            break
        if width == final and math.isclose(following, excess, rel_tol=1e-15 * (1 - rest / excess)):
            break
        width = final if miss < 10 * _FIRST_WIDTH or following == excess else _FIRST_WIDTH
        eta, nu = (np.maximum(each, 1e-200) * reached for each in (pair.eta, pair.nu))
    low, high = generations.enclosure(excess, pair)
    value = low if pinned else min(max(following, low), high)
    lambda0, error = rest + value, max(value - low, high - value) + rounding
    notes, unique = notes_on_classes(system, pair)
    if not (low > 0 and pair.nu @ pair.eta > 0 and pair.nu_error < 1):
        return LatticeGrowth(lambda0, error, notes=(NO_LIMIT_LAW,) if error <= accuracy else ())
    if not unique:
        return LatticeGrowth(lambda0, error, notes=notes)
    modes, operator = RenewalModes(generations, life, pair), generations.operator
    waiting = modes.density(life.duration)
    inflow = operator.stopping(waiting, modes.density(life.last_stage))
    share, share_error = inactive_share(inflow, lambda0 + operator.inactive_death, error)
    # The vectors are those of a rate that is off by up to the enclosure's width.
    law_error = pair.nu_error + pair.slowness * miss + (high - low + rounding) / low
    marginals = Marginals(system)
    histograms = marginals(waiting)
    by_type = marginals.by_type(histograms, law_error)
    laws = marginals.laws(histograms)
    return LatticeGrowth(
        lambda0, error, laws, share, law_error, modes, notes, share_error, by_type=by_type
    )
