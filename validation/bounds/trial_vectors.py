"""A positive function f that makes Mf/f nearly constant, for a positive operator M.

Nothing here is trusted: a poor f only widens a bound. What matters is the relative accuracy of
every entry, however small, so Arnoldi's method runs on M rescaled by the current f.
"""

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.linear_algebra import Map, arnoldi, singular

SMALLEST = 1e-100
"""The least entry of a test function, relative to its largest."""
_KRYLOV_SIZE = 40
_POWER_STEPS = 40


def perron(operator: Map, start: Floats, spread: float, steps: int) -> tuple[float, Floats]:
    """The eigenvalue and f, once the ratios agree within `spread` or `steps` are spent."""
    vector = _floored(start)
    value, reached = ratio_spread(operator, vector)
    for _ in range(max(steps // (_KRYLOV_SIZE + _POWER_STEPS), 1)):
        if reached <= spread:
            break
        for _ in range(_POWER_STEPS):
            vector = _floored(operator(vector))
        value, reached = ratio_spread(operator, vector)
        if spread < reached < 0.3:
            candidate = _floored(operator(_refined(operator, vector)))
            new_value, new_reached = ratio_spread(operator, candidate)
            if new_reached < 1.5 * reached:
                vector, value, reached = candidate, new_value, new_reached
    return value, vector


def _floored(vector: Floats) -> Floats:
    return vector / (vector.max() or 1.0) + SMALLEST


def ratio_spread(operator: Map, vector: Floats) -> tuple[float, float]:
    """An estimate of the eigenvalue, and the relative spread of the ratios."""
    image = operator(vector)
    ratios = (image / vector)[vector > 1e20 * SMALLEST]
    if not ratios.any():
        return 0.0, 0.0
    return float(image.sum() / vector.sum()), float(np.ptp(ratios) / ratios.max())


def _refined(operator: Map, scale: Floats) -> Floats:
    start = np.ones(len(scale))
    *_, (basis, hessenberg, _) = arnoldi(lambda x: operator(x * scale) / scale, start, _KRYLOV_SIZE)
    values = np.linalg.eigvals(hessenberg[:-1])
    # The vector of least residual is safe even where the Ritz vector is spurious.
    shifted = hessenberg - values.real.max() * np.eye(*hessenberg.shape)
    weights = singular(shifted)[2][-1]
    factor = weights @ basis * np.copysign(1.0, weights[0])
    return scale * np.maximum(factor, 1e-3 * np.abs(factor).max())
