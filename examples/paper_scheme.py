"""Algorithm 1 of the paper at its size, beside the deterministic values that it estimates.

    python examples/paper_scheme.py [table] [variants] [hayflick] [exact] [--runs 100]

Unlike `telopde simulate`, the scheme keeps non-active particles. The process that it cites kills
them at the rate ‖b‖ = 1, so that e^t·(1 − 1/N)^kills estimates the expected number of all cells.
docs/paper.md discusses what this prints. All four parts take several minutes.
"""

import argparse
import math
from typing import Any

import numpy as np
from numba import njit
from scipy.special import logsumexp

import telopde
from telopde.model import Exponential, Halving, Model
from telopde.model.base import Floats
from telopde.model.dynamics import Dynamics
from telopde.model.lifetime import Event
from telopde.solvers.particles.kernels.compiler import OPTIONS
from telopde.solvers.particles.kernels.daughters import divide
from telopde.solvers.particles.kernels.randomness import uniform, word
from telopde.solvers.particles.kernels.rules import DivisionTables, new_key, starting_cells

TABLE_1 = {1: 0.9992918, 2: 0.9986076, 20: 0.9863393, 46: 0.9692310, 90: 0.9416240}
PAPER_H, PARTICLES, LONGEST, NON_ACTIVE = 45.9, 10_000, 30_000, -1.0
UNTIL = 200
WINDOWS = ((0, UNTIL), (50, 100), (90, 100), (99, 100), (150, UNTIL))


def strict_reading(model: Model) -> Model:
    """Non-active at min ≤ Lmin: Lmin + 1, with q and s kept in place."""
    q0 = model.parameter("q0") or 0.0
    return Model(
        chromosomes=model.chromosomes,
        min_length=2001,
        telomerase=Halving(value=q0 * 2 ** (-1 / 2000), halving_length=2000),
        senescence_rate=Exponential(value=math.exp(-1 / 100), scale=100),
    )


@njit(**OPTIONS)
def play(
    rule: Any, cells: Any, rates: Any, senescence: Any, donors: int, key: Any, ticks: int
) -> int:
    """Ticks of a clock of rate 3 for each particle. `rates` holds s, or marks a non-active cell."""
    kills = 0
    for tick in range(ticks):
        i, level = int(uniform(key, 4 * tick) * len(cells)), 3 * uniform(key, 4 * tick + 1)
        if rates[i] != NON_ACTIVE:
            if level < 2:
                shortest, longest = divide(rule, cells[i], word(key, 4 * tick + 2), 1.0)
                assert longest <= LONGEST
                rates[i] = senescence[shortest]
            elif level - 2 < rates[i]:
                rates[i] = NON_ACTIVE
        elif level < 1 and donors:
            donor = int(uniform(key, 4 * tick + 3) * (donors - (i < donors)))
            donor += donor >= i
            for end in range(cells.shape[1]):
                cells[i, end] = cells[donor, end]
            rates[i] = rates[donor]
            kills += 1
    return kills


def scheme(
    model: Model, runs: int, until: int, particles: int = PARTICLES, donors: int | None = None
) -> tuple[Floats, Floats]:
    """ln(mass) and the active share, by run and whole time. With 0 donors nobody is killed."""
    donors = particles if donors is None else donors
    generator = np.random.default_rng([model.chromosomes, model.min_length, particles, donors])
    dynamics = Dynamics(model)
    division = DivisionTables(dynamics, None, math.inf, stepwise=True)
    division.cover(LONGEST)
    senescence = np.full(LONGEST + 1, NON_ACTIVE)
    active = np.arange(model.min_length, LONGEST + 1)
    senescence[active] = dynamics.active.rates[Event.SENESCENCE].at_shortest(active)
    kills, shares = np.zeros((2, runs, until + 1))
    for run in range(runs):
        cells = starting_cells(model, particles, generator)
        rates, shares[run, 0] = np.full(particles, senescence[cells[0, 0]]), 1.0
        for time in range(1, until + 1):
            clock = new_key(generator), generator.poisson(3 * particles)
            kills[run, time] = play(division.rule(1.0), cells, rates, senescence, donors, *clock)
            shares[run, time] = np.mean(rates != NON_ACTIVE)
    return np.arange(until + 1) + kills.cumsum(axis=1) * math.log1p(-1 / particles), shares


def slope(logs: Floats, start: int, end: int) -> str:
    slopes = (logs[:, end] - logs[:, start]) / (end - start)
    stderr = slopes.std(ddof=1) / math.sqrt(len(slopes))
    return f"[{start}, {end}]: {slopes.mean():.7f} ± {stderr:.1e}"


def table(runs: int) -> None:
    print("Slopes of ln(all cells) ± standard error, with the killing and N donors")
    for chromosomes in TABLE_1:
        logs, _ = scheme(Model(chromosomes=chromosomes), runs, UNTIL)
        print(f"K = {chromosomes}", *(slope(logs, *window) for window in WINDOWS), sep="  ")


def variants(runs: int) -> None:
    print("K = 46, with one thing changed")
    for particles, factor in ((25, 20), (100, 5)):
        logs, _ = scheme(Model(), runs * factor, 2 * UNTIL, particles)
        print(f"N = {particles}, {len(logs)} runs", slope(logs, 150, 2 * UNTIL))
    logs, _ = scheme(Model(), max(runs // 3, 2), 2 * UNTIL, 1000, donors=46)
    print(f"N = 1000, donors among the first K, {len(logs)} runs", slope(logs, 150, 2 * UNTIL))
    logs, shares = scheme(Model(), runs, UNTIL, donors=0)
    pooled = np.log(shares.mean(axis=0)) + logs[0]
    for start, end in WINDOWS:
        gone = (shares[:, start] - shares[:, end]).sum() * PARTICLES
        stderr = math.sqrt(gone / (shares[:, start].sum() * shares[:, end].sum())) / PARTICLES
        value = (pooled[end] - pooled[start]) / (end - start)
        print(
            f"no killing, active cells [{start}, {end}]: {value:.5f} ± {stderr / (end - start):.1e}"
        )


def hayflick(runs: int, repeats: int = 6) -> None:
    print(f"H without telomerase, from the mass at t = 60 in {repeats} sets of {runs} runs")
    logs, shares = scheme(Model(q0=0), runs * repeats, 60)
    final = logs[:, -1].reshape(repeats, runs)
    print(
        "log2 of the mean:", np.round((logsumexp(final, axis=1) - math.log(runs)) / math.log(2), 2)
    )
    print(f"all runs together: {(logsumexp(final) - math.log(final.size)) / math.log(2):.2f}")
    doublings = final / math.log(2)
    print(f"single runs: mean {doublings.mean():.2f}, deviation {doublings.std():.2f}")
    print(f"runs with an active particle at t = 60: {(shares[:, -1] > 0).sum()}")


def exact(_: int) -> None:
    print("Deterministic values, and what the reading min ≤ Lmin changes")
    for chromosomes, published in TABLE_1.items():
        model = Model(chromosomes=chromosomes)
        ours, other = telopde.growth(model), telopde.growth(strict_reading(model))
        print(
            f"K = {chromosomes}: λ0 = {ours.lambda0:.7f} ± {ours.error:.0e}, "
            f"Table 1 − λ0 = {published - ours.lambda0:.2e}, "
            f"with ≤ {other.lambda0 - ours.lambda0:+.1e} ± {ours.error + other.error:.0e}"
        )
    for name, model in (("<", Model(q0=0)), ("≤", strict_reading(Model(q0=0)))):
        print(f"H with {name}: {telopde.hayflick(model).hayflick:.3f}; the paper has {PAPER_H}")
    reached = telopde.evolve(Model(q0=0), [60]).log_total[0] / math.log(2)
    print(f"log2 of all cells at t = 60: {reached:.3f}")
    course = telopde.evolve(Model(chromosomes=1), [90, 100], tol=1e-5)
    value, error = np.diff(course.log_total)[0] / 10, course.log_total_error.sum() / 10
    print(f"K = 1: slope over [90, 100] = {value:.7f} ± {error:.0e}")


PARTS = {part.__name__: part for part in (table, variants, hayflick, exact)}

if __name__ == "__main__":
    parser = argparse.ArgumentParser(description="Algorithm 1 of the paper, at its size.")
    parser.add_argument("parts", nargs="*", help=f"some of {', '.join(PARTS)}; all by default")
    parser.add_argument("--runs", type=int, default=100)
    arguments = parser.parse_args()
    if arguments.runs < 2 or set(arguments.parts) - set(PARTS):
        parser.error(f"give at least 2 runs, and parts among {', '.join(PARTS)}")
    for name in arguments.parts or PARTS:
        PARTS[name](arguments.runs)
