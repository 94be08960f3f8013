"""A sweep as a line or as a map. Further parameters get a panel for each of their values."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.cm import ScalarMappable
from matplotlib.colors import CenteredNorm, ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.patches import Patch

from telopde.model.base import Floats
from telopde.plots import style
from telopde.plots.by_type import SHARE_LABEL, legend_of_types
from telopde.plots.time_curves import draw_course, mark_schedules
from telopde.results.sweep import Sweep

MOST_PANELS = 12
LABELS = {"growth": "growth rate λ0 (per unit time)", "hayflick": "Hayflick limit H (doublings)"}
_MOST_MARKERS = 60
_INFINITE = "0.85"
_FAILED: dict[str, Any] = {"marker": "x", "color": style.VERMILION, "linestyle": ""}
_ENDLESS: dict[str, Any] = {"marker": "^", "color": style.BLACK, "linestyle": ""}
_LOOSE: dict[str, Any] = {"marker": "o", "color": style.ORANGE, "mfc": "none", "linestyle": ""}


def draw(result: Sweep) -> Figure:
    name, values, errors = result.headline()
    if result.times is not None:
        name = f"population doublings at t = {result.times[-1]:g}"
        values, errors = result._latest("doublings", "doublings_error")
    label = LABELS.get(result.question, name)
    names = [each for each, axis in result.axes.items() if len(axis) > 1] or [*result.axes][:1]
    order = np.ix_(*map(np.argsort, result.axes.values()))
    axes = [np.sort(result.axes[each]) for each in names]
    values, errors, converged = (
        each[order].reshape([len(axis) for axis in axes])
        for each in (values, errors, result.values["converged"])
    )
    labels = [style.parameter_label(result.model, each) for each in names]
    fixed = [f"{each} = {axis[0]:g}" for each, axis in result.axes.items() if each not in names]
    title = "; ".join([style.titled(_headline(result), result, result.axes), *fixed])
    if len(names) == 1:
        over_time = result.times is not None and len(result.times) > 1
        shares = {} if over_time else result._shares()
        figure, panels = style.new_figure(1, 3 if over_time else 1 + bool(shares), title=title)
        if shares:
            panel, hues = panels.pop(), style.type_colours(result.model)
            for each, found in shares.items():
                share, error = (100 * own[order].ravel() for own in found)
                draw_course(panel, axes[0], share, error, color=hues[each], label=each)
            panel.set(xlabel=labels[0], ylabel=SHARE_LABEL, ylim=(-3, 103))
            legend_of_types(panel)
        draw_line(panels[-1], axes[0], values, errors, converged, zero=result.question == "growth")
        panels[-1].set(xlabel=labels[0], ylabel=label)
        if over_time:
            _draw_curves(figure, panels[:2], result, names[0])
        return figure
    count = int(np.prod(values.shape[2:]))
    shown = min(count, MOST_PANELS)
    title += f" (the first {shown} of {count} panels)" if shown < count else ""
    columns = min(shown, 2 if shown == 4 else 3)
    figure, panels = style.new_figure(-(-shown // columns), columns, title=title)
    colours = _colours(values, centred=result.question == "growth")
    keys: dict[str, Any] = {}
    for panel, rest in zip(panels[:shown], np.ndindex(values.shape[2:]), strict=False):
        at = (slice(None), slice(None), *rest)
        keys |= _draw_map(panel, axes[0], axes[1], values[at].T, converged[at].T, colours)
        places = zip(names[2:], axes[2:], rest, strict=True)
        panel.set_title(", ".join(f"{n} = {a[i]:g}" for n, a, i in places), fontsize="medium")
        panel.set(xlabel=labels[0], ylabel=labels[1])
    for panel in panels[shown:]:
        panel.set_axis_off()
    figure.colorbar(colours, ax=panels, label=label)
    if keys:
        figure.legend(keys.values(), keys, loc="outside lower center", ncols=2, frameon=False)
    return figure


def _headline(result: Sweep) -> str:
    cells = result.options.get("cells", 1)
    return f"A sweep of {result.question}" + f" from {cells:,} cells" * (cells > 1)


def draw_line(
    axes: Axes, x: Floats, values: Floats, errors: Floats, converged: Any, *, zero: bool = False
) -> None:
    """Values with error bars. Failed, infinite and unconverged points are marked as such."""
    finite = np.isfinite(values)
    bars = np.where(finite & np.isfinite(errors), errors, np.nan)
    marker = "o" if len(x) <= _MOST_MARKERS else ""
    y = np.where(finite, values, np.nan)
    axes.errorbar(x, y, bars, color=style.BLUE, marker=marker, markersize=3.5, elinewidth=0.9)
    if zero and finite.any() and y[finite].min() <= 0 <= y[finite].max():
        axes.axhline(0, color=style.GREY, linewidth=0.9, linestyle="--")
    if (loose := finite & ~converged).any():
        axes.plot(x[loose], y[loose], markersize=9, label="tolerance not reached", **_LOOSE)
    for chosen, height, label, look in (
        (np.isnan(values), 0.03, "no value", _FAILED),
        (values == np.inf, 0.97, "infinite", _ENDLESS),
    ):
        if chosen.any():
            edge = np.full(chosen.sum(), height)
            axes.plot(x[chosen], edge, transform=axes.get_xaxis_transform(), label=label, **look)
    if axes.get_legend_handles_labels()[0]:
        axes.legend(frameon=False)


def _draw_curves(figure: Figure, panels: list[Axes], result: Sweep, name: str) -> None:
    assert result.times is not None
    axis = result.axes[name]
    colours = ScalarMappable(Normalize(axis.min(), axis.max()), style.SEQUENTIAL)
    shown = np.unique(np.linspace(0, len(axis) - 1, _MOST_MARKERS).round().astype(int))
    founders = np.log2(result.options.get("cells", 1))
    labels = {
        "log_total": "population doublings",
        "log_active": "log2 of active cells over founders",
    }
    for panel, (key, label) in zip(panels, labels.items(), strict=True):
        curves, errors = (
            result.values[k].reshape(len(axis), -1) / np.log(2) for k in (key, f"{key}_error")
        )
        for index in shown:
            colour = colours.to_rgba(axis[index])
            draw_course(panel, result.times, curves[index] - founders, errors[index], color=colour)
        panel.set_ylabel(label)
    mark_schedules(panels, result.model, result.times)
    figure.colorbar(colours, ax=panels[-1], label=style.parameter_label(result.model, name))


def _colours(values: Floats, *, centred: bool) -> ScalarMappable:
    finite = values[np.isfinite(values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0.0, 1.0)
    if centred and low < 0 < high:
        return ScalarMappable(CenteredNorm(halfrange=max(-low, high)), style.DIVERGING)
    return ScalarMappable(Normalize(low, high), style.SEQUENTIAL)


def _draw_map(
    axes: Axes, x: Floats, y: Floats, values: Floats, converged: Any, colours: ScalarMappable
) -> dict[str, Any]:
    """Returns the entries that the legend needs."""
    axes.grid(visible=False)
    known, keys = np.ma.masked_invalid(values), dict[str, Any]()
    assert isinstance(colours.norm, Normalize)
    axes.pcolormesh(x, y, known, cmap=colours.cmap, norm=colours.norm, shading="nearest")
    if (infinite := values == np.inf).any():
        shade = np.ma.masked_array(infinite, ~infinite)
        axes.pcolormesh(x, y, shade, cmap=ListedColormap([_INFINITE]), shading="nearest")
        keys["infinite (λ0 ≥ 0)"] = Patch(color=_INFINITE)
    if isinstance(colours.norm, CenteredNorm) and known.count() and known.min() < 0 < known.max():
        axes.contour(x, y, known, levels=[0.0], colors=style.BLACK, linewidths=1.8)
        keys["critical curve λ0 = 0"] = Line2D([], [], color=style.BLACK, linewidth=1.8)
    for chosen, label, look in (
        (np.isnan(values), "no value", _FAILED),
        (~np.isnan(values) & ~converged, "tolerance not reached", _LOOSE),
    ):
        if chosen.any():
            rows, columns = np.nonzero(chosen)
            (keys[label],) = axes.plot(x[columns], y[rows], **look)
    return keys
