"""The flags that choose the times of a curve, and its founders."""

from typing import Annotated

import telopde
from telopde.cli.flags import flag

Times = Annotated[str | None, flag("--times", "T1,T2,...", "The times to report.")]
Until = Annotated[float | None, flag("--until", "T", "Report 101 even times from 0 to T.")]
Cells = Annotated[
    float | None, flag("--cells", "N", "The number of founders, like 1000 or 1e6 [1].")
]


def chosen_times(times: str | None, until: float | None) -> list[float]:
    """The times that exactly one of the two flags gives."""
    from telopde.model import options

    if (times is None) == (until is None):
        raise telopde.InputError("the times must be given once; use --times 10,19,30 or --until 30")
    if times is None:
        return list(options.chosen_times(None, options.positive("--until", until)))
    try:
        return [float(word) for word in times.replace(",", " ").split()]
    except ValueError:
        raise telopde.InputError(
            f"--times cannot be {times!r:.60}; give numbers with commas between, like 10,19,30"
        ) from None
