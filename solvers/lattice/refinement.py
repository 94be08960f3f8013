"""Raise the top and narrow the bins until the answer of the 1-bp model is known to a tolerance."""

import math
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any, Generic, NamedTuple, TypeVar

import numpy as np

from telopde.model import Model
from telopde.model.base import Floats
from telopde.model.options import GIB
from telopde.results.lattices import Lattices
from telopde.results.progress import portion
from telopde.solvers import safety
from telopde.solvers.changes import distance, worst
from telopde.solvers.lattice.engine import Cost
from telopde.solvers.lattice.extrapolation import LEAST_LATTICES, extrapolate
from telopde.solvers.lattice.features import gain_grain, keeps_atoms
from telopde.solvers.lattice.hierarchy import Hierarchy
from telopde.solvers.lattice.lattice import Lattice

Answer = TypeVar("Answer")

REFINING_SECONDS = 90.0
"""No further lattice is tried whose estimated time passes this."""
_HOPEFUL_SECONDS = 5.0
_TOP_SHARE = 0.1
_TOP_GROWTH = 1.15
_MOST_TOPS = 14
_TASK = "solving ever finer lattices"


class Reading(NamedTuple, Generic[Answer]):
    """The numbers to extrapolate on one lattice, their solver's errors, and all else it found."""

    values: Floats
    errors: Floats
    answer: Answer
    offset: tuple[Floats, Floats] | None = None
    """A further part of each number and its error, which the solver has taken to 1 bp itself."""


@dataclass(frozen=True, eq=False)
class Plan:
    model: Model
    hierarchy: Hierarchy
    top: int
    open_top: bool
    """Whether `top` is a guess for the untruncated model, to be raised as needed."""
    cost: Callable[[Lattice], Cost]
    memory: float
    least_top: int
    solver_share: float
    """The part of the tolerance that each lattice's solve aims at."""
    eager: bool = False
    """Whether to stop as soon as a few lattices agree far within the tolerance."""

    def lattice(self, level: int, top: int | None = None) -> Lattice | None:
        bins = self.hierarchy.bins(level, top or self.top)
        return None if bins is None else Lattice(self.model, bins)

    def affords(self, lattice: Lattice, seconds: float = REFINING_SECONDS) -> bool:
        cost = self.cost(lattice)
        return cost.memory <= self.memory and cost.seconds <= seconds

    def cost_of(self, levels: int) -> Cost:
        """Of the last of the first `levels` lattices."""
        return self.cost(next(filter(None, map(self.lattice, reversed(range(levels))))))

    def seconds(self, levels: int) -> float:
        """Infinite if memory does not allow so many levels."""
        cost = self.cost_of(levels)
        return cost.seconds if cost.memory <= self.memory else math.inf

    def reaches(self, levels: int, seconds: float) -> bool:
        return self.seconds(levels) <= seconds

    def excess(self, levels: int, seconds: float) -> str:
        """For a refusal: why `reaches` is false."""
        cost = self.cost_of(levels)
        if cost.memory <= self.memory:
            minutes = cost.seconds / 60
            return f"would take about {minutes:.3g} minutes, past the limit of {seconds / 60:g}"
        need = f"about {cost.memory / GIB:.3g} GiB" if cost.memory < 1e30 else "more than 1e20 GiB"
        limit = f"{self.memory / GIB:g} GiB (max_memory)"
        return f"would need {need} of memory, past the limit of {limit}"


@dataclass(eq=False)
class Refined(Generic[Answer]):
    """Each array has one entry for each number of a reading."""

    values: Floats
    budget: dict[str, Floats]
    steps: list[tuple[Lattice, Reading[Answer]]]
    trusted: bool
    """Whether there were enough lattices to check the expansion."""
    blurred: bool
    """Whether the gain takes so few values that all these bins may blur it alike."""
    tops: list[tuple[Lattice, Any]]
    """The coarsest lattice and a taller one, each with its answer, if the top was tested."""
    obstacle: str = ""
    """Why the refinement stopped short, if it did."""
    weigh: Callable[[Floats, Floats], tuple[Floats, Floats]] = field(kw_only=True)
    """Extrapolates other numbers known on each step, with their errors, in the same way."""

    @property
    def errors(self) -> Floats:
        total = sum(self.budget.values(), np.zeros(len(self.values)))
        return np.where(np.isnan(total) | np.isnan(self.values), np.inf, total)

    @property
    def lattices(self) -> Lattices:
        widths = tuple(round(lattice.bins.spacing, 2) for lattice, _ in self.steps)
        return Lattices(widths, self.steps[-1][0].bins.top)


Measure = Callable[[Lattice, float], Reading[Answer]]
Probe = Callable[[Lattice], Reading[Any]]


def refine(
    plan: Plan, measure: Measure[Answer], tol: float, controlled: int, probe: Probe | None = None
) -> Refined[Answer]:
    """`measure(lattice, accuracy)` solves one lattice; `tol` binds its first `controlled` numbers.

    `probe` is a cheaper stand-in for those numbers that feels the top as they do.
    """
    accuracy = tol * (plan.solver_share if plan.hierarchy.extrapolated else 0.5)
    with portion(_TASK, 0, _done(0)):
        if probe and plan.open_top:
            tested, truncation = _raise_top(plan, probe, tol, controlled)
            steps = [(tested[0][0], measure(tested[0][0], accuracy))]
        else:
            tested, truncation = _raise_top(plan, lambda at: measure(at, accuracy), tol, controlled)
            steps = tested[:1]
    tops = [(lattice, reading.answer) for lattice, reading in tested] if tested[1:] else []
    while True:
        refined = _combine(plan.hierarchy, steps, truncation, tops, controlled)
        parts = {name: worst(part[:controlled]) for name, part in refined.budget.items()}
        refined.trusted |= plan.eager and len(steps) > 2 and parts["bins"] * safety.EARLY_STOP < tol
        level, (lattice, last) = len(steps), steps[-1]
        met = refined.trusted and worst(refined.errors[:controlled]) <= tol
        if met and not refined.blurred:
            return refined
        finer = plan.lattice(level, lattice.bins.top)
        if met and not (finer and plan.affords(finer, _HOPEFUL_SECONDS)):
            return refined
        # The errors of coarse lattices drop out as finer ones come; that of the finest does not.
        lasting = worst(last.errors[:controlled]) + parts["truncation"]
        lasting += worst(last.offset[1][:controlled]) if last.offset else 0.0
        stuck = refined.trusted and lasting > max(tol, parts["bins"] / 2)
        if finer is None or lattice.bins.exact or stuck:
            refined.obstacle = "truncation" if parts["truncation"] > parts["solver"] else "solver"
            return refined
        if not plan.affords(finer, REFINING_SECONDS * (3 if level == 1 else 1)):
            refined.obstacle = "memory" if plan.cost(finer).memory > plan.memory else "work"
            return refined
        with portion(_TASK, _done(level - 1), _done(level)):
            steps.append((finer, measure(finer, accuracy)))


def _done(level: int) -> float:
    """The share of the work to show as done after a level. How many will follow is not known."""
    return 1 - 0.75 ** (level + 1)


def _raise_top(
    plan: Plan, measure: Callable[[Lattice], Reading[Answer]], tol: float, controlled: int
) -> tuple[list[tuple[Lattice, Reading[Answer]]], Floats]:
    """The coarsest lattice that is tall enough, the one that shows it, and what the top costs."""
    lattice, floor = plan.lattice(0), plan.model.min_length
    assert lattice is not None
    reading = measure(lattice)
    tested = [(lattice, reading)]
    if not plan.open_top:
        return tested, np.zeros(len(reading.values))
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
                    tested.append((lower, measure(lower)))
                    loss = safety.BEYOND_THE_TOP * distance(tested[1][1].values, reading.values)
            break
        check = measure(higher)
        change = distance(check.values, reading.values)
        size = worst(change[:controlled])
        noise = worst((check.errors + reading.errors)[:controlled])
        # What still lies beyond the higher top is taken to fall off geometrically.
        ratio = min(size / before, safety.SLOWEST_TAIL) if noise < size < math.inf else 0.0
        loss = safety.BEYOND_THE_TOP * change / (1 - ratio)
        if size <= max(_TOP_SHARE * tol * (1 - ratio), noise / 2):
            return [(lattice, reading), (higher, check)], loss
        tested = [(higher, check), (lattice, reading)]
        lattice, reading, before = higher, check, size
    return tested, loss


def _combine(
    hierarchy: Hierarchy,
    steps: list[tuple[Lattice, Reading[Answer]]],
    truncation: Floats,
    tops: list[tuple[Lattice, Any]],
    controlled: int,
) -> Refined[Answer]:
    widths = np.array([lattice.bins.spacing for lattice, _ in steps])
    final = not hierarchy.extrapolated or steps[-1][0].bins.exact

    def split(values: Floats, errors: Floats) -> Floats:
        last = np.stack([values[-1], np.zeros(values.shape[1]), errors[-1]])
        # The last lattice may be the question itself, yet leave a number to the coarser ones.
        left = np.isnan(values[-1]) | (not final)
        rows = slice(-1 if final and len(steps) > 1 else None)
        last[:, left] = extrapolate(
            widths[rows], values[rows, left], errors[rows, left], hierarchy.noise
        )
        return last

    def weigh(values: Floats, errors: Floats) -> tuple[Floats, Floats]:
        best, bins, carried = split(values, errors)
        return best, bins + carried

    values = np.stack([reading.values for _, reading in steps])
    best, bins, carried = split(values, np.stack([reading.errors for _, reading in steps]))
    if hierarchy.noise.order < 2:
        # Among many numbers, one scatters little by chance. Where no tolerance asks for more, the
        # extrapolation on noisy bins is taken to gain nothing over the finest lattice.
        bins[controlled:] += np.nan_to_num(distance(best, values[-1]))[controlled:]
    offset, offset_error = steps[-1][1].offset or (0.0, 0.0)
    budget = {"truncation": truncation, "bins": bins, "solver": carried + offset_error}
    trusted = final or len(steps) >= LEAST_LATTICES
    graph = steps[-1][0].graph
    too_wide = safety.BINS_IN_A_GAIN * widths[-1] > gain_grain(graph)
    blurred = not final and keeps_atoms(graph) and too_wide
    return Refined(best + offset, budget, list(steps), trusted, bool(blurred), tops, weigh=weigh)
