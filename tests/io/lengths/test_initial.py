from pathlib import Path

import numpy as np
import pytest

from telopde.io.lengths.initial import Choices, read_measured
from telopde.model import InputError, Model

PUBLIC = Path(__file__).resolve().parents[4] / "shared" / "data"
TELOBP = """\
,qname,seqLength,sampleQnamesChr,subTeloAlignLength,teloBPLengths
0,a,9000,chr1:p-arm,900,7000
1,b,9000,chr1:q-arm,900,4000
2,c,9000,chr1:q-arm,900,-1000
3,d,9000,chrX:p-arm,900,1999
4,e,9000,chrX:p-arm,900,2000
5,f,9000,chrY:q-arm,900,
6,g,9000,chrY:q-arm,900,4000
"""
TELOGATOR = """\
#chr position allele_id TL_median read_TLs tvr_len
chr1p 10 0 3000 2900,3000,3100 500
chr1q 10 1 -200 -300,-200,100 2500
chr4p,chr4q 10 2 5000 5000,5000 0
chrU 10 3 6000 6000 100
chr2p 10 4i 9000 9000 100
""".replace(" ", "\t")
TELOMETER = """\
chromosome reference_start reference_end telomere_length read_id mapping_quality read_length arm direction
chr1 1 900 3000 a 60 20000 p rev
chr1 1 900 4000 b 60 20000 q fwd
chr1 1 900 5000 c 60 20000 ambiguous fwd
NA NA NA NA d NA 20000 unassigned NA
""".replace(" ", "\t")  # noqa: E501
NANOTEL = """\
Serial,sequence_ID,sequence_length,telo_density,Telomere_length,Telomere_length_mismatch
1,a,9000,0.99,3000,3100
2,b,9000,0.98,8000,8100
"""


def measure(path, min_length=2000, **options):
    return read_measured(path, Choices(min_length, **options))


@pytest.fixture
def read(tmp_path):
    def read(text, **options):
        (tmp_path / "reads.txt").write_text(text)
        return measure(tmp_path / "reads.txt", **options)

    return read


def law(weighted):
    return dict(zip(weighted.values, weighted.weights, strict=True))


@pytest.mark.parametrize(
    ("text", "options", "tool", "expected", "dropped"),
    [
        (
            TELOBP,
            {},
            "TeloBP",
            {2000: 1, 4000: 2, 7000: 1},
            {"error_code": 1, "below_min_length": 1, "missing": 1},
        ),
        (
            TELOBP.replace("teloBP", "teloNP"),
            {"min_length": "5kb"},
            "TeloBP",
            {7000: 1},
            {"error_code": 1, "below_min_length": 4, "missing": 1},
        ),
        (
            TELOGATOR,
            {},
            "Telogator2",
            {3000: 1, 5000: 1, 6000: 1},
            {"interstitial": 1, "below_min_length": 1},
        ),
        (
            TELOGATOR,
            {"add_tvr": True},
            "Telogator2",
            {2300: 1, 3500: 1, 5000: 1, 6100: 1},
            {"interstitial": 1},
        ),
        (TELOMETER, {}, "Telometer", {3000: 1, 4000: 1, 5000: 1}, {"missing": 1}),
        (NANOTEL, {}, "NanoTel", {3000: 1, 8000: 1}, {}),
        (NANOTEL, {"column": "telomere_length_mismatch"}, "NanoTel", {3100: 1, 8100: 1}, {}),
    ],
)
def test_each_tool_is_recognised_and_every_row_counted(
    read, text, options, tool, expected, dropped
):
    start, chromosomes, counts = read(text, **options)
    assert law(start.law) == expected
    assert chromosomes is None
    assert {reason: count for reason, count in counts["dropped"].items() if count} == dropped
    assert (counts["used"], counts["rows"]) == (sum(expected.values()), text.count("\n") - 1)
    assert tool in start.notes[0]
    assert f"used {counts['used']} of {counts['rows']} rows" in start.notes[0]
    assert "no prediction about the donor" in start.notes[-1]


@pytest.mark.parametrize(
    "text",
    [
        "length,count\n1000,4\n3000,1\n4000,3\n5000,0\n",
        "Probability;Length (kb)\n0,5;1\n0,125;3\n0,375;4\n",
        "y,x\n0.5,1000\n0.125,3000\n0.375,4000\n",
        "1000 0.5\n3000 0.125\n4000 0.375\n",
        "length;count\n1.000;2.000\n3.000;500\n4.000;1.500\n900;0\n",
    ],
)
def test_a_law_is_conditioned_on_being_active(read, text):
    start = read(text).start
    values, probabilities = start.law.support()
    assert (values.tolist(), probabilities.tolist()) == ([3000, 4000], [0.25, 0.75])
    assert "50% of it dropped" in start.notes[0]


def test_small_whole_lengths_are_bp_where_lmin_is_small(read):
    assert read("8\n12\n", min_length=4).start.law.values == (8, 12)


def test_a_cell_keeps_its_order_and_sets_k(read):
    start, chromosomes, _ = read("chromosome,Q (kb),P (kb)\n1,3,4.5\n2,6,5\n")
    assert (start.lengths, chromosomes) == (((4500, 3000), (5000, 6000)), 2)


def test_each_arm_has_its_own_law_or_else_the_pooled_one(read):
    start, chromosomes, _ = read(TELOBP, per_arm=True)
    one, x, y = start.chromosomes
    assert [(each.name, each.copies) for each in (one, x, y)] == [("1", 2), ("X", 1), ("Y", 1)]
    assert (law(one.p), law(one.q), law(x.p)) == ({7000: 1}, {4000: 1}, {2000: 1})
    assert law(x.q) == law(y.p) == {2000: 1, 4000: 2, 7000: 1}
    assert "pooled law: Xq, Yp" in start.notes[1]
    assert Model(chromosomes=chromosomes, initial=start).chromosomes == 4


@pytest.mark.parametrize(
    ("ids", "dropped"), [("12i,3", 1), ("3,12i", 1), ("3, 12i ,4", 1), ("12,3", 0), ("12,345", 0)]
)
def test_merged_alleles_are_interstitial_if_any_of_them_is(read, ids, dropped):
    start, _, counts = read(TELOGATOR.replace("4i", ids))
    assert counts["dropped"]["interstitial"] == dropped
    assert start.law.values == (3000, 5000, 6000, 9000)[: 4 - dropped]


@pytest.mark.parametrize(("text", "unclear"), [(TELOGATOR, 2), (TELOMETER, 1)])
def test_rows_without_one_clear_arm_are_counted(read, text, unclear):
    start, _, counts = read(text, per_arm=True)
    assert counts["dropped"]["no_arm"] == unclear
    assert law(start.chromosomes[0].p) == {3000: 1}


@pytest.mark.parametrize("chromosomes", [3, 9, 46])
def test_a_given_k_sets_the_copies(read, chromosomes):
    start = read(TELOBP, per_arm=True, chromosomes=chromosomes).start
    assert sum(each.copies for each in start.chromosomes) == chromosomes


@pytest.mark.parametrize(
    ("text", "options", "message"),
    [
        ("500\n600\n", {}, "2 below Lmin.*--min-length"),
        ("length,count\n3000,-1\n", {}, "line 2: -1 is no weight"),
        ("p,q\n3000,4000\n3000,400\n", {}, "line 3.*must be active"),
        ("cell,p,q\n1,3000,4000\n2,3000,4000\n", {}, "holds 2 cells"),
        (NANOTEL, {"per_arm": True}, "leave out --per-arm"),
        (NANOTEL, {"add_tvr": True}, "leave out --add-tvr"),
        (NANOTEL, {"unit": "Mb"}, "give bp or kb"),
        (TELOBP, {"per_arm": True, "chromosomes": 5}, "multiple of 3"),
    ],
)
def test_refusals(read, text, options, message):
    with pytest.raises(InputError, match=message):
        read(text, **options)


@pytest.mark.skipif(not PUBLIC.is_dir(), reason="../shared/data does not hold the public files")
@pytest.mark.parametrize(
    ("name", "options", "used", "mean"),
    [
        ("telobp_F33_NB50.csv", {}, 2215, 4406.2),
        ("telogator2_HG002_tlens_by_allele.tsv", {"add_tvr": True}, 68, 4009.6),
        ("nanotel_summary.csv", {}, 4, 8374.75),
        ("yeast_initial_original.csv", {}, 966, 298.06),
    ],
)
def test_public_files_have_their_published_means(name, options, used, mean):
    start, _, counts = measure(PUBLIC / name, 1, **options)
    assert counts["used"] == used
    assert np.dot(*start.law.support()) == pytest.approx(mean, abs=0.05)


def test_telogator2_lists_give_one_length_for_each_read(read):
    start, _, counts = read(TELOGATOR, column="read_TLs", add_tvr=True)
    assert law(start.law) == {
        2200: 1,
        2300: 1,
        2600: 1,
        3400: 1,
        3500: 1,
        3600: 1,
        5000: 2,
        6100: 1,
    }
    assert (counts["used"], counts["dropped"]["interstitial"]) == (9, 1)
