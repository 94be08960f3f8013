"""A formula that failed is never passed over, and a workbook is read as the same CSV is."""

import csv
import re
import zipfile

import openpyxl
import pytest

from telopde import read_initial
from telopde.io.replicates import read_curve, read_replicates
from telopde.model import InputError

FAILED = object()
CASES = {
    "one column": (read_replicates, [["lambda0"], [0.9], [FAILED], [0.8]], 3),
    "first": (read_replicates, [[FAILED], [0.9], [0.8]], 1),
    "last": (read_replicates, [[0.9], [0.8], [FAILED]], 3),
    "most": (read_replicates, [["x", "run"], [FAILED, 1], [0.9, 2], [FAILED, 3]], 2),
    "one row": (read_replicates, [[0.9, FAILED, 0.8, 0.7]], 1),
    "curve": (read_curve, [["time", "active"], [1, 2], [FAILED, FAILED], [3, 8]], 3),
    "errors": (read_curve, [[1, 2, FAILED], [2, 4, FAILED]], 1),
    "lengths": (read_initial, [["length"], [3000], [FAILED], [4000]], 3),
    "weights": (read_initial, [["length", "count"], [3000, 1], [4000, FAILED]], 3),
    "cell": (read_initial, [["p", "q"], [3000, 4000], [FAILED, FAILED], [5000, 6000]], 3),
}


def save(path, table, error=None):
    rows = [[error if cell is FAILED else cell for cell in row] for row in table]
    if path.suffix == ".csv":
        with path.open("w", newline="", encoding="utf-8") as file:
            csv.writer(file).writerows(rows)
        return path
    book = openpyxl.Workbook()
    for row in rows:
        book.active.append(row)
    for row in book.active:
        for cell in row:
            if str(cell.value).startswith("#"):
                cell.data_type = "e"
    book.save(path)
    return path


def rewrite(path, change):
    with zipfile.ZipFile(path) as archive:
        parts = {name: archive.read(name).decode() for name in archive.namelist()}
    with zipfile.ZipFile(path, "w") as archive:
        for name, xml in parts.items():
            archive.writestr(name, change(xml) if "worksheets/" in name else xml)
    return path


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
@pytest.mark.parametrize("case", CASES)
def test_every_reader_names_the_line_of_an_error(tmp_path, name, case):
    read, table, line = CASES[case]
    with pytest.raises(InputError, match=f"line {line}: '#DIV/0!' is no number"):
        read(save(tmp_path / name, table, "#DIV/0!"))


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
@pytest.mark.parametrize(
    "error",
    [
        *("#NUM!", "#N/A", "#NAME?", "#NULL!", "#REF!", "#VALUE!", "#SPILL!", "#GETTING_DATA"),
        *("#NV", "#N/D", "#¡DIV/0!", "#¿NOMBRE?", "#ЧИСЛО!", "Err:502"),
    ],
)
def test_every_error_is_a_failed_run(tmp_path, name, error):
    with pytest.raises(InputError, match=re.escape(f"line 1: {error!r} is no number")):
        read_replicates(save(tmp_path / name, CASES["first"][1], error))


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_a_length_that_is_not_available_is_counted_as_missing(tmp_path, name):
    start = read_initial(save(tmp_path / name, CASES["lengths"][1], "#N/A"))
    assert start.law.values == (3000, 4000)
    assert "used 2 of 3 rows; dropped 1 missing" in start.notes[0]


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
@pytest.mark.parametrize("error", ["#REF!", "=1/0"])
def test_an_error_in_another_column_does_no_harm(tmp_path, name, error):
    table = [["ratio", "note", "lambda0"], [FAILED, "a, b", 0.9], [FAILED, "c", 0.8]]
    assert read_replicates(save(tmp_path / name, table, error)).values.tolist() == [0.9, 0.8]


@pytest.mark.parametrize("name", ["a.csv", "a.xlsx"])
def test_a_column_of_errors_is_not_passed_over_for_another(tmp_path, name):
    table = [["result", "seconds"], [FAILED, 30], [FAILED, 31], [0.9, 29]]
    with pytest.raises(InputError, match="'result', 'seconds' could each hold"):
        read_replicates(save(tmp_path / name, table, "#NUM!"))


@pytest.mark.parametrize(
    "change",
    [
        lambda xml: xml.replace('t="e">', 't="e"><f>LN(0)</f>'),
        lambda xml: xml.replace('r="A3" t="e"', "t='e'\nr='A3'"),
        lambda xml: re.sub(r"<(/?)(?=\w)", r"<\1x:", xml).replace("xmlns=", "xmlns:x="),
    ],
    ids=["formula", "attributes", "prefix"],
)
def test_other_writers_spell_an_error_in_other_ways(tmp_path, change):
    path = rewrite(save(tmp_path / "a.xlsx", CASES["one column"][1], "#NUM!"), change)
    with pytest.raises(InputError, match="line 3: '#NUM!' is no number"):
        read_replicates(path)


def test_a_formula_counts_only_with_its_value(tmp_path):
    path = save(tmp_path / "a.xlsx", CASES["one column"][1], "=A2/2")
    with pytest.raises(InputError, match=r"line 3.*formula without a value; open the workbook"):
        read_replicates(path)
    rewrite(path, lambda xml: re.sub(r"<v ?/>|<v></v>", "<v>0.45</v>", xml))
    assert read_replicates(path).values.tolist() == [0.9, 0.45, 0.8]
