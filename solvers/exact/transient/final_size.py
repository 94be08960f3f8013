"""The expected number of cells that remain: N = μ(−A)⁻¹r, with r the inflow of non-active cells.

It is a series over the generations. Under periodic rates, whole periods take their place.
"""

import math

import numpy as np

from telopde.model.base import Floats, log, log_sum
from telopde.solvers.exact.matrix_free.life import Life, Rates
from telopde.solvers.exact.matrix_free.operator import Operator
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.exact.transient.population import Population
from telopde.solvers.exact.transient.propagator import Propagator, halve_steps
from telopde.solvers.exact.transient.series import (
    Advance,
    Series,
    Window,
    continued,
    in_windows,
    sum_series,
)
from telopde.solvers.lattice.engine import LatticeHayflick

_MOST_LISTED_GENERATIONS = 5000
_START = 1e150
"""The size of a density: small entries have room below it, and long waits above."""


def hayflick(system: System, accuracy: float) -> LatticeHayflick:
    """For a system without d_na."""
    graph = system.graph

    def at_level(level: int) -> LatticeHayflick:
        propagator = Propagator(system, level, repeated=bool(graph.period))
        if graph.period:
            advance = _periods(propagator, graph.period)
            start = _window(system.start(), 0.0, np.zeros((0, 1)))
        else:
            advance, start = _generations(propagator)
        series = sum_series(system, advance, start, accuracy * math.log(2) / 2, summed=2)
        listed = math.isfinite(series.log_sum) and not graph.varies_in_time
        value, error = series.log_sum / math.log(2), series.error / math.log(2)
        return LatticeHayflick(value, error, _shares(series) if listed else None)

    def change(one: LatticeHayflick, other: LatticeHayflick) -> float:
        return 0.0 if one.hayflick == other.hayflick else abs(one.hayflick - other.hayflick)

    coarse, fine = halve_steps(system, at_level, change, accuracy / 2)
    return LatticeHayflick(fine.hayflick, fine.error + change(coarse, fine), fine.final_share)


def _window(density: Floats, log_scale: float, log_yields: Floats) -> Window:
    largest = float(density.max()) or _START
    return Window(density / largest * _START, log_scale + math.log(largest / _START), log_yields)


def _generations(propagator: Propagator) -> tuple[Advance, Window]:
    """Under the final rates. A generation yields its cells that stop, and its short daughters."""
    system, settles = propagator.system, propagator.system.graph.settles
    operator = Operator(system, settles)
    life, (senescing, falling) = Life(Rates(operator), 0.0), operator.per_density
    stopping = senescing + life.endless[life.rates.shell].T * system.space.weights
    last_stage = life.at_cells(life.last_stage)
    stops, falls = life.at_cells(life.duration).backward(stopping), last_stage.backward(falling)
    births = life.at_cells(2 * life.completion)

    def generation(born: Floats) -> tuple[Floats, Floats]:
        yields = np.array([np.vdot(stops, born), np.vdot(falls, born)])
        return operator.offspring.forward(births.forward(born)), yields

    if not settles:
        return in_windows(generation), _window(system.founder(), 0.0, np.zeros((0, 2)))
    cells = Population.of(system, system.start())
    for span in propagator.spans(0.0, settles):
        cells = cells.after(propagator, span)
    density, log_scale, _ = _window(cells.density, cells.log_scale, np.zeros(0))
    waiting, last = life.finish(density.reshape(system.shape))
    log_later = log(np.vdot(stopping, waiting) + np.vdot(falling, last)) + log_scale
    born = operator.offspring.forward(operator.hazards.births * last)
    earlier = np.array([[log_sum(cells.log_inactive), log_later]])
    return in_windows(generation), _window(born, log_scale, earlier)


def _periods(propagator: Propagator, period: float) -> Advance:
    spans, system = list(propagator.spans(0.0, period)), propagator.system
    # About ten generations, since each takes a jump for every stage.
    jumps = 20 * system.shape[1]

    def advance(density: Floats, count: int) -> Window:
        cells = Population.of(system, density)
        before = cells.log_scale
        for span in spans * math.ceil(jumps / (propagator.jump_rate * period or jumps)):
            cells = cells.after(propagator, span)
        stopped = np.full((1, 1), log_sum(cells.log_inactive))
        return Window(cells.density * math.exp(before), cells.log_scale - before, stopped)

    return advance


def _shares(series: Series) -> Floats:
    """By generation, with the geometric tail written out while it matters."""
    stopped, short = np.exp(continued(series, _MOST_LISTED_GENERATIONS) - series.log_sum).T
    shares = stopped + np.append(0.0, short[:-1])
    return shares[: np.flatnonzero(shares > 1e-12 * shares.max())[-1] + 1]
