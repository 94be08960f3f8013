"""Time within one generation.

Time is cut into panels that end at every jump of a schedule, each with Gauss's nodes. A *kind* is a
type of cell, under one of the clock's discounts if it has several. The *columns* of a matrix of
weights run over the panels, then the kinds, then the nodes. Each panel has a logarithmic scale, so
no time is too long.
"""

import math
from functools import cache
from itertools import pairwise
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial import legendre
from numpy.typing import ArrayLike

from telopde.model.base import Floats
from telopde.model.type_graph import TypeGraph

NOTHING = -1e300
"""The logarithmic scale of a column that holds nothing."""
LEAST_RATE = 1e-150
"""Cells that never leave do so at this rate, so that their time stays finite."""
_EVENTS_IN_PANEL = 8.0
_PANELS_IN_CYCLE = 4
_WIDTHS_IN_PANEL = 5.0

Ending = Literal["open", "settled", "periodic"]
"""Time stops at the end, or one more column holds all that follows it, or it is folded onto it."""


class Timed(NamedTuple):
    """values[..., column]·exp(log_scale[column])."""

    values: Floats
    log_scale: Floats

    @classmethod
    def none(cls, *shape: int) -> "Timed":
        return cls(np.zeros(shape), np.full(shape[-1], NOTHING))

    def beside(self, other: "Timed") -> "Timed":
        """With the other's columns after these."""
        values = np.concatenate([self.values, other.values], axis=-1)
        return Timed(values, np.append(self.log_scale, other.log_scale))

    def summed(self) -> "Timed":
        return Timed(self.values.sum(axis=0), self.log_scale)

    def scaled(self, log_scale: Floats) -> Floats:
        """The values on a scale that is at least their own."""
        return self.values * np.exp(self.log_scale - log_scale)

    def plus(self, other: "Timed") -> "Timed":
        scale = np.maximum(self.log_scale, other.log_scale)
        return Timed(self.scaled(scale) + other.scaled(scale), scale)

    @property
    def logs(self) -> Floats:
        """Of the absolute values."""
        sizes = np.abs(self.values)
        return np.where(sizes > 0, np.log(np.maximum(sizes, 1e-320)) + self.log_scale, NOTHING)


def _longest_panel(graph: TypeGraph) -> float:
    """Divisions count twice, and three times where they come in waves."""
    divisions = graph.cycle.growth + min(graph.cycle.shape, 2)
    density = (
        1e-100
        + max(
            divisions * each.active.fastest_division
            + each.active.extremes().removal[1]
            + each.inactive_death.extremes()[1]
            for each in graph.each
        )
        / _EVENTS_IN_PANEL
    )
    for schedule in graph.schedules:
        if schedule.period and not schedule.stepwise:
            density = max(density, _PANELS_IN_CYCLE / schedule.period)
    return float(1 / density)


def _graded(graph: TypeGraph, longest: float, earliest: float) -> Floats:
    """The edges of the short panels that follow a jump, while its echoes are still sharp.

    After a time τ, a wave of divisions is √(τ/(k·b)) wide. Spans are powers of √2, to be reused.
    """
    cycle, edges = graph.cycle, [0.0]
    stage = 0.0 if cycle.exponential else cycle.shape * cycle.turnover * graph.fastest_division
    fastest = stage + graph.switching
    span = _EVENTS_IN_PANEL / (fastest + 1e-100)
    if not cycle.stages:  # The law of the cycle is not smooth at 0.
        span = min(span, earliest) / (1 + 8 / cycle.shape**2)
    while span < longest:
        edges.append(edges[-1] + longest * 2 ** (math.floor(2 * math.log2(span / longest)) / 2))
        wave = _WIDTHS_IN_PANEL * math.sqrt(edges[-1] / stage) if cycle.shape > 1 else math.inf
        span = max(span, min(wave, 2 * edges[-1]))
    return np.array(edges)


def panel_count(graph: TypeGraph, end: float) -> float:
    """About how many `panel_edges` would make."""
    longest, lengths = _longest_panel(graph), np.diff(graph.breaks(0.0, end))
    graded = _graded(graph, longest, math.inf)
    plain = np.ceil(np.minimum(np.maximum(lengths - graded[-1], 0.0) / longest, 1e12))
    return float(np.maximum(plain + np.searchsorted(graded[:-1], lengths), 1).sum())


def panel_edges(graph: TypeGraph, end: float, earliest: float = math.inf) -> Floats:
    """From 0 to `end`. `earliest` is the first time after 0 at which the counts are wanted."""
    longest, breaks = _longest_panel(graph), graph.breaks(0.0, end)
    graded, pieces = _graded(graph, longest, earliest), [breaks]
    for start, stop in pairwise(breaks):
        early = start + graded[: max(np.searchsorted(graded, 0.99 * (stop - start)), 1)]
        count = max(math.ceil((stop - early[-1]) / longest), 1)
        pieces += [early, np.linspace(early[-1], stop, count + 1)]
    return np.unique(np.concatenate(pieces))


@cache
def _resampling(old: int, new: int) -> Floats:
    """From values at the Gauss nodes of one order to those of another."""
    before, after = (legendre.legvander(legendre.leggauss(n)[0], old - 1) for n in (old, new))
    return np.asarray(np.linalg.solve(before.T, after.T))


class Clock:
    def __init__(
        self,
        edges: Floats,
        founders: Floats,
        ending: Ending,
        order: int,
        outputs: ArrayLike = (),
        discounts: ArrayLike = (0.0,),
    ) -> None:
        """Panels of `order` nodes. Counts of each kind are also wanted at the `outputs` times.

        `founders` are the newborns of each type at time 0. A settled clock may have the one output
        ∞, for its last columns.
        """
        self.ending, self.order, self.outputs = ending, order, np.asarray(outputs, np.float64)
        self.edges, self.spans = edges, np.diff(edges)
        types, rates = len(founders), np.asarray(discounts, np.float64)
        self.discounts, self.founders = np.repeat(rates, types), np.tile(founders, len(rates))
        self.kinds = len(self.discounts)
        self.nodes, weights = legendre.leggauss(order)
        self.inner = len(self.spans) * self.kinds * order
        """The number of columns within panels."""
        last = self.kinds * (ending == "settled")
        self.instants = edges[:-1, None] + np.outer(self.spans, self.nodes + 1) / 2
        """[panel, node]: the times."""
        self.times = np.append(np.tile(self.instants, self.kinds), [edges[-1]] * last)
        inner = np.tile(np.outer(self.spans, weights / 2), self.kinds)
        self.quadrature = np.append(inner, [1.0] * last)
        self.kind = np.append(np.arange(self.inner) // order % self.kinds, np.arange(last))
        self.type = self.kind % types
        """Of each column, like `kind`."""
        bounds = [*range(0, self.inner + 1, self.kinds * order), *[self.inner + last] * bool(last)]
        self.panels = list(map(slice, bounds[:-1], bounds[1:]))
        """The columns of each, and then the last ones."""
        self._firsts, self._sizes = bounds[:-1], np.diff(bounds)
        self._basis = np.linalg.inv(legendre.legvander(self.nodes, order - 1))
        primitives = legendre.legint(self._basis, lbnd=-1) / 2
        self.integrals = legendre.legval(np.append(self.nodes, 1.0), primitives)
        """[node, point]: integrals over a unit panel, up to each node and to its end."""
        finite = self.outputs[np.isfinite(self.outputs)]
        self.homes = np.clip(np.searchsorted(edges, finite) - 1, 0, None)
        """The panel that holds each output."""
        self.within = 2 * (finite - edges[self.homes]) / self.spans[self.homes] - 1
        self.output_integrals = legendre.legval(self.within, primitives).T

    @classmethod
    def of(
        cls, graph: TypeGraph, edges: Floats, ending: Ending, order: int, outputs: ArrayLike = ()
    ) -> "Clock":
        """From the model's own start."""
        return cls(edges, np.eye(len(graph))[graph.start], ending, order, outputs)

    def interpolation(self, points: Floats) -> Floats:
        """[point, node], on the panel from −1 to 1."""
        return np.asarray(legendre.legval(points, self._basis).T)

    def integral(self, rates: Timed) -> Timed:
        """Over all columns."""
        top = rates.log_scale.max()
        return Timed(rates.scaled(top) @ self.quadrature, top)

    def by_kind(self, rates: Timed) -> Timed:
        """[kind]: the integral over its columns."""
        own = self.kind == np.arange(self.kinds)[:, None]
        return self.integral(Timed(own * rates.values, rates.log_scale))

    def at_outputs(self, rates: Timed) -> Timed:
        """Values [row, column], interpolated and summed over the kinds."""
        shape = len(rates.values), -1, self.kinds, self.order
        panels = rates.values.reshape(shape)[:, self.homes]
        scale = rates.log_scale[self.homes * self.kinds * self.order]
        return Timed(np.einsum("rokn,on->ro", panels, self.interpolation(self.within)), scale)

    def mixed(self, values: Floats, matrix: Floats) -> Floats:
        """values[..., column] with matrix[kind, new kind] applied within each panel."""
        inner = values[..., : self.inner].reshape(-1, self.kinds * self.order)
        found = (inner @ np.kron(matrix, np.eye(self.order))).reshape(*values.shape[:-1], -1)
        if self.ending != "settled":
            return found
        return np.concatenate([found, values[..., self.inner :] @ matrix], axis=-1)

    def adopted(self, weights: Timed) -> Timed:
        """Weights from a clock with the same panels and another order."""
        values, scale = weights
        count, last = len(self.spans) * self.kinds, len(self.times) - self.inner
        if len(scale) == len(self.times):
            return weights
        order = (len(scale) - last) // count
        inner = values[:, : count * order].reshape(-1, order) @ _resampling(order, self.order)
        scales = np.repeat(scale[: count * order : order], self.order)
        final = Timed(values[:, count * order :], scale[count * order :])
        return Timed(inner.reshape(len(values), -1), scales).beside(final)

    def largest(self, by_column: Floats) -> Floats:
        """For each column, the largest value in its panel."""
        return np.repeat(np.maximum.reduceat(by_column, self._firsts), self._sizes)

    def normalised(self, weights: Timed) -> Timed:
        """The same weights, with a largest entry of 1 in each panel."""
        sizes = self.largest(np.abs(weights.values).max(axis=0))
        sizes[sizes < 1e-290] = 0.0
        factors = np.divide(1.0, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
        return Timed(weights.values * factors, Timed(sizes, weights.log_scale).logs)

    def from_logs(self, logs: Floats) -> Timed:
        """exp(logs), with one scale in each panel."""
        scale = self.largest(logs)
        return Timed(np.exp(logs - scale) * (logs > NOTHING / 2), scale)
