"""The pieces of the sweeps, each against its definition."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from telopde.model import ByLength, Fixed, Geometric, Linear, Poisson, Uniform, Weighted
from telopde.solvers.mixture.transient.compression.quadrature import lagrange_polynomials
from telopde.solvers.mixture.transient.life.chain import Chain
from telopde.solvers.mixture.transient.life.clock import Clock, Timed
from telopde.solvers.mixture.transient.life.convolutions import Move, Window
from telopde.solvers.mixture.transient.life.phases import phases
from telopde.solvers.mixture.transient.life.waiting import Exponential
from telopde.solvers.mixture.transient.questions.aitken import limit, settled_limit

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


def exponential(clock, rates):
    return Exponential(clock, rates, rates)


def one_stage(clock, rates):
    return Chain(clock, phases(1), rates, 0 * rates[:, None])


@pytest.mark.parametrize("passage", [exponential, one_stage])
def test_waiting_converges_faster_than_any_power_of_the_order(passage):
    """y′ = e^t − 3y from 0 is (e^t − e^(−3t))/4."""
    errors, outputs = [], np.array([0.7, 4.1, 9.0])
    for order in (6, 10, 14):
        clock = Clock(np.linspace(0, 9, 5), np.ones(1), "open", order, outputs)
        births = Timed(np.exp(clock.times)[None, None], np.zeros(len(clock.times)))
        waited = passage(clock, np.full((1, len(clock.times)), 3.0)).forward(births)
        truth = np.log((np.exp(outputs) - np.exp(-3 * outputs)) / 4)
        errors.append(np.abs(waited.at_outputs.logs[0, 0] - truth).max())
    assert errors[1] < errors[0] / 30 and errors[2] < errors[1] / 100 and errors[2] < 1e-5


@settings(max_examples=25)
@given(st.floats(0.05, 2))
def test_the_phases_have_the_transform_of_the_gamma_law(cv):
    shape = cv**-2
    cycle = phases(shape, 1e-7, 20.0)
    for point in (0, 0.7, 15, 2j, 6.3j):
        cells = np.linalg.solve(cycle.matrix + point * np.eye(len(cycle.entry)), cycle.entry)
        truth = (1 + point / shape) ** -shape
        assert abs(cycle.exit @ cells - truth) < 1e-6
        assert abs(point * cycle.present @ cells - (1 - truth)) < 1e-6


def test_spare_phases_stay_clear_of_rounding_and_so_decay():
    for shape in np.geomspace(24.1, 400, 60):
        assert np.linalg.eigvals(phases(shape, spare=5).matrix).real.min() > 0


@pytest.mark.parametrize("ending", ["open", "settled", "periodic"])
def test_going_backward_through_a_chain_is_the_transpose(ending):
    generator = np.random.default_rng(1)
    clock = Clock(np.array([0, 0.5, 2.0]), np.ones(2), ending, 5)
    columns, own = len(clock.times), clock.kind == np.arange(2)[:, None]
    flows = generator.random((3, 1, columns)) * (2 * own - 1.0) + 0.1 * own
    chain = Chain(clock, phases(30.5, 1e-6), generator.random((3, columns)), flows)
    births, worth = (Timed(generator.random((1, columns)), np.zeros(columns)) for _ in range(2))
    waited = chain.forward(Timed(births.values[None], births.log_scale))
    daughters = Timed(waited.dividing, waited.occupied.log_scale).scaled(0.0)
    forward = (daughters * worth.values) @ clock.quadrature
    backward = (chain.backward(worth).scaled(0.0) * births.values) @ clock.quadrature
    np.testing.assert_allclose(forward, backward, rtol=1e-10)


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


def test_an_early_turn_is_noise_only_within_the_roughness_of_a_sweep():
    terms = np.cumsum([0, -1.1, 1.2, 0.85, 0.15])
    assert settled_limit(terms, 0.1, roughness=1.0)[1:] == (math.inf, False)
    value, error, noisy = settled_limit(terms, 0.1, roughness=2.0)
    assert noisy and abs(terms[-1] - value) < error < 1
