"""The forward sweep: the walk from the founder through the nodes, whose cells give the answers."""

import math
from collections import defaultdict
from collections.abc import Iterator

import numpy as np
from numpy.typing import NDArray

from telopde.solvers.mixture.transient.mixtures import Brood, Mixture
from telopde.solvers.mixture.transient.sweeps.cohort import Cohort
from telopde.solvers.mixture.transient.sweeps.eras import Node
from telopde.solvers.mixture.transient.sweeps.generation import SLIGHT_PART, Generations
from telopde.solvers.mixture.transient.sweeps.stage import WILD, Trail

_FOUNDER = Node(0, 0)
_SURPRISE = 3.0
"""How many times larger than the last sweep's a slight part may turn out to be."""


class Forward:
    """Yields a `Cohort` for each generation, and leaves the mothers on the trail."""

    def __init__(self, generations: Generations, trail: Trail) -> None:
        self.stage, self.trail, self._generations = generations.stage, trail, generations
        self._unfollowed = _SURPRISE * sum(trail.slight.values())
        self._waiting: defaultdict[Node, list[Mixture]] = defaultdict(list)
        self._leaving: dict[int, Mixture] = {}

    def __iter__(self) -> Iterator[Cohort]:
        stage, node = self.stage, _FOUNDER
        first = stage.born([self.trail.start]) if self.trail.start else stage.founder
        cohort = self._step(node, first, last=False)
        while self._waiting or self._leaving:
            if not self._waiting:
                self._enter(node.era + 1)
                continue
            before, node = node, min(self._waiting, key=stage.eras.turn)
            same = not stage.eras.paced and node.place == before.place
            if not same:
                more = node.era < stage.eras.last or len(self._waiting) > 1
                yield self._accounted(cohort)._replace(more=more)
            parents = self._waiting.pop(node)
            new = self._step(node, stage.born(parents), last=self._ends(node, parents))
            cohort = new.plus(cohort) if same else new
        yield self._accounted(cohort)

    def _accounted(self, cohort: Cohort) -> Cohort:
        return cohort._replace(residual=self._generations.residual, unfollowed=self._unfollowed)

    def _ends(self, node: Node, parents: list[Mixture]) -> bool:
        """Whether a chain stops with its guide.

        Guided cells are right only in what the guide saw of them. So they go on without it only if
        it missed a future that matters.
        """
        trail, daughters = self.trail, [link.node for link in self.stage.links(node)]
        if node not in trail.worths or any(each in trail.worths for each in daughters):
            return False
        part = sum(float(each.timing.sum()) for each in parents)
        if daughters[0] in trail.slight and part < _SURPRISE * trail.worths[node].timing.sum():
            return True
        self._unfollowed += part * (part < self.stage.negligible)
        return part < self.stage.negligible

    def _enter(self, era: int) -> None:
        """Hand the mothers who left the era before to the places of their daughters."""
        stage, leaving, self._leaving = self.stage, self._leaving, {}
        if not stage.level:
            stage.eras.match(era - 1, leaving, stage.clock, stage.ends)
        guided = [node.place for node in self.trail.worths if node.era == era]
        for place, mothers in leaving.items():
            daughters = stage.links(Node(era - 1, place))[1].node
            if not guided or min(guided) <= daughters.place <= max(guided):
                self._waiting[daughters].append(mothers)

    def _step(self, node: Node, brood: Brood, *, last: bool) -> Cohort:
        """Through one life. The mothers are left waiting at the nodes of their daughters."""
        stage, trail = self.stage, self.trail
        guides = [
            stage.as_judge(trail.worths[daughters]).during(when)
            for daughters, when in stage.links(node)
            if daughters in trail.worths
        ]
        founder = node == _FOUNDER and not trail.start
        cohort, mothers = self._generations.step(node.place, brood, guides, founder=founder)
        if mothers and not last:
            self._hand_on(node, mothers, guided=bool(guides))
        return cohort._replace(guided=node in trail.worths or node == _FOUNDER)

    def _hand_on(self, node: Node, mothers: Mixture, *, guided: bool) -> None:
        trail = self.trail
        (daughters, staying), *late = links = self.stage.links(node)
        expected = sum(trail.worths[each].timing.sum() for each, _ in links if each in trail.worths)
        part = max(mothers.timing.sum(), expected * (expected < WILD))
        if node not in trail.mothers or (guided and part > SLIGHT_PART):
            trail.mothers[node] = mothers.stored()
        foreseen = guided and daughters in trail.slight
        if not late or daughters in trail.worths or (not foreseen and self._lingers(node, staying)):
            self._waiting[daughters].append(mothers.carried().during(staying))
        if late and self.stage.eras.paced:
            self._leaving[node.place] = mothers.carried().during(~staying)
        elif late and not (guided and late[0].node in trail.slight):
            self._waiting[late[0].node].append(mothers.carried().during(~staying))

    def _lingers(self, node: Node, columns: NDArray[np.bool_]) -> bool:
        """Whether the chain of an early era still has a share of the cells at these columns."""
        ends = slice(self.stage.clock.order - 1, None, self.stage.clock.order)
        shares, regrowth = self._generations.shares[ends], self._generations.regrowth
        share = shares[columns[ends]].max() + regrowth.log_bound(node.place)
        fed = any(each.era == node.era for each in self._waiting)
        return fed or share > math.log(1e-2 * self.stage.threshold)
