"""growth, evolve, hayflick, init, show and rerun, from the flags to the files."""

import math
from pathlib import Path

import numpy as np
import pandas
import pytest

import telopde
from support import made_results as made
from support.commands import SMALL, TRUNCATED, run
from telopde.model import Model

SAMPLES = sorted((Path(__file__).parents[1] / "samples").glob("*.nc"))


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_growth(capsys):
    outcome = run(capsys, f"growth {TRUNCATED} --tol 1e-10 --json")
    assert outcome.status == 0
    assert outcome.json["lambda0"] == pytest.approx(0.823958321204, abs=1e-10)
    assert {"error", "method", "mean_shortest", "mean_length", "mean_longest"} <= {*outcome.json}


def test_eta_is_the_limit_of_the_scaled_population(capsys):
    eta = run(capsys, f"growth {TRUNCATED} --eta --json").json
    late = run(capsys, f"evolve {TRUNCATED} --times 60 --tol 1e-7 --json").json
    limit = math.exp(late["log_active"][0] - 60 * eta["lambda0"])
    assert eta["eta"] == pytest.approx(limit, rel=1e-4)


def test_drawn_cells_follow_the_limit_law(capsys):
    outcome = run(capsys, f"growth {TRUNCATED} --draw 4000 --draw-to cells.csv --json")
    shortest = pandas.read_csv("cells.csv")[["p", "q"]].min(axis=1)
    assert len(shortest) == 4000
    assert abs(shortest.mean() - outcome.json["mean_shortest"]) < 4 * shortest.sem()


def test_sensitivities_extend_growth(capsys):
    plain = run(capsys, f"growth {TRUNCATED} --json").json
    extended = run(capsys, f"growth {TRUNCATED} --sensitivities --json").json
    assert {*plain} < {*extended}
    assert extended["lambda0"] == pytest.approx(plain["lambda0"], abs=1e-6)


def test_evolve(capsys):
    data = run(capsys, f"evolve {TRUNCATED} --times 5,1 --json").json
    assert data["times"] == [1, 5]
    assert data["log_active"] == pytest.approx(np.log([2.664362131, 91.05539772]), abs=1e-3)
    times = run(capsys, f"evolve {TRUNCATED} --until 0.7 --json").json["times"]
    assert (len(times), times[0], times[10], times[-1]) == (101, 0, 0.07, 0.7)


def test_an_infinite_hayflick_limit_is_null(capsys):
    outcome = run(capsys, f"hayflick {TRUNCATED} --json")
    assert (outcome.status, outcome.json["hayflick"]) == (0, None)
    assert "infinite" in run(capsys, f"hayflick {TRUNCATED}").out


def test_flags_override_the_file(capsys):
    assert run(capsys, "init a.toml -K 3 --q0 0.2 --initial-length 9kb").status == 0
    assert run(capsys, "init -o b.toml --model a.toml --q0 0.5 --min-length 3kb").status == 0
    expected = Model(chromosomes=3, q0=0.5, initial_length=9000, min_length=3000)
    assert telopde.read_model("b.toml") == expected


def test_init_replaces_a_file_only_when_forced(capsys):
    Path("model.toml").write_text("mine")
    status, _, err = run(capsys, "init")
    assert (status, Path("model.toml").read_text()) == (2, "mine")
    assert "--force" in err
    assert run(capsys, "init --force").status == 0
    assert telopde.read_model("model.toml") == Model()


@pytest.mark.parametrize(("flags", "kept"), [("", (3000, 5000)), ("--min-length 4kb", (5000,))])
def test_the_models_lmin_decides_what_is_dropped(capsys, flags, kept):
    Path("a.toml").write_text("min_length = 2500")
    Path("reads.txt").write_text("2200\n3000\n5000\n")
    run(capsys, f"init b.toml --model a.toml --initial reads.txt {flags}")
    assert telopde.read_model("b.toml").initial.law.values == kept


def test_a_given_cell_sets_k_unless_k_is_given(capsys):
    Path("cell.csv").write_text("p,q\n3000,4000\n5000,6000\n")
    run(capsys, "init a.toml --initial cell.csv")
    assert telopde.read_model("a.toml").chromosomes == 2
    status, _, err = run(capsys, "init b.toml --initial cell.csv -K 46")
    assert status == 2
    assert "set chromosomes (-K) to 2" in err


def test_a_measured_start_is_reported_and_stored(capsys):
    Path("reads.txt").write_text("length\n12\n9\n3\nNA\n")
    first = run(capsys, f"hayflick {SMALL} --q0 0 --initial reads.txt --json -o a.nc")
    rows = first.json["initial_rows"]
    assert (rows["used"], rows["dropped"]["below_min_length"], rows["rows"]) == (2, 1, 4)
    Path("reads.txt").unlink()
    again = run(capsys, "rerun a.nc --json")
    assert again.json["hayflick"] == first.json["hayflick"]
    for outcome in (first, again):
        assert "used 2 of 4 rows" in outcome.err
        assert "no prediction about the donor" in outcome.err


@pytest.mark.parametrize(
    "command",
    [
        "evolve --times 1,2",
        "lineage",
        "branch --until 1",
        "simulate --particles 20 --runs 2 --until 2",
        "fit --lineages lineages.csv --free senescence-scale=0.5:2 --starts 1 --threads 1",
        "init",
    ],
)
def test_the_caution_on_h_comes_with_no_other_answer(capsys, command):
    Path("reads.txt").write_text("length\n12\n9\n3\nNA\n")
    Path("lineages.csv").write_text("divisions\n3\n4\n4\n5\n")
    outcome = run(capsys, f"{command} {SMALL} --q0 0 --initial reads.txt")
    assert "used 2 of 4 rows" in outcome.err
    assert "donor" not in outcome.err


@pytest.mark.parametrize("command", ["growth", "evolve --times 1,2", "hayflick --q0 0"])
def test_a_result_is_shown_and_run_again_from_its_file_alone(capsys, command):
    first = run(capsys, f"{command} {TRUNCATED} -o a.nc --json").json
    assert run(capsys, "show a.nc --json").json == first
    assert run(capsys, "rerun a.nc --json").json == first
    shown = run(capsys, "show a.nc -o a.csv --plot a.svg --model-to a.toml")
    assert "K = 1, Lmin = 4" in shown.out
    assert pandas.read_csv("a.csv")["error"][0] == pytest.approx(first["error"])
    assert "<svg" in Path("a.svg").read_text("utf-8")
    assert telopde.read_model("a.toml").to_dict() == first["model"]


@pytest.mark.parametrize(
    ("options", "message"),
    [({"output": "b.nc"}, "names its own output"), ({"new": 1}, "cannot run a.nc again")],
)
def test_rerun_refuses_options_that_it_would_not_store(capsys, options, message):
    made.growth(options=options).save("a.nc")
    status, _, err = run(capsys, "rerun a.nc")
    assert status == 2
    assert message in err


def test_a_saved_generator_is_shown(capsys):
    first = run(capsys, f"generator {TRUNCATED} -o a.npz --json").json
    assert run(capsys, "show a.npz --json").json["nonzeros"] == first["nonzeros"]


def test_a_python_function_is_shown_but_cannot_run_again(capsys):
    model = Model(chromosomes=1, min_length=4, overhang=2, initial_length=8, max_extension=3)
    telopde.growth(model.replace(telomerase=lambda _: 0.5), max_length=12).save("a.nc")
    assert run(capsys, "show a.nc").status == 0
    status, _, err = run(capsys, "rerun a.nc")
    assert status == 2
    assert "files hold no code" in err


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_samples_of_each_format_are_shown(capsys, path):
    Path("a.nc").write_bytes(path.read_bytes())
    outcome = run(capsys, "show a.nc")
    assert outcome.status == 0
    assert f", {path.name.partition('-')[0]}\n" in outcome.out
