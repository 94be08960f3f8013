"""What a proof needs to know of a law: small probabilities to full relative accuracy, and moments.

The solvers take differences of distribution functions, which lose a probability of 1e-20
altogether. A test function may weigh that draw by 1e20, so here each family has its own formula.
"""

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import gammaln, logsumexp, pdtrc, xlogy

from telopde.model import ByLength, Fixed, Geometric, LengthFunction, Poisson, Uniform, Weighted
from telopde.model.base import LONGEST_LENGTH, Floats, Integers
from telopde.model.curves import Curve, checked
from telopde.model.laws import Law

EPSILON = 2.0**-53
CURVE_ERROR = 2.0**-40
"""The relative error allowed to a computed value of q or of a rate."""
DEPTH = 650.0
"""Draws whose total probability is below e^−DEPTH count as underflow."""


def extremes(curve: Curve, start: int, min_length: int) -> tuple[float, float]:
    """Bounds on a curve from `start` on. Samples of a Python function prove nothing."""
    if isinstance(curve, LengthFunction):
        return 0.0, np.inf
    return curve.extremes(start, min_length)


def _mean(law: Geometric | Poisson, lengths: Integers, min_length: int) -> Floats:
    return np.minimum(checked("the mean of a law", law.mean, lengths, min_length), LONGEST_LENGTH)


def _pieces(law: ByLength, lengths: Integers) -> list[tuple[Law, Integers]]:
    piece = np.searchsorted(law.lengths, lengths, "right")
    return [(law.laws[index], np.flatnonzero(piece == index)) for index in np.unique(piece)]


def span(law: Law, lengths: Integers, min_length: int) -> tuple[int, int]:
    """The smallest and the largest draw at these lengths, short of underflow."""
    if isinstance(law, ByLength):
        ends = [span(part, lengths[rows], min_length) for part, rows in _pieces(law, lengths)]
        return min(low for low, _ in ends), max(high for _, high in ends)
    if isinstance(law, Geometric | Poisson):
        mean = float(_mean(law, lengths, min_length).max())
        if isinstance(law, Geometric):
            return 0, int(DEPTH * (1 + mean)) if mean else 0
        return 0, int(mean + np.sqrt(2 * mean * DEPTH) + DEPTH) if mean else 0
    return law.reach(lengths, min_length)


def masses(
    law: Law, amounts: Integers, lengths: Integers, min_length: int, *, onward: bool = False
) -> Floats:
    """P(draw = amount), or P(draw ≥ amount) if `onward`; row i is that of lengths[i].

    `amounts` has one row, or one for each length.
    """
    amounts = np.broadcast_to(amounts, (len(lengths), amounts.shape[-1]))
    column = lengths[:, None]
    if isinstance(law, ByLength):
        result = np.empty(amounts.shape)
        for part, rows in _pieces(law, lengths):
            result[rows] = masses(part, amounts[rows], lengths[rows], min_length, onward=onward)
        return result
    if isinstance(law, Geometric):
        mean = _mean(law, column, min_length)
        return (mean / (1 + mean)) ** amounts / (1 if onward else 1 + mean)
    if isinstance(law, Poisson):
        mean = _mean(law, column, min_length)
        if onward:
            return np.where(amounts > 0, pdtrc(np.maximum(amounts - 1, 0), mean), 1.0)
        return np.exp(xlogy(amounts, mean) - mean - gammaln(amounts + 1))
    if isinstance(law, Weighted):
        values, weights = law.support()
        place = np.searchsorted(values, amounts)
        if onward:
            return np.append(np.cumsum(weights[::-1])[::-1], 0.0)[place]
        return np.append(weights, 0.0)[place] * (np.append(values, -1)[place] == amounts)
    assert isinstance(law, Fixed | Uniform)
    low, high = (
        np.floor(np.minimum(checked("a law", end, column, min_length), LONGEST_LENGTH) + 0.5)
        for end in _ends(law)
    )
    if onward:
        return np.clip((high - amounts + 1) / (high - low + 1), 0.0, 1.0)
    return ((low <= amounts) & (amounts <= high)) / (high - low + 1)


def _ends(law: Fixed | Uniform) -> tuple[Curve, Curve]:
    return (law.value, law.value) if isinstance(law, Fixed) else (law.low, law.high)


def log_moment(law: Law, orders: ArrayLike, start: int, min_length: int) -> Floats:
    """Upper bounds on ln E[exp(order·draw)] over all lengths from `start` on.

    The orders are all positive or all negative. For a law that is the same at every length the
    bound is the value itself.
    """
    orders = np.asarray(orders, dtype=np.float64)
    rising = bool((orders > 0).all())

    def worst(curve: Curve) -> float:
        return min(extremes(curve, start, min_length)[rising], LONGEST_LENGTH)

    if isinstance(law, ByLength):
        parts = law.laws[np.searchsorted(law.lengths, start, "right") :]
        return np.max([log_moment(part, orders, start, min_length) for part in parts], axis=0)
    if isinstance(law, Weighted):
        values, weights = law.support()
        return np.asarray(logsumexp(orders[..., None] * values + np.log(weights), axis=-1))
    if isinstance(law, Geometric | Poisson):
        excess = worst(law.mean) * np.expm1(np.minimum(orders, DEPTH))
        if isinstance(law, Poisson):
            return excess
        return np.where(excess < 1, -np.log1p(-np.where(excess < 1, excess, 0.0)), np.inf)
    assert isinstance(law, Fixed | Uniform)
    low, high = (np.floor(worst(end) + 0.5) for end in _ends(law))
    count, size = max(high - low, 0) + 1, np.abs(orders)
    spread = np.log(np.expm1(-size * count) / (count * np.expm1(-size)))
    return orders * (low + count - 1 if rising else low) + spread
