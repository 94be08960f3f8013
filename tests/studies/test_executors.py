"""Worker processes and a real Dask cluster, with workers that die."""

import os
import signal
import socket
import subprocess
import sys
from concurrent.futures import BrokenExecutor, ThreadPoolExecutor
from functools import partial

import numpy as np
import pytest
from distributed import LocalCluster

import telopde
from support.definition import SMALL, small_model
from telopde.model import InputError
from telopde.results.progress import listening
from telopde.studies import executors

VARY = {"q0": "0.3:0.9:60"}


def test_a_dying_worker_takes_only_its_own_job(tmp_path):
    def die_once():
        if not (tmp_path / "died").exists():
            (tmp_path / "died").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        return os.environ["OMP_NUM_THREADS"], os.getpid()

    with executors.local(2) as executor:
        doomed, lucky = executor.submit(os._exit, 1), executor.submit(die_once)
        assert isinstance(doomed.exception(), BrokenExecutor)
        threads, process = lucky.result()
        assert (threads, executor.submit(abs, -3).result()) == ("1", 3)
        assert process != os.getpid()


def test_jobs_are_drawn_only_as_there_is_room():
    drawn = []

    def jobs():
        for key in range(50):
            drawn.append(key)
            yield key, partial(pow, key, 2)

    with ThreadPoolExecutor(2) as executor:
        for done, (key, future) in enumerate(executors.as_finished(executor, jobs(), 4)):
            assert future.result() == key**2
            assert len(drawn) <= done + 4
    assert done == 49


def test_a_script_needs_no_main_guard_and_may_hold_lambdas(tmp_path):
    (tmp_path / "script.py").write_text(
        "import telopde\nprint('once')\n"
        f"model = telopde.Model(chromosomes=1, **{SMALL})\n"
        "model = model.replace(telomerase=lambda x: 0.7 * 2 ** (1 - x / 4))\n"
        "result = telopde.sweep(model, 'growth', {'d': [0, 1]}, max_length=24, threads=2)\n"
        "print(*result.values['lambda0'].round(4))\n"
    )
    done = subprocess.run([sys.executable, tmp_path / "script.py"], capture_output=True, text=True)
    assert (done.stdout, done.stderr) == ("once\n0.824 -0.176\n", "")


@pytest.fixture
def cluster():
    with LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        processes=True,
        host="127.0.0.1",
        dashboard_address=None,
        scheduler_kwargs={"dashboard": False, "dashboard_address": "127.0.0.1:0"},
    ) as started:
        yield started


def test_a_cluster_survives_a_killed_worker_and_its_loss_is_reported(cluster, tmp_path):
    victim, killed = next(iter(cluster.workers.values())).pid, []

    def kill_midway(task, done, total):
        if done == 5:
            os.kill(victim, signal.SIGKILL)
            killed.append(done)

    remote = partial(telopde.sweep, max_length=24, scheduler=cluster.scheduler_address)
    with listening(kill_midway):
        result = remote(small_model(), "growth", VARY)
    here = telopde.sweep(small_model(), "growth", VARY, max_length=24, threads=1)
    assert (killed, result.computed, result.failed) == ([5], 60, 0)
    assert result.converged
    assert result.values["lambda0"] == pytest.approx(here.values["lambda0"], abs=1e-12)

    def close_midway(task, done, total):
        if done == 3:
            cluster.close()

    path = tmp_path / "out.nc"
    with listening(close_midway), pytest.raises(InputError, match="was lost"):
        remote(small_model(), "growth", {"q0": "0.3:0.9:500"}, output=path)
    assert 3 <= np.isfinite(telopde.load(path).values["lambda0"]).sum() < 500


@pytest.mark.long
def test_particle_runs_are_the_same_on_a_cluster(cluster):
    run = partial(telopde.simulate, small_model(), particles=100, runs=4, until=20, burn_in=10)
    with executors.cluster(cluster.scheduler_address) as executor:
        assert run(executor=executor).lambda0 == run().lambda0


def test_a_silent_scheduler_gets_a_message(monkeypatch, tmp_path):
    monkeypatch.setattr(executors, "CONNECT_SECONDS", 0.3)
    with socket.create_server(("127.0.0.1", 0)) as mute:
        address = f"tcp://127.0.0.1:{mute.getsockname()[1]}"
        with pytest.raises(InputError, match="no Dask scheduler answers"):
            telopde.sweep(None, "growth", VARY, scheduler=address, output=tmp_path / "out.nc")
    assert not list(tmp_path.iterdir())


def test_a_missing_dask_gets_a_message(monkeypatch):
    monkeypatch.setitem(sys.modules, "distributed", None)
    with pytest.raises(InputError, match="pip install"):
        telopde.sweep(None, "growth", VARY, scheduler="unused")
