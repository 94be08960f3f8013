"""The waiting of cells of one type, whose cycle is exponential.

Cells born at the rate w(t), which leave at the rate r(t), number y with y′ = w − r·y. With its
integrating factor, Gauss collocation solves this to a relative precision however far y falls.
"""

from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.mixture.transient.life.clock import LEAST_RATE, NOTHING, Clock, Timed


class Waited(NamedTuple):
    """[sample, atom, column or output]."""

    occupied: Timed
    at_outputs: Timed
    dividing: Floats
    """The flow of daughters, on the scale of `occupied`."""


class Passage(Protocol):
    """From birth to the next event, for each of some sample cells."""

    def forward(self, births: Timed, founders: Floats | None = None) -> Waited:
        """births[sample or 1, atom, column]; `founders` are newborn at time 0, by kind."""
        ...

    def backward(self, daughters: Timed) -> Timed:
        """The worth [sample, atom, column] of a newborn, from that [atom, column] of a daughter."""
        ...

    def earned(self, pay: Timed) -> Timed:
        """The worth [sample, column] of a newborn who is paid at these rates while she waits."""
        ...


class Exponential:
    """The `Passage` at the rates [sample, column] of dividing, and of leaving in any way."""

    def __init__(self, clock: Clock, division: Floats, leaving: Floats) -> None:
        self._clock, self._births, self._leaving = clock, 2 * division, leaving
        self._forward = _Waiting(clock, leaving)

    @cached_property
    def _backward(self) -> "_Waiting":
        return _Waiting(self._clock, self._leaving, self._births, backward=True)

    def forward(self, births: Timed, founders: Floats | None = None) -> Waited:
        start = np.eye(1, len(self._clock.edges))
        impulse = None if founders is None else Timed(start, np.where(start[0], 0.0, NOTHING))
        occupied, at_outputs = self._forward(births, impulse)
        return Waited(occupied, at_outputs, occupied.values * self._births[:, None])

    def backward(self, daughters: Timed) -> Timed:
        return self._backward(Timed(daughters.values[None], daughters.log_scale))[0]

    def earned(self, pay: Timed) -> Timed:
        waiting = _Waiting(self._clock, self._leaving, backward=True)
        found = waiting(Timed(np.atleast_2d(pay.values)[:, None], pay.log_scale))[0]
        return Timed(found.values[:, 0], found.log_scale)


class _Waiting:
    """The solution of y′ = factor·w − r·y for some rates r[row, column], or of its adjoint."""

    def __init__(
        self, clock: Clock, rates: Floats, factor: Floats | None = None, *, backward: bool = False
    ) -> None:
        self.clock, self._way = clock, -1 if backward else 1
        self._final_waits = 1 / np.maximum(rates[:, -1:], LEAST_RATE)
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
        self._cycle = -np.expm1(-np.maximum(exits[..., -1].sum(axis=1), LEAST_RATE))[:, None]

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
