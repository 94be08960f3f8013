"""How many generations a question needs, and the refusal of those that are too large."""

import math

import numpy as np

from telopde.model import TooLargeError
from telopde.model.options import GIB
from telopde.model.type_graph import TypeGraph
from telopde.solvers.lattice.features import log_none_shorter, typical_loss
from telopde.solvers.mixture.transient.life.clock import panel_count
from telopde.solvers.mixture.transient.life.phases import phases
from telopde.solvers.mixture.transient.life.telomeres import Telomeres

MOST_GENERATIONS = 20_000
_STARTS = 65
_USUAL_ROWS, _USUAL_ATOMS, _USUAL_ORDER = 12, 24, 10
_USUAL_SAMPLES, _USUAL_PANELS = 20, 20


def descent(graph: TypeGraph, length: float | None = None) -> float:
    """The generations in which a length, or the longest start, runs down without telomerase."""
    model = graph.model
    length = length or model.initial.extent(model.chromosomes)[1]
    return 2 * (length - model.min_length) / typical_loss(graph) + 2


def generations_until(graph: TypeGraph, end: float) -> float:
    jumps = graph.cycle.turnover * graph.fastest_division * end
    count = jumps + 5 * graph.cycle.cv * math.sqrt(jumps) + 10
    return count if graph.has_telomerase else min(count, 1.2 * descent(graph))


class Regrowth:
    """A population can all but vanish, and then regrow from rare cells: starts with no short
    telomere, or a type that lasts longer."""

    def __init__(self, graph: TypeGraph, log_least: float = -math.inf) -> None:
        """Starts do not count if they could not leave exp(`log_least`) cells on average."""
        groups = graph.model.initial.groups(graph.model.chromosomes)
        drawn = any(len(end.lengths) > 1 for group in groups for end in (group.p, group.q))
        stretch, several = 1.5 if graph.has_telomerase else 1.0, len(graph.dividing) > 1
        self._last = (drawn or several) * stretch * descent(graph)
        if drawn and not several:
            lengths = np.linspace(*graph.model.initial.extent(graph.model.chromosomes), _STARTS)
            spans = np.array([stretch * descent(graph, each) for each in lengths[1:]])
            logs = log_none_shorter(graph.model, lengths[:-1]) + math.log(2) * spans
            self._last = float(spans[logs >= log_least].max(initial=0.0))

    def log_bound(self, generation: int) -> float:
        """ln of the factor by which a generation might still grow in that way."""
        return math.log(2) * max(self._last - generation, 0.0)


def bytes_needed(telomeres: Telomeres, generations: float, end: float) -> float:
    """About, for sweeps over these generations up to the time `end`."""
    graph = telomeres.graph
    panels, nodes = panel_count(graph, end), _USUAL_ORDER * len(graph)
    trail = generations * (4 * _USUAL_ROWS * telomeres.size + 8 * _USUAL_ATOMS * nodes * panels)
    states = len(phases(graph.cycle.shape, 1e-7).entry) * len(graph)
    distinct = min(panels, _USUAL_PANELS) if graph.stepwise else panels
    chains = (distinct + 1) * (2 * nodes + states) + 2 * states * _USUAL_ORDER
    return trail + 8 * _USUAL_SAMPLES * (nodes + states) * chains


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
