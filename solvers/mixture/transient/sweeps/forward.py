"""The forward sweep: the cells of each generation, which give the answers."""

import math
from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telopde.model.base import Floats
from telopde.solvers import safety
from telopde.solvers.mixture.shells import tails
from telopde.solvers.mixture.transient.compression.cross import Compressed, compress
from telopde.solvers.mixture.transient.compression.cuts import Cuts, TypicalCells, hard_cut
from telopde.solvers.mixture.transient.compression.rows import guards
from telopde.solvers.mixture.transient.life.clock import LEAST_RATE, NOTHING, Clock, Timed
from telopde.solvers.mixture.transient.life.convolutions import Window
from telopde.solvers.mixture.transient.mixtures import Brood, Mixture, joined, masses, quantiles
from telopde.solvers.mixture.transient.sweeps.backward import Reward
from telopde.solvers.mixture.transient.sweeps.eras import Node
from telopde.solvers.mixture.transient.sweeps.extent import Regrowth
from telopde.solvers.mixture.transient.sweeps.stage import WILD, Stage, Trail

UNGUIDED_THRESHOLD = 1e-5
_RAREST_KIND = math.log(1e-10)
_FOUNDER = Node(0, 0)
_UNGUIDED_QUANTILES, _UNGUIDED_CUTS = 8, 3e-5
_FEW_ENDS, _MIXED_TESTS = 8, 16
_CHIEF_OUTPUTS, _SLIGHT_PART = 4, 3e-2
_SURPRISE = 3.0
"""How many times larger than the last sweep's a slight part may turn out to be."""
_CHECK_EVERY, _FEW_SHELLS = 4, 300
"""Over many shells a check of the cuts is dear, and their error changes slowly."""


class Cohort(NamedTuple):
    """The cells of one generation."""

    present: Timed
    """The active cells at each column."""
    counted: Timed
    """The same at each output time, and of each kind."""
    stopping: Timed
    """[class, column]: the flow into non-active cells, in the classes of `Lives.removal`."""
    births: Timed
    daughters: Timed
    """The flow of their daughters, with those that a top will drop."""
    dying: Timed
    """The flow of their deaths, with the cells that wait for ever."""
    cells: Mixture | None = None
    """The active cells, with a column for each output time if their laws matter."""
    residual: float = 0.0
    """What the sweep has been seen to miss of the answer, up to the daughters of these cells."""
    guided: bool = False
    """Whether a backward sweep told what to keep of these cells."""
    more: bool = False
    """Whether cells from an earlier era are still to come."""
    unfollowed: float = 0.0
    """The part in the answer of all the cells that the sweep has given up."""

    def plus(self, other: "Cohort") -> "Cohort":
        """With the counts of the same generation in another era."""
        return Cohort(
            self.present.plus(other.present),
            self.counted.plus(other.counted),
            self.stopping.plus(other.stopping),
            self.births.plus(other.births),
            self.daughters.plus(other.daughters),
            self.dying.plus(other.dying),
            guided=self.guided or other.guided,
        )


class _Lived(NamedTuple):
    """[sample, atom, time] after the atoms' births, and what they sum to."""

    occupied: Timed
    at_outputs: Timed
    dividing: Floats
    sizes: Floats
    log_unit: float
    """The active mass of each atom is sizes·exp(log_unit)."""


class Forward:
    """Yields a `Cohort` for each generation, and leaves the mothers on the trail.

    `watched` holds about ln(1/count) at each output time, if that is known. With `laws`, the
    compression also keeps what the laws of the lengths need at those times.
    """

    def __init__(
        self,
        stage: Stage,
        trail: Trail,
        reward: Callable[[int], Reward] | None,
        watched: Floats | None,
        laws: bool,
    ) -> None:
        self.stage, self.trail, self.watched, self.laws = stage, trail, watched, laws
        self._reward = reward
        self._seen = np.full(len(stage.clock.times), NOTHING)
        self._nodes, self._cut_error, self._miscut, self._dropped = 1, 0.0, 0.0, 0.0
        self._unfollowed = _SURPRISE * sum(trail.slight.values())
        self._waiting: defaultdict[Node, list[Mixture]] = defaultdict(list)
        self._leaving: dict[int, Mixture] = {}
        self._shares, self._regrowth = self._seen, Regrowth(stage.telomeres.graph)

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
        residual = safety.DROPPED_TERMS * self._dropped + self._miscut
        residual += safety.ONE_THRESHOLD * self.stage.threshold
        return cohort._replace(residual=residual, unfollowed=self._unfollowed)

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
        stage, trail, columns = self.stage, self.trail, len(self.stage.clock.times)
        cells, links = brood.within(stage.telomeres.floor), stage.links(node)
        guides = [
            stage.as_judge(trail.worths[daughters]).during(when)
            for daughters, when in links
            if daughters in trail.worths
        ]
        lived, guided = self._lived(cells, node), node in trail.worths or node == _FOUNDER
        if not cells.basis.values.size:
            return self._cohort(brood, hard_cut(stage.lives, 0), lived)._replace(guided=guided)
        law = Window(cells.basis.first, cells.leading())
        worth, timing = self._worth(law, lived, guides)
        each = worth.leading() if guides else None
        sides = [] if each is None else [(cells, each), (worth, law.values)]
        if each is None or self._is_counted(lived):
            sides.append((cells, np.ones(len(law.values))))
        typical = stage.typical(sides, not guides and bool(self._regrowth.log_bound(node.place)))
        cuts = self._cuts(node.place, cells, typical, each, lived, timing)
        cohort = self._cohort(brood, cuts, lived)._replace(guided=guided)
        weights, judges = self._candidates(cuts, lived, cohort, worth, law)
        found = compress(
            *(cells, cuts, weights, judges, stage.copies),
            stage.threshold if guides else UNGUIDED_THRESHOLD,
            most=stage.ceiling(guides) if guides else math.inf,
            guards=None if each is None else guards(law.values, each),
            positive=not guides,
        )
        if found is None:
            return cohort
        stage.work += found.work
        mixture = self._trimmed(found, each)
        values, scale = mixture.weights
        mothers = mixture._replace(
            weights=stage.clock.normalised(Timed(values[:, :columns], scale[:columns])),
            timing=mixture.timing[:columns],
        )
        if not last:
            self._hand_on(node, mothers, guided=bool(guides))
        counted = mixture._replace(weights=Timed(values[:, columns:], scale[columns:]))
        if guides:
            self._dropped = math.hypot(self._dropped, found.residual)
            self._miscut += self._cut_error + stage.lives.error
        return cohort._replace(cells=counted.carried())

    def _hand_on(self, node: Node, mothers: Mixture, *, guided: bool) -> None:
        trail = self.trail
        (daughters, staying), *late = links = self.stage.links(node)
        expected = sum(trail.worths[each].timing.sum() for each, _ in links if each in trail.worths)
        part = max(mothers.timing.sum(), expected * (expected < WILD))
        if node not in trail.mothers or (guided and part > _SLIGHT_PART):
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
        share = self._shares[ends][columns[ends]].max() + self._regrowth.log_bound(node.place)
        fed = any(each.era == node.era for each in self._waiting)
        return fed or share > math.log(1e-2 * self.stage.threshold)

    def _lived(self, cells: Brood, node: Node) -> _Lived:
        founder = node == _FOUNDER and not self.trail.start
        waited = self.stage.lives.forward(cells.weights, founder=founder)
        sizes, log_unit = masses(cells, cells.basis.values.sum(axis=1)[None], self.stage.copies)
        return _Lived(*waited, sizes[0], log_unit)

    def _is_counted(self, lived: _Lived) -> bool:
        """Whether the cells have a fair share in an output, whatever their future."""
        if self.watched is None:
            return False
        counts, scale = lived.at_outputs
        logs = Timed(np.abs(lived.sizes @ counts).max(axis=0), scale + lived.log_unit).logs
        return bool((logs + self.watched).max() > math.log(_SLIGHT_PART))

    def _worth(self, law: Window, lived: _Lived, guides: list[Mixture]) -> tuple[Brood, Floats]:
        """Of the mothers, and each column's part in the answer."""
        stage, sizes = self.stage, np.abs(lived.sizes @ lived.dividing).max(axis=0)
        dividing = Timed(sizes, lived.occupied.log_scale + lived.log_unit).logs
        self._seen = np.logaddexp(self._seen, dividing)
        self._shares = np.where(dividing > NOTHING / 2, dividing - self._seen, NOTHING)
        if guides:
            return stage.dividing(guides, law), np.sum([each.timing for each in guides], axis=0)
        weights, timing = _shares(stage.clock, dividing, self._seen)
        return quantiles(law, _UNGUIDED_QUANTILES, stage.ends, weights), timing

    def _cuts(
        self,
        place: int,
        cells: Brood,
        typical: TypicalCells,
        worth: Floats | None,
        lived: _Lived,
        timing: Floats,
    ) -> Cuts:
        """Fit for the divisions, the stops, and the counts where they have most part."""
        stage, sizes = self.stage, lived.sizes
        functions = lived.dividing @ typical.scales(sizes @ lived.dividing, timing)[:, None]
        if self._reward and (pay := self._reward(place).stopping):
            scale = np.minimum(lived.occupied.log_scale + lived.log_unit + pay.log_scale, 300)
            weights = pay.values * stage.clock.quadrature * np.exp(scale)
            functions = np.dstack([functions, lived.occupied.values @ weights[..., None]])
        if self.watched is not None:
            counts, scale = lived.at_outputs
            scale = np.exp(np.minimum(scale + lived.log_unit + self.watched, 300))
            chief = np.argsort(np.abs(sizes @ counts).max(axis=0) * scale)[-_CHIEF_OUTPUTS:]
            functions = np.dstack([functions, counts[..., chief] * scale[chief]])
        threshold, check = _UNGUIDED_CUTS if worth is None else stage.threshold, None
        due = not place % _CHECK_EVERY or len(stage.lives.layers) <= _FEW_SHELLS
        if due and worth is not None:
            weighted = cells._replace(basis=Window(cells.basis.first, cells.basis.values * worth))
            check = typical.check(weighted, stage.copies, sizes, functions, threshold)
        fit = typical.fit(sizes @ functions, threshold, self._nodes, check)
        self._nodes = fit.next_nodes(threshold) if due or worth is None else fit.nodes
        self._cut_error = check(fit.cuts) if check else self._cut_error
        return fit.cuts

    def _cohort(self, brood: Brood, cuts: Cuts, lived: _Lived) -> Cohort:
        lives, floor, (occupied, at_outputs, *_) = (
            self.stage.lives,
            self.stage.telomeres.floor,
            lived,
        )
        tests = cuts.tested(brood.within(floor).basis.values)
        short = brood.basis.on(min(brood.basis.first, floor - 1), floor)
        under = short.sum(axis=1)[None] if len(lives.short_blend) == 1 else tails(short.T)
        kept, log_unit = masses(brood, np.vstack([under + tests[0], tests]), self.stage.copies)
        fallen = lives.short_blend[-len(under) :].T @ -np.diff(kept[: len(under) + 1], axis=0)
        by_sample = (cuts.weights.T @ kept[len(under) :])[:, None]
        present, scale = (by_sample @ occupied.values)[:, 0], occupied.log_scale + log_unit
        births = Timed(brood.weights.values, brood.weights.log_scale + log_unit)
        counted = (by_sample @ at_outputs.values).sum(axis=(0, 1))
        return Cohort(
            Timed(present.sum(axis=0), scale),
            Timed(counted, at_outputs.log_scale + log_unit),
            Timed(
                np.vstack([lives.typed(fallen @ births.scaled(scale)), present * lives.senescence]),
                scale,
            ),
            Timed(kept[0] @ births.values, births.log_scale),
            Timed((by_sample @ lived.dividing).sum(axis=(0, 1)), scale),
            Timed((present * (lives.death + LEAST_RATE)).sum(axis=0), scale),
        )

    def _candidates(
        self, cuts: Cuts, lived: _Lived, cohort: Cohort, worth: Brood, law: Window
    ) -> tuple[Timed, Brood]:
        """Their weights and their judges, which take in the outputs where the laws matter."""
        stage, weights = self.stage, Timed(cuts.under(lived.dividing), lived.occupied.log_scale)
        if not self.laws or self.watched is None:
            return weights, worth
        share = math.exp(min((cohort.counted.logs + self.watched).max(), 0.0)) / stage.threshold
        if share < 1e-2:
            return weights, worth
        columns, outputs = len(weights.log_scale), len(self.watched)
        counted = Timed(cuts.under(lived.at_outputs.values), lived.at_outputs.log_scale)
        wanted = Timed.none(columns).beside(Timed(np.full(outputs, stage.law_weight), self.watched))
        blocks = [
            block._replace(weights=block.weights.beside(Timed.none(len(block.cores), outputs)))
            for block in worth.blocks
        ]
        count = (2 + stage.level) * (stage.law_weight * share > 3)
        # With few telomeres, the laws depend on more than the tails of one.
        few = bool(count) * stage.level * (_FEW_ENDS // stage.ends)
        tests = quantiles(law, count + few, stage.ends, wanted, _MIXED_TESTS * min(few, 6))
        judges = joined([Brood(worth.basis, blocks), tests])
        return weights.beside(counted), judges

    def _trimmed(self, found: Compressed, worth: Floats | None) -> Mixture:
        """Without the lengths at either end of the window that hold nothing of worth."""
        stage, (first, rows) = self.stage, found.mixture.basis
        envelope, least = found.sizes @ np.abs(rows), 1e-7
        envelope /= envelope.sum()
        if worth is not None:
            least = 1e-2 * min(stage.threshold / found.mixture.timing.sum(), 1e-4)
            weighed = envelope * worth
            envelope = np.maximum(weighed / (weighed.sum() + 1e-300), stage.law_weight * envelope)
        above = np.cumsum(envelope[::-1])
        low = int(np.searchsorted(np.cumsum(envelope), least / stage.ends))
        high = len(above) - int(np.searchsorted(above, least / stage.ends))
        if worth is None:
            # However rare the longest starts are, they may leave most of the cells.
            rare = len(above) - int(np.searchsorted(above, 1e-30))
            high = max(high, min(rare, stage.founder.basis.stop - first))
        return found.mixture._replace(basis=Window(first + low, rows[:, low:high]))


def _shares(clock: Clock, present: Floats, seen: Floats) -> tuple[Timed, Floats]:
    """Weights that make each column count as its share of all cells `seen` then, and those shares.

    Where time is folded or summed, a generation counts as a whole in each kind.
    """
    if clock.ending != "open":
        whole = np.full(clock.kinds, NOTHING)
        np.logaddexp.at(whole, clock.kind, present + np.log(clock.quadrature))
        seen = np.maximum(whole, whole.max() + _RAREST_KIND)[clock.kind]
    known = (seen > NOTHING / 2) * clock.quadrature
    shares = np.exp(np.minimum(present - seen, 50)) * known
    unit = max(shares.sum(), clock.spans.max() if clock.ending == "open" else 1.0)
    return Timed(known / unit, np.where(known > 0, -seen, NOTHING)), shares / unit
