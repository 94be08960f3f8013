"""How far λ0 moves when each parameter is raised by 1%, which puts all on one scale."""

import numpy as np
from matplotlib.figure import Figure

from telopde.plots import style
from telopde.results.base import with_error
from telopde.results.sensitivities import Sensitivities


def draw(result: Sensitivities) -> Figure:
    title = style.titled(f"λ0 = {with_error(result.lambda0, result.error)}", result)
    figure, (axes,) = style.new_figure(
        title=title, size=(7.6, max(4.4, 0.3 * len(result.parameter)))
    )
    step = result.parameter_value / 100
    changes, errors = step * result.derivative, step * result.derivative_error
    shown = np.flatnonzero(np.isfinite(changes) & (step != 0))
    shown = shown[np.argsort(np.abs(changes[shown]))]
    axes.barh(
        [style.parameter_label(result.model, name) for name in result.parameter[shown]],
        changes[shown],
        xerr=np.where(np.isfinite(errors), errors, np.nan)[shown],
        color=[style.BLUE if change > 0 else style.VERMILION for change in changes[shown]],
    )
    axes.axvline(0, color=style.BLACK, linewidth=0.8)
    axes.locator_params(axis="x", nbins=6)
    axes.set_xlabel("change of λ0 (per unit time) for 1% more of the parameter")
    return figure
