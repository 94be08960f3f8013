"""Sweeps, calibration and sensitivities in numbers that are named by a path."""

import numpy as np
import pandas
import pytest

import telopde
from support.commands import TRUNCATED, run
from support.definition import small_model
from support.two_types import LAMBDA0, MODEL, SHARE_OF_A
from telopde.model import InputError, LengthFunction, Linear, Logistic, Steps, paths

TOP = {"max_length": 14}
PLAIN = small_model(initial_length=8)
FRAIL = PLAIN.replace(
    types={"a": {"switches": {"b": 0.3}}, "b": {"death_rate": 0.5, "switches": {"a": 0.2}}}
)


def frail_loss(away=0.3, death=0.5):
    """These types divide alike, so λ0 is the plain one plus that of switches and deaths."""
    return np.linalg.eigvals([[-away, away], [0.2, -0.2 - death]]).max()


def rate(model):
    return telopde.growth(model, tol=1e-10, **TOP).lambda0


@pytest.mark.parametrize("name", ["a.nc", "a.csv"])
def test_a_sweep_over_a_type_keeps_the_shares_and_resumes(tmp_path, name):
    options = {"max_length": 24, "threads": 1, "output": tmp_path / name}
    first, again = (
        telopde.sweep(MODEL, "growth", {"types.b.Q0": "0.1,0.7"}, **options) for _ in range(2)
    )
    assert (first.computed, again.computed, [*again.axes]) == (2, 0, ["types.b.q0"])
    assert again.values["lambda0"][0] == pytest.approx(LAMBDA0, abs=1e-6)
    assert again.values["type_share.a"][0] == pytest.approx(SHARE_OF_A, abs=1e-6)
    assert again.table()[0] == ["types.b.q0", "λ0", "share of a", "share of b"]
    assert again.plot().axes[1].get_xlabel() == "b: telomerase probability q0"


def test_a_sweep_of_the_cycle_is_stored_in_format_2_and_runs_again(capsys, tmp_path):
    vary = "--vary cycle-cv=0.5,1 --vary senescence_rate.scale=1.5bp"
    assert (
        run(capsys, f"sweep growth {TRUNCATED} {vary} --threads 1 -o {tmp_path}/a.nc").status == 0
    )
    dataset = telopde.load(tmp_path / "a.nc").to_xarray()
    assert (dataset.format_version, dataset["senescence_rate.scale"].units) == (2, "bp")
    again = run(capsys, f"rerun {tmp_path}/a.nc --threads 1 --json").json
    assert again["values"]["lambda0"][0] == pytest.approx([0.616664890414], abs=1e-6)


def test_a_sweep_of_evolve_gives_doublings_also_from_a_file_without_them(tmp_path):
    options = {"times": [1, 3], "cells": 50, **TOP}
    arguments = (FRAIL, "evolve", {"types.b.death_rate": [0.5]})
    telopde.sweep(*arguments, threads=1, output=tmp_path / "a.csv", **options)
    table = pandas.read_csv(tmp_path / "a.csv")
    single = telopde.evolve(FRAIL, **options)
    np.testing.assert_allclose(table["doublings"], single.doublings)
    np.testing.assert_allclose(table["type_share.b"], single.type_shares["b"])
    older = table.filter(regex="^(?!doublings|inactive)")
    older.to_csv(tmp_path / "a.csv", index=False)
    again = telopde.sweep(*arguments, threads=1, output=tmp_path / "a.csv", **options)
    assert again.computed == 0
    np.testing.assert_allclose(again.values["doublings"][0], single.doublings)


def test_a_sweep_does_not_resume_with_another_function_in_a_type(tmp_path):
    def sweep(chance):
        model = PLAIN.replace(
            types={"a": {"telomerase": LengthFunction(function=lambda _: chance)}}
        )
        telopde.sweep(model, "growth", {"d": [0]}, threads=1, output=tmp_path / "a.csv", **TOP)

    sweep(0.5)
    with pytest.raises(InputError, match="another model"):
        sweep(0.6)


def test_a_number_that_types_override_is_noted_or_refused():
    assert (
        "does not reach b" in telopde.sweep(FRAIL, "growth", {"d": [0]}, threads=1, **TOP).notes[0]
    )
    deaf = PLAIN.replace(types={"a": {"q0": 0.5}})
    with pytest.raises(InputError, match=r"no effect.*types\.a\.q0"):
        telopde.sweep(deaf, "growth", {"q0": [0.1]})
    with pytest.raises(InputError, match="no effect"):
        telopde.calibrate(deaf, "q0", lambda0=0)
    with pytest.raises(InputError, match="varied twice"):
        telopde.sweep(PLAIN, "growth", {"q0": [0.1], "telomerase.value": [0.2]})


@pytest.mark.parametrize(
    ("path", "value", "loss"),
    [
        ("types.a.switches.b", 2.0, frail_loss(away=2.0)),
        ("types.b.death_rate", 0.1, frail_loss(death=0.1)),
    ],
)
def test_calibration_finds_the_closed_form_of_types_that_divide_alike(path, value, loss):
    found = telopde.calibrate(FRAIL, path, lambda0=rate(PLAIN) + loss, **TOP)
    assert abs(found.value - value) <= found.error < 1e-3
    assert found.calibrated.parameter(path) == found.value
    assert "(per unit time)" in found.plot().axes[0].get_xlabel()


@pytest.mark.parametrize(
    ("model", "path", "value"),
    [
        (PLAIN, "cycle_cv", 0.5),
        (PLAIN, "senescence_rate.scale", 4.0),
        (MODEL, "types.a.daughters.b", 0.6),
        (MODEL, "types.b.max_extension", 2),
        (
            PLAIN.replace(death_rate=Linear(intercept=1, slope=0, low=0, high=2)),
            "death_rate.slope",
            -0.05,
        ),
    ],
)
def test_calibration_recovers_a_number(model, path, value):
    found = telopde.calibrate(model, path, lambda0=rate(paths.written(model, {path: value})), **TOP)
    assert abs(found.value - value) <= found.error <= (1 if found.whole else 1e-3)
    assert found.value == pytest.approx(value, abs=1e-3)


def test_calibration_moves_the_time_of_a_schedule():
    model = PLAIN.replace(q0=0, death_rate=Steps([1], [0.5, 0]))
    target = telopde.hayflick(paths.written(model, {"death_rate.schedule.times.0": 2.5})).hayflick
    found = telopde.calibrate(model, "death_rate.schedule.times[0]", hayflick=target)
    assert abs(found.value - 2.5) <= found.error < 0.05


def test_the_derivatives_of_types_that_divide_alike_are_those_of_the_closed_form():
    result = telopde.sensitivities(FRAIL, tol=1e-9, **TOP)
    in_b = (frail_loss(death=0.50001) - frail_loss(death=0.49999)) / 2e-5
    expected = {
        "types.a.switches.b": (frail_loss(away=0.30001) - frail_loss(away=0.29999)) / 2e-5,
        "types.b.death_rate": in_b,
        "death_rate": -1 - in_b,  # it reaches only a
    }
    for name, value in expected.items():
        assert abs(result.derivatives[name].value - value) <= result.derivatives[name].error < 1e-2
    assert "type b" in str(result) and result.plot().axes[0].patches


CURVED = PLAIN.replace(telomerase=Logistic(short=0.9, long=0.2, midpoint=6, width=2))
IN_CURVES = "telomerase.midpoint,telomerase.long,senescence_rate.value,b"
IN_TYPES = "q0,d,types.b.q0,types.b.b,types.a.daughters.b,types.a.switches.b"
ONE_WAY = paths.written(MODEL, {"types.b.switches.a": 0, "death_rate": 0.01})


@pytest.mark.parametrize(
    ("model", "names", "method"),
    [
        (CURVED, IN_CURVES, "exact"),
        (CURVED, IN_CURVES, "mixture"),
        (CURVED.replace(cycle_cv=0.5), IN_CURVES, "exact"),
        (CURVED.replace(cycle_cv=0.5), IN_CURVES, "mixture"),
        (MODEL.replace(cycle_cv=0.5, death_rate=0.1), IN_TYPES, "exact"),
        (ONE_WAY, IN_TYPES, "exact"),
        (paths.written(ONE_WAY, {"types.b.q0": 0.9}), IN_TYPES, "exact"),
        (ONE_WAY.replace(initial_type="b"), IN_TYPES, "exact"),
    ],
)
def test_derivatives_from_the_eigenvectors_match_differences(model, names, method):
    result = telopde.sensitivities(model, parameters=names, method=method, **TOP)
    assert {*result.derivative_method} == {"ν and η"}
    for name, (value, error) in result.derivatives.items():
        low, high = (paths.written(model, {name: model.parameter(name) + h}) for h in (-1e-4, 1e-4))
        assert abs(value - (rate(high) - rate(low)) / 2e-4) <= min(error + 1e-6, 1e-2)


def test_the_command_takes_the_derivatives_that_are_named(capsys, tmp_path):
    line = f"growth {TRUNCATED} --parameters cycle-cv,d --json -o {tmp_path}/a.nc"
    found = run(capsys, line).json["sensitivities"]
    assert found.keys() == {"cycle_cv", "death_rate"} and found["cycle_cv"] > 0
    assert run(capsys, f"rerun {tmp_path}/a.nc --json").json["sensitivities"] == found
