"""Grids, their results and their figures."""

import math

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import telopde
from support.commands import TRUNCATED, run
from support.definition import small_model
from telopde.model import InputError, Table, TooLargeError
from telopde.solvers import tasks
from telopde.studies.grids import checked_axes

HERE = {"max_length": 24, "threads": 1}


def test_each_point_is_the_single_solve_under_its_own_labels():
    result = telopde.sweep(small_model(), "growth", {"q0": [0.7, 0.3], "M": "4:6:3"}, **HERE)
    data = result.to_xarray()
    assert data.lambda0.dims == ("q0", "max_extension")
    assert data.lambda0.sel(q0=0.7, max_extension=5) == pytest.approx(0.823958321204, abs=1e-6)
    alone = telopde.growth(small_model(q0=0.3, max_extension=6), max_length=24)
    point = data.sel(q0=0.3, max_extension=6)
    assert (point.lambda0, point.error) == pytest.approx((alone.lambda0, alone.error))
    assert (point["method"], point.converged, point.failure) == (alone.method, True, "")
    assert (result.points, result.computed, result.failed, result.ok) == (6, 6, 0, True)


def test_curves_get_a_dimension_of_times():
    result = telopde.sweep(small_model(), "evolve", {"q0": [0, 0.7]}, times=[5, 1], **HERE)
    active = np.exp(result.to_xarray().log_active.sel(q0=0.7))
    assert active.times.values.tolist() == [1, 5]
    assert active.values == pytest.approx([2.664362131, 91.05539772], rel=1e-3)


def test_a_failure_is_recorded_and_stops_nothing(monkeypatch):
    def fragile(model, **options):
        return 1 / 0 if model.parameter("q0") == 0.5 else growth(model, **options)

    growth = tasks.growth
    monkeypatch.setattr(tasks, "growth", fragile)
    result = telopde.sweep(small_model(), "growth", {"q0": [1.5, 0.5, 0.7]}, **HERE)
    bad, broken, good = result.values["failure"]
    assert ("at most 1" in bad, "ZeroDivisionError" in broken, good) == (True, True, "")
    assert np.isnan(result.values["lambda0"]).tolist() == [True, True, False]
    assert (result.failed, result.ok) == (2, False)


def test_a_missed_tolerance_is_marked():
    result = telopde.sweep(small_model(), "growth", {"q0": [0.7]}, tol=1e-30, **HERE)
    assert (result.failed, result.converged, result.values["converged"][0]) == (0, False, False)
    assert "tolerance not reached" in str(result)


@pytest.mark.parametrize(
    ("vary", "expected"),
    [
        ({"q0": "0.3:0.4:3"}, {"q0": [0.3, 0.35, 0.4]}),
        ({"initial-length": "6kb:8kb:3"}, {"initial_length": [6000, 7000, 8000]}),
        ({"K": "1:3:7,46"}, {"chromosomes": [1, 2, 3, 46]}),
        ({"--min_length": ["2kb", np.int64(900), 2000.0]}, {"min_length": [2000, 900]}),
        ({"d": 0.5}, {"death_rate": [0.5]}),
    ],
)
def test_axes(vary, expected):
    assert {
        name: axis.tolist() for name, axis in checked_axes(small_model(), vary).items()
    } == expected


@given(st.integers(0, 500), st.integers(0, 500), st.integers(2, 60))
def test_a_range_of_whole_numbers_keeps_its_ends_and_repeats_nothing(start, stop, count):
    axis = checked_axes(small_model(), {"overhang": f"{start}:{stop}:{count}"})["overhang"].tolist()
    assert (axis[0], axis[-1]) == (start, stop)
    assert len(set(axis)) == len(axis) == min(count, abs(stop - start) + 1)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("growth", "nothing to vary"),
        ("grwth --vary q0=1", "did you mean 'growth'"),
        ("growth --vary overhng=1", "did you mean 'overhang'"),
        ("growth --vary q0", "NAME=VALUES"),
        ("growth --vary q0=", "no values"),
        ("growth --vary q0=0:1", "START:STOP:COUNT"),
        ("growth --vary q0=0:1:0.1", "whole number"),
        ("growth --vary q0=0:1:1", "at least 2"),
        ("growth --vary q0=nan", "finite"),
        ("growth --vary q0=1kb", "give a number"),
        ("growth --vary K=1.5", "whole number"),
        ("growth --vary K=1 --vary chromosomes=2", "twice"),
        ("growth --vary q0=0:1:1e12", "limit"),
        ("growth --vary q0=0:1:2000 --vary d=0:1:2000", "limit"),
        ("growth --vary q0=1 --tol -1", "more than 0"),
        ("growth --vary q0=1 --method fast", "unknown method"),
        ("growth --vary q0=1 --until 3", "leave them out"),
        ("evolve --vary q0=1", "--until"),
    ],
)
def test_bad_input_is_refused_before_any_file_is_made(capsys, tmp_path, arguments, message):
    outcome = run(capsys, f"sweep {arguments} -o {tmp_path}/out.nc")
    assert outcome.status == 2
    assert message in outcome.err
    assert not list(tmp_path.iterdir())


def test_refusals_in_python():
    tabled = small_model(telomerase=Table(lengths=[4, 20], values=[0.7, 0]))
    with pytest.raises(InputError, match="no single number"):
        telopde.sweep(tabled, "growth", {"q0": [0.5]})
    with pytest.raises(TypeError, match="toll"):
        telopde.sweep(None, "growth", {"q0": [0.5]}, toll=1)
    with pytest.raises(TooLargeError):
        telopde.sweep(None, "evolve", {"q0": "0:1:1000"}, times=range(10_000))


def test_the_command_needs_no_valid_default_for_what_it_varies(capsys):
    flags = TRUNCATED.replace("--overhang 2", "--threads 1 --json")
    outcome = run(capsys, f"sweep hayflick {flags} --vary overhang=2,3 --vary q0=0,0.7")
    assert outcome.status == 0
    assert [outcome.json[key] for key in ("points", "computed", "failed")] == [4, 4, 0]
    finite, infinite = outcome.json["values"]["hayflick"][0]
    assert finite == pytest.approx(telopde.hayflick(small_model(q0=0)).hayflick, abs=1e-3)
    assert infinite is None


def test_a_stored_sweep_loads_and_runs_again(tmp_path):
    vary = {"d": [0, 0.1], "q0": [0.7, 2]}
    result = telopde.sweep(small_model(), "evolve", vary, times=[1, 2], **HERE)
    result.save(tmp_path / "sweep.nc")
    stored = telopde.load(tmp_path / "sweep.nc")
    assert stored.to_dict() == result.to_dict()
    assert telopde.sweep(stored.model, **stored.options, threads=1).to_dict() == result.to_dict()


def test_a_map_marks_the_critical_curve():
    # λ0 falls one for one with d, so the curve is d = λ0(q0) at d = 0.
    result = telopde.sweep(small_model(), "growth", {"q0": [0.7, 0.5], "d": [0, 1]}, **HERE)
    figure = result.plot()
    (path,) = figure.axes[0].collections[-1].get_paths()
    expected = np.array([[0.5, 0.7], result.values["lambda0"][::-1, 0]]).T
    assert np.sort(path.vertices, axis=0) == pytest.approx(expected, abs=1e-5)
    assert "critical curve" in figure.legends[0].get_texts()[0].get_text()


@pytest.mark.parametrize(
    ("question", "vary", "panels"),
    [
        ("hayflick", {"q0": [0, 0.7, 2]}, 1),
        ("hayflick", {"q0": [0, 0.7, 2], "b": [1, 2]}, 2),
        ("growth", {"q0": [2], "K": [1]}, 1),
        ("growth", {"q0": [0, 2], "b": [1, 2], "d": [0, 1]}, 3),
        ("evolve", {"q0": [0, 2]}, 4),
    ],
)
def test_figures_take_failed_and_infinite_points(tmp_path, question, vary, panels):
    times = [0, math.pi] if question == "evolve" else None
    result = telopde.sweep(small_model(), question, vary, times=times, **HERE)
    figure = result.plot(tmp_path / "sweep.png")
    assert len(figure.axes) == panels
    assert "no value" in [line.get_label() for line in figure.axes[-1].lines] or panels > 1
