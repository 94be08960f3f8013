"""The flags that choose the times of a curve."""

from typing import Annotated

import telopde
from telopde.cli.flags import flag

STEPS = 100

Times = Annotated[str | None, flag("--times", "T1,T2,...", "The times to report.")]
Until = Annotated[float | None, flag("--until", "T", f"Report {STEPS + 1} even times from 0 to T.")]


def chosen_times(times: str | None, until: float | None) -> list[float]:
    """The times that exactly one of the two flags gives."""
    from telopde.model.options import positive

    if (times is None) == (until is None):
        raise telopde.InputError("the times must be given once; use --times 10,19,30 or --until 30")
    if times is None:
        end = positive("--until", until)
        return [*(float(f"{end * (step / STEPS):.15g}") for step in range(STEPS)), end]
    try:
        return [float(word) for word in times.replace(",", " ").split()]
    except ValueError:
        raise telopde.InputError(
            f"--times cannot be {times!r:.60}; give numbers with commas between, like 10,19,30"
        ) from None
