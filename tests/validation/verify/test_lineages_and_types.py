"""Verdicts on cycle times, types and lineages, and none without a converged reference."""

from dataclasses import replace

import numpy as np
import pytest

import telopde
from support.commands import TRUNCATED, run
from support.definition import small_model
from telopde.model import Exponential, Halving, InputError, Logistic
from telopde.solvers.particles.branching.lineage import draw_lineages
from telopde.validation.verify import judging, survival

TOP = {"max_length": 24}
MORTAL = small_model(q0=0.2, senescence_scale=0)
TYPES = {
    "a": {"daughters": {"a": 0.8, "b": 0.2}, "switches": {"b": 0.1}},
    "b": {"q0": 0.1, "division_rate": 1.5, "death_rate": 0.2, "switches": {"a": 0.05}},
}


@pytest.fixture(scope="module")
def divisions():
    return draw_lineages(MORTAL, 3000, seed=1).divisions


def test_a_cycle_is_verified_and_leaving_it_out_is_named():
    model = small_model().replace(cycle_cv=0.5)
    assert telopde.verify(model, estimate=0.616664890414, stderr=1e-5, **TOP)
    found = telopde.verify(model, estimate=0.823958321204, stderr=1e-5, **TOP)
    assert found.verdict == "disagrees" and "exponential cycle times" in found.notes[-1]


def test_types_are_verified_with_either_reading_of_lmin():
    model = small_model().replace(types=TYPES)
    assert telopde.verify(model, estimate=0.419610179636, stderr=1e-5, **TOP)
    a, b = (Halving(value=q0 * 2**-0.25, halving_length=4) for q0 in (0.7, 0.1))
    other = small_model().replace(
        min_length=5,
        telomerase=a,
        senescence_rate=Exponential(value=np.exp(-1 / 1.5), scale=1.5),
        types=TYPES | {"b": TYPES["b"] | {"q0": None, "telomerase": b}},
    )
    estimate = telopde.growth(other, **TOP).lambda0
    assert (
        "reading of Lmin" in telopde.verify(model, estimate=estimate, stderr=1e-5, **TOP).notes[-1]
    )


@pytest.mark.parametrize(
    "curve",
    [
        Exponential(scale=3),
        Exponential(scale=0),
        Halving(value=0.5),
        Logistic(short=1, long=0, midpoint=5, width=1),
    ],
)
def test_a_curve_stays_in_place_under_another_lmin(curve):
    assert curve.in_place(4, 7)(range(12), 7) == pytest.approx(curve(range(12), 4))


@pytest.mark.parametrize("quantity", ["lineage", "survival"])
@pytest.mark.parametrize(("shift", "slip"), [(1, "one division more"), (-1, "one division less")])
def test_single_lineages_agree_and_a_miscount_is_named(divisions, quantity, shift, slip):
    assert telopde.verify(MORTAL, quantity=quantity, replicates=divisions)
    found = telopde.verify(MORTAL, quantity=quantity, replicates=np.maximum(divisions + shift, 0))
    assert found.verdict == "disagrees" and slip in found.notes[-1]


def test_the_right_mean_with_the_wrong_law_disagrees(divisions):
    other = np.random.default_rng(0).geometric(1 / divisions.mean(), 3000)
    assert telopde.verify(MORTAL, quantity="lineage", replicates=other)
    assert telopde.verify(MORTAL, quantity="survival", replicates=other).verdict == "disagrees"


@pytest.mark.parametrize("count", [5, 200])
def test_the_binomial_tests_keep_their_significance(count):
    solved, generator = telopde.lineage(MORTAL), np.random.default_rng(0)
    drawn = np.searchsorted(-solved.survival, -generator.random((1000, count))) - 1
    tests = (survival.counted(solved, each, 0.1)[2] for each in drawn)
    assert 0 < np.mean([(np.abs(test.z) > test.critical_z).any() for test in tests]) < 0.1


def test_a_survival_curve_from_a_file(capsys, tmp_path):
    chances = telopde.lineage(small_model(), **TOP).survival
    for shift, status in (0.01, 0), (0.05, 1):
        rows = "".join(f"{g},{chances[g] - shift},0.01\n" for g in (9, 3, 6))
        (tmp_path / "s.csv").write_text("divisions,survival,stderr\n0,1,0\n" + rows)
        files = f"--curve {tmp_path}/s.csv --plot {tmp_path}/s.png -o {tmp_path}/s.nc"
        outcome = run(capsys, f"verify {TRUNCATED} {files}")
        assert outcome.status == status and "of 4 generations" in outcome.out
    assert run(capsys, f"rerun {tmp_path}/s.nc").status == 1


@pytest.mark.parametrize(
    ("given", "message"),
    [
        ({"replicates": [3, 4.5]}, "cannot be 4.5"),
        ({"replicates": []}, "no replicates"),
        ({"replicates": [3, 4], "times": [1, 2]}, "no times"),
        ({"estimate": 0.5, "stderr": 0.1}, "generations"),
        ({"estimate": 50, "stderr": 1, "times": 3}, "not percentages"),
        ({"estimate": [1, 1], "stderr": [1, 1], "times": [3, 3]}, "for each generation"),
        ({"estimate": 1, "stderr": 0, "times": 3}, "nothing can be tested"),
    ],
)
def test_bad_survival_data(given, message):
    with pytest.raises(InputError, match=message):
        telopde.verify(MORTAL, quantity="survival", **given)


@pytest.mark.parametrize("estimate", [0.824, 5])
@pytest.mark.parametrize(
    ("solver", "asked"),
    [
        ("growth", {}),
        ("growth", {"window": (20, 30)}),
        ("evolve", {"quantity": "log_active", "times": [1]}),
        ("lineage", {"quantity": "lineage"}),
    ],
)
def test_a_reference_that_did_not_converge_gives_no_verdict(monkeypatch, solver, asked, estimate):
    solve = getattr(judging, solver)
    monkeypatch.setattr(judging, solver, lambda *a, **k: replace(solve(*a, **k), converged=False))
    found = telopde.verify(small_model(), estimate=estimate, stderr=0.1, **asked, **TOP)
    assert (found.verdict, found.agrees, bool(found)) == ("undecided", False, False)
    assert "did not converge" in found.notes[-1] and "p-value" not in str(found)
