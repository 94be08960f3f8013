"""The command, its files, and the workers."""

import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from distributed import LocalCluster

import telopde
from support import experiments
from support.commands import run
from support.experiments import AGEING, COIN, TIMES, TOSSES
from telopde.model import LengthFunction, paths
from telopde.studies.fit import fitting

FLAGS = "-K 1 --min-length 2 --q0 0 --senescence-scale 3 --threads 1 --starts 1"


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


def test_one_table_gives_counts_and_lengths_and_all_is_stored(capsys):
    random, course = np.random.default_rng(6), telopde.evolve(AGEING, TIMES)
    table = experiments.doublings(course, 0.05, random) | {"donor": "A"}
    table = pd.DataFrame(table | experiments.lengths(course, 0.3, random, scale=0.1))
    pd.concat([table, table.assign(donor="B", doublings=1)]).to_csv("all.csv", index=False)
    Path("start.csv").write_text("length (bp),lane\n20,1\n9,2\n")
    outcome = run(
        capsys,
        f"fit {FLAGS} --overhang 2 --initial start.csv --where lane=1 --where donor=A "
        "--counts all.csv --lengths all.csv --free division-rate=0.5:2 "
        "--json -o fit.nc --plot fit.png --model-to fitted.toml",
    )
    printed = outcome.json
    found = printed["estimates"]["division_rate"]
    assert (outcome.status, printed["converged"]) == (0, True)
    assert found["lower"] < 1 < found["upper"] < found["lower"] + 0.1
    assert printed["nuisance"]["lengths_scale"]["value"] == pytest.approx(0.1, rel=0.03)
    assert telopde.read_model("fitted.toml").parameter("division_rate") == found["value"]
    assert Path("fit.png").stat().st_size > 10_000
    Path("all.csv").unlink()
    again = run(capsys, "rerun fit.nc --json -o fit.csv").json
    assert again["estimates"] == printed["estimates"]
    assert pd.read_csv("fit.csv").upper.tolist() == pytest.approx([found["upper"]])


def test_a_range_stands_in_for_a_default_that_does_not_suit(capsys):
    truth = AGEING.replace(min_length=5, overhang=3)
    table = experiments.lineages(truth, 100, np.random.default_rng(7))
    pd.DataFrame(table).rename(columns={"divisions": "buds"}).to_csv("a.csv", index=False)
    line = f"fit {FLAGS} --min-length 5 --initial-length 20 --lineages a.csv --column buds"
    found = run(capsys, f"{line} --free overhang=1:5 --json").json["estimates"]["overhang"]
    assert [found[name] for name in ("value", "lower", "upper", "whole")] == [3, 3, 3, True]


def test_the_example_lineages_give_the_values_that_made_them(capsys):
    shutil.copy(Path(__file__).parents[3] / "examples" / "lineages.csv", ".")
    line = "fit --q0 0 --lineages lineages.csv --free senescence-scale,death-rate --starts 1"
    scale, death = run(capsys, f"{line} --threads 1 --json").json["estimates"].values()
    assert scale["lower"] < 300 < scale["upper"] and death["lower"] < 0.01 < death["upper"]


@pytest.mark.long
def test_a_switch_between_types_is_recovered_by_its_path():
    truth = AGEING.replace(
        types={"young": {"switches": {"frail": 0.1}}, "frail": {"death_rate": 1}}
    )
    table = experiments.lineages(truth, 2000, np.random.default_rng(8))
    free = ["types.young.switches.frail", "senescence_scale"]
    result = telopde.fit(paths.written(truth, {free[0]: 0}), free, lineages=table, threads=1)
    for name, found in result.estimates.items():
        assert found.lower < paths.read(truth, name) < found.upper < 2 * found.lower


@pytest.mark.long
def test_workers_and_a_cluster_give_the_same_fit(monkeypatch):
    monkeypatch.setattr(fitting, "_WORTH_WORKERS", 0)
    model = COIN.replace(death_rate=LengthFunction(function=lambda lengths: 0 * lengths + 0.25))
    alone = telopde.fit(model, "division_rate", lineages=TOSSES, threads=1)
    assert alone.estimates["division_rate"].value == pytest.approx(1, abs=1e-3)
    local = telopde.fit(model, "division_rate", lineages=TOSSES, threads=2)
    options = {"dashboard": False, "dashboard_address": "127.0.0.1:0"}
    with LocalCluster(
        n_workers=1, host="127.0.0.1", dashboard_address=None, scheduler_kwargs=options
    ) as cluster:
        remote = telopde.fit(
            model, "division_rate", lineages=TOSSES, scheduler=cluster.scheduler_address
        )
    assert alone.estimates == local.estimates == remote.estimates
