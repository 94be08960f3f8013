"""The main job on the paper's parameters: λ0 and ν by a solver, beside the particles' estimate.

Run it with `make demo`. It writes demo/demo.png in the current folder.
"""

import time
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import telopde

COLOURS = {"shortest": "#D55E00", "mean": "#0072B2", "longest": "#009E73"}


def solve(model, method):
    print(f"  {method:<10}", end="", flush=True)
    started = time.perf_counter()
    result = telopde.growth(model, method=method)
    print(
        f"λ0 = {result.lambda0:.8f} ± {result.error:.1e}   shortest, mean, longest telomere: "
        f"{result.mean_shortest:.0f}, {result.mean_length:.0f}, {result.mean_longest:.0f} bp   "
        f"({time.perf_counter() - started:.1f} s)"
    )
    for note in result.notes:
        print(f"    note: {note}")
    return result


def density(result, name):
    step = result.length[1] - result.length[0]
    return result.length + step / 2, getattr(result, f"{name}_law") / step


def draw(axes, solved, simulated):
    for name, colour in COLOURS.items():
        axes.plot(*density(solved, name), color=colour, label=name)
        lengths, values = density(simulated, name)
        shown = np.flatnonzero(values > 0.01 * values.max())
        shown = shown[:: max(len(shown) // 20, 1)]
        axes.plot(lengths[shown], values[shown], "o", color=colour, fillstyle="none", markersize=4)
    axes.plot([], [], "ko", fillstyle="none", markersize=4, label="particles")
    title = f"K = {solved.model.chromosomes}, {solved.method} solver: λ0 = {solved.lambda0:.6f}"
    axes.set(title=title, xlim=(2000, 8000), ylim=0)
    axes.set(xlabel="telomere length under ν (bp)", ylabel="probability density (per bp)")
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)


def main():
    print("The growth rate λ0 of the paper's model, by two independent methods.")
    print("The particles' error is a 95% interval, and their first run compiles for a while.")
    figure = Figure(figsize=(11, 4), layout="constrained")
    cases = {46: "mixture", 1: "exact"}
    for axes, (chromosomes, method) in zip(figure.subplots(1, 2), cases.items(), strict=True):
        print(f"\nK = {chromosomes}")
        model = telopde.Model(chromosomes=chromosomes)
        solved, simulated = solve(model, method), solve(model, "particles")
        difference = simulated.lambda0 - solved.lambda0
        print(f"  They differ by {abs(difference) / simulated.stderr:.1f} standard errors.")
        draw(axes, solved, simulated)
    path = Path("demo/demo.png")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=140)
    print(f"\nThe length laws are drawn in {path}.")


if __name__ == "__main__":
    main()
