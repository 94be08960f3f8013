"""Time within one generation.

Cells born at the rate w(t), which leave at the rate r(t), number y with y′ = w − r·y. This is
solved by Gauss collocation on panels that end at every jump of a schedule. Values at the nodes are
the *columns* of a matrix of weights. Each panel has a logarithmic scale, so no time is too long.
"""

from functools import cache
from typing import Literal, NamedTuple

import numpy as np
from numpy.polynomial import legendre

from telopde.model.base import Floats, Integers
from telopde.model.dynamics import Dynamics

NOTHING = -1e300
"""The logarithmic scale of a column that holds nothing."""
_EVENTS_IN_PANEL = 8.0
_PANELS_IN_CYCLE = 4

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


def panel_counts(dynamics: Dynamics, breaks: Floats) -> Integers:
    """How many panels each interval between breaks needs. Divisions count twice."""
    fastest = dynamics.active.extremes().total[1] + dynamics.active.fastest_division
    fastest += dynamics.inactive_death.extremes()[1]
    density = fastest / _EVENTS_IN_PANEL
    for schedule in dynamics.schedules:
        if schedule.period and not schedule.stepwise:
            density = max(density, _PANELS_IN_CYCLE / schedule.period)
    return np.maximum(np.ceil(np.minimum(np.diff(breaks) * density, 1e12)), 1).astype(np.int64)


@cache
def _resampling(old: int, new: int) -> Floats:
    """From values at the Gauss nodes of one order to those of another."""
    before, after = (legendre.legvander(legendre.leggauss(n)[0], old - 1) for n in (old, new))
    return np.asarray(np.linalg.solve(before.T, after.T))


class Clock:
    def __init__(
        self, dynamics: Dynamics, end: float, ending: Ending, order: int, outputs: Floats
    ) -> None:
        """Panels of `order` nodes up to `end`. Counts are also wanted at the `outputs` times."""
        self.ending, self.order, self.outputs = ending, order, outputs
        breaks = dynamics.breaks(0.0, end)
        pieces = map(np.linspace, breaks[:-1], breaks[1:], panel_counts(dynamics, breaks) + 1)
        self.edges = np.unique(np.concatenate([[0.0], *pieces]))
        self.spans = np.diff(self.edges)
        self.nodes, weights = legendre.leggauss(order)
        self.inner = len(self.spans) * order
        """The number of columns within panels."""
        last = int(ending == "settled")
        times = self.edges[:-1, None] + np.outer(self.spans, self.nodes + 1) / 2
        self.times = np.append(times, [end] * last)
        self.quadrature = np.append(np.outer(self.spans, weights / 2), [1.0] * last)
        basis = np.linalg.inv(legendre.legvander(self.nodes, order - 1))
        primitives = legendre.legint(basis, lbnd=-1) / 2
        self.integrals = legendre.legval(np.append(self.nodes, 1.0), primitives)
        """[node, point]: integrals over a unit panel, up to each node and to its end."""
        self.homes = np.clip(np.searchsorted(self.edges, outputs) - 1, 0, None)
        """The panel that holds each output."""
        within = 2 * (outputs - self.edges[self.homes]) / self.spans[self.homes] - 1
        self.output_integrals = legendre.legval(within, primitives).T
        self._output_values = legendre.legval(within, basis).T

    def integral(self, rates: Timed) -> Timed:
        """Over all columns."""
        top = rates.log_scale.max()
        return Timed(rates.scaled(top) @ self.quadrature, top)

    def at_outputs(self, rates: Timed) -> Timed:
        """Values [row, column], interpolated."""
        panels = rates.values.reshape(len(rates.values), -1, self.order)[:, self.homes]
        scale = rates.log_scale[self.homes * self.order]
        return Timed(np.einsum("ron,on->ro", panels, self._output_values), scale)

    def adopted(self, weights: Timed) -> Timed:
        """Weights from a clock with the same panels and another order."""
        values, scale = weights
        count, last = len(self.spans), len(self.times) - self.inner
        if len(scale) == len(self.times):
            return weights
        order = (len(scale) - last) // count
        inner = values[:, : count * order].reshape(-1, order) @ _resampling(order, self.order)
        scales = np.repeat(scale[: count * order : order], self.order)
        final = Timed(values[:, count * order :], scale[count * order :])
        return Timed(inner.reshape(len(values), -1), scales).beside(final)

    def normalised(self, weights: Timed) -> Timed:
        """The same weights, with a largest entry of 1 in each panel."""
        sizes = np.abs(weights.values).max(axis=0)
        inner = sizes[: self.inner].reshape(-1, self.order)
        inner[:] = inner.max(axis=1, keepdims=True)
        sizes[sizes < 1e-290] = 0.0
        factors = np.divide(1.0, sizes, out=np.zeros(len(sizes)), where=sizes > 0)
        return Timed(weights.values * factors, Timed(sizes, weights.log_scale).logs)


class Waiting:
    """The solution of y′ = factor·w − r·y for some rates r[row, column], or of its adjoint."""

    def __init__(
        self, clock: Clock, rates: Floats, factor: Floats | None = None, *, backward: bool = False
    ) -> None:
        self.clock, self._way = clock, -1 if backward else 1
        self._final_waits = 1 / np.maximum(rates[:, -1:], 1e-150)
        self._factor = np.ones_like(rates) if factor is None else factor
        spans = clock.spans[:: self._way, None]
        self._steps = self._panels(rates) * spans
        exits = self._steps @ clock.integrals
        self._least = exits[..., -1].min(axis=0)
        self._passed = np.append(0.0, np.cumsum(self._least))
        self._survival = np.exp(self._least - exits[..., -1]).T[..., None].copy()
        self._staying = np.exp(-exits[..., :-1])
        self._inflow = self._panels(self._factor) * spans / self._staying
        within = self._inflow[..., None] * clock.integrals
        self._to_end = (within[..., -1] * np.exp(-exits[..., -1:])).transpose(1, 2, 0).copy()
        # One more row of each matrix takes what the panel starts with.
        within = np.concatenate([within[..., :-1], np.ones_like(within[..., :1, :-1])], axis=2)
        self._within = within * self._staying[:, :, None]
        self._cycle = -np.expm1(-np.maximum(exits[..., -1].sum(axis=1), 1e-150))[:, None]

    def _panels(self, columns: Floats) -> Floats:
        """[..., panel, node], in the order in which they are passed."""
        clock = self.clock
        inner = columns[..., : clock.inner][..., :: self._way]
        return inner.reshape(*columns.shape[:-1], len(clock.spans), clock.order)

    def __call__(self, sources: Timed, impulses: Timed | None = None) -> tuple[Timed, Timed]:
        """y[row, atom, time] at the columns and, going forward, at the outputs.

        sources: [row or 1, atom, column]. impulses: [atom, edge], cells that arrive all at once.
        """
        clock, way = self.clock, self._way
        rows, atoms, count = len(self._factor), sources.values.shape[1], len(clock.spans)
        values = self._panels(sources.values).swapaxes(1, 2)
        own = self._panels(sources.log_scale)[:, 0]
        arrivals, scale = np.zeros((count + 1, rows, atoms)), np.append(NOTHING, own)
        if len(values) == 1:
            arrivals[1:] = (values[0] @ self._to_end).swapaxes(1, 2)
        else:
            arrivals[1:] = np.einsum("rpan,pnr->pra", values, self._to_end)
        final = Timed(sources.values[..., -1] * self._factor[:, -1:], sources.log_scale[-1])
        if clock.ending == "settled" and way < 0:
            arrivals[0], scale[0] = final.values * self._final_waits, final.log_scale
        if impulses:
            extra = impulses.log_scale[::way]
            scale, before = np.maximum(scale, extra), scale
            arrivals *= np.exp(before - scale)[:, None, None]
            arrivals += (impulses.values[:, ::way] * np.exp(extra - scale)).T[:, None]
        held, held_scale = self._scan(arrivals, scale)
        if clock.ending == "periodic":
            # The cells left at the end of the period start it again, and so on for ever.
            again = Timed(held[-1] / self._cycle, held_scale[-1]).plus(Timed(arrivals[0], scale[0]))
            arrivals[0], scale[0] = again
            held, held_scale = self._scan(arrivals, scale)
        scale = np.maximum(held_scale[:-1], own)
        inputs = np.empty((rows, count, atoms, clock.order + 1))
        inputs[..., :-1] = values * np.exp(own - scale)[:, None, None]
        inputs[..., -1] = held[:-1].swapaxes(0, 1) * np.exp(held_scale[:-1] - scale)[:, None]
        result = np.empty((rows, atoms, len(clock.times)))
        inner = result[..., : clock.inner].reshape(rows, atoms, count, clock.order)
        inner[:, :, ::way, ::way] = (inputs @ self._within).swapaxes(1, 2)
        log_scale = np.repeat(scale[::way], clock.order)
        if clock.ending == "settled":
            ever = final.plus(Timed(held[-1], held_scale[-1])) if way > 0 else final
            result[..., -1] = ever.values * self._final_waits
            log_scale = np.append(log_scale, ever.log_scale)
        return Timed(result, log_scale), Timed(self._at_outputs(inputs), scale[clock.homes])

    def of_one(self, sources: Timed) -> Timed:
        """y[row, column] for one atom, from sources[row, column] or sources[column]."""
        found = self(Timed(np.atleast_2d(sources.values)[:, None], sources.log_scale))[0]
        return Timed(found.values[:, 0], found.log_scale)

    def _scan(self, arrivals: Floats, scale: Floats) -> Timed:
        """y at each edge, from what arrives there."""
        held_scale = np.maximum.accumulate(scale + self._passed) - self._passed
        held = arrivals * np.exp(np.minimum(scale - held_scale, 1.0))[:, None, None]
        shrinking = np.exp(np.minimum(held_scale[:-1] - self._least - held_scale[1:], 1.0))
        for edge, kept in enumerate(self._survival * shrinking[:, None, None]):
            held[edge + 1] += held[edge] * kept
        return Timed(held, held_scale)

    def _at_outputs(self, inputs: Floats) -> Floats:
        homes, integrals = self.clock.homes, self.clock.output_integrals
        if self._way < 0 or not len(homes):
            return np.zeros((len(inputs), inputs.shape[2], 0))
        staying = np.exp(-np.einsum("ron,on->ro", self._steps[:, homes], integrals))[..., None]
        weights = np.concatenate([self._inflow[:, homes] * integrals * staying, staying], axis=2)
        return (inputs[:, homes] @ weights[..., None])[..., 0].swapaxes(1, 2)
