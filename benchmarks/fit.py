"""Fits to lineages of yeast without telomerase, on one thread, against the plain loop.

With no argument the lineages are simulated from examples/yeast.toml. To fit real ones, give their
table and a law of the starting lengths:

    python benchmarks/fit.py LINEAGES.csv START.csv
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from mixture import command

import telopde
from telopde.io.csv_files import write_csv
from telopde.solvers.particles.branching.lineage import draw_lineages

JUMPS, LINEAGES, FILM = 1e7, 187, (20, 80)
"""A simulated lineage is lost from view after a number of divisions that is drawn from `FILM`."""
YEAST = telopde.read_model(Path(__file__).parents[1] / "examples" / "yeast.toml")
SENESCENCE = "senescence_rate.value,senescence_rate.scale"
ONE_TYPE = telopde.Model(K=16, q0=0, min_length=7, overhang=5, initial=YEAST.initial)
TWO_TYPES = ONE_TYPE.replace(
    senescence_scale=30,
    types={"A": {"switches": {"B": 0.02}}, "B": {"death_rate": 0.02}},
)
JOBS = {
    "senescence": (ONE_TYPE, SENESCENCE),
    "senescence and ω": (ONE_TYPE, f"{SENESCENCE},overhang"),
    "two types": (TWO_TYPES, f"{SENESCENCE},types.A.switches.B,types.B.death_rate"),
}


def simulate(path: Path) -> None:
    random = np.random.default_rng(0)
    divisions = draw_lineages(YEAST.replace(telomerase=0), LINEAGES, random).divisions
    seen = random.integers(*FILM, LINEAGES)
    rows = zip(np.minimum(divisions, seen), 1 * (seen <= divisions), strict=True)
    write_csv(path, ["divisions", "censored"], rows)


def main(lineages: str = "", start: str = "") -> None:
    with tempfile.TemporaryDirectory() as folder:
        if not lineages:
            simulate(Path(lineages := f"{folder}/simulated.csv"))
        found = {}
        for name, (model, free) in JOBS.items():
            telopde.write_model(model, file := f"{folder}/model.toml")
            line = ["fit", "--model", file, "--lineages", lineages, "--free", free]
            found[name] = command(*line, "--threads", "1", *(["--initial", start] if start else []))
    import plain_loop

    runs = [plain_loop.run(seed=seed) for seed in range(5)]
    baseline = JUMPS * sum(run.seconds for run in runs) / sum(run.jumps for run in runs)
    print(f"the plain loop makes {JUMPS:,.0f} jumps in {baseline:.1f} s")
    for name, (fit, seconds, _) in found.items():
        goodness = fit["goodness"]["lineages"]
        print(
            f"{name}: {seconds:.1f} s, {seconds / baseline:.2f} ×, {fit['solves']} solves; "
            f"log-likelihood {fit['log_likelihood']:.2f} ± {fit['error']:.1g}, "
            f"AIC {fit['aic']:.1f}, {goodness['distance']:.3f} from Kaplan–Meier, "
            f"p = {goodness['p_value']:.2f}, {fit['agreed']} of {fit['starts']} starts agreed"
            + ", NOT converged"
            * (not fit["converged"])
        )
        for parameter, each in fit["estimates"].items():
            ends = ("open" if x is None else f"{x:.3g}" for x in (each["lower"], each["upper"]))
            print(f"    {parameter} = {each['value']:.3g} ({' to '.join(ends)})")


if __name__ == "__main__":
    main(*sys.argv[1:])
