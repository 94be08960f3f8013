"""The drift of V_k against length, and the two k against α and against K."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from telopde.model.base import Floats, Integers
from telopde.plots import style
from telopde.results.lyapunov import Lyapunov


def draw(result: Lyapunov) -> Figure:
    title = style.titled("The Lyapunov bound", result)
    if result.length is None or result.drift is None or result.k_sharp is None:
        figure, (axes,) = style.new_figure(title=title)
        failed = [f"This assumption fails: {name}" for name in result.failed]
        style.say(axes, "\n".join([*failed, *result.notes]))
        return figure
    title += f"; α = {result.alpha:.3g} per bp"
    figure, (drift, by_alpha, by_count) = style.new_figure(1, 3, title=title)
    drift.plot(result.length, result.drift, color=style.BLUE, label="largest over cells")
    drift.axhline(result.threshold, color=style.BLACK, ls="--", lw=1, label="λ0 − ‖b‖ − ε")
    drift.axvline(result.k_sharp, color=style.GREY, ls=":", label=f"k_sharp = {result.k_sharp} bp")
    drift.set(xlabel="longest telomere (bp)", ylabel="drift L·V / V (per unit time)")
    drift.locator_params(axis="x", nbins=5)
    drift.legend(frameon=False, fontsize="small")
    _both(by_alpha, result.alphas, result.k_sharp_by_alpha, result.k_proof_by_alpha, result.alpha)
    by_alpha.set_xlabel("α (per bp)")
    by_alpha.tick_params(axis="x", which="both", labelrotation=45)  # long labels would overlap
    curves = (result.k_sharp_by_chromosomes, result.k_proof_by_chromosomes)
    _both(by_count, result.chromosomes, *curves, result.model.chromosomes)
    by_count.set_xlabel("chromosomes K, at the same α and ε")
    return figure


def _both(
    axes: Axes, x: Floats | Integers | None, sharp: Floats | None, proof: Floats | None, own: float
) -> None:
    assert x is not None and sharp is not None and proof is not None
    for values, colour, label in (
        (proof, style.VERMILION, "k_proof"),
        (sharp, style.BLUE, "k_sharp"),
    ):
        axes.plot(x, np.where(np.isfinite(values), values, np.nan), ".-", color=colour, label=label)
    axes.axvline(own, color=style.GREY, ls=":")
    axes.set(xscale="log", yscale="log", ylabel="k (bp)")
    axes.legend(frameon=False, fontsize="small")
