"""The look of a printed figure: one page wide, small type, lettered panels."""

from contextlib import AbstractContextManager
from io import BytesIO
from string import ascii_lowercase
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from telopde.plots.style import new_figure

WIDTH = 7.2
FORMATS = {"svg": {"Date": None}, "pdf": {"CreationDate": None}}
"""Without dates, the same numbers give the same files."""
LABELS = {
    "chromosomes": "chromosomes $K$",
    "min_length": r"minimal length $L_{\min}$ (bp)",
    "overhang": r"overhang $\omega$ (bp)",
    "senescence_scale": "senescence scale $r_s$ (bp)",
    "q0": "telomerase probability $q_0$",
    "max_extension": "largest extension $M$ (bp)",
    "lambda0": r"growth rate $\lambda_0$ (per unit time)",
    "hayflick": "Hayflick limit $H$ (doublings)",
    "time": "time $t$ (unit of the rates)",
    "length": "telomere length (kb)",
    "density": "probability density (per kb)",
}
_SETTINGS: Any = {
    "font.size": 8.5,
    "legend.frameon": False,
    "lines.linewidth": 1.3,
    "pdf.fonttype": 42,  # journals refuse the default, Type 3
    "svg.hashsalt": "telopde",
}


def applied() -> AbstractContextManager[None]:
    return matplotlib.rc_context(_SETTINGS)


def lettered(rows: int, columns: int, height: float) -> tuple[Figure, list[Axes]]:
    figure, panels = new_figure(rows, columns, size=(WIDTH, height))
    for letter, axes in zip(ascii_lowercase, panels, strict=False):
        axes.set_title(f"({letter})", loc="left", fontweight="bold", fontsize="medium")
    return figure, panels


def no_data(axes: Axes, reason: str) -> None:
    axes.set(xticks=[], yticks=[])
    axes.text(0.5, 0.5, reason, ha="center", va="center", transform=axes.transAxes)


def rendered(figure: Figure, suffix: str) -> bytes:
    buffer = BytesIO()
    figure.savefig(buffer, format=suffix, metadata=FORMATS[suffix])
    figure.set_layout_engine("none")  # the layout is the slow part, and serves every format
    return buffer.getvalue()
