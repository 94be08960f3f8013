"""One division of every atom: P at each strength of telomerase, on the bins that hold mass."""

import numpy as np
from numpy.typing import NDArray

from telopde.model.base import Floats, Integers
from telopde.solvers.lattice.extrapolation import interpolation
from telopde.solvers.lattice.kernels import Kernel
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.clock import Clock, Timed
from telopde.solvers.mixture.families import column_scale
from telopde.solvers.mixture.stationary.division import Division
from telopde.solvers.mixture.summaries import Factor, kept_masses

_NEGLIGIBLE_MASS = 1e-26


class Divider:
    def __init__(self, lattice: Lattice, clock: Clock, threshold: float) -> None:
        self.lattice, self._threshold = lattice, threshold
        self.strengths, self._blend = _strength_nodes(lattice, clock.times, clock.order)
        self._steps: dict[tuple[int, int], tuple[Integers, Integers, Division]] = {}

    def __call__(
        self, atoms: list[Factor], flow: Timed, relevance: Floats
    ) -> tuple[list[Factor], Timed, Floats]:
        """The active daughters and their births, and the flow of daughters by shell under Lmin."""
        below = len(self.lattice.below)
        totals = flow.values.sum(axis=0)
        scale = column_scale(totals, relevance)
        broods, weights, short = [], [], np.zeros((below, len(totals)))
        for node, blend in enumerate(self._blend):
            part = flow.values * blend
            shares = np.abs(part * scale).max(axis=1)
            used = np.flatnonzero(
                shares > (1e-3 * self._threshold if len(self._blend) > 1 else 0.0)
            )
            if used.size:
                born = [self._step(node, index, factor, used) for index, factor in enumerate(atoms)]
                kept = kept_masses(born, np.arange(-below, 1))
                short += np.maximum(-np.diff(kept, axis=0), 0.0) @ part[used]
                alive = kept[-1] > 1e-290
                if alive.any():
                    broods.append([_active(factor, alive) for factor in born])
                    weights.append((part[used] * kept[-1, :, None])[alive])
        if not broods:
            return [], Timed(np.zeros((0, len(totals))), flow.log_scale), short
        values = np.vstack(weights)
        sizes = np.abs(values).max(axis=0)
        values = np.divide(values, sizes, out=np.zeros_like(values), where=sizes > 1e-290)
        births = Timed(values, Timed(np.where(sizes > 1e-290, sizes, 0.0), flow.log_scale).logs)
        return [_joined(parts) for parts in zip(*broods, strict=True)], births, short

    def _step(self, node: int, index: int, factor: Factor, used: Integers) -> Factor:
        """P on some atoms. Bins under Lmin get negative numbers."""
        cached = self._steps.get((node, index))
        if cached is None or not np.array_equal(cached[0], factor.bins):
            kernels = self.lattice.kernels(float(self.strengths[node]))
            cached = self._steps[node, index] = (factor.bins, *_restricted(*kernels, factor.bins))
        return Factor(factor.copies, cached[1], cached[2](factor.laws[used]))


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


def _active(factor: Factor, alive: NDArray[np.bool_]) -> Factor:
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
    if len(distinct) <= 4:
        return distinct, (values == distinct[:, None]).astype(np.float64)
    low, high = distinct[[0, -1]]
    nodes = (low + high) / 2 - (high - low) / 2 * np.cos(np.linspace(0, np.pi, order // 2 - 1))
    return nodes, interpolation(nodes, values).T
