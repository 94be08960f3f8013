"""`lineage` against `hayflick` on the same model, and a trial of a fit against the plain loop.

All times are processor seconds on one thread, once Python is running.
"""

import time
from collections.abc import Callable

import numpy as np
import plain_loop
from threadpoolctl import threadpool_limits

import telopde
from telopde.model import Model
from telopde.solvers.questions.lineage import LineageSolver

LENGTHS = np.arange(100, 1000)
# A made-up start, about as broad and as skewed as that of budding yeast.
WEIGHTS = (LENGTHS - 99) ** 3 * np.exp(-LENGTHS / 50)
LAW = {"family": "weighted", "values": LENGTHS.tolist(), "weights": WEIGHTS.tolist()}
BROAD = Model(
    K=16, q0=0, min_length=27, overhang=7, senescence_scale=20,
    initial={"family": "pooled", "law": LAW},
)  # fmt: skip
MODELS = {
    "q0 = 0": Model(q0=0),
    "q0 = 0, overhang 50": Model(q0=0, overhang=50),
    "q0 = 0.1": Model(q0=0.1),
    "q0 = 0.3": Model(q0=0.3),
    "a broad start": BROAD,
}
TYPES = {"a": {"switches": {"b": 0.02}}, "b": {"death_rate": 0.03}}
TRIALS: dict[str, Callable[[int], Model]] = {
    "a new whole overhang": lambda n: BROAD.replace(overhang=3 + n),
    "new rates": lambda n: BROAD.replace(senescence_scale=21 + n),
    "new rates of two types": lambda n: BROAD.replace(
        senescence_scale=21 + n, types=TYPES, initial_type="a"
    ),
    "a new mean of a Poisson overhang": lambda n: BROAD.replace(
        overhang={"family": "poisson", "mean": 5 + n / 10}
    ),
}
REPEATS, DIVISIONS = 5, 62


def main() -> None:
    telopde.lineage(Model(q0=0, K=20))
    for name, model in MODELS.items():
        begun = time.process_time()
        limit, between = telopde.hayflick(model), time.process_time()
        lineage = telopde.lineage(model)
        first, second = between - begun, time.process_time() - between
        print(
            f"{name:<20} hayflick {first:5.2f} s ± {limit.error:.0e}   "
            f"lineage {second:5.2f} s ± {lineage.error:.0e}   {second / first:4.2f} ×"
            + "  tolerance missed"
            * (not (limit.converged and lineage.converged))
        )
    runs = [plain_loop.run(seed=seed) for seed in range(3)]
    rate = sum(run.jumps for run in runs) / sum(run.seconds for run in runs)
    solver = LineageSolver(DIVISIONS, {})
    for name, make in TRIALS.items():
        models, begun = [make(n) for n in range(REPEATS)], time.process_time()
        error = max(solver(model).survival_error[DIVISIONS // 2] for model in models)
        each = (time.process_time() - begun) / REPEATS
        print(
            f"a trial with {name:<33}{1000 * each:5.0f} ms = {each * rate:7,.0f} jumps   "
            f"ln S({DIVISIONS // 2}) ± {error:.0e}"
        )


if __name__ == "__main__":
    with threadpool_limits(1):
        main()
