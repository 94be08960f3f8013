"""Each type's share and lengths, from the snapshots of independent runs."""

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.particles.statistics import UNSEEN_EVENTS, mean_of

_LEAST_RUNS, _LARGEST_RISE = 1.5, 0.1


def type_means(sums: Floats, weights: Floats, spread: float = 0.0) -> tuple[Floats, Floats]:
    """Values and errors [`BY_TYPE`, type], from each run's `Snapshot.by_type` and its weight.

    `spread`, that of the runs' ln(mass), allows for a bias in 1/N where the weights do not.
    A type that rests on one run, or whose share may be 0, gets no error for its lengths.
    """
    values, errors = np.full((2, 4, sums.shape[-1]), np.nan)
    particles, shares = sums[:, 0].sum(axis=0), sums[:, 1]
    values[0], _, errors[0] = mean_of(shares, weights)
    errors[0] += spread * shares.std(axis=0, ddof=1)
    # The share that one particle stands for is less in a type that has more than its due.
    unit = np.where(particles > 0, values[0] / np.maximum(particles, 1), 1 / (particles.sum() or 1))
    errors[0] = np.hypot(errors[0], 2 * UNSEEN_EVENTS * unit)
    # Of a type that dies out, the last cells may be far more than the particles show.
    vague = values[0] <= errors[0]
    errors[0, vague] = np.maximum(errors[0, vague], 2 * UNSEEN_EVENTS / (particles.sum() or 1))
    for own in np.flatnonzero(values[0] > 0):
        held = weights * shares[:, own]
        kept = held > 0
        means, held = sums[kept, 2:, own] / shares[kept, own, None], held[kept] / held.max()
        values[1:, own], errors[1:, own] = np.average(means, axis=0, weights=held), np.inf
        if not vague[own] and held.sum() ** 2 >= _LEAST_RUNS * (held @ held):
            error = mean_of(means, held).error + spread * means.std(axis=0, ddof=1)
            errors[1:, own] = np.hypot(error, 2 * UNSEEN_EVENTS / particles[own] * values[1:, own])
    return values, errors


def a_type_gains(shares: Floats) -> bool:
    """Whether a share, by run, moment and type, still grows: however small, it may take over."""
    early, late = (each.mean(axis=1) for each in np.array_split(shares, 2, axis=1))
    rise = mean_of(2 * (late - early) / np.maximum(late + early, 1e-300))
    return bool((rise.value > _LARGEST_RISE + 2 * rise.error).any())
