"""λ0 at K = 46 to 1e-6: the whole command against Monte Carlo, and how its cost scales.

The simulations' times are extrapolated: variance × time is constant, so a standard error of 1e-6
takes variance × time / 1e-12. Their burn-in is not charged, and neither is their bias in 1/N.
"""

import json
import os
import statistics
import subprocess
import sys

TOLERANCE, PARTICLES, UNTIL, BURN_IN = 1e-6, 500, 400, 150
CHARGED = 1 - BURN_IN / UNTIL


def command(*words: str) -> tuple[dict, float, float]:
    """The JSON of one command, its processor seconds with start-up, and its peak MiB."""
    line = [sys.executable, "-m", "telopde", *words, "--json"]
    with subprocess.Popen(line, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        printed = process.stdout.read()
        _, _, usage = os.wait4(process.pid, 0)
    return json.loads(printed), usage.ru_utime + usage.ru_stime, usage.ru_maxrss / 1024


def plain_seconds() -> float:
    import plain_loop

    runs = [plain_loop.run(PARTICLES, UNTIL, BURN_IN, seed) for seed in range(24)]
    variance = statistics.variance(run.lambda0 for run in runs)
    return variance * statistics.mean(run.seconds for run in runs) * CHARGED / TOLERANCE**2


def tuned_seconds() -> float:
    import telopde

    found = telopde.simulate(particles=PARTICLES, runs=96, until=UNTIL, burn_in=BURN_IN, threads=1)
    return found.stderr**2 * found.seconds * CHARGED / TOLERANCE**2


def scaling(baseline: float) -> None:
    jobs = [f"growth -K {chromosomes}" for chromosomes in (2, 5, 20, 46, 200, 1000)]
    jobs += [f"growth --tol {tol}" for tol in ("1e-3", "1e-4", "1e-5", "1e-7")]
    jobs += ["growth --initial-length 80kb"]
    for job in jobs:
        found, seconds, memory = command(*job.split())
        missed = "" if found["converged"] else "  tolerance missed"
        print(
            f"{job:<45}{seconds:6.2f} s {seconds / baseline:6.1f} × default {memory:5.0f} MiB"
            f"  error {found['error']:.1e}{missed}"
        )


def main() -> None:
    trials = [command("growth") for _ in range(5)]
    found, seconds = trials[0][0], statistics.median(trial[1] for trial in trials)
    print(f"telopde growth: {found['lambda0']:.8f} ± {found['error']:.1e} in {seconds:.2f} s")
    # A child's peak memory counts this process's, so the commands run before numba loads.
    scaling(seconds)
    for name, needed in (("plain loop", plain_seconds()), ("simulate", tuned_seconds())):
        print(
            f"{name}: {needed / 3600:.1f} core-hours, extrapolated; {needed / seconds:,.0f} × ours"
        )


if __name__ == "__main__":
    main()
