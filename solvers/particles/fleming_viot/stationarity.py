"""Whether the start still shows after the burn-in, in the slope of ln(mass) or in the mean lengths.

The window is cut into 2, 4, 8 and 16 equal parts, and each time the first part is set against the
others by Student's t. A short first part sees a transient that is nearly spent, and a long one a
slow drift. The noise is that between runs in all the parts, so that a few runs suffice.
"""

import math

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.particles.statistics import UNSEEN_EVENTS, mean_of, quantile

_PARTS = (2, 4, 8, 16)
_FALSE_ALARMS = 0.01  # shared evenly among the cuts of the slope and of the three lengths


def drifts(moments: Floats, logs: Floats, means: Floats, particles: int) -> bool:
    """`logs` and `means` are by run and moment."""
    # Where kills are rare, the runs may agree by chance, and a single one then proves nothing.
    one_event = UNSEEN_EVENTS / (particles * len(logs))
    sums = np.pad(means.cumsum(axis=1), ((0, 0), (1, 0), (0, 0)))
    return _starts_apart(moments, logs, one_event) or any(
        _starts_apart(np.arange(len(moments) + 1.0), sums[..., index], one_event)
        for index in range(means.shape[-1])
    )


def _starts_apart(times: Floats, totals: Floats, least_stderr: float) -> bool:
    """Whether `totals` rise by more, or less, in the first part than chance allows."""
    runs = len(totals)
    for parts in (count for count in _PARTS if count < len(times)):
        edges = np.linspace(times[0], times[-1], parts + 1)
        rises = np.diff([np.interp(edges, times, run) for run in totals])
        excess = mean_of(rises[:, 0] - rises[:, 1:].mean(axis=1))
        noise = rises - rises.mean(axis=0)
        noise -= noise.mean(axis=1, keepdims=True)
        squares = float((noise**2).sum())
        pooled = math.sqrt(squares * parts / (runs * (runs - 1))) / (parts - 1)
        # Neighbouring parts that resemble each other count as fewer.
        likeness = ((noise[:, 1:] * noise[:, :-1]).sum() / squares) ** 2 if squares else 0.0
        freedom = (runs - 1) * max((parts - 1) * (1 - likeness) / (1 + likeness), 1)
        stderr = max(pooled, excess.stderr, least_stderr, 1e-12 * np.abs(totals).max())
        if abs(excess.value) > stderr * quantile(
            freedom + 1, 1 - _FALSE_ALARMS / (4 * len(_PARTS))
        ):
            return True
    return False
