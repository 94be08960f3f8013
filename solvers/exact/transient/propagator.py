"""The linear equation y′ = y·A(t), or its adjoint, over short spans of time.

With Λ at least every rate of leaving, A + Λ has no negative entry. Where the rates are constant,
exp(tA) is then a Poisson mixture of its powers (uniformisation): exact, and without cancellation,
so small entries keep their relative accuracy. Where the rates move smoothly, an explicit
Runge–Kutta method of order 8 takes fixed steps, which callers halve to measure the error.
"""

import math
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import TypeVar

import numpy as np

from telopde.model.base import Floats
from telopde.model.schedules import integrals
from telopde.model.type_graph import TypeGraph
from telopde.solvers.exact.matrix_free.operator import Operator
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.exact.transient.runge_kutta import dormand_prince
from telopde.solvers.linear_algebra import TINY, Map

T = TypeVar("T")
Field = Callable[[Operator, float, bool], Map]
"""`Operator.on_active` or `Operator.on_all`."""

ROUNDING = 1e-15
"""The relative error allowed for each jump that is expected, and for each span."""
KEPT_BYTES = 2**27
_MOST_JUMPS = 200.0
_NEGLIGIBLE_WEIGHT = 1e-18
_MOST_HALVINGS = 6
_FINEST_SAMPLING = 2**12


@dataclass(frozen=True)
class Span:
    """A time so short that nothing overflows. It has `steps` only if the rates move within it."""

    start: float
    end: float
    steps: int


class Propagator:
    """`level` halves the Runge–Kutta steps so many times. If `repeated`, operators are kept."""

    def __init__(self, system: System, level: int = 0, *, repeated: bool = False) -> None:
        self.system, self.level = system, level
        self.jump_rate = jump_rate(system.graph)
        self._kept: dict[float, Operator] = {}
        rates = 5 * len(system.graph) + len(system.graph.switches)
        kernels = 12 * len(system.divisions) * system.space.bins**2
        size = 8 * (rates * system.space.size + system.classes + kernels) + 2**14
        self._room = KEPT_BYTES // size if repeated else 0

    def operator(self, time: float) -> Operator:
        if time in self._kept:
            return self._kept[time]
        operator = Operator(self.system, time)
        if len(self._kept) < self._room:
            self._kept[time] = operator
        return operator

    def spans(self, start: float, end: float, stops: Floats | None = None) -> Iterator[Span]:
        """Cover the time from `start` to `end`. Where rates move, spans end at the `stops`."""
        graph = self.system.graph
        for left, right in pairwise(graph.breaks(start, end)):
            moving = any(schedule.moves(left, right) for schedule in graph.schedules)
            count = max(math.ceil((right - left) * self.jump_rate / _MOST_JUMPS), 1)
            edges = np.linspace(left, right, count + 1)
            if moving and stops is not None:
                edges = np.union1d(edges, stops[(stops > left) & (stops < right)])
            for first, last in pairwise(edges):
                yield Span(first, last, self._steps(first, last) << self.level if moving else 0)

    def _steps(self, start: float, end: float) -> int:
        """Enough steps for the rates' size, and for a quadrature of each schedule."""
        schedules = self.system.graph.schedules
        shortest = min((schedule.period or math.inf) for schedule in schedules)
        steps = math.ceil((end - start) * max(self.jump_rate / 3, 2 / shortest))

        def areas(count: int) -> Floats:
            edges = np.linspace(start, end, count + 1)
            return np.array([integrals(each, edges, 4) / each.extremes()[1] for each in schedules])

        while steps < _FINEST_SAMPLING:
            fine = areas(32 * steps).reshape(len(schedules), steps, -1).sum(axis=2)
            if np.abs(areas(steps) - fine).max() * self.jump_rate < 5e-5:
                break
            steps *= 2
        return steps

    def across(self, span: Span, field: Field, state: Floats, adjoint: bool = False) -> Floats:
        """The state at the end of the span; for the adjoint equation, at its start."""
        if span.steps:
            return self._runge_kutta(span, field, state, adjoint)
        return self.uniformised(span, field, state, adjoint)[0]

    def uniformised(
        self,
        span: Span,
        field: Field,
        state: Floats,
        adjoint: bool = False,
        times: Floats | None = None,
        observe: Map | None = None,
    ) -> tuple[Floats, Floats]:
        """The state after a span of constant rates, and linear observations at times within it."""
        operator = self.operator((span.start + span.end) / 2)
        shift = float(max(operator.leaving.max(), operator.inactive_death.max()))
        rate = (
            shift + max(float((operator.hazards.births - operator.hazards.total).max()), 0.0)
            or TINY
        )
        apply, length = field(operator, shift, adjoint), span.end - span.start
        # The weights e^(−Λt)·(rate·t)^k/k! are built by recurrence, the last for the whole span.
        elapsed = np.append([] if times is None else times - span.start, length)
        weights, jumps = [np.exp(-shift * elapsed)], rate * length
        least = _NEGLIGIBLE_WEIGHT * math.exp(jumps - shift * length)
        while len(weights) <= jumps or weights[-1][-1] > least:
            weights.append(weights[-1] * (rate * elapsed / len(weights)))
        result, seen = np.zeros(len(state)), []
        for count, weight in enumerate(weights):
            if count:
                state = apply(state) / rate
            result += weight[-1] * state
            if observe and len(elapsed) > 1:
                seen.append(observe(state))
        return result, np.array(weights)[:, :-1].T @ seen if seen else np.zeros(0)

    def _runge_kutta(self, span: Span, field: Field, state: Floats, adjoint: bool) -> Floats:
        nodes, matrix, weights = dormand_prince()
        step = (span.end - span.start) / span.steps
        slopes = np.empty((len(weights), len(state)))
        # A schedule may jump at either end, so the ends are read from just inside.
        inset = min(8 * np.spacing(span.end), step / 4)
        order = -1 if adjoint else 1
        for count in range(span.steps)[::order]:
            times = np.clip(
                span.start + (count + nodes) * step, span.start + inset, span.end - inset
            )
            shift = float(self.operator(times[0]).leaving.min())
            for stage in range(len(times))[::order]:
                if adjoint:  # the exact transpose of the step, so that the two share their spectrum
                    later = matrix[stage + 1 :, stage] @ slopes[stage + 1 :]
                    trial = weights[stage] * state + step * later
                else:
                    trial = state + (step * matrix[stage, :stage]) @ slopes[:stage]
                slopes[stage] = field(self.operator(times[stage]), shift, adjoint)(trial)
            change = slopes.sum(axis=0) if adjoint else weights @ slopes
            state = (state + step * change) * math.exp(-shift * step)
        return state


def jump_rate(graph: TypeGraph) -> float:
    """A bound on the rate of jumps after uniformisation."""
    leaving = [float(each.active.extremes().total[1]) for each in graph.each]
    for source, _, rate in graph.switches:
        leaving[source] += rate.extremes()[1]
    ending = max(*leaving, *(each.inactive_death.extremes()[1] for each in graph.each))
    return graph.cycle.shape * graph.fastest_division + ending


def halve_steps(
    system: System, solve: Callable[[int], T], change: Callable[[T, T], float], accuracy: float
) -> tuple[T, T]:
    """The answer after enough halvings of the steps, behind the one that measures its error.

    Where the steps are exact, the two are the same.
    """
    answers = [solve(0)]
    if system.graph.stepwise:
        return answers[0], answers[0]
    # Corners inside a step make the convergence slow and erratic, so one comparison is too few.
    cornered = any(each.caps_telomerase for each in system.divisions.values())
    cornered |= not all(each.smooth for each in system.graph.schedules)
    for level in range(1, _MOST_HALVINGS + 1):
        earlier, fine = answers[-1 - cornered :], solve(level)
        coarse = earlier[int(np.argmax([change(each, fine) for each in earlier]))]
        if level > cornered and change(coarse, fine) <= accuracy:
            break
        answers = [*earlier, fine]
    return coarse, fine
