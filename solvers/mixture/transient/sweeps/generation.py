"""One step of the forward sweep: from the newborns of a node to its mothers, compressed."""

import math
from collections.abc import Callable

import numpy as np

from telopde.model.base import Floats
from telopde.solvers import safety
from telopde.solvers.mixture.transient.compression.cross import Compressed, compress
from telopde.solvers.mixture.transient.compression.cuts import Cuts, TypicalCells, hard_cut
from telopde.solvers.mixture.transient.compression.rows import guards
from telopde.solvers.mixture.transient.life.clock import NOTHING, Clock, Timed
from telopde.solvers.mixture.transient.life.convolutions import Window
from telopde.solvers.mixture.transient.mixtures import (
    Brood,
    Mixture,
    joined,
    masses,
    quantiles,
    tilts,
)
from telopde.solvers.mixture.transient.sweeps.backward import Reward
from telopde.solvers.mixture.transient.sweeps.cohort import Cohort, Lived, tally
from telopde.solvers.mixture.transient.sweeps.extent import Regrowth
from telopde.solvers.mixture.transient.sweeps.stage import Stage

UNGUIDED_THRESHOLD = 1e-5
_RAREST_KIND = math.log(1e-10)
_UNGUIDED_QUANTILES, _UNGUIDED_CUTS = 8, 3e-5
_FEW_ENDS, _MIXED_TESTS = 8, 16
_CHIEF_OUTPUTS = 4
SLIGHT_PART = 3e-2
_CHECK_EVERY, _FEW_SHELLS = 4, 300
"""Over many shells a check of the cuts is dear, and their error changes slowly."""


class Generations:
    """Takes one generation after another through its life, and keeps count of what is lost.

    `watched` holds about ln(1/count) at each output time, if that is known. With `laws`, the
    compression also keeps what the laws of the lengths need at those times.
    """

    def __init__(
        self,
        stage: Stage,
        reward: Callable[[int], Reward] | None,
        watched: Floats | None,
        laws: bool,
    ) -> None:
        self.stage, self._reward, self.watched, self.laws = stage, reward, watched, laws
        self._seen = np.full(len(stage.clock.times), NOTHING)
        self._nodes, self._cut_error, self._miscut, self._dropped = 1, 0.0, 0.0, 0.0
        self.regrowth = Regrowth(stage.telomeres.graph)
        self.shares = self._seen
        """ln of the last generation's share of all the divisions so far, by column."""

    @property
    def residual(self) -> float:
        """What the compressions and the cuts have been seen to miss of the answer."""
        factor = max(safety.DROPPED_TERMS, safety.FEW_DROPPED_TERMS / self.stage.ends)
        return factor * self._dropped + self._miscut + safety.ONE_THRESHOLD * self.stage.threshold

    def step(
        self, place: int, brood: Brood, guides: list[Mixture], *, founder: bool
    ) -> tuple[Cohort, Mixture | None]:
        """Their counts, and those who divide. `guides` are the worths of their daughters."""
        stage, columns = self.stage, len(self.stage.clock.times)
        cells = brood.within(stage.telomeres.floor)
        sizes, log_unit = masses(cells, cells.basis.values.sum(axis=1)[None], stage.copies)
        lived = Lived(*stage.lives.forward(cells.weights, founder=founder), sizes[0], log_unit)
        if not cells.basis.values.size:
            return tally(stage, brood, hard_cut(stage.lives, 0), lived), None
        law = Window(cells.basis.first, cells.leading())
        worth, timing = self._worth(law, lived, guides)
        each = worth.leading() if guides else None
        sides = [] if each is None else [(cells, each), (worth, law.values)]
        if each is None or self._is_counted(lived):
            sides.append((cells, np.ones(len(law.values))))
        typical = stage.typical(sides, not guides and bool(self.regrowth.log_bound(place)))
        cuts = self._cuts(place, cells, typical, each, lived, timing)
        cohort = tally(stage, brood, cuts, lived)
        weights, judges = self._candidates(cuts, lived, cohort, worth, law)
        found = compress(
            *(cells, cuts, weights, judges, stage.copies),
            stage.threshold if guides else UNGUIDED_THRESHOLD,
            divisions=stage.divisions,
            most=stage.ceiling(guides) if guides else math.inf,
            guards=None if each is None else guards(law.values, each),
            positive=not guides,
        )
        if found is None:
            return cohort, None
        stage.work += found.work
        if guides:
            self._dropped = math.hypot(self._dropped, found.residual)
            self._miscut += self._cut_error + stage.lives.error
        mixture = self._trimmed(found, each)
        values, scale = mixture.weights
        mothers = mixture._replace(
            weights=stage.clock.normalised(Timed(values[:, :columns], scale[:columns])),
            timing=mixture.timing[:columns],
        )
        counted = mixture._replace(weights=Timed(values[:, columns:], scale[columns:]))
        return cohort._replace(cells=counted.carried()), mothers

    def _is_counted(self, lived: Lived) -> bool:
        """Whether the cells have a fair share in an output, whatever their future."""
        if self.watched is None:
            return False
        counts, scale = lived.at_outputs
        logs = Timed(np.abs(lived.sizes @ counts).max(axis=0), scale + lived.log_unit).logs
        return bool((logs + self.watched).max() > math.log(SLIGHT_PART))

    def _worth(self, law: Window, lived: Lived, guides: list[Mixture]) -> tuple[Brood, Floats]:
        """Of the mothers, and each column's part in the answer."""
        stage, sizes = self.stage, np.abs(lived.sizes @ lived.dividing).max(axis=0)
        dividing = Timed(sizes, lived.occupied.log_scale + lived.log_unit).logs
        self._seen = np.logaddexp(self._seen, dividing)
        self.shares = np.where(dividing > NOTHING / 2, dividing - self._seen, NOTHING)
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
        lived: Lived,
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

    def _candidates(
        self, cuts: Cuts, lived: Lived, cohort: Cohort, worth: Brood, law: Window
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
        tests = [quantiles(law, count + few, stage.ends, wanted, _MIXED_TESTS * min(few, 6))]
        if count:
            tests.append(tilts(law, stage.ends, wanted))
        judges = joined([Brood(worth.basis, blocks), *tests])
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
