"""The particles' counts and lengths over time, and the laws of the lengths after the burn-in."""

import math

from matplotlib.figure import Figure

from telopde.plots import style
from telopde.plots.by_type import draw_types
from telopde.plots.length_laws import draw_laws
from telopde.plots.time_curves import draw_course, mark_schedules
from telopde.results.base import with_error
from telopde.results.simulation import Simulation


def draw(result: Simulation) -> Figure:
    has_rate = math.isfinite(result.lambda0)
    title = style.titled(f"{result.runs} runs of {result.particles:,} particles", result)
    if has_rate:
        title = f"λ0 = {with_error(result.lambda0, result.error)} from {title}"
    if result.types is None:
        figure, (counts, means, laws) = style.new_figure(1, 3, title=title, size=(13, 4))
    else:
        figure, (counts, means, laws, types) = style.new_figure(2, 2, title=title)
        draw_types(types, result)
    # Without the trend the curves level off, and a burn-in that is too short shows.
    times, trend = result.times, result.lambda0 * result.times if has_rate else 0.0
    for name, logs, error, colour in (
        ("all cells", result.log_total, result.log_total_error, style.BLACK),
        ("active cells", result.log_active, result.log_active_error, style.ORANGE),
    ):
        draw_course(counts, times, logs - trend, error, color=colour, label=name)
    counts.set_ylabel("ln of the expected number of cells" + (" − λ0·t" if has_rate else ""))

    curves = (result.mean_shortest_curve, result.mean_length_curve, result.mean_longest_curve)
    for (name, colour), curve in zip(style.STATISTIC_COLOURS.items(), curves, strict=True):
        means.plot(times, curve, color=colour, label=name)
    means.set_ylabel("expected length in an active cell (bp)")
    mark_schedules((counts, means), result.model, times)
    for axes in (counts, means):
        if has_rate:
            axes.axvspan(0, result.burn_in, color="0.5", alpha=0.12, lw=0, label="burn-in")
        axes.legend(frameon=False)

    found = (result.shortest_law, result.mean_law, result.longest_law)
    named = dict(zip(style.STATISTIC_COLOURS, found, strict=True))
    when = "after the burn-in" if has_rate else f"at time {result.until:g}"
    draw_laws(laws, result.length, named, f"an active cell {when}", result.law_error)
    return figure
