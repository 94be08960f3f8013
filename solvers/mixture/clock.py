"""Time within one generation.

Cells born at the rate w(t) on a shell that they leave at the rate r(t) number y, with y′ = w − r·y.
This is solved on panels with Gauss nodes, whose edges include every jump of a schedule. Values at
the nodes are the *columns* of a weight matrix. Each panel has its own logarithmic scale, so that
no time is too long. A clock may end in one more column that holds all later time at once.
"""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np
from numpy.polynomial import legendre

from telopde.model.base import Floats, Integers
from telopde.model.dynamics import Dynamics

NO_SCALE = -1e300
"""The logarithmic scale of a panel that holds nothing."""
_PANEL_EVENTS = 5.0
_PANELS_PER_CYCLE = 6

Ending = Literal["open", "settled", "periodic"]


def fastest_rate(dynamics: Dynamics) -> float:
    """A bound on the rate of any event, with divisions counted twice."""
    return sum(rate.extremes()[1] for rate in (*dynamics.rates, dynamics.division))


def panel_counts(dynamics: Dynamics, breaks: Floats) -> Integers:
    """How many panels each interval between breaks needs."""
    density = fastest_rate(dynamics) / _PANEL_EVENTS
    for schedule in dynamics.schedules:
        if schedule.period and not schedule.stepwise:
            density = max(density, _PANELS_PER_CYCLE / schedule.period)
    return np.maximum(np.ceil(np.minimum(np.diff(breaks) * density, 1e12)), 1).astype(np.int64)


@dataclass(frozen=True, eq=False)
class Timed:
    """values[..., column]·exp(log_scale[column])."""

    values: Floats
    log_scale: Floats

    def plus(self, other: "Timed") -> "Timed":
        scale = np.maximum(self.log_scale, other.log_scale)
        parts = (each.values * np.exp(each.log_scale - scale) for each in (self, other))
        return Timed(np.add(*parts), scale)

    @property
    def logs(self) -> Floats:
        positive = self.values > 0
        logs = np.log(self.values, out=np.zeros_like(self.values), where=positive)
        return np.where(positive, logs + self.log_scale, NO_SCALE)


class Clock:
    def __init__(
        self, dynamics: Dynamics, end: float, ending: Ending, order: int, outputs: Floats
    ) -> None:
        """Panels of `order` nodes up to `end`. Counts are also wanted at the `outputs` times."""
        self.ending, self.order, self.outputs = ending, order, outputs
        breaks = dynamics.breaks(0.0, end)
        counts = panel_counts(dynamics, breaks)
        pieces = map(np.linspace, breaks[:-1], breaks[1:], counts + 1)
        edges = np.unique(np.concatenate([[0.0], *pieces]))
        self.spans = np.diff(edges)
        nodes, weights = legendre.leggauss(order)
        self.panel_columns = len(self.spans) * order
        self.times = (edges[:-1, None] + np.outer(self.spans, nodes + 1) / 2).ravel()
        self.quadrature = np.outer(self.spans, weights / 2).ravel()
        if ending == "settled":
            self.times, self.quadrature = (
                np.append(self.times, end),
                np.append(self.quadrature, 1.0),
            )
        primitives = (
            legendre.legint(np.linalg.inv(legendre.legvander(nodes, order - 1)), lbnd=-1) / 2
        )
        self._integrals = legendre.legval(np.append(nodes, 1.0), primitives)
        self._homes = np.clip(np.searchsorted(edges, outputs) - 1, 0, None)
        within = 2 * (outputs - edges[self._homes]) / self.spans[self._homes] - 1
        self._output_integrals = legendre.legval(within, primitives).T

    def occupy(self, births: Timed, rates: Floats, start: Floats | None) -> tuple[Timed, Timed]:
        """y at the columns and at the outputs, indexed [shell, atom, time].

        births: [shell or 1, atom, column]; rates: [shell, column]; start: y at time 0, by atom.
        """
        shells, atoms, count = len(rates), births.values.shape[1], len(self.spans)
        spans, columns = self.spans[:, None], slice(self.panel_columns)
        steps = rates[:, columns].reshape(shells, count, self.order) * spans
        exits = steps @ self._integrals
        scales = births.log_scale[columns].reshape(count, self.order)
        source_scale = scales.max(axis=1, initial=NO_SCALE)
        sources = births.values[..., columns].reshape(len(births.values), atoms, count, self.order)
        weight = np.exp(exits[..., :-1] + (scales - source_scale[:, None])) * spans
        sources = sources * weight[:, None]
        gained = sources @ self._integrals
        carry = np.zeros((shells, atoms)) if start is None else np.tile(start, (shells, 1))
        sweep = gained[..., -1], source_scale, np.exp(-exits[:, None, :, -1])
        carried, scale, last, last_scale = _carry(carry, NO_SCALE if start is None else 0.0, *sweep)
        if self.ending == "periodic":
            # Folded onto one period, the cells left at its end start it again, and so on for ever.
            again = last / -np.expm1(-np.maximum(exits[..., -1].sum(axis=1), 1e-300))[:, None]
            top = last_scale if start is None else max(last_scale, 0.0)
            first = again * math.exp(last_scale - top) + (
                0 if start is None else carry * math.exp(-top)
            )
            carried, scale, _, _ = _carry(first, top, *sweep)
        share = np.exp(source_scale - scale)
        values = (carried[..., None] + gained[..., :-1] * share[:, None]) * np.exp(
            -exits[:, None, :, :-1]
        )
        inside = Timed(values.reshape(shells, atoms, -1), np.repeat(scale, self.order))
        homes, integrals = self._homes, self._output_integrals
        arrived = np.einsum("saop,op->sao", sources[:, :, homes], integrals) * share[homes]
        left = np.exp(-np.einsum("sop,op->so", steps[:, homes], integrals))
        at_outputs = Timed((carried[..., homes] + arrived) * left[:, None], scale[homes])
        if self.ending == "settled":
            ever = Timed(last[..., None], np.array([last_scale]))
            ever = ever.plus(Timed(births.values[..., -1:], births.log_scale[-1:]))
            waited = ever.values / np.maximum(rates[:, None, -1:], 1e-300)
            inside = Timed(
                np.dstack([inside.values, waited]), np.append(inside.log_scale, ever.log_scale)
            )
        return inside, at_outputs


def _carry(
    carry: Floats, log_scale: float, gained: Floats, source_scale: Floats, survival: Floats
) -> tuple[Floats, Floats, Floats, float]:
    """y at the start of each panel with the panels' scales, then y at the end with its scale."""
    carried, scales = np.zeros(gained.shape), np.full(len(source_scale), NO_SCALE)
    for panel, own in enumerate(source_scale.tolist()):
        scales[panel] = scale = max(own, log_scale)
        if scale == NO_SCALE:
            continue
        carried[..., panel] = carry = carry * math.exp(log_scale - scale)
        carry = (carry + gained[..., panel] * math.exp(own - scale)) * survival[..., panel]
        size = float(np.abs(carry).max())
        carry, log_scale = (carry / size, scale + math.log(size)) if size > 0 else (carry, NO_SCALE)
    return carried, scales, carry, log_scale
