"""Rows that sum up the data are no data, and data are not taken for them."""

import re
from collections import Counter
from contextlib import suppress

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.tables import law, save
from telopde import InputError, read_initial
from telopde.io.replicates import read_replicates
from telopde.io.tables import table

VALUES = (6130, 9470, 4810, 7920, 5365)  # their mean is 6739, and their SD 1925.68
NUMBERED = "Lane,TL (bp) / " + " / ".join(f"{i},{n}" for i, n in enumerate(VALUES, 1))
CODED = "mouse,TL (bp) / " + " / ".join(f"m{i},{n}" for i, n in enumerate(VALUES, 1))
NAMED = "dog,TL / Rex,6130 / Bo,9470 / Luna,4810 / Fido,7920 / Ada,5365"
BARE = "length / " + " / ".join(map(str, VALUES))


@pytest.mark.parametrize("data", [NUMBERED, CODED, NAMED], ids=["numbered", "coded", "named"])
@pytest.mark.parametrize(
    "below",
    [
        "Average length,6739 / St. dev.,2050 / n,5",
        "_ / S.E.M.,2862",
        "10th percentile,4900 / 90th percentile,8900",
        "n =,5000",
        "P10,4900",
        "25%,5365 / 75%,7920",
        "Écart type,2050",
        "Mittel,6739",
        "_ / ,6739 / ,1925.68",
    ],
)
def test_statistics_under_the_data_are_left_out(start_from, data, below):
    start = start_from(f"{data} / {below}")
    assert law(start) == Counter(VALUES)
    assert "rows of statistics were left out" in start.notes[1]


@pytest.mark.parametrize(
    "text",
    [
        f"{NUMBERED} / Spread,2050",
        f"{CODED} / Mean,6739 / Spread,2050",
        f"{CODED} / Átlag,6739 / Szórás,2050",
        f"{CODED} / StdDev,2050 / 1st Qu.,5000",
        f"{BARE} / Mean: 6739 / SD = 2050",
        f"{BARE} / 6739 / 1925.68",
        f"{BARE} / _ / 5 / 6739 / 1926",
        "TL,id / 6130,a / 9470,b / 4810,c / 7920,d / 5365,e / 2050,Std Dev",
        "set,id,TL / a,1,6130 / a,2,9470 / a,Avg,7800 / a,CV,3000 / b,1,4810 / b,2,7920 / b,3,5365",
        "TL,g,no / 6130,2,1 / 9470,5,2 / 4810,3,3 / 7920,9,4 / 5365,1,5 / 2050,3,Std Dev / 5,5,n",
        "id,TL / Median,6130 / SD,2050 / Rex,6130 / Bo,9470 / Luna,4810 / Fido,7920 / Ada,5365",
    ],
)
def test_other_places_and_labels_of_statistics(start_from, text):
    assert law(start_from(text)) == Counter(VALUES)


@pytest.mark.parametrize(
    "text",
    [
        "passage,TL / P1,6130 / P2,9470 / P3,4810 / P5,7920 / P10,5365",
        "tissue,TL / T,6130 / N,9470 / T,4810 / T,7920 / N,5365",
        "source,TL / sorted,6130 / sorted,9470 / total DNA,4810 / total DNA,7920 / total DNA,5365",
        "chr,TL / 20,6130 / 21,9470 / 22,4810 / X,7920 / Y,5365",
        "TL,,, / 6130,,Mean,6739 / 9470,,SD,1926 / 4810,,, / 7920,,, / 5365,,,",
        "TL,remark / 6130, / 9470,above average / 4810, / 7920, / 5365,faint",
        "dog,TL / Max,6130 / Bo,9470 / SD,4810 / Fido,7920 / Ada,5365",
        "id,TL / std_1,6130 / std_2,9470 / s3,4810 / s4,7920 / s5,5365",
        "arm,TL / 1p,6130 / 2p,9470 / 7p,5365 / 17p,7920 / XpYp,4810",
        "id,TL / m1,6130 / m2,9470 / m3,4810 / _ / m4,7920 / control,5365",
    ],
)
def test_data_that_resemble_statistics_are_kept(start_from, text):
    assert law(start_from(text)) == Counter(VALUES)


@pytest.mark.parametrize(
    ("text", "rule"),
    [
        (f"{NUMBERED} / σ,2050", "Lane!=σ"),
        (f"{NUMBERED} / ,2050", "TL (bp)!=2050"),
        (f"{BARE} / 6739 / 2050", "length!=2050"),
        (f"{CODED} / 標準偏差,2050", "mouse!=標準偏差"),
        (f"{NAMED} / _ / Szórás,2050", "dog!=Szórás"),
        ("TL, / 6130, / 9470, / 4810, / 7920, / 5365, / 2050,Szórás", "TL!=2050"),
    ],
)
def test_an_odd_last_row_never_becomes_the_shortest_telomere(start_from, text, rule):
    with pytest.raises(InputError, match=re.escape(f"--where '{rule}'")) as refusal:
        start_from(text)
    rules = re.findall("--where '(.*?)'", str(refusal.value))
    assert law(start_from(text, where=rules)) == Counter(VALUES)


def test_an_odd_last_row_that_is_not_the_shortest_is_kept_with_a_note(start_from):
    start = start_from(f"{CODED} / Átlag,7000")
    assert 7000 in law(start) and "--where 'mouse!=Átlag'" in start.notes[1]


def test_where_may_name_a_row_of_statistics(start_from):
    text = "donor,what,TL / a,mean,6130 / a,SD,2050 / b,mean,9470 / b,SD,2400"
    assert start_from(text, where="what=mean").law.values == (6130, 9470)
    assert law(start_from(f"{CODED} / Mean,6739", where="mouse!=Mean")) == Counter(VALUES)


def test_a_round_length_may_equal_the_mean(start_from):
    assert sum(law(start_from("length / 3000 / 4000 / 8000 / 5000")).values()) == 4


def test_a_label_of_two_words_among_spaces(tmp_path):
    (tmp_path / "a.txt").write_text("lane length\n1 6130\n2 9470\n3 4810\nStd Dev 2400\n")
    assert read_initial(tmp_path / "a.txt").law.values == (4810, 6130, 9470)


def test_subtotals_are_found_all_through_a_long_table(tmp_path, monkeypatch):
    monkeypatch.setattr(table, "_BLOCK_ROWS", 10)
    group = " / ".join(f"r{i},{5000 + i}" for i in range(23))
    start = read_initial(save(tmp_path, "read,TL" + f" / {group} / Std Dev,2100" * 4))
    assert law(start) == dict.fromkeys(range(5000, 5023), 4)


@given(st.lists(st.integers(900, 999), min_size=3, max_size=12))
def test_replicates_that_lie_close_are_never_taken_for_their_mean(tmp_path_factory, digits):
    values = [f"0.{each}" for each in (*digits, round(np.mean(digits)))]
    path = save(tmp_path_factory.mktemp("runs"), " / ".join(["lambda0", *values]))
    assert read_replicates(path).values.tolist() == list(map(float, values))


_LABELS = ["", "Mean", "SD", "n", "Max", "σ", "1", "2", "a", "a1", "n.d.", "More", "2-3", "10%"]
_CELLS = st.sampled_from([*_LABELS, "0", "0.5", "2100", "4000", "5200", "6100", "-1"])


@given(
    header=st.sampled_from(["", "TL", "id,TL", "TL,n", "sample,TL,count", "from,to,%", "kb,x"]),
    rows=st.lists(st.lists(_CELLS, min_size=3, max_size=3), min_size=1, max_size=8),
)
def test_any_table_is_read_or_refused(tmp_path_factory, header, rows):
    lines = [header, *(",".join(row[: header.count(",") + 1]) for row in rows)]
    path = tmp_path_factory.mktemp("any") / "a.csv"
    path.write_text("\n".join(lines), "utf-8")
    with suppress(InputError):
        assert min(read_initial(path).law.values) >= 2000
