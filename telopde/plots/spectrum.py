"""The leading eigenvalues in the plane, and the measured convergence beside the gap."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from telopde.plots.style import BLACK, BLUE, TIME_LABEL, VERMILION, new_figure, say, titled
from telopde.results.spectrum import Spectrum


def draw(result: Spectrum) -> Figure:
    title = "Estimated spectrum" if result.estimate else "Spectrum"
    figure, (plane, decay) = new_figure(1, 2, title=titled(title, result))
    _eigenvalues(plane, result)
    _decay(decay, result)
    return figure


def _eigenvalues(axes: Axes, result: Spectrum) -> None:
    others = np.append(result.eigenvalues[1:], result.eigenvalues[1:].conj())
    edges = result.lambda0 - result.gap, result.lambda0
    axes.axvspan(*edges, color=BLUE, alpha=0.1, linewidth=0, label=f"gap {result.gap:.4g}")
    axes.plot(result.lambda0, 0, "D", color=VERMILION, label=f"λ0 = {result.lambda0:.6g}")
    axes.plot(others.real, others.imag, "o", color=BLUE, fillstyle="none", label="next eigenvalues")
    height = 1.6 * max(others.imag.max(), result.gap)
    axes.set(xlabel="real part (per unit time)", ylabel="imaginary part", ylim=(-height, height))
    axes.locator_params(axis="x", nbins=5)
    axes.legend(loc="upper left", framealpha=1)


def _decay(axes: Axes, result: Spectrum) -> None:
    times, decay = result.times, result.decay
    if times is None or decay is None or not decay.any():
        say(axes, "The convergence is too slow to be measured.")
        return
    label = "measured"
    if np.isfinite(result.measured_rate):
        label += f", late rate {result.measured_rate:.4g}"
    axes.semilogy(times, decay, "o", markersize=3.5, color=BLUE, label=label)
    line = decay[-1] * np.exp(result.gap * (times[-1] - times))
    axes.semilogy(times, line, "--", color=BLACK, linewidth=1, label="slope of the gap")
    norm = r"$\nu[\,|e^{-\lambda_0 t}\,\psi_t[g] - \eta\,\nu[g]|\,]$ (bp)"
    if result.estimate:
        norm = r"$|\psi_t[g]\,/\,\psi_t[1] - \nu[g]|$ (bp)"
    g = "mean length of an active cell" if result.estimate else "length of one telomere"
    axes.set_title(f"g = {g}", fontsize="medium")
    axes.set(xlabel=TIME_LABEL, ylabel=norm)
    axes.legend(frameon=False)
