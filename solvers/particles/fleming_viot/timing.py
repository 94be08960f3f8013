"""How long a run will take, from its sizes alone."""

from telopde.model.type_graph import TypeGraph
from telopde.solvers.particles.costs import division_seconds, is_plain
from telopde.solvers.particles.fleming_viot.ageing import longest_stretch, panel_width
from telopde.solvers.particles.fleming_viot.channels import Channels

_STRETCH_SECONDS, _TICK_SECONDS = 2e-4, 1e-8
_SPELL_SECONDS, _CALL_SECONDS, _VALUE_SECONDS = 5e-8, 3e-5, 3e-7


def particle_seconds(graph: TypeGraph, until: float, times: int = 0) -> float:
    """Roughly the time that one particle takes to reach `until`, if it is seen `times` times."""
    jumps = graph.cycle.turnover * graph.fastest_division
    looking = 3e-8 + 1e-9 * graph.model.chromosomes
    if is_plain(graph):
        channels = Channels(graph.each[0])
        ticks = float(channels.pace @ channels.highest) * (1 if graph.stepwise else 10)
    else:
        spells = jumps + _switches(graph) + 4 / longest_stretch(graph)
        ticks = spells * _SPELL_SECONDS / _TICK_SECONDS + 1 / panel_width(graph)
        looking += _VALUE_SECONDS * (not graph.cycle.exponential)
    return times * looking + until * (ticks * _TICK_SECONDS + jumps * division_seconds(graph))


def overhead_seconds(graph: TypeGraph, until: float, times: int) -> float:
    """Roughly the time of a run without any particles."""
    cycles = sum(until / each.period for each in graph.schedules if each.period)
    seconds = _STRETCH_SECONDS * (5 + times + cycles + len(graph.breaks(0.0, until)))
    if is_plain(graph):
        return seconds
    stretches = 2 * len(graph) * _STRETCH_SECONDS / longest_stretch(graph)
    return 2 * seconds + until * (stretches + _switches(graph) * _CALL_SECONDS)


def _switches(graph: TypeGraph) -> float:
    """Roughly the most in a unit of time. A fast switch must wait for another to lead back."""
    rates = sorted(each.rate.extremes()[1] for each in graph.switches)
    return 2 * sum(rates[:-1])
