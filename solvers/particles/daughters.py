"""One division of the many-to-one process: a cell becomes one of its daughters, in place.

A cell is a row m_1, n_1, ..., m_K, n_K, padded with zeros. `divide` has two forms, and the type of
its first argument selects the one that is compiled.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload
from numpy import int32, uint32, uint64
from numpy.typing import NDArray

from telopde.model.base import Floats
from telopde.solvers.particles.compiled import INLINED
from telopde.solvers.particles.randomness import LawTable, draw, uniform, word

Cells = NDArray[np.int32]
CERTAIN = 2**31
_NO_MINIMUM = 2**31 - 1


class PaperRule(NamedTuple):
    """A fixed loss and a uniform gain. Probabilities are rounded to within 2^−31."""

    overhang: int
    least_gain: int
    gains: int
    thresholds: NDArray[np.uint32]
    """The probability of lengthening at each length, times `CERTAIN`."""
    mask: Cells
    """All bits set at a telomere, and none in the padding."""
    scratch: NDArray[np.uint32]


class GeneralRule(NamedTuple):
    """Any laws, with probabilities in double precision."""

    chromosomes: int
    overhang: LawTable
    breaking: Floats
    abrupt_loss: LawTable
    lengthening: Floats
    """q at each length, before the strength of telomerase multiplies it."""
    extension: LawTable


def _paper(rule: Any, cell: Any, key: Any, strength: Any) -> Any:
    # Three passes without branches, of which the first and the last vectorise. The casts keep
    # numba from widening to 64 bits and from testing for negative indices.
    width, mask, thresholds, scratch = len(cell), rule.mask, rule.thresholds, rule.scratch
    loss = int32(rule.overhang)
    for block in range((width + 127) >> 7):
        coins, first = word(key, width + block), uint64(block << 7)
        left = width - (block << 7)
        for end in range(left if left < 128 else 128):
            spot = first + uint64(end)
            loses = ((coins >> (uint64(end) >> uint64(1))) ^ uint64(end)) & uint64(1)
            cell[spot] -= (loss if loses else int32(0)) & mask[spot]
    for end in range(width):
        scratch[end] = thresholds[uint32(cell[end])]
    shortest, longest = int32(_NO_MINIMUM), int32(0)
    least, gains = int32(rule.least_gain), uint64(uint32(rule.gains))
    for end in range(width):
        bits = word(key, end)
        gain = int32(least + int32((uint64(uint32(bits)) * gains) >> uint64(32)))
        lengthened = uint32(bits >> uint64(33)) < scratch[end]
        length = int32((cell[end] + (gain if lengthened else int32(0))) & mask[end])
        cell[end] = length
        counted = int32(length | (~mask[end] & _NO_MINIMUM))
        shortest = counted if counted < shortest else shortest
        longest = length if length > longest else longest
    return shortest, longest


def _general(rule: Any, cell: Any, key: Any, strength: Any) -> Any:
    shortest, longest = _NO_MINIMUM, 0
    for chromosome in range(rule.chromosomes):
        end = 2 * chromosome + np.int64(word(key, 10 * chromosome) >> uint64(63))
        left = cell[end] - draw(rule.overhang, cell[end], uniform(key, 10 * chromosome + 1))
        cell[end] = left if left > 0 else 0
        for side in range(2):
            length, counter = int(cell[2 * chromosome + side]), 10 * chromosome + 2 + 4 * side
            if rule.breaking[length] > 0 and uniform(key, counter) < rule.breaking[length]:
                length -= draw(rule.abrupt_loss, length, uniform(key, counter + 1))
                length = length if length > 0 else 0
            if uniform(key, counter + 2) < strength * rule.lengthening[length]:
                length += draw(rule.extension, length, uniform(key, counter + 3))
            cell[2 * chromosome + side] = length
            shortest = length if length < shortest else shortest
            longest = length if length > longest else longest
    return shortest, longest


def divide(rule: PaperRule | GeneralRule, cell: Cells, key: Any, strength: float) -> Any:
    """Divide with the stream `key`, and return the daughter's shortest and longest telomere."""
    raise TypeError("divide can only be called from compiled code")


@overload(divide, jit_options=INLINED, strict=False)
def _select(rule: Any, cell: Any, key: Any, strength: Any) -> Callable[..., Any]:
    return _paper if rule.instance_class is PaperRule else _general
