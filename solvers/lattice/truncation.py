"""A first guess at the top of the lattice, from the large deviations of one telomere.

Where a telomere drifts down, the chance of climbing by dℓ more falls like exp(−θ·dℓ), with θ the
positive root of E[exp(θ·step)] = 1. The refinement then checks the guess on the model itself.
"""

import math

import numpy as np

from telopde.model.base import LONGEST_LENGTH, Floats, Integers
from telopde.model.dynamics import Dynamics
from telopde.model.laws import Law
from telopde.model.type_graph import TypeGraph

_POINTS = 400
_MOST_DRAWS = 2000


def _generating(law: Law, lengths: Integers, min_length: int, exponents: Floats) -> Floats:
    """[length, exponent] = E[exp(exponent·draw)], on at most `_MOST_DRAWS` groups of draws."""
    column = (lengths if law.depends_on_length else lengths[:1])[:, None]
    low, high = law.reach(column, min_length)
    ends = (
        np.unique(np.geomspace(1, high - low + 2, _MOST_DRAWS).round().astype(np.int64)) + low - 2
    )
    masses = np.diff(law.cdf(ends, column, min_length))
    draws = (ends[1:] + ends[:-1] + 1) / 2
    return masses @ np.exp(np.minimum(np.outer(draws, exponents), 300))


def step_size(graph: TypeGraph) -> int:
    """The scale of one division's change in length, in bp."""
    model, kinds = graph.model, [each.model for each in graph.dividing]
    at = np.array([model.min_length])
    sizes = []
    for law in [each.extension for each in kinds] + [each.overhang for each in kinds]:
        low, high = law.reach(at, model.min_length)
        draws = np.unique(np.linspace(low, high, 200).astype(np.int64))
        sizes.append(int(draws[np.searchsorted(law.cdf(draws, at, model.min_length), 0.999)]))
    return max(*sizes, 1)


def _moments(dynamics: Dynamics, lengths: Integers, exponents: Floats) -> Floats:
    """[length, exponent] = E[exp(exponent·step)], at the greatest strength of telomerase."""
    model, floor = dynamics.model, dynamics.model.min_length
    acts = dynamics.lengthening(lengths, dynamics.greatest_strength)[:, None]
    gain = 1 - acts + acts * _generating(model.extension, lengths, floor, exponents)
    return gain * (1 + _generating(model.overhang, lengths, floor, -exponents)) / 2


def guess_top(graph: TypeGraph, chance: float, start: int, until: float = math.inf) -> int:
    """A length that a telomere from `start` passes with about this chance, within the time."""
    floor = graph.model.min_length
    if not graph.has_telomerase:
        return start
    step = step_size(graph)
    heights = np.geomspace(1, min(5000 * step + 100 * floor, LONGEST_LENGTH), _POINTS)
    lengths = start + np.unique(heights.astype(np.int64)) - 1
    exponents = np.geomspace(1e-3, 40, 200) / step
    moments = np.max([_moments(each, lengths, exponents) for each in graph.dividing], axis=0)
    roots = np.where(moments < 1, exponents, 0.0).max(axis=1)
    depth = -math.log(chance)
    passed = np.cumsum(np.diff(lengths) * (roots[1:] + roots[:-1]) / 2)
    climbs = []
    if passed[-1] > depth:
        climbs.append(float(np.interp(depth, passed, lengths[1:])) - start)
    if until < math.inf:
        # Weighing each generation by its moment raises the rate of growth by this much.
        shape, weight = graph.cycle.shape, np.clip(moments.max(axis=0), 1, 1e60)
        gain = graph.fastest_division * graph.cycle.turnover * shape * (weight ** (1 / shape) - 1)
        climbs.append(float(((gain * until + depth) / exponents).min()))
    # Within a few steps of Lmin no lineage may last, and raising such a top a little shows nothing.
    least = max(step, floor + 4 * step - start)
    return start + max(math.ceil(min(climbs, default=40 * step)), least)
