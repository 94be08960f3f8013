"""The solves of a calibration, its target, and the value that it found."""

import numpy as np
from matplotlib.figure import Figure

from telopde.plots import style
from telopde.plots.sweep import LABELS, draw_line
from telopde.results.calibration import Calibration


def draw(result: Calibration) -> Figure:
    title = style.titled(" = ".join(result.summary()[0]), result, [result.parameter])
    figure, (axes,) = style.new_figure(title=title, size=(6.8, 4.2))
    axes.axhline(result.target, color=style.GREY, linestyle="--", linewidth=0.9, label="target")
    axes.errorbar(result.value, result.target, xerr=result.error, color=style.VERMILION)
    axes.plot(
        result.value, result.target, "D", color=style.VERMILION, zorder=3, label="value found"
    )
    solved = np.ones(len(result.tried), dtype=bool)
    draw_line(axes, result.tried, result.reached, result.reached_error, solved)
    label = LABELS["growth" if result.quantity == "lambda0" else "hayflick"]
    axes.set(xlabel=style.parameter_label(result.model, result.parameter), ylabel=label)
    return figure
