"""Several samples in one table, and tables that are in memory."""

import numpy as np
import pandas as pd
import pytest

from support import tables
from support.commands import SMALL, run
from telopde import InputError, read_initial

DONORS = (
    "who,day,TL / ann,0,9000 / ann,0,8000 / ann,7.5,7000 / Ben,0,5000 / Ben,0,6000 / Ben,7.5,4000"
)


def test_pooling_is_said_with_the_flag_that_chooses(start_from):
    notes = " ".join(start_from(DONORS).notes)
    assert "--where who=ann" in notes and "--where day=0" in notes


def test_samples_may_be_numbers_under_any_name(start_from):
    start = start_from("âge,TL / 20,9000 / 70,5000 / 20,8000 / 70,4000 / 20,9500 / 70,6000")
    assert any("âge=20" in note for note in start.notes)


@pytest.mark.parametrize(
    "text",
    [
        "sample,TL / a,5000 / b,6000 / c,4000",
        "arm,strand,TL / 1p,+,5000 / 1p,-,6000 / 2q,+,4000 / 2q,-,3000",
    ],
)
def test_the_names_of_single_rows_and_of_arms_are_no_samples(start_from, text):
    assert "--where" not in " ".join(start_from(text).notes)


@pytest.mark.parametrize(
    ("where", "lengths"),
    [
        ("WHO=ben", (4000, 5000, 6000)),
        (["who = ann", "day=0.0"], (8000, 9000)),
        ({"day": 7.5}, (4000, 7000)),
        ({"who": ["ann", "Ben"], "2": 7.5}, (4000, 7000)),
        ("who!=Ben", (7000, 8000, 9000)),
    ],
)
def test_where_keeps_some_rows(start_from, where, lengths):
    start = start_from(DONORS, where=where)
    assert start.law.values == lengths
    assert f"dropped {6 - len(lengths)} not chosen" in start.notes[0]


def test_a_name_in_merged_cells_holds_for_the_rows_below(start_from):
    text = "sample,TL / a,9000 / ,8000 / b,5000 / ,6000 / ,4000"
    assert start_from(text, where="sample=b").law.values == (4000, 5000, 6000)
    assert "--where sample=a" in start_from(text).notes[1]


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ("who=cy", "one of 'ann', 'Ben'"),
        ("whom=ann", "for --where; did you mean 'who'"),
        ("ann", "COLUMN=VALUE"),
        (["who=ann", "TL=4000"], "no row meets every"),
    ],
)
def test_a_wrong_where_is_refused(tmp_path, where, message):
    with pytest.raises(InputError, match=message):
        read_initial(tables.save(tmp_path, DONORS), where=where)


def test_the_commands_take_where(capsys, tmp_path):
    path = tables.save(tmp_path, "line,TL / a,8 / a,9 / b,12 / b,10")
    printed = run(capsys, f"hayflick {SMALL} --q0 0 --initial {path} --where line=b --json").json
    assert printed["model"]["initial"]["law"]["values"] == [10, 12]
    assert printed["initial_rows"]["dropped"]["not_selected"] == 2
    path = tables.save(tmp_path, "code,lambda0 / a,0.1 / a,0.2 / b,0.5 / b,0.7")
    line = f"verify {SMALL} --initial-length 8 --replicates {path} --json"
    assert run(capsys, f"{line} --where code=b").json["estimate"] == pytest.approx(0.6)
    assert "--where code=a" in run(capsys, line).err


FRAME = pd.DataFrame({"id": list("abcd"), "TL (kb)": [5.125, 7.25, None, 5.125]})


@pytest.mark.parametrize(
    "data",
    [
        [5125, 7250, None, 5125],
        ("5.125kb", "7250 bp", 5125),
        np.array([5125.0, 7250, np.nan, 5125]),
        np.ma.masked_equal([5125, 7250, 9999, 5125], 9999),
        np.array([[5125], [7250], [5125]]),
        np.array([(5125, 2), (7250, 1)], dtype=[("length", int), ("count", int)]),
        {"length": [5125, 7250], "count": np.array([2, 1])},
        pd.Series([5125, 7250, pd.NA, 5125], dtype="Int64"),
        pd.Series([5125, 7250, 5125], index=list("abc")),
        pd.Series([5125, 7250, 5125]).value_counts(),
        FRAME,
        FRAME.set_index("id"),
        FRAME["TL (kb)"],
    ],
    ids=lambda data: type(data).__name__,
)
def test_lengths_in_memory(data):
    assert tables.law(read_initial(data)) == {5125: 2, 7250: 1}


def test_a_list_in_memory_loses_nothing_that_looks_like_a_mean():
    assert len(read_initial([6130, 9470, 4810, 7920, 5365, 6739]).law.values) == 6


@pytest.mark.parametrize(
    ("data", "options", "message"),
    [
        (5000, {}, "is no table"),
        (None, {}, "is no table"),
        ([], {}, "no numbers"),
        ({"length": [5000, 6000], "count": [1]}, {}, "is no table"),
        (np.zeros((2, 2, 2)), {}, "is no table"),
        ([5.125, 7.375], {}, "kb or bp"),
        ([5000, "x", 6000], {}, "line 2: 'x'"),
        ([5000, 6000], {"weights": [1, 2]}, "names a column"),
    ],
)
def test_what_is_no_table_of_lengths_is_refused(data, options, message):
    with pytest.raises(InputError, match=message):
        read_initial(data, **options)
