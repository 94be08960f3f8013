"""λ0 of the paper's model on single lattices, and its limit at 1 bp."""

from matplotlib.figure import Figure

import telopde

widths = [200, 100, 67, 50, 40, 25]
results = [telopde.growth(bin_width=width, tol=1e-4) for width in widths]
limit = telopde.growth(tol=1e-4)

figure = Figure(figsize=(6.4, 3.2), layout="constrained")
axes = figure.add_subplot(xlabel="$h^2$ (bp²)", ylabel=r"$\lambda_0$ at $K = 46$")
axes.plot([h**2 for h in widths], [each.lambda0 for each in results], "o-", label="one lattice")
axes.plot(1, limit.lambda0, "*", markersize=13, color="#D55E00", label="extrapolated to 1 bp")
for width, result in zip(widths[:3], results, strict=False):
    axes.annotate(f"{width} bp", (width**2, result.lambda0), (4, 6), textcoords="offset points")
axes.spines[["top", "right"]].set_visible(False)
axes.legend(frameon=False)
figure.savefig("extrapolation.png", dpi=110)
