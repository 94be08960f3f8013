"""Sweeps that were stopped, and files that must not be touched."""

import signal
import subprocess
import sys
import time

import numpy as np
import psutil
import pytest

import telopde
from support.commands import TRUNCATED, run
from support.definition import small_model
from telopde.model import CellRate, InputError
from telopde.results.progress import listening
from telopde.solvers import tasks
from telopde.studies.journal import Journal, open_journal

VARY = {"q0": [0.2, 1.5, 0.4, 0.6, 0.8]}


def sweep(output, model=None, question="growth", vary=VARY, **options):
    options = {"max_length": 24, "threads": 1} | options
    return telopde.sweep(model or small_model(), question, vary, output=output, **options)


def interrupt(output, after, **options):
    def listener(task, done, total):
        if done == after:
            raise KeyboardInterrupt

    with listening(listener), pytest.raises(KeyboardInterrupt):
        sweep(output, **options)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


@pytest.mark.parametrize("suffix", ["nc", "csv"])
@pytest.mark.parametrize(
    "options",
    [
        {},
        {"question": "hayflick", "vary": {"q0": [0, 2, 0.7, 0.05, 1]}},
        {"question": "evolve", "times": [1, 2]},
    ],
)
def test_only_the_rest_is_computed(tmp_path, suffix, options):
    path = tmp_path / f"out.{suffix}"
    interrupt(path, 3, **options)
    resumed, again, whole = sweep(path, **options), sweep(path, **options), sweep(None, **options)
    assert (resumed.computed, again.computed, again.failed) == (2, 0, 1)
    assert whole.values["converged"].sum() == 4
    for name, values in whole.values.items():
        np.testing.assert_array_equal(again.values[name], values)
    assert list(contents(tmp_path)) == [path.name]


def test_an_unfinished_file_says_what_it_lacks(tmp_path):
    interrupt(tmp_path / "out.nc", 1)
    stored = telopde.load(tmp_path / "out.nc")
    assert (stored.ok, stored.failed) == (False, 0)
    assert "4 points are not computed yet" in stored.notes[0]


@pytest.mark.parametrize("cut", [1, 40])
def test_a_torn_line_costs_one_point(tmp_path, monkeypatch, cut):
    path, journal = tmp_path / "out.nc", tmp_path / "out.nc.journal"
    with monkeypatch.context() as killed:
        killed.setattr(Journal, "store", lambda self, result: None)
        interrupt(path, 3)
        journal.write_bytes(journal.read_bytes()[:-cut])
        interrupt(path, 4)
        before = contents(tmp_path)
        with pytest.raises(InputError, match="another tolerance"):
            sweep(path, tol=1e-3)
        assert contents(tmp_path) == before
    assert sweep(path).computed == 1


@pytest.mark.parametrize("suffix", ["nc", "csv"])
def test_another_sweep_is_refused_and_the_file_kept(tmp_path, suffix):
    path = tmp_path / f"out.{suffix}"
    interrupt(path, 2)
    before = contents(tmp_path)
    for part, change in {
        "model": {"model": small_model(death_rate=0.1)},
        "tolerance": {"tol": 1e-4},
        "grid": {"vary": {"q0": [0.2, 0.3]}},
        "question": {"question": "hayflick"},
        "choice of solver options": {"max_length": 25},
    }.items():
        with pytest.raises(InputError, match=f"another {part}"):
            sweep(path, **change)
        assert contents(tmp_path) == before
    assert sweep(path, tol=1e-6, method="auto", max_memory=2).computed == 3


def test_functions_of_the_same_name_are_told_apart(tmp_path):
    def curved(top):
        return small_model(telomerase=lambda x: top * 0.9**x)

    def whole(top):
        return small_model(death_rate=CellRate(function=lambda c: top / c[:, 0, 0], bound=1))

    for model in (curved, whole):
        path, vary = tmp_path / f"{model.__name__}.nc", {"b": [1]}
        assert [sweep(path, model(0.9), vary=vary).computed for _ in range(2)] == [1, 0]
        with pytest.raises(InputError, match="another model"):
            sweep(path, model(0.8), vary=vary)


def test_other_files_are_left_alone(tmp_path):
    telopde.growth(small_model(), max_length=24).save(tmp_path / "growth.nc")
    (tmp_path / "mine.csv").write_text("q0,x\n1,2\n")
    (tmp_path / "new.nc.journal").write_text("my notes")
    sweep(tmp_path / "sorted.csv")
    header, *rows = (tmp_path / "sorted.csv").read_text().splitlines()
    (tmp_path / "sorted.csv").write_text("\n".join([header, *sorted(rows)]))
    before = contents(tmp_path)
    for name in ("growth.nc", "mine.csv", "new.nc", "sorted.csv"):
        with pytest.raises(InputError, match=name):
            sweep(tmp_path / name)
    assert contents(tmp_path) == before


def test_two_sweeps_cannot_share_a_file(tmp_path):
    with open_journal(tmp_path / "out.nc"), pytest.raises(InputError, match="another sweep is"):
        sweep(tmp_path / "out.nc")


def test_what_the_machine_caused_is_tried_again(tmp_path, monkeypatch):
    def starved(model, **options):
        raise MemoryError

    path, vary = tmp_path / "out.nc", {"q0": [0.7]}
    with monkeypatch.context() as patched:
        patched.setattr(tasks, "growth", starved)
        assert sweep(path, vary=vary).failed == 1
    assert sweep(path, vary=vary).ok
    path = tmp_path / "cramped.csv"
    assert [sweep(path, vary=vary, max_memory=1e-9).computed for _ in range(2)] == [1, 0]
    assert sweep(path, vary=vary).ok


@pytest.mark.parametrize("stop", [signal.SIGINT, signal.SIGKILL])
def test_a_real_signal_loses_no_point_and_leaves_no_worker(tmp_path, capsys, stop):
    path, journal = tmp_path / "out.csv", tmp_path / "out.csv.journal"
    line = f"sweep growth {TRUNCATED} --vary q0=0.3:0.9:120 -o {path} --json --threads"
    command = [sys.executable, "-m", "telopde", *line.split(), "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        while process.poll() is None and not (
            path.exists() and journal.read_text().count("\n") > 3
        ):
            time.sleep(0.005)
        workers = psutil.Process(process.pid).children(recursive=True)
        process.send_signal(stop)
        # The pipe closes only when every worker has gone.
        errors = process.communicate(timeout=60)[1]
    assert len(workers) >= 2
    assert process.returncode == {signal.SIGINT: 130, signal.SIGKILL: -9}[stop]
    assert "Traceback" not in errors
    resumed = run(capsys, f"{line} 1")
    assert resumed.status == 0
    assert 0 < resumed.json["computed"] <= 116
    assert np.all(np.diff(resumed.json["values"]["lambda0"]) > 0)
