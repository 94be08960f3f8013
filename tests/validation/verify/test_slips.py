"""A disagreement is false in an assert, and its note names the usual slip that fits."""

import math

import numpy as np
import pytest

import telopde
from support import definition
from support.commands import TRUNCATED, run
from telopde import Model
from telopde.results.validation import Validation

MODEL, TOP = definition.small_model().replace(initial_length=12), {"max_length": 24}
WITHOUT = Model(q0=0)
SLIPS = ("λ0 − b", "given as λ0", "given as H", "founder", "reading of Lmin", "ln 2")


def slips(verdict):
    assert not verdict
    return [slip for slip in SLIPS if slip in " ".join(verdict.notes)]


@pytest.mark.parametrize(
    ("mistake", "named"),
    [(lambda x: x - 2, ["λ0 − b"]), (lambda x: x / math.log(2), ["ln 2"]), (lambda x: x + 0.2, [])],
)
def test_slips_in_the_growth_rate(mistake, named):
    model = MODEL.replace(division_rate=2)
    rate = telopde.growth(model, **TOP).lambda0
    assert telopde.verify(model, estimate=rate, stderr=1e-4, **TOP)
    assert slips(telopde.verify(model, estimate=mistake(rate), stderr=1e-4, **TOP)) == named


def test_an_h_given_as_a_growth_rate_and_the_reverse():
    limit = telopde.hayflick(WITHOUT).hayflick
    assert slips(telopde.verify(WITHOUT, estimate=limit, stderr=0.01)) == ["given as λ0"]
    assert (
        "--quantity hayflick" in telopde.verify(MODEL, estimate=limit, stderr=0.01, **TOP).notes[-1]
    )
    rate = telopde.growth(MODEL, **TOP).lambda0
    verdict = telopde.verify(MODEL, quantity="hayflick", estimate=rate, stderr=1e-3, **TOP)
    assert slips(verdict) == ["given as H"]


def test_the_other_reading_of_lmin():
    """With losses of 200 bp from 8000, to stop at 2000 is to stop below 2200."""
    s = telopde.model.Exponential(value=math.exp(-2), scale=100)
    other = telopde.hayflick(Model(q0=0, min_length=2200, senescence_rate=s), tol=1e-6).hayflick
    verdict = telopde.verify(WITHOUT, quantity="hayflick", estimate=other, stderr=1e-5, tol=1e-6)
    assert slips(verdict) == ["reading of Lmin"]


@pytest.mark.parametrize("times", [[0, 1, 3], [1, 2, 3]])
def test_a_curve_from_many_founders(capsys, tmp_path, times):
    counts = 300 * np.exp(telopde.evolve(MODEL, times, **TOP).log_active)
    rows = (
        f"{t},{n * (1 + 0.003 * t)},{0.01 * t * n}\n" for t, n in zip(times, counts, strict=True)
    )
    (tmp_path / "curve.csv").write_text("time,active,stderr\n" + "".join(rows))
    line = f"verify {TRUNCATED} --curve {tmp_path}/curve.csv"
    status, _, err = run(capsys, f"{line} -o {tmp_path}/verdict.nc")
    assert status == 1 and "give --cells 300\n" in err
    assert not telopde.load(tmp_path / "verdict.nc")
    assert run(capsys, f"{line} --cells 300").status == 0


def test_a_failed_validation_is_false():
    fields = {"model": Model(), "method": "all", "significance": 0.01, "checks": ()}
    assert Validation(passed=True, **fields) and not Validation(passed=False, **fields)
