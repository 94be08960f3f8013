"""The look that all figures share. Nothing here touches pyplot or matplotlib's global settings."""

import re
import textwrap
from collections.abc import Iterable
from pathlib import Path

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from telopde.io.atomic import AnyPath, atomic_path
from telopde.model import Model, paths
from telopde.model.differences import describe
from telopde.results import Result

# The palette of Okabe and Ito, which the colour-blind can tell apart.
BLUE, ORANGE, GREEN, VERMILION = "#0072B2", "#E69F00", "#009E73", "#D55E00"
PURPLE, SKY, BLACK, GREY = "#CC79A7", "#56B4E9", "#000000", "#777777"
PALETTE = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, BLACK)
STATISTIC_COLOURS = {"shortest": VERMILION, "mean": BLUE, "longest": GREEN}
_TYPE_COLOURS = (ORANGE, SKY, PURPLE, BLACK, GREEN, BLUE, VERMILION, GREY)
"""Those of the three statistics come late, so that a colour mostly has one meaning."""
SEQUENTIAL, DIVERGING = "viridis", "RdBu_r"

TIME_LABEL = "time (unit of the rates)"
LENGTH_LABEL = "telomere length (bp)"
PARAMETER_LABELS = {
    "chromosomes": "chromosomes K",
    "min_length": "minimal length Lmin (bp)",
    "overhang": "overhang ω (bp)",
    "q0": "telomerase probability q0",
    "halving_length": "halving length of q (bp)",
    "max_extension": "largest extension M (bp)",
    "senescence_scale": "senescence scale r_s (bp)",
    "division_rate": "division rate b (per unit time)",
    "cycle_cv": "coefficient of variation of the cycle time",
    "death_rate": "death rate d (per unit time)",
    "inactive_death_rate": "death rate d_na (per unit time)",
    "initial_length": "starting length (bp)",
}
_LETTERS_PER_INCH = 10.5


def new_figure(
    rows: int = 1, columns: int = 1, *, title: str = "", size: tuple[float, float] | None = None
) -> tuple[Figure, list[Axes]]:
    """A figure and its panels, row by row. `size` is in inches."""
    size = size or (1.6 + 4.4 * columns, 0.6 + 3.3 * rows)
    figure = Figure(figsize=size, layout="constrained")
    panels = list(figure.subplots(rows, columns, squeeze=False).flat)
    for axes in panels:
        axes.set_prop_cycle(color=PALETTE)
        axes.spines[["top", "right"]].set_visible(False)
        axes.grid(color="0.92", linewidth=0.6)
        axes.set_axisbelow(True)
    if title:
        figure.suptitle(plain(_folded(title, round(_LETTERS_PER_INCH * size[0]))))
    return figure, panels


def _folded(text: str, width: int) -> str:
    """Lines of at most this width, in which a name stays with its value."""
    lines = re.sub(" ([=×±]) ", "\xa0\\1\xa0", text).split("\n")
    return "\n".join(textwrap.fill(line, width) for line in lines).replace("\xa0", " ")


def titled(headline: str, result: Result, apart_from: Iterable[str] = ()) -> str:
    """The headline, and below it what was solved: the model, and any single lattice or top."""
    places = [paths.locate(result.model, name) for name in apart_from]
    varied = [place.flag or place.key for place in places if not place.owner]
    solved, options = describe(result.model, varied), result.options
    if options.get("bin_width") not in (None, 1):
        solved += f"; on bins of {options['bin_width']} bp"
    if options.get("max_length"):
        solved += f"; truncated at {options['max_length']} bp"
    return f"{headline}\n{solved}"


def parameter_label(model: Model, name: str) -> str:
    """Words for the paper's numbers, also in a type; for any other number, its path."""
    place = paths.locate(model, name)
    if place.key == "daughters":
        return f"chance that a daughter of {place.owner} is {place.target}"
    if place.target and name.endswith(f".switches.{place.target}"):
        return f"switching rate from {place.owner} to {place.target} (per unit time)"
    if words := PARAMETER_LABELS.get(place.flag or name):
        return f"{place.owner}: {words}" if place.owner else words
    return name + " (bp)" * paths.is_length(model, name)


def type_colours(model: Model) -> dict[str, str]:
    return dict(zip(model.types or (), _TYPE_COLOURS, strict=False))


def plain(text: str) -> str:
    """Text that matplotlib will not read as mathematics."""
    return text.replace("$", r"\$")


def warn(figure: Figure, text: str) -> None:
    """Add a line below the title."""
    figure.suptitle(f"{figure.get_suptitle()}\n{plain(text)}".strip())


def say(axes: Axes, text: str) -> None:
    """Fill a panel that has nothing to draw with the reason."""
    axes.set_axis_off()
    axes.text(0.5, 0.5, plain(text), ha="center", va="center", wrap=True, transform=axes.transAxes)


def save_figure(figure: Figure, path: AnyPath) -> None:
    """Write .png, .svg or .pdf atomically."""
    with atomic_path(path, (".png", ".svg", ".pdf")) as draft:
        figure.savefig(draft, format=Path(path).suffix[1:].lower(), dpi=160)
