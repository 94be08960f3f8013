"""How long a cell waits, and for which event, drawn by thinning.

Times are proposed at each cell's highest total rate, and kept in the ratio of the true one.
"""

import math
from collections.abc import Callable, Sequence
from typing import NamedTuple

import numpy as np

from telopde.model import TooLargeError
from telopde.model.base import Floats, Integers
from telopde.model.rates import RateView

NO_EVENT = -1
_MOST_PROPOSALS = 100_000


class Events(NamedTuple):
    times: Floats
    """For a cell without an event, that of the last proposal."""
    causes: Integers
    """The place of the rate that struck, or `NO_EVENT`."""
    rates: Floats
    """A row for each rate: its value at the event, or 0."""


def next_events(
    rates: Sequence[RateView],
    profiles: Sequence[Floats],
    starts: Floats,
    generator: np.random.Generator,
    *,
    until: float | Floats = math.inf,
    settles: float = math.inf,
    on_round: Callable[[], None] = lambda: None,
) -> Events:
    """The first event of each cell up to `until`. No rate changes after the time `settles`."""
    pairs = list(zip(rates, profiles, strict=True))
    bounds = np.sum([rate.factor_extremes()[1] @ profile for rate, profile in pairs], axis=0)
    limits = np.broadcast_to(until, starts.shape)
    times, causes = starts.copy(), np.full(len(starts), NO_EVENT)
    found, waiting = np.zeros((len(rates), len(starts))), np.flatnonzero(bounds > 0)
    for _ in range(_MOST_PROPOSALS):
        with np.errstate(over="ignore"):
            times[waiting] += generator.standard_exponential(len(waiting)) / bounds[waiting]
        waiting = waiting[times[waiting] <= limits[waiting]]
        if not waiting.size:
            return Events(times, causes, found)
        now = times[waiting]
        values = np.array([(r.factors(now) * p[:, waiting]).sum(axis=0) for r, p in pairs])
        levels = generator.random(len(waiting)) * bounds[waiting]
        cause = (values.cumsum(axis=0) <= levels).sum(axis=0)
        struck = cause < len(rates)
        causes[waiting[struck]], found[:, waiting[struck]] = cause[struck], values[:, struck]
        waiting = waiting[~struck & (values.any(axis=0) | (now < settles))]
        on_round()
    raise TooLargeError(
        "the rates stay far below their highest values for too long to draw each event; "
        "use a deterministic method, or a shorter time if there is one"
    )
