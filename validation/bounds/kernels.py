"""The one-telomere kernels U and S on finitely many lengths, bounded from one side.

Dropping what passes the top gives kernels below the true ones. For kernels above them, a telomere
is marked when a gain takes it past the top, and unmarked when a loss takes it down to a `gate` that
lies well under the top. Marks change no count. A vector h means the function that is h(ℓ) on
unmarked telomeres and h[−1]·v(ℓ) on marked ones, with v(ℓ) = exp(α·(ℓ − gate)). Each step of a
division maps such a function to at most another.
"""

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from telopde.model import Model
from telopde.model.base import Floats, Integers
from telopde.model.dynamics import Dynamics
from telopde.solvers.lattice.lattice import Lattice
from telopde.validation.bounds.convolutions import Convolution
from telopde.validation.bounds.rounding import CURVE_ERROR, EPSILON

_LARGEST_EXPONENT = 100.0


class Kernels(Protocol):
    """Operators on functions along the last axis. W = (U + S)/2 is one telomere on its own."""

    size: int
    rounding: float
    """Bounds the error of an application, relative to the same applied to absolute values."""
    work: float
    """Roughly the nanoseconds that one application takes."""

    def both(self, values: Floats) -> tuple[Floats, Floats]:
        """U·values and S·values."""
        ...

    def mean(self, values: Floats) -> Floats: ...

    def mean_adjoint(self, values: Floats) -> Floats: ...


@dataclass(frozen=True)
class Closure:
    """The function exp(alpha·(ℓ − gate)) that a test function follows on marked telomeres."""

    gate: int
    alpha: float


def tail_factors(model: Model, gate: int, alphas: Floats) -> tuple[Floats, Floats]:
    """Bounds on E[exp(α·change)] above the gate, for the overhang and for telomerase."""
    floor = model.min_length
    strength = float(Dynamics(model).strength(0.0))
    highest = model.telomerase.proved_extremes(gate + 1, floor)[1]
    chance = min(strength * highest * (1 + CURVE_ERROR), 1.0) if strength else 0.0
    losing = np.exp(model.overhang.log_moment(-alphas, gate + 1, floor))
    moment = model.extension.log_moment(alphas, gate + 1, floor) if chance else 0 * alphas
    gaining = 1 + chance * np.expm1(np.minimum(moment, _LARGEST_EXPONENT))
    return losing * (1 + 1e-11), np.where(moment < _LARGEST_EXPONENT, gaining, np.inf) * (1 + 1e-11)


class BasePairs:
    """The 1-bp kernels from Lmin to `top`: at most the true ones (LOWER), or at least (UPPER)."""

    def __init__(self, model: Model, top: int, side: int, closure: Closure | None = None) -> None:
        floor, abrupt, dynamics = model.min_length, model.abrupt_shortening, Dynamics(model)
        self.lengths = np.arange(floor, top + 1)
        self.size = len(self.lengths) + bool(closure)
        # Lengths under Lmin matter only where a loss reaches and telomerase can bring them back.
        depth = floor if abrupt else min(dynamics.fixed_overhang or floor, floor)
        under = np.arange(floor - depth, floor + 1)
        self._under = min(depth, model.extension.full_reach(under, floor)[1])
        lengths = np.arange(floor - self._under, top + 1)
        self._loss = Convolution(model.overhang, -1, lengths, floor)
        self._gain = Convolution(model.extension, 1, lengths, floor)
        self._break = Convolution(abrupt.loss, -1, lengths, floor) if abrupt else None
        strength = float(dynamics.strength(0.0))
        self._gaining = _either(dynamics.lengthening(lengths, strength), side)
        self._breaking = _either(dynamics.breaking(lengths), side)
        draws = [draw for draw in (self._loss, self._gain, self._break) if draw]
        self.rounding = 2 * sum(draw.rounding for draw in draws)
        self.work = 30_000 + 8 * len(lengths) + sum(draw.work for draw in draws)
        self._closed = closure is not None
        if closure:
            self._close(model, lengths, closure)

    def _close(self, model: Model, lengths: Integers, closure: Closure) -> None:
        gate, alpha, floor = closure.gate, closure.alpha, model.min_length
        losing, gaining = tail_factors(model, gate, np.array([alpha]))
        self._tail_loss, self._tail_gain = float(losing[0]), float(gaining[0])
        # A loss from above the gate lands on each length with a probability of at most 1.
        overhang = Dynamics(model).fixed_overhang
        lowest = gate + 1 - overhang if overhang is not None else 0
        self._return = ((lengths >= lowest) & (lengths <= gate)).astype(np.float64)
        self._break_return = (lengths <= gate).astype(np.float64)
        # Chernoff's bound on E[v(ℓ + draw); ℓ + draw > top].
        orders = alpha * np.geomspace(1, max(30 / alpha, 1), 60)
        moments = model.extension.log_moment(orders, int(lengths[0]), floor)
        exponents = (moments[:, None] + orders[:, None] * (lengths - lengths[-1] - 1)).min(axis=0)
        overshoot = np.exp(exponents + alpha * (lengths[-1] + 1 - gate) + 1e-6)
        self._overshoot = self._gaining[1] * overshoot

    def _split(self, values: Floats) -> tuple[Floats, Floats]:
        """The values on the lengths from under Lmin on, and that of the state past the top."""
        padded = np.zeros((*values.shape[:-1], self._under + len(self.lengths)))
        padded[..., self._under :] = values[..., : len(self.lengths)]
        return padded, values[..., len(self.lengths) :]

    def _join(self, values: Floats, tail: Floats) -> Floats:
        return np.concatenate([values[..., self._under :], tail], axis=-1)

    def both(self, values: Floats) -> tuple[Floats, Floats]:
        values, tail = self._split(values)
        values = self._gaining[0] * values + self._gaining[1] * self._gain(values)
        if self._closed:
            values += self._overshoot * tail
            tail = self._tail_gain * tail
        if self._break:
            if self._closed:
                tail = tail + (values @ self._break_return)[..., None]
            values = self._breaking[0] * values + self._breaking[1] * self._break(values)
        kept = self._join(values, tail)
        if self._closed:
            tail = self._tail_loss * tail + (values @ self._return)[..., None]
        return kept, self._join(self._loss(values), tail)

    def mean(self, values: Floats) -> Floats:
        kept, lost = self.both(values)
        kept += lost
        kept /= 2
        return kept

    def mean_adjoint(self, values: Floats) -> Floats:
        values, tail = self._split(values / 2)
        values += self._loss.adjoint(values)
        if self._closed:
            values += self._return * tail
            tail = (1 + self._tail_loss) * tail
        if self._break:
            values = self._breaking[0] * values + self._break.adjoint(self._breaking[1] * values)
            if self._closed:
                values += self._break_return * tail
        if self._closed:
            tail = self._tail_gain * tail + (values @ self._overshoot)[..., None]
        values = self._gaining[0] * values + self._gain.adjoint(self._gaining[1] * values)
        return self._join(values, tail)


def _either(chance: Floats, side: int) -> tuple[Floats, Floats]:
    """Bounds on the probabilities that an event fails and that it happens."""
    error = side * CURVE_ERROR * chance
    return np.clip(1 - (chance - error), 0.0, 1.0), np.minimum(chance + error, 1.0)


class Lumped:
    """The kernels of a lattice. Its matrices, as computed, define the model that is bounded."""

    def __init__(self, lattice: Lattice) -> None:
        self._keep, self._lose = (kernel.active for kernel in lattice.kernels())
        self._mean = (self._keep + self._lose) / 2
        self.size = len(self._keep)
        self.rounding = (2 * self.size + 64) * EPSILON
        self.work = 5_000 + 0.5 * self.size**2

    def both(self, values: Floats) -> tuple[Floats, Floats]:
        return values @ self._keep.T, values @ self._lose.T

    def mean(self, values: Floats) -> Floats:
        return values @ self._mean.T

    def mean_adjoint(self, values: Floats) -> Floats:
        return values @ self._mean
