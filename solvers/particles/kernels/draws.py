"""Draws from a tabulated law, for a list of telomeres at once."""

from typing import Any, NamedTuple

import numpy as np
from numpy import uint32, uint64
from numpy.typing import NDArray

from telopde.model.base import Floats
from telopde.solvers.particles.kernels.alias import Slots, outcome
from telopde.solvers.particles.kernels.compiler import either, helper
from telopde.solvers.particles.kernels.randomness import below, exponential, fill, word

PARTS = 8
LEAST, SIZE, FIRST, MIXTURE, ROW = range(5)


class LawTable(NamedTuple):
    """A draw is the `LEAST` value of its length's row, plus one of the `SIZE` numbers from 0 on.

    That is uniform where `FIRST` is 0. Otherwise alias tables of this size follow each other from
    that slot on, and the alias table at `MIXTURE` picks one of them. Everything is kept small,
    since the speed of a draw is that of the cache which holds its tables.
    """

    rows: NDArray[np.uint32]
    """`ROW` numbers for each length, or once for all lengths."""
    slots: Slots
    mixtures: Slots
    """Alias tables of `PARTS` slots. The first always gives 0."""
    scales: Floats
    """If not empty, the law is geometric: the floor of an exponential with each length's mean."""


@helper
def _padded(count: Any) -> Any:
    """Whole vectors. Loops of a length that seldom changes also end where they are expected to."""
    return (np.int64(count) + 15) & -16


@helper
def draw(law: Any, cell: Any, count: Any, key: Any, scratch: Any) -> None:
    """Write to the scratch's `draws` one for each of the first `count` ends in its `chosen`."""
    chosen, draws = scratch.chosen, scratch.draws
    rows, slots = law.rows, law.slots
    fill(draws, key, _padded(count))
    if len(law.scales):
        _draw_geometric(law.scales, cell, count, scratch)
    elif len(rows) == ROW:
        least, size, first = rows[LEAST], rows[SIZE], rows[FIRST]
        if first:
            mask = uint32(size - uint32(1))
            for index in range(_padded(count)):
                bits = draws[index]
                draws[index] = least + outcome(slots[first + (bits & mask)], mask, bits)
        else:
            for index in range(_padded(count)):
                draws[index] = least + below(size, draws[index])
    elif len(slots) == 1:
        for index in range(count):
            row = uint64(ROW) * uint32(cell[chosen[index]])
            draws[index] = rows[row + uint64(LEAST)] + below(rows[row + uint64(SIZE)], draws[index])
    else:
        _draw_mixed(law, cell, chosen, count, word(key, 0), draws, scratch.spare)


@helper
def _draw_geometric(scales: Any, cell: Any, count: Any, scratch: Any) -> None:
    chosen, draws, means = scratch.chosen, scratch.draws, scratch.reals
    for index in range(count):
        means[index] = scales[uint32(cell[chosen[index]])]
    for index in range(_padded(count)):
        draws[index] = np.int32(means[index] * exponential(draws[index]))


@helper
def _draw_mixed(
    law: Any, cell: Any, chosen: Any, count: Any, key: Any, draws: Any, spare: Any
) -> None:
    # Look-ups miss the nearest cache, and many are under way at once only in loops that do nothing
    # else. The sums between them then vectorise.
    (rows, slots, mixtures, _), (picks, found, least, size, first) = law, spare
    for index in range(count):
        row = uint64(ROW) * uint32(cell[chosen[index]])
        least[index], size[index] = rows[row + uint64(LEAST)], rows[row + uint64(SIZE)]
        first[index], found[index] = rows[row + uint64(FIRST)], rows[row + uint64(MIXTURE)]
    if len(mixtures) > PARTS:
        fill(picks, key, _padded(count))
        for index in range(count):
            found[index] = mixtures[found[index] + (picks[index] & uint32(PARTS - 1))]
    for index in range(_padded(count)):
        part = outcome(found[index], uint32(PARTS - 1), picks[index])
        slot = first[index] + part * size[index] + (draws[index] & (size[index] - uint32(1)))
        found[index] = either((first[index] > 0) & (uint32(index) < uint32(count)), slot, 0)
    for index in range(_padded(count)):
        found[index] = slots[found[index]]
    for index in range(_padded(count)):
        tabled = outcome(found[index], uint32(size[index] - uint32(1)), draws[index])
        uniform = below(size[index], draws[index])
        draws[index] = least[index] + either(first[index] > 0, tabled, uniform)
