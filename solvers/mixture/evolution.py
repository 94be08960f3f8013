"""Counts and length laws over time, summed over the generations."""

from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.results.progress import report
from telopde.solvers.lattice.engine import BinLaws, LatticeEvolution
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.clock import NO_SCALE, Clock, Timed
from telopde.solvers.mixture.generations import Effort, Generations, starting_cell
from telopde.solvers.mixture.passes import Calibration, Pass
from telopde.solvers.mixture.summaries import Factor, Summariser


class Course(NamedTuple):
    """One pass through time."""

    log_active: Floats
    log_total: Floats
    strain: Floats
    laws: BinLaws
    seconds: float


def follow(
    lattice: Lattice, start: list[Factor], times: Floats, effort: Effort, pilot: Floats | None
) -> Course:
    """`pilot` holds rough values of `log_active`, which show what is too small to matter."""
    dynamics = lattice.dynamics
    fastest = dynamics.division.extremes()[1]
    end = max(float(times[-1]), 1e-9 / (fastest or 1.0))
    clock = Clock(dynamics, end, "open", effort.order, times)
    generations = Generations(lattice, clock, effort, _reference(clock, pilot, fastest))
    summariser = Summariser(lattice.bins, lattice.model.chromosomes)
    columns, nothing = len(clock.times), np.full(len(times), NO_SCALE)
    laws = Timed(np.zeros((summariser.size, len(times))), nothing)
    active = strained = Timed(np.zeros(len(times)), nothing)
    stopping = Timed(np.zeros((1, columns)), np.full(columns, NO_SCALE))
    present, strain = np.full(columns, NO_SCALE), 0.0
    negligible = np.log(effort.threshold) - 7
    for number, generation in enumerate(generations.follow(start)):
        report("following the generations", number, max(2 * fastest * end + 30, number + 1))
        counts = generation.counts
        active, stopping = active.plus(counts), stopping.plus(generation.stopping)
        strain += generation.strain
        strained = strained.plus(Timed(counts.values * strain, counts.log_scale))
        seen = counts.logs - (active.logs if pilot is None else np.maximum(active.logs, pilot))
        if seen.max() > negligible + 4:
            vectors = summariser.vectors(generation.atoms).T @ generation.weights
            laws = laws.plus(Timed(vectors, counts.log_scale))
        own = generation.present.logs
        present = np.logaddexp(present, own)
        # The first nodes of a panel are too near its start to resolve a late generation.
        ends = slice(effort.order - 1, None, effort.order)
        if max((own - present)[ends].max(), (counts.logs - active.logs).max()) < negligible:
            break
    log_total = np.logaddexp(active.logs, _inactive(lattice, clock, stopping))
    # The generations that were never followed count as strain too.
    share = np.exp(strained.logs - active.logs) + 50 * np.exp(negligible)
    return Course(
        active.logs, log_total, share, summariser.laws(laws.values.T), generations.seconds
    )


def _reference(clock: Clock, pilot: Floats | None, fastest: float) -> Floats | None:
    """The fewest cells at each time that could grow into all of some later output."""
    if pilot is None:
        return None
    needed = np.minimum.accumulate((pilot - fastest * clock.outputs)[::-1])[::-1]
    following = np.minimum(np.searchsorted(clock.outputs, clock.times), len(pilot) - 1)
    return np.append(needed[following] + fastest * clock.times, pilot)


def _inactive(lattice: Lattice, clock: Clock, stopping: Timed) -> Floats:
    """ln of the non-active cells at the outputs."""
    factors = lattice.dynamics.inactive_death.factors(clock.times)
    rates = lattice.inactive_profiles[:, : len(stopping.values)].T @ factors
    _, cells = clock.occupy(Timed(stopping.values[:, None], stopping.log_scale), rates, None)
    return Timed(cells.values.sum(axis=(0, 1)), cells.log_scale).logs


class Piloted:
    """Passes through the same times, each with the counts of the one before as its pilot."""

    def __init__(self) -> None:
        self._pilot: Floats | None = None

    def __call__(
        self, lattice: Lattice, start: list[Factor], times: Floats, effort: Effort
    ) -> Course:
        course = follow(lattice, start, times, effort, self._pilot)
        if self._pilot is not None and (course.log_active < self._pilot).any():
            # A pilot that is too high hides cells that matter.
            course = follow(lattice, start, times, effort, None)
        self._pilot = course.log_active - 1 - 0.02 * np.abs(course.log_active)
        return course


class Evolver:
    """Solves the lattices of one question in turn, each with what the earlier ones showed."""

    def __init__(self) -> None:
        self.calibration = Calibration()
        self._follow = Piloted()

    def __call__(
        self, lattice: Lattice, times: Floats, accuracy: float, memory: float
    ) -> LatticeEvolution:
        def run(effort: Effort) -> Pass[Course]:
            course = self._follow(lattice, starting_cell(lattice), times, effort)
            strains = np.append(course.strain, np.maximum.accumulate(course.strain))
            return Pass(
                np.append(course.log_active, course.log_total), strains, course, course.seconds
            )

        found, errors = self.calibration.solve(run, lattice, accuracy, memory)
        course, (active_error, total_error) = found.detail, np.split(errors, 2)
        # Generations too slight to matter were left out of the laws.
        law_error = float(min(10 * active_error.max() + 0.1 * accuracy, 1.0))
        return LatticeEvolution(
            course.log_active, course.log_total, active_error, total_error, course.laws, law_error
        )
