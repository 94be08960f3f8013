"""The laws of the shortest, mean and longest telomere: over time, and in the limit for each K."""

import math
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.lines import Line2D

from telopde.model import Model, paths
from telopde.model.base import Floats
from telopde.plots import style
from telopde.results import Evolution
from telopde.validation.paper.jobs import Answer, Exhibit, Job, Part
from telopde.validation.paper.population import lifetime
from telopde.validation.paper.print_style import LABELS, lettered, no_data
from telopde.validation.paper.table import CHROMOSOMES, growth_table

_STEPS, _SNAPSHOTS = 40, (16, 24, 40)
_HEADER = ("length", "width", "shortest", "mean", "longest", "law_error", "method", "status")
_HIDDEN_TAIL = 1e-3
_AVERAGED = "Densities are drawn as averages over ω, or ω/K for the mean; the CSV is not averaged."


def over_time(model: Model, quick: bool) -> Part:
    # The lengths move fastest at the start, so the times are closest there.
    times = (10 / 3 * lifetime(model) * np.linspace(0, 1, _STEPS + 1) ** 2).round(10)
    width = math.ceil(paths.read(model, "overhang") / 2)
    effort = {"tol": 1.0, "bin_width": width} if quick else {"tol": 0.1}
    jobs = [Job("evolve", {}, {"times": times, **effort}, cost=3), Job("growth", {}, {"tol": 1e-4})]
    lattice = (
        f" The laws are those of one lattice, with bins of {width} bp, and their errors leave out "
    )
    remark = f"{lattice}its distance to 1 bp." if quick and width > 1 else ""
    return Part(jobs, lambda answers: [_evolving(answers[0], answers[1], remark)])


def in_the_limit(model: Model, quick: bool) -> Part:
    options = {"tol": 1e-5 if quick else 2e-7}
    jobs = [Job("growth", {"chromosomes": count}, options, cost=1) for count in CHROMOSOMES]
    return Part(jobs, lambda answers: [_limits(answers), growth_table(model, answers)])


def _laws(result: Any) -> Floats | None:
    """[statistic, ..., interval]."""
    if result is None or result.length is None:
        return None
    return np.array([getattr(result, f"{name}_law") for name in style.STATISTIC_COLOURS])


def _step(length: Floats) -> float:
    return float(length[1] - length[0]) if len(length) > 1 else 1.0


def _rows(label: float, answer: Answer, laws: Floats | None, error: float) -> list[list[Any]]:
    if laws is None:
        return [[label, *[None] * 6, answer.method, answer.status if answer.failure else "no law"]]
    length, verdict = answer.result.length, (error, answer.method, answer.status)
    return [
        [label, x, _step(length), *law, *verdict] for x, law in zip(length, laws.T, strict=True)
    ]


def _draw_densities(axes: Axes, result: Any, laws: Floats, line: str) -> Floats:
    """Returns the span of lengths worth showing.

    Lengths sit on a comb until telomerase has mixed them, and bins leave a finer one. So each
    density is averaged over one loss, of which the mean length feels a share 1/K.
    """
    length, loss = result.length, paths.read(result.model, "overhang")
    step = _step(length)
    edges, centres = np.append(length, length[-1] + step), length + step / 2
    for law, (name, colour) in zip(laws, style.STATISTIC_COLOURS.items(), strict=True):
        half = max(step, loss / (result.model.chromosomes if name == "mean" else 1)) / 2
        low, high = np.maximum(centres - half, edges[0]), centres + half
        below = np.interp([low, high], edges, np.append(0, np.cumsum(law)))
        density = 1000 * (below[1] - below[0]) / (high - low)
        if line == "-":
            axes.fill_between(centres / 1000, density, color=colour, alpha=0.15, linewidth=0)
        axes.plot(centres / 1000, density, line, color=colour, linewidth=1.3 if line == "-" else 1)
    axes.set(xlabel=LABELS["length"], ylabel=LABELS["density"])
    longest = _quantiles(length, laws[2], np.array([1 - _HIDDEN_TAIL]))[0]
    return np.array([length[0], longest]) / 1000


def _quantiles(length: Floats, law: Floats, levels: Floats) -> Floats:
    edges = np.append(length, length[-1] + _step(length))
    return np.interp(levels, np.append(0, np.cumsum(law)), edges)


def _keys() -> list[Line2D]:
    colours = style.STATISTIC_COLOURS.items()
    return [Line2D([], [], color=colour, label=f"{name} telomere") for name, colour in colours]


def _share_lengths(panels: list[Axes], spans: list[Floats]) -> None:
    for axes in (each for each in panels if each.lines):
        axes.set(xlim=(np.min(spans), np.max(spans)), ylim=(0, None))


def _draw_bands(axes: Axes, result: Evolution, laws: Floats) -> None:
    levels = np.array([0.05, 0.95])
    means = (result.mean_shortest, result.mean_length, result.mean_longest)
    for law, mean, colour in zip(laws, means, style.STATISTIC_COLOURS.values(), strict=True):
        band = np.array([_quantiles(result.length, row, levels) for row in law]).T / 1000
        axes.fill_between(result.times, *band, color=colour, alpha=0.2, linewidth=0)
        axes.plot(result.times, mean / 1000, color=colour)
    axes.set(xlabel=LABELS["time"], ylabel=LABELS["length"], xlim=(0, result.times[-1]))


def _evolving(answer: Answer, limit: Answer, remark: str) -> Exhibit:
    figure, (bands, *panels) = lettered(2, 2, 5.2)
    result, laws, last = answer.result, _laws(answer.result), _laws(limit.result)
    if laws is None:
        rows = _rows(math.nan, answer, None, math.nan)
        for axes in (bands, *panels):
            no_data(axes, "the solve failed")
    else:
        rows = [
            row
            for i, time in enumerate(result.times)
            for row in _rows(time, answer, laws[:, i], result.law_error[i])
        ]
        _draw_bands(bands, result, laws)
        spans = []
        for axes, index in zip(panels, _SNAPSHOTS, strict=True):
            spans.append(_draw_densities(axes, result, laws[:, index], "-"))
            if last is not None:
                _draw_densities(axes, limit.result, last, "--")
            axes.set_title(f"$t$ = {result.times[index]:.4g}", fontsize="medium")
        _share_lengths(panels, spans)
        keys = [
            *_keys(),
            Line2D([], [], color=style.GREY, linestyle="--", label=r"limit law $\nu$"),
        ]
        title = None if answer.converged else answer.status
        figure.legend(handles=keys, loc="outside lower center", ncols=4, title=title)
    return Exhibit(
        "laws-over-time",
        "Telomere lengths over time",
        "The shortest, mean and longest telomere of an active cell, with telomerase: (a) their "
        "expectations, with bands from the 5% to the 95% quantile, and (b–d) their laws at three "
        f"times, beside those under ν. {_AVERAGED}{remark}",
        ["time", *_HEADER],
        rows + _rows(math.inf, limit, last, getattr(limit.result, "law_error", math.nan)),
        figure,
    )


def _limits(answers: list[Answer]) -> Exhibit:
    figure, (*panels, key) = lettered(2, 3, 4.6)
    rows, spans = [], []
    for axes, count, answer in zip(panels, CHROMOSOMES, answers, strict=True):
        result, laws = answer.result, _laws(answer.result)
        rows += _rows(count, answer, laws, getattr(result, "law_error", math.nan))
        loose = "" if answer.converged or result is None else f"\n{answer.status}"
        axes.set_title(f"$K$ = {count}{loose}", fontsize="medium")
        if laws is None:
            no_data(axes, "the solve failed" if result is None else "there is no limit law")
        else:
            spans.append(_draw_densities(axes, result, laws, "-"))
    _share_lengths(panels, spans)
    for index in (1, 2, 4):
        panels[index].set_ylabel("")
    key.set_title("", loc="left")
    key.set_axis_off()
    key.legend(handles=_keys(), loc="center")
    return Exhibit(
        "limit-laws",
        "The limit law ν",
        "The laws of the shortest, mean and longest telomere of an active cell under ν, for five "
        f"numbers of chromosomes. {_AVERAGED}",
        ["chromosomes", *_HEADER],
        rows,
        figure,
    )
