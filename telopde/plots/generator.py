"""Where the entries of a generator lie, and how large they are."""

import numpy as np
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from telopde.plots.style import GREY, SEQUENTIAL, new_figure, titled
from telopde.results.generator import ACTIVE, Generator

_MOST_PIXELS = 500
_DECADES = 8


def draw(result: Generator) -> Figure:
    count = len(result.status)
    block = -(-count // _MOST_PIXELS)
    pixels = -(-count // block)
    largest = np.zeros((pixels, pixels))
    for row, line in enumerate(largest):
        part = slice(*result.indptr[[row * block, min((row + 1) * block, count)]])
        np.maximum.at(line, result.indices[part] // block, np.abs(result.data[part]))
    title = titled(f"Q: {count:,} states, {len(result.data):,} entries", result)
    figure, (axes,) = new_figure(title=title, size=(6.8, 5.8))
    high = largest.max() or 1.0
    low = np.clip(largest[largest > 0].min(initial=high), high / 10**_DECADES, high / 10)
    edge = pixels * block - 0.5
    image = axes.imshow(
        np.ma.masked_equal(largest, 0),
        norm=LogNorm(low, high),
        cmap=SEQUENTIAL,
        extent=(-0.5, edge, edge, -0.5),
        interpolation="nearest",
    )
    figure.colorbar(image, shrink=0.8, label="largest |rate| in a pixel (per unit time)")
    border = np.count_nonzero(result.status == ACTIVE) - 0.5
    for draw_line in (axes.axhline, axes.axvline):
        draw_line(border, color=GREY, linewidth=0.7, linestyle="--")
    axes.grid(False)
    axes.set_xlabel("to state (active, then non-active, then the cemetery)")
    axes.set_ylabel("from state")
    return figure
