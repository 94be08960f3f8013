"""The lengths in an active cell under the limit law ν."""

from matplotlib.figure import Figure

from telopde.plots.length_laws import draw_laws
from telopde.plots.style import new_figure, say, titled
from telopde.results import Growth
from telopde.results.base import with_error


def draw(result: Growth) -> Figure:
    title = titled(f"λ0 = {with_error(result.lambda0, result.error)}", result)
    figure, (axes,) = new_figure(title=title, size=(6.8, 4.2))
    if result.length is None:
        say(axes, "This result has no limit law ν of the lengths to draw.")
        return figure
    laws = {
        "shortest": result.shortest_law,
        "mean": result.mean_law,
        "longest": result.longest_law,
        "any one telomere": result.telomere_law,
    }
    draw_laws(axes, result.length, laws, "telomeres of an active cell under ν", result.law_error)
    return figure
