"""The lengths in an active cell under the limit law ν, and in each type."""

from matplotlib.figure import Figure

from telopde.plots.by_type import draw_types
from telopde.plots.length_laws import draw_laws
from telopde.plots.style import new_figure, say, titled
from telopde.results import Growth
from telopde.results.base import with_error


def draw(result: Growth) -> Figure:
    title = titled(f"λ0 = {with_error(result.lambda0, result.error)}", result)
    typed = result.types is not None
    figure, (axes, *others) = new_figure(1, 1 + typed, title=title, size=(6.8 + 4.4 * typed, 4.2))
    if typed:
        draw_types(others[0], result)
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
