"""Laws of lengths as densities, for the figures that show them."""

from collections.abc import Mapping

import numpy as np
from matplotlib.axes import Axes

from telopde.model.base import Floats
from telopde.plots.style import GREY, LENGTH_LABEL, STATISTIC_COLOURS

_HIDDEN_TAIL, _VISIBLE_ERROR = 1e-4, 0.01


def draw_laws(
    axes: Axes, length: Floats, laws: Mapping[str, Floats | None], title: str, error: float
) -> None:
    """Each law holds the probabilities of the intervals [length, length + step).

    `error` is that of the distribution functions. No band around a density can show it.
    """
    step = float(length[1] - length[0]) if len(length) > 1 else 1.0
    edges = np.append(length, length[-1] + step)
    shown = np.zeros(len(length), dtype=bool)
    for name, law in laws.items():
        if law is not None:
            colour = STATISTIC_COLOURS.get(name, GREY)
            line = "-" if name in STATISTIC_COLOURS else ":"
            axes.stairs(law / step, edges, label=name, color=colour, linestyle=line, linewidth=1.5)
            below = np.cumsum(law)
            shown |= (below > _HIDDEN_TAIL) & (below - law < 1 - _HIDDEN_TAIL)
    if shown.any():
        low, high = length[shown][0], length[shown][-1] + step
        axes.set_xlim(low - 0.03 * (high - low), high + 0.03 * (high - low))
    axes.set(xlabel=LENGTH_LABEL, ylabel="probability density (per bp)")
    axes.legend(frameon=False)
    doubt = f"cumulative probabilities ± {error:.2g}" if error < 1 else "the error is unknown"
    axes.set_title(title + f"\n({doubt})" * bool(error > _VISIBLE_ERROR), fontsize="medium")
