"""A sweep on two workers against one, and its peak memory for ten times the points.

Each sweep is the whole command in a process of its own, with its start-up and its output file.
"""

import os
import subprocess
import sys
import tempfile
import time

HUMAN = "--vary q0=0.5:0.9:{} --tol 3e-5"
TINY = (
    "-K 1 --min-length 4 --overhang 2 --max-extension 5 --senescence-scale 1.5 --max-length 12 "
    "--vary q0=0.5:0.9:{}"
)
POINTS, FEW = 75, 60
RESULT_BYTES = 6 * 8 + 1 + 3 * 8
"""Of one point: six numbers, a flag, and references to three texts."""


def run(flags: str, threads: int) -> tuple[float, float]:
    """The seconds, and the peak memory of the largest process in MiB."""
    with tempfile.TemporaryDirectory() as folder:
        line = f"-m telopde sweep growth {flags} --threads {threads} -o out.nc"
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        started = time.perf_counter()
        process = subprocess.Popen([sys.executable, *line.split()], cwd=folder, **quiet)
        _, status, usage = os.wait4(process.pid, 0)
        seconds = time.perf_counter() - started
    if status:
        raise SystemExit(f"this failed: python {line}")
    return seconds, usage.ru_maxrss / (2**20 if sys.platform == "darwin" else 2**10)


def main() -> None:
    one, two = (run(HUMAN.format(POINTS), threads)[0] for threads in (1, 2))
    print(f"{POINTS} points at K = 46, one worker   {one:6.1f} s")
    print(f"{POINTS} points at K = 46, two workers  {two:6.1f} s   {one / two:.2f} × (target 1.7)")
    few, many = (run(TINY.format(count), 2)[1] for count in (FEW, 10 * FEW))
    print(f"peak memory, {FEW:5} small points  {few:6.1f} MiB")
    print(f"peak memory, {10 * FEW:5} small points  {many:6.1f} MiB {many / few:.3f} ×")
    print(f"the further results themselves   {9 * FEW * RESULT_BYTES / 2**20:6.2f} MiB")


if __name__ == "__main__":
    main()
