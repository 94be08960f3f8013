"""The logarithms that a fit takes, against the definition and closed forms."""

import math
import pickle

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.stats import binom

from support.lineage_truth import survival
from telopde.model import CellRate, Model, UnsupportedError
from telopde.model.type_graph import TypeGraph
from telopde.solvers.mixture.minimum import likelihood
from telopde.solvers.mixture.minimum.fates import fates
from telopde.solvers.mixture.minimum.shortening import Shortening
from telopde.solvers.questions.lineage import LineageSolver

SWITCHING = {
    "initial_type": "a",
    "types": {
        "a": {"switches": {"b": 0.2}, "daughters": {"a": 0.9, "b": 0.1}},
        "b": {"death_rate": 0.1, "division_rate": 0.5, "switches": {"a": 0.05}},
    },
}


def weighted(values, weights):
    return {"family": "weighted", "values": list(values), "weights": list(weights)}


def falling(value, scale):
    return {"family": "exponential", "value": value, "scale": scale}


def small(**changes):
    start = {"family": "pooled", "law": weighted([7, 8, 10, 11], [1, 3, 2, 1])}
    model = Model(K=2, q0=0, min_length=3, overhang=2, initial=start, senescence_rate=falling(2, 2))
    return model.replace(**changes)


def yeast_like(**changes):
    """With a made-up start, as broad and as skewed as that of yeast."""
    lengths = np.arange(100, 800)
    law = weighted(lengths.tolist(), ((lengths - 99) ** 3 * np.exp(-lengths / 50)).tolist())
    model = Model(K=16, q0=0, min_length=7, overhang=5, initial={"family": "pooled", "law": law})
    return model.replace(**{"senescence_rate": falling(0.3, 30)} | changes)


def assert_covers(law, truth, most):
    with np.errstate(divide="ignore"):
        logs = np.log([truth[:-1], np.maximum(-np.diff(truth), 0)])
    found, errors = np.array(law[:2]), np.array(law[2:4])
    possible = np.isfinite(logs)
    assert (np.isfinite(found) == possible).all()
    assert (np.abs(found[possible] - logs[possible]) <= errors[possible] + 1e-9).all()
    assert np.abs(found[logs > -7] - logs[logs > -7]).max() < most
    assert errors[logs > -7].max() < 30 * most


ARMS = [
    {"copies": 1, "p": weighted([6, 9], [1, 2]), "q": weighted([10, 11], [1, 1])},
    {"copies": 1, "p": weighted([8], [1]), "q": weighted([7, 12], [1, 3])},
]


@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"overhang": {"family": "uniform", "low": 0, "high": 3}},
        {"overhang": {"family": "poisson", "mean": 1.7}, "K": 1},
        {"initial": 12, "K": 3},
        {"initial": [[9, 12], [10, 7]], "death_rate": 0.1},
        {"initial": {"family": "arms", "chromosomes": ARMS}},
        {"cycle_cv": 0.4, "inactive_death_rate": 1},
        SWITCHING,
        SWITCHING | {"cycle_cv": 0.6},
    ],
    ids=str,
)
def test_the_logarithms_cover_the_definition(changes):
    model = small(**changes)
    assert_covers(LineageSolver(11, {})(model), survival(model, 12), 0.02)


def test_a_tighter_tolerance_takes_a_larger_chain():
    model = small(K=3, overhang=1, initial=9, senescence_rate=falling(3, 1.5))
    truth = survival(model, 10)
    usual, finer = (LineageSolver(9, {"tol": tol})(model) for tol in (None, 1e-5))
    assert_covers(usual, truth, 2e-3)
    assert_covers(finer, truth, 2e-4)


def test_wide_levels_agree_with_single_states(monkeypatch):
    model = yeast_like(overhang={"family": "uniform", "low": 2, "high": 9})
    narrow = LineageSolver(30, {})(model)
    monkeypatch.setattr(likelihood, "_USUAL_WORK", 2e8)
    wide = LineageSolver(30, {})(model)
    assert len(wide.changes) > len(narrow.changes)
    assert (np.abs(wide.log_ending - narrow.log_ending) < wide.ending_error).all()
    assert wide.log_survival == pytest.approx(narrow.log_survival, abs=3e-4)


def test_survivors_far_above_the_least_length_are_followed():
    """A wall of senescence at 300 bp acts as Lmin would, though few lineages ever stay above it."""
    wall = {"family": "table", "lengths": [0, 300], "values": [1e100, 0], "interpolation": "step"}
    law = LineageSolver(30, {})(yeast_like(senescence_rate=wall))
    lengths, chances = yeast_like().initial.law.support()
    above = [[chances[lengths >= 300 + 5 * a].sum() for a in range(n + 1)] for n in range(30)]
    kept = [binom.pmf(range(n + 1), n, 0.5) @ np.multiply(a, a[::-1]) for n, a in enumerate(above)]
    assert law.log_survival[-1] < -45
    assert law.log_survival[1:] == pytest.approx(16 * np.log(kept), abs=1e-6)


def test_with_telomerase_the_sweeps_give_the_tail():
    model = small(q0=0.3, max_extension=2, initial=7)
    law = LineageSolver(25, {"max_length": 9})(model)
    assert_covers(law, survival(model, 26, top=9), 0.02)
    assert law.log_survival[-1] < -25


def test_without_soft_senescence_the_tail_is_a_power_of_a_binomial_sum():
    model = Model(q0=0, senescence_rate=0, death_rate=0.25)
    law, steps = LineageSolver(63, {})(model), np.arange(61)
    kept = binom.cdf(30, steps, 0.5) - binom.cdf(steps - 31, steps, 0.5)
    expected = 46 * np.log(kept) + (steps + 1) * math.log(0.8)
    assert expected[-1] < -100
    assert law.log_survival[1:62] == pytest.approx(expected, abs=1e-8)
    assert law.log_survival[62] == law.log_ending[62] == -np.inf


def test_a_tiny_chance_to_end_keeps_its_precision():
    law = LineageSolver(3, {})(Model(q0=0))
    assert law.log_ending[0] == pytest.approx(-60, abs=1e-9)


@settings(max_examples=10, deadline=None, derandomize=True)
@given(st.integers(1, 30), st.integers(0, 4), st.integers(1, 90))
def test_a_chain_keeps_the_exact_law_of_the_minimum(chromosomes, low, floor):
    overhang = {"family": "uniform", "low": low, "high": low + 5}
    model = yeast_like(K=chromosomes, overhang=overhang, min_length=floor, senescence_rate=0)
    exact = Shortening(TypeGraph(model), 14).log_active()
    assert LineageSolver(15, {})(model).log_survival[1:] == pytest.approx(exact, abs=1e-6)


@pytest.mark.parametrize("cycle_cv", [1, 0.5, 0.37, 1.6])
def test_switching_among_like_types_changes_nothing(cycle_cv):
    types = {"a": {"switches": {"b": 3}}, "b": {"switches": {"a": 0.5}}}
    plain, lengths = small(cycle_cv=cycle_cv, death_rate=0.1), np.arange(3, 90)
    alone = fates(TypeGraph(plain), lengths, deaths=True)
    both = fates(TypeGraph(plain.replace(types=types, initial_type="a")), lengths, deaths=True)
    assert both[2:, 0].sum(axis=0) == pytest.approx(alone[-1, 0], rel=1e-9)
    assert both.sum(axis=0) == pytest.approx(1)


def test_types_that_never_divide_end_the_lineage():
    idle = {"division_rate": 0, "senescence_rate": 0}
    types = {"a": {"switches": {"b": 1}}, "b": idle | {"switches": {"c": 1}}}
    types["c"] = idle | {"switches": {"b": 2}}
    model = Model(q0=0, senescence_rate=0, types=types, initial_type="a")
    expected = -math.log(2) * np.arange(6)
    assert LineageSolver(5, {})(model).log_survival == pytest.approx(expected, abs=1e-7)


def test_the_likelihood_is_smooth_in_the_rates_and_in_the_mean_loss():
    solver, ended = LineageSolver(25, {}), np.full(26, 4.0)

    def slopes(model_at):
        def at(step):
            return solver(model_at(1 + step)).log_likelihood(ended, 0 * ended).value

        return [(at(step) - at(-step)) / step for step in (1e-3, 1e-6)]

    for model_at in (
        lambda x: yeast_like(senescence_rate=falling(0.3, 30 * x)),
        lambda x: yeast_like(overhang={"family": "poisson", "mean": 5.2 * x}),
    ):
        coarse, fine = slopes(model_at)
        assert fine == pytest.approx(coarse, rel=1e-3)


def test_a_log_likelihood_covers_that_of_the_definition():
    model, counts = small(overhang=1), np.arange(12.0) % 3
    truth = survival(model, 12)
    value, error = LineageSolver(11, {})(model).log_likelihood(counts, 2 - counts)
    expected = counts @ np.log(-np.diff(truth)) + (2 - counts) @ np.log(truth[:-1])
    assert abs(value - expected) <= error < 0.5


def test_a_solver_travels_and_its_law_sums_to_one():
    solver = LineageSolver(14, {})
    law = solver(small())
    assert np.exp(law.log_ending).sum() == pytest.approx(1, abs=1e-12)
    assert (pickle.loads(pickle.dumps(solver))(small()).log_ending == law.log_ending).all()
    assert len(LineageSolver(0, {})(small()).log_ending) == 1


def test_rates_of_the_whole_cell_are_refused():
    rate = CellRate(function=lambda cells: np.ones(len(cells)), bound=1)
    with pytest.raises(UnsupportedError, match="shortest telomere"):
        LineageSolver(5, {})(small(death_rate=rate))
