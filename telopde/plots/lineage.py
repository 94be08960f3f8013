"""The survival curve of a lineage, and the divisions after which it ends."""

import math

import numpy as np
from matplotlib.figure import Figure

from telopde.plots import style
from telopde.results.base import with_error
from telopde.results.lineage import Lineage

_SMALLEST_SHOWN = 1e-3


def draw(result: Lineage) -> Figure:
    finite = result.mean < math.inf
    headline = f"makes {with_error(result.mean, result.error)} divisions on average"
    title = style.titled(f"A lineage {headline if finite else 'may never end'}", result)
    figure, (curve, endings) = style.new_figure(1, 2, title=title, size=(9.6, 4.2))
    count = np.count_nonzero(result.survival >= _SMALLEST_SHOWN) + 2
    survival, errors = result.survival[:count], result.survival_error[:count]
    edges = np.arange(len(survival) + 1) - 0.5
    low, high = np.maximum(survival - errors, 0), np.minimum(survival + errors, 1)
    curve.stairs(high, edges, baseline=low, fill=True, color="0.8", label="error")
    curves = {"all lineages": survival}
    if result.types is not None and result.type_survival is not None:
        ends = (f"those that end as {name}" for name in result.types)
        curves |= dict(zip(ends, result.type_survival[:count].T, strict=True))
    for label, values in curves.items():
        drawn = curve.stairs(values, edges, baseline=None, linewidth=1.5, label=label)
        ending = np.maximum(-np.diff(values), 0)
        endings.stairs(ending, edges[:-1], linewidth=1.5, color=drawn.get_edgecolor())
    for name, value, dashes in (("mean", result.mean, "--"), ("median", result.median, ":")):
        if value <= edges[-1]:
            curve.axvline(value, color="0.3", linestyle=dashes, linewidth=1, label=name)
    curve.set(xlabel="divisions", ylabel="chance of at least so many", ylim=(0, 1.03))
    endings.set(xlabel="divisions", ylabel="chance of exactly so many")
    curve.legend(frameon=False)
    return figure
