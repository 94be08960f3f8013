"""The finite problems that the bounds are computed on, and the choice of their top."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from telopde.model import Model, TooLargeError, UnsupportedError
from telopde.model.base import Floats, Integers
from telopde.model.dynamics import Dynamics
from telopde.results import progress
from telopde.solvers.lattice.hierarchy import of_width
from telopde.solvers.lattice.lattice import Lattice
from telopde.validation.bounds.intervals import RateIntervals
from telopde.validation.bounds.kernels import BasePairs, Closure, Kernels, Lumped, tail_factors
from telopde.validation.bounds.mean_field import MeanField, solve_mean_field
from telopde.validation.bounds.rounding import LOWER, UPPER

MOST_LENGTHS = 100_000
MOST_BINS = 3_000
NEGLIGIBLE_MASS = 1e-15
_NEGLIGIBLE_CHANCE = 1e-12


@dataclass(frozen=True, eq=False)
class Window:
    """The kernels up to a top, and the rates by the state of the shortest telomere."""

    model: Model
    side: int
    lengths: Integers
    """The first length of each state, but for the one past the top."""
    kernels: Kernels
    rates: RateIntervals
    closure: Closure | None = None

    def mean_field(self, start: MeanField | None, *, rough: bool = False) -> MeanField:
        chromosomes = self.model.chromosomes
        return solve_mean_field(
            self.kernels, self.rates, chromosomes, self.side, start, rough=rough
        )


def base_pairs(model: Model, top: int, side: int, closure: Closure | None = None) -> Window:
    kernels = BasePairs(model, top, side, closure)
    rates = RateIntervals.by_shortest(model, kernels.lengths)
    if closure:
        # The state past the top may be any length above the gate, so those share one class.
        last = closure.gate + 1 - model.min_length
        rates = rates[:last].followed_by(RateIntervals.from_length(model, closure.gate + 1))
        rates = rates[np.minimum(np.arange(kernels.size), last)]
    return Window(model, side, kernels.lengths, kernels, rates, closure)


def lumped(model: Model, top: int, side: int, width: int) -> Window:
    if not Dynamics(model).active.of_shortest_only:
        raise UnsupportedError(
            "bounds on a lattice need rates of the shortest telomere; leave out bin_width"
        )
    bins = of_width(model, width, top)
    if len(bins) > MOST_BINS:
        raise TooLargeError(
            f"bins of {width} bp up to {top} bp are more than {MOST_BINS:,}; widen them, "
            "or leave out bin_width, since the 1-bp model needs no matrices"
        )
    lattice = Lattice(model, bins)
    rates = RateIntervals.around(lattice.hazards())
    return Window(model, side, bins.lows, Lumped(lattice), rates)


def stride(model: Model) -> int:
    """About the largest change of a length in one ordinary division."""
    lengths, floor = np.array([model.min_length]), model.min_length
    total = 0
    for law in (model.overhang, model.extension):
        mean = float(law.log_moment(np.array(1e-9), floor, floor)) * 1e9
        total += int(min(law.reach(lengths, floor)[1], 2 * mean + 1))
    return max(total, 1)


def find_top(model: Model, build: Callable[[int], Window], most: int) -> tuple[Window, MeanField]:
    """Raise the top, up to `most`, until lasting lineages no longer come near it."""
    floor, step = model.min_length, stride(model)
    size, window, field = max(6 * step, 24), None, None
    while True:
        top = min(floor + size, most)
        progress.report("finding the longest length that matters", size)
        try:
            wider = build(top)
        except TooLargeError:
            if window is None or field is None:
                raise
            return window, field
        before, window, field = field, wider, wider.mean_field(field, rough=True)
        near_top = field.law[window.lengths > top - step].sum()
        # Where q does not fall the law spreads with the top for ever, to no gain.
        stalled = before and near_top > 1e-6 and abs(field.radius - before.radius) < 1e-7
        # A lone telomere can idle at the top without telomerase, but a chromosome cannot.
        barren = model.telomerase.proved_extremes(top - step, floor)[1] < _NEGLIGIBLE_CHANCE
        if top == most or near_top < NEGLIGIBLE_MASS or stalled or barren:
            return window, field
        size = size * 8 // 5


def length_beyond(window: Window, field: MeanField, mass: float = NEGLIGIBLE_MASS) -> int:
    """The first length that a telomere exceeds with less than this probability."""
    return int(window.lengths[np.count_nonzero(field.above >= mass)])


def choose_closure(window: Window, field: MeanField, top: int) -> Closure | None:
    """The gate and the α for which little returns from past the top; None if none contracts."""
    model, floor = window.model, window.model.min_length
    alphas = np.geomspace(1e-3 / max(top - floor, 1), min(300 / max(top - floor, 1), 20), 80)
    onward: Floats = np.cumsum(field.left[::-1])[::-1]
    gates = np.unique(np.linspace(floor, top, 40).astype(np.int64))
    tails = np.array([tail_factors(model, int(gate), alphas) for gate in gates])
    factor = tails[:, 1] * (1 + tails[:, 0]) / 2
    factor[:, model.extension.log_moment(alphas, 0, floor) > 300] = np.inf
    if not (factor < 1).any():
        return None
    climb = np.log(onward[top - floor] / onward[gates - floor])[:, None] + np.outer(
        top - gates, alphas
    )
    # What passes the top stays there for 1/gap generations, and comes back at the gate.
    gap = field.radius - factor
    cost = np.maximum(climb, -60) - 3 * np.log(np.maximum(gap, 1e-12)) - 1e4 * np.minimum(gap, 0)
    cost[~(factor < 1)] = np.inf
    # Two ends that share a coin do worse than two lone telomeres, and the tail must do worse still.
    slack = 20 * np.sqrt(max(1 - field.radius, 0.0))
    gate, alpha = np.divmod(np.argmin(np.where(cost <= cost.min() + slack, factor, 2)), len(alphas))
    return Closure(int(gates[gate]), float(alphas[alpha]))


def sides(
    widest: Window, field: MeanField, top: int, *, truncated: bool
) -> tuple[Window, Window | None]:
    """The 1-bp windows for the lower and the upper end. The second is None if it cannot close."""
    model = widest.model
    lower = base_pairs(model, top, LOWER)
    if truncated:
        return lower, base_pairs(model, top, UPPER)
    closure = choose_closure(widest, field, top)
    upper = base_pairs(model, top, UPPER, closure) if closure else None
    return lower, upper if upper and np.isfinite(upper.rates.most_births) else None
