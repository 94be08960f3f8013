"""The simulator's jumps a second at K = 46: against the plain loop, and on two cores against one.

The contenders take turns, and each keeps its best round, since other work only ever slows one.
"""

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


def speed(model: telopde.Model, particles: int, runs: int, threads: int) -> float:
    result = telopde.simulate(
        model, particles=particles, runs=runs, until=UNTIL, burn_in=BURN_IN, threads=threads
    )
    return result.jumps / result.seconds


def main() -> None:
    plain = one = two = 0.0
    for seed in range(ROUNDS):
        baseline = plain_loop.run(until=UNTIL, burn_in=BURN_IN, seed=seed)
        plain = max(plain, baseline.jumps / baseline.seconds)
        one = max(one, speed(telopde.Model(), PARTICLES, runs=4, threads=1))
        two = max(two, speed(telopde.Model(), PARTICLES, runs=4, threads=2))
    print(f"{'plain numba loop':<28}{plain:10.3g} jumps/s")
    print(f"{'simulate, one core':<28}{one:10.3g} jumps/s {one / plain:6.1f} × plain (target 15)")
    print(
        f"{'simulate, two cores':<28}{two:10.3g} jumps/s {two / one:6.2f} × one core (target 1.8)"
    )
    for name, changes in EXTENDED.items():
        found = speed(telopde.Model(**changes), 1000, runs=2, threads=1)
        print(f"{name:<28}{found:10.3g} jumps/s {found / plain:6.1f} × plain")


if __name__ == "__main__":
    main()
