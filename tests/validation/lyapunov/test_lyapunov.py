"""The product formula against L·V_k on every state, and the assumptions one by one."""

import json
import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import telopde
from support.definition import Definition, small_model
from telopde.cli import main
from telopde.model import (
    AbruptShortening,
    Fixed,
    Geometric,
    InputError,
    Logistic,
    Model,
    Poisson,
    Steps,
    Table,
    Uniform,
    Weighted,
)
from telopde.solvers.lattice.bins import periodic
from telopde.solvers.lattice.lattice import Lattice
from telopde.validation.lyapunov.drift import Drift
from telopde.validation.lyapunov.thresholds import Setting, sharp_k

HUMAN = 0.9679506


def every_state(model, alpha, k, last):
    """The longest telomere, V_k and A·V_k/V_k of each cell up to `last`, by brute force."""
    top, count = last + 12, 2 * model.chromosomes
    lattice = Lattice(model, periodic(model.min_length, top, 1, 1))
    keep, lose = (each.active for each in lattice.kernels())
    cells = np.indices((len(keep),) * count) + model.min_length
    values = np.exp(alpha * np.maximum(cells - k + model.parameter("overhang"), 0).sum(axis=0))

    def along(kernel, tensor, axis):
        return np.moveaxis(np.tensordot(kernel, tensor, (1, axis)), 0, axis)

    image = values
    for p in range(0, count, 2):
        image = (
            sum(along(a, along(b, image, p), p + 1) for a, b in [(keep, lose), (lose, keep)]) / 2
        )
    b, s, d = (rate.at_shortest(cells.min(axis=0)) for rate in lattice.dynamics.rates[:3])
    inside = cells.max(axis=0) <= last
    return cells.max(axis=0)[inside], values[inside], (2 * b * image / values - b - s - d)[inside]


def test_product_formula_on_every_state_of_the_definition():
    model, alpha, k = small_model(1), 0.3, 11
    definition = Definition(model, 24)
    cells = np.array(definition.cells)
    values = np.exp(alpha * np.maximum(cells - k + 2, 0).sum(axis=1))
    truth = definition.active_block() @ values / values
    kept, lost = Drift(model, alpha).ratios(np.arange(4, 25), k)
    m, n = cells.T - 4
    formula = kept[m] * lost[n] + lost[m] * kept[n] - 1 - np.exp(-np.minimum(m, n) / 1.5)
    below_top = cells.max(axis=1) <= 19
    assert np.allclose(formula[below_top], truth[below_top], rtol=0, atol=1e-12)


@given(
    st.integers(1, 2),
    st.floats(0.05, 0.8),
    st.integers(6, 12),
    st.sampled_from([0.0, 1.5, 30.0]),
    st.sampled_from([Uniform(high=5), Fixed(value=3), Weighted(values=[1, 7], weights=[3, 1])]),
)
def test_supremum_is_that_over_every_state(chromosomes, alpha, k, scale, extension):
    model = small_model(chromosomes, senescence_scale=scale, extension=extension)
    longest, _, drifts = every_state(model, alpha, k, k + 4)
    drift = Drift(model, alpha)
    lengths = np.arange(4, k + 5)
    by_longest = [drifts[longest == length].max() for length in lengths]
    assert drift.by_longest(k, lengths) == pytest.approx(by_longest, rel=1e-9, abs=1e-9)
    assert drift.outside(k, chromosomes) >= drifts[longest > k].max() - 1e-12
    if scale < 30:
        assert drift.outside(k, chromosomes) == pytest.approx(drifts[longest > k].max(), abs=1e-9)


@pytest.mark.parametrize("extension", [Geometric(mean=1.2), Poisson(mean=2.5)])
def test_unbounded_gains(extension):
    model = small_model(1, extension=extension)
    keep, lose = (each.active for each in Lattice(model, periodic(4, 150, 1, 1)).kernels())
    v = np.exp(0.2 * np.maximum(np.arange(4, 151) - 10, 0))
    found = Drift(model, 0.2).ratios(np.arange(4, 30), 12)
    assert np.allclose(found, [(keep @ v / v)[:26], (lose @ v / v)[:26]], rtol=1e-8)


@pytest.mark.parametrize(
    ("chromosomes", "growth", "scale"), [(1, 0.8241098, 1.5), (2, 0.6870367, 1.5), (1, 0.3, 40)]
)
def test_k_sharp_is_the_smallest_and_c_suffices(chromosomes, growth, scale):
    model = small_model(chromosomes, senescence_scale=scale)
    result = telopde.lyapunov(model, lambda0=growth)
    k, level = result.k_sharp, result.threshold + 1
    longest, values, drifts = every_state(model, result.alpha, k, k + 3)
    assert drifts[longest > k].max() <= level
    needed = (values * (drifts - level)).max()
    assert needed <= result.constant < 3 * needed
    assert k > 6
    for smaller in range(6, k) if chromosomes == 1 else [k - 1]:
        longest, _, drifts = every_state(model, result.alpha, smaller, k + 3)
        assert drifts[longest > smaller].max() > level


def test_rates_that_vary_give_a_k_that_suffices():
    model = small_model(1, division_rate=Logistic(short=0.5, long=1.0, midpoint=8, width=2))
    result = telopde.lyapunov(model, lambda0=0.6)
    longest, values, drifts = every_state(model, result.alpha, result.k_sharp, result.k_sharp + 9)
    assert (
        values * (drifts - result.threshold - 1) <= result.constant * (longest <= result.k_sharp)
    ).all()
    assert "may not be the smallest" in result.notes[0]


@pytest.mark.parametrize(
    ("chromosomes", "growth", "alpha", "epsilon", "k"),
    [
        (1, 0.99927433467, 0.001, 0.090272, 8461),
        (46, HUMAN, 0.001, 0.074610, 19692),
        (46, HUMAN, 0.004, 0.259311, 21591),
    ],
)
def test_human_values(chromosomes, growth, alpha, epsilon, k):
    result = telopde.lyapunov(Model(chromosomes=chromosomes), alpha=alpha, lambda0=growth)
    assert result.epsilon == pytest.approx(epsilon, abs=1e-6)
    assert abs(result.k_sharp - k) <= 3
    assert (result.k_proof_by_alpha - result.k_sharp_by_alpha).min() > 0
    assert result.ok


def test_k_proof_against_a_scan_of_the_exponent():
    result = telopde.lyapunov(small_model(2), alpha=0.4, lambda0=0.687)
    p = 1 + np.geomspace(1e-3, 200, 20_000)
    theta = np.exp(np.outer(p, 0.4 * np.arange(6))).mean(axis=1)

    def least(k):
        chance = sum(0.7 * 2 ** (-(k // 2 + 1 - loss - 4) / 4) for loss in (0, 2))
        return (2 * (2 * chance) ** (1 - 1 / p) * np.exp(4 / p * np.log(theta))).min()

    assert least(result.k_proof) <= result.epsilon < least(result.k_proof - 1)


def test_chosen_alpha_makes_k_smallest():
    best = telopde.lyapunov(lambda0=HUMAN)
    assert best.k_sharp <= best.k_sharp_by_alpha.min()
    for factor in (0.9, 1.1):
        assert sharp_k(Setting(Model(), HUMAN, 1.0), factor * best.alpha, 46) > best.k_sharp


def test_numbers_far_below_the_smallest_float():
    model = Model(chromosomes=1000, overhang=1, max_extension=2000)
    result = telopde.lyapunov(model, lambda0=0.5)
    # q must fall to about exp(−α·M) before a gain stops outweighing a loss.
    assert result.k_sharp == pytest.approx(result.alpha * 2000 * 2000 / math.log(2), rel=0.02)
    assert result.k_proof > 1000 * result.k_sharp


@pytest.mark.parametrize(
    ("changes", "growth", "name", "has_k"),
    [
        ({"max_extension": 2}, 0.5, "two consecutive gains above ω", True),
        ({"extension": Fixed(value=4)}, 0.5, "two consecutive gains above ω", True),
        ({"q0": 1.0}, 0.5, "0 < q < 1", True),
        ({"division_rate": Table(lengths=[4, 6], values=[0, 1])}, 0.5, "b > 0", True),
        ({}, -0.1, "λ0 > 0", False),
        ({"extension": Geometric(mean=5)}, 0.5, "an exponential moment of μ_f", False),
        ({"telomerase": 0.5}, 0.5, "q tends to 0", False),
        ({"overhang": Uniform(low=1, high=3)}, 0.5, "the paper's division", False),
        (
            {"abrupt_shortening": AbruptShortening(probability=0.1, loss=3)},
            0.5,
            "the paper's division",
            False,
        ),
        ({"death_rate": Steps(times=[1], values=[0, 1])}, None, "constant in time", False),
    ],
)
def test_the_assumption_that_fails_is_named(changes, growth, name, has_k):
    result = telopde.lyapunov(small_model(1, **changes), lambda0=growth)
    assert result.failed == (name,)
    assert not result.ok
    assert (result.to_dict()["k_sharp"] is not None) == has_k


def test_bad_input():
    with pytest.raises(InputError, match=r"more than ln\(‖b‖/λ0\)/ω = 0.000162871"):
        telopde.lyapunov(alpha=1e-4, lambda0=HUMAN)
    with pytest.raises(InputError, match="less than"):
        telopde.lyapunov(small_model(1, extension=Geometric(mean=2)), alpha=1, lambda0=0.9)
    for options in ({"alpha": math.nan}, {"alpha": -1}, {"lambda0": 2}):
        with pytest.raises(InputError, match=next(iter(options))):
            telopde.lyapunov(**options)


def test_command_solves_for_lambda0_stores_and_draws(tmp_path, capsys):
    stored, figure = tmp_path / "drift.nc", tmp_path / "drift.png"
    words = ["lyapunov", "-K", "1", "--alpha", "0.001", "--json"]
    assert main([*words, "-o", str(stored), "--plot", str(figure)]) == 0
    printed = json.loads(capsys.readouterr().out)
    assert abs(printed["k_sharp"] - 8461) <= 3
    assert printed["k_proof"] == telopde.load(stored).k_proof
    assert figure.stat().st_size > 5000
    assert main([*words, "--q0", "0", "--plot", str(figure)]) == 1
    printed = json.loads(capsys.readouterr().out)
    assert printed["failed"] == ["0 < q < 1", "λ0 > 0"]
    assert printed["epsilon"] is printed["k_sharp"] is printed["k_proof"] is None
