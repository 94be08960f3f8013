"""How much of its allowed difference each check used."""

import math

from matplotlib.figure import Figure

from telopde.plots.style import BLUE, GREY, VERMILION, new_figure, plain
from telopde.results.validation import AGREES, DISAGREES, UNDECIDED, Validation

_LOOKS = {AGREES: (BLUE, "o"), DISAGREES: (VERMILION, "X"), UNDECIDED: (GREY, "s")}
_EDGE = 2.0


def draw(result: Validation) -> Figure:
    checks = result.checks
    title = f"Cross-validation {result.summary()[0][1]}"
    figure, (axes,) = new_figure(title=title, size=(8.0, 1.8 + 0.17 * len(checks)))
    axes.axvspan(-1, 1, color=BLUE, alpha=0.08, linewidth=0)
    shares = [check.difference / check.allowed for check in checks]
    places = [0.0 if math.isnan(share) else min(max(share, -_EDGE), _EDGE) for share in shares]
    for verdict, (colour, marker) in _LOOKS.items():
        if rows := [row for row, check in enumerate(checks) if check.verdict == verdict]:
            across = [places[row] for row in rows]
            axes.scatter(across, rows, 22, colour, marker=marker, label=verdict.lower())
    for row in range(1, len(checks)):
        if checks[row].group != checks[row - 1].group:
            axes.axhline(row - 0.5, color=GREY, linewidth=0.6)
    labels = [plain(f"{check.case}: {check.method} − {check.against}") for check in checks]
    axes.set_yticks(range(len(checks)), labels, fontsize="small")
    axes.set(xlim=(-1.05 * _EDGE, 1.05 * _EDGE), ylim=(len(checks) - 0.3, -0.7))
    axes.set_xlabel(f"worst difference / allowed difference (cut at ±{_EDGE:g})")
    figure.legend(loc="outside lower right", ncols=3, frameon=False)
    return figure
