"""One chromosome through a division."""

from matplotlib.figure import Figure

GREY, BLUE, RED, GREEN = "0.8", "#0072B2", "#D55E00", "#009E73"
LOSS = 0.45

figure = Figure(figsize=(9, 2.5), layout="constrained")
axes = figure.add_subplot(xlim=(-2, 14.3), ylim=(-1.7, 2))
axes.set_axis_off()


def chromosome(x, y, labels, lost=0, gained=(0, 0)):
    axes.barh(y, 1, 0.3, x - 0.5, color=GREY)
    for side, length, gain, label in zip((-1, 1), (1.3, 1), gained, labels, strict=True):
        kept = length - LOSS * (side == lost)
        axes.barh(y, side * kept, 0.3, x + side * 0.5, color=BLUE)
        end = x + side * (0.5 + kept)
        if gain:
            axes.barh(y, side * gain, 0.3, end, color=GREEN)
        elif side == lost and not any(gained):
            axes.barh(y, side * LOSS, 0.3, end, fill=False, edgecolor=RED, linestyle="--")
        axes.text(x + side * 1.15, y - 0.3, f"${label}$", ha="center", va="top", size=12)


chromosome(0, 0, ("m", "n"))
chromosome(5.8, 0.8, (r"m-\omega", "n"), lost=-1)
chromosome(5.8, -0.8, ("m", r"n-\omega"), lost=1)
chromosome(11.8, 0.8, (r"m-\omega+\mathrm{gain}", "n"), lost=-1, gained=(0.7, 0))
chromosome(11.8, -0.8, (r"m+\mathrm{gain}", r"n-\omega"), lost=1, gained=(0.25, 0))
for y in (0.8, -0.8):
    for start, end in [((1.9, y / 5), (3.7, y)), ((7.8, y), (9.3, y))]:
        axes.annotate("", end, start, arrowprops={"arrowstyle": "->"})
for x, title, colour in [
    (0, "the mother", "black"),
    (5.8, "each daughter loses at one end", RED),
    (11.8, "telomerase may add to any end", GREEN),
]:
    axes.text(x, 1.55, title, ha="center", size=12, color=colour)
figure.savefig("division.png", dpi=110)
