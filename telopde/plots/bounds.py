"""The enclosure of λ0, among the weaker bounds that were found and then on its own."""

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from telopde.plots import style
from telopde.results.bounds import Bounds, End

_COLOURS = {"lower": style.BLUE, "upper": style.VERMILION}
_MARKERS = {"lower": ">", "upper": "<"}


def draw(result: Bounds) -> Figure:
    title = style.titled(f"Enclosure of λ0, of width {result.width:.2e}", result)
    figure, (everything, best) = style.new_figure(1, 2, title=title, size=(10.4, 3.6))
    _ends(everything, result, result.ordered_ends(), 0.0)
    everything.set_title("From the cheapest argument to the sharpest")
    everything.set_xlabel("λ0 (per unit time)")
    # Relative to the lower end, since the two may differ in their last digits only.
    _ends(best, result, list(result.ends[:2]), result.lower)
    margin = max(result.width, 1e-16)
    best.set_xlim(-0.3 * margin, 1.3 * margin)
    best.set_title(f"Proved for {result.ends[1].holds_for}")
    best.set_xlabel(f"λ0 − {result.ends[0].text()}".replace("− -", "+ "))
    best.ticklabel_format(axis="x", scilimits=(-2, 3))
    return figure


def _ends(axes: Axes, result: Bounds, ends: list[End], origin: float) -> None:
    axes.axvspan(result.lower - origin, result.upper - origin, color=style.GREEN, alpha=0.25)
    for row, end in enumerate(ends):
        axes.plot(end.value - origin, row, _MARKERS[end.side], color=_COLOURS[end.side], ms=8)
    labels = [
        f"{end.argument}\n{'≥' if end.side == 'lower' else '≤'} {end.text(7)}" for end in ends
    ]
    axes.set_yticks(range(len(ends)), labels, fontsize="small")
    axes.set_ylim(-0.6, len(ends) - 0.4)
