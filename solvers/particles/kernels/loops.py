"""The compiled loops. Each does a bounded amount of work, so that Python sees Ctrl-C in time."""

from typing import Any, NamedTuple

from numpy import uint64

from telopde.model.base import Floats, Integers
from telopde.solvers.particles.kernels.compiler import Kernel, helper, prefetch
from telopde.solvers.particles.kernels.daughters import Cells, divide
from telopde.solvers.particles.kernels.randomness import uniform, word

DIVISION, SENESCENCE, REMOVAL, NOTHING = range(4)
UNKNOWN = -1


class Events(NamedTuple):
    """The ticks of a Poisson clock that rings at the rate `pace` for each particle."""

    key: Any
    ticks: int
    pace: float
    factors: Floats
    """The schedule of each channel, then the strength of telomerase: one row, or one a tick."""


class Rates(NamedTuple):
    """Particle i uses channel j at the rate profiles[rows[i], j] × its factor."""

    kinds: Integers
    profiles: Floats
    rows: Cells
    by_shortest: bool
    """Whether a row is the shortest telomere. If not, a changed cell's row becomes `UNKNOWN`."""


class Limits(NamedTuple):
    min_length: int
    max_length: int
    tabulated: int
    """The longest length that the tables hold."""


class Kills(NamedTuple):
    """For each replaced particle in turn: its tick if it turned non-active, or else `UNKNOWN`."""

    ticks: Integers
    cells: Cells
    """The replaced cells themselves; empty if they are not wanted."""


@helper
def _particle(key: Any, tick: int, count: int) -> Any:
    return uint64(int(uniform(key, 4 * tick) * count))


@Kernel
def fleming_viot(
    rule: Any,
    cells: Cells,
    rates: Rates,
    limits: Limits,
    events: Events,
    kills: Kills,
    tick: int,
    killed: int,
) -> tuple[int, int, int, int, int]:
    """Go on from `tick` until the ticks end, a rate is unknown or a length outgrows the tables.

    Returns the next tick, the kills so far, the jumps made, those that left the particle active,
    and the length that outgrew, or 0.
    """
    count, width = cells.shape
    channels, key, jumps, survived = len(rates.kinds), events.key, 0, 0
    # Particles are drawn two ticks ahead, so that they are in the cache when their turn comes.
    following, coming = _particle(key, tick, count), _particle(key, tick + 1, count)
    while tick < events.ticks:
        particle, following, coming = following, coming, _particle(key, tick + 2, count)
        row = rates.rows[particle]
        if row == UNKNOWN:
            break
        prefetch(rates.rows[coming:].ctypes.data)
        prefetch(rates.profiles[rates.rows[following]].ctypes.data)
        for line in range((width + 15) >> 4 if width < 256 else 16):
            prefetch(cells[coming].ctypes.data + uint64(64 * line))
        moment = tick if len(events.factors) > 1 else 0
        level, kind = uniform(key, 4 * tick + 1) * events.pace, NOTHING
        for channel in range(channels):
            level -= events.factors[moment, channel] * rates.profiles[uint64(row), channel]
            if level < 0:
                kind = rates.kinds[channel]
                break
        tick += 1
        if kind == DIVISION:
            jumps += 1
            strength = events.factors[moment, channels]
            shortest, longest = divide(rule, cells[particle], word(key, 4 * tick - 2), strength)
            if longest > limits.max_length:
                kind = REMOVAL
            elif shortest < limits.min_length:
                kind = SENESCENCE
            else:
                survived += 1
                rates.rows[particle] = shortest if rates.by_shortest else UNKNOWN
                if longest > limits.tabulated:
                    return tick, killed, jumps, survived, longest
        if kind == SENESCENCE or kind == REMOVAL:  # noqa: SIM109
            kills.ticks[killed] = tick - 1 if kind == SENESCENCE else UNKNOWN
            if len(kills.cells):
                for end in range(width):
                    kills.cells[killed, end] = cells[particle, end]
            killed += 1
            donor = uint64(uniform(key, 4 * tick - 1) * (count - 1))
            donor += uint64(donor >= particle)
            for end in range(width):
                cells[particle, end] = cells[donor, end]
            rates.rows[particle] = rates.rows[donor] if rates.by_shortest else UNKNOWN
    return tick, killed, jumps, survived, 0


@Kernel
def divide_each(rule: Any, cells: Cells, key: Any, strengths: Floats, extremes: Integers) -> None:
    """Divide every cell once, and write its shortest and longest telomere to `extremes`."""
    for index in range(len(cells)):
        shortest, longest = divide(rule, cells[index], word(key, index), strengths[index])
        extremes[0, index] = shortest
        extremes[1, index] = longest


@Kernel
def measure(cells: Cells, telomeres: int, key: Any, found: Integers) -> None:
    """Write four rows: each cell's shortest, summed and longest length, and one at random."""
    for index in range(len(cells)):
        shortest = longest = cells[index, 0]
        total = 0
        for end in range(telomeres):
            length = cells[index, end]
            shortest = length if length < shortest else shortest
            longest = length if length > longest else longest
            total += length
        found[0, index] = shortest
        found[1, index] = total
        found[2, index] = longest
        found[3, index] = cells[index, uint64(uniform(key, index) * telomeres)]
