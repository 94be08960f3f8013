"""The names of arms, and the K that they set."""

import pytest

from support import tables
from support.commands import run
from telopde.io.lengths.arms import parse_arms


@pytest.mark.parametrize(
    ("cells", "arm"),
    [
        (["alt7_q_2", "p"], ("7", "q")),
        (["altX_p_0", "unassigned"], ("X", "p")),
        (["16qtel_1-500K_1_12_12", "p"], ("16", "q")),
        (["chr3", "q"], ("3", "q")),
        (["XpYp"], ("X", "p")),
        (["TEL04R"], ("4", "q")),
        (["chrXL"], ("X", "p")),
        (["chrVII", "right"], ("VII", "q")),
        (["chr4p,chr4q"], None),
        (["chr3", "ambiguous"], None),
        (["chr1_random", "p"], None),
    ],
)
def test_the_names_of_arms(cells, arm):
    (found,) = parse_arms([[cell] for cell in cells])
    assert (found and found[:2]) == arm


@pytest.mark.parametrize("chromosomes", [16, 32])
def test_yeast_is_completed_to_its_sixteen_chromosomes(start_from, chromosomes):
    text = "end,TL / 1L,300 / 1R,320 / 2L,280 / 5R,340"
    start = start_from(text, per_arm=True, min_length=30, chromosomes=chromosomes)
    first = start.chromosomes[0]
    assert (first.copies, first.p.values, first.q.values) == (chromosomes // 16, (300,), (320,))
    assert len(start.chromosomes) == 16


@pytest.mark.parametrize("command", ["hayflick", "growth", "bounds"])
def test_an_answer_shows_the_k_that_a_few_arms_set(capsys, tmp_path, command):
    path = tables.save(tmp_path, "arm,TL / XpYp,2300 / 17p,2500")
    line = f"{command} --q0 0 --initial {path} --per-arm"
    _, out, err = run(capsys, line)
    assert "4, set by" in out and "-K 46" in out and "-K 46" in err
    _, out, err = run(capsys, f"{line} -K 46")
    assert "46" in next(row for row in out.splitlines() if "chromosomes K" in row)
    assert "give -K" not in out + err
