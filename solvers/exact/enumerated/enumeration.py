"""Every cell up to a top: the active ones, then the non-active ones.

Each list is in the order of the type, then of the stage, then of the lengths.
"""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from telopde.model import Model, UnsupportedError
from telopde.model.base import parse_length
from telopde.model.options import truncation, whole
from telopde.model.type_graph import TypeGraph
from telopde.solvers.exact.matrix_free.system import System, without_stages
from telopde.solvers.lattice.bins import Bins
from telopde.solvers.lattice.hierarchy import of_width
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.lattice.truncation import guess_top

_CHANCE_PAST_TOP = 1e-8


class ResolvedLattice(Lattice):
    """A lattice whose bins go on below Lmin, as far as a daughter can fall."""

    def __init__(self, model: Model, bins: Bins) -> None:
        super().__init__(model, bins, resolve_below=True)

    @cached_property
    def below(self) -> Bins:
        below = super().below
        first = int(
            all(each.least_after_losses(self.bins.lengths()) for each in self.graph.dividing)
        )
        return Bins(below.lows[first:], below.widths[first:], below.top)


def checked_width(bin_width: int | str | None) -> int | None:
    return None if bin_width is None else whole("bin_width", parse_length(bin_width))


@dataclass(frozen=True)
class Enumeration:
    """The choice of a top and a width of bins, from a user's options."""

    model: Model
    width: int
    top: int

    @classmethod
    def of(
        cls, model: Model, bin_width: int | str | None, max_length: int | str | None
    ) -> "Enumeration":
        """By default at 1 bp, up to a length that a telomere of the start hardly ever passes."""
        graph = TypeGraph(model)
        if reason := without_stages(graph.cycle):
            raise UnsupportedError(
                f"the states cannot be listed, as {reason}; set cycle_cv to such a value"
            )
        longest = model.initial.extent(model.chromosomes)[1]
        top = truncation(model, max_length, holds_start=False)
        top = top or guess_top(graph, _CHANCE_PAST_TOP, longest)
        return cls(model, checked_width(bin_width) or 1, top)

    @cached_property
    def lattice(self) -> Lattice:
        return ResolvedLattice(self.model, of_width(self.model, self.width, self.top))

    def counts(self) -> tuple[float, float]:
        """The numbers of active and of non-active states."""
        active, ends = len(self.lattice.bins), 2 * self.model.chromosomes
        sizes = (active, active + len(self.lattice.below))
        first, second = (
            float(size**ends) if ends * math.log(size) < 600 else math.inf for size in sizes
        )
        graph = self.lattice.graph
        return first * len(graph) * graph.cycle.shape, second * len(graph)

    def method(self) -> str:
        bins = self.lattice.bins
        grid = "at 1 bp" if bins.exact else f"on bins of {bins.widths.max()} bp"
        return f"exact, {grid}"


def list_states(system: System) -> np.ndarray:
    """The lowest lengths of each cell's bins, of shape (cells, K, 2)."""
    lattice, ends = system.lattice, 2 * system.space.chromosomes
    lows = np.concatenate([lattice.below.lows, lattice.bins.lows])
    states = np.empty((system.size + system.classes, ends), dtype=np.int32)
    blocks = np.split(states, [system.size])
    for block, values in zip(blocks, (lattice.bins.lows, lows), strict=True):
        for end in range(ends):
            later = len(values) ** (ends - 1 - end)
            block.reshape(-1, len(values), later, ends)[..., end] = values[:, None]
    return states.reshape(len(states), -1, 2)


def list_labels(system: System) -> dict[str, np.ndarray]:
    """Each state's `type` and `stage`, if the model has them. A non-active cell has the stage 0."""
    (types, stages, cells), labels = system.shape, {}
    if system.graph.names:
        kinds = np.arange(types, dtype=np.int8)
        labels["type"] = np.append(
            kinds.repeat(stages * cells), kinds.repeat(system.classes // types)
        )
    if stages > 1:
        active = np.tile(np.arange(stages, dtype=np.int16).repeat(cells), types)
        labels["stage"] = np.pad(active, (0, system.classes))
    return labels
