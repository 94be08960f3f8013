"""The divisions along one lineage, which goes on in one daughter of the two.

Under constant rates its law is a series over the generations. Until the rates settle, the cells are
followed in time, in one *layer* for each number of divisions made.
"""

import math
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats, log
from telopde.model.type_graph import TypeGraph
from telopde.results.lineage import MOST_GENERATIONS
from telopde.solvers.exact.matrix_free.life import Life, Rates
from telopde.solvers.exact.matrix_free.operator import Operator
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.exact.transient.propagator import ROUNDING, Propagator, halve_steps
from telopde.solvers.exact.transient.series import Series, Window, continued, in_windows, sum_series
from telopde.solvers.linear_algebra import Map

_ENDLESS = 1e10
"""A mean of more divisions cannot be told from an infinite one."""
_LONG_LINEAGE = 51
_CHANCE_PAST_LAYERS = 1e-16


class LatticeLineage(NamedTuple):
    mean: float
    error: float
    curves: Floats
    """[g, column], to `MOST_GENERATIONS`: S(g), then its part that ends as each type."""
    errors: Floats

    @property
    def notes(self) -> tuple[str, ...]:
        endless = f"the mean is more than {_ENDLESS:g} divisions, and is given as infinite"
        return (endless,) * (self.mean == math.inf)


def most_divisions(graph: TypeGraph) -> int:
    """Those that a lineage may make before the rates settle, by Bernstein's bound on its stages."""
    if not 0 < graph.settles < math.inf:
        return 0
    mean = graph.cycle.shape * graph.fastest_division * graph.settles
    depth = -math.log(_CHANCE_PAST_LAYERS)
    return math.ceil((mean + math.sqrt(2 * mean * depth) + depth) / graph.cycle.shape)


def lineage(system: System, accuracy: float) -> LatticeLineage:
    """For rates that settle. `accuracy` is absolute up to a mean of 50, and then relative."""

    def changes(one: LatticeLineage, other: LatticeLineage) -> tuple[float, Floats]:
        return 0.0 if one.mean == other.mean else abs(one.mean - other.mean), abs(
            one.curves - other.curves
        )

    coarse, fine = halve_steps(
        system,
        lambda level: _solve(Propagator(system, level), accuracy / 2),
        lambda one, other: max(float(np.max(each)) for each in changes(one, other)),
        accuracy / 2,
    )
    mean, curves = changes(coarse, fine)
    return fine._replace(error=fine.error + mean, errors=fine.errors + curves)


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


def _read(series: Series, types: int, rounding: float) -> LatticeLineage:
    followed, mean = len(series.log_yields), math.exp(series.log_sum)
    yields = np.exp(continued(series, MOST_GENERATIONS + 1))
    survival = np.append(1.0, yields[:-1, 0])
    endings = yields[:, 1 : 1 + types].copy()
    endings[1:] += yields[:-1, 1 + types :]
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
    return LatticeLineage(mean, error, *(each[: MOST_GENERATIONS + 1] for each in (curves, errors)))
