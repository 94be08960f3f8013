"""A yeast-sized cell: its lengths with telomerase, and its senescence once telomerase is lost.

Run it with `python examples/yeast.py`. It writes yeast.png in the current folder.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import telopde

wild = telopde.read_model(Path(__file__).with_suffix(".toml"))
mutant = wild.replace(telomerase=0)

steady = telopde.growth(wild, tol=1e-4)
ageing = telopde.evolve(mutant, np.linspace(0, 70, 71), tol=0.01)
limit = telopde.hayflick(mutant)
print(f"With telomerase\n{steady}\n\nWithout\n{limit}")

figure = Figure(figsize=(10, 3.7), layout="constrained")
lengths, counts = figure.subplots(1, 2)
step = steady.length[1] - steady.length[0]
for name, colour in {"shortest": "#D55E00", "mean": "#0072B2", "longest": "#009E73"}.items():
    law = getattr(steady, f"{name}_law")
    lengths.plot(steady.length + step / 2, law / step, color=colour, label=name)
lengths.set(title=f"With telomerase: λ0 = {steady.lambda0:.5f}", xlim=(wild.min_length, 700))
lengths.set(xlabel="telomere length under ν (bp)", ylabel="probability density (per bp)")
counts.plot(ageing.times, ageing.log_total / np.log(2), color="#0072B2", label="all cells")
counts.plot(ageing.times, ageing.log_active / np.log(2), "--", color="#D55E00", label="active")
counts.set(title=f"Without telomerase: H = {limit.hayflick:.2f}")
counts.set(xlabel="time (mean times between divisions)", ylabel="log2 of the expected cells")
for axes in (lengths, counts):
    axes.spines[["top", "right"]].set_visible(False)
    axes.legend(frameon=False)
figure.savefig("yeast.png", dpi=100)
