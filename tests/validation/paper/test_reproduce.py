"""The paper's figures, drawn around a tiny model."""

import csv
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest

import telopde
from support.commands import SMALL, run
from support.definition import small_model
from telopde.model import TooLargeError
from telopde.validation.paper.reproduction import PARTS


def rows(path):
    with Path(path).open(encoding="utf-8") as file:
        return list(csv.DictReader(file))


def test_every_figure_has_its_files_and_the_right_numbers(capsys, tmp_path):
    flags = f"{SMALL} --initial-length 12 --quick --threads 1 --json"
    outcome = run(capsys, f"reproduce -o {tmp_path}/new/paper {flags}")
    folder = tmp_path / "new/paper"
    assert sorted(map(Path, outcome.json["files"])) == sorted(folder.iterdir())
    assert len(outcome.json["files"]) == 3 * len(PARTS) + 2
    assert all((folder / f"{name}.pdf").read_bytes().startswith(b"%PDF") for name in PARTS)
    assert not any("<image" in (folder / f"{name}.svg").read_text() for name in PARTS)
    page = (folder / "index.html").read_text()
    assert re.findall(r'src="(.{10})', page) == ["data:image"] * len(PARTS)

    table = rows(folder / "table-1.csv")
    assert [row["chromosomes"] for row in table] == ["1", "2", "20", "46", "90"]
    for row, truth in zip(table, (0.824109775238, 0.687036726255), strict=False):
        assert abs(float(row["lambda0"]) - truth) <= float(row["error"]) + 1e-12 <= 1.1e-5
        assert row["paper"] == ""
    curve = {(row["parameter"], row["value"]): row for row in rows(folder / "growth-rate.csv")}
    assert float(curve["q0", "0.7"]["lambda0"]) == pytest.approx(0.824109775238, abs=5e-3)
    plain = rows(folder / "hayflick-without-telomerase.csv")[0]
    final = rows(folder / "population-without-telomerase.csv")[-1]
    assert float(final["log_total"]) / np.log(2) == pytest.approx(float(plain["hayflick"]), abs=0.2)
    limit = [row for row in rows(folder / "limit-laws.csv") if row["chromosomes"] == "2"]
    assert sum(float(row["longest"]) for row in limit) == pytest.approx(1)
    weak = rows(folder / "hayflick-with-telomerase.csv")
    assert np.all(np.diff([float(row["hayflick"]) for row in weak[:4]]) > 0)


def test_bad_points_are_shown_and_stop_nothing(tmp_path, monkeypatch):
    def growth(model, **options):
        if model.chromosomes > 2:
            raise TooLargeError("it is <far> too large")
        return replace(solve(model, **options), converged=model.chromosomes == 1)

    def evolve(model, **options):
        raise ZeroDivisionError

    solve = telopde.growth
    monkeypatch.setattr(telopde, "growth", growth)
    monkeypatch.setattr(telopde, "evolve", evolve)
    only = ["limit-laws", "laws-over-time", "population-without-telomerase"]
    result = telopde.reproduce(small_model(), output=tmp_path, quick=True, only=only, threads=1)
    assert (result.failed, result.converged, result.ok, len(result.files)) == (5, False, False, 11)
    statuses = [row["status"] for row in rows(tmp_path / "table-1.csv")]
    assert statuses[:3] == ["ok", "tolerance not reached", "failed: it is <far> too large"]
    page = (tmp_path / "index.html").read_text()
    assert "<far>" not in page
    assert "growth at chromosomes = 20: failed: it is &lt;far&gt;" in page


def test_bad_input_is_refused_before_the_work(capsys, tmp_path):
    (tmp_path / "file").write_text("mine")
    (tmp_path / "taken/growth-rate.pdf").mkdir(parents=True)
    for arguments, message in {
        f"-o {tmp_path}/file": "a file has that name",
        f"-o {tmp_path}/taken": "is a folder",
        f"-o {tmp_path}/new --only figure-9": "choose from",
        "--quick": "--output",
    }.items():
        outcome = run(capsys, f"reproduce {arguments}")
        assert (outcome.status, message in outcome.err) == (2, True)
    assert not (tmp_path / "new").exists()


@pytest.mark.long
def test_the_quick_version_of_the_paper(tmp_path):
    assert telopde.reproduce(output=tmp_path, quick=True).ok
    human = rows(tmp_path / "table-1.csv")[3]
    assert abs(float(human["lambda0"]) - 0.9679506) <= float(human["error"]) + 3e-7 <= 1.1e-5
    assert human["paper"] == "0.969231"
