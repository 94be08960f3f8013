"""The pieces of the sweeps, each against its definition."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support.definition import small_model
from telopde.model import ByLength, Fixed, Geometric, Linear, Poisson, Uniform, Weighted
from telopde.model.dynamics import Dynamics
from telopde.solvers.mixture.transient.compression.quadrature import lagrange_polynomials
from telopde.solvers.mixture.transient.life.collocation import Clock, Timed, Waiting
from telopde.solvers.mixture.transient.life.convolutions import Move, Window
from telopde.solvers.mixture.transient.questions.aitken import limit

LAWS = [
    Fixed(value=3),
    Uniform(high=40),
    Geometric(mean=4),
    Poisson(mean=Linear(intercept=3, slope=0.1)),
    Uniform(high=Linear(intercept=20, slope=0.5)),
    Weighted(values=[1, 7, 30], weights=[3, 2, 1]),
    ByLength(lengths=[25], laws=[Uniform(high=30), Fixed(value=2)]),
]


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("law", LAWS, ids=lambda law: law.family)
def test_a_move_is_its_matrix_in_both_directions(law, sign):
    generator, lengths = np.random.default_rng(0), np.arange(10, 50)
    matrix = np.zeros((len(lengths), 600))
    amounts, chances = law.pmf(lengths, 10)
    for row, length, own in zip(
        matrix, lengths, np.broadcast_to(chances, (40, len(amounts))), strict=True
    ):
        np.add.at(row, np.maximum(length + sign * amounts, 0), own)
    move = Move(law, sign, 10, 2**30)
    laws, functions = generator.random((3, 40)), generator.random((2, 600))
    np.testing.assert_allclose(move.push(Window(10, laws)).on(0, 600), laws @ matrix, atol=1e-11)
    pulled = move.pull(Window(0, functions), 10, 50)
    np.testing.assert_allclose(pulled, functions @ matrix.T, atol=1e-11)


def test_waiting_converges_faster_than_any_power_of_the_order():
    """y′ = e^t − 3y from 0 is (e^t − e^(−3t))/4."""
    errors, outputs = [], np.array([0.7, 4.1, 9.0])
    for order in (6, 10, 14):
        clock = Clock(Dynamics(small_model(1)), 9.0, "open", order, outputs)
        sources = Timed(np.exp(clock.times)[None, None], np.zeros(len(clock.times)))
        found = Waiting(clock, np.full((1, len(clock.times)), 3.0))(sources)[1].logs[0, 0]
        errors.append(np.abs(found - np.log((np.exp(outputs) - np.exp(-3 * outputs)) / 4)).max())
    assert errors[1] < errors[0] / 30 and errors[2] < errors[1] / 100 and errors[2] < 1e-5


@settings(max_examples=25)
@given(st.integers(1, 6), st.integers(0, 10**6))
def test_a_gauss_rule_is_exact_up_to_twice_its_nodes(nodes, seed):
    generator = np.random.default_rng(seed)
    points, density = np.sort(generator.random(200)), 0.5 + generator.random(200)
    lagrange = lagrange_polynomials(points, density, nodes)
    weights = lagrange @ density
    places = lagrange @ (density * points) / weights
    for degree in range(2 * nodes):
        assert weights @ places**degree == pytest.approx(density @ points**degree, rel=1e-9)


@settings(max_examples=25)
@given(st.floats(0.1, 0.7), st.floats(-0.3, 0.3))
def test_the_limit_of_a_transient_lies_within_its_error(ratio, second):
    terms = 2 + ratio ** np.arange(3, 8) + second * (ratio**2) ** np.arange(3, 8)
    remainder, _, error = limit(terms[:, None], 0.0)
    assert abs(terms[-1] + remainder[0] - 2) <= error[0] + 1e-14 and error[0] < 0.05


def test_a_steady_drift_has_no_limit():
    assert limit(np.arange(5.0)[:, None], 0.1).error[0] == math.inf
