"""Results with types, in every form in which a user meets them."""

import pickle
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas
import pytest
import xarray

import telopde
from support import made_results as made
from support.commands import TRUNCATED, run
from support.two_types import LAMBDA0, MODEL, SHARE_OF_A, TYPES

TYPED = f"{TRUNCATED} --model types.toml"
SHARES = pytest.approx({"a": SHARE_OF_A, "b": 1 - SHARE_OF_A}, abs=1e-6)


@pytest.fixture(autouse=True)
def model_file(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    Path("types.toml").write_text(TYPES)


@pytest.fixture(scope="module")
def growth():
    return telopde.growth(MODEL, max_length=24)


@pytest.fixture(scope="module")
def evolution():
    return telopde.evolve(MODEL, [0, 1, 5], max_length=24)


def test_the_commands_print_store_show_and_rerun_the_shares(capsys):
    first = run(capsys, f"growth {TYPED} -o a.nc --json").json
    assert (first["lambda0"], first["type_shares"]) == (pytest.approx(LAMBDA0, abs=1e-6), SHARES)
    assert run(capsys, "rerun a.nc --json").json["type_shares"] == SHARES
    shown = run(capsys, "show a.nc --model-to again.toml").out
    assert "0.28214" in shown and "the types a and b (start: a)" in shown
    assert telopde.read_model("again.toml") == MODEL


def test_a_type_without_cells_has_the_share_0_and_no_lengths(capsys, evolution):
    printed = run(capsys, f"evolve {TYPED} --times 0,5 --json").json
    assert printed["type_shares"]["b"] == pytest.approx([0, evolution.type_share[2, 1]], abs=1e-4)
    assert [printed["type_mean_length"][name][0] for name in "ab"] == [pytest.approx(12), None]
    header, rows = evolution.table()
    assert (header[-2:], rows[0][-2:]) == (["a", "b"], ["100.0%", "0.0%"])


@pytest.mark.parametrize("name", ["growth", "evolution"])
def test_files_and_pickles_keep_the_types(request, name):
    result = request.getfixturevalue(name)
    result.save("a.nc")
    for again in (telopde.load("a.nc"), pickle.loads(pickle.dumps(result))):
        made.assert_same(result, again)
        assert str(again) == str(result)
    dataset = xarray.load_dataset("a.nc")
    assert dataset.attrs["format_version"] == 2
    assert (dataset["type_share"].sel(types="b").values == result.type_shares["b"]).all()
    assert dataset["type_mean_length"].units == "bp"


@pytest.mark.parametrize("name", ["growth", "evolution"])
def test_csv_has_columns_for_each_type(request, name):
    result = request.getfixturevalue(name)
    result.save("a.csv")
    table = pandas.read_csv("a.csv")
    assert table.columns[0] == ("times" if name == "evolution" else "length")
    np.testing.assert_allclose(table["type_share.b"], result.type_shares["b"])
    np.testing.assert_allclose(table["type_mean_longest.a"], result.type_mean_longest[..., 0])
    assert table.loc[0, ["types.b.q0", "initial_type"]].tolist() == [0.1, "a"]


def test_reproduce_refuses_what_the_paper_does_not_have(capsys):
    assert "does not cover cell types" in run(capsys, "reproduce --model types.toml -o out").err


def test_only_a_cycle_or_types_raise_the_format():
    results = [made.growth(model=telopde.Model(cycle_cv=cv)) for cv in (1, 0.5)]
    assert [each.to_xarray().attrs["format_version"] for each in results] == [1, 2]
    assert "type_shares" not in results[1].to_dict()


def test_a_mean_that_its_error_swamps_is_not_printed(growth):
    vague = replace(growth, type_mean_length_error=np.array([1e6, 1e-3]))
    assert [bool(row[3]) for row in vague.table()[1]] == [False, True]


def test_branch_prints_and_draws_its_types():
    result = telopde.branch(MODEL, [0, 2], runs=20)
    assert "type b" in str(result)
    np.testing.assert_allclose(
        result.plot("a.png").axes[2].lines[0].get_ydata(), 100 * result.type_shares["a"]
    )


@pytest.mark.long
def test_simulate_prints_stores_and_draws_its_types():
    result = telopde.simulate(MODEL, particles=200, runs=2, until=4, burn_in=2, threads=1)
    result.save("a.csv")
    assert pandas.read_csv("a.csv")["type_share.a"][0] == pytest.approx(result.type_shares["a"])
    assert [row[0] for row in result.table()[1]] == ["a", "b"]
    assert len(result.plot().axes[3].get_yticklabels()) == 2


def test_the_figures_show_each_type(growth, evolution):
    rows = growth.plot("a.png").axes[1]
    assert [label.get_text()[:6] for label in rows.get_yticklabels()] == ["a\n28.2", "b\n71.8"]
    shares = evolution.plot("a.png").axes[2]
    assert [text.get_text() for text in shares.get_legend().get_texts()] == ["a", "b"]
    np.testing.assert_allclose(shares.lines[1].get_ydata(), 100 * evolution.type_shares["b"])
