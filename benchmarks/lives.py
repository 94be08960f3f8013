"""Cycle times and cell types at K = 46, as whole commands on one thread.

Each is held against the same command on the paper's model, or against the plain loop.
"""

import tempfile
from pathlib import Path

from mixture import command

JUMPS = 6e6
COMMUTATOR = "[types.on]\nswitches = { off = 0.1 }\n[types.off]\nq0 = 0\nswitches = { on = 0.9 }\n"
TWO_SPEEDS = (
    "[types.fast]\nswitches = { slow = 0.1 }\n"
    "[types.slow]\ndivision_rate = 0.5\nswitches = { fast = 0.9 }\n"
)


def show(name: str, run: tuple[dict, float, float], baseline: float, unit: str) -> None:
    found, seconds, memory = run
    print(
        f"{name:<34}{seconds:5.1f} s {seconds / baseline:5.2f} × {unit:<16}{memory:4.0f} MiB  "
        f"error {found['error']:.1e}" + "  tolerance missed" * (not found["converged"])
    )


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        types = {}
        for name, text in (("commutator", COMMUTATOR), ("two speeds", TWO_SPEEDS)):
            Path(folder, f"{name}.toml").write_text(text)
            types[name] = ["--model", str(Path(folder, f"{name}.toml"))]
        cycles = {f"cycle_cv {cv}": ["--cycle-cv", cv] for cv in ("0.05", "0.25", "2")}
        for question, models in (
            (["growth"], cycles),
            (["evolve", "--times", "20,40,60,80"], cycles | types),
        ):
            plain = command(*question, "--threads", "1")[1]
            for name, flags in models.items():
                run = command(*question, *flags, "--threads", "1")
                show(f"{question[0]}, {name}", run, plain, "the paper's")
        rates = {
            name: command("growth", *flags, "--tol", "1e-4", "--threads", "1")
            for name, flags in types.items()
        }
    # A child's peak memory counts this process's, so the commands run before numba loads.
    import plain_loop

    runs = [plain_loop.run(seed=seed) for seed in range(5)]
    baseline = JUMPS * sum(run.seconds for run in runs) / sum(run.jumps for run in runs)
    for name, run in rates.items():
        show(f"growth to 1e-4, {name}", run, baseline, "6 million jumps")


if __name__ == "__main__":
    main()
