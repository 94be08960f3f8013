"""Derivatives of λ0 against finite differences of far more precise solves."""

import math

import pytest

import telopde
from support.commands import TRUNCATED, run
from support.definition import small_model
from telopde import Model
from telopde.model import Cell, Steps, Table

PRECISE = {"method": "exact", "tol": 1e-10}
WHOLE = ("chromosomes", "min_length", "overhang", "max_extension", "initial_length")
REAL = ("q0", "halving_length", "senescence_scale", "division_rate", "death_rate")


def difference(model, name, down, up, **options):
    """The quotient between two offsets, and what the solves' errors add to it."""
    low, high = (
        telopde.growth(model.replace(**{name: model.parameter(name) + step}), **options)
        for step in (down, up)
    )
    assert low.converged and high.converged
    assert low.error <= options["tol"] >= high.error
    return (high.lambda0 - low.lambda0) / (up - down), (high.error + low.error) / (up - down)


@pytest.mark.parametrize(
    ("model", "options"),
    [
        (small_model(death_rate=0.2), {"max_length": 24, "method": "exact"}),
        (small_model(2, q0=0.45, division_rate=2, death_rate=0.1), {"max_length": 11}),
        (small_model(2, death_rate=0.2, q0=0.6), {"method": "mixture", "max_length": 12}),
    ],
)
def test_every_derivative_matches_finite_differences(model, options):
    result = telopde.sensitivities(model, **options)
    methods = dict(zip(result.parameter, result.derivative_method, strict=True))
    assert {methods[name] for name in REAL[:4]} == {"ν and η"}
    assert result.converged and result.derivatives.keys() >= {*REAL, *WHOLE}
    for name, (value, error) in result.derivatives.items():
        step = 1 if name in WHOLE else 1e-3
        down = 0 if model.parameter(name) == (name == "chromosomes") else -step
        truth, doubt = difference(model, name, down, step, **options | PRECISE)
        assert abs(value - truth) <= error + doubt + 2e-6 * (name in REAL), name
        assert error < 5e-3, name


def test_boundaries_take_one_side():
    model = small_model(q0=1, senescence_scale=0, overhang=4)
    result = telopde.sensitivities(model, max_length=24)
    for name, down, up in (("q0", -1e-6, 0), ("death_rate", 0, 0.1), ("overhang", -1, 0)):
        value, error = result.derivatives[name]
        truth, doubt = difference(model, name, down, up, max_length=24, tol=1e-12)
        assert abs(value - truth) <= error + doubt + 1e-6 < 1e-2
    assert math.isnan(result.derivatives["senescence_scale"].value)
    assert "no derivative in senescence_scale" in result.notes[-1]
    assert result.ok


def test_a_model_without_eigenvectors_takes_differences():
    rates = telopde.sensitivities(small_model(max_extension=0, overhang=4), max_length=24)
    assert rates.derivatives["division_rate"].value == pytest.approx(-1)
    assert rates.derivatives["q0"].value == 0
    periodic = small_model(telomerase_schedule=Steps(times=[0.5], values=[1, 0.6], period=1))
    options = {"max_length": 7, "method": "exact"}
    value, error = telopde.sensitivities(periodic, **options).derivatives["q0"]
    truth, doubt = difference(periodic, "q0", -1e-3, 1e-3, **options, tol=1e-8)
    assert abs(value - truth) <= error + doubt < 0.05 * truth


def test_own_parts_are_left_out_and_the_start_does_not_matter():
    table = Table(lengths=[4, 20], values=[0.7, 0])
    given = small_model(telomerase=table, initial=Cell(lengths=[[4, 9]]))
    found, usual = (
        telopde.sensitivities(model, max_length=12).derivatives
        for model in (given, small_model(telomerase=table))
    )
    assert usual.keys() - found.keys() == {"initial_length"}
    assert "q0" not in found
    assert found["chromosomes"].value == pytest.approx(usual["chromosomes"].value)
    assert found["min_length"].value == pytest.approx(usual["min_length"].value)


def test_the_command_stores_plots_and_runs_again(capsys, tmp_path):
    flags = TRUNCATED.replace("--max-length 24", "--max-length 14 --sensitivities --json")
    first = run(capsys, f"growth {flags} -o {tmp_path}/s.nc --plot {tmp_path}/s.svg")
    assert (first.status, first.json["sensitivities"]["death_rate"]) == (0, -1)
    for command in ("show", "rerun"):
        assert run(capsys, f"{command} {tmp_path}/s.nc --json").json == first.json
    assert (tmp_path / "s.svg").stat().st_size


@pytest.mark.long
@pytest.mark.parametrize("model", [Model(), Model(chromosomes=1), Model(q0=0.55, overhang=137)])
def test_human_lengths(model):
    found = telopde.sensitivities(model).derivatives
    steps = {"q0": 2e-3, "halving_length": 10, "senescence_scale": 1, "division_rate": 0.01}
    for name, step in (steps | {"max_extension": 2, "overhang": 1, "min_length": 10}).items():
        truth, doubt = difference(model, name, -step, step, tol=3e-7)
        assert abs(found[name].value - truth) <= found[name].error + doubt + 3e-4 * abs(truth), name
        assert found[name].error < 0.1 * abs(truth), name
