"""The question `lineage`, and H by the chain of the minimum, against independent truth."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from scipy.stats import binom

import telopde
from support.commands import run
from support.lineage_truth import survival
from telopde.model import Model, Steps
from telopde.solvers.mixture.minimum import answers as by_chains
from telopde.solvers.mixture.minimum.chain import Chain
from telopde.solvers.request import Request

YEAST = Path(__file__).parents[4] / "shared" / "data" / "yeast" / "initial_lengths.csv"
TYPES = {
    "initial_type": "a",
    "types": {
        "a": {"switches": {"b": 0.2}, "daughters": {"a": 0.9, "b": 0.1}},
        "b": {"senescence_rate": 0.1, "division_rate": 0.5},
    },
}


def drawn(values, weights):
    law = {"family": "weighted", "values": list(values), "weights": list(weights)}
    return {"family": "pooled", "law": law}


def small(**changes):
    start = drawn([7, 8, 10, 11], [1, 3, 2, 1])
    return Model(K=2, q0=0, min_length=3, overhang=2, initial=start, senescence_scale=2).replace(
        **changes
    )


def assert_covers(found, truth):
    count = len(found.survival)
    assert found.converged
    assert (np.abs(found.survival - truth[:count]) <= found.survival_error + 1e-12).all()
    assert truth[count:].max(initial=0) < 1e-5
    assert abs(found.mean - truth[1:].sum()) <= found.error <= 1e-3
    assert abs(found.median - np.flatnonzero(truth > 0.5)[-1]) <= found.median_error


# A named bin width asks for the sweeps.
ENGINES = pytest.mark.parametrize("bin_width", [None, 1], ids=["chain", "sweeps"])


@ENGINES
@pytest.mark.parametrize(
    "changes",
    [
        {},
        {"overhang": {"family": "uniform", "low": 1, "high": 3}, "death_rate": 0.1},
        {"initial": [[9, 12], [10, 7]], "cycle_cv": 0.5},
        TYPES,
    ],
    ids=str,
)
def test_the_curve_covers_the_definition(changes, bin_width):
    model = small(**changes)
    found = telopde.lineage(model, method="mixture", bin_width=bin_width)
    assert_covers(found, survival(model, 22))


@pytest.mark.parametrize("changes", [{}, TYPES], ids=str)
def test_the_chain_alone_covers_a_lumpy_start(changes):
    model = small(**changes)
    found = by_chains.lineage(Request("lineage", model, "mixture", 1e-5, None, None, 2**30))
    truth = survival(model, 12)
    assert (np.abs(found.survival - truth[: len(found.survival)]) <= found.survival_error).all()
    assert abs(found.mean - truth[1:].sum()) <= found.error < 0.01


def test_a_daughter_past_the_top_ends_the_lineage_and_her_birth_counts():
    model = small(q0=0.4, max_extension=3, initial=7)
    found = telopde.lineage(model, method="mixture", max_length=8)
    assert_covers(found, survival(model, 30, top=8))


@ENGINES
def test_the_paper_model_without_telomerase(bin_width):
    found = telopde.lineage(Model(q0=0), bin_width=bin_width)
    assert abs(found.mean - 43.594867) <= found.error <= 1e-3
    misses = np.abs(found.survival[[35, 40, 45]] - [0.9992356, 0.9396048, 0.3790656])
    assert (misses <= found.survival_error[[35, 40, 45]]).all()


def test_constant_rates_give_a_geometric_law():
    found = telopde.lineage(Model(q0=0, senescence_rate=0.5, death_rate=0.5))
    assert_covers(found, 0.5 ** np.arange(60))


def test_a_long_lineage_has_its_tail_summed():
    """Telomerase repairs every loss, so only death ends it."""
    short_only = {"family": "table", "lengths": [0, 7], "values": [1, 0], "interpolation": "step"}
    model = small(initial=7, telomerase=short_only, extension=2, senescence_rate=0)
    found = telopde.lineage(model.replace(death_rate=0.002), method="mixture")
    assert abs(found.mean - 500) <= found.error < 0.1
    assert (np.abs(found.survival - 1.002**-found.generations) <= found.survival_error).all()


def test_a_pause_of_all_rates_changes_nothing():
    pause = Steps([1, 3], [1, 0, 1])
    model = small(senescence_rate=0.3)
    paused = model.replace(division_rate=pause, senescence_rate={"value": 0.3, "schedule": pause})
    assert_covers(telopde.lineage(paused, method="mixture"), survival(model, 12))


def test_a_cell_that_never_divides_makes_no_divisions():
    found = telopde.lineage(Model(q0=0, division_rate=0))
    assert (found.mean, found.median, found.survival.tolist()) == (0, 0, [1, 0])


def test_final_types_have_their_closed_form():
    """Type a divides, switches and dies at one rate; b can only turn non-active."""
    types = {
        "a": {"switches": {"b": 1}, "death_rate": 1},
        "b": {"division_rate": 0, "senescence_rate": 1},
    }
    found = telopde.lineage(Model(q0=0, senescence_rate=0, types=types, initial_type="a"))
    expected = np.outer(3.0**-found.generations, [0.5, 0.5])
    assert (np.abs(found.type_survival - expected) <= found.type_survival_error).all()
    assert found.type_shares == pytest.approx({"a": 0.5, "b": 0.5})


@pytest.mark.parametrize(
    "changes", [{}, {"overhang": {"family": "uniform", "low": 1, "high": 3}}, TYPES], ids=str
)
def test_the_final_size_is_one_more_than_all_divisions(changes):
    model = small(**changes)
    truth = math.log2(1 + survival(model, 22)[1:] @ 2.0 ** np.arange(22))
    found = telopde.hayflick(model, method="mixture")
    assert abs(found.hayflick - truth) <= found.error <= 1e-3
    assert found.final_share.sum() == pytest.approx(1)


def test_cells_that_die_are_no_part_of_the_final_size():
    model = small(death_rate=0.3, cycle_cv=0.5, initial=9, **TYPES)
    found, exact = (telopde.hayflick(model, method=each) for each in ("mixture", "exact"))
    assert abs(found.hayflick - exact.hayflick) <= found.error + exact.error < 2e-3


def test_rare_long_starts_decide_the_final_size():
    """One start in 1e9 has two long ends, and leaves nearly all the cells."""
    model = small(K=1, overhang=1, senescence_rate=0, initial=drawn([4, 60], [1, 3e-5]))
    truth = math.log2(1 + survival(model, 120)[1:] @ 2.0 ** np.arange(120))
    found = telopde.hayflick(model, method="mixture")
    assert truth > 70
    assert abs(found.hayflick - truth) <= found.error <= 1e-3


BROAD = np.arange(10, 450)
SMOOTH = (BROAD - 9.0) ** 3 * np.exp(-BROAD / 25)


@pytest.fixture
def runs(monkeypatch):
    """How many runs of interpolated generations each chain has."""
    seen = []
    monkeypatch.setattr(by_chains, "Chain", lambda *own: seen.append(len(own[4])) or Chain(*own))
    return seen


@pytest.mark.parametrize(
    "weights", [SMOOTH, SMOOTH + 1e-4 * SMOOTH.sum() * (BROAD == 300)], ids=["smooth", "outlier"]
)
def test_interpolated_tables_cover_the_final_size_without_senescence(weights, runs):
    """Every active cell then divides, and the chromosomes stay active independently."""
    model = Model(
        K=16, q0=0, min_length=10, overhang=3, senescence_rate=0, initial=drawn(BROAD, weights)
    )
    lasts = (3 * np.arange(200)[:, None] <= BROAD - 10) @ weights / weights.sum()
    active = [binom.pmf(range(n + 1), n, 0.5) @ (lasts[: n + 1] * lasts[n::-1]) for n in range(200)]
    truth = math.log2(1 + np.power(active, 16) @ 2.0 ** np.arange(200))
    found = telopde.hayflick(model)
    assert runs[0]
    assert abs(found.hayflick - truth) <= found.error <= 1e-3


@pytest.mark.parametrize("changes", [{}, TYPES], ids=str)
def test_interpolated_tables_agree_with_computed_ones(changes, runs, monkeypatch):
    model = small(K=16, min_length=10, overhang=3, initial=drawn(BROAD, SMOOTH), **changes)
    found = telopde.hayflick(model)
    monkeypatch.setattr(by_chains, "_SPAN", 0.0)
    plain = telopde.hayflick(model)
    assert (bool(runs[0]), runs[-1]) == (True, 0)
    assert abs(found.hayflick - plain.hayflick) <= found.error / 10 <= 1e-4
    assert found.final_share[:40] == pytest.approx(plain.final_share[:40], abs=1e-4)


@pytest.mark.skipif(not YEAST.exists(), reason="needs the lengths of yeast")
def test_the_final_size_of_yeast_converges():
    start = telopde.read_initial(YEAST, min_length=27)
    model = Model(K=16, q0=0, min_length=27, overhang=7, senescence_scale=20, initial=start)
    found = telopde.hayflick(model)
    assert found.converged
    assert abs(found.hayflick - 41.1055) <= found.error + 5e-4


def test_the_command_stores_draws_and_reruns(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    printed = run(capsys, "lineage --q0 0 --json -o a.nc --plot a.png").json
    assert printed["generations"] == list(range(len(printed["survival"])))
    assert printed["median"] == 44
    assert Path("a.png").stat().st_size > 10_000
    assert run(capsys, "rerun a.nc --json -o a.csv").json["mean"] == printed["mean"]
    rows = list(csv.DictReader(Path("a.csv").read_text(encoding="utf-8").splitlines()))
    assert [float(row["survival"]) for row in rows] == printed["survival"]


def test_a_sweep_keeps_the_mean_and_the_median(tmp_path):
    rates = [1.0, 0.25]
    model, output = Model(q0=0, senescence_rate=0, initial_length="20kb"), tmp_path / "a.nc"
    telopde.sweep(model, "lineage", {"death_rate": rates}, threads=1, output=output)
    stored = telopde.load(output)
    assert stored.values["mean"] == pytest.approx([1, 4], abs=1e-3)
    assert stored.values["median"][1] == 3
