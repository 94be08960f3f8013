import math

import matplotlib
import numpy as np
import pytest

from support import made_results as made
from telopde.model import InputError, Model, Sine, Steps, TimeFunction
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
    result = made.evolution(cells=8)
    counts, share, *_ = result.plot().axes
    total, active = counts.lines
    assert active.get_ydata() == pytest.approx(result.log_active / math.log(2) - 3)
    assert total.get_ydata() == pytest.approx(result.doublings)
    assert share.lines[0].get_ydata() == pytest.approx(100 * result.inactive_share)


def test_the_lengths_lie_in_the_bands_of_their_errors():
    result = made.evolution(mean_shortest_error=np.full(3, 50.0))
    band = result.plot().axes[2].collections[0].get_paths()[0].vertices[:, 1]
    assert (band.min(), band.max()) == (result.mean_shortest[0] - 50, result.mean_shortest[-1] + 50)


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"K": 2, "overhang": 50}, "the paper's model, with K = 2, ω = 50"),
        ({"min_length": 30, "overhang": 7, "initial": [[40, 50]] * 46}, "ω = 7, its own start"),
        ({"telomerase_schedule": Steps([2], [1, 0.5])}, "telomerase × 0.5 from t = 2"),
        ({"death_rate": Steps([1.5], [0, 3])}, "d × 3"),
        ({"division_rate": Sine(period=1, amplitude=0.5)}, "factor on b"),
        ({"death_rate": TimeFunction(function="lost", bound=1)}, "its own death rate"),
    ],
)
def test_a_figure_shows_what_was_solved(changes, words):
    assert words in texts(made.evolution(model=Model(**changes)).plot())


def test_a_title_names_a_single_lattice_and_a_truncation():
    title = made.growth(options={"bin_width": 50, "max_length": 9000}).plot().get_suptitle()
    assert "on bins of 50 bp; truncated at 9000 bp" in " ".join(title.split())


def test_a_curve_with_no_error_is_not_drawn_as_an_exact_one():
    counts = made.evolution(log_total_error=np.array([0, 0.1, np.inf])).plot().axes[0]
    solid, dotted, _ = counts.lines
    assert np.isnan(solid.get_ydata()).tolist() == [False, False, True]
    assert dotted.get_linestyle() == ":" and "unknown" in counts.get_title("right")


def test_the_changes_of_a_schedule_are_marked_at_their_times():
    model = Model(telomerase_schedule=Steps([0.5, 2, 9], [1, 0, 1, 0]))
    marks = made.evolution(model=model).plot().axes[0].collections[-1]
    assert [segment[0, 0] for segment in marks.get_segments()] == [0.5, 2]


@pytest.mark.parametrize("make", [made.growth, made.hayflick, made.evolution])
def test_a_missed_tolerance_is_said(make):
    assert "tolerance was not reached" in texts(make(converged=False).plot())
    assert "tolerance" not in texts(make().plot())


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
