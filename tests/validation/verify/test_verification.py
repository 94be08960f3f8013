"""The verdict: its arithmetic, its rate of false alarms, and its messages."""

import json
import math

import numpy as np
import pytest
from scipy import stats

import telopde
from support.definition import small_model
from telopde.cli import main
from telopde.model import InputError, Model
from telopde.validation.verify import estimates

MODEL, TOP, TRUTH = small_model(1), {"max_length": 24}, 0.823958321204
TIMES, ACTIVE = [1, 5, 20], np.array([2.664362131, 91.05539772, 2.17863949e7])
FLAGS = "verify -K 1 --min-length 4 --overhang 2 --max-extension 5 --senescence-scale 1.5"
FLAGS += " --initial-length 12 --max-length 24 --json"


@pytest.mark.parametrize(
    ("shift", "agrees"), [(0.5, True), (-2.9, True), (3.1, False), (-9, False)]
)
def test_three_standard_errors(shift, agrees):
    result = telopde.verify(MODEL, estimate=TRUTH + shift * 1e-3, stderr=1e-3, **TOP)
    assert result.z == pytest.approx(shift, abs=2e-3)
    assert result.agrees is result.ok is agrees
    assert result.critical_z == pytest.approx(3, abs=1e-3)


def test_the_solvers_error_is_included():
    result = telopde.verify(Model(chromosomes=1), estimate=0.99927433467, stderr=1e-13)
    total = math.hypot(1e-13, result.reference_error)
    assert result.z == pytest.approx((0.99927433467 - result.reference) / total)
    assert result.agrees and result.converged and 0 < result.reference_error <= 1e-6
    assert "lower tol" in result.notes[-1]


def test_replicates_use_students_t():
    runs = TRUTH + np.array([0.010, 0.014, 0.021])
    result = telopde.verify(MODEL, replicates=runs, **TOP)
    assert result.p_value == pytest.approx(stats.ttest_1samp(runs, TRUTH).pvalue, rel=1e-3)
    assert result.critical_z == pytest.approx(stats.t.isf(0.0027 / 2, 2), rel=1e-3)
    assert result.z > 4
    assert result.agrees


def test_hayflick_limit():
    model = Model(chromosomes=1, q0=0)
    assert telopde.verify(model, quantity="H", estimate=57.19, stderr=0.01).agrees
    assert not telopde.verify(model, quantity="hayflick", estimate=56.4, stderr=0.01).agrees
    immortal = telopde.verify(MODEL, quantity="hayflick", estimate=50, stderr=1, **TOP)
    assert immortal.verdict == "disagrees"
    assert immortal.to_dict()["reference"] is None


def test_a_transient_is_told_from_a_bug():
    slope = math.log(ACTIVE[1] / ACTIVE[0]) / 4

    def judged(estimate, window=(1, 5)):
        return telopde.verify(MODEL, estimate=estimate, stderr=1e-3, window=window, **TOP)

    result = judged(slope)
    assert result.window_slope == pytest.approx(slope, abs=1e-4)
    assert (result.verdict, result.ok) == ("transient", True)
    assert result.z > 50 and result.window_slope_error < 1e-4
    assert judged(slope + 0.01).verdict == judged(TRUTH).verdict == "disagrees"
    assert judged(TRUTH, (40, 80)).verdict == "agrees"


def test_the_errors_of_both_counts_enter_the_slope_of_a_window(monkeypatch):
    solved = telopde.evolve(MODEL, [1, 5], **TOP)
    solved.log_active_error[:] = 0.004, 0.012
    monkeypatch.setattr(
        "telopde.validation.verify.judging.evolve", lambda *arguments, **options: solved
    )
    estimate = math.log(ACTIVE[1] / ACTIVE[0]) / 4 + 0.01
    result = telopde.verify(MODEL, estimate=estimate, stderr=0.003, window=(1, 5), **TOP)
    assert (result.window_slope_error, result.window_z) == pytest.approx((0.004, 2), rel=1e-2)


def test_curve_with_standard_errors():
    def judged(counts, quantity="active"):
        errors = 0.01 * (np.ones(3) if "log" in quantity else counts)
        return telopde.verify(
            MODEL, quantity=quantity, times=TIMES, estimate=counts, stderr=errors, **TOP
        )

    assert judged(ACTIVE).agrees
    assert judged(np.log(ACTIVE) + np.array([0, 0.032, 0]), "log_active").agrees  # one of three
    wrong = judged(ACTIVE * [1, 1.05, 1])
    assert (wrong.agrees, wrong.worst_time) == (False, 5)
    assert not judged(ACTIVE, "total").agrees


@pytest.mark.parametrize("field", ["log_active", "log_active_error"])
def test_a_time_without_a_reference_leaves_the_curve_undecided(monkeypatch, field):
    solved = telopde.evolve(MODEL, TIMES, **TOP)
    getattr(solved, field)[1] = math.nan
    monkeypatch.setattr(
        "telopde.validation.verify.judging.evolve", lambda *arguments, **options: solved
    )
    result = telopde.verify(
        MODEL, quantity="active", times=TIMES, estimate=ACTIVE, stderr=ACTIVE / 100
    )
    assert (result.verdict, result.agrees, result.notes) == ("undecided", False, solved.notes)


def test_curve_from_the_direct_simulation():
    times = [0, 1, 2, 4]
    runs = telopde.branch(MODEL, times, runs=3000, seed=1, **TOP).active
    assert telopde.verify(MODEL, quantity="active", times=times, replicates=runs, **TOP).agrees
    other = MODEL.replace(division_rate=1.05)
    assert not telopde.verify(other, quantity="active", times=times, replicates=runs, **TOP).agrees


def test_false_alarms_on_skewed_counts_stay_near_the_significance():
    generator, trials = np.random.default_rng(0), 4000
    counts = generator.exponential(size=(40, trials))
    sample = estimates.curve(np.arange(1.0, trials + 1), counts, None, logarithms=False)[1]
    assert 0.005 < (estimates.compare(sample, 0.0, 0.0, 0.01).p_values < 0.01).mean() < 0.025


def test_logarithms_of_runs_are_averaged_as_counts():
    logs = 2000 + np.log([[1.0], [3.0]])
    sample = estimates.curve(np.ones(1), logs, None, logarithms=True)[1]
    assert sample.means[0] == pytest.approx(2000 + math.log(2))
    assert sample.stderrs[0] == pytest.approx(0.5)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({}, "nothing to verify"),
        ({"estimate": 0.8}, "without its standard error"),
        ({"estimate": 0.8, "stderr": 0}, "more than 0"),
        ({"estimate": math.nan, "stderr": 1}, "finite"),
        ({"replicates": [0.8]}, "single replicate"),
        ({"replicates": [0.8, 0.8]}, "different seeds"),
        ({"replicates": [0.8, "n/a"]}, "numbers only"),
        ({"replicates": [0.8, 0.9], "stderr": 1}, "either"),
        ({"replicates": [0.8, 0.9], "window": (5, 5)}, "later end"),
        ({"replicates": [0.8, 0.9], "quantity": "lamda0"}, "did you mean 'lambda0'"),
        ({"replicates": [0.8, 0.9], "quantity": "active"}, "its times"),
        ({"replicates": [3, 9], "quantity": "active", "times": [1, 2]}, "single value"),
        ({"replicates": [3, -9], "quantity": "active", "times": [1, 1]}, "log_active"),
        ({"replicates": [0.8, 0.9], "significance": 1}, "between 0 and 1"),
    ],
)
def test_bad_input(options, message):
    with pytest.raises(InputError, match=message):
        telopde.verify(MODEL, **options)


def test_command(tmp_path, capsys):
    def run(*words):
        status, printed = main([*FLAGS.split(), *map(str, words)]), capsys.readouterr()
        return status, json.loads(printed.out) if printed.out else printed.err

    table, stored, figure = (tmp_path / name for name in ("runs.csv", "out.nc", "out.png"))
    status, printed = run("--estimate", 0.9, "--stderr", 0.01, "--window", 1, 5, "--plot", figure)
    assert (status, printed["agrees"], printed["verdict"]) == (0, True, "transient")
    assert printed["reference"] == pytest.approx(TRUTH, abs=1e-6)
    assert run("--estimate", 0.9, "--stderr", 0.01)[0] == 1
    table.write_text("seed,mine\n1,0.82\n2,0.83\n3,0.825\n")
    assert run("--replicates", table, "--column", "mine")[1]["replicates"] == 3
    table.write_text("lambda0\n0.82\noops\n0.83\n")
    status, message = run("--replicates", table)
    assert status == 2
    assert "line 3" in message
    table.write_text("time,log_active,stderr\n0,0,0\n1,0.98,0.01\n5,4.51,0.01\n")
    status, printed = run("--curve", table, "-o", stored, "--plot", figure)
    loaded = telopde.load(stored)
    assert (status, printed["times"]) == (0, [0, 1, 5])
    assert telopde.verify(loaded.model, **loaded.options).z == printed["z"]
