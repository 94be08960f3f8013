"""The population in a biologist's terms: founders, doublings and the non-active share."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import telopde
from support import made_results as made
from support.commands import TRUNCATED, run
from support.definition import small_model
from telopde import InputError, Model
from telopde.results.base import from_logarithm


def test_cells_that_only_stop_have_a_closed_form():
    """With b = 1 and a constant s = 1/4, e^(3t/4) are active and a third as many, less 1/3, not."""
    model = Model(K=1, q0=0, senescence_rate=0.25)
    result = telopde.evolve(model, until=2, cells=500, tol=1e-6)
    active = np.exp(0.75 * np.linspace(0, 2, 101))
    total = active + (active - 1) / 3
    assert np.exp(result.log_total) == pytest.approx(500 * total, rel=1e-5)
    assert result.doublings == pytest.approx(np.log2(total), abs=1e-5)
    assert result.inactive_share == pytest.approx(1 - active / total, abs=1e-5)
    assert telopde.evolve(model, **result.options).log_total == pytest.approx(result.log_total)


@given(st.floats(0, 9), st.floats(0, 0.5), st.floats(-1, 1), st.floats(-1, 1))
def test_the_errors_of_the_logarithms_cover_what_follows_from_them(gap, error, one, other):
    errors = dict.fromkeys(("log_active_error", "log_total_error"), np.full(3, error))
    true, found = (
        made.evolution(log_active=np.full(3, a), log_total=np.full(3, gap + b), **errors)
        for a, b in ((0, 0), (one * error, other * error))
    )
    assert (
        abs(found.inactive_share - true.inactive_share)[0] <= found.inactive_share_error[0] + 1e-12
    )
    assert abs(found.doublings - true.doublings)[0] <= found.doublings_error[0] + 1e-12


def test_a_file_of_the_first_release_gets_them_too():
    result = telopde.load(Path(__file__).parents[1] / "samples" / "evolve-v1.nc")
    assert 2**result.doublings == pytest.approx(np.exp(result.log_total))


def test_the_command_gives_them_in_each_form(capsys, tmp_path):
    line = f"evolve {TRUNCATED} --times 0,4 --telomerase-steps 1:0.5,3:0 --cells 1e3"
    printed = run(capsys, f"{line} --json -o {tmp_path}/a.csv").json
    assert printed["model"]["telomerase_schedule"]["values"] == [1, 0.5, 0]
    assert printed["log_total"][0] == pytest.approx(math.log(1000))
    assert printed["doublings"][0] == printed["inactive_share"][0] == 0
    _, last = csv.DictReader((tmp_path / "a.csv").read_text().splitlines())
    assert float(last["doublings"]) == printed["doublings"][1] > 0
    assert float(last["inactive_share"]) == printed["inactive_share"][1] > 0
    assert "from 1,000 founders" in run(capsys, line).out


def test_the_other_commands_count_founders(capsys):
    printed = run(capsys, f"hayflick {TRUNCATED} --q0 0 --cells 4 --json").json
    assert printed["log_final"] == pytest.approx((printed["hayflick"] + 2) * math.log(2))
    line = f"sweep evolve {TRUNCATED} --vary q0=0.5 --times 0 --threads 1 --cells 4 --json"
    assert run(capsys, line).json["values"]["log_total"] == [[pytest.approx(math.log(4))]]


@pytest.mark.parametrize("steps", ["20", "20:x", "4:1,2:1", "2:-1", "1:2:3", "nan:1", ","])
def test_wrong_steps_are_refused_with_an_example(capsys, steps):
    status, _, err = run(capsys, f"evolve --until 1 --telomerase-steps {steps}")
    assert status == 2 and "like 20:0.5,40:1" in err


@pytest.mark.parametrize(
    "options", [{}, {"times": [1], "until": 1}, {"until": 0}, {"until": 1, "cells": 2.5}]
)
def test_wrong_times_and_founders_are_refused(options):
    with pytest.raises(InputError):
        telopde.evolve(small_model(), **options)


@pytest.mark.parametrize(
    ("count", "error", "text"),
    [(1000, 0, "1,000"), (12345, 0.01, "12,000"), (2.5e9, 1e-3, "2.50e+09")],
)
def test_a_count_keeps_the_digits_that_are_known(count, error, text):
    assert from_logarithm(math.log(count), error) == text


def test_a_count_past_the_largest_float_is_printed():
    assert from_logarithm(1000 * math.log(10) + math.log(3), 0.01) == "3.0e+1000"
