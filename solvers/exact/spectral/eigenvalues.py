"""The eigenvalues of largest real part of J − c, found after balancing and checked from both sides.

A drift makes them ill conditioned. In the variables f·√(ν/η) the leading left and right
eigenvectors are equal, and the others nearly so. Each eigenvalue is found twice, from the operator
and from its transpose. Its error is their distance, plus the residual times the condition number
that the two eigenvectors give.
"""

import math
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
from scipy.sparse.linalg import ArpackNoConvergence, LinearOperator, eigs

from telopde.model.base import Floats
from telopde.results.progress import report
from telopde.solvers.exact.stationary.perron import Problem
from telopde.solvers.linear_algebra import Map

MOST_DENSE = 200
_SAME = 1e-9
_MOST_RESTARTS = 400
_DECAY_POINTS = 40
_MOST_JUMPS = 3000.0


class Eigenvalues(NamedTuple):
    """Distinct ones, by falling real part. Of a conjugate pair, the upper one stands for both."""

    values: np.ndarray
    errors: Floats

    def merged(self, *others: "Eigenvalues") -> "Eigenvalues":
        values, errors = (np.concatenate(each) for each in zip(self, *others, strict=True))
        values = values.real + 1j * np.abs(values.imag)
        kept: list[int] = []
        for index in np.argsort(errors, kind="stable"):
            # A doubtful value near a sure one is taken for a copy of it.
            reach = _SAME + min(errors[index], 100 * _SAME)
            if all(abs(values[index] - values[other]) > reach for other in kept):
                kept.append(index)
        kept.sort(key=lambda index: -values[index].real)
        return Eigenvalues(values[kept], errors[kept])


def basis_size(count: int) -> int:
    return 2 * count + 22


def leading(backward: Map, forward: Map, scale: Floats, count: int, accuracy: float) -> Eigenvalues:
    """At least `count` of them, where there are so many, for an operator of norm about 1."""
    sides = (lambda x: backward(x * scale) / scale, lambda x: forward(x / scale) * scale)
    wanted = count + 2
    while True:
        values, right = _one_side(sides[0], len(scale), wanted, accuracy)
        distinct = Eigenvalues(values, np.zeros(len(values))).merged()
        if len(distinct.values) >= count or len(values) != wanted or wanted > 4 * count:
            break
        wanted *= 2
    mirrored, left = _one_side(sides[1], len(scale), wanted + 1, accuracy)
    errors = np.full(len(values), np.inf)
    for index, (value, vector) in enumerate(zip(values, right.T, strict=True)):
        distances = np.abs(mirrored - value)
        if not distances.size:
            break
        partners = distances <= distances.min() + _SAME
        overlap = np.abs(vector @ left[:, partners]).max()
        image = sides[0](vector.real) + (1j * sides[0](vector.imag) if value.imag else 0)
        residual = np.linalg.norm(image - value * vector) + 1e-15
        errors[index] = distances.min() + 2 * residual / max(overlap, 1e-300)
    return Eigenvalues(values, errors).merged()


def _one_side(apply: Map, size: int, wanted: int, accuracy: float) -> tuple[np.ndarray, np.ndarray]:
    if size <= max(MOST_DENSE, 2 * basis_size(wanted)):
        values, vectors = np.linalg.eig(np.array([apply(unit) for unit in np.eye(size)]).T)
        return values.astype(complex), vectors
    applications = 0

    def shifted(values: Floats) -> Floats:
        nonlocal applications
        applications += 1
        report("eigenvalues", applications)
        # ARPACK's tolerance is relative to each eigenvalue, so none should lie near 0.
        return apply(values) + values

    start = np.random.default_rng(0).standard_normal(size)
    operator = LinearOperator((size, size), shifted, dtype=np.float64)
    settings: dict[str, Any] = {
        "ncv": basis_size(wanted),
        "maxiter": _MOST_RESTARTS,
        "tol": min(accuracy / 100, _SAME / 10),
    }
    try:
        values, vectors = eigs(operator, wanted, which="LR", v0=start, **settings)
    except ArpackNoConvergence:
        # Those that did converge need not be the leading ones.
        return np.zeros(0, dtype=complex), np.zeros((size, 0))
    return values[:wanted] - 1, vectors[:, :wanted]


@dataclass(frozen=True)
class Leading:
    """J − c with its leading eigenvalue and eigenvectors, on a space with no symmetry used."""

    problem: Problem
    value: float
    eta: Floats
    nu: Floats

    def backward(self, values: Floats) -> Floats:
        return self.problem.backward(values) - self.problem.leaving * values

    def forward(self, density: Floats) -> Floats:
        return self.problem.forward(density) - self.problem.leaving * density

    def scale(self) -> Floats:
        """√(η/ν), where a 0 counts as the least entry that is not."""
        eta, nu = (np.maximum(each, each[each > 0].min()) for each in (self.eta, self.nu))
        return np.sqrt(eta) / np.sqrt(nu)

    def decay(self, g: Floats, until: float) -> tuple[Floats, Floats]:
        """Times, and ν[|e^(−λ0·t)·ψ_t[g] − η·ν[g]|] at each, by uniformisation."""
        rate = self.value + float(self.problem.leaving.max())
        times = np.linspace(0, min(until, _MOST_JUMPS / rate), _DECAY_POINTS + 1)
        limit, jumps = self.eta * (self.nu @ g / (self.nu @ self.eta)), rate * times[1]
        distances = [self.nu @ np.abs(g - limit)]
        for count in range(_DECAY_POINTS):
            report("decay", count, _DECAY_POINTS)
            term, weight, order = g, math.exp(-jumps), 0
            g = weight * term
            while order < jumps or weight > 1e-13:
                order += 1
                term = term + (self.backward(term) - self.value * term) / rate
                weight *= jumps / order
                g += weight * term
            distances.append(self.nu @ np.abs(g - limit))
        return times, np.array(distances)
