"""The manual's Slurm recipe, with the job script that it writes run on this machine's loopback."""

import os
import re
import signal
import subprocess
import time
from pathlib import Path
from unittest import mock

import dask
import numpy as np
import psutil
import pytest
from dask.utils import parse_bytes
from dask_jobqueue import SLURMCluster
from distributed import Client

import telopde
from support.definition import small_model
from telopde.model.options import GIB, memory_limit

PAGE = Path(__file__).parents[2] / "docs" / "how-to" / "cluster.md"
ALLOWANCE, INTERPRETER = memory_limit(None), 0.5 * GIB


@pytest.fixture
def cluster():
    """The recipe's cluster, which submits no job and listens on the loopback alone."""
    (recipe,) = re.findall(r"```py\n(from dask_jobqueue.*?)```", PAGE.read_text("utf-8"), re.DOTALL)
    with mock.patch("dask_jobqueue.SLURMCluster") as called:
        exec(recipe, {"input": str})
    with SLURMCluster(
        **called.call_args.kwargs,
        scheduler_options={
            "host": "127.0.0.1",
            "dashboard": False,
            "dashboard_address": "127.0.0.1:0",
        },
        worker_extra_args=["--host 127.0.0.1", "--no-dashboard", "--dashboard-address 127.0.0.1:0"],
    ) as started:
        yield started


def test_each_worker_has_room_for_the_default_allowance(cluster):
    script = cluster.job_script()
    each, workers, threads, node = (
        re.search(rf"--{name}[ =](\S+)", script)[1]
        for name in ("memory-limit", "nworkers", "nthreads", "mem")
    )
    pause = dask.config.get("distributed.worker.memory.pause")
    assert pause * parse_bytes(each) > ALLOWANCE + INTERPRETER
    assert parse_bytes(f"{node}iB") >= int(workers) * parse_bytes(each)
    assert threads == "1"


@pytest.mark.long
def test_the_job_script_runs_a_sweep_and_survives_a_full_allowance(cluster, tmp_path):
    def fill(size):
        telopde.growth(telopde.Model(chromosomes=2), tol=1e-2)
        held = np.ones(int(size) // 8)
        time.sleep(2)  # Dask looks at a worker's memory several times a second
        return held.nbytes, os.environ["OPENBLAS_NUM_THREADS"]

    command = ["bash", "-c", cluster.job_script()]
    with subprocess.Popen(command, cwd=tmp_path, start_new_session=True) as job:
        try:
            with Client(cluster, set_as_default=False) as client:
                client.wait_for_workers(8, timeout=300)
                assert client.submit(fill, ALLOWANCE).result(timeout=300) == (ALLOWANCE, "1")
            vary, address = {"d": [0, 1]}, cluster.scheduler_address
            swept = telopde.sweep(small_model(), "growth", vary, max_length=24, scheduler=address)
            assert swept.values["lambda0"] == pytest.approx([0.8239583, -0.1760417], abs=1e-6)
            workers = psutil.Process(job.pid).children(recursive=True)
            sockets = [each for worker in workers for each in worker.net_connections()]
            assert {each.laddr.ip for each in sockets} == {"127.0.0.1"}
        finally:
            os.killpg(job.pid, signal.SIGKILL)
