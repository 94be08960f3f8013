"""The baseline: a Fleming–Viot scheme for the paper's model, as a plain numba loop with np.random.

It is written as a careful user would write it, with nothing tabulated or vectorised. A particle
that turns non-active is replaced at once, which is the better of the two usual schemes.
"""

# numba compiles the functions of np.random, with a state of its own.
# ruff: noqa: NPY002

import time
from typing import NamedTuple

import numpy as np
from numba import njit

MIN_LENGTH, OVERHANG, START, Q0, MAX_EXTENSION, SENESCENCE_SCALE = 2000, 200, 8000, 0.7, 600, 100.0


class Run(NamedTuple):
    lambda0: float
    jumps: int
    seconds: float
    """On the processor, without compiling."""


@njit
def _loop(
    chromosomes: int, particles: int, until: float, burn_in: float, seed: int
) -> tuple[float, int]:
    np.random.seed(seed)
    cells = np.full((particles, chromosomes, 2), START)
    shortest = np.full(particles, START)
    now, jumps, replaced = 0.0, 0, 0
    while True:
        # Each particle jumps at rate 2, and turns non-active at a rate of at most 1.
        now += np.random.exponential(1 / (3 * particles))
        if now > until:
            return 1 + replaced * np.log1p(-1 / particles) / (until - burn_in), jumps
        i = np.random.randint(0, particles)
        level = 3 * np.random.random()
        if level < 2:
            jumps += 1
            for j in range(chromosomes):
                cells[i, j, 0 if np.random.random() < 0.5 else 1] -= OVERHANG
                for end in range(2):
                    q = Q0 * 2.0 ** (-(cells[i, j, end] - MIN_LENGTH) / MIN_LENGTH)
                    if np.random.random() < q:
                        cells[i, j, end] += np.random.randint(0, MAX_EXTENSION + 1)
            shortest[i] = cells[i].min()
            killed = shortest[i] < MIN_LENGTH
        else:
            killed = level - 2 < np.exp(-(shortest[i] - MIN_LENGTH) / SENESCENCE_SCALE)
        if killed:
            donor = (i + np.random.randint(1, particles)) % particles
            cells[i], shortest[i] = cells[donor], shortest[donor]
            replaced += now > burn_in


def run(
    particles: int = 500,
    until: float = 400.0,
    burn_in: float = 150.0,
    seed: int = 0,
    chromosomes: int = 46,
) -> Run:
    """One run. λ0 is the slope of ln(mass) from `burn_in` to `until`."""
    _loop(chromosomes, 2, 1.0, 0.0, 0)
    started = time.process_time()
    lambda0, jumps = _loop(chromosomes, particles, float(until), float(burn_in), seed)
    return Run(lambda0, jumps, time.process_time() - started)


if __name__ == "__main__":
    found = run()
    print(f"λ0 ≈ {found.lambda0:.4f}, at {found.jumps / found.seconds:.3g} jumps a second")
