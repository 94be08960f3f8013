"""How many generations a question needs, and the refusal of those that are too large."""

import math

from telopde.model import TooLargeError
from telopde.model.dynamics import Dynamics
from telopde.model.options import GIB
from telopde.solvers.lattice.features import typical_loss
from telopde.solvers.mixture.transient.life.collocation import panel_counts
from telopde.solvers.mixture.transient.life.telomeres import Telomeres

MOST_GENERATIONS = 20_000
_USUAL_ROWS, _USUAL_ATOMS, _USUAL_ORDER = 12, 24, 10


def descent(dynamics: Dynamics) -> float:
    """The generations in which the longest start runs down to Lmin without telomerase."""
    model = dynamics.model
    longest = model.initial.extent(model.chromosomes)[1]
    return 2 * (longest - model.min_length) / typical_loss(dynamics) + 2


def generations_until(dynamics: Dynamics, end: float) -> float:
    jumps = 2 * dynamics.active.fastest_division * end
    count = jumps + 5 * math.sqrt(jumps) + 10
    return count if dynamics.has_telomerase else min(count, 1.2 * descent(dynamics))


class Regrowth:
    """A population can all but vanish, and then regrow from rare starts with no short telomere."""

    def __init__(self, dynamics: Dynamics) -> None:
        groups = dynamics.model.initial.groups(dynamics.model.chromosomes)
        drawn = any(len(end.lengths) > 1 for group in groups for end in (group.p, group.q))
        self._last = drawn * descent(dynamics) * (1.5 if dynamics.has_telomerase else 1.0)

    def log_bound(self, generation: int) -> float:
        """ln of the factor by which a generation might still grow in that way."""
        return math.log(2) * max(self._last - generation, 0.0)


def bytes_needed(telomeres: Telomeres, generations: float, end: float) -> float:
    """About, for sweeps over these generations up to the time `end`."""
    dynamics = telomeres.dynamics
    columns = _USUAL_ORDER * float(panel_counts(dynamics, dynamics.breaks(0.0, end)).sum())
    return generations * (4 * _USUAL_ROWS * telomeres.size + 8 * _USUAL_ATOMS * columns)


def has_room(telomeres: Telomeres, generations: float, end: float, memory: float) -> bool:
    """Whether `require_room` would let these sweeps run."""
    return generations <= MOST_GENERATIONS and bytes_needed(telomeres, generations, end) <= memory


def require_room(
    telomeres: Telomeres, generations: float, end: float, memory: float, remedy: str
) -> None:
    """`remedy` says how the question would need fewer generations."""
    if generations > MOST_GENERATIONS:
        raise TooLargeError(
            f"the mixture solver would follow about {generations:,.0f} generations, and its limit "
            f"is {MOST_GENERATIONS:,}; {remedy}, or use the method particles"
        )
    if (needed := bytes_needed(telomeres, generations, end)) > memory:
        raise TooLargeError(
            f"the mixture solver needs about {needed / GIB:,.2g} GiB for {generations:,.0f} "
            f"generations, and the limit is {memory / GIB:g} GiB; raise max_memory, give a "
            f"bin_width, or {remedy}"
        )
