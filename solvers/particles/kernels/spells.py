"""The compiled loop for particles that have an age and a type.

It follows each particle of one type on its own, over a stretch of time. The stretch is cut into
panels on which the rates are constant, and time is counted in panels.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from telopde.model.base import Floats, Integers
from telopde.solvers.particles.kernels.compiler import Kernel, helper
from telopde.solvers.particles.kernels.daughters import Cells, divide
from telopde.solvers.particles.kernels.loops import DIVISION, NOTHING, REMOVAL, SENESCENCE, Limits
from telopde.solvers.particles.kernels.randomness import uniform, word

PROGRESS, HAZARD, GROWTH = range(3)
STOPS = -1


class Particles(NamedTuple):
    """One entry for each particle."""

    cells: Cells
    shortest: Integers
    types: Integers
    depths: Integers
    ages: Floats
    """The progress since its birth."""
    left: Floats
    """The progress that it needs to divide."""
    positions: Floats
    logs: Floats
    """ln of the factor on its weight since the stretch began."""
    fates: Integers
    """`NOTHING` while it is active."""


class Life(NamedTuple):
    """What the terms of one type's rates do."""

    own: int
    effects: Floats
    """What each term adds to the `PROGRESS`, the `HAZARD` of an event and the weight's `GROWTH`."""
    events: Integers
    """For a term with a hazard: `STOPS`, or its row in the tables that follow."""
    cumulative: Floats
    log_factors: Floats
    """These two are the tables of `TypeChanges`."""
    leaves: NDArray[np.bool_]
    """Whether a change to each type resets the depth."""


class Panels(NamedTuple):
    factors: Floats
    """By panel and term: the schedule, times the length of a panel."""
    strengths: Floats


@helper
def _wait(
    life: Any, profile: Any, factors: Any, particles: Any, index: Any, budget: float
) -> tuple[int, int, float]:
    """Until a division, the hazard `budget` or the last panel's end. Returns which, and where."""
    position, left, log = particles.positions[index], particles.left[index], 0.0
    panel, kind, hazard, gained = 0, NOTHING, 0.0, 0.0
    while kind == NOTHING and position < len(factors):
        panel = int(position)
        progress = hazard = growth = 0.0
        for term in range(len(profile)):
            rate = profile[term] * factors[panel, term]
            progress += rate * life.effects[term, PROGRESS]
            hazard += rate * life.effects[term, HAZARD]
            growth += rate * life.effects[term, GROWTH]
        step = panel + 1 - position
        if progress * step > left:
            step, kind = left / progress, DIVISION
        if hazard * step > budget:
            step, kind = budget / hazard, SENESCENCE
        position = panel + 1.0 if kind == NOTHING else position + step
        left, budget = max(left - progress * step, 0.0), max(budget - hazard * step, 0.0)
        gained, log = gained + progress * step, log + growth * step
    particles.positions[index], particles.left[index] = position, left
    particles.ages[index] += gained
    particles.logs[index] += log
    return kind, panel, hazard


@helper
def _struck(life: Any, profile: Any, factors: Any, level: float) -> Any:
    event = STOPS
    for term in range(len(profile)):
        hazard = profile[term] * factors[term] * life.effects[term, HAZARD]
        if hazard > 0 and level >= 0:
            event, level = life.events[term], level - hazard
    return event


@helper
def _change_type(life: Any, row: int, particles: Any, index: Any, level: float) -> None:
    drawn = 0
    while life.cumulative[row, drawn] <= level:
        drawn += 1
    particles.types[index] = drawn
    particles.logs[index] += life.log_factors[row, drawn]
    if life.leaves[drawn]:
        particles.depths[index] = 0


@Kernel
def live(
    rule: Any,
    life: Life,
    panels: Panels,
    particles: Particles,
    chosen: Integers,
    profiles: Floats,
    by_shortest: bool,
    limits: Limits,
    cycles: Floats,
    key: Any,
) -> tuple[int, int, int]:
    """Take each chosen particle on, until it needs other tables or the drawn `cycles` run out.

    `profiles` has a row for each shortest length, or else for each chosen particle. Returns the
    jumps made, those that left the particle active, and the longest length that they gave it.
    """
    jumps = survived = draws = top = 0
    for place in range(len(chosen)):
        index = chosen[place]
        while particles.types[index] == life.own and jumps < len(cycles):
            profile = profiles[particles.shortest[index] if by_shortest else place]
            draws += 3
            budget = -math.log(1 - uniform(key, draws))
            kind, panel, hazard = _wait(life, profile, panels.factors, particles, index, budget)
            if kind == NOTHING:
                break
            if kind == SENESCENCE:
                level = hazard * uniform(key, draws + 1)
                event = _struck(life, profile, panels.factors[panel], level)
                if event == STOPS:
                    particles.fates[index] = SENESCENCE
                    break
                _change_type(life, event, particles, index, uniform(key, draws + 2))
                continue
            cell, strength = particles.cells[index], panels.strengths[panel]
            shortest, longest = divide(rule, cell, word(key, draws + 1), strength)
            particles.shortest[index], particles.ages[index] = shortest, 0.0
            particles.left[index] = cycles[jumps]
            particles.depths[index] += 1
            jumps += 1
            _change_type(life, 0, particles, index, uniform(key, draws + 2))
            if longest > limits.max_length or shortest < limits.min_length:
                particles.fates[index] = REMOVAL if longest > limits.max_length else SENESCENCE
                break
            survived, top = survived + 1, max(top, longest)
            if longest > limits.tabulated or not by_shortest:
                break
    return jumps, survived, top
