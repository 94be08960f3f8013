"""Sums over one chromosome's pairs of bins, by shell: the shell of (m, n) is min(m, n).

A function of a cell's shortest telomere is a sum of cuts, f(min c) = Σ_θ Δf(θ)·1{min c ≥ θ}, and
the mass that a product keeps under the cut θ is the K-th power of a tail sum over shells.
"""

from functools import lru_cache
from typing import Any

import numpy as np
from numpy.typing import NDArray

from telopde.model.base import Floats, Integers


@lru_cache(maxsize=2)
def shell_numbers(size: int) -> Integers:
    return np.minimum.outer(np.arange(size), np.arange(size))


@lru_cache(maxsize=2)
def folding(size: int) -> Floats:
    """The weights that turn row i of a symmetric matrix into its shell i."""
    return 2 * np.triu(np.ones((size, size))) - np.eye(size)


def tails(by_shell: Floats, axis: int = 0) -> Floats:
    """Sums from each shell on."""
    backward = (slice(None),) * axis + (slice(None, None, -1),)
    return by_shell[backward].cumsum(axis)[backward]


def shell_sums(symmetric: Floats) -> Floats:
    return np.einsum("...ij,ij->...i", symmetric, folding(symmetric.shape[-1]))


def steps(values: Floats) -> Floats:
    """Δf: the weight of each cut in a function of the shell."""
    jumps = values.copy()
    jumps[1:] -= values[:-1]
    return jumps


def by_shell(kept: Floats) -> Floats:
    """The mass in each shell, from the mass kept under each cut."""
    masses = kept.copy()
    masses[:-1] -= kept[1:]
    return masses


def power(base: NDArray[Any], exponent: int) -> NDArray[Any]:
    """base^exponent by squaring, which beats `pow` and lets tiny results underflow quietly."""
    result, square = None, base
    while exponent:
        if exponent & 1:
            result = square if result is None else result * square
        exponent >>= 1
        if exponent:
            square = square * square
    return np.ones_like(base) if result is None else result


def rounding_noise(chromosomes: int) -> float:
    """The squared distance from a span, per unit of squared coefficients, that may be rounding.

    A pivot nearer than this would blow up the weights; the K-th power magnifies rounding K times.
    """
    return 1e-14 * (chromosomes + 10)
