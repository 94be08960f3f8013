"""What the two sweeps of a round share, and what each leaves for the next."""

from dataclasses import dataclass, field

import numpy as np

from telopde.model.base import Floats
from telopde.model.dynamics import Dynamics
from telopde.model.type_graph import TypeGraph
from telopde.solvers.lattice.extrapolation import interpolation
from telopde.solvers.mixture.transient.compression.cuts import TypicalCells
from telopde.solvers.mixture.transient.life.clock import Clock, Timed
from telopde.solvers.mixture.transient.life.convolutions import Window
from telopde.solvers.mixture.transient.life.lives import Lives
from telopde.solvers.mixture.transient.life.telomeres import Branch, Telomeres
from telopde.solvers.mixture.transient.mixtures import Brood, Mixture, founder, joined
from telopde.solvers.mixture.transient.sweeps.eras import Eras, Link, Node

WILD = 30.0
"""A part this many times larger than it should be is noise."""
_SLIGHT_BRANCH, _FEW_STRENGTHS, _LEAST_LAW_WEIGHT = 1e-3, 4, 1e-2
_SLIGHT_KINK = 0.04


@dataclass(eq=False)
class Trail:
    mothers: dict[Node, Mixture] = field(default_factory=dict)
    """At slight nodes they stay the first sweep's. Guided sweeps keep too little of those for a
    backward sweep to start from."""
    worths: dict[Node, Mixture] = field(default_factory=dict)
    """Of the newborns."""
    slight: dict[Node, float] = field(default_factory=dict)
    """The parts in the answer of the nodes that were too slight to keep a worth."""
    start: Mixture | None = None
    """Mothers whose daughters take the founder's place."""

    @property
    def nbytes(self) -> int:
        held = (*self.mothers.values(), *self.worths.values())
        return sum(mixture.nbytes for mixture in held)


class Stage:
    """Sweeps on it drop about `threshold` of the answer in each generation, and stop where less
    than `negligible` of it is to come. Level 0 has no guide."""

    def __init__(
        self,
        telomeres: Telomeres,
        clock: Clock,
        eras: Eras,
        level: int,
        threshold: float,
        negligible: float,
    ) -> None:
        self.eras, self.negligible, self.work = eras, negligible, 0
        self.telomeres, self.clock, self.threshold, self.level = telomeres, clock, threshold, level
        self.founder, self.copies = founder(telomeres, len(clock.times))
        start = max(self.founder.basis.first - telomeres.floor, 0)
        self.lives = Lives(telomeres, clock, max(1e-2 * threshold, 1e-13), max(level - 1, 0), start)
        self._ways = _ways(telomeres.graph, clock, level)
        self.divisions = len({branch.type for branch in self._ways[0]})
        self.ends = 2 * int(self.copies.sum())
        self.law_weight = max(1 / self.ends, _LEAST_LAW_WEIGHT)
        """How much the laws of the lengths count beside the numbers of cells."""

    def _branches(self, mixture: Mixture) -> tuple[list[Branch], Floats]:
        """Those that matter to it, the chief one first, and their blends."""
        branches, blends = self._ways
        parts = np.abs(blends) @ mixture.timing
        needed = np.argsort(-parts)[: max(int((parts > _SLIGHT_BRANCH * self.threshold).sum()), 1)]
        return [branches[each] for each in needed], blends[needed]

    def links(self, node: Node) -> list[Link]:
        return self.eras.links(node, self.clock.times)

    def born(self, parents: list[Mixture]) -> Brood:
        broods = []
        for mothers in _by_part(parents):
            laws = Window(mothers.basis.first, np.asarray(mothers.basis.values, np.float64))
            branches, blends = self._branches(mothers)
            rows = [self.telomeres.push(laws, each) for each in branches]
            broods.append(mothers.divided(rows, blends))
        return joined(broods)

    def dividing(self, worths: list[Mixture], states: Window) -> Brood:
        """The worth of the mothers on these states, from those of their daughters."""
        broods, ends = [], (states.first, states.stop)
        for worth in _by_part(worths):
            branches, blends = self._branches(worth)
            rows = [self.telomeres.pull(worth.basis, each, *ends) for each in branches]
            broods.append(worth.divided([Window(states.first, each) for each in rows], blends))
        return joined(broods)

    def typical(self, sides: list[tuple[Brood, Floats]], long_lived: bool = False) -> TypicalCells:
        """Each side has the leading function of the opposite one."""
        shell = sides[0][0].basis.first - self.telomeres.floor
        return TypicalCells(
            self.lives, shell, sides, self.copies, self.threshold, self.level, long_lived=long_lived
        )

    def ceiling(self, judges: list[Mixture]) -> float:
        """The most that a term can be taken to matter, from the part that its judges had."""
        part = sum(float(each.timing.sum()) for each in judges)
        return WILD * min(max(part, self.threshold), WILD)

    def as_judge(self, mixture: Mixture) -> Mixture:
        """On this clock, with the rule of integration in its weights."""
        values, scale = self.clock.adopted(mixture.weights)
        timing = np.abs(self.clock.adopted(Timed(mixture.timing[None], 0 * mixture.timing)).values)
        timing *= mixture.timing.sum() / (timing.sum() + 1e-300)
        weights = Timed(values * self.clock.quadrature, scale)
        return mixture._replace(weights=weights, timing=timing[0])


def _by_part(mixtures: list[Mixture]) -> list[Mixture]:
    return sorted(mixtures, key=lambda mixture: -mixture.timing.sum())


def _ways(graph: TypeGraph, clock: Clock, level: int) -> tuple[list[Branch], Floats]:
    """All the branches of a division, and their weights [branch, column]."""
    like, branches, blends = np.array(graph.divides_like)[clock.type], [], []
    for own in sorted(set(graph.divides_like)):
        by_column = graph.each[own].strength(clock.times)
        kinked = _kink(graph.each[own], by_column.min(), by_column.max()) > _SLIGHT_KINK
        # Across a kink, one more node gains too little for the change to show the error.
        strengths, weights = _strengths(by_column, 1 + 2 ** (level + 1) if kinked else 2 + level)
        branches += [Branch(own, strength) for strength in strengths]
        blends.append(weights * (like == own))
    return branches, np.vstack(blends)


def _kink(dynamics: Dynamics, low: float, high: float) -> float:
    """How far the cap at 1 bends the chance of a gain, between two strengths."""
    floor = dynamics.model.min_length
    lengths = np.arange(dynamics.least_after_losses(np.array([floor])), 2 * floor + 1)
    ends = dynamics.lengthening(lengths, low) + dynamics.lengthening(lengths, high)
    return float((dynamics.lengthening(lengths, (low + high) / 2) - ends / 2).max())


def _strengths(by_column: Floats, count: int) -> tuple[Floats, Floats]:
    """A few strengths of telomerase, and [strength, column] weights that blend them into all."""
    nodes = np.unique(by_column)
    if len(nodes) <= max(count, _FEW_STRENGTHS):
        return nodes, (by_column == nodes[:, None]).astype(np.float64)
    low, high = nodes[[0, -1]]
    nodes = (low + high) / 2 - (high - low) / 2 * np.cos(np.linspace(0, np.pi, count))
    return nodes, interpolation(nodes, by_column).T
