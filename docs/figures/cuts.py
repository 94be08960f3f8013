"""A cut and a shell, in the plane of the two ends of a chromosome."""

import numpy as np
from matplotlib.figure import Figure

THETA = 4
m, n = np.mgrid[:12, :12]
shorter = np.minimum(m, n)

figure = Figure(figsize=(6.4, 3.3), layout="constrained")
panels = {
    r"the cut: $\min(m,n)\geq\theta$": shorter >= THETA,
    r"the shell: $\min(m,n)=\theta$": shorter == THETA,
}
for axes, (title, kept) in zip(figure.subplots(1, 2), panels.items(), strict=True):
    axes.scatter(m, n, c=np.where(kept, "#0072B2", "#DDDDDD").ravel(), s=90, marker="s")
    axes.set(title=title, xlabel="$m$", ylabel="$n$", aspect=1)
    for axis in (axes.xaxis, axes.yaxis):
        axis.set_ticks([0, THETA], [r"$L_{\min}$", r"$\theta$"])
    axes.spines[["top", "right"]].set_visible(False)
figure.savefig("cuts.png", dpi=110)
