"""Seeds, threads, executors, interruption, refusals and the cache of kernels."""

import math
import os
import shutil
import subprocess
import sys
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path

import numpy as np
import pytest

import telopde
from support.definition import small_model
from telopde.model import CellRate, InputError, Model, Sine, TooLargeError
from telopde.results.progress import listening
from telopde.solvers.particles import parallel, tasks

JOB = {"particles": 100, "runs": 5, "until": 20, "burn_in": 10}


def fingerprint(result):
    assert math.isfinite(result.lambda0)  # a NaN would differ from everything
    return result.lambda0, result.jumps, result.log_total.tolist(), result.mean_law.tolist()


def test_the_answer_depends_on_the_seed_alone():
    first = fingerprint(telopde.simulate(small_model(), threads=1, **JOB))
    assert fingerprint(telopde.simulate(small_model(), threads=3, **JOB)) == first
    with ProcessPoolExecutor(2, mp_context=get_context("spawn")) as pool:
        assert fingerprint(telopde.simulate(small_model(), executor=pool, **JOB)) == first
    assert fingerprint(telopde.simulate(small_model(), seed=1, **JOB)) != first
    limits = [tasks.hayflick(small_model(q0=0), particles=100, threads=n).hayflick for n in (1, 3)]
    assert limits[0] == limits[1] < math.inf


def test_options_run_the_same_job_again():
    result = telopde.simulate(small_model(), particles=50, runs=3, max_length=24, seed=4)
    assert fingerprint(telopde.simulate(result.model, **result.options)) == fingerprint(result)
    direct = telopde.branch(small_model(), [1, 2], runs=5, seed=4)
    assert (telopde.branch(direct.model, **direct.options).total == direct.total).all()


@pytest.mark.parametrize("threads", [1, 2])
def test_an_interrupt_stops_runs_that_would_take_hours(threads):
    def interrupt(task, done, total):
        if task.startswith("simulating") and done > 0:
            raise KeyboardInterrupt

    with listening(interrupt), pytest.raises(KeyboardInterrupt):
        telopde.simulate(particles=10_000, runs=4, until=1e6, threads=threads)


def reports_of(job):
    heard = []
    with listening(lambda *report: heard.append(report)):
        job()
    return [report for report in heard if not report[0].startswith("compiling")]


@pytest.mark.parametrize(
    "job",
    [
        lambda: tasks.growth(small_model(), particles=100, runs=3),
        lambda: tasks.evolve(small_model(), [1, 2], particles=100, runs=3, threads=1),
        lambda: tasks.hayflick(small_model(death_rate=0.95), particles=400, runs=4, threads=1),
        lambda: telopde.branch(small_model(), [1, 2], runs=5),
    ],
)
def test_progress_only_moves_forward(monkeypatch, job):
    monkeypatch.setattr(parallel, "_REPORT_SECONDS", 0)
    shares = [done / total if total else 0 for _, done, total in reports_of(job)]
    assert shares == sorted(shares)
    assert shares[0] == 0 and 0.9 <= shares[-1] <= 1


@pytest.mark.parametrize(
    ("model", "estimated"),
    [
        (Model(q0=0.1), False),
        (small_model(q0=0.1, death_rate=0.5), False),
        (small_model(death_rate=0.95), True),
        (small_model(), True),
    ],
)
def test_hayflick_estimates_the_growth_rate_only_where_its_sign_is_in_doubt(model, estimated):
    heard = reports_of(lambda: tasks.hayflick(model, particles=200, runs=3))
    assert any(task == "simulating particles" for task, *_ in heard) == estimated


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"particles": 1}, "particles cannot be 1; give a whole number of at least 10"),
        ({"runs": 1}, "runs cannot be 1"),
        ({"seed": -1}, "seed cannot be -1"),
        ({"until": math.nan}, "until cannot be nan"),
        ({"until": 0}, "until cannot be 0"),
        ({"burn_in": -1}, "burn_in cannot be -1"),
        ({"until": 5, "burn_in": 5}, "leaves no time"),
        ({"max_length": 5000}, "below the starting cell"),
        ({"executor": "localhost"}, "no executor"),
        ({"particles": 10**9}, "GiB"),
        ({"runs": 10**9}, "GiB"),
        ({"until": 1e12}, "core-hours"),
        ({"until": 1e300}, "core-hours"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        telopde.simulate(**options)


def test_absurd_rates_are_refused():
    with pytest.raises(TooLargeError, match="core-hours"):
        telopde.simulate(Model(senescence_rate=1e15))


def test_a_window_must_hold_a_whole_period():
    with pytest.raises(InputError, match="raise until to at least 20"):
        telopde.simulate(Model(division_rate=Sine(period=10, amplitude=1)), until=15, burn_in=2)


@pytest.mark.parametrize("threads", [1, 2])
def test_a_rate_that_turns_out_negative_is_named(threads):
    model = small_model(death_rate=CellRate(function=lambda c: c.min(axis=(1, 2)) - 9.0, bound=30))
    with pytest.raises(InputError, match=r"death_rate is -\d at the cell"):
        telopde.simulate(model, threads=threads, **JOB)


@pytest.mark.parametrize("model", [Model(), small_model()])
def test_the_direct_simulator_keeps_to_its_cap(model):
    with pytest.raises(TooLargeError, match="cap of 1,000 cells"):
        telopde.branch(model, [50], runs=3, max_cells=1000)


def test_one_run_has_no_spread():
    result = telopde.branch(small_model(), [1], runs=1)
    assert np.isnan(result.total_stderr).all()
    assert result.mean_total == result.total[0]


SCRIPT = """
import telopde
from telopde.results.progress import listening
tasks = []
with listening(lambda task, *_: tasks.append(task)):
    result = telopde.simulate(particles=10, runs=2, until=50)
print(any(task.startswith("compiling") for task in tasks), result.mean_length)
"""


@pytest.fixture
def install(tmp_path):
    """A copy of the package, and a function that runs it in a new process."""
    source, unwanted = Path(telopde.__file__).parent, shutil.ignore_patterns("__pycache__")
    shutil.copytree(source, tmp_path / "telopde", ignore=unwanted)

    def run(**variables):
        environment = {k: v for k, v in os.environ.items() if k != "NUMBA_CACHE_DIR"} | variables
        command = [sys.executable, "-c", SCRIPT]
        return subprocess.check_output(command, cwd=tmp_path, env=environment, text=True).split()

    return tmp_path / "telopde" / "solvers" / "particles" / "kernels", run


def edit(path, old, new):
    text = path.read_text("utf-8")
    assert old in text
    path.write_text(text.replace(old, new), "utf-8")


def test_kernels_need_no_private_option_and_are_compiled_again_only_when_a_helper_changes(install):
    folder, run = install
    edit(folder / "compiler.py", '"_nrt"', '"_an_option_that_numba_has_dropped"')
    value = str(telopde.simulate(particles=10, runs=2, until=50).mean_length)
    assert run() == ["True", value]
    assert run() == ["False", value]
    edit(folder / "randomness.py", "uint64(27)", "uint64(26)")
    compiling, changed = run()
    assert compiling == "True" and math.isfinite(float(changed)) and changed != value


def test_kernels_run_where_no_cache_can_be_written(install):
    folder, run = install
    blocked = folder / "__pycache__"
    blocked.touch()  # a file in a folder's place stops even a user who may write anywhere
    assert run(HOME=str(blocked), XDG_CACHE_HOME=str(blocked))[0] == "True"
    assert not list(folder.parents[3].rglob("*.nbi"))
