"""Random numbers by counter: word n of a stream is SplitMix64's output for key + n·γ.

No word depends on the one before, so loops over them vectorise and can look ahead.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy import uint64

from telopde.model.base import Floats, Integers
from telopde.solvers.particles.compiled import helper

UNIFORM, GEOMETRIC, POISSON, TABLE = range(4)


class LawTable(NamedTuple):
    """A law on the integers for each length: a row (family, first, second) of `rows`.

    Uniform: the lowest value and the number of values. Geometric: −1/ln(ratio). Poisson: the mean
    and the probability of its mode. Table: where it starts and ends in `values` and `cumulative`.
    """

    rows: Floats
    values: Integers
    cumulative: Floats


@helper
def word(key: Any, counter: Any) -> Any:
    bits = uint64(key) + uint64(counter) * uint64(0x9E3779B97F4A7C15)
    bits = (bits ^ (bits >> uint64(30))) * uint64(0xBF58476D1CE4E5B9)
    bits = (bits ^ (bits >> uint64(27))) * uint64(0x94D049BB133111EB)
    return bits ^ (bits >> uint64(31))


@helper
def uniform(key: Any, counter: Any) -> Any:
    """Uniform on [0, 1), with 53 bits."""
    return np.int64(word(key, counter) >> uint64(11)) * 2.0**-53


@helper
def draw(law: LawTable, length: int, chance: float) -> int:
    """The draw for a telomere of this length that a uniform `chance` stands for."""
    family, first, second = law.rows[length, 0], law.rows[length, 1], law.rows[length, 2]
    if family == UNIFORM:
        return int(first) + int(chance * second)
    if family == GEOMETRIC:
        return int(-first * math.log1p(-chance))
    if family == POISSON:
        return _poisson(first, second, chance)
    low, high = int(first), int(second)
    while low < high:
        middle = (low + high) >> 1
        if chance < law.cumulative[middle]:
            high = middle
        else:
            low = middle + 1
    return law.values[low]


@helper
def _poisson(mean: float, at_mode: float, chance: float) -> int:
    """Inversion that visits the values outward from the mode."""
    below = above = int(mean)
    mass_below = mass_above = at_mode
    chance -= at_mode
    while chance >= 0 and mass_above > 1e-20:
        if below > 0:
            mass_below *= below / mean
            below -= 1
            chance -= mass_below
            if chance < 0:
                return below
        above += 1
        mass_above *= mean / above
        chance -= mass_above
    return above if chance < 0 else int(mean)  # what rounding left over goes to the mode
