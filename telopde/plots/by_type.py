"""Each type's share of the active cells, and its lengths: under ν, or over time."""

import numpy as np
from matplotlib.axes import Axes

from telopde.plots import style
from telopde.plots.time_curves import draw_course
from telopde.results import Evolution
from telopde.results.base import with_error
from telopde.results.branching import Branching
from telopde.results.by_type import Typed
from telopde.results.lengths import MEANS

SHARE_LABEL = "share of the active cells (%)"
_RARE = 0.01
"""A type whose share never reaches this would be invisible on a linear axis."""
_VAGUE = 0.1
"""A type's length is left out where its relative error is larger, as when its cells are few."""


def legend_of_types(axes: Axes) -> None:
    """Matplotlib on its own leaves out a label that starts with an underscore."""
    lines = [line for line in axes.lines if not str(line.get_label()).startswith("_child")]
    legend = axes.legend(lines, ["type"] * len(lines), frameon=False)
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set_text(str(line.get_label()))


def draw_types(axes: Axes, result: Typed) -> None:
    """A row for each type, with its share, and the means of its shortest, mean and longest end."""
    errors = result._named("type_share_error")
    labels = [
        f"{name}\n{100 * share:.3g}%"
        if errors[name] <= 1e-3 * share
        else f"{name}\n{with_error(100 * share, 100 * errors[name])}%"
        for name, share in result.type_shares.items()
    ]
    rows = np.arange(len(labels))
    means = [getattr(result, f"type_{field}") for field in MEANS]
    axes.hlines(rows, means[0], means[-1], color=style.GREY, linewidth=1)
    for field, values, colour in zip(MEANS, means, style.STATISTIC_COLOURS.values(), strict=True):
        error = getattr(result, f"type_{field}_error")
        axes.errorbar(values, rows, xerr=np.where(error < np.inf, error, np.nan), fmt="o", c=colour)
    axes.set_yticks(rows, labels)
    axes.set(xlabel=f"expected {style.LENGTH_LABEL}", ylim=(len(rows) - 0.5, -0.5))
    axes.set_title("each type, with its share of the active cells", fontsize="medium")


def draw_types_over_time(shares: Axes, lengths: Axes, result: Evolution | Branching) -> None:
    found, times = result._by_type(), result.times
    peaks = np.array([np.nanmax(own, initial=0) for own in result.type_shares.values()])
    for name, colour in style.type_colours(result.model).items():
        share, error = (100 * found[f"type_share{end}.{name}"] for end in ("", "_error"))
        draw_course(shares, times, share, error, color=colour, label=name)
        for field, line in (("mean_length", "-"), ("mean_shortest", "--")):
            values, errors = (found[f"type_{field}{end}.{name}"] for end in ("", "_error"))
            known = np.where(errors > _VAGUE * values, np.nan, values)
            draw_course(lengths, times, known, errors, color=colour, ls=line)
    shares.set(ylabel=SHARE_LABEL, ylim=(-3, 103))
    if (rarest := peaks[peaks > 0].min(initial=1)) < _RARE:
        shares.set(ylim=(rarest, 150), yscale="log")
    lengths.plot([], [], "-", color=style.GREY, label="mean")
    lengths.plot([], [], "--", color=style.GREY, label="shortest")
    lengths.set_ylabel("expected length in each type (bp)")
    legend_of_types(shares)
    lengths.legend(frameon=False)
