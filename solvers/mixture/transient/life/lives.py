"""A cell's life from birth to its next event, by shell: the state of its shortest telomere.

What becomes of a cell over time is a smooth function of its rates. So a few *sample* shells stand
for all, and every such function of the shell is interpolated from its values at those.

A newborn has not drawn her type yet: the kind of her column is her mother's, whose division made
her. From then on it is her own.
"""

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.mixture.shells import steps
from telopde.solvers.mixture.transient.life.chain import Chain
from telopde.solvers.mixture.transient.life.clock import Clock, Timed
from telopde.solvers.mixture.transient.life.fates import Rates, fates, interpolated, lasting
from telopde.solvers.mixture.transient.life.phases import phases
from telopde.solvers.mixture.transient.life.telomeres import Telomeres
from telopde.solvers.mixture.transient.life.waiting import Exponential, Passage, Waited

_FASTEST_FATE = 1e4
"""Events more than this much faster than division leave it too small a chance to need precision."""


class Lives:
    """Rates are indexed [sample, column]. `blend`[shell, sample] ends where they stop changing."""

    def __init__(
        self, telomeres: Telomeres, clock: Clock, accuracy: float, spare: int, start: int
    ) -> None:
        """`start` is the founder's lowest shell.

        There are `spare` more samples and phases than `accuracy` asks for. It bounds absolute
        errors, and a count can fall below those: rounds must differ for their change to show it.
        """
        self.clock, graph = clock, telomeres.graph
        rates = Rates.active(telomeres, clock, accuracy / max(clock.edges[-1], 1.0))
        cycle = phases(graph.cycle.shape, 3 * accuracy, _fastest_fate(telomeres, clock), spare)
        self.error = cycle.error
        """Of the law of the cycle."""
        functions = fates(rates, cycle)
        # The founder may be all that is left, and far less than cells on other shells would be.
        samples, self.blend = interpolated(functions, accuracy, spare, start)
        self.layers = steps(self.blend)
        """[shell, sample]: the weight of the cut at each shell."""
        self.variation = np.abs(steps(functions)).mean(axis=1)
        """How much a cell's fate changes at each shell."""
        division, self.senescence, self.death, removal = (
            rates.of_event(event, samples) for event in range(4)
        )
        self.short_blend, short = _removal_below(telomeres, clock, accuracy)
        """[shell under Lmin, class]; a single row where nothing tells those shells apart."""
        self.removal = np.vstack([short, removal])
        """d_na, unlike `Hazards.removal`: of the classes under Lmin, and then of the samples."""
        self._draws = np.kron(np.eye(clock.kinds // len(graph)), graph.daughters).astype(np.float64)
        self._inherited = np.array_equal(self._draws, np.eye(clock.kinds))
        self._active: Passage
        if clock.kinds == 1 and graph.cycle.exponential:
            self._active = Exponential(clock, division, division + self.senescence + self.death)
        else:
            self._active = Chain(clock, cycle, division, rates.flows(samples))

    def inactive(self) -> Passage:
        """Of the non-active cells, by class. They keep their kinds."""
        clock, removal = self.clock, self.removal
        if clock.kinds == 1:
            return Exponential(clock, 0 * removal, removal)
        own = clock.kind == np.arange(clock.kinds)[:, None]
        return Chain(
            clock, phases(1), 0 * removal, (removal + clock.discounts[clock.kind])[:, None] * own
        )

    def typed(self, newborns: Floats) -> Floats:
        """Flows [..., column] by the newborns' own kinds."""
        return newborns if self._inherited else self.clock.mixed(newborns, self._draws)

    def untyped(self, worth: Timed) -> Timed:
        """The transpose: the worth of a newborn before she draws her type."""
        if self._inherited:
            return worth
        return Timed(self.clock.mixed(worth.values, self._draws.T), worth.log_scale)

    def forward(self, births: Timed, *, founder: bool) -> Waited:
        """Of the cells that are born at the rates [atom, column], and perhaps of the founder."""
        typed = Timed(self.typed(births.values)[None], births.log_scale)
        return self._active.forward(typed, self.clock.founders if founder else None)

    def backward(self, daughters: Timed) -> Timed:
        """From the worth [atom, column] of a daughter to that of her mother at birth, by sample."""
        return self.untyped(self._active.backward(daughters))

    def earned(self, pay: Timed) -> Timed:
        """The worth of a newborn who is paid at the rates [sample, column] while she is active."""
        return self.untyped(self._active.earned(pay))


def _fastest_fate(telomeres: Telomeres, clock: Clock) -> float:
    """The most that the other events and the growth amount to, in the unit of b."""
    graph = telomeres.graph
    others = graph.switching + clock.discounts.max()
    ratios = [
        (others + rates.removal[1]) / max(rates.division[0], 0.1 * rates.division[1], 1e-100)
        for rates in (each.active.extremes() for each in graph.dividing)
    ]
    return min(float(max(ratios)) + 4 * graph.cycle.growth, _FASTEST_FATE)


def _removal_below(telomeres: Telomeres, clock: Clock, accuracy: float) -> tuple[Floats, Floats]:
    rates = [each.inactive_death for each in telomeres.graph.each]
    if all(rate.same_for_all_cells for rate in rates):
        profiles, blend = [rate.profiles([rate.min_length]) for rate in rates], np.ones((1, 1))
    else:
        profiles = [telomeres.profiles(rate, active=False) for rate in rates]
        alive = [lasting(clock, *each) for each in zip(profiles, rates, strict=True)]
        samples, blend = interpolated(np.column_stack([np.ones(len(alive[0])), *alive]), accuracy)
        profiles = [profile[:, samples] for profile in profiles]
    by_type = [own.T @ rate.factors(clock.times) for own, rate in zip(profiles, rates, strict=True)]
    return blend, np.choose(clock.type, by_type)
