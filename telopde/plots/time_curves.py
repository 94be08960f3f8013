"""Curves over time with their errors, and the changes of the model's schedules."""

from collections.abc import Iterable
from contextlib import suppress
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from telopde.model import CellType, InputError, Model
from telopde.model.base import Floats
from telopde.model.parameters import RATES
from telopde.model.schedules import Schedule
from telopde.model.shortcuts import SYMBOLS
from telopde.plots.style import PURPLE, TIME_LABEL

_MOST_MARKERS, _MOST_CHANGES = 30, 8
_STRIP_HEIGHT = 0.1


def draw_course(axes: Axes, times: Floats, values: Floats, errors: Floats, **look: Any) -> None:
    """A curve within the band of its error, or faint and dotted where that is unknown.

    Few times also get markers and error bars.
    """
    values, errors = (np.where(np.isfinite(each), each, np.nan) for each in (values, errors))
    unknown = np.isnan(errors) & ~np.isnan(values)
    few = len(times) <= _MOST_MARKERS
    look |= {"marker": "o" if few else None, "markersize": 4}
    (line,) = axes.plot(times, np.where(unknown, np.nan, values), **look)
    if unknown.any():
        look.update(ls=":", alpha=0.6, label=None)
        axes.plot(times, values, **look)
        axes.set_title("dotted where the error is unknown", fontsize="small", loc="right")
    low, high = values - errors, values + errors
    axes.fill_between(times, low, high, color=line.get_color(), alpha=0.25, lw=0)
    if few:
        axes.vlines(times, low, high, color=line.get_color(), lw=1)


def mark_schedules(panels: Iterable[Axes], model: Model, times: Floats) -> None:
    """Label the time axes. A few steps get a line each; any other schedule, a strip at the foot."""
    named = _schedules(model)
    for name, own in (model.types or {}).items():
        named += [(f"{what} of {name}", schedule) for what, schedule in _schedules(own)]
        for other, terms in (own.switches or {}).items():
            named += [(f"{name} → {other}", dict(term)["schedule"]) for term in terms]
    for axes in panels:
        axes.set_xlabel(TIME_LABEL)
        for name, schedule in named:
            if schedule is not None:
                with suppress(InputError):  # a loaded model has lost its Python functions
                    _mark(axes, name, schedule, float(times[0]), float(times[-1]))


def _schedules(part: Model | CellType) -> list[tuple[str, Schedule | None]]:
    terms = [(SYMBOLS.get(rate, "s"), term) for rate in RATES for term in getattr(part, rate) or ()]
    return [("telomerase", part.telomerase_schedule), *((name, t.schedule) for name, t in terms)]


def _mark(axes: Axes, name: str, schedule: Schedule, start: float, end: float) -> None:
    place, changes = axes.get_xaxis_transform(), schedule.breaks(start * (1 - 1e-9), end)
    if len(changes) <= _MOST_CHANGES:
        axes.vlines(changes, 0, 1, color=PURPLE, ls="--", lw=1, transform=place)
    if schedule.stepwise and len(changes) <= _MOST_CHANGES:
        look: dict[str, Any] = {"rotation": 90, "fontsize": "small", "va": "top", "color": PURPLE}
        for time, value in zip(changes, schedule(changes), strict=True):
            text = f"{name} × {value:g}"
            axes.annotate(text, (time, 1), (2, -2), place, "offset points", **look)
        return
    times = np.linspace(start, end, 1000)
    height = _STRIP_HEIGHT * schedule(times) / (schedule.extremes()[1] or 1)
    label = f"factor on {name}"
    axes.fill_between(times, height, color=PURPLE, alpha=0.3, lw=0, transform=place, label=label)
