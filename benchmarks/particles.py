"""The simulator's jumps a second at K = 46: against the plain loop, and on two cores against one.

The contenders take turns, and each keeps its best round, since other work only ever slows one.
"""

import time

import plain_loop

import telopde
from telopde.model import Geometric, Rate, Sine, Steps

ROUNDS, PARTICLES, UNTIL, BURN_IN = 5, 4000, 400, 150
EXTENDED = {
    "steps in b": {"division_rate": Steps(times=[10, 20], values=[1, 0.5, 1])},
    "a sine in b": {"division_rate": Sine(period=5, amplitude=0.5)},
    "a geometric gain": {"extension": Geometric(mean=300)},
    "a rate of the mean length": {"death_rate": Rate(value=lambda x: 100 / x, of="mean")},
}


def speed(model: telopde.Model, particles: int, runs: int, threads: int) -> tuple[float, float]:
    """Jumps in a second of processor time, as the plain loop counts them, and of the clock."""
    telopde.simulate(model, particles=10, runs=2, until=20)  # compiles
    started = time.process_time()
    result = telopde.simulate(
        model, particles=particles, runs=runs, until=UNTIL, burn_in=BURN_IN, threads=threads
    )
    return result.jumps / (time.process_time() - started), result.jumps / result.seconds


def show(name: str, jumps: float, baseline: float, against: str) -> None:
    print(f"{name:<28}{jumps:10.3g} jumps/s {jumps / baseline:6.2f} × {against}")


def main() -> None:
    plain = ours = one = two = 0.0
    for seed in range(ROUNDS):
        baseline = plain_loop.run(until=UNTIL, burn_in=BURN_IN, seed=seed)
        plain = max(plain, baseline.jumps / baseline.seconds)
        by_processor, by_clock = speed(telopde.Model(), PARTICLES, runs=4, threads=1)
        ours, one = max(ours, by_processor), max(one, by_clock)
        two = max(two, speed(telopde.Model(), PARTICLES, runs=4, threads=2)[1])
    show("plain numba loop", plain, plain, "plain")
    show("simulate, one core", ours, plain, "plain (target 15)")
    show("simulate, two cores", two, one, "one core (target 1.8)")
    for name, changes in EXTENDED.items():
        show(name, speed(telopde.Model(**changes), 1000, runs=2, threads=1)[0], plain, "plain")


if __name__ == "__main__":
    main()
