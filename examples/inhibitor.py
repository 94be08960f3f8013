"""A telomerase inhibitor given for a while to a growing tumour, at K = 46.

Run it with `python examples/inhibitor.py`. It writes inhibitor.png in the current folder.
"""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import telopde

model = telopde.read_model(Path(__file__).with_suffix(".toml"))
times = np.arange(21.0)

treated = telopde.evolve(model, times, tol=0.1)
untreated = telopde.evolve(model.replace(telomerase_schedule=None), times, tol=0.1)
simulated = telopde.evolve(model, times[::2], method="particles", particles=10_000)
print(f"Treated\n{treated}\n\nTreated, by particles\n{simulated}\n\nUntreated\n{untreated}")

figure = Figure(figsize=(10, 3.9), layout="constrained")
counts, lengths = figure.subplots(1, 2)
curves = [
    (counts, "log_total", "all cells", "#0072B2"),
    (counts, "log_active", "active cells", "#D55E00"),
    (lengths, "mean_length", "mean telomere", "#009E73"),
    (lengths, "mean_shortest", "shortest telomere", "#CC79A7"),
]
for axes, name, label, colour in curves:
    shown = np.exp if axes is counts else np.asarray
    axes.plot(times, shown(getattr(treated, name)), color=colour, label=label)
    axes.plot(times, shown(getattr(untreated, name)), ":", color=colour)
    axes.plot(simulated.times, shown(getattr(simulated, name)), "o", color=colour, fillstyle="none")
counts.plot([], [], "k:", label="untreated")
counts.plot([], [], "ko", fillstyle="none", label="treated, by particles")
counts.axvspan(*model.telomerase_schedule.times, color="0.92", label="inhibitor", zorder=0)
lengths.axvspan(*model.telomerase_schedule.times, color="0.92", zorder=0)
counts.set(yscale="log", ylabel="expected cells")
lengths.set(ylabel="average over active cells (bp)")
for axes in (counts, lengths):
    axes.set(xlabel="time (mean times between divisions)", xticks=times[::5])
    axes.spines[["top", "right"]].set_visible(False)
figure.legend(loc="outside right center", frameon=False)
figure.savefig("inhibitor.png", dpi=100)
