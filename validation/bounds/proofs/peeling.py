"""An upper bound at any K, by averaging out the 2K telomeres one after another.

For independent telomeres, the radius of F·W^⊗2K is sup F times the growth factor of
E[exp(−Σ_t X(shortest at t))]. Given the others, whose shortest is θ_t, one telomere pays
(X(ℓ) − X(θ_t))₊. Its expectation is at most Π σ(θ_t), where σ(θ) is the norm of W·exp(−that
potential) in one fixed Hilbert space. The others are left with the penalty X − ln σ, and so on.

Penalties are piecewise linear in X, on a few levels. Between two levels ln σ is convex in the
potential, and a mixture of their potentials is too large by at most δ·y·(1 − y), at the fraction y
of a step δ. So that bump is taken off both.
"""

import numpy as np

from telopde.model import Model
from telopde.model.base import Floats
from telopde.results import progress
from telopde.solvers.linear_algebra import arnoldi, ratios
from telopde.validation.bounds.kernels import Kernels
from telopde.validation.bounds.mean_field import MeanField

_NANOSECONDS = 3e10
_MOST_STEPS = 600
_STEPS_PER_CHECK = 8


def is_monotone(model: Model) -> bool:
    """Whether a longer telomere is proved always to lead to a stochastically longer one.

    For a gain L whose law is the same at every length, that is
    q(ℓ + 1)·P(L ≥ a − 1) ≥ q(ℓ)·P(L ≥ a) for all ℓ and all a ≥ 2. Losses must keep the order too.
    """
    abrupt, floor = model.abrupt_shortening, model.min_length
    if abrupt and not (abrupt.probability.is_constant and abrupt.loss.keeps_order()):
        return False
    if model.extension.depends_on_length or not model.overhang.keeps_order():
        return False
    if model.telomerase.monotone(1, floor):
        return True
    return model.telomerase.least_ratio(floor) > model.extension.tail_ratio(floor) + 1e-9


class Norms:
    """Schur's test for the norms of W·exp(−u) in L²(ν/η), for several potentials u at once."""

    def __init__(self, kernels: Kernels, field: MeanField, count: int) -> None:
        self._kernels, self._law = kernels, field.law
        self._scale, self._measure = field.right, field.left / field.right
        self._vectors = np.ones((count, kernels.size))
        self._momentum = self._second_value(np.exp(-field.potential))
        # The heavy ball gains a factor e in 1/(2·√gap) steps.
        needed = min(12 / np.sqrt(1 - self._momentum), _MOST_STEPS)
        affordable = _NANOSECONDS / (2 * count * (kernels.work + 15 * kernels.size))
        self._stages = max(int(affordable / needed), 1)
        self._checks = int(min(2 * needed, affordable / 2)) // _STEPS_PER_CHECK + 1

    def affordable_stages(self, wanted: int) -> int:
        return min(wanted, self._stages)

    def _square(self, weights: Floats, vectors: Floats) -> Floats:
        """M*M for M = W·weights, on functions relative to η."""
        image = self._kernels.mean(vectors * (weights * self._scale))
        image *= self._measure
        return self._kernels.mean_adjoint(image) * (weights / (self._measure * self._scale))

    def _second_value(self, weight: Floats) -> float:
        """The ratio of the two top eigenvalues of M*M, which is symmetric under the law."""
        law, top = self._law, float(self._law @ self._square(weight, np.ones(len(weight))))
        root = np.sqrt(law)

        def deflated(values: Floats) -> Floats:
            return root * (values - law @ values)

        start = deflated(np.arange(len(law), dtype=np.float64))
        if top <= 0 or np.linalg.norm(start) < 1e-9:
            return 0.0
        steps = arnoldi(lambda x: deflated(self._square(weight, ratios(x, root))) / top, start, 30)
        *_, (_, hessenberg, _) = steps
        return float(np.clip(np.linalg.eigvalsh(hessenberg[:-1])[-1], 0.0, 0.9999))

    def logarithms(self, potentials: Floats, spread: float) -> Floats:
        """Upper bounds on ln σ. Each is a Collatz–Wielandt ratio of the positive operator M*M."""
        weights, law = np.exp(-potentials), self._law
        centre = self._momentum / 2
        best = np.full(len(weights), np.inf)
        vectors, before = self._vectors, self._vectors / _growth(centre)
        for step in range(self._checks * _STEPS_PER_CHECK + 1):
            image = self._square(weights, vectors)
            value = np.maximum((image * vectors) @ law / (vectors**2 @ law), 1e-100)
            if step % _STEPS_PER_CHECK == 0:
                positive = np.maximum(vectors, 1e-40)
                exact = image if vectors.min() >= 1e-40 else self._square(weights, positive)
                best = np.fmin(best, (exact / positive).max(axis=1))
                if (best < value * (1 + spread)).all():
                    break
            # A heavy ball damps all of [0, second value] at Chebyshev's rate.
            image = image / value[:, None] - centre * vectors - (centre / 2) ** 2 * before
            norm = np.maximum(np.sqrt(image**2 @ law), 1e-30)[:, None]
            vectors, before = np.clip(image / norm, -1e40, 1e40), vectors / norm
        self._vectors = np.abs(vectors) + 1e-40
        return np.log(np.maximum(best, 1e-50)) / 2 + 2 * self._kernels.rounding + 1e-12


def _growth(centre: float) -> float:
    """The factor by which a step of the heavy ball multiplies the top eigenvector."""
    return (1 - centre + np.sqrt(1 - 2 * centre)) / 2


def choose_levels(penalty: Floats, field: MeanField, most: int) -> Floats:
    """Values of X from 0 to its largest, spaced so that each step wastes about as much."""
    distinct = np.unique(np.append(penalty, 0.0))
    if len(distinct) <= most:
        return distinct
    count, steps, law = 2 * field.chromosomes, -np.diff(penalty), field.law[:-1]
    # A bump costs where the shortest telomere lies, and also wherever the penalty has yet to fade.
    shortest = np.cbrt(steps * law**2 * field.above ** (count - 2))
    lasting = np.sqrt(steps * law / (1 - field.above + 1 / count))
    cumulative = np.cumsum(shortest / (shortest.sum() or 1.0) + lasting / (lasting.sum() or 1.0))
    places = np.searchsorted(cumulative, cumulative[-1] * np.arange(1, most - 1) / (most - 1))
    return np.unique(np.concatenate([[0.0, penalty[0]], penalty[places]]))


def peel(penalty: Floats, levels: Floats, norms: Norms, count: int, stages: int) -> float:
    """An upper bound on the logarithm of the growth factor, for `count` telomeres."""
    spread = 4e-6 / count
    place = np.interp(penalty, levels, np.arange(len(levels)))
    steps = np.diff(levels)
    felt = np.diff(norms.logarithms(_potentials(place, steps), spread)) / steps
    total, stages = 0.0, min(stages, count)
    for stage, block in enumerate(np.diff(np.arange(stages + 1) * count // stages)):
        progress.report("averaging out the telomeres", stage, stages)
        # All the telomeres of a block are charged the penalty that its last one will meet.
        charged = steps / (1 + (block - 1) * 1.02 * np.clip(felt, 0.0, 1.0))
        logs = norms.logarithms(_potentials(place, charged), spread)
        room = np.minimum(charged, (steps - charged) / (block - 1)) if block > 1 else charged
        relief = np.clip(np.diff(logs), 0.0, room)
        total += block * (float((logs - _heights(relief)).max()) + 1e-13 * (1 + levels[-1]))
        felt = np.diff(logs) / np.maximum(charged, 1e-100)
        steps = np.maximum(steps - block * relief, 0.0)
    return total


def _heights(steps: Floats) -> Floats:
    return np.append(0.0, np.cumsum(steps))


def _potentials(place: Floats, steps: Floats) -> Floats:
    """One row for each level: the penalty above that level, less the bumps on both its sides."""
    heights = _heights(steps)
    penalty = np.interp(place, np.arange(len(heights)), heights)
    index = np.floor(place).astype(np.int64)
    bump = np.append(steps, 0.0)[index] * (place - index) * (1 - (place - index))
    level = np.arange(len(heights))[:, None]
    beside = (index == level) | (index == level - 1)
    return np.maximum(penalty - heights[:, None], 0.0) - bump * beside
