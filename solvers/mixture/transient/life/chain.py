"""The waiting of cells that have a type and a phase, as a linear system in time.

With y[phase, kind] the cells of one sample shell, y′ = entry·births − b·matrix·y − flows·y. It is
stiff, so the discontinuous Galerkin method solves it, on the clock's nodes. Each panel is then one
matrix, from its births and the cells that it starts with to the cells within it, their divisions,
and the cells at its end. Going backward is the transpose of that.
"""

import math
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.polynomial import legendre

from telopde.model.base import Floats
from telopde.solvers.mixture.transient.life.clock import LEAST_RATE, NOTHING, Clock, Timed
from telopde.solvers.mixture.transient.life.phases import Phases
from telopde.solvers.mixture.transient.life.waiting import Waited

_LEAST_SHARE = 1e-14
"""Cells that only ever switch leave at this share of that rate, so that their time stays finite."""
_OCCUPIED, _DAUGHTERS = range(2)


class _Rule(NamedTuple):
    """Time on a unit panel: derivative·y = inlet·y(0) + y′ at the nodes, and y(1) = outlet·y."""

    derivative: Floats
    inlet: Floats
    outlet: Floats


_FOR_EVER = _Rule(np.zeros((1, 1)), np.ones(1), np.zeros(1))
"""The integrals over all the time that follows the last panel."""


def _galerkin(order: int) -> _Rule:
    nodes, weights = legendre.leggauss(order)
    basis = np.linalg.inv(legendre.legvander(nodes, order - 1))
    start, end = legendre.legval(np.array([-1.0, 1.0]), basis).T
    slopes, inlet = 2 * legendre.legval(nodes, legendre.legder(basis)).T, 2 * start / weights
    return _Rule(slopes + np.outer(inlet, start), inlet, end)


def _panel(
    cycle: Phases, rule: _Rule, span: float, division: Floats, flows: Floats, *, held: bool = True
) -> Floats:
    """[sample, (births, held), (occupied, daughters, held)]. Only with `held` do cells enter.

    division[sample, kind, node] is b, and flows[sample, to, from, node] are the other rates.
    """
    (samples, kinds, order), count = division.shape, len(cycle.entry)
    size, unit = kinds * order, np.eye(kinds * order)
    speed = span * division.reshape(samples, size, 1)
    plain = np.einsum("sijn,nm->sinjm", span * flows, np.eye(order)).reshape(samples, size, size)
    plain = plain + np.kron(np.eye(kinds), rule.derivative)
    if rule is _FOR_EVER:
        plain += unit * (_LEAST_SHARE * np.abs(plain) + LEAST_RATE)
    inflows = [np.kron(cycle.entry[:, None], span * unit)]
    inflows += [np.kron(np.eye(count * kinds), rule.inlet[:, None])] * held
    inflow = np.hstack(inflows).reshape(count, size, -1)
    cells, inverses = np.zeros((count, samples, size, inflow.shape[2])), {}
    for block in cycle.blocks:
        own = cycle.matrix[block, block]
        if own.tobytes() not in inverses:
            whole = np.kron(np.eye(len(own)), plain) + np.kron(own, speed * unit)
            inverses[own.tobytes()] = np.linalg.inv(whole)
        feeding = np.flatnonzero(cycle.matrix[block, : block.start].any(axis=0))
        earlier = slice(feeding[0] if len(feeding) else block.start, block.start)
        fed = inflow[block, None] - speed * np.tensordot(
            cycle.matrix[block, earlier], cells[earlier], 1
        )
        found = inverses[own.tobytes()] @ np.concatenate(list(fed), axis=1)
        cells[block] = np.split(found, len(own), axis=1)
    ends = np.einsum("pskni,n->spki", cells.reshape(count, samples, kinds, order, -1), rule.outlet)
    parts = [
        np.tensordot(cycle.present, cells, 1),
        2 * speed / span * np.tensordot(cycle.exit, cells, 1),
        ends.reshape(samples, count * kinds, -1),
    ]
    return np.concatenate(parts, axis=1).swapaxes(1, 2).copy()


def whole_lives(cycle: Phases, division: Floats, flows: Floats) -> Floats:
    """[shell, kind at birth, (time as each kind, daughters as each kind)], at constant rates."""
    found = _panel(cycle, _FOR_EVER, 1.0, division[..., None], flows[..., None], held=False)
    return found[..., : 2 * division.shape[1]]


def _rescaled(values: Floats, log_scale: float) -> tuple[Floats, float]:
    size = float(np.abs(values).max(initial=0.0))
    return (values / size, log_scale + math.log(size)) if size > 1e-290 else (0 * values, NOTHING)


class Chain:
    """A `Passage` for any types and cycle. Its births are by the type that the newborns have."""

    def __init__(self, clock: Clock, cycle: Phases, division: Floats, flows: Floats) -> None:
        """division[sample, column]; flows[sample, to, column], out of the column's kind."""
        self.clock, self._cycle, kinds = clock, cycle, clock.kinds
        self._samples, self._states = len(division), len(cycle.entry) * kinds
        rule, known = _galerkin(clock.order), {}
        self._columns, self._matrices = clock.panels, []
        for columns, span in zip(self._columns, [*clock.spans, None], strict=False):
            own = division[:, columns].reshape(len(division), kinds, -1)
            others = flows[..., columns].reshape(len(division), kinds, kinds, -1)
            key = span and f"{span:.12e}", own.tobytes(), others.tobytes()
            if key not in known:
                known[key] = _panel(cycle, rule if span else _FOR_EVER, span or 1.0, own, others)
            self._matrices.append(known[key])
        self._returns = self._all_periods() if clock.ending == "periodic" else None

    def _all_periods(self) -> Floats:
        """[sample, held, held]: the cells that start any period, from those that start one."""
        period = unit = np.eye(self._states)
        for matrix in self._matrices:
            period = period @ matrix[:, -self._states :, -self._states :]
        return np.asarray(np.linalg.inv((1 + _LEAST_SHARE) * unit - period), np.float64)

    def forward(self, births: Timed, founders: Floats | None = None) -> Waited:
        clock, atoms = self.clock, births.values.shape[1]
        first = np.zeros((self._samples, atoms, self._states))
        if founders is not None:
            first[:] = np.kron(self._cycle.entry, founders)
        start = _rescaled(first, 0.0)
        found, starts = self._scan(births, start, self._matrices, self._columns)
        if self._returns is not None:
            left, scale = starts[-1]
            again = Timed(left @ self._returns, np.array(scale)).plus(Timed(*map(np.array, start)))
            start = _rescaled(again.values, float(again.log_scale))
            found, starts = self._scan(births, start, self._matrices, self._columns)
        occupied = Timed(found.values[0], found.log_scale)
        if clock.ending != "open":
            wanted = slice(len(clock.times) - clock.kinds * len(clock.outputs), None)
            counted = Timed(occupied.values[..., wanted], occupied.log_scale[wanted])
            return Waited(occupied, counted, found.values[1])
        return Waited(occupied, self._at_outputs(occupied, starts), found.values[1])

    def backward(self, daughters: Timed) -> Timed:
        return self._worth(Timed(daughters.values[None], daughters.log_scale), _DAUGHTERS)

    def earned(self, pay: Timed) -> Timed:
        found = self._worth(Timed(np.atleast_2d(pay.values)[:, None], pay.log_scale), _OCCUPIED)
        return Timed(found.values[:, 0], found.log_scale)

    def _worth(self, pay: Timed, quantity: int) -> Timed:
        """Of a newborn, from pay[sample or 1, atom, column] for that quantity."""
        weights, columns = self.clock.quadrature, self._columns[::-1]
        pay, matrices = Timed(pay.values * weights, pay.log_scale), self._adjoints[quantity]
        start = np.zeros((self._samples, pay.values.shape[1], self._states)), NOTHING
        found, starts = self._scan(pay, start, matrices, columns)
        if self._returns is not None:
            left, scale = starts[-1]
            start = _rescaled(left @ self._returns.swapaxes(1, 2), scale)
            found = self._scan(pay, start, matrices, columns)[0]
        return Timed(np.divide(found.values[0], weights, out=found.values[0]), found.log_scale)

    @cached_property
    def _adjoints(self) -> list[list[Floats]]:
        """For each quantity, the panels from the last on: from its pay and the held cells back."""

        def adjoint(matrix: Floats, quantity: int) -> Floats:
            paid = np.split(matrix[..., : -self._states], 2, axis=2)[quantity]
            return np.dstack([paid, matrix[..., -self._states :]]).swapaxes(1, 2).copy()

        distinct = {id(each): each for each in self._matrices}
        found = [{key: adjoint(each, own) for key, each in distinct.items()} for own in range(2)]
        return [[own[id(each)] for each in self._matrices[::-1]] for own in found]

    def _scan(
        self, given: Timed, start: tuple[Floats, float], matrices: list[Floats], panels: list[slice]
    ) -> tuple[Timed, list[tuple[Floats, float]]]:
        """[quantity, sample, atom, column] from given[sample or 1, atom, column], and what each
        edge holds."""
        shape, states, starts = start[0].shape[:2], self._states, [start]
        quantities = (matrices[0].shape[2] - states) // (matrices[0].shape[1] - states)
        largest = self.clock.largest(given.log_scale)
        values, columns = given.scaled(largest), len(largest)
        found = Timed(np.empty((quantities, *shape, columns)), np.empty(columns))
        for matrix, own in zip(matrices, panels, strict=True):
            (held, held_scale), size = starts[-1], own.stop - own.start
            scale = found.log_scale[own] = max(held_scale, largest[own.start])
            inputs = np.empty((*shape, size + states))
            inputs[..., :size] = values[..., own] * math.exp(largest[own.start] - scale)
            np.multiply(held, math.exp(held_scale - scale), out=inputs[..., size:])
            for index, each in enumerate(found.values):
                np.matmul(
                    inputs, matrix[..., index * size : (index + 1) * size], out=each[..., own]
                )
            starts.append(_rescaled(inputs @ matrix[..., -states:], scale))
        return found, starts

    def _at_outputs(self, occupied: Timed, starts: list[tuple[Floats, float]]) -> Timed:
        """A panel's polynomial jumps at its start. Mending that gains an order (Radau's)."""
        clock, order = self.clock, self.clock.order
        shape = occupied.values.shape[:2]
        panels = occupied.values.reshape(*shape, -1, clock.kinds, order)
        scale = occupied.log_scale[clock.homes * clock.kinds * order]
        radau = (-1) ** order * legendre.legval(clock.within, [0] * (order - 1) + [-0.5, 0.5])
        weights = clock.interpolation(clock.within)
        weights -= np.outer(radau, clock.interpolation(np.array([-1.0])))
        found = np.empty((*shape, len(clock.homes), clock.kinds))
        for home in np.unique(clock.homes):
            own, (held, held_scale) = clock.homes == home, starts[home]
            before = self._cycle.present @ held.reshape(*shape, -1, clock.kinds)
            before *= np.exp(held_scale - scale[own][0])
            inside = weights[own] @ panels[:, :, home].swapaxes(2, 3)
            found[:, :, own] = inside + radau[own, None] * before[:, :, None]
        return Timed(found.reshape(*shape, -1), np.repeat(scale, clock.kinds))
