"""The commands `simulate` and `branch`, with their files and figures."""

import json

import pytest

import telopde
from telopde.cli import main

SMALL = "-K 1 --min-length 4 --overhang 2 --max-extension 5 --senescence-scale 1.5"
SMALL += " --initial-length 12 --max-length 24"


def run(capsys, line):
    status = main(line.split())
    return status, *capsys.readouterr()


def test_simulate_prints_json_and_writes_its_files(capsys, tmp_path):
    files = f"-o {tmp_path}/run.nc --plot {tmp_path}/run.png"
    sizes = "--particles 300 --runs 8 --until 60 --burn-in 20"
    status, out, _ = run(capsys, f"simulate {SMALL} {sizes} --json {files}")
    found = json.loads(out)
    assert status == 0
    assert abs(found["lambda0"] - 0.823958321204) < 4 * found["stderr"] < 0.02
    assert found["jumps"] == pytest.approx(2 * 300 * 8 * 60, rel=0.01)
    assert found["seconds"] > 0
    assert list(telopde.load(tmp_path / "run.nc").interval) == found["interval"]
    assert (tmp_path / "run.png").stat().st_size > 10_000


@pytest.mark.long
def test_a_cluster_gives_the_answer_of_this_machine(capsys):
    distributed = pytest.importorskip("distributed")
    line = f"simulate {SMALL} --particles 50 --runs 3 --until 20 --json"
    here = json.loads(run(capsys, line)[1])
    workers = {"n_workers": 1, "threads_per_worker": 2, "processes": True}
    with distributed.LocalCluster(host="127.0.0.1", dashboard_address=None, **workers) as cluster:
        there = json.loads(run(capsys, f"{line} --scheduler {cluster.scheduler_address}")[1])
    assert there["slopes"] == here["slopes"]
    assert len(set(here["slopes"])) == 3


def test_a_short_burn_in_is_no_success(capsys):
    status, out, err = run(
        capsys, "simulate --particles 200 --runs 4 --until 60 --burn-in 20 --json"
    )
    assert (status, json.loads(out)["converged"]) == (1, False)
    assert "burn-in of 20 looks too short" in err


def test_simulate_without_telomerase_says_why_there_is_no_rate(capsys, tmp_path):
    line = f"simulate {SMALL} --q0 0 --until 3 --particles 100 --json --plot {tmp_path}/run.svg"
    status, out, err = run(capsys, line)
    assert (status, json.loads(out)["lambda0"]) == (0, None)
    assert "never lengthen" in err


@pytest.mark.parametrize("runs", [1, 30])
def test_branch_prints_a_table_and_keeps_each_trajectory(capsys, tmp_path, runs):
    files = f"-o {tmp_path}/run.nc --plot {tmp_path}/run.png"
    status, out, _ = run(capsys, f"branch {SMALL} --until 3 --runs {runs} {files}")
    assert status == 0
    assert "1,000,000 cells born in one run" in out
    assert telopde.load(tmp_path / "run.nc").total.shape == (runs, 101)


@pytest.mark.parametrize("line", ["simulate --particles 1", "branch --until 100", "branch"])
def test_a_refusal_is_one_line(capsys, line):
    status, out, err = run(capsys, line)
    assert (status, out, len(err.splitlines())) == (2, "", 1)
