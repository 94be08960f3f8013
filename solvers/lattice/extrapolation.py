"""Extrapolation to the 1-bp model, as a regression on h² whose scatter gives the error.

The error of bins of width h is a·h² + b·h⁴ + ..., plus noise: where the model's kinks and atoms
fall within the bins changes from one lattice to the next. The noise is itself of order h², or
lower where lengths keep atoms, so no Richardson table can remove it or see it in its last term.
A polynomial is therefore fitted to more lattices than it has coefficients, with weights 1/noise.
The error is Student's interval for its value at 1 bp. It is small only if the lattices are seen to
follow the expansion.
"""

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.solvers import safety

LEAST_LATTICES = 4
"""With fewer, no fit has enough points to spare, and the error is a rough one."""
_MOST_SPARE = 5


class Noise(NamedTuple):
    """How the answers on a hierarchy scatter about their expansion."""

    order: float
    """The power of the width with which the scatter falls."""
    share: float
    """Its size beside the term in h², as assumed where there are too few lattices to measure it."""


SMOOTH_BINS = Noise(2, safety.SMOOTH_SCATTER)
PLAIN_BINS = Noise(safety.PLAIN_ORDER, 1.0)
BLURRED_COMB = Noise(1, 1.0)
"""Divisions keep the lengths on a comb, which bins blur."""
BLURRED_START = Noise(0.5, 1.0)
"""The start's own atoms lie within bins, and fade only as a comb fills in."""


class Limit(NamedTuple):
    """One entry for each column."""

    values: Floats
    bin_errors: Floats
    solver_errors: Floats
    """Those of the lattices, times their weights."""


def interpolation(nodes: Floats, points: Floats) -> Floats:
    """[point, node]: the weights with which the polynomial through the nodes is evaluated."""
    gaps = nodes[:, None] - nodes
    own = np.eye(len(nodes), dtype=bool)
    factors = (points[:, None, None] - nodes) / np.where(own, 1.0, gaps)
    return np.where(own, 1.0, factors).prod(axis=2)


def extrapolate(widths: Floats, values: Floats, errors: Floats, noise: Noise) -> Limit:
    """The limit of each column of `values`, whose row i comes from bins of `widths[i]`.

    The widths fall, and `errors` are the solver's. A lattice may have failed, or left a number out
    as NaN: each column uses its last run of finite rows.
    """
    rows, columns = np.arange(len(widths))[:, None], np.arange(values.shape[1])
    ends = len(widths) - np.argmax(~np.isnan(values[::-1]), axis=0)
    broken = ~(np.isfinite(values) & np.isfinite(errors)) & (rows < ends)
    starts = (broken * (rows + 1)).max(axis=0)
    limit = np.stack([values[ends - 1, columns], 0.0 * columns, errors[ends - 1, columns]])
    for start, end in set(zip(starts.tolist(), ends.tolist(), strict=True)):
        if start < end:
            run, chosen = slice(start, end), (starts == start) & (ends == end)
            limit[:, chosen] = _limit(widths[run], values[run, chosen], errors[run, chosen], noise)
    return Limit(*limit)


def _limit(widths: Floats, values: Floats, errors: Floats, noise: Noise) -> Floats:
    """The fields of a `Limit`, as rows. Each column takes the fit that has the least error."""
    if len(widths) < LEAST_LATTICES:
        return _from_few(widths, values, errors, noise.share)
    fits = []
    for degree in range(min(3 if noise.order > 1 else 2, len(widths) - 2)):
        last = slice(-(degree + 1 + _MOST_SPARE), None)
        fits.append(_fit(widths[last], values[last], errors[last], degree, noise.order))
    if len(fits) == 3:
        # An odd power of h passes for h⁴ over a few lattices, so that term is not trusted.
        fits[2][1] = np.maximum(fits[2][1], np.abs(fits[2][0] - fits[1][0]))
    stacked = np.stack(fits)
    best = (stacked[:, 1] + stacked[:, 2]).argmin(axis=0)
    limit = stacked[best, :, np.arange(len(best))].T
    limit[1] = np.maximum(limit[1], _slow_drift(widths, values, limit[0]))
    if noise.order < 2:
        limit[1] += np.abs(_with_odd_term(widths, values, noise.order) - limit[0])
    return limit


def _with_odd_term(widths: Floats, values: Floats, noise_order: float) -> Floats:
    """The limit of a fit that also has a term in h.

    Plain bins have one while they are wider than the gap between a jump and an edge that they all
    share. It is a bias, which the scatter about an even fit hardly shows.
    """
    widths, values = widths[-5:, None], values[-5:]
    noise = (widths / widths[-1]) ** noise_order
    design = np.hstack([np.ones_like(widths), widths - 1, widths**2 - 1])
    return values[-1] + np.linalg.pinv(design / noise)[0] @ ((values - values[-1]) / noise)


def _slow_drift(widths: Floats, values: Floats, limit: Floats) -> Floats:
    """Where values drift with an observed order far below 2, how far that leads from `limit`.

    Such a drift is smooth, so a fit's scatter is no measure of it.
    """
    three = [-5, -3, -1] if len(widths) > 4 else [-4, -2, -1]
    spans, changes = -np.diff(np.log(widths[three])), np.diff(values[three], axis=0)
    drifting = changes.prod(axis=0) > 0
    slopes = np.where(drifting, np.abs(changes), 1.0) / spans[:, None]
    order = np.log(slopes[0] / slopes[1]) / spans.mean()
    lowest, highest = safety.DRIFT_ORDERS
    reached = values[-1] + changes[1] / np.expm1(np.clip(order, lowest, 2) * spans[1])
    return np.where(drifting & (order < highest), safety.SLOW_DRIFT * np.abs(reached - limit), 0.0)


def _fit(widths: Floats, values: Floats, errors: Floats, degree: int, noise_order: float) -> Floats:
    nodes, noise = (widths**2 - 1) / widths[-1] ** 2, (widths / widths[-1]) ** noise_order
    design = np.vander(nodes, degree + 1, increasing=True) / noise[:, None]
    inverse, scaled = np.linalg.pinv(design), (values - values[-1]) / noise[:, None]
    coefficients, spare = inverse @ scaled, len(widths) - degree - 1
    scatter = np.sqrt(((scaled - design @ coefficients) ** 2).sum(axis=0) / spare)
    interval = _student(spare) * np.linalg.norm(inverse[0]) * scatter
    return np.stack([values[-1] + coefficients[0], interval, np.abs(inverse[0] / noise) @ errors])


@cache
def _student(freedom: int) -> float:
    """The t that |Student's variable| passes with the chance `safety.MISS_CHANCE`.

    With t = √freedom·tan θ its density is cos^(freedom − 1) θ, which saves importing SciPy.
    """
    angles = np.linspace(math.pi / 2, 0, 100_001)
    beyond = np.cumsum(np.cos((angles[1:] + angles[:-1]) / 2) ** (freedom - 1))
    angle = np.interp(safety.MISS_CHANCE, beyond / beyond[-1], angles[1:])
    return math.sqrt(freedom) * math.tan(angle)


def _from_few(widths: Floats, values: Floats, errors: Floats, share: float) -> Floats:
    """The line in h² through the finest lattice and the coarsest, judged by any between them."""
    if len(widths) == 1:
        return np.stack([values[0], np.full(values.shape[1], np.inf), errors[0]])
    ends = [0, -1]
    weights = interpolation(widths[ends] ** 2, np.array([1.0, widths[-2] ** 2]))
    best, between = weights @ values[ends]
    rest = share * np.abs(best - values[-1]) if len(widths) == 3 else np.abs(best - values[0])
    error = safety.FEW_LATTICES * np.abs(between - values[-2]) + rest
    return np.stack([best, error, np.abs(weights[0]) @ errors[ends]])
