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
from telopde.solvers.lattice.extrapolation import interpolation
from telopde.solvers.lattice.kernels import Kernel
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.clock import NO_SCALE, Clock, Timed
from telopde.solvers.mixture.compression import compress
from telopde.solvers.mixture.division import Division
from telopde.solvers.mixture.shells import by_shell, steps, tails
from telopde.solvers.mixture.summaries import Factor, cut, kept_masses

MOST_ATOMS = 400
_NEGLIGIBLE_MASS = 1e-26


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
        self._last_cut = int((varying > 1e-5 * effort.threshold * division.max()).sum())
        self._reference = NO_SCALE if reference is None else reference
        self._strengths, self._blend = _strength_nodes(lattice, clock.times, effort.order)
        self.slack = 1.0
        """A factor on the threshold, for generations that the caller knows to matter little."""
        self._steps: dict[tuple[int, int], tuple[Integers, Integers, Division]] = {}

    def follow(self, factors: list[Factor]) -> Iterator[Generation]:
        """From one cell, whose law is the only atom of `factors`."""
        columns = len(self.clock.times)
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
            atoms, weights, strain = self._compressed(factors, cuts, masses, candidates, relevance)
            flow = Timed(weights[:, :columns], occupied.log_scale)
            factors, births, short = self._divide(atoms, flow, relevance[:columns])
            senescent = np.einsum("ca,cat->ct", shells, occupied.values) * senescence
            stopping = Timed(self._stopping(short, senescent, cuts), occupied.log_scale)
            yield Generation(present, counts, atoms, weights[:, columns:], stopping, strain)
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

    def _compressed(
        self,
        factors: list[Factor],
        cuts: Integers,
        masses: Floats,
        candidates: Floats,
        relevance: Floats,
    ) -> tuple[list[Factor], Floats, float]:
        """Atoms of mass 1, and their weights in each column of candidates[cut, atom, column]."""
        totals = candidates.sum(axis=(0, 1))
        scale = np.divide(relevance, totals, out=np.zeros_like(totals), where=totals > 1e-290)
        entries = sum(len(factor.bins) ** 2 for factor in factors) * len(self._strengths)
        room = int(np.clip(self.effort.memory / (8 * 7 * entries), 1, MOST_ATOMS))
        options = min(self.effort.threshold * self.slack, 1e-2), room
        found = compress(
            factors, cuts, masses, candidates * scale, *options, alike=len(self._strengths) == 1
        )
        weights = found.matrix @ candidates.reshape(-1, len(totals))[found.chosen]
        kept = weights.sum(axis=0)
        strain = max(found.leftover, 3 * float(np.abs((kept - totals) * scale).max()))
        # Put back the mass, unless the column mattered too little to be represented at all.
        sound = np.abs(kept - totals) < 0.5 * totals
        weights *= np.divide(totals, kept, out=np.zeros_like(totals), where=sound)
        weights[0, ~sound] = np.maximum(totals[~sound], 0.0)
        return cut(factors, found.atoms, cuts[found.cuts])[0], weights, strain

    def _divide(
        self, atoms: list[Factor], flow: Timed, relevance: Floats
    ) -> tuple[list[Factor], Timed, Floats]:
        """The active daughters and their births, and the flow of daughters by shell under Lmin."""
        below = len(self.lattice.below)
        totals = flow.values.sum(axis=0)
        scale = np.divide(relevance, totals, out=np.zeros_like(totals), where=totals > 1e-290)
        families, weights, short = [], [], np.zeros((below, len(totals)))
        for node, blend in enumerate(self._blend):
            part = flow.values * blend
            shares = np.abs(part * scale).max(axis=1)
            used = np.flatnonzero(shares > 1e-4 * self.effort.threshold)
            if used.size:
                born = [self._step(node, index, factor, used) for index, factor in enumerate(atoms)]
                kept = kept_masses(born, np.arange(-below, 1))
                short += np.maximum(-np.diff(kept, axis=0), 0.0) @ part[used]
                alive = kept[-1] > 1e-290
                if alive.any():
                    families.append([_active(factor, alive) for factor in born])
                    weights.append((part[used] * kept[-1, :, None])[alive])
        if not families:
            return [], Timed(np.zeros((0, len(totals))), flow.log_scale), short
        values = np.vstack(weights)
        sizes = np.abs(values).max(axis=0)
        values = np.divide(values, sizes, out=np.zeros_like(values), where=sizes > 1e-290)
        births = Timed(values, Timed(np.where(sizes > 1e-290, sizes, 0.0), flow.log_scale).logs)
        return [_joined(parts) for parts in zip(*families, strict=True)], births, short

    def _step(self, node: int, index: int, factor: Factor, used: Integers) -> Factor:
        """P on some atoms. Bins under Lmin get negative numbers."""
        cached = self._steps.get((node, index))
        if cached is None or not np.array_equal(cached[0], factor.bins):
            kernels = self.lattice.kernels(float(self._strengths[node]))
            cached = self._steps[node, index] = (factor.bins, *_restricted(*kernels, factor.bins))
        return Factor(factor.copies, cached[1], cached[2](factor.laws[used]))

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


def _restricted(keep: Kernel, lose: Kernel, rows: Integers) -> tuple[Integers, Division]:
    """The bins that these rows reach, and P from the ones to the others."""
    place = np.full(keep.size, -1)
    place[rows] = np.arange(len(rows))
    inside = [place[kernel.rows] >= 0 for kernel in (keep, lose)]
    reached = np.unique(np.concatenate([keep.columns[inside[0]], lose.columns[inside[1]], [0]]))
    blocks = np.zeros((2, len(rows), len(reached)))
    for block, kernel, used in zip(blocks, (keep, lose), inside, strict=True):
        block[place[kernel.rows[used]], np.searchsorted(reached, kernel.columns[used])] = (
            kernel.values[used]
        )
    return reached - keep.below, Division(*blocks)


def _active(factor: Factor, alive: np.ndarray) -> Factor:
    """The atoms that are alive, on the active bins that hold any mass, scaled to mass 1."""
    first = int(np.searchsorted(factor.bins, 0))
    marginals = factor.laws[alive, first:, first:].sum(axis=2)
    masses = marginals.sum(axis=1)
    held = first + np.flatnonzero(
        (np.abs(marginals) > _NEGLIGIBLE_MASS * masses[:, None]).any(axis=0)
    )
    window = slice(held[0], held[-1] + 1)
    laws = factor.laws[alive, window, window]
    if len(held) < 0.8 * len(laws[0]):
        return Factor(
            factor.copies,
            factor.bins[held],
            factor.laws[np.ix_(alive, held, held)] / masses[:, None, None],
        )
    return Factor(factor.copies, factor.bins[window], laws / masses[:, None, None])


def _joined(parts: tuple[Factor, ...]) -> Factor:
    if len(parts) == 1:
        return parts[0]
    bins = np.unique(np.concatenate([part.bins for part in parts]))
    laws = np.zeros((sum(len(part.laws) for part in parts), len(bins), len(bins)))
    first = 0
    for part in parts:
        place = np.searchsorted(bins, part.bins)
        laws[first : first + len(part.laws), place[:, None], place] = part.laws
        first += len(part.laws)
    return Factor(parts[0].copies, bins, laws)


def _strength_nodes(lattice: Lattice, times: Floats, order: int) -> tuple[Floats, Floats]:
    """Strengths of telomerase, and [node, column] weights that blend them into each column's."""
    values = lattice.dynamics.strength(times)
    distinct = np.unique(values)
    if len(distinct) <= order:
        return distinct, (values == distinct[:, None]).astype(np.float64)
    low, high = distinct[[0, -1]]
    nodes = (low + high) / 2 - (high - low) / 2 * np.cos(np.linspace(0, np.pi, order - 2))
    return nodes, interpolation(nodes, values).T
