import numpy as np
import pytest
from hypothesis import given, settings
from scipy.integrate import solve_ivp
from scipy.linalg import eig, expm

import telopde
from support.definition import Definition, leading_eigenvalue, small_model
from support.exact_models import CASES, every_length, odd_models, tiny
from telopde.model import Model, Sine, Steps
from telopde.solvers.exact.engine import ExactEngine
from telopde.solvers.exact.stationary import growth_rate, limit_law
from telopde.solvers.lattice.bins import periodic
from telopde.solvers.lattice.lattice import Lattice


def growth(lattice, accuracy=1e-11, previous=None):
    return ExactEngine().growth(lattice, accuracy, 2**31, previous)


def human(chromosomes, parts, top=10_800, **changes):
    return Lattice(Model(chromosomes=chromosomes, **changes), periodic(2000, top, 200, parts))


def dense_pair(matrix):
    values, left, right = eig(matrix, left=True)
    best = values.real.argmax()
    nu, eta = left[:, best].real / left[:, best].real.sum(), right[:, best].real
    return values[best].real, nu, eta / (nu @ eta)


@pytest.mark.parametrize(
    ("chromosomes", "top", "expected"),
    [
        (1, 24, 0.823958321204),
        (2, 24, 0.686789357138),
        (3, 13, 0.153518146446),
        (1, 60, 0.824109775238),
    ],
)
def test_small_model(chromosomes, top, expected):
    found = growth(every_length(small_model(chromosomes), top))
    assert abs(found.lambda0 - expected) <= found.error + 1e-12 < 1e-10


@pytest.mark.long
def test_untruncated_small_model_agrees_with_the_mixture():
    found = growth(every_length(small_model(2), 44))
    mixture = telopde.growth(small_model(2), method="mixture", tol=1e-9)
    assert abs(found.lambda0 - mixture.lambda0) <= found.error + mixture.error <= 1e-9


@pytest.mark.long
def test_one_human_chromosome_at_one_base_pair():
    found = telopde.growth(Model(chromosomes=1), method="exact", tol=1e-9)
    assert abs(found.lambda0 - 0.99927433467) <= found.error + 1e-10 <= 1.1e-9


def test_human_lattices_each_from_the_last():
    found = None
    for parts, expected in [(1, 0.9989784186), (2, 0.9992068319), (4, 0.9992578523)]:
        found = growth(human(1, parts), previous=found)
        assert found.lambda0 == pytest.approx(expected, abs=6e-11)


@pytest.mark.parametrize(
    ("parts", "expected"), [(1, 0.99795983), pytest.param(2, 0.99841571, marks=pytest.mark.long)]
)
def test_two_human_chromosomes(parts, expected):
    found = growth(human(2, parts), 1e-8)
    assert abs(found.lambda0 - expected) <= found.error + 5e-9 <= 1.5e-8


@pytest.mark.parametrize(("name", "chromosomes"), [x for x in CASES if x[0] != "no telomerase"])
def test_laws_share_and_modes_against_the_definition(name, chromosomes):
    model, top = tiny(name, chromosomes)
    lattice, definition = every_length(model, top), Definition(model, top)
    found, cells = growth(lattice), np.array(definition.cells)
    rate, nu, eta = dense_pair(definition.active_block())
    assert abs(found.lambda0 - rate) <= found.error + 1e-12 < 1e-10
    laws = found.laws
    statistics = {"shortest": cells.min(axis=1), "longest": cells.max(axis=1)}
    for key, values in statistics.items():
        expected = np.bincount(values - 4, nu)
        assert np.abs(getattr(laws, key) - expected).sum() <= found.law_error + 1e-11 < 1e-7
    assert laws.telomere @ lattice.bins.lows == pytest.approx(nu @ cells.mean(axis=1))
    assert laws.mean @ laws.mean_points**2 == pytest.approx(nu @ cells.mean(axis=1) ** 2)
    ends = np.eye(top - 3)[np.array(model.initial.lengths) - 4]
    start = definition.start()[: len(nu)]
    assert found.modes.eta(ends[:, 0], ends[:, 1])[0] == pytest.approx(start @ eta)
    other = model.replace(q0=0.5, death_rate=0.1)
    response = nu @ Definition(other, top).active_block() @ eta
    assert found.modes.quotient(every_length(other, top)) == pytest.approx(response)
    whole = definition.mean_generator()
    inflow, fading = nu @ whole[: len(nu), len(nu) :], rate - whole.diagonal()[len(nu) :]
    if (fading[inflow > 0] > 0).all():
        inactive = (inflow[inflow > 0] / fading[inflow > 0]).sum()
        assert found.inactive_share == pytest.approx(inactive / (1 + inactive))
    else:
        assert np.isnan(found.inactive_share)


def test_draws_follow_nu_and_are_not_sorted():
    model, top = tiny("plain", 2)
    nu = dense_pair(Definition(model, top).active_block())[1]
    cells = growth(every_length(model, top)).modes.sample(100_000, np.random.default_rng(3))
    counts = np.bincount(cells.reshape(-1, 4) @ 3 ** np.arange(3, -1, -1), minlength=81)
    assert ((counts - 1e5 * nu) ** 2 / (1e5 * nu)).sum() < 130


@settings(max_examples=50)
@given(odd_models())
def test_error_holds_on_odd_models(case):
    found = growth(every_length(*case), 1e-9)
    expected = leading_eigenvalue(Definition(*case).active_block())
    assert abs(found.lambda0 - expected) <= found.error + 1e-13 <= 1e-9


@pytest.mark.parametrize("q0", [0.7, 1e-3, 1e-9])
def test_chromosomes_multiply_without_senescence(q0):
    rates = [growth(human(K, 1, 3400, q0=q0, senescence_scale=0)).lambda0 for K in (1, 3)]
    assert (rates[1] + 1) / 2 == pytest.approx(((rates[0] + 1) / 2) ** 3, rel=1e-8, abs=1e-15)


def test_lattice_that_falls_into_many_classes():
    lattice = human(1, 2, 3500, max_extension=99)
    keep, lose = (kernel.active for kernel in lattice.kernels())
    senescence = lattice.hazards().senescence[np.indices(keep.shape).min(axis=0)]
    matrix = np.kron(keep, lose) + np.kron(lose, keep) - np.diag(1 + senescence.ravel())
    found = growth(lattice, 1e-9)
    assert abs(found.lambda0 - leading_eigenvalue(matrix)) <= found.error + 1e-13 <= 1e-9
    assert found.notes == (limit_law.REDUCIBLE,)


def test_early_stop_of_a_large_solve_is_honest(monkeypatch):
    lattice, cell = human(2, 1, 5000), np.eye(16)[[15, 3]]
    enclosed = growth(lattice, 1e-13)
    monkeypatch.setattr(growth_rate, "_LARGE_SPACE", 0)
    early = growth(lattice, 1e-8)
    assert abs(early.lambda0 - enclosed.lambda0) <= early.error + enclosed.error <= 1.1e-8
    assert np.abs(early.laws.shortest - enclosed.laws.shortest).sum() <= early.law_error < 1e-4
    assert early.modes.eta(cell, cell)[0] == pytest.approx(
        enclosed.modes.eta(cell, cell)[0], rel=1e-5
    )


def test_floquet_rate_with_steps():
    steps = Steps(times=[1.5], values=[1, 0.1], period=4)
    model, top = tiny(telomerase_schedule=steps, death_rate=steps, inactive_death_rate=1.2)
    definition = Definition(model, top)
    first, second = (definition.mean_generator(time).toarray() for time in (0, 2))
    whole, size = expm(1.5 * first) @ expm(2.5 * second), len(definition.cells)
    factor, law, _ = dense_pair(whole)
    found = growth(every_length(model, top))
    assert abs(found.lambda0 - np.log(factor) / 4) <= found.error + 1e-12 < 1e-10
    assert found.inactive_share == pytest.approx(law[size:].sum())
    shortest = np.bincount(np.min(definition.cells, axis=1) - 4, law[:size])
    assert found.laws.shortest == pytest.approx(shortest / shortest.sum(), abs=1e-8)


def test_floquet_rate_with_a_sine():
    model = tiny(division_rate=Sine(period=2, amplitude=1))[0]
    definition = Definition(model, 9)
    middle = definition.active_block(0)
    swing = definition.active_block(0.5) - middle

    def slope(time, flat):
        return (flat.reshape(36, 36) @ (middle + np.sin(np.pi * time) * swing)).ravel()

    solved = solve_ivp(slope, (0, 2), np.eye(36).ravel(), "DOP853", rtol=1e-12, atol=1e-14)
    expected = np.log(dense_pair(solved.y[:, -1].reshape(36, 36))[0]) / 2
    found = growth(every_length(model, 9), 1e-7)
    assert abs(found.lambda0 - expected) <= found.error + 1e-11 < 1e-7
