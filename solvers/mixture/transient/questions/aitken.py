"""The limit of a sequence whose transient dies geometrically, from its last five terms."""

from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats

TERMS = 5
STRIDE = 12
"""Windows of generations are multiples of this, which the period of the lengths usually divides."""
_SLOWEST = 0.8


class Limit(NamedTuple):
    """Each has an entry for each sequence."""

    remainder: Floats
    """The limit minus the last term."""
    ratio: Floats
    """Of the remainder after one more term to that now; 0 where it is not seen."""
    error: Floats
    """Of the limit and of all later terms. It is infinite where they are not seen to settle."""


def limit(terms: Floats, noise: Floats | float) -> Limit:
    """terms[term, sequence]. Steps below `noise` need not shrink."""
    steps = np.diff(terms[-TERMS:], axis=0)
    sizes = np.abs(steps)
    with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
        ratios = steps[1:] / steps[:-1]
        remainders = steps[1:] * ratios / (1 - ratios)
        # Aitken's limits from the last three terms, and from those one and two terms earlier.
        moves = np.abs(np.diff(terms[-3:] + remainders, axis=0))
        regular = ((ratios > 0) & (ratios < _SLOWEST)).all(axis=0)
        aitken = np.maximum(moves[1], moves[0] * ratios[-1] ** 2) / (1 - ratios[-1] ** 2)
        late, early = sizes[2:].max(axis=0), sizes[:2].max(axis=0)
        shrinking = np.sqrt(late / early)
        plain = np.where(
            shrinking < _SLOWEST, np.maximum(late, early / 10) / (1 - shrinking), np.inf
        )
    plain = np.where(sizes.max(axis=0) <= noise, np.minimum(plain, 3 * sizes.max(axis=0)), plain)
    regular &= aitken < plain
    return Limit(
        np.where(regular, remainders[-1], 0.0),
        np.where(regular, ratios[-1], 0.0),
        np.where(regular, aitken, plain),
    )


def settled_limit(terms: Floats, noise: float, roughness: float = 0.0) -> tuple[float, float, bool]:
    """The limit of one sequence, its error, and whether the terms only scatter about it.

    Late steps that go both ways are the noise of a sweep, which a later round will lower. An
    early turn may be that of a transient, unless all steps are within the sweep's `roughness`.
    """
    found = limit(terms[:, None], noise)
    steps = np.diff(terms[-TERMS:])
    turns = np.diff(np.sign(steps)) != 0
    turns[0] &= np.abs(steps).max() <= roughness
    mean = float(terms[-3:].mean())
    scatter = max(1.5 * np.abs(terms[-3:] - mean).max(), 0.5 * abs(terms[-4] - mean))
    if turns.any() and scatter < found.error[0]:
        return mean, float(scatter), True
    return float(terms[-1] + found.remainder[0]), float(found.error[0]), False
