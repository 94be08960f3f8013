import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import telopde
from support.definition import small_model
from support.random_models import random_wide_model
from telopde import Model
from telopde.solvers import choice
from telopde.solvers.lattice.extrapolation import extrapolate

WIDTHS = np.array([200.0, 100.0, 50.0, 25.0])


def limit_of(values):
    column = np.asarray(values)[:, None]
    found = extrapolate(WIDTHS[: len(column)] ** 2, column, 0 * column, 1.0, 4)
    return found[0][0], found[1][0]


@given(st.floats(0.1, 1), st.floats(-1, 1), st.floats(-1, 1), st.integers(2, 4))
def test_the_error_covers_an_even_expansion(first, second, third, count):
    def value(width):
        x = (width / 400) ** 2
        return first * x * (1 + second * x + third * x**2)

    best, error = limit_of(value(WIDTHS[:count]))
    assert abs(best - value(1.0)) <= error


@pytest.mark.parametrize("power", [1, 1.5, 3])
def test_the_error_notices_an_expansion_that_is_not_even(power):
    best, error = limit_of((WIDTHS / 200) ** power)
    assert abs(best - (1 / 200) ** power) <= error


def test_one_lattice_has_no_known_error():
    assert limit_of([0.3]) == (0.3, np.inf)


def test_plain_bins_converge_at_second_order():
    model = Model(chromosomes=1)
    rates = [
        telopde.growth(model, bin_width=h, max_length=9000, tol=1e-10).lambda0
        for h in (100, 50, 25)
    ]
    assert np.log2((rates[1] - rates[0]) / (rates[2] - rates[1])) == pytest.approx(2, abs=0.05)


def test_the_top_is_raised_until_the_truncation_is_covered():
    found = telopde.growth(small_model(1), tol=1e-9)
    assert abs(found.lambda0 - 0.824109775238) <= found.error + 1e-12
    assert 0 < found.error_budget["truncation"] <= found.error <= 1e-9


def test_a_tolerance_out_of_reach_gives_the_best_value_and_says_so():
    found = telopde.growth(Model(chromosomes=1), method="exact", tol=1e-9, max_memory=0.012)
    assert not found.converged and "memory limit" in found.notes[-1]
    assert abs(found.lambda0 - 0.99927433467) <= found.error < 1e-2


@pytest.mark.parametrize(
    "seed", [*range(3), *(pytest.param(s, marks=pytest.mark.long) for s in range(3, 30))]
)
def test_every_ladder_covers_the_answer_at_one_base_pair(seed, monkeypatch):
    model = random_wide_model(seed)
    model = model.replace(chromosomes=1) if seed < 3 else model
    truth = telopde.growth(model, method="mixture", bin_width=1, tol=1e-5 if seed >= 3 else 1e-9)
    monkeypatch.setattr(choice, "_QUICK_SECONDS", 0)
    for method in ("mixture", "exact")[: 2 if model.chromosomes == 1 else 1]:
        found = telopde.growth(model, method=method, tol=2e-3)
        assert len(found.lattices.bin_widths) > 1 or seed >= 3
        assert abs(found.lambda0 - truth.lambda0) <= found.error + truth.error
        # Weak telomerase may leave no law to compare; its means are then NaN.
        gap = abs(found.mean_shortest - truth.mean_shortest)
        assert not gap > found.length_error + truth.length_error
