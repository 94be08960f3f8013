"""An estimate beside the solver's value."""

import math

import numpy as np
from matplotlib.figure import Figure

from telopde.plots import style
from telopde.plots.time_curves import draw_course, mark_schedules
from telopde.results.verification import LABELS, Verification

_UNITS = {"lambda0": " (per unit time)", "hayflick": " (doublings)"}


def draw(result: Verification) -> Figure:
    title = style.titled(f"Verdict: {result.verdict}", result)
    return _number(result, title) if result.times is None else _curve(result, title)


def _number(result: Verification, title: str) -> Figure:
    figure, (axes,) = style.new_figure(title=title, size=(6.8, 3.0))
    label = LABELS[result.quantity]
    rows = [(f"solver's {label}", result.reference, result.reference_error, style.BLUE)]
    if result.reference == math.inf:
        rows = [(f"solver's {label} is infinite", math.nan, 0.0, style.BLUE)]
    if result.window:
        name = f"exact slope,\nt = {result.window[0]:g} to {result.window[1]:g}"
        rows.append((name, result.window_slope, result.window_slope_error, style.GREEN))
    _, centre, error, _ = rows[-1]
    allowed = result.critical_z * math.hypot(result.stderr, error)
    if math.isfinite(centre + allowed):
        axes.axvspan(centre - allowed, centre + allowed, color="0.88", label="estimates that agree")
        axes.legend(frameon=False, fontsize="small")
    rows.append(("estimate ± stderr", result.estimate, result.stderr, style.VERMILION))
    for row, (_, value, error, colour) in enumerate(rows):
        axes.errorbar(value, row, xerr=error if error < math.inf else 0, fmt="o", color=colour)
    axes.set_yticks(range(len(rows)), [name for name, *_ in rows])
    axes.set_ylim(-0.6, len(rows) + 0.1)
    axes.set_xlabel(label + _UNITS.get(result.quantity, ""))
    axes.ticklabel_format(axis="x", useOffset=False)
    axes.locator_params(axis="x", nbins=5)
    return figure


def _curve(result: Verification, title: str) -> Figure:
    figure, (counts, scores) = style.new_figure(1, 2, title=title)
    columns = [
        result.times,
        result.references,
        result.reference_errors,
        result.estimates,
        result.stderrs,
    ]
    values = np.array([*columns, result.z_scores, result.critical_z_scores])
    values[~np.isfinite(values)] = np.nan
    times, references, errors, means, stderrs, z, critical = values
    draw_course(counts, times, references, errors, color=style.BLUE, label="solver")
    counts.errorbar(
        times, means, stderrs, fmt=".", color=style.VERMILION, label="estimate ± stderr"
    )
    counts.set_ylabel(LABELS[result.quantity])
    scores.fill_between(times, -critical, critical, color="0.88")
    scores.plot(times, z, "o", color=style.VERMILION, ms=4)
    scores.set_ylabel("z, and the band that agrees")
    if result.quantity == "survival":
        for axes in counts, scores:
            axes.set_xlabel("divisions")
    else:
        mark_schedules((counts, scores), result.model, times)
    counts.legend(frameon=False, fontsize="small")
    return figure
