"""Budding yeast: its lengths with telomerase, and its lineages once telomerase is lost.

Run it with `python examples/yeast.py`. It writes yeast.png in the current folder.
"""

from pathlib import Path

from matplotlib.figure import Figure

import telopde

wild = telopde.read_model(Path(__file__).with_suffix(".toml"))
mutant = wild.replace(telomerase=0)

steady = telopde.growth(wild, tol=1e-4)
ageing = telopde.lineage(mutant, tol=0.01)
print(f"With telomerase\n{steady}\n\nWithout\n{ageing}")

figure = Figure(figsize=(10, 3.7), layout="constrained")
lengths, lineages = figure.subplots(1, 2)
step = steady.length[1] - steady.length[0]
for name, colour in {"shortest": "#D55E00", "mean": "#0072B2", "longest": "#009E73"}.items():
    law = getattr(steady, f"{name}_law")
    lengths.plot(steady.length + step / 2, law / step, color=colour, label=name)
lengths.set(title=f"With telomerase: λ0 = {steady.lambda0:.5f}", xlim=(wild.min_length, 700))
lengths.set(xlabel="telomere length under ν (bp)", ylabel="probability density (per bp)")
lengths.legend(frameon=False)
lineages.plot(ageing.generations, ageing.survival, color="#0072B2")
lineages.set(title=f"Without telomerase: {ageing.mean:.1f} divisions on average", xlim=(0, 80))
lineages.set(xlabel="divisions", ylabel="share of lineages with at least so many")
for axes in (lengths, lineages):
    axes.spines[["top", "right"]].set_visible(False)
figure.savefig("yeast.png", dpi=100)
