"""The exact solver at K = 2 on bins of 200 bp, against SciPy's `eigs` on the plain operator.

The baseline applies the same kernels one axis at a time to all 45⁴ states. It runs first, with a
loose tolerance, and finds λ0 alone. The solver finds λ0, ν and η, and encloses λ0 within 1e-8.
"""

import time

import numpy as np
from scipy.sparse.linalg import LinearOperator, eigs
from threadpoolctl import threadpool_limits

from telopde import Model
from telopde.solvers.exact.engine import ExactEngine
from telopde.solvers.lattice.bins import periodic
from telopde.solvers.lattice.lattice import Lattice

ACCURACY = 1e-8


def plain_eigs(lattice: Lattice) -> float:
    keep, lose = (kernel.active for kernel in lattice.kernels())
    bins = len(keep)
    senescence = lattice.hazards().senescence
    leaving = 1 + senescence[np.indices((bins,) * 4).min(axis=0)].ravel()

    def apply(values: np.ndarray) -> np.ndarray:
        result = values
        for _ in range(2):
            rows = result.reshape(bins, -1)
            result = keep @ (lose @ rows).reshape(bins, bins, -1)
            result += lose @ (keep @ rows).reshape(bins, bins, -1)
            result = result.reshape(bins**2, -1).T.copy()
        return result.ravel() / 2 - leaving * values

    operator = LinearOperator((bins**4, bins**4), apply, dtype=np.float64)
    start = np.ones(bins**4)
    found = eigs(operator, 1, which="LR", v0=start, tol=100 * ACCURACY, return_eigenvectors=False)
    return float(found[0].real)


def main() -> None:
    lattice = Lattice(Model(chromosomes=2), periodic(2000, 10_800, 200, 1))
    with threadpool_limits(1):
        began = time.process_time()
        plain = plain_eigs(lattice)
        switched = time.process_time()
        exact = ExactEngine().growth(lattice, ACCURACY, 2**32, None)
        ended = time.process_time()
    baseline, solver = switched - began, ended - switched
    print(f"eigs on the plain operator  {baseline:6.2f} s  λ0 = {plain:.12f}")
    print(f"exact solver                {solver:6.2f} s  λ0 = {exact.lambda0:.12f}")
    print(f"the solver's enclosure      ± {exact.error:.1e}")
    print(f"eigs differs by             {abs(plain - exact.lambda0):.1e}")
    print(f"ratio of CPU times          {baseline / solver:.1f} (target: at least 5)")


if __name__ == "__main__":
    main()
