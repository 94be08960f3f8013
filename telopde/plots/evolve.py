"""The population and its lengths over time, and the laws of the lengths at the last time."""

import numpy as np
from matplotlib.figure import Figure

from telopde.plots import style
from telopde.plots.laws import draw_laws
from telopde.results import Evolution

_MOST_MARKERS = 30


def draw(result: Evolution) -> Figure:
    figure, (counts, means, laws) = style.new_figure(
        1, 3, title=f"The expected population ({style.describe(result.model)})", size=(13, 4)
    )
    times = result.times
    marker = "o" if len(times) <= _MOST_MARKERS else None
    for name, logs, error, colour, line in (
        ("all cells", result.log_total, result.log_total_error, style.BLACK, "-"),
        ("active cells", result.log_active, result.log_active_error, style.ORANGE, "--"),
    ):
        values = np.where(np.isfinite(logs), logs, np.nan)
        band = np.where(np.isfinite(error), error, np.nan)
        counts.plot(times, values, line, color=colour, marker=marker, markersize=4, label=name)
        counts.fill_between(times, values - band, values + band, color=colour, alpha=0.2, lw=0)
    counts.set(xlabel=style.TIME_LABEL, ylabel="ln of the expected number of cells")
    counts.legend(frameon=False)

    lengths = (result.mean_shortest, result.mean_length, result.mean_longest)
    for (name, colour), values in zip(style.STATISTIC_COLOURS.items(), lengths, strict=True):
        means.plot(times, values, color=colour, marker=marker, markersize=4, label=name)
    means.axhline(result.model.min_length, color=style.GREY, linestyle=":", label="Lmin")
    means.set(xlabel=style.TIME_LABEL, ylabel="expected length in an active cell (bp)")
    means.legend(frameon=False)

    known = np.flatnonzero(result.mean_law.sum(axis=1) > 0)
    if known.size:
        last = known[-1]
        final = (result.shortest_law[last], result.mean_law[last], result.longest_law[last])
        draw_laws(laws, result.length, dict(zip(style.STATISTIC_COLOURS, final, strict=True)))
        laws.set_title(f"an active cell at time {times[last]:g}", fontsize="medium")
    else:
        style.say(laws, "No active cell is left at these times.")
    return figure
