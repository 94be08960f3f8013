"""The linear algebra that the deterministic solvers and the bounds share.

arnoldi        an orthonormal basis of a Krylov space, and the operator projected on it
PerronArnoldi  restarted cycles of that, for the leading eigenvector of a non-negative operator
Anderson       the acceleration of a fixed-point iteration
singular       the singular value decomposition, also of a steeply graded matrix
skeleton       the interpolative decomposition: a few rows of a matrix that span all the others
"""

from collections.abc import Callable, Iterator

import numpy as np
from numpy.typing import NDArray

from telopde.model.base import Floats, Integers

Map = Callable[[Floats], Floats]
Mask = NDArray[np.bool_]
TINY = 1e-290


def ratios(image: Floats, vector: Floats) -> Floats:
    """image/vector, and 0 where the vector is 0."""
    with np.errstate(over="ignore"):
        return np.divide(image, vector, out=np.zeros(len(vector)), where=vector > 0)


def normalised(vector: Floats) -> Floats:
    """Scaled to a largest entry of 1. Entries keep clear of underflow, so no zero is made here."""
    scaled = vector / max(vector.max(), 1e-308)
    return np.maximum(scaled, TINY, out=scaled, where=vector > 0)


def reachable(apply: Map, state: int, size: int) -> Mask:
    """The states where some power of the operator, applied to one state's indicator, is not 0."""
    found = np.zeros(size, dtype=bool)
    found[state] = True
    while (grown := found | (apply(found.astype(np.float64)) > 0)).sum() > found.sum():
        found = grown
    return found


def arnoldi(apply: Map, start: Floats, size: int) -> Iterator[tuple[Floats, Floats, bool]]:
    """After each step: the basis as rows, the Hessenberg matrix, and whether it is the last.

    The matrix has one more row than columns. An overflow ends the steps and leaves it not finite.
    """
    size = min(size, len(start))
    basis, hessenberg = np.empty((size, len(start))), np.zeros((size + 1, size))
    basis[0] = start / np.linalg.norm(start)
    for step in range(size):
        image = apply(basis[step])
        # The last two vectors cancel the most; after them one pass over all is enough.
        for first in (max(step - 1, 0), 0):
            overlaps = basis[first : step + 1] @ image
            image -= overlaps @ basis[first : step + 1]
            hessenberg[first : step + 1, step] += overlaps
        remainder = hessenberg[step + 1, step] = np.linalg.norm(image)
        last = step == size - 1 or not 1e-15 * abs(hessenberg[0, 0]) < remainder < np.inf
        yield basis[: step + 1], hessenberg[: step + 2, : step + 1], last
        if last:
            return
        basis[step + 1] = image / remainder


class PerronArnoldi:
    """Restarted cycles, on a higher power of the operator G whenever they gain too little.

    A strong drift makes the leading eigenvalue so ill conditioned that a small residual proves
    nothing. Each cycle therefore works on x ↦ G(f·x)/f, with f the current right eigenvector. That
    operator is nearly stochastic, so its leading eigenvalue is well conditioned, and every entry of
    f is found to the same relative accuracy.
    """

    def __init__(self, vectors: int) -> None:
        self.vectors = vectors
        self.power = 2
        self.gap = 1.0
        """The least relative distance seen from the leading Ritz value to the next."""
        self.applications = 0
        self._residual = np.inf

    def improve(
        self, apply: Map, vector: Floats, scale: Floats, residual: float, goal: float
    ) -> Floats:
        """A better non-negative vector, with errors measured relative to `scale`.

        The caller's `residual` is to fall to `goal`. The leading eigenvalue must be near 1.
        """
        if residual > self._residual / 4:
            self.power = min(2 * self.power, 32)
        # The first residual may sit on a few states, and its fall then says little.
        enough = goal / 4 if self._residual == np.inf else 0.0
        self._residual = residual
        inverse = ratios(np.ones(len(scale)), scale)

        def scaled(values: Floats) -> Floats:
            values = values * scale
            for _ in range(self.power - 1):
                values = apply(values)
            self.applications += self.power
            # The last step is lazy, or a power could send other eigenvalues of modulus 1 to 1.
            return (apply(values) + values) * inverse

        with np.errstate(over="ignore", invalid="ignore"):
            reduction = goal / max(residual, goal, TINY) / 4
            found = self._cycle(scaled, vector * inverse, reduction, enough)
        if found is not None:
            noise = max(-found.min(), 1e-14 * found.max())
            vector = np.maximum(found * scale, np.minimum(noise * scale, vector))
        for _ in range(self.power if found is not None else self.vectors * self.power):
            vector = normalised(apply(vector) + (0.1 * vector if found is None else 0.0))
            self.applications += 1
        return vector

    def _cycle(self, apply: Map, start: Floats, reduction: float, enough: float) -> Floats | None:
        for basis, hessenberg, last in arnoldi(apply, start, self.vectors):
            if not np.isfinite(hessenberg[-1, -1]):
                return None
            if last or len(basis) % 3 == 0:
                values, vectors = np.linalg.eig(hessenberg[:-1])
                order = np.argsort(-values.real)
                reached = hessenberg[-1, -1] * abs(vectors[-1, order[0]])
                if reached < max(reduction * hessenberg[1, 0], enough):
                    break
        for index in order[values[order].imag == 0][:3]:
            found = vectors[:, index].real @ basis
            found *= np.linalg.norm(start) * np.sign(found.sum())
            if found.min() > -0.02 * found.max() and values[index].real > 0:
                others = np.abs(np.delete(values, index) / values[index] - 1)
                self.gap = min(self.gap, others.min(initial=1.0) / self.power)
                return np.asarray(found)
        return None


class Anderson:
    """Anderson mixing of the last `depth` steps. Misfits are compared after a `weight`."""

    def __init__(self, depth: int, weight: Floats | float = 1.0) -> None:
        self._depth, self._weight, self._count = depth, weight, 0
        self._gram = np.zeros((depth, depth))

    def __call__(self, image: Floats, misfit: Floats) -> Floats:
        """The combination of the recent images whose misfits best cancel."""
        if not self._count:
            self._images, self._misfits = (np.empty((self._depth, x.size)) for x in (image, misfit))
        slot, self._count = self._count % self._depth, self._count + 1
        used, gram = min(self._count, self._depth), self._gram
        self._images[slot], self._misfits[slot] = image.ravel(), (misfit * self._weight).ravel()
        gram[slot, :used] = gram[:used, slot] = self._misfits[:used] @ self._misfits[slot]
        system = gram[:used, :used] + np.diag(1e-10 * np.diag(gram)[:used] + 1e-150)
        mix = np.linalg.solve(system, np.ones(used))
        return ((mix / mix.sum()) @ self._images[:used]).reshape(image.shape)


def singular(matrix: Floats) -> tuple[Floats, Floats, Floats]:
    """As `numpy.linalg.svd` without full matrices."""
    try:
        return np.linalg.svd(matrix, full_matrices=False)
    except np.linalg.LinAlgError:
        # Divide and conquer fails now and then where the values span many decades. QR is slower.
        from scipy.linalg import svd

        left, values, right = svd(matrix, full_matrices=False, lapack_driver="gesvd")
        return left, values, right


def skeleton(
    rows: Floats, threshold: float, most: int, spare: int = 0
) -> tuple[Integers, Floats, float]:
    """All rows in the order of a pivoted QR factorisation, coefficients, and the residual's norm.

    rows ≈ coefficients.T @ rows[order[: len(coefficients)]], to `threshold` in Frobenius's norm.
    `spare` more rows are kept than that takes, unless they are rounding.
    """
    from scipy.linalg import lapack

    work = 2 * len(rows) + 32 * (len(rows) + 1)
    factored, order, *_ = lapack.dgeqp3(rows.T, lwork=work)
    triangle, order = np.triu(factored[: len(rows)]), order.astype(np.int64) - 1
    left = np.sqrt(np.append(np.cumsum(np.einsum("ij,ij->i", triangle, triangle)[::-1])[::-1], 0))
    needed, sound = (int((left > least).sum()) for least in (threshold, 1e-15 * left[0]))
    count = min(max(min(needed + spare, sound), 1), most)
    coefficients = np.empty((count, len(rows)))
    if left[0] > 0:
        coefficients[:, order] = lapack.dtrtrs(triangle[:count, :count], triangle[:count])[0]
    else:
        coefficients[:] = np.arange(len(rows)) == order[0]
    return order, coefficients, float(left[count])
