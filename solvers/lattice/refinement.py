"""Raise the top and narrow the bins until the answer of the 1-bp model is known to a tolerance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from telopde.model import Model
from telopde.model.base import Floats
from telopde.results.lattices import Lattices
from telopde.results.progress import report
from telopde.solvers import safety
from telopde.solvers.lattice.engine import Cost
from telopde.solvers.lattice.extrapolation import extrapolate
from telopde.solvers.lattice.ladders import Ladder, OneRung, WideLadder
from telopde.solvers.lattice.lattice import Lattice

Answer = TypeVar("Answer")

REFINING_SECONDS = 90.0
"""No further lattice is tried whose estimated time passes this."""
_TOP_SHARE = 0.1
_TOP_GROWTH = 1.15
_MOST_TOPS = 14


class Reading(NamedTuple, Generic[Answer]):
    """The numbers to extrapolate on one lattice, their solver's errors, and all else it found."""

    values: Floats
    errors: Floats
    answer: Answer
    shared: Floats | float = 0.0
    """A further error that the lattices have in common, which extrapolation does not magnify."""


@dataclass(frozen=True, eq=False)
class Plan:
    model: Model
    ladder: Ladder
    top: int
    open_top: bool
    """Whether `top` is a guess for the untruncated model, to be raised as needed."""
    cost: Callable[[Lattice], Cost]
    memory: float
    least_top: int
    solver_share: float
    """The part of the tolerance that each lattice's solve aims at."""
    eager: bool = False
    """Whether to stop as soon as two lattices agree far within the tolerance."""

    def lattice(self, level: int, top: int | None = None) -> Lattice | None:
        bins = self.ladder.bins(level, top or self.top)
        return None if bins is None else Lattice(self.model, bins)

    def affords(self, lattice: Lattice, seconds: float = REFINING_SECONDS) -> bool:
        cost = self.cost(lattice)
        return cost.memory <= self.memory and cost.seconds <= seconds

    def seconds(self, rungs: int) -> float:
        """The estimated time of the last of the first `rungs` lattices; infinite if too large."""
        lattice = next(filter(None, map(self.lattice, reversed(range(rungs)))))
        cost = self.cost(lattice)
        return cost.seconds if cost.memory <= self.memory else math.inf

    def reaches(self, rungs: int, seconds: float) -> bool:
        return self.seconds(rungs) <= seconds


@dataclass(eq=False)
class Refined(Generic[Answer]):
    """Each array has one entry for each number of a reading."""

    values: Floats
    budget: dict[str, Floats]
    steps: list[tuple[Lattice, Reading[Answer]]]
    obstacle: str = ""
    """Why the refinement stopped short, if it did."""
    weigh: Callable[[Floats, Floats], tuple[Floats, Floats]] = field(kw_only=True)
    """Extrapolates other numbers known on each step, with their errors, in the same way."""

    @property
    def errors(self) -> Floats:
        return sum(self.budget.values(), np.zeros(len(self.values)))

    @property
    def lattices(self) -> Lattices:
        widths = tuple(round(lattice.bins.spacing, 2) for lattice, _ in self.steps)
        return Lattices(widths, self.steps[-1][0].bins.top)


Measure = Callable[[Lattice, float], Reading[Answer]]
Probe = Callable[[Lattice], Reading[None]]


def refine(
    plan: Plan, measure: Measure[Answer], tol: float, controlled: int, probe: Probe | None = None
) -> Refined[Answer]:
    """`measure(lattice, accuracy)` solves one lattice; `tol` binds its first `controlled` numbers.

    `probe` is a cheaper stand-in for those numbers that feels the top as they do.
    """
    accuracy = tol * (0.5 if isinstance(plan.ladder, OneRung) else plan.solver_share)
    report("choosing the lattice", 0)
    if probe and plan.open_top:
        (lattice, _), loss = _raise_top(plan, probe, tol, controlled)
        first = lattice, measure(lattice, accuracy)
        truncation = np.pad(loss, (0, len(first[1].values) - controlled))
    else:
        first, truncation = _raise_top(plan, lambda each: measure(each, accuracy), tol, controlled)
    steps, level, top = [first], 0, first[0].bins.top
    while True:
        refined = _combine(plan.ladder, steps, truncation)
        parts = {name: _worst(part[:controlled]) for name, part in refined.budget.items()}
        trusted = len(steps) >= plan.ladder.least_nodes or steps[-1][0].bins.exact
        trusted |= plan.eager and parts["bins"] < tol / 100
        if trusted and _worst(refined.errors[:controlled]) <= tol:
            return refined
        level += 1
        finer = plan.lattice(level, top)
        last = steps[-1][1]
        # The errors of coarse lattices drop out as finer ones come; that of the finest does not.
        own = _worst((last.errors + last.shared)[:controlled])
        lasting = own if np.any(last.shared) else min(parts["solver"], 4 * own)
        stuck = lasting + parts["truncation"] > max(tol, parts["bins"] / 2)
        if finer is None or steps[-1][0].bins.exact or (trusted and stuck):
            refined.obstacle = "truncation" if parts["truncation"] > parts["solver"] else "solver"
            return refined
        if not plan.affords(finer, REFINING_SECONDS * (3 if len(steps) == 1 else 1)):
            refined.obstacle = "memory" if plan.cost(finer).memory > plan.memory else "work"
            return refined
        report("narrowing the bins", level, max(level + 1, plan.ladder.least_nodes))
        steps.append((finer, measure(finer, accuracy)))


def _worst(errors: Floats) -> float:
    return float(np.nan_to_num(errors, nan=0.0, posinf=np.inf).max())


def _distance(one: Floats, other: Floats) -> Floats:
    """|one − other|, where like infinities agree."""
    return np.abs(np.subtract(one, other, out=np.zeros(one.shape), where=one != other))


def _raise_top(
    plan: Plan, measure: Callable[[Lattice], Reading[Answer]], tol: float, controlled: int
) -> tuple[tuple[Lattice, Reading[Answer]], Floats]:
    """The coarsest lattice with a top that is high enough, and what the truncation costs."""
    lattice, floor = plan.lattice(0), plan.model.min_length
    assert lattice is not None
    reading = measure(lattice)
    if not plan.open_top:
        return (lattice, reading), np.zeros(len(reading.values))
    loss, before = np.full(len(reading.values), np.inf), math.inf
    for attempt in range(_MOST_TOPS):
        top = lattice.bins.top
        rise = max(
            math.ceil((top - floor) * (_TOP_GROWTH - 1)), 2 * int(lattice.bins.widths[-2:].max())
        )
        higher = plan.lattice(0, top + max(rise, 2))
        assert higher is not None
        if not plan.affords(higher, 3 * REFINING_SECONDS):
            if attempt == 0:
                lower = plan.lattice(0, max(top - rise, plan.least_top))
                assert lower is not None
                if lower.bins.top < top:
                    loss = safety.BEYOND_THE_TOP * _distance(measure(lower).values, reading.values)
            break
        check = measure(higher)
        change = _distance(check.values, reading.values)
        size = _worst(change[:controlled])
        noise = _worst((check.errors + reading.errors)[:controlled])
        # What still lies beyond the higher top is taken to fall off geometrically.
        ratio = min(size / before, 0.9) if math.isfinite(size) and size > noise else 0.0
        loss = safety.BEYOND_THE_TOP * change / (1 - ratio)
        if size <= max(_TOP_SHARE * tol * (1 - ratio), noise / 2):
            break
        lattice, reading, before = higher, check, size
    return (lattice, reading), loss


def _combine(
    ladder: Ladder, steps: list[tuple[Lattice, Reading[Answer]]], truncation: Floats
) -> Refined[Answer]:
    nodes = np.array([ladder.node(lattice.bins) for lattice, _ in steps])
    final = isinstance(ladder, OneRung) or steps[-1][0].bins.exact

    def split(values: Floats, errors: Floats) -> tuple[Floats, Floats, Floats]:
        # Lattices may fail, or leave a number out: each number uses its last finite run.
        known = ~np.isnan(values)
        ends = len(nodes) - np.argmax(known[::-1], axis=0)
        best, carried = (each[ends - 1, np.arange(len(ends))] for each in (values, errors))
        bins = np.zeros(len(best))
        broken = ~(np.isfinite(values) & np.isfinite(errors)) & (
            np.arange(len(nodes))[:, None] < ends
        )
        starts = (broken * np.arange(1, len(nodes) + 1)[:, None]).max(axis=0)
        for start, end in set(zip(starts.tolist(), ends.tolist(), strict=True)):
            if start == end or (final and end == len(nodes)):
                continue
            chosen, last = (starts == start) & (ends == end), slice(start, end)
            readings = values[last, chosen], errors[last, chosen]
            best[chosen], bins[chosen], carried[chosen] = extrapolate(
                nodes[last], *readings, ladder.target, ladder.most_nodes
            )
            if isinstance(ladder, WideLadder):
                # Its target is bins of one loss, which are still one step from 1 bp.
                bins[chosen] += np.abs(
                    best[chosen] - extrapolate(nodes[last], *readings, 0.0, 3)[0]
                )
        return best, bins, carried

    def weigh(values: Floats, errors: Floats) -> tuple[Floats, Floats]:
        best, bins, carried = split(values, errors)
        return best, bins + carried

    values = np.stack([reading.values for _, reading in steps])
    best, bins, carried = split(values, np.stack([reading.errors for _, reading in steps]))
    budget = {"truncation": truncation, "bins": bins, "solver": carried + steps[-1][1].shared}
    return Refined(best, budget, list(steps), weigh=weigh)
