"""The leading eigenvalue z of J − c, for J ≥ 0 and c ≥ 0, with both eigenvectors.

Where z is tiny, Arnoldi on J − c would crawl. It works instead on one generation, J/(z + c), whose
leading eigenvalue is 1 at the right z. Between cycles z takes a Newton step from both vectors,
so its error is of second order in theirs. The ratios r = Jη/η − c enclose the answer.

Exactly, z is the mean of r under the true ν times this η. So the mean under the computed ν is off
by at most the width of the enclosure times the error of ν, which lets a large solve stop early.

In a reducible problem η vanishes at the states that cannot reach the leading class. They are
split off and solved on their own, to show that they hold no larger eigenvalue.
"""

import math
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.results.progress import report
from telopde.solvers import safety
from telopde.solvers.exact.matrix_free.spaces import Kernel
from telopde.solvers.linear_algebra import (
    TINY,
    Map,
    Mask,
    PerronArnoldi,
    normalised,
    ratios,
    reachable,
)

_ROUNDING = 4e-15
_SETTLED = 1e-5
_MOST_CYCLES = 60
_MOST_APPLICATIONS = 40_000
_MOST_CLASSES = 40


@dataclass(frozen=True)
class Problem:
    """J acts on functions by `backward` and on densities by `forward`."""

    backward: Map
    forward: Map
    leaving: Floats
    weights: Floats
    """The number of cells that a state stands for."""
    counted: Floats
    """The function whose integral is the mass of ν."""
    vectors: int
    """The most Arnoldi vectors to hold."""

    @classmethod
    def of(cls, kernel: Kernel, births: Floats, leaving: Floats, vectors: int) -> "Problem":
        """With J = births·P^⊗K, and the error of ν weighed by η alone."""
        return cls(
            lambda values: births * kernel.backward(values),
            lambda density: kernel.forward(births * density),
            leaving,
            kernel.space.weights,
            np.zeros(1),
            vectors,
        )


class Goal(NamedTuple):
    """The errors to reach."""

    value: float
    enclosure: float
    nu: float


@dataclass(frozen=True)
class Eigenpair:
    value: float
    error: float
    lower: float
    upper: float
    eta: Floats
    nu: Floats
    nu_error: float = math.inf
    """An estimate of the relative error of ν in total variation."""
    slowness: float = 0.0
    """How far ν moves for a residual of 1."""
    reducible: bool = False
    tied: bool = False
    """Whether a class that was split off may have the same eigenvalue."""

    def peak(self) -> int:
        return int(np.argmax(self.eta * self.nu))


def solve(problem: Problem, eta: Floats, nu: Floats, goal: Goal) -> Eigenpair:
    """From guesses that are positive, except where a power of J is known to make them 0."""
    size = len(eta)
    first, rest = _iterate(problem, eta, nu, goal)
    if rest is None:
        return first
    goal = goal._replace(enclosure=goal.value)
    remaining: Mask | None = rest
    best, upper, uppers = first, first.upper, [first.upper]
    for count in range(_MOST_CLASSES + 1):
        if remaining is None:
            break
        if count == _MOST_CLASSES:
            upper = max(upper, float(problem.backward(remaining.astype(float))[remaining].max()))
            break
        part, guess = _restricted(problem, remaining), remaining.astype(float)
        other, remaining = _iterate(part, guess, guess, goal, best.lower)
        upper = max(upper, other.upper)
        uppers.append(other.upper)
        if other.value > best.value:
            best = other
    if best is not first:
        eta = reachable(problem.backward, best.peak(), size).astype(float)
    # Each class was solved alone, but η extends upstream of the best one and ν downstream.
    best = _iterate(problem, best.eta if best is first else eta, best.nu, goal, split=False)[0]
    upper = max(upper, best.upper)
    error = max(upper - best.value, best.value - best.lower)
    tied = sum(each >= best.lower for each in uppers) > 1
    return replace(best, error=error, upper=upper, reducible=True, tied=tied)


def _restricted(problem: Problem, states: Mask) -> Problem:
    return replace(
        problem,
        backward=lambda values: problem.backward(values) * states,
        forward=lambda density: problem.forward(density) * states,
    )


def _iterate(
    problem: Problem,
    eta: Floats,
    nu: Floats,
    goal: Goal,
    beaten: float = -1.0,
    split: bool = True,
) -> tuple[Eigenpair, Mask | None]:
    """The best pair found, and the states split off. It stops early once z < `beaten`."""
    leaving, weights = problem.leaving, problem.weights
    right, left = PerronArnoldi(problem.vectors), PerronArnoldi(problem.vectors)
    lower, upper, value, rest, nu_error = 0.0, math.inf, 0.0, None, math.inf
    last_residual = math.inf
    eta, image = _without_doomed(problem.backward, eta)
    for cycle in range(_MOST_CYCLES):
        if not image.any():
            return Eigenpair(0.0, 0.0, 0.0, 0.0, eta, nu), rest
        live = eta > 0
        growth = ratios(image, eta)
        low, high = (growth * (1 + side * _ROUNDING) - leaving for side in (-1, 1))
        lower = max(lower, float(low.min(where=live, initial=math.inf)))
        upper = min(upper, max(float(high.max(where=live, initial=0.0)), 0.0))
        if not (nu * eta).any():
            nu = normalised(nu + live)
        joint = nu * eta * weights
        joint /= joint.sum()
        value = _newton(joint, growth, leaving, value, lower, upper)
        holding = value + leaving
        eta_residual = float(np.abs(growth / holding - 1).max(where=live, initial=0.0))
        # η must settle relative to z too, which may lie far below the accuracy asked of it.
        width = goal.enclosure if rest is None else goal.value
        eta_goal = max(min(width / float(np.max(holding)), _SETTLED), 4 * _ROUNDING)
        gauge = eta / (nu @ (eta * weights))
        gauge += problem.counted / max(float(nu @ (problem.counted * weights)), TINY)
        nu_residual = float(np.abs(problem.forward(nu) / holding - nu) @ (gauge * weights))
        slowness = safety.RITZ_GAP / max(min(right.gap, left.gap, 0.02), 1e-9)
        nu_error = slowness * (nu_residual + _ROUNDING)
        nu_goal = max(min(goal.nu, goal.value / width / 4) / slowness, 20 * _ROUNDING)
        eta_done = eta_residual <= (_SETTLED if upper - lower <= width else eta_goal)
        spent = right.applications + left.applications
        negligible = upper <= max(beaten, _ROUNDING * min(goal.value, 1e-6))
        if (eta_done and nu_residual <= nu_goal) or negligible or spent > _MOST_APPLICATIONS:
            break
        report("eigenvectors", spent)
        stalled, last_residual = eta_residual > last_residual / 20, eta_residual
        if split and stalled and not eta_done and cycle % 2 == 0:
            reaching = reachable(problem.backward, int(np.argmax(joint)), len(eta))
            if (live & ~reaching).any():
                rest = live & ~reaching | (False if rest is None else rest)
                problem, eta, nu = _restricted(problem, reaching), eta * reaching, nu * reaching
                right, left = PerronArnoldi(problem.vectors), PerronArnoldi(problem.vectors)
                lower, image = 0.0, problem.backward(eta)
                continue
        if not eta_done:
            step = _generation(problem.backward, holding)
            eta = right.improve(step, eta, eta, eta_residual, eta_goal)
            eta, image = _without_doomed(problem.backward, eta)
        if nu_residual > nu_goal:
            scale = np.sqrt(normalised(nu + TINY) / np.maximum(normalised(gauge), TINY))
            nu = left.improve(
                _generation(problem.forward, holding), nu, scale, nu_residual, nu_goal
            )
    value = min(max(value, lower), upper)
    error = max(upper - value, value - lower)
    if eta_done and goal.enclosure > goal.value:
        spread = eta_residual * float(np.max(holding))
        error = min(error, 2 * spread * nu_error + 10 * _ROUNDING * float(joint @ growth))
    return Eigenpair(value, error, lower, upper, eta, nu, nu_error, slowness), rest


def _generation(apply: Map, holding: Floats) -> Map:
    inverse = 1 / holding
    return lambda values: apply(values) * inverse


def _without_doomed(backward: Map, eta: Floats) -> tuple[Floats, Floats]:
    """η with 0 at the states whose lines all end, and Jη."""
    image = backward(eta)
    while ((image == 0) & (eta > 0)).any():
        eta = eta * (image > 0)
        image = backward(eta)
    return eta, image


def _newton(
    joint: Floats, growth: Floats, leaving: Floats, value: float, lower: float, upper: float
) -> float:
    """The quotient ν[(J − c)η]/ν[η], kept within the enclosure and away from 0."""
    quotient = float(joint @ (growth - leaving))
    floor = (value or float(joint @ growth)) / 30
    return max(min(max(quotient, floor, lower), upper), TINY)
