"""A population followed one generation at a time, with one set of atoms for each generation.

The cells born in a generation are Σ_a w_a(t)·atom_a. The clock turns w into the numbers present
on each shell; those that divide are cuts of the atoms, which are compressed; P then acts on the
few that remain. Every chromosome's law is made symmetric in its ends, which no summary can tell.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.model.starts import merged
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.clock import NO_SCALE, Clock, Timed
from telopde.solvers.mixture.daughters import Divider
from telopde.solvers.mixture.families import reduce
from telopde.solvers.mixture.shells import by_shell, steps, tails
from telopde.solvers.mixture.summaries import Factor, kept_masses

MOST_ATOMS = 400


class Effort(NamedTuple):
    """How finely a pass works."""

    threshold: float
    order: int
    """Of the clock, and of the interpolation in the strength of telomerase."""
    memory: float


@dataclass(frozen=True, eq=False)
class Generation:
    present: Timed
    """The active cells at each column."""
    counts: Timed
    """The active cells at each output time."""
    atoms: list[Factor]
    weights: Floats
    """[atom, output]: those cells as a mixture, on the scale of `counts`."""
    stopping: Timed
    """[shell, column]: the flow into non-active cells, by their shell if d_na depends on it."""
    fallen: Floats
    """[column]: the part of that flow that is daughters, and so of the next generation."""
    strain: float
    """The relative size of what the compression left out."""


class Generations:
    def __init__(
        self, lattice: Lattice, clock: Clock, effort: Effort, reference: Floats | None
    ) -> None:
        """Cells fewer than exp(reference[column]) matter in proportion to their number."""
        self.lattice, self.clock, self.effort = lattice, clock, effort
        dynamics = lattice.dynamics
        division, senescence, death = (
            lattice.profiles(rate).T @ rate.factors(clock.times) for rate in dynamics.rates[:3]
        )
        self._rates = np.stack([division, senescence, division + senescence + death])
        self._by_shell = not dynamics.inactive_death.same_for_all_cells
        varying = tails(np.abs(np.diff(self._rates, axis=1)).max(axis=(0, 2)))
        self._last_cut = int((varying > 2e-3 * effort.threshold * division.max()).sum())
        self._reference = NO_SCALE if reference is None else reference
        self._divide = Divider(lattice, clock, effort.threshold)
        groups = lattice.model.initial.groups(lattice.model.chromosomes)
        self._guarded = any(len(end.lengths) > 1 for group in groups for end in (group.p, group.q))
        self.seconds = 0.0
        """The time taken so far, estimated from sizes so that it is the same on every run."""
        self.slack = 1.0
        """A factor on the threshold, for generations that the caller knows to matter little."""

    def follow(self, factors: list[Factor]) -> Iterator[Generation]:
        """From one cell, whose law is the only atom of `factors`."""
        columns, strengths = len(self.clock.times), len(self._divide.strengths)
        births = Timed(np.zeros((1, columns)), np.full(columns, NO_SCALE))
        start: Floats | None = np.ones(1)
        so_far = np.full(columns + len(self.clock.outputs), NO_SCALE)
        while True:
            cuts, masses = self._cuts(factors)
            division, senescence, leaving = self._rates[:, cuts]
            occupied, at_outputs = self.clock.occupy(
                Timed(births.values[None], births.log_scale), leaving, start
            )
            shells = by_shell(masses)
            present = Timed(np.einsum("ca,cat->t", shells, occupied.values), occupied.log_scale)
            counts = Timed(np.einsum("ca,cat->t", shells, at_outputs.values), at_outputs.log_scale)
            own = np.append(present.logs, counts.logs)
            so_far = np.logaddexp(so_far, own)
            relevance = self._relevance(own, so_far)
            dividing = 2 * division[:, None] * occupied.values
            candidates = steps(np.dstack([dividing, at_outputs.values])) * masses[..., None]
            entries = sum(len(factor.bins) ** 2 for factor in factors) * strengths
            room = int(np.clip(self.effort.memory / (8 * 7 * entries), 1, MOST_ATOMS))
            threshold = min(self.effort.threshold * self.slack, 1e-2)
            atoms, weights, strain = reduce(
                factors,
                cuts,
                masses,
                candidates,
                relevance,
                threshold,
                room,
                alike=strengths == 1,
                guarded=self._guarded,
            )
            self.seconds += (1e-3 + 2e-4 * len(weights)) * len(factors) + 6e-8 * candidates.size
            self.seconds += (
                3e-8
                * entries
                / strengths
                * (len(weights) + masses.shape[1])
                * (0.5 + len(weights) / 300)
            )
            flow = Timed(weights[:, :columns], occupied.log_scale)
            factors, births, short = self._divide(atoms, flow, relevance[:columns])
            senescent = np.einsum("ca,cat->ct", shells, occupied.values) * senescence
            stopping = Timed(self._stopping(short, senescent, cuts), occupied.log_scale)
            fallen = short.sum(axis=0)
            yield Generation(present, counts, atoms, weights[:, columns:], stopping, fallen, strain)
            if not len(births.values):
                return
            start = None

    def _relevance(self, own: Floats, so_far: Floats) -> Floats:
        """How much each column and output of a generation matters, from 0 to 1."""
        if self.clock.ending != "open":
            weighed = own + np.log(self.clock.quadrature)
            return np.where(own > NO_SCALE, np.exp(weighed - weighed.max()), 0.0)
        return np.where(own > NO_SCALE, np.exp(own - np.maximum(so_far, self._reference)), 0.0)

    def _cuts(self, factors: list[Factor]) -> tuple[Integers, Floats]:
        """The shells whose rates differ, and the mass that each atom keeps under their cuts."""
        cuts = np.unique(np.concatenate([factor.bins for factor in factors]))
        if not self._by_shell:
            cuts = cuts[: np.searchsorted(cuts, self._last_cut) + 1]
        masses = kept_masses(factors, cuts)
        count = int((masses.max(axis=1) > 1e-60).sum())
        return cuts[:count], masses[:count]

    def _stopping(self, short: Floats, senescent: Floats, cuts: Integers) -> Floats:
        if not self._by_shell:
            return (short.sum(axis=0) + senescent.sum(axis=0))[None]
        flow = np.zeros((len(short) + len(self.lattice.bins), short.shape[1]))
        flow[: len(short)], flow[len(short) + cuts] = short, senescent
        return flow


def starting_cell(lattice: Lattice) -> list[Factor]:
    model, factors = lattice.model, []
    for group in merged(model.initial.groups(model.chromosomes)):
        p, q = (lattice.bins.place(end) for end in (group.p, group.q))
        bins = np.flatnonzero(p + q)
        law = np.outer(p[bins], q[bins])
        factors.append(Factor(group.copies, bins, (law + law.T)[None] / 2))
    return factors
