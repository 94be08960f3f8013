"""After how many divisions the final cells stopped."""

import math

import numpy as np
from matplotlib.figure import Figure

from telopde.plots import style
from telopde.results import Hayflick
from telopde.results.base import with_error

_SMALLEST_SHOWN = 1e-4


def draw(result: Hayflick) -> Figure:
    limit = result.hayflick
    value = "is infinite" if limit == math.inf else f"= {with_error(limit, result.error)}"
    title = style.titled(f"The Hayflick limit H {value}", result)
    figure, (axes,) = style.new_figure(title=title, size=(6.8, 4.2))
    share, generation = result.final_share, result.generation
    if limit == math.inf:
        style.say(axes, "λ0 ≥ 0: the expected number of cells that stop has no bound.")
    elif not math.isfinite(limit):
        style.say(axes, "No cell is expected to remain.")
    elif share is None or generation is None or not (share > 0).any():
        error = result.error if math.isfinite(result.error) else None
        axes.errorbar([limit], [0], xerr=error, fmt="o", capsize=5)
        axes.set(xlabel="H and its error (population doublings)", yticks=[])
        axes.ticklabel_format(axis="x", useOffset=False)
    else:
        shown = np.flatnonzero(share > _SMALLEST_SHOWN * np.nanmax(share))
        part = slice(shown[0], shown[-1] + 1)
        edges = np.append(generation[part], generation[shown[-1]] + 1) - 0.5
        axes.stairs(share[part], edges, fill=True, color=style.BLUE, label="final cells")
        axes.axvline(limit, color=style.VERMILION, label="H, log2 of their number")
        axes.set(xlabel="divisions before the cell stopped", ylabel="share of the final cells")
        axes.legend(frameon=False)
    return figure
