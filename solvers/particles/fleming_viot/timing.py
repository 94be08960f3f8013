"""How long a run will take, from its sizes alone."""

from telopde.model.dynamics import Dynamics
from telopde.solvers.particles.costs import division_seconds
from telopde.solvers.particles.fleming_viot.channels import Channels

_STRETCH_SECONDS, _TICK_SECONDS = 2e-4, 1e-8


def particle_seconds(dynamics: Dynamics, until: float, times: int = 0) -> float:
    """Roughly the time that one particle takes to reach `until`, if it is seen `times` times."""
    channels = Channels(dynamics)
    ticks = float(channels.pace @ channels.highest) * (1 if dynamics.stepwise else 10)
    jumps = 2 * dynamics.active.fastest_division
    looking = times * (3e-8 + 1e-9 * dynamics.model.chromosomes)
    return looking + until * (ticks * _TICK_SECONDS + jumps * division_seconds(dynamics))


def overhead_seconds(dynamics: Dynamics, until: float, times: int) -> float:
    """Roughly the time of a run without any particles."""
    cycles = sum(until / each.period for each in dynamics.schedules if each.period)
    return _STRETCH_SECONDS * (5 + times + cycles + len(dynamics.breaks(0.0, until)))
