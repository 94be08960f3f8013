"""The data with the fitted curves, and the profile of each free number."""

import math

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from scipy.interpolate import PchipInterpolator

from telopde.model import paths
from telopde.plots import style
from telopde.results.fit import Fit

_MOST_COLUMNS, _DEPTH = 3, 2.5


def draw(result: Fit) -> Figure:
    count = len(result.goodness) + len(result.estimates)
    columns = 2 if count == 4 else min(count, _MOST_COLUMNS)
    rows = -(-count // columns)
    flags = {paths.locate(result.model, name).flag or name for name in result.estimates}
    title = style.titled(f"Fit with log-likelihood {result.log_likelihood:.2f}", result, flags)
    size = (0.8 + 3.8 * columns, 0.9 + 3.0 * rows)
    figure, panels = style.new_figure(rows, columns, title=title, size=size)
    for axes, (name, goodness) in zip(panels, result.goodness.items(), strict=False):
        _lineages(axes, result) if name == "lineages" else _course(axes, result, name)
        test = "" if math.isnan(goodness.p_value) else f": p = {max(goodness.p_value, 1e-16):.2g}"
        axes.set_title(f"{goodness.observations:,} {name}{test}", fontsize="medium")
        axes.legend(frameon=False)
    for index, axes in enumerate(panels[len(result.goodness) : count]):
        _profile(axes, result, index)
    for axes in panels[count:]:
        axes.set_axis_off()
    return figure


def _lineages(axes: Axes, result: Fit) -> None:
    rows = result.source == "lineages"
    observed, margin = result.observed[rows], 1.96 * result.observed_stderr[rows]
    edges = np.arange(len(observed) + 1) - 0.5
    low, high = np.clip([observed - margin, observed + margin], 0, 1)
    axes.stairs(high, edges, baseline=low, fill=True, color="0.87", label="its 95% band")
    axes.stairs(observed, edges, baseline=None, color=style.BLACK, label="Kaplan–Meier")
    axes.plot(result.at[rows], result.predicted[rows], color=style.VERMILION, label="fitted")
    axes.locator_params(axis="x", integer=True)
    axes.set(xlabel="divisions", ylabel="share with at least so many", ylim=(0, 1.03))


def _course(axes: Axes, result: Fit, name: str) -> None:
    rows = np.flatnonzero(result.source == name)
    colours = [colour for colour in style.PALETTE if colour != style.VERMILION]
    for replicate in range(min(result.replicate[rows].max() + 1, len(colours))):
        own = rows[result.replicate[rows] % len(colours) == replicate]
        stderr = result.observed_stderr[own]
        axes.errorbar(
            result.at[own],
            result.observed[own],
            None if np.isnan(stderr).all() else stderr,
            fmt="o",
            markersize=3.5,
            color=colours[replicate],
            label=None if replicate else "measured",
        )
    scale = result.nuisance.get("lengths_scale") if name == "lengths" else None
    times, first = np.unique(result.at[rows], return_index=True)
    curve, dense = result.predicted[rows[first]], result.doublings
    if name == "lengths":
        dense = result.mean_length
    if result.times is not None and dense is not None:
        shown = result.times <= times[-1] * (1 + 1e-9)
        times, curve = result.times[shown], dense[shown] * (scale.value if scale else 1.0)
    axes.plot(times, curve, color=style.VERMILION, label="fitted")
    relative = "relative" in result.options.get(name, ())
    label = "relative mean length" if relative else "mean length (bp)"
    axes.set(xlabel=style.TIME_LABEL, ylabel="population doublings" if name == "counts" else label)


def _profile(axes: Axes, result: Fit, index: int) -> None:
    name, estimate = list(result.estimates.items())[index]
    if math.isnan(estimate.fall):
        style.say(axes, f"{name} = {estimate.shown(estimate.value)}, without a profile")
        return
    known = ~np.isnan(result.profile_values[index])
    values = result.profile_values[index, known]
    falls = np.maximum(result.log_likelihood - result.profile_log_likelihood[index, known], 0)
    # One point past the lowest level that is shown gives the curve its slope there.
    shown = np.flatnonzero(falls < _DEPTH * estimate.fall)
    kept = slice(max(shown[0] - 1, 0), shown[-1] + 2)
    values, falls = values[kept], falls[kept]
    logarithmic = values[0] > 0 and values[-1] > 30 * values[0]
    if len(values) > 1:
        # The signed root of the fall is nearly straight, so few points draw the curve.
        line = np.log(values) if logarithmic else values
        roots = PchipInterpolator(line, np.sign(values - estimate.value) * np.sqrt(falls))
        fine = np.linspace(line[0], line[-1], 200)
        dashes = ":" if estimate.whole else "-"
        axes.plot(
            np.exp(fine) if logarithmic else fine, -(roots(fine) ** 2), dashes, color=style.BLUE
        )
    axes.plot(values, -falls, "o", markersize=3.5, color=style.BLUE)
    axes.axhline(-estimate.fall, color=style.GREY, linestyle="--", linewidth=1)
    for end in filter(math.isfinite, (estimate.lower, estimate.upper)):
        axes.axvline(end, color=style.GREY, linewidth=0.8)
    axes.set_xscale("log" if logarithmic else "linear")
    if not logarithmic:
        axes.locator_params(axis="x", nbins=5, integer=estimate.whole)
    value, lower, upper = map(estimate.shown, estimate[:3])
    axes.set_title(f"{value} ({lower} to {upper})", fontsize="medium")
    axes.set(xlabel=style.plain(name), ylabel="profile, less its maximum")
    axes.set_ylim(-_DEPTH * estimate.fall, 0.15 * estimate.fall)
