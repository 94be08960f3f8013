"""The population and its lengths over time, and the laws of the lengths at the last time."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator, StrMethodFormatter

from telopde.plots import style
from telopde.plots.by_type import draw_types_over_time
from telopde.plots.length_laws import draw_laws
from telopde.plots.time_curves import draw_course, mark_schedules
from telopde.results import Evolution
from telopde.results.lengths import labelled_means


def draw(result: Evolution) -> Figure:
    founders = "one cell" if result.cells == 1 else f"{result.cells:,} cells"
    title = style.titled(f"The expected population from {founders}", result)
    figure, panels = style.new_figure(2 if result.types is None else 3, 2, title=title)
    counts, share, *of_types, means, laws = panels
    times = result.times
    _counts(counts, result)
    percent, error = 100 * result.inactive_share, 100 * result.inactive_share_error
    draw_course(share, times, percent, error, color=style.BLACK)
    top = min(max(share.get_ylim()[1], 1), 103)
    share.set(ylabel="non-active cells (% of all)", ylim=(-0.03 * top, top))
    for name, values, errors in labelled_means(result):
        draw_course(means, times, values, errors, color=style.STATISTIC_COLOURS[name], label=name)
    means.axhline(result.model.min_length, color=style.GREY, linestyle=":", label="Lmin")
    means.set_ylabel("expected length in an active cell (bp)")
    if of_types:
        draw_types_over_time(of_types[0], of_types[1], result)
    mark_schedules(panels[:-1], result.model, times)
    counts.legend(frameon=False)
    means.legend(frameon=False)

    known = np.flatnonzero(result.mean_law.sum(axis=1) > 0)
    if known.size:
        last = known[-1]
        final = (result.shortest_law[last], result.mean_law[last], result.longest_law[last])
        found = dict(zip(style.STATISTIC_COLOURS, final, strict=True))
        title = f"an active cell at time {times[last]:g}"
        draw_laws(laws, result.length, found, title, result.law_error[last])
    else:
        style.say(laws, "No active cell is left at these times.")
    return figure


def _counts(axes: Axes, result: Evolution) -> None:
    for name, logs, errors, colour, line in (
        ("all cells", result.log_total, result.log_total_error, style.BLACK, "-"),
        ("active cells", result.log_active, result.log_active_error, style.ORANGE, "--"),
    ):
        doublings, errors = (logs - math.log(result.cells)) / math.log(2), errors / math.log(2)
        draw_course(axes, result.times, doublings, errors, color=colour, ls=line, label=name)
    axes.set_ylabel("population doublings")
    start, slope = math.log10(result.cells), math.log10(2)
    cells = axes.secondary_yaxis(
        "right",
        functions=(
            lambda y: start + slope * np.asarray(y),
            lambda n: (np.asarray(n) - start) / slope,
        ),
    )
    cells.yaxis.set_major_locator(MaxNLocator(6, integer=True))
    cells.yaxis.set_major_formatter(StrMethodFormatter("$10^{{{x:zg}}}$"))
    cells.set_ylabel("expected number of cells")
