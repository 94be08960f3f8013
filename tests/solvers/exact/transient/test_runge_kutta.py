"""The Runge–Kutta steps: their order, and their transpose."""

import math
from functools import cache

import numpy as np
import pytest

from support.definition import small_model
from support.exact_models import every_length
from telopde.model import Sine
from telopde.solvers.exact.matrix_free.operator import Operator
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.exact.transient.propagator import Propagator, Span
from telopde.solvers.exact.transient.runge_kutta import dormand_prince


@cache
def trees(size):
    """The rooted trees with so many nodes, each as the sorted tuple of its branches."""
    if size == 1:
        return {()}
    return {
        tuple(sorted((*trunk, branch)))
        for part in range(1, size)
        for trunk in trees(size - part)
        for branch in trees(part)
    }


def nodes_of(tree):
    return 1 + sum(map(nodes_of, tree))


def density(tree):
    return nodes_of(tree) * math.prod(map(density, tree))


def test_the_tableau_is_explicit_and_meets_butchers_conditions_up_to_order_8():
    nodes, matrix, weights = dormand_prince()

    def stages(tree):
        return math.prod((matrix @ stages(branch) for branch in tree), start=np.ones(len(nodes)))

    def misses(order):
        return [abs(weights @ stages(tree) * density(tree) - 1) for tree in trees(order)]

    met = [miss for order in range(1, 9) for miss in misses(order)]
    assert len(met) == 200 and np.max(met) < 1e-10 < 1e-3 < np.max(misses(9))
    assert matrix.shape == (12, 12) and not np.triu(matrix).any()
    assert matrix.sum(axis=1) == pytest.approx(nodes, abs=1e-14)


def propagator(steps, adjoint=False):
    """Rates and telomerase move apart, so the generators at two times do not commute."""
    model = small_model(
        division_rate=Sine(period=3, mean=1, amplitude=0.8),
        telomerase_schedule=Sine(period=2, mean=0.5, amplitude=0.4),
    )
    stepper = Propagator(System(every_length(model, 7), every_cell=True))

    units = np.eye(stepper.system.space.size)
    return np.array(
        [stepper.across(Span(0.2, 1.7, steps), Operator.on_active, unit, adjoint) for unit in units]
    )


def test_the_adjoint_is_the_transpose_even_where_the_steps_are_coarse():
    assert np.abs(propagator(1, adjoint=True) - propagator(1).T).max() < 1e-13


def test_halving_the_steps_divides_the_error_by_2_to_the_8():
    coarse, middle, fine = map(propagator, (2, 4, 8))
    assert math.log2(np.abs(coarse - middle).max() / np.abs(middle - fine).max()) > 7.5
