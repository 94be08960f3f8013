"""Roots of known functions with planted errors, and calibrations checked by solving again."""

import math
import random

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import telopde
from support.commands import TRUNCATED, run
from support.definition import small_model
from telopde.model import InputError
from telopde.results import Estimate
from telopde.studies.roots import real_root, whole_root
from telopde.studies.trials import Accuracies, Trials

SHAPES = {
    "line": lambda u: u,
    "steep": lambda u: math.expm1(5 * u),
    "sigmoid": lambda u: math.tanh(8 * u),
    "flat inflection": lambda u: u**3 + 1e-3 * u,
    "kink": lambda u: max(u, 10 * u),
    "pole": lambda u: -math.log(1 - 20 * u) if u < 0.05 else math.inf,
}


def bracketed(function, low, high, seed=0):
    """Each solve is off by up to its whole tolerance."""
    noise = random.Random(seed)

    def solve(x, tol):
        return Estimate(function(x) + tol * noise.uniform(-1, 1), tol)

    trials = Trials(solve, Accuracies(1e-3, 1e-4, 1e-6), low)
    trials.decided(low), trials.decided(high)
    return trials


@settings(max_examples=600)
@given(
    st.sampled_from(list(SHAPES)), st.floats(0.05, 0.95), st.sampled_from([-1, 1]), st.integers()
)
def test_the_error_covers_the_true_root_and_is_small(shape, root, sign, seed):
    trials = bracketed(lambda x: sign * SHAPES[shape](x - root), 0.0, 1.0, seed)
    found = real_root(trials)
    assert abs(found.value - root) <= found.error
    assert abs(SHAPES[shape](found.error)) < 1e-4
    assert trials.solves <= 40


@settings(max_examples=200)
@given(st.sampled_from(["line", "steep", "sigmoid"]), st.floats(1.01, 999), st.integers())
def test_a_whole_root_is_the_nearest_number(shape, root, seed):
    found = whole_root(bracketed(lambda n: SHAPES[shape]((n - root) / 1000), 0, 1000, seed))
    assert found.value % 1 == 0
    assert abs(found.value - root) <= min(found.error + 0.002, 0.51)


def test_a_jump_and_a_plateau_are_named():
    jump = real_root(bracketed(lambda x: math.copysign(1, x - 0.3), 0.0, 1.0))
    assert (jump.shape, abs(jump.value - 0.3) <= jump.error < 1e-9) == ("jump", True)
    flat = real_root(bracketed(lambda x: max(x - 0.6, 0) + min(x - 0.2, 0), 0.0, 1.0))
    assert flat.shape == "flat"
    assert flat.value - flat.error <= 0.2 < 0.6 <= flat.value + flat.error


def solved(result, value):
    solve = telopde.growth if result.quantity == "lambda0" else telopde.hayflick
    model = result.model.replace(**{result.parameter: value})
    found = solve(model, max_length=24, tol=1e-10)
    assert found.error < 1e-8
    return getattr(found, result.quantity) - result.target


@pytest.mark.parametrize(
    ("name", "changes", "target"),
    [
        ("q0", {}, {"lambda0": 0}),
        ("halving-length", {}, {"lambda0": 0.5}),
        ("senescence_scale", {}, {"lambda0": 0.3}),
        ("b", {}, {"lambda0": 30}),
        ("q0", {}, {"hayflick": 9}),
        ("q0", {}, {"hayflick": 16}),
        ("death_rate", {"q0": 0}, {"hayflick": 3}),
    ],
)
def test_the_target_lies_within_the_error(name, changes, target):
    result = telopde.calibrate(small_model(**changes), name, max_length=24, **target)
    below, above = (solved(result, result.value + sign * result.error) for sign in (-1, 1))
    assert below * above <= 0
    assert abs(above - below) <= 5 * (1e-6 if "lambda0" in target else 1e-3)
    assert result.converged


def test_a_closed_form_and_a_root_at_the_boundary():
    for target, death in ((0.3, 0.523958321204), (0.823958321204, 0.0)):
        result = telopde.calibrate(small_model(), "d", lambda0=target, max_length=24)
        assert abs(result.value - death) <= result.error + 1e-12 < 1e-4


def test_the_solver_error_is_included():
    loose, tight = (
        telopde.calibrate(small_model(5), "q0", lambda0=0, tol=tol) for tol in (1e-2, 1e-5)
    )
    assert abs(loose.value - tight.value) <= loose.error + tight.error
    assert 0 < 10 * tight.error < loose.error < 0.05
    assert loose.converged and tight.converged


@pytest.mark.parametrize(("name", "target"), [("M", 0.6), ("overhang", 0.4), ("min_length", 0.87)])
def test_a_whole_number_comes_nearest(name, target):
    result = telopde.calibrate(small_model(), name, lambda0=target, max_length=24)
    misses = [abs(solved(result, result.value + step)) for step in (-1, 0, 1)]
    assert (min(misses), result.whole) == (misses[1], True)
    assert result.calibrated.parameter(result.parameter) == result.value
    assert 0 < result.error <= 0.51


def test_an_unreachable_target_names_the_range(capsys):
    outcome = run(capsys, f"calibrate q0 {TRUNCATED} --lambda0 2")
    highest = telopde.growth(small_model(q0=1), max_length=24).lambda0
    assert outcome.status == 2
    assert "no q0 from 0 to 1" in outcome.err
    reached = outcome.err.split("goes from ")[1].split(";")[0].split(" to ")
    assert [float(each) for each in reached] == pytest.approx([-1, highest], abs=2e-3)
    assert "to infinity" in run(capsys, f"calibrate q0 {TRUNCATED} --hayflick 1").err
    with pytest.raises(InputError, match=r"from 0\.5 to 0\.6"):
        telopde.calibrate(small_model(), "q0", lambda0=0, between=(0.5, 0.6), max_length=24)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("q0", "one target"),
        ("q0 --lambda0 0 --hayflick 5", "one target"),
        ("q0 --lambda0 nan", "finite"),
        ("qo --lambda0 0", "did you mean 'q0'"),
        ("initial-length --lambda0 0", "cannot move"),
        ("q0 --lambda0 0 --between 0.3", "two values"),
        ("q0 --lambda0 0 --between 0.3:2", "at most 1"),
    ],
)
def test_bad_input(capsys, arguments, message):
    outcome = run(capsys, f"calibrate {arguments}")
    assert (outcome.status, message in outcome.err) == (2, True)


def test_the_command_stores_plots_and_runs_again(capsys, tmp_path):
    files = f"-o {tmp_path}/c.nc --plot {tmp_path}/c.svg"
    first = run(capsys, f"calibrate q0 {TRUNCATED} --hayflick 9 --between 0:1 {files} --json")
    assert first.status == 0
    assert run(capsys, f"rerun {tmp_path}/c.nc --json").json == first.json
    assert telopde.load(tmp_path / "c.nc").value == first.json["value"]
    assert (tmp_path / "c.svg").stat().st_size


@pytest.mark.long
def test_the_human_cell():
    result = telopde.calibrate(None, "q0", lambda0=0.256128, tol=1e-5)
    assert abs(result.value - 0.5) <= result.error + 1e-6 < 1e-5
