"""Runs that measure λ0 over a window of time, and a later window if the first came too soon."""

from contextlib import suppress
from typing import NamedTuple

import numpy as np

from telopde.model import TooLargeError
from telopde.model.base import Floats
from telopde.model.dynamics import Dynamics
from telopde.solvers.particles.costs import Setup
from telopde.solvers.particles.fleming_viot.burn_in import Window, after, curve_times
from telopde.solvers.particles.fleming_viot.limit_law import Limit, limit
from telopde.solvers.particles.fleming_viot.process import Record
from telopde.solvers.particles.jobs import Job
from telopde.solvers.particles.parallel import Stage

_FIRST_TRY = 0.9  # its share of the progress; a second is seldom needed


class Measurement(NamedTuple):
    window: Window
    times: Floats
    setup: Setup
    records: list[Record]
    seconds: float
    limit: Limit


def measure(
    job: Job, window: Window, stage: Stage, *, with_curves: bool, may_extend: bool
) -> Measurement:
    """`may_extend`: the window is not the user's, so its end may become the burn-in of another."""
    dynamics = Dynamics(job.model)

    def over(window: Window, stage: Stage) -> Measurement:
        times = window.times(dynamics.period)
        if with_curves:
            times = np.union1d(times, curve_times(window.until))
        setup, records, seconds = job.run(times, stage)
        found = limit(setup, window, times, records)
        return Measurement(window, times, setup, records, seconds, found)

    first = over(window, stage.part(0, _FIRST_TRY) if may_extend else stage)
    if may_extend and first.limit.wants_time:
        with suppress(TooLargeError):  # the first result stands, and says that it is too early
            return over(after(window.until, dynamics), stage.part(_FIRST_TRY, 1))
    return first
