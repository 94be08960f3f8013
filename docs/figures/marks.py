"""A sketch of when a telomere is marked, in the proof for unbounded lengths."""

from matplotlib.figure import Figure

GATE, TOP = 4.5, 8.5
lengths = [3, 2, 4, 3, 6, 5, 7, 7, 6, 10, 9, 9, 8, 7, 7, 8, 7, 6, 5, 5, 4, 3, 5, 4, 3]
first = next(g for g, length in enumerate(lengths) if length > TOP)
last = next(g for g, length in enumerate(lengths) if g > first and length <= GATE)

figure = Figure(figsize=(6.4, 2.6), layout="constrained")
axes = figure.add_subplot(xlabel="generation", ylabel="length", xticks=[])
axes.plot(lengths, "-", color="0.7")
axes.plot(lengths, "o", color="#0072B2", label="unmarked")
axes.plot(range(first, last), lengths[first:last], "s", color="#D55E00", label="marked")
axes.hlines([GATE, TOP], 0, len(lengths), "0.3", "dotted")
axes.set_yticks([GATE, TOP], ["$L_0$", r"$L_{\max}$"])
axes.spines[["top", "right"]].set_visible(False)
figure.legend(loc="outside right center", frameon=False)
figure.savefig("marks.png", dpi=110)
