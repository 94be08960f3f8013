"""A column counts the lengths only where that is plain, or where the user says so."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.tables import chances, law, save
from telopde import InputError, read_initial

HISTOGRAM = {2500: 0.02, 4000: 0.18, 7000: 0.8}
SAMPLE = {4100: 1, 5300: 1, 6600: 1, 8200: 1}


@pytest.mark.parametrize(
    "name",
    [
        "Read count",
        "n_reads",
        "# of reads",
        "Number of telomeres",
        "Frequency (%)",
        "N",
        "%",
        "weight",
    ],
)
def test_the_names_of_counts(start_from, name):
    assert chances(start_from(f"TL (kb),{name} / 2.5,2 / 4,18 / 7,80")) == HISTOGRAM


@pytest.mark.parametrize(
    "text",
    [
        "n,percent,length / 1,2,2500 / 9,18,4000 / 40,80,7000",
        "length,count,cumulative % / 7000,40,80 / 2500,1,82 / 4000,9,100",
        "length,share / 2500,2% / 4000,18% / 7000,80%",
        "bin,length,n / 1,2500,1 / 2,4000,9 / 3,7000,40",
        "length,f / 4000,0.18 / 2500,0.02 / 7000,0.8",
        "sample,length,n / a,2500,1 / a,4000,4 / a,7000,20 / b,2500,0 / b,4000,5 / b,7000,20",
        "length,count / 2500,1 / 4000,9 / 7000,40 / Total,50",
        "Bin,Frequency,Cumulative % / 2500,1,0.02 / 4000,9,0.2 / 7000,40,1 / More,0,1",
        "length,count / 2001-2999,1 / 3000 to 5000,9 / 6000–8000,40 / >8000,0",
        "Size (kb),reads / <2,300 / 2.25-2.75,1 / 3-5,9 / 6.5-7.5,40 / 9+,0",
        "Klasse,Frequency / 2500,100 / 4000,900 / 7000,4000 / und größer,0",
        "class,n / 2-3 kb,1 / 3-5 kb,9 / 5-9 kb,40",
        "kb,count / 2 bis 3,1 / 3~5,9 / [5-9),40",
        "from,to,count / 2000,3000,1 / 3000,5000,9 / 5000,9000,40",
    ],
)
def test_the_layouts_of_histograms(start_from, text):
    assert chances(start_from(text)) == HISTOGRAM


def test_the_bins_of_pandas():
    bins = {"length": ["(2000, 3000]", "(3000.0, 5000.0]", "[6000,8000)"], "count": [1, 9, 40]}
    start = read_initial(bins)
    assert chances(start) == HISTOGRAM
    assert "each bin at its middle" in start.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "N,Length / 1,5300 / 2,8200 / 3,4100 / 4,6600",
        "number,TL / 1,4100 / 2,5300 / 3,6600 / 5,8200",
        "fish,TL,weight / f1,5300,210 / f2,8200,190 / f3,4100,305 / f4,6600,240",
        "fish,TL,age / f1,4100,9 / f2,5300,4 / f3,6600,6 / f4,8200,1",
        ",id,Länge / 0,1,5300 / 1,2,8200 / 2,3,4100 / 3,4,6600",
        "TL / 5300 / 8200 / 4100 / 6600 / 300 / 150 / 400 / 200",
        "TL,mass / 5300,21 / 8200,19 / 4100,30 / 6600,24",
        "TL,read_length / 4100,9000 / 5300,30000 / 6600,12000 / 8200,11000",
    ],
)
def test_other_columns_count_nothing(start_from, text):
    assert law(start_from(text)) == SAMPLE


@pytest.mark.parametrize(
    ("text", "column"),
    [
        ("kb,OD / 8.2,1 / 6.6,5 / 5.3,9 / 4.1,2", "OD"),
        ("band,kb,signal / a,8.2,1 / b,6.6,5 / c,5.3,9 / d,4.1,2", "signal"),
        ("length,young,old / 4100,2,7 / 5300,9,3 / 6600,5,1 / 8200,1,0", "young"),
        ("length,count,frequency / 4100,2,7 / 5300,9,3 / 6600,5,1 / 8200,1,0", "count"),
        ("TL,weight / 5300,9 / 8200,1 / 4100,2 / 6600,5", "weight"),
        ("donor,TL,read_count / a,5300,9 / b,8200,1 / c,4100,2 / d,6600,5", "read_count"),
        ("Länge (bp),Anzahl / 6600,5 / 4100,2 / 8200,1 / 5300,9", "Anzahl"),
        ("TL,darab / 5300,9 / 6600,5 / 4100,2 / 8200,1", "darab"),
        ("TL,No. / 4100,2 / 5300,9 / 6600,5 / 8200,1", "No."),
        ("TL,lane / 4100,2 / 5300,9 / 6600,5 / 8200,1", "lane"),
        ("id,TL,n / 1,5300,9 / 2,8200,1 / 3,4100,2 / 4,6600,5", "n"),
        ("id,TL,weight / 1,4100,2 / 2,5300,9 / 3,6600,5 / 4,8200,1", "weight"),
        ("length,density / 4100,2 / 5300,9 / 6600,5 / 8200,1", "density"),
    ],
)
def test_a_column_that_may_count_is_asked_about(start_from, text, column):
    with pytest.raises(InputError, match=f"--weights '{column}' if so, or else --weights none"):
        start_from(text)
    assert law(start_from(text, weights="None")) == SAMPLE
    assert law(start_from(text, weights=column)) == {4100: 2, 5300: 9, 6600: 5, 8200: 1}


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("TL (kb) / 310 / 280 / 350", {}, "around 310 kb.*--unit bp"),
        ("TL (kb) / 150 / 120 / 180", {"min_length": 27}, "--unit bp.*or --unit kb"),
        ("TL (kb) / 5.2 / 7400 / 3.9", {}, "line 3.*one --unit"),
        ("TL / 5000 / 3000 / 4000 / 12 / 75 / 33", {}, "line 5.*--weights"),
        ("3000 / 20 / 4000 / 50 / 5000 / 30", {}, "line 2.*--weights"),
        ("kb / 3 / 4 / 5 / 20 / 50 / 30", {}, "line 5.*--weights"),
        ("TL,cum % / 3000,10 / 4000,70 / 5000,100", {}, "cumulative.*--weights none"),
        ("Number,TL / 3,5300 / 7,8200 / 12,4100 / 20,6600 / 31,7000", {}, "--weights none"),
        ("kb,count / 02-Mar,1 / 03-Apr,5", {}, "line 2.*is a date"),
        ("id,TL / a,5300 / b,failed / c,4100", {}, "line 3.*--where 'TL!=failed'"),
        ("TL / 5300 / 8200", {"unit": "kb"}, "no telomere.*--unit bp"),
        ("TL (bp) / 5.25 / 8.5", {"min_length": 2}, "kb or bp"),
        ("TL / 5300 / 8.25 / 4100", {}, "line 3.*one --unit"),
        ("3000 / 4000 / 5000 / 0.25 / 0.5 / 0.25", {}, "line 4.*probabilities.*--weights"),
        ("kb / 3 / 4 / 5 / 0.25 / 0.5 / 0.25", {}, "line 5.*probabilities"),
        ("Bin,Frequency / 3000,1 / 4000,5 / More,2", {}, "line 4.*--where 'Bin!=More'"),
        ("kb,count / <3,1 / 3-4,5 / 4-5,2", {}, "line 2.*open bin"),
        ("kb,count / 3-4,5 / 5-4,2", {}, "line 3.*ends before"),
        (
            "length,count / 3000,1",
            {"weights": "length", "column": 1},
            "names the column of lengths",
        ),
        ("length,count / 3000,1", {"weights": "cuont"}, "for --weights; did you mean 'count'"),
    ],
)
def test_an_absurd_reading_is_refused(start_from, text, options, message):
    with pytest.raises(InputError, match=message):
        start_from(text, **options)


def test_the_flags_that_the_refusals_name_settle_them(start_from):
    assert start_from("TL (kb) / 5300 / 8200", unit="bp").law.values == (5300, 8200)
    assert law(start_from("5300 / 20 / 4100 / 80", weights="none")) == {4100: 1, 5300: 1}
    assert law(start_from("id,TL / a,5300 / b,failed / c,5300", where="TL!=failed")) == {5300: 2}
    assert law(start_from("Bin,Frequency / 3000,1 / More,2", where="Bin!=More")) == {3000: 1}


def test_a_column_that_was_passed_over_is_named(start_from):
    start = start_from("TL,darab / 5300,9 / 8200,1 / 4100,2 / 6600,5")
    assert law(start) == SAMPLE and "--weights 'darab'" in start.notes[1]


@pytest.mark.parametrize("gap", ["n.d.", "ND", "n/d", "N.A.", "not detectable", "k.A.", "?"])
def test_the_ways_to_write_a_missing_length(start_from, gap):
    assert law(start_from(f"id,TL / a,{gap} / b,5300 / c,{gap}")) == {5300: 1}


@given(
    counts=st.dictionaries(st.integers(2000, 30_000), st.integers(1, 500), min_size=1, max_size=9),
    name=st.sampled_from(["count", "read_count", "n", "number", "signal", "weight", "x"]),
    numbered=st.booleans(),
)
def test_a_sorted_table_of_counts_is_never_read_as_a_sample(
    tmp_path_factory, counts, name, numbered
):
    counts |= {31_000: 600, 33_000: 2, 40_000: 700}
    rows = [f"length,{name}", *(f"{length},{count}" for length, count in sorted(counts.items()))]
    rows = [f"{i or 'no'},{row}" for i, row in enumerate(rows)] if numbered else rows
    try:
        assert law(read_initial(save(tmp_path_factory.mktemp("bins"), " / ".join(rows)))) == counts
    except InputError as error:
        assert "--weights" in str(error) and name in ("signal", "x", "weight")


@pytest.mark.parametrize("thousands", ["1.600", '"1,600"'])
def test_a_frequency_may_have_a_separator_of_thousands(tmp_path, thousands):
    (tmp_path / "a.csv").write_text(f"Bin,Frequency\n2500,40\n4000,360\n7000,{thousands}\n")
    assert chances(read_initial(tmp_path / "a.csv")) == HISTOGRAM
