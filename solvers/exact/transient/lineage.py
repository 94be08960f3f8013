"""The divisions along one lineage, which goes on in one daughter of the two.

Under constant rates its law is a series over the generations. Until the rates settle, the cells are
followed in time, in one *layer* for each number of divisions made. Periodic rates never
settle, so the layers are then followed until nearly all the lineages have ended.
"""

import math
from dataclasses import replace

import numpy as np

from telopde.model.base import Floats, log
from telopde.model.type_graph import TypeGraph
from telopde.results.lineage import MOST_GENERATIONS
from telopde.solvers import safety
from telopde.solvers.exact.matrix_free.life import Life, Rates
from telopde.solvers.exact.matrix_free.operator import Operator
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.exact.transient.propagator import ROUNDING, Propagator, halve_steps
from telopde.solvers.exact.transient.series import Series, Window, continued, in_windows, sum_series
from telopde.solvers.lattice.engine import LatticeLineage
from telopde.solvers.linear_algebra import Map

_ENDLESS = 1e10
"""A mean of more divisions cannot be told from an infinite one."""
_LONG_LINEAGE = 51
_CHANCE_PAST_LAYERS = 1e-16
_STRETCH, _WIDEST_STRETCH, _MOST_STRETCHES = 4.0, 100.0, 150
"""In mean cycles: the least time between two prunings, and one whose layers bound the memory."""


def most_divisions(graph: TypeGraph) -> int:
    """Those that a lineage may make before the rates settle; or how many layers a period holds."""
    if graph.period:
        return _divisions_within(
            graph, graph.period + _WIDEST_STRETCH / (graph.fastest_division or 1.0)
        )
    return _divisions_within(graph, graph.settles) if 0 < graph.settles < math.inf else 0


def _divisions_within(graph: TypeGraph, time: float) -> int:
    """By Bernstein's bound on the stages."""
    mean = graph.cycle.shape * graph.fastest_division * time
    depth = -math.log(_CHANCE_PAST_LAYERS)
    return math.ceil((mean + math.sqrt(2 * mean * depth) + depth) / graph.cycle.shape)


def lineage(system: System, accuracy: float) -> LatticeLineage:
    """For rates that settle or repeat. `accuracy` turns relative past a mean of 50."""

    def changes(one: LatticeLineage, other: LatticeLineage) -> tuple[float, Floats]:
        mean = 0.0 if one.mean == other.mean else abs(one.mean - other.mean)
        return mean, abs(one.curves - other.curves)

    solve = _repeating if system.graph.period else _solve
    coarse, fine = halve_steps(
        system,
        lambda level: solve(Propagator(system, level), accuracy / 2),
        lambda one, other: max(float(np.max(each)) for each in changes(one, other)),
        accuracy / 2,
    )
    mean, curves = changes(coarse, fine)
    endless = f"the mean is more than {_ENDLESS:g} divisions, and is given as infinite"
    notes = (endless,) if fine.mean == math.inf else ()
    return replace(fine, error=fine.error + mean, errors=fine.errors + curves, notes=notes)


def _yields(operator: Operator, waiting: Floats, last: Floats, endless: Floats | float) -> Floats:
    """The chance to divide; by type, to end without that, and in a daughter who is not active."""
    system, hazards = operator.system, operator.hazards
    weights, mothers = system.space.weights, hazards.advance * last
    lost = np.zeros(len(last))
    for kind, daughters in operator.daughters.items():
        lost[kind] = (mothers[kind] * (daughters.short + daughters.dropped)) @ weights
    stopped = ((hazards.removal + endless) * waiting) @ weights
    return np.concatenate([[(mothers @ weights).sum()], stopped, lost @ system.graph.daughters])


def _layered(operator: Operator, shift: float, adjoint: bool) -> Map:
    """Like `Operator.on_all`, on layers that each hold the active states and then the yields."""
    system, within = operator.system, operator.on_active(shift, births=False)

    def apply(state: Floats) -> Floats:
        layers = state.reshape(-1, system.size + 1 + 2 * len(system.graph))
        image, born = shift * layers, np.zeros(system.shape[::2])
        for layer, later in zip(layers, image, strict=True):
            staged = layer[: system.size].reshape(system.shape)
            moved = within(staged).reshape(system.shape)
            moved[:, 0] += born
            later[: system.size] = moved.ravel()
            later[system.size :] += _yields(operator, staged.sum(axis=1), staged[:, -1], 0.0)
            born = operator.offspring.forward(operator.hazards.advance * staged[:, -1])
        return image.ravel()

    return apply


def _solve(propagator: Propagator, accuracy: float) -> LatticeLineage:
    system, graph = propagator.system, propagator.system.graph
    operator, types = Operator(system, graph.settles), len(graph)
    life = Life(Rates(operator), 0.0)
    duration, last_stage = life.at_cells(life.duration), life.at_cells(life.last_stage)
    endless = life.endless[life.rates.shell].T

    def lived(waiting: Floats, last: Floats) -> tuple[Floats, Floats]:
        born = operator.offspring.forward(operator.hazards.advance * last)
        return born, _yields(operator, waiting, last, endless)

    born, earlier, rounding = system.founder(), np.zeros((0, 1 + 2 * types)), 0.0
    if graph.settles:
        layers = np.zeros((most_divisions(graph) + 1, system.size + 1 + 2 * types))
        layers[0, : system.size] = system.start()
        for span in propagator.spans(0.0, graph.settles):
            layers = propagator.across(span, _layered, layers.ravel()).reshape(layers.shape)
        born, layers = 0 * born, np.maximum(layers, 0.0)
        for layer in layers:
            staged = layer[: system.size].reshape(system.shape)
            staged[:, 0] += born
            born, later = lived(*life.finish(staged))
            layer[system.size :] += later
        earlier = layers[:, system.size :]
        rounding = ROUNDING * (100 + 10 * propagator.jump_rate * graph.settles)
    advance = in_windows(lambda born: lived(duration.forward(born), last_stage.forward(born)))
    start = Window(born, 0.0, log(earlier))
    series = sum_series(system, advance, start, accuracy / _LONG_LINEAGE, 1, math.log(_ENDLESS))
    return _read(series, types, rounding * system.space.chromosomes)


def _repeating(propagator: Propagator, accuracy: float) -> LatticeLineage:
    system, graph = propagator.system, propagator.system.graph
    size, types, period = system.size, len(graph), graph.period
    assert period
    stretch = period * math.ceil(_STRETCH / (period * (graph.fastest_division or 1.0)))
    yields = np.zeros((MOST_GENERATIONS + most_divisions(graph) + 2, 1 + 2 * types))
    cells, first, pruned, history = system.start()[None], 0, 0.0, [(1.0, 0.0)]
    for _ in range(_MOST_STRETCHES):
        layers = np.zeros((len(cells) + _divisions_within(graph, stretch), size + 1 + 2 * types))
        layers[: len(cells), :size] = cells
        for span in propagator.spans(0.0, stretch):
            layers = propagator.across(span, _layered, layers.ravel()).reshape(layers.shape)
        layers = np.maximum(layers, 0.0)
        yields[first : first + len(layers)] += layers[:, size:]
        masses = (layers[:, :size].reshape(-1, *system.shape) @ system.space.weights).sum((1, 2))
        history.append((float(masses.sum()), float(yields[:, 0].sum())))
        (before, earlier), (going, mean) = history[(len(history) - 1) // 2], history[-1]
        # The lineages that go on may divide as often, before they end, as those of late did.
        each = (mean - earlier) / (before - going) if before > going else math.inf
        doubt = safety.LATER_DIVISIONS * (going + pruned) * (each + 1) if going + pruned else 0.0
        held = np.flatnonzero(masses > 1e-6 * accuracy)
        if doubt <= accuracy or not len(held) or first + held[-1] > MOST_GENERATIONS:
            break
        if held[-1] - held[0] + _divisions_within(graph, stretch) > most_divisions(graph):
            break
        cells, first = layers[held[0] : held[-1] + 1, :size], first + int(held[0])
        pruned += float(masses[: held[0]].sum() + masses[held[-1] + 1 :].sum())
    by_type = np.cumsum(_endings(yields, types)[::-1], axis=0)[::-1]
    curves = np.column_stack([np.append(1.0, yields[:-1, 0]), by_type])[: MOST_GENERATIONS + 1]
    rounding = ROUNDING * (100 + 10 * propagator.jump_rate * stretch * len(history))
    errors = np.full(curves.shape, going + pruned + rounding)
    return LatticeLineage(mean, doubt + rounding * mean, curves, errors)


def _endings(yields: Floats, types: int) -> Floats:
    """[g, type]: the chance to end after exactly g divisions."""
    endings = yields[:, 1 : 1 + types].copy()
    endings[1:] += yields[:-1, 1 + types :]
    return endings


def _read(series: Series, types: int, rounding: float) -> LatticeLineage:
    followed, mean = len(series.log_yields), math.exp(series.log_sum)
    yields = np.exp(continued(series, MOST_GENERATIONS + 1))
    survival = np.append(1.0, yields[:-1, 0])
    endings = _endings(yields, types)
    # What the last window yields, every later one yields at most by the greatest ratio.
    last = np.exp(series.log_yields[-series.window :]).sum(axis=0)
    last = last[1 : 1 + types] + last[1 + types :]
    going = math.exp(series.log_yields[-1, 0]) - np.exp(series.log_yields[-1, 1 + types :]).sum()
    ends = mean < math.inf and last.any()
    beyond = yields[-1, 1 + types :] + ends * last / (last.sum() or 1.0) * max(
        yields[-1, 0] - yields[-1, 1 + types :].sum(), 0.0
    )
    by_type = np.cumsum(endings[::-1], axis=0)[::-1] + beyond
    curves = np.column_stack([survival, by_type])
    errors = (rounding + ROUNDING * (100 + 10 * np.arange(len(curves))))[:, None] * curves
    error = mean * math.expm1(series.error + rounding) if 0 < mean < math.inf else series.error
    ratio = math.exp(min(series.log_greatest_ratio, 0.0))
    if mean < math.inf:
        errors[followed + 1 :, 0] += min(2 * error, going)
        most = last.sum() * ratio / (1 - ratio) if ratio < 1 else math.inf
        errors[:, 1:] += min(2 * abs(most - going), going) if last.any() else going
    else:
        # Few lineages still end, and as many again may end as all that have since half-time.
        late = float(endings[followed // 2 : followed].sum())
        errors[followed + 1 :, 0] += min(late + MOST_GENERATIONS / _ENDLESS, going)
        errors[:, 1:] += min(late, going)
    listed = slice(MOST_GENERATIONS + 1)
    return LatticeLineage(mean, error, curves[listed], errors[listed])
