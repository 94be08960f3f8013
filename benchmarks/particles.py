"""The simulator's jumps a second at K = 46, for every law, against the plain loop.

The contenders take turns, and each keeps its best round, since other work only ever slows one. A
round is a whole call of `simulate`, with its tables and summaries. Words given as arguments choose
the rows whose names hold them.
"""

import sys
import time

import plain_loop

import telopde
from telopde.model import (
    AbruptShortening,
    ByLength,
    Fixed,
    Geometric,
    Linear,
    Poisson,
    Rate,
    Sine,
    Steps,
    Uniform,
    Weighted,
)

ROUNDS, PARTICLES, RUNS, UNTIL, BURN_IN = 3, 4000, 4, 400, 150
GAIN = Linear(intercept=420, slope=-0.03, low=50)
LOSS = Linear(intercept=120, slope=0.02)
WEIGHTED = Weighted(values=[50, 150, 300, 450, 900], weights=[2, 3, 4, 2, 1])
LAWS = {
    "geometric gain": {"extension": Geometric(mean=300)},
    "Poisson gain": {"extension": Poisson(mean=300)},
    "weighted gain": {"extension": WEIGHTED},
    "gain in three pieces": {
        "extension": ByLength(
            lengths=[3000, 5000], laws=[Geometric(mean=400), Uniform(high=600), WEIGHTED]
        )
    },
    "fixed gain by length": {"extension": Fixed(value=GAIN)},
    "uniform gain by length": {
        "extension": Uniform(high=Linear(intercept=840, slope=-0.06, low=100))
    },
    "geometric gain by length": {"extension": Geometric(mean=GAIN)},
    "Poisson gain by length": {"extension": Poisson(mean=GAIN)},
    "uniform overhang": {"overhang": Uniform(low=100, high=300)},
    "Poisson overhang": {"overhang": Poisson(mean=200)},
    "geometric overhang": {"overhang": Geometric(mean=200)},
    "weighted overhang": {"overhang": Weighted(values=[100, 200, 300], weights=[1, 2, 1])},
    "overhang in two pieces": {
        "overhang": ByLength(lengths=[4000], laws=[Poisson(mean=170), Uniform(low=150, high=300)])
    },
    "uniform overhang by length": {
        "overhang": Uniform(low=LOSS, high=Linear(intercept=200, slope=0.02))
    },
    "geometric overhang by length": {"overhang": Geometric(mean=LOSS)},
    "fixed overhang by length": {"overhang": Fixed(value=LOSS)},
    "Poisson overhang by length": {"overhang": Poisson(mean=LOSS)},
    "abrupt shortening": {
        "abrupt_shortening": AbruptShortening(probability=1e-3, loss=Geometric(mean=1000))
    },
    "abrupt shortening by length": {
        "abrupt_shortening": AbruptShortening(
            probability=Linear(slope=2e-7, high=1), loss=Uniform(high=Linear(slope=1))
        )
    },
}
COMBINED = {
    "combined: pieces by length": {
        "extension": ByLength(lengths=[4000], laws=[Geometric(mean=GAIN), Poisson(mean=GAIN)])
    },
    "combined: two laws by length": {
        "extension": Poisson(mean=GAIN),
        "overhang": Poisson(mean=LOSS),
    },
}
RATES = {
    "steps in b": {"division_rate": Steps(times=[10, 20], values=[1, 0.5, 1])},
    "a sine in b": {"division_rate": Sine(period=5, amplitude=0.5)},
    "a sine in telomerase": {"telomerase_schedule": Sine(period=5, amplitude=0.3)},
    "a rate of the mean length": {"death_rate": Rate(value=lambda x: 100 / x, of="mean")},
    "cycle times": {"cycle_cv": 0.25},
    "two types": {
        "types": {"on": {"switches": {"off": 0.1}}, "off": {"q0": 0, "switches": {"on": 0.9}}}
    },
}
ROWS = {
    "the paper's model": ({}, PARTICLES, " (target 15)"),
    **{name: (changes, PARTICLES, " (target 8)") for name, changes in LAWS.items()},
    **{name: (changes, PARTICLES, "") for name, changes in COMBINED.items()},
    **{name: (changes, PARTICLES // 4, "") for name, changes in RATES.items()},
}


def speed(changes: dict, particles: int, threads: int = 1) -> tuple[float, float]:
    """Jumps in a second of processor time, as the plain loop counts them, and of the clock."""
    model = telopde.Model(**changes)
    telopde.simulate(model, particles=10, runs=2, until=20)  # compiles
    started = time.process_time()
    result = telopde.simulate(
        model, particles=particles, runs=RUNS, until=UNTIL, burn_in=BURN_IN, threads=threads
    )
    return result.jumps / (time.process_time() - started), result.jumps / result.seconds


def show(name: str, jumps: float, baseline: float, against: str) -> None:
    print(f"{name:<30}{jumps:10.3g} jumps/s {jumps / baseline:6.2f} × {against}")


def main(words: list[str]) -> None:
    best = {name: 0.0 for name in ROWS if not words or any(word in name for word in words)}
    plain = one = two = 0.0
    for seed in range(ROUNDS):
        baseline = plain_loop.run(until=UNTIL, burn_in=BURN_IN, seed=seed)
        plain = max(plain, baseline.jumps / baseline.seconds)
        for name in best:
            best[name] = max(best[name], speed(*ROWS[name][:2])[0])
        if not words:
            one = max(one, speed({}, 2 * PARTICLES)[1])
            two = max(two, speed({}, 2 * PARTICLES, threads=2)[1])
    show("plain numba loop", plain, plain, "plain")
    for name, jumps in best.items():
        show(name, jumps, plain, f"plain{ROWS[name][2]}")
    if not words:
        show("two cores", two, one, "one core (target 1.8)")


if __name__ == "__main__":
    main(sys.argv[1:])
