"""One division of the many-to-one process: a cell becomes one of its daughters, in place.

A cell is a row m_1, n_1, ..., m_K, n_K, padded with zeros. `divide` has two forms, and the type of
its first argument selects the one that is compiled. Both are short passes without branches, most
of which vectorise. The casts keep numba from widening to 64 bits and from testing for negative
indices.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np
from numba.extending import overload
from numpy import int32, uint32, uint64
from numpy.typing import NDArray

from telopde.model.base import Floats
from telopde.solvers.particles.kernels.compiler import INLINED, either, helper
from telopde.solvers.particles.kernels.draws import LawTable, draw
from telopde.solvers.particles.kernels.randomness import below, fill, word

Cells = NDArray[np.int32]
Unsigned = NDArray[np.uint32]
CERTAIN = 2**31
_NO_MINIMUM = 2**31 - 1
_GOLDEN = 0x9E3779B9  # 2^32 over the golden ratio


class Scratch(NamedTuple):
    """Space for a number at each telomere."""

    mask: Cells
    """All bits set at a telomere, and none in the padding."""
    bits: Unsigned
    pairs: NDArray[np.uint64]
    """The memory of `bits`, by chromosome."""
    thresholds: Unsigned
    chosen: Unsigned
    draws: Unsigned
    spare: tuple[Unsigned, ...]
    reals: Floats


class PaperRule(NamedTuple):
    """A fixed loss and a uniform gain, whose passes vectorise."""

    overhang: int
    least_gain: int
    gains: Unsigned
    """How many there are, at each telomere: AVX2 multiplies by one number more slowly."""
    lengthening: Unsigned
    """The probability of lengthening at each length, times `CERTAIN`."""
    scratch: Scratch


class GeneralRule(NamedTuple):
    """Any laws. Each step lists the telomeres that it changes, and draws for those alone."""

    overhang: int
    least_gain: int
    gains: Unsigned
    lengthening: Unsigned
    scratch: Scratch
    """So far as in `PaperRule`, but `overhang` and `gains` are 0 where a table stands for them."""
    chromosomes: int
    overhang_law: LawTable
    breaking: Unsigned
    """As `lengthening`; empty without abrupt shortening."""
    abrupt_loss: LawTable
    telomerase: Floats
    """q at each length, where the strength differs between divisions; otherwise empty."""
    extension: LawTable


@helper
def _toss(scratch: Any, key: Any) -> None:
    """For each telomere 31 random bits, over a coin that differs between a chromosome's ends."""
    pairs = scratch.pairs
    fill(scratch.bits, key, len(scratch.mask))
    for pair in range(len(scratch.mask) >> 1):
        pairs[pair] = (pairs[pair] | uint64(1 << 32)) ^ ((pairs[pair] & uint64(1)) << uint64(32))


@helper
def _lose_fixed(rule: Any, cell: Any) -> None:
    overhang, bits = int32(rule.overhang), rule.scratch.bits
    for end in range(len(cell)):
        left = int32(cell[end] - (overhang if bits[end] & uint32(1) else int32(0)))
        cell[end] = left if left > 0 else int32(0)


@helper
def _look_up(chances: Any, cell: Any, thresholds: Any) -> None:
    for end in range(len(cell)):
        thresholds[end] = chances[uint32(cell[end])]


@helper
def _gain_uniform(rule: Any, cell: Any) -> None:
    mask, bits, thresholds = rule.scratch.mask, rule.scratch.bits, rule.scratch.thresholds
    for end in range(len(cell)):
        # One number serves twice: the multiples of the golden ratio by all the numbers below a
        # threshold are spread evenly, to within a few of them.
        chance = uint32(bits[end] >> uint32(1))
        gain = below(rule.gains[end], np.multiply(chance, uint32(_GOLDEN)))
        gain = np.add(int32(rule.least_gain), int32(gain))
        cell[end] += (gain if chance < thresholds[end] else int32(0)) & mask[end]


@helper
def _extremes(cell: Any, mask: Any) -> Any:
    shortest, longest = int32(_NO_MINIMUM), int32(0)
    for end in range(len(cell)):
        counted = int32(cell[end] | (~mask[end] & _NO_MINIMUM))
        shortest = counted if counted < shortest else shortest
        longest = cell[end] if cell[end] > longest else longest
    return shortest, longest


def _paper(rule: Any, cell: Any, key: Any, strength: Any) -> Any:
    _toss(rule.scratch, key)
    _lose_fixed(rule, cell)
    _look_up(rule.lengthening, cell, rule.scratch.thresholds)
    _gain_uniform(rule, cell)
    return _extremes(cell, rule.scratch.mask)


@helper
def _choose(scratch: Any, ends: int) -> Any:
    """List the telomeres whose bits fall below their thresholds. Returns how many."""
    bits, hits, chosen = scratch.bits, scratch.thresholds, scratch.chosen
    for end in range(len(scratch.mask)):
        hits[end] = uint32(bits[end] >> uint32(1)) < hits[end]
    count = uint64(0)
    for end in range(ends):
        chosen[count] = end
        count += hits[end]
    return count


@helper
def _change(scratch: Any, cell: Any, key: Any, count: Any, sign: int, law: Any) -> None:
    """Add or subtract a draw at each listed telomere."""
    chosen, draws = scratch.chosen, scratch.draws
    draw(law, cell, count, key, scratch)
    for index in range(count):
        changed = int32(cell[chosen[index]] + sign * int32(draws[index]))
        cell[chosen[index]] = changed if sign > 0 or changed > 0 else 0


@helper
def _lose_drawn(rule: Any, cell: Any, key: Any) -> None:
    pairs, chosen, draws = rule.scratch.pairs, rule.scratch.chosen, rule.scratch.draws
    for pair in range(len(cell) >> 1):
        chosen[pair] = np.add(uint32(2 * pair), uint32(~pairs[pair] & uint64(1)))
    draw(rule.overhang_law, cell, uint64(rule.chromosomes), key, rule.scratch)
    # Whatever stands in `draws` for the padding, it takes nothing from a length of 0.
    for pair in range(len(cell) >> 1):
        second = either(chosen[pair] & uint32(1) > 0, draws[pair], 0)
        p, q = uint32(cell[2 * pair]), uint32(cell[2 * pair + 1])
        cell[2 * pair] = p - min(p, uint32(draws[pair] - second))
        cell[2 * pair + 1] = q - min(q, second)


def _general(rule: Any, cell: Any, key: Any, strength: Any) -> Any:
    scratch, ends = rule.scratch, 2 * rule.chromosomes
    mask, bits, thresholds = scratch.mask, scratch.bits, scratch.thresholds
    _toss(scratch, key)
    if rule.overhang:
        _lose_fixed(rule, cell)
    else:
        _lose_drawn(rule, cell, word(key, 0))
    if len(rule.breaking):
        _look_up(rule.breaking, cell, thresholds)
        count = _choose(scratch, ends)
        if count:
            _change(scratch, cell, word(key, 1), count, -1, rule.abrupt_loss)
        fill(bits, word(key, 2), len(cell))
    if len(rule.telomerase):
        for end in range(ends):
            chance = strength * rule.telomerase[uint32(cell[end])]
            chance = chance if chance < 1 else 1.0
            thresholds[end] = np.int64(chance * CERTAIN + 0.5)
    else:
        _look_up(rule.lengthening, cell, thresholds)
    if rule.gains[0]:
        _gain_uniform(rule, cell)
    else:
        _change(scratch, cell, word(key, 3), _choose(scratch, ends), 1, rule.extension)
    return _extremes(cell, mask)


def divide(rule: PaperRule | GeneralRule, cell: Cells, key: Any, strength: float) -> Any:
    """Divide with the stream `key`, and return the daughter's shortest and longest telomere."""
    raise TypeError("divide can only be called from compiled code")


@overload(divide, jit_options=INLINED, strict=False)
def _select(rule: Any, cell: Any, key: Any, strength: Any) -> Callable[..., Any]:
    # numba documents the length of a tuple's type, but not its class.
    return _paper if len(rule) == len(PaperRule._fields) else _general
