"""Single trajectories of the branching process, with their mean and their spread."""

import numpy as np
from matplotlib.figure import Figure

from telopde.plots import style
from telopde.plots.by_type import draw_types_over_time
from telopde.plots.time_curves import mark_schedules
from telopde.results.branching import Branching

_MOST_TRAJECTORIES = 25


def draw(result: Branching) -> Figure:
    populations = "One population" if result.runs == 1 else f"{result.runs:,} populations"
    founders = f"{result.options['cells']:,} cells" if "cells" in result.options else "one cell"
    title = style.titled(f"{populations} from {founders}", result)
    figure, panels = style.new_figure(1 if result.types is None else 2, 2, title=title)
    if result.types is not None:
        draw_types_over_time(panels[2], panels[3], result)
    times = result.times
    marker = "o" if len(times) == 1 else None
    for axes, name, counts in zip(
        panels[:2], ("active cells", "all cells"), (result.active, result.total), strict=True
    ):
        shown = counts[:_MOST_TRAJECTORIES].T
        lines = axes.plot(times, shown, color=style.GREY, lw=0.6, alpha=0.6, marker=marker)
        lines[0].set_label("single runs")
        if result.runs > 1:
            low, high = np.quantile(counts, [0.05, 0.95], axis=0)
            axes.fill_between(
                times, low, high, color=style.SKY, alpha=0.3, lw=0, label="90% of runs"
            )
            axes.plot(
                times, counts.mean(axis=0), color=style.BLUE, lw=2, marker=marker, label="mean"
            )
        axes.set_yscale("symlog", linthresh=1, linscale=0.3)  # a run may die out
        axes.set(ylabel=name, ylim=(0, 2 * max(result.total.max(), 1)))
    mark_schedules(panels, result.model, times)
    panels[0].legend(frameon=False, loc="upper left")
    return figure
