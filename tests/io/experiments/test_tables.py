"""Tables of lineages, counts and lengths, in each form in which people save them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from support import tables
from telopde.io.experiments.tables import read_experiments
from telopde.model import InputError


@pytest.fixture(params=tables.FORMS)
def read(request, tmp_path):
    def read(what, text, columns=None, where=None, unit=None, min_length=2000):
        sources = {what: tables.save(tmp_path, text, request.param)}
        return getattr(read_experiments(sources, columns, where, unit, min_length), what)

    return read


@pytest.mark.parametrize(
    ("text", "columns"),
    [
        ("divisions,censored / 2,0 / 0,0 / 2,0 / 1,1", None),
        ("Count,Divisions,Censored / 2,2,FALSE / 1,0,FALSE / 1,1,TRUE / 0,9,FALSE", None),
        ("cell,lifespan,event / 1,2,1 / 2,0,1 / 3,2,1 / 4,1,0", None),
        ("divisions,lost / 2, / 1,yes / 0, / 2,", None),
        (
            "Run 4 / _ / id,buds,gone / a,2,0 / b,0,0 / c,2,0 / d,1,1",
            ["divisions=buds", "censored=gone"],
        ),
        ("divisions,censored / 2,0 / 0,0 / 2,0 / 1,1 / Mean,1.25", None),
    ],
)
def test_the_same_lineages_in_other_words(read, text, columns):
    found = read("lineages", text, columns)
    assert (found.ended.tolist(), found.censored.tolist()) == ([1, 0, 2], [0, 1, 0])


@pytest.mark.parametrize(
    "text",
    [
        "day,replicate,doublings / 0,a,0 / 2,a,1.5 / 4,a,3.5 / 0,b,0 / 2,b,2.5",
        "Time (days),clone,PD / 0,b,0 / 0,a,0 / 2,b,1.5 / 2,a,2.5 / 4,b,3.5 / 4,a,NA",
        "day,PD 1,PD 2 / 0,0,0 / 2,1.5,2.5 / 4,3.5,",
        "day,cumulative population doublings / 0,0 / 2,1.5 / 4,3.5 / 0,0 / 2,2.5",
    ],
)
def test_replicates_below_and_beside_each_other(read, text):
    found = read("counts", text)
    assert (found.kind, found.time_unit) == ("doublings", "d")
    assert found.times.tolist() == [0, 2, 4, 0, 2]
    assert found.values.tolist() == [0, 1.5, 3.5, 0, 2.5]
    assert found.replicates.tolist() == [0, 0, 0, 1, 1]


@pytest.mark.parametrize(
    ("text", "options"),
    [
        ("time,length,stderr / 0,8250.5,100 / 9,7000,50", {}),
        ("time,TRF (kb),SEM / 0,8.2505,0.1 / 9,7,0.05", {}),
        ("time,mean length,sd,n / 0,8.2505,0.2,4 / 9,7,0.15,9", {"unit": "kb"}),
        ("day,cells,cells_sd,length,length_se / 0,5,1,8250.5,100 / 3,9,1,, / 9,30,2,7000,50", {}),
    ],
)
def test_lengths_and_their_errors_are_in_bp(read, text, options):
    found = read("lengths", text, **options)
    assert (found.kind, found.times.tolist()) == ("length", [0, 9])
    assert [*found.values, *found.stderr] == pytest.approx([8250.5, 7000, 100, 50])


def test_short_telomeres_keep_their_fractions(read):
    assert read("lengths", "t,length / 0,20.5 / 1,19.25", min_length=2).values[1] == 19.25


def test_cells_that_were_multiplied_up_are_read_as_doublings(read):
    found = read("counts", "day,cumulative cells / 0,1024 / 3,4096")
    assert (found.kind, found.values.tolist()) == ("doublings", [10, 12])


def test_a_condition_holds_in_the_tables_that_have_its_column():
    sources = {
        "lineages": {"divisions": [1, 2, 3], "strain": ["x", "y", "x"]},
        "counts": {"day": [1, 1], "cells": [5, 7], "donor": ["A", "B"]},
    }
    found = read_experiments(sources, None, ["strain=x", "donor!=A"], None, 2000)
    assert (found.lineages.ended.tolist(), found.counts.values.tolist()) == ([0, 1, 0, 1], [7])
    with pytest.raises(InputError, match="no column 'sex' for --where"):
        read_experiments(sources, None, "sex=F", None, 2000)


@pytest.mark.parametrize(
    ("what", "text", "message"),
    [
        ("lineages", "age,censored / 3,0", "no column 'divisions'.*--read divisions=COLUMN"),
        ("lineages", "divisions / 3 / 2.5", "line 3: '2.5' is no number of divisions"),
        ("lineages", "divisions / 3 / -1", "line 3: '-1' is no number of divisions"),
        ("lineages", "divisions / 3 / 20000", "from 0 to 10,000"),
        ("lineages", "divisions,censored / 3,0 / 4,2", "line 3: '2' does not say"),
        ("lineages", "divisions,censored / 3,0 / 4, / 5,1", "line 3: an empty cell does not say"),
        ("lineages", "divisions,lost / 2, / 0, / 2, / 1,yes", "'yes' could label a statistic"),
        ("lineages", "divisions,fate / 3,lost / 4,dead", "'fate' may say which lineages were lost"),
        ("lineages", "divisions,count / 3,0.5", "is no number of lineages"),
        ("lineages", "divisions,censored / 0,1", "no lineage that was seen"),
        ("counts", "passage,doublings / 1,2", "no column 'time'"),
        ("counts", "day,hours,cells / 1,24,5", "could each be read as time"),
        ("counts", "day,od / 1,2", "--read doublings=COLUMN or --read cells=COLUMN"),
        ("counts", "day,cells / 1,20 / 2,0", "line 3: '0' is not above 0"),
        ("counts", "day,cells / -1,20 / 2,5", "line 2: '-1' is no time"),
        ("counts", "day,cells / 0,20", "no counts after time 0"),
        ("counts", "day,PD / 1,2 / 1,3 / 2,4 / 2,5", "line 3: the time 1 comes twice"),
        ("counts", "day,PD,se / 1,2,0.1 / 2,3,0", "line 3: '0' is no standard error"),
        ("counts", "day,PD,length,sd / 1,2,8000,0.1", "unclear whether 'sd'"),
        ("lengths", "day,length / 0,8.2 / 5,7.9", "could be kb or bp"),
    ],
)
def test_a_wrong_table_is_refused_with_its_cause(tmp_path, what, text, message):
    with pytest.raises(InputError, match=f"table.comma: .*{message}"):
        read_experiments({what: tables.save(tmp_path, text)}, None, None, None, 2000)


def test_counts_and_lengths_share_their_unit_of_time():
    sources = {"counts": {"day": [1], "cells": [5]}, "lengths": {"hours": [24], "ts": [1]}}
    with pytest.raises(InputError, match="different units"):
        read_experiments(sources, None, None, None, 2000)


@settings(max_examples=25, derandomize=True, deadline=None)
@given(
    kind=st.sampled_from(["doublings", "cells", "length_bp", "relative"]),
    values=st.lists(st.floats(2000, 9000), min_size=4, max_size=12),
    divisions=st.lists(st.integers(1, 60), min_size=1, max_size=20),
)
def test_stored_tables_read_as_the_same_data(kind, values, divisions):
    rows, what = np.arange(len(values)), "counts" if kind[0] in "dc" else "lengths"
    course = {"time": 1 + rows // 2, "rep": rows % 2, kind: values, "se": np.sqrt(values)}
    lineages = {"divisions": divisions, "censored": np.array(divisions) % 3 == 0}
    first = read_experiments({what: course, "lineages": lineages}, None, None, None, 2000).given()
    stored = {name: each.stored() for name, each in first.items()}
    for name, again in read_experiments(stored, None, None, None, 2000).given().items():
        np.testing.assert_equal(tuple(again[:-1]), tuple(first[name][:-1]))
