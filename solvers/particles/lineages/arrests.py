"""One run for the final size: whether its weight declines, and what it leaves behind."""

import math
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.model.type_graph import TypeGraph
from telopde.solvers.particles.costs import Setup
from telopde.solvers.particles.lineages.weighted import TREND, Lineages, fades, least_generations
from telopde.solvers.particles.parallel import OnProgress
from telopde.solvers.particles.statistics import steps_to_stationarity

_MOST_EXTRA_GENERATIONS = 10_000
# In ln(mass) a generation. Where rare lineages carry a critical population, a few hundred lineages
# seem to decline by about 0.1.
_CLEAR_DECLINE = 0.5


class Arrests(NamedTuple):
    logs: Floats
    """ln of the expected number of cells that stop for good after 0, 1, 2, ... divisions."""
    finished: bool
    """Whether the weight that remains is negligible."""


def declines(setup: Setup, seed: np.random.SeedSequence, on_progress: OnProgress) -> bool:
    """Whether the weight falls clearly, once the lengths are steady or until none is left."""
    generations = 2 * least_generations(TypeGraph(setup.model)) + 4 * TREND
    lineages = Lineages(setup, np.random.default_rng(seed), lambda: on_progress(0.0))
    masses: list[float] = []
    means: list[Floats] = []
    for _ in range(generations):
        lineages.generation()
        if lineages.log_mass == -math.inf:
            # A sudden end may be a bottleneck that rarer lineages pass.
            return len(masses) > TREND and masses[-TREND] - masses[-1] > _CLEAR_DECLINE * TREND
        masses.append(lineages.log_mass)
        means.append(lineages.mean_lengths())
    half = generations // 2
    steady = steps_to_stationarity(np.array(means)) <= half
    return steady and masses[-half] - masses[-1] > _CLEAR_DECLINE * half


def follow(
    setup: Setup, expected: int, seed: np.random.SeedSequence, on_progress: OnProgress
) -> Arrests:
    """One run, of about `expected` generations."""
    least, logs, total = least_generations(TypeGraph(setup.model)), [-math.inf], -math.inf
    masses: list[Floats] = []
    generator = np.random.default_rng(seed)
    lineages = Lineages(setup, generator, lambda: on_progress(min(len(masses) / expected, 1.0)))
    for generation in range(least + _MOST_EXTRA_GENERATIONS):
        waited, born = np.logaddexp.reduce(lineages.generation(), axis=1)
        logs[-1] = np.logaddexp(logs[-1], waited)
        total = np.logaddexp(total, logs[-1])
        if lineages.log_mass > -math.inf or born > -math.inf:
            logs.append(born)
        masses.append(lineages.log_masses())
        late = generation >= least and lineages.mean_time() >= lineages.steady_from
        if lineages.log_mass == -math.inf or (late and fades(masses, total)):
            return Arrests(np.array(logs), finished=True)
    return Arrests(np.array(logs), finished=False)
