import math

import matplotlib
import numpy as np
import pytest

from support import made_results as made
from telopde.model import InputError
from telopde.plots.style import new_figure, save_figure


def texts(figure):
    return " ".join(each.get_text() for each in figure.findobj(matplotlib.text.Text))


@pytest.mark.parametrize(
    ("suffix", "start"), [("png", b"\x89PNG"), ("svg", b"<?xml"), ("PDF", b"%PDF")]
)
def test_the_suffix_chooses_the_format_and_no_setting_changes(tmp_path, suffix, start):
    before = matplotlib.rcParams.copy()
    made.growth().plot(tmp_path / f"a.{suffix}")
    assert (tmp_path / f"a.{suffix}").read_bytes().startswith(start)
    assert dict.items(matplotlib.rcParams) == dict.items(before)


def test_another_suffix_is_refused(tmp_path):
    with pytest.raises(InputError, match=r"\.png or \.svg or \.pdf"):
        made.growth().plot(tmp_path / "a.bmp")


def test_laws_are_drawn_as_densities():
    (axes,) = made.growth().plot().axes
    assert len(axes.patches) == 4
    for patch in axes.patches:
        density, edges, _ = patch.get_data()
        assert density @ np.diff(edges) == pytest.approx(1)
    assert "bp" in axes.get_xlabel()


def test_the_curves_are_those_of_the_result():
    result = made.evolution()
    total, active = result.plot().axes[0].lines
    assert active.get_ydata().tolist() == result.log_active.tolist()
    assert total.get_ydata().tolist() == result.log_total.tolist()


def test_the_final_cells_are_drawn_by_generation():
    shares, edges, _ = made.hayflick().plot().axes[0].patches[0].get_data()
    assert (shares * 16).tolist() == [1, 4, 6, 4, 1]
    assert (edges[0], edges[-1]) == (0.5, 5.5)


@pytest.mark.parametrize(
    ("result", "words"),
    [
        (made.growth(length=None), "no limit law"),
        (made.hayflick(hayflick=math.inf, final_share=None), "infinite"),
        (made.hayflick(hayflick=-math.inf, final_share=None), "No cell"),
        (made.hayflick(final_share=None), "H and its error"),
        (
            made.evolution(log_active=np.full(3, -np.inf), mean_law=np.full((3, 8), np.nan)),
            "No active cell",
        ),
    ],
)
def test_what_is_absent_is_said(tmp_path, result, words):
    assert words in texts(result.plot(tmp_path / "a.png"))


def test_a_title_is_not_read_as_mathematics(tmp_path):
    figure, _ = new_figure(title=r"$\unknown{$")
    save_figure(figure, tmp_path / "a.png")
    assert (tmp_path / "a.png").stat().st_size > 0
