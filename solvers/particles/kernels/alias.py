"""Walker's alias method: a draw from any law on 0, ..., 2^k − 1 by one look-up and no branch.

A table shares out the 2^32 values of 32 random bits among its outcomes, so its distribution
function is right to 2^−33. The low k bits choose a slot. The high bits are set against those of
the slot: below them the outcome is the slot's own number, and otherwise the one in its low k bits.
"""

from typing import Any

import numpy as np
from numpy import uint32
from numpy.typing import NDArray

from telopde.model.base import Floats
from telopde.solvers.particles.kernels.compiler import either, helper

Slots = NDArray[np.uint32]
_CHANCES = 2**32
ROUNDING = 0.5 / _CHANCES


@helper
def outcome(slot: Any, mask: Any, bits: Any) -> Any:
    """What these bits give in the slot that they chose, in a table of mask + 1 slots."""
    return uint32(either(uint32(bits | mask) < slot, bits, slot) & mask)


def alias_tables(cumulative: Floats) -> Slots:
    """A row of slots for each distribution function. What it leaves of 1 goes to its last place."""
    reached = np.rint(cumulative * _CHANCES).astype(np.int64)
    reached[:, -1] = _CHANCES
    size = 1 << (reached.shape[1] - 1).bit_length()
    weights = np.pad(np.diff(reached, prepend=0), ((0, 0), (0, size - reached.shape[1])))
    excess = weights.ravel() - _CHANCES // size
    # Lay the deficits end to end, and the surpluses beside them. Both balance within each table.
    # A light slot is topped up by the heavy one at which its deficit starts. A heavy one that
    # gives away too much in this way is topped up by the next.
    light, heavy = np.flatnonzero(excess < 0), np.flatnonzero(excess > 0)
    deficits, surpluses = -excess[light].cumsum(), excess[heavy].cumsum()
    other = np.arange(len(excess))
    other[light] = heavy[surpluses.searchsorted(deficits + excess[light], "right")]
    excess[heavy] = surpluses - deficits[deficits.searchsorted(surpluses)]
    drained = np.flatnonzero(excess[heavy] < 0)
    other[heavy[drained]] = heavy[drained + 1]
    return (excess * size % _CHANCES + other % size).astype(uint32).reshape(-1, size)
