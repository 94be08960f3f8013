"""A tour of telopde, on a human cell with 46 chromosomes. All the data in it are simulated.

Run it with `make demo`. It writes demo/demo.png in the current folder. The solvers get one
thread each: their matrices are small, and more threads only slow them on a busy machine.
"""

import time
from contextlib import contextmanager
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import telopde
from telopde.model import Steps

COLOURS = {"shortest": "#D55E00", "mean": "#0072B2", "longest": "#009E73"}


@contextmanager
def step(title):
    print(f"\n{title}", flush=True)
    started = time.perf_counter()
    yield
    print(f"   ({time.perf_counter() - started:.1f} s)", flush=True)


def density(result, name):
    width = result.length[1] - result.length[0]
    return result.length + width / 2, getattr(result, f"{name}_law") / width


def growth(axes):
    with step("1. How fast does the paper's population grow?"):
        solved = telopde.growth(threads=1)
        print(f"   λ0 = {solved.lambda0:.7f} ± {solved.error:.0e}, by the {solved.method} solver")
    with step("2. Does a simulation agree? Its first run compiles for a while."):
        simulated = telopde.simulate(particles=500, runs=8, until=400, burn_in=200)
        z = abs(simulated.lambda0 - solved.lambda0) / simulated.stderr
        print(f"   λ0 = {simulated.lambda0:.4f} ± {simulated.error:.0e}, by particles")
        print(f"   They differ by {z:.1f} standard errors.")
    for name, colour in COLOURS.items():
        axes.plot(*density(solved, name), color=colour, label=f"{name} telomere")
        lengths, values = density(simulated, name)
        shown = np.flatnonzero(values > 0.01 * values.max())
        shown = shown[:: max(len(shown) // 20, 1)]
        axes.plot(lengths[shown], values[shown], "o", color=colour, fillstyle="none", markersize=4)
    axes.plot([], [], "ko", fillstyle="none", markersize=4, label="simulated")
    axes.set(title="Lengths in the long run", xlim=(2000, 8000), ylim=0)
    axes.set(xlabel="length (bp)", ylabel="probability density (per bp)")


def drug(axes):
    model = telopde.Model(initial_length="4kb", cycle_cv=0.25)
    treated = model.replace(telomerase_schedule=Steps([5], [1, 0.1]))
    with step("3. With realistic cell cycles, what does an inhibitor do from t = 5?"):
        for name, each in {"untreated": model, "treated": treated}.items():
            course = telopde.evolve(each, np.arange(25.0), tol=0.05, threads=1)
            doublings, error = course.doublings[-1], course.doublings_error[-1]
            print(f"   {name}: {doublings:.3f} ± {error:.3f} doublings by t = 24")
            axes.plot(course.times, course.doublings, label=name)
    axes.axvline(5, color="0.6", linestyle=":")
    axes.set(title="A telomerase inhibitor", xlabel="time (cycles)", ylabel="population doublings")


def stem_cells(axes):
    model = telopde.read_model(Path(__file__).with_name("stem_cells.toml"))
    with step("4. Can stem cells sustain a tissue that has no telomerase?"):
        course = telopde.evolve(model, np.arange(21.0), cells=1000, tol=0.02, threads=1)
        for name, share in course.type_shares.items():
            cells = share * np.exp(course.log_active)
            print(f"   {name}: {cells[-1]:,.0f} active cells at t = 20, from 1,000 stem cells")
            axes.plot(course.times, cells, label=name)
    axes.set(title="Two types of cell", xlabel="time (cycles)", ylabel="expected active cells")


def fit(axes):
    truth = {"senescence_scale": 300, "death_rate": 0.01}
    mortal = telopde.Model(q0=0, initial_length="5kb")
    with step("5. Do 200 lineages without telomerase reveal the rates that made them?"):
        law = telopde.lineage(mortal.replace(**truth), threads=1)
        draws = np.random.default_rng(1).random((200, 1))
        divisions = (law.survival[1:] > draws).sum(axis=1)
        free = {"senescence_scale": None, "death_rate": (0, 0.1)}
        found = telopde.fit(mortal, free, lineages=divisions, threads=1)
        for name, each in found.estimates.items():
            interval = f"95% from {each.lower:.3g} to {each.upper:.3g}"
            print(f"   {name} = {each.value:.3g}, {interval}; the truth is {truth[name]}")
        print("   One such interval in 20 should miss the truth.")
    axes.step(found.at, found.observed, "k", where="mid", label="data")
    axes.plot(found.at, found.predicted, color=COLOURS["shortest"], label="fitted")
    axes.set(title="A fit to lineages", xlabel="divisions", ylabel="share that make so many")


def main():
    figure = Figure(figsize=(11, 7.5), layout="constrained")
    panels = figure.subplots(2, 2).flat
    for axes, show in zip(panels, (growth, drug, stem_cells, fit), strict=True):
        show(axes)
        axes.spines[["top", "right"]].set_visible(False)
        axes.legend(frameon=False)
    path = Path("demo/demo.png")
    path.parent.mkdir(exist_ok=True)
    figure.savefig(path, dpi=120)
    print(f"\nAll this is drawn in {path}. Go on with the tutorials in docs/tutorials.")


if __name__ == "__main__":
    main()
