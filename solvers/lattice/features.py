"""What bins must respect in a model: where its rates jump or vary, and where atoms of mass lie."""

import math
from dataclasses import dataclass

import numpy as np

from telopde.model import Model
from telopde.model.base import Floats, Integers
from telopde.model.dynamics import Dynamics
from telopde.model.type_graph import TypeGraph
from telopde.solvers import safety

_NEGLIGIBLE = 1e-6
_STEEP_SCALE = 11
_MOST_FIXED_EDGES = 300


@dataclass(frozen=True, eq=False)
class Features:
    """Of b, s, d and the switches as functions of the shortest telomere."""

    floor: int
    jumps: Integers
    """The first length after each jump."""
    zone: tuple[int, int]
    """Outside these lengths the rates are flat, but for the jumps."""
    scale: float
    """The distance in bp over which they change within the zone."""

    @classmethod
    def of(cls, graph: TypeGraph, top: int) -> "Features":
        floor = graph.model.min_length
        lengths = np.arange(floor, floor + 2 * (top - floor) + 3)
        change = np.zeros(len(lengths) - 1)
        for rate in graph.active_rates:
            if rate.of_shortest_only and not rate.same_for_all_cells:
                peaks = [term.schedule.extremes()[1] if term.schedule else 1 for term in rate.terms]
                change += peaks @ np.abs(np.diff(rate.profiles(lengths)))
        least = _NEGLIGIBLE * min(graph.fastest_division, change.sum())
        padded = np.pad(change, 1, mode="reflect")
        jumping = (change > 5 * np.maximum(padded[2:], padded[:-2])) & (change > least)
        if jumping.sum() > _MOST_FIXED_EDGES:
            jumping[:] = False
        change[jumping] = 0.0
        passed = np.cumsum(change)
        if passed[-1] <= 2 * least:
            return cls(floor, lengths[1:][jumping], (floor, floor), math.inf)
        first, last = lengths[np.searchsorted(passed, [least, passed[-1] - least])]
        scale = float(passed[-1] / change.max())
        return cls(floor, lengths[1:][jumping], (int(first), int(last) + 1), scale)

    @property
    def steep(self) -> bool:
        """Whether the zone is best held at 1 bp."""
        return self.scale < _STEEP_SCALE and self.zone[1] - self.zone[0] < _MOST_FIXED_EDGES

    def plain_edges(self, period: int) -> Integers:
        """Edges that every periodic lattice needs, as no affordable width would resolve them."""
        edges = self.jumps
        if len(edges) * (edges.max(initial=0) - self.floor) // period < _MOST_FIXED_EDGES:
            # The loss carries the mark of a jump down to each period below.
            echoes = [np.arange(edge, self.floor, -period) for edge in edges]
            edges = np.concatenate([edges, *echoes])
        if self.scale < period / 8:
            width = 1 if self.steep else max(int(self.scale / 16), 1)
            last = self.zone[0] + 0.6 * (self.zone[1] - self.zone[0])
            zone = np.arange(self.zone[0], int(last) + 2, width)
            edges = np.concatenate([edges, zone[:_MOST_FIXED_EDGES]])
        return edges

    def echoes_above(self, period: int, top: int) -> Integers:
        """The lengths that whole losses take onto a jump. A cell's fate jumps there too."""
        echoes = self.jumps[:, None] + np.arange(period, top - self.floor, period)
        return echoes.ravel() if echoes.size < _MOST_FIXED_EDGES else self.jumps


def typical_loss(graph: TypeGraph) -> int:
    """ω, or the mean overhang at Lmin where it is not one number. Of several types, the least."""
    floor = graph.model.min_length
    laws = (each.model.overhang.pmf([floor], floor) for each in graph.dividing)
    return max(min(round(float(chances[0] @ amounts)) for amounts, chances in laws), 1)


def loss_period(graph: TypeGraph) -> int:
    """The distance at which bins should repeat, so that each fixed loss maps bins onto bins."""
    return math.gcd(*(each.fixed_overhang or 0 for each in graph.dividing)) or typical_loss(graph)


def gain_grain(graph: TypeGraph) -> float:
    """The number of lengths over which a gain spreads a telomere: 1 over its largest chance."""
    floor = graph.model.min_length
    laws = (each.model.extension for each in graph.dividing if each.has_telomerase)
    return min((1 / float(law.pmf([floor], floor)[1].max()) for law in laws), default=math.inf)


def keeps_atoms(graph: TypeGraph) -> bool:
    """Whether divisions leave the lengths on a comb that is finer than ω, which bins blur."""
    return any(
        each.model.overhang.depends_on_length
        or gain_grain(each) < safety.NARROW_GAIN * typical_loss(each)
        for each in (TypeGraph(own.model) for own in graph.dividing)
    )


def gain_ends(graph: TypeGraph, lengths: Integers) -> Integers:
    """Where the density jumps after one division of point masses at these lengths."""
    return np.concatenate([_gain_ends(each, lengths) for each in graph.dividing])


def _gain_ends(dynamics: Dynamics, lengths: Integers) -> Integers:
    model, loss = dynamics.model, dynamics.fixed_overhang
    if not (loss and dynamics.has_telomerase) or model.extension.depends_on_length:
        return lengths[:0]
    gains, (chances,) = model.extension.pmf([model.min_length], model.min_length)
    sharp = chances[[0, -1]] >= chances.max() / 2
    ends = np.add.outer(np.union1d(lengths, lengths - loss), (gains[[0, -1]] + [0, 1])[sharp])
    return ends[ends > model.min_length]


def starting_lengths(graph: TypeGraph) -> Integers:
    groups = graph.model.initial.groups(graph.model.chromosomes)
    return np.unique(
        np.concatenate([end.lengths for group in groups for end in (group.p, group.q)])
    )


def log_none_shorter(model: Model, lengths: Integers | Floats) -> Floats:
    """ln of the chance that the starting cell has no telomere under each length."""
    logs = np.zeros(len(lengths))
    for copies, *ends in model.initial.groups(model.chromosomes):
        for own, probabilities in ends:
            at_least = np.append(np.cumsum(probabilities[::-1])[::-1], 0.0)
            logs += copies * np.log(at_least[np.searchsorted(own, lengths)] + 1e-300)
    return logs


def decisive_losses(graph: TypeGraph, depth: float) -> float:
    """The most losses that a starting cell's shortest telomere can spare, among cells that matter.

    A cell's offspring number at most 4 to the power of those losses, so even very rare cells can
    outweigh the rest. Those count whose share of that bound is above exp(−depth).
    """
    model, starts = graph.model, starting_lengths(graph)
    spare = (starts - model.min_length) / typical_loss(graph)
    worth = spare * math.log(4) + log_none_shorter(model, starts)
    return float(spare[worth >= worth.max() - depth].max())


def orbit(graph: TypeGraph, starts: Integers, room: int) -> Integers | None:
    """The active lengths that overhangs alone lead to; None if there are more than `room`."""
    floor, laws = graph.model.min_length, [each.model.overhang for each in graph.dividing]
    seen, fresh = set(starts.tolist()), starts
    while fresh.size:
        new: set[int] = set()
        for law in laws:
            low, high = law.reach(fresh, floor)
            if len(seen) > room or (high - low) * len(fresh) > 1e7:
                return None
            amounts, probabilities = law.pmf(fresh, floor)
            reached = (fresh[:, None] - amounts)[probabilities > 0]
            new |= set(reached[reached >= floor].tolist()) - seen
        seen |= new
        fresh = np.array(sorted(new), dtype=np.int64)
    return np.array(sorted(seen), dtype=np.int64)
