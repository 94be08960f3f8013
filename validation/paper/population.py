"""The expected population over time, without telomerase."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from telopde.model import Model, paths
from telopde.plots import style
from telopde.results import Evolution
from telopde.validation.paper.jobs import Answer, Exhibit, Job, Part
from telopde.validation.paper.print_style import LABELS, lettered, no_data

_COLUMNS = ("log_total", "log_total_error", "log_active", "log_active_error")
_ACTIVE, _INACTIVE = style.VERMILION, style.SKY


def lifetime(model: Model) -> float:
    """The time that a telomere takes to reach Lmin if it loses ω at every division."""
    spare = paths.read(model, "initial_length") - model.min_length
    divisions = max(spare / paths.read(model, "overhang"), 3)
    return divisions / (paths.read(model, "division_rate") or 1)


def population(model: Model, quick: bool) -> Part:
    times = np.linspace(0, 8 / 3 * lifetime(model), 161).round(10)
    job = Job("evolve", {"q0": 0}, {"times": times, "tol": 1e-2 if quick else 1e-3})
    return Part([job], lambda answers: [_exhibit(answers[0])])


def _exhibit(answer: Answer) -> Exhibit:
    (figure, panels), result = lettered(1, 3, 2.8), answer.result
    if result is None:
        rows = [[*[None] * 5, "", answer.status]]
        for axes in panels:
            no_data(axes, "the solve failed")
    else:
        columns = zip(result.times, *(getattr(result, name) for name in _COLUMNS), strict=True)
        rows = [[*row, answer.method, answer.status] for row in columns]
        _draw(panels, result)
        handles, labels = panels[0].get_legend_handles_labels()
        title = None if answer.converged else answer.status
        figure.legend(handles, labels, loc="outside lower center", ncols=4, title=title)
    return Exhibit(
        "population-without-telomerase",
        "The population without telomerase",
        "The expected number of cells from one cell, with q0 = 0: (a) all cells, split into active "
        "and non-active ones, (b) the start on a logarithmic axis, and (c) the active cells alone. "
        "The dotted curve is growth without any loss.",
        ["time", *_COLUMNS, "method", "status"],
        rows,
        figure,
    )


def _draw(panels: list[Axes], result: Evolution) -> None:
    whole, start, alone = panels
    times, rate = result.times, paths.read(result.model, "division_rate")
    logs = np.array([result.log_total, result.log_active, rate * times]) / math.log(10)
    unhindered: dict[str, Any] = {"color": style.BLACK, "linestyle": ":", "label": "$e^{bt}$"}
    for axes, index, name in ((whole, 0, "cells"), (alone, 1, "active cells")):
        power = math.floor(logs[index].max())
        total, active, free = 10 ** np.minimum(logs - power, 3)
        axes.fill_between(times, active, color=_ACTIVE, linewidth=0, label="active")
        if axes is whole:
            axes.fill_between(times, active, total, color=_INACTIVE, lw=0, label="non-active")
            axes.plot(times, total, color=style.BLACK, label="all cells")
        axes.plot(times, free, **unhindered)
        axes.set_ylim(0, 1.08 * (total, active)[index].max())
        axes.set(xlim=(0, times[-1]), ylabel=f"expected {name} ($\\times 10^{{{power}}}$)")
    early = times <= times[-1] / 2
    total, active, free = 10 ** np.minimum(logs[:, early], 250)
    start.semilogy(times[early], active, color=_ACTIVE)
    start.semilogy(times[early], total, color=style.BLACK)
    start.semilogy(times[early], free, **unhindered)
    start.set(xlim=(0, times[early][-1]), ylim=(1, 10 * total.max()), ylabel="expected cells")
    for axes in panels:
        axes.set_xlabel(LABELS["time"])
