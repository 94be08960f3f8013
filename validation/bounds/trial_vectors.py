"""A positive function f that makes Mf/f nearly constant, for a positive operator M.

Nothing here is trusted: a poor f only widens a bound. What matters is the relative accuracy of
every entry, however small, so Arnoldi's method runs on M rescaled by the current f.
"""

from collections.abc import Callable

import numpy as np

from telopde.model.base import Floats

SMALLEST = 1e-100
"""The least entry of a test function, relative to its largest."""
_KRYLOV_SIZE = 40
_POWER_STEPS = 40

Operator = Callable[[Floats], Floats]


def perron(operator: Operator, start: Floats, spread: float, steps: int) -> tuple[float, Floats]:
    """The eigenvalue and f, once the ratios agree within `spread` or `steps` are spent."""
    vector = _floored(start)
    value, reached = judge(operator, vector)
    for _ in range(max(steps // (_KRYLOV_SIZE + _POWER_STEPS), 1)):
        if reached <= spread:
            break
        for _ in range(_POWER_STEPS):
            vector = _floored(operator(vector))
        value, reached = judge(operator, vector)
        if spread < reached < 0.3:
            candidate = _floored(operator(_arnoldi(operator, vector)))
            new_value, new_reached = judge(operator, candidate)
            if new_reached < 1.5 * reached:
                vector, value, reached = candidate, new_value, new_reached
    return value, vector


def _floored(vector: Floats) -> Floats:
    return vector / (vector.max() or 1.0) + SMALLEST


def judge(operator: Operator, vector: Floats) -> tuple[float, float]:
    """An estimate of the eigenvalue, and the relative spread of the ratios."""
    image = operator(vector)
    ratios = (image / vector)[vector > 1e20 * SMALLEST]
    if not ratios.any():
        return 0.0, 0.0
    return float(image.sum() / vector.sum()), float(np.ptp(ratios) / ratios.max())


def _arnoldi(operator: Operator, scale: Floats) -> Floats:
    size = min(_KRYLOV_SIZE, len(scale))
    basis = np.zeros((size + 1, len(scale)))
    hessenberg = np.zeros((size + 1, size))
    basis[0] = len(scale) ** -0.5
    for step in range(size):
        image = operator(basis[step] * scale) / scale
        for _ in range(2):
            overlap = basis[: step + 1] @ image
            image -= overlap @ basis[: step + 1]
            hessenberg[: step + 1, step] += overlap
        hessenberg[step + 1, step] = np.linalg.norm(image)
        if hessenberg[step + 1, step] < 1e-14 * abs(hessenberg[0, 0]) + SMALLEST:
            size = step + 1
            break
        basis[step + 1] = image / hessenberg[step + 1, step]
    values = np.linalg.eigvals(hessenberg[:size, :size])
    # The vector of least residual is safe even where the Ritz vector is spurious.
    shifted = hessenberg[: size + 1, :size] - values.real.max() * np.eye(size + 1, size)
    weights = np.linalg.svd(shifted)[2][-1]
    factor = weights @ basis[:size] * np.copysign(1.0, weights[0])
    return scale * np.maximum(factor, 1e-3 * np.abs(factor).max())
