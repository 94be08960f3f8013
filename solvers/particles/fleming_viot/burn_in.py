"""The window of time over which λ0 and ν are measured, and a pilot run that places it."""

import math
from dataclasses import dataclass, replace

import numpy as np

from telopde.model import InputError
from telopde.model.base import Floats
from telopde.model.type_graph import TypeGraph
from telopde.results.progress import report
from telopde.solvers.particles.costs import Setup, require_time
from telopde.solvers.particles.fleming_viot.growth_rate import LEAST_SURVIVAL
from telopde.solvers.particles.fleming_viot.process import started
from telopde.solvers.particles.fleming_viot.timing import overhead_seconds, particle_seconds
from telopde.solvers.particles.parallel import Purpose, seeds
from telopde.solvers.particles.statistics import steps_to_stationarity

CURVE_STEPS, _LEAST_STEPS, _MOST_STEPS = 100, 8, 64
_PILOT_PARTICLES, _PILOT_STEPS, _PILOT_SECONDS = 200, 40, 3.0
_PILOT_DIVISIONS, _RUNAWAY_LENGTH = 500, 200_000
_MOST_LINGERING = 20
_TASK = "finding the burn-in"


@dataclass(frozen=True)
class Window:
    burn_in: float
    until: float
    settled: bool = True
    """False if the pilot run gave up before the lengths had settled."""

    def times(self, period: float | None) -> Floats:
        """When to look. Under periodic rates these are starts of periods."""
        if period is None:
            grid = curve_times(self.until)
            if (grid > self.burn_in).sum() < _LEAST_STEPS:
                grid = np.linspace(self.burn_in, self.until, _LEAST_STEPS + 1)
            return np.append(self.burn_in, grid[grid > self.burn_in + 1e-9 * self.until])
        first = math.ceil(self.burn_in / period - 1e-9)
        last = math.floor(self.until / period + 1e-9)
        if last <= first:
            raise InputError(
                f"no whole period of the rates ({period:g}) fits between burn_in and until; "
                f"raise until to at least {(first + 1) * period:g}"
            )
        cycles = np.unique(np.linspace(first, last, _MOST_STEPS + 1).round())
        return np.minimum(cycles * period, self.until)


def curve_times(until: float) -> Floats:
    return np.append(until * np.arange(CURVE_STEPS) / CURVE_STEPS, until)


def why_no_rate(graph: TypeGraph) -> str | None:
    """Why the slope of the particles' mass is not λ0, if it is not."""
    if graph.varies_in_time and graph.period is None:
        return "the rates vary in time without a common period, so there is no λ0"
    reached = graph.reached
    if not any(each.has_telomerase and each.active.fastest_division for each in reached):
        return (
            "telomeres never lengthen, so in the long run the active cells are the rare ones "
            "that hardly ever divide, and particles cannot estimate λ0"
        )
    return None


def time_unit(graph: TypeGraph) -> float:
    """1/b, or less where very uneven cycles make the generations follow faster."""
    return 1 / (graph.fastest_division * max(graph.cycle.turnover / 2, 1.0) or 1.0)


def settling_unit(graph: TypeGraph) -> float:
    """The `time_unit`, or more where cells linger in a type and later divide again."""
    divides = np.array([each.active.fastest_division > 0 for each in graph.each])
    extremes = [each.active.extremes() for each in graph.each]
    paces = np.array([each.division[1] + each.removal[0] for each in extremes])
    for source, _, rate in graph.switches:
        paces[source] += rate.extremes()[1]
    paces = paces[graph.leads_to[graph.start] & (graph.leads_to @ divides)]
    slower = graph.fastest_division / paces.min(initial=math.inf)
    return time_unit(graph) * float(np.clip(slower, 1, _MOST_LINGERING))


def after(burn_in: float, graph: TypeGraph, settled: bool = True) -> Window:
    """The default window that follows a burn-in."""
    least = max(20 * settling_unit(graph), 3 * (graph.period or 0))
    return Window(burn_in, burn_in + max(1.5 * burn_in, least), settled)


def by_pilot(setup: Setup, seed: int) -> Window:
    """Run a few particles until their mean lengths have long been steady."""
    graph = TypeGraph(setup.model)
    unit = settling_unit(graph)
    small = replace(setup, particles=min(setup.particles, _PILOT_PARTICLES))

    def seconds(time: float) -> float:
        overhead = overhead_seconds(graph, time, _PILOT_STEPS)
        return overhead + small.particles * particle_seconds(graph, time)

    step = unit
    if graph.period:
        step = graph.period * math.ceil(unit / graph.period)
    require_time(setup, seconds(step * _PILOT_STEPS) * setup.particles / small.particles)
    generator = np.random.default_rng(seeds(seed, Purpose.PILOT, 1)[0])
    process = started(small, generator, lambda _: report(_TASK, 0))

    def look() -> Floats:
        snapshot = process.snapshot()
        return np.append(snapshot.means, snapshot.by_type[1])

    means = [look()]
    while True:
        horizon, jumps, survived = step * _PILOT_STEPS, process.jumps, process.survived
        while len(means) <= _PILOT_STEPS:
            process.advance(step * len(means), horizon)
            means.append(look())
        stationary = step * steps_to_stationarity(np.array(means))
        if stationary <= horizon / 5:
            return after(max(3 * stationary, 10 * unit), graph)
        failing = process.survived - survived < LEAST_SURVIVAL / 2 * (process.jumps - jumps)
        if failing or process.log_mass == -math.inf:
            return after(horizon / 5, graph)  # no burn-in will help, as the runs will find
        costly = seconds(horizon) > _PILOT_SECONDS and horizon > _PILOT_DIVISIONS * unit
        if costly or means[-1][1] > means[0][1] + _RUNAWAY_LENGTH:
            return after(horizon / 5, graph, settled=False)
        means, step = means[::2], 2 * step
