"""`evolve` and `hayflick` as whole commands on one thread, against the plain loop.

The particles' times are extrapolated from one run of their default size, as time × error² is
constant. Their bias in 1/N is not charged. It is infinite where that run cannot tell its error.
"""

import math
import tempfile
from pathlib import Path

from mixture import command

JUMPS = 2e6
RANDOM_OVERHANG = 'q0 = 0\noverhang = { family = "uniform", low = 100, high = 300 }\n'
YEAST = "-K 16 --q0 0 --min-length 27 --overhang 7 --senescence-scale 20 --initial-length 340"
JOBS = [
    "evolve --times 20,40,60,80",
    "evolve --times 100,200,400",
    "hayflick --q0 0.1",
    "hayflick --q0 0.3",
    "hayflick --q0 0 --overhang 50",
    "hayflick --model random_overhang.toml",
    f"hayflick {YEAST}",
    "evolve --telomerase-steps 20:0.5 --until 100",
    "evolve --telomerase-steps 20:0.1,40:1 --times 20,40,60",
    "hayflick --q0 0.3 --tol 1e-5",
]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "random_overhang.toml")
        model.write_text(RANDOM_OVERHANG)
        lines = [
            [str(model) if word == model.name else word for word in f"{job} --threads 1".split()]
            for job in JOBS
        ]
        solved = [command(*line) for line in lines]
        # The first run compiles the particles.
        simulated = [command(*line, "--method", "particles") for line in [lines[0], *lines]][1:]
    # A child's peak memory counts this process's, so the commands run before numba loads.
    import plain_loop

    runs = [plain_loop.run(seed=seed) for seed in range(5)]
    baseline = JUMPS * sum(run.seconds for run in runs) / sum(run.jumps for run in runs)
    print(f"the plain loop makes {JUMPS:,.0f} jumps in {baseline:.1f} s")
    for job, (found, seconds, memory), (rough, spent, _) in zip(
        JOBS, solved, simulated, strict=True
    ):
        needed = spent * ((rough["error"] or math.inf) / found["error"]) ** 2
        print(
            f"{job[:56]:<57}{seconds:5.1f} s {seconds / baseline:5.2f} × {memory:4.0f} MiB  "
            f"error {found['error']:.1e}  particles {needed / 60:,.0f} min"
            + "  tolerance missed"
            * (not found["converged"])
        )


if __name__ == "__main__":
    main()
