"""The Hayflick limit: the cells that stop in each generation, and a geometric tail."""

import math

import numpy as np

from telopde.model.base import Floats
from telopde.results.progress import report
from telopde.solvers.lattice.engine import LatticeHayflick
from telopde.solvers.lattice.features import decisive_losses
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.clock import NO_SCALE, Clock, Ending, Timed, fastest_rate
from telopde.solvers.mixture.generations import Effort, Generations, starting_cell
from telopde.solvers.mixture.passes import Calibration, Pass
from telopde.solvers.mixture.stationary.eigenpair import Eigenpair
from telopde.solvers.mixture.stationary.mean_field import best_product

MOST_GENERATIONS = 50_000
_WINDOW = 10


def _limit_ratio(lattice: Lattice, accuracy: float, memory: float) -> tuple[float, float] | None:
    """ln of the ratio between late generations and its error, where rates end up constant."""
    dynamics = lattice.dynamics
    if dynamics.settles == math.inf:
        return None
    if dynamics.varies_in_time:
        lattice = Lattice(dynamics.frozen(dynamics.settles), lattice.bins)
    if not lattice.dynamics.has_telomerase or lattice.dynamics.division.extremes()[1] == 0:
        return -math.inf, 0.0
    seed = best_product(lattice, 1e-7, at_zero=True)
    if seed.product.log_gain * lattice.model.chromosomes < -5:
        # Far from critical the ratio only has to show that nothing comes back.
        return -2.0, 0.0
    pair = Eigenpair(seed, memory, fixed_z=True)
    error = pair.converge(1e-2)
    ratio = pair.rounds[-1].log_ratio
    if ratio + error > -0.6:
        error = pair.converge(min(accuracy, 0.1) * max(abs(ratio), 1e-7) / 3)
    return pair.rounds[-1].log_ratio, error


def _log_sum(logs: Floats) -> float:
    return float(np.logaddexp.reduce(logs))


def _tail(present: list[float], limit: tuple[float, float] | None) -> tuple[float, float]:
    """The later generations as a multiple of the last one, and a doubt on that multiple."""
    ratios = np.diff(present[-2 * _WINDOW - 1 :])
    if len(ratios) < 2 * _WINDOW:
        return 0.0, math.inf
    recent, earlier = ratios[_WINDOW:].mean(), ratios[:_WINDOW].mean()
    final, error = (recent, 3 * abs(recent - earlier)) if limit is None else limit
    highest = max(ratios[-1], final + error)
    if highest >= 0:
        return 0.0, math.inf
    ceiling = 1 / math.expm1(min(-highest, 700))
    if final < -0.5:
        return 0.0, ceiling
    # What the ratios still have to move, summed, is how far the tail's height is off.
    gap_before, gap = np.abs(ratios - final).reshape(2, _WINDOW).max(axis=1)
    settling = _WINDOW / math.log(gap_before / gap) if 0 < 1.1 * gap < gap_before else 100.0
    multiple = 1 / math.expm1(-final)
    return multiple, min(ceiling * (3 * gap * settling + error / -highest), 10 * ceiling)


def _count(lattice: Lattice, effort: Effort, limit: tuple[float, float] | None) -> Pass[Floats]:
    """H, with the share of each generation as the detail."""
    dynamics = lattice.dynamics
    ending: Ending = "periodic" if dynamics.period else "settled"
    clock = Clock(dynamics, dynamics.period or dynamics.settles, ending, effort.order, np.zeros(0))
    weights = np.log(clock.quadrature)
    log_fastest = math.log(fastest_rate(dynamics) + 1e-300)
    present: list[float] = []
    stopped: list[float] = []
    fallen: list[float] = []
    strains = [0.0]
    total, multiple, doubt = NO_SCALE, 0.0, 0.0
    # A population can all but vanish and then regrow, from rare starts with no short telomere.
    earliest = 1.5 * decisive_losses(dynamics, 25.0)
    follower = Generations(lattice, clock, effort, None)
    for number, generation in enumerate(follower.follow(starting_cell(lattice))):
        report("following the generations", number)
        flow = Timed(generation.stopping.values.sum(axis=0), generation.stopping.log_scale)
        present.append(_log_sum(generation.present.logs + weights))
        stopped.append(_log_sum(flow.logs + weights))
        fallen.append(_log_sum(Timed(generation.fallen, flow.log_scale).logs + weights))
        strains.append(strains[-1] + generation.strain)
        total = float(np.logaddexp(total, stopped[-1]))
        multiple, doubt = _tail(present, limit)
        # No more cells can stop than are there, and they may not have begun to yet.
        could_stop = present[-1] + log_fastest if multiple == 0 else stopped[-1]
        last = math.exp(min(stopped[-1] - total, 0.0))
        doubt *= math.exp(min(could_stop - total, 50)) / (1 + multiple * last) + 1e-300
        if number < earliest:
            continue
        follower.slack = 1 / min(
            max(3 * (doubt + multiple * last / (1 + multiple * last)), 1e-6), 1.0
        )
        floor = limit[1] / -limit[0] if limit and multiple else 0.0
        if doubt < effort.threshold + 1.5 * floor or number >= MOST_GENERATIONS:
            break
    else:
        multiple = doubt = 0.0
    if total <= NO_SCALE / 2:
        return Pass(np.array([-math.inf]), np.zeros(1), np.zeros(1), follower.seconds)
    shares = np.exp(np.array(stopped) - total)
    tail = multiple * shares[-1]
    strain = (shares @ strains[1:] + tail * strains[-1]) / (1 + tail) + 10 * doubt
    log_total = total + math.log1p(tail)
    # A daughter that is born too short has made one division more than her mother.
    daughters = np.exp(np.array(fallen) - total)
    shares = np.append(shares - daughters, 0.0) + np.append(0.0, daughters)
    return Pass(
        np.array([log_total]) / math.log(2),
        np.array([strain / math.log(2)]),
        shares / (1 + tail),
        follower.seconds,
    )


class Counter:
    """Solves the lattices of one question in turn, each with what the earlier ones showed."""

    def __init__(self) -> None:
        self.calibration = Calibration()

    def __call__(self, lattice: Lattice, accuracy: float, memory: float) -> LatticeHayflick:
        limit = _limit_ratio(lattice, accuracy, memory)
        if limit and limit[0] + limit[1] >= 0:
            return LatticeHayflick(math.inf, 0.0 if limit[0] > limit[1] else math.inf)
        found, errors = self.calibration.solve(
            lambda effort: _count(lattice, effort, limit), lattice, accuracy, memory
        )
        return LatticeHayflick(
            float(found.values[0]), float(errors[0]), np.maximum(found.detail, 0.0)
        )
