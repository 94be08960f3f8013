"""The fixed point x ∝ (xP)·g, φ ∝ g·(Pφ) for one chromosome, with a field g of the shell."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.linear_algebra import Anderson
from telopde.solvers.mixture.shells import shell_numbers, shell_sums
from telopde.solvers.mixture.stationary.renewal import Renewal

TINY = 1e-150
SLOW = 60
DEPTH = 12
_NEGLIGIBLE = 1e-13

Field = Callable[[Floats, float], Floats]
"""From the shells of xP·Pφ and their scale relative to xP·φ, to g."""


@dataclass(frozen=True, eq=False)
class Product:
    left: Floats
    right: Floats
    log_gain: float
    """ln of (xP·g·Pφ)/(xP·φ), with g at most 1. It is −∞ where no lineage goes on."""
    residual: float


def envelope(values: Floats) -> Floats:
    """Positive sizes: signed kernels can leave a value near 0 among large ones."""
    values = np.abs(values) + TINY
    for _ in range(2):
        padded = np.pad(values, ((1, 1), (0, 0)), mode="edge")
        values = np.maximum(values, 0.2 * np.minimum(padded[2:], padded[:-2])).T
    return values


def metric_scale(left: Floats, right: Floats, *, signed: bool) -> Floats:
    """√(φ/x), which gives both the same size. Signed tails are noise, and are floored.

    With weak telomerase each spans dozens of decades where x·φ is large. So each floor is set by
    what it could add to that product, and not by its own largest value.
    """
    left, right = envelope(left), envelope(right)
    least = signed * _NEGLIGIBLE * (left * right).max()
    return np.sqrt((right + least / left.max()) / (left + least / right.max()))


def _step(
    renewal: Renewal, field: Field, left: Floats, right: Floats
) -> tuple[Floats, Floats, float]:
    """xP and Pφ, the field, and the gain; a gain of 0 where nothing is left."""
    images = np.stack([renewal.forward(left), renewal.backward(right)])
    shells, pairing = shell_sums(images[0] * images[1]), float(np.vdot(images[0], right))
    if not (shells.sum() > 1e-250 and pairing > 1e-250):
        return images, shells, 0.0
    values = field(shells / shells.sum(), shells.sum() / pairing)
    return images, values, max(float(shells @ values) / pairing, 0.0)


def fixed_point(
    renewal: Renewal,
    field: Field,
    start: tuple[Floats, Floats],
    target: float,
    rounds: int,
    slowness: float,
) -> Product:
    """Iterate to a relative residual of `target`."""
    if slowness >= SLOW:
        # From a poor start the preconditioner can overflow; the best finite iterate comes back.
        with np.errstate(all="ignore"):
            found = _preconditioned(renewal, field, start, target, min(rounds // 4, 75), slowness)
    if slowness < SLOW or found.residual > max(target, 1e-4):
        found = _by_logarithms(renewal, field, start, target, rounds)
    # The field keeps its z from the last call, which must be that of the answer.
    _step(renewal, field, found.left, found.right)
    return found


def _by_logarithms(
    renewal: Renewal, field: Field, start: tuple[Floats, Floats], target: float, rounds: int
) -> Product:
    """Mixing the logarithms keeps x and φ positive, however many decades they must move."""
    size = len(start[0])
    upper = np.flatnonzero(np.tri(size).T)
    mirror = np.zeros(size * size, dtype=np.intp)
    mirror[upper] = np.arange(len(upper))
    mirror = np.maximum(mirror.reshape(size, size), mirror.reshape(size, size).T)
    shell = shell_numbers(size).ravel()[upper]
    logs = np.log(np.stack([np.abs(part.ravel()[upper]) / part.max() for part in start]) + TINY)
    best, mixer = Product(*start, 0.0, math.inf), None
    stalled, plain, walk, lowest, weighed_at = 0, 0, DEPTH, math.inf, math.inf
    for _ in range(rounds):
        left, right = np.exp(logs).take(mirror, axis=1)
        images, values, gain = _step(renewal, field, left, right)
        if gain == 0:
            return Product(left, right, -math.inf, 0.0)
        image = np.abs(images.reshape(2, -1).take(upper, axis=1))
        share = image[0] * image[1] * values[shell]
        share /= share.sum() + TINY**2
        image *= values[shell]
        image = np.log(image / (image.max(1, keepdims=True) + TINY**2) + TINY)
        image -= ((image - logs) @ share)[:, None]
        misfit = image - logs
        residual = math.sqrt(float((misfit**2 @ share).sum()))
        if residual < best.residual:
            best = Product(left, right, math.log(gain), residual)
        if residual < target:
            break
        stalled, lowest = (0, residual) if residual < 0.95 * lowest else (stalled + 1, lowest)
        # Mixing is drawn to near-solutions as well as to true ones. Plain steps walk past them,
        # and further each time that it comes back.
        plain, walk = (2 * walk, 2 * walk) if stalled > 2 * DEPTH else (plain - 1, walk)
        if plain > 0 or residual > 0.3:
            lowest = math.inf
        if mixer is None or lowest == math.inf or not weighed_at / 100 < residual < 10 * lowest:
            mixer, weighed_at = Anderson(DEPTH, np.tile(np.sqrt(share), (2, 1))), residual
        # The far tails have no say in the mixing, so they may not run away with it.
        logs = image + np.clip(mixer(image, misfit) - image, -0.5, 0.5)
        # Their scale is free, and may drift neither to overflow nor to a false extinction.
        peaks = logs.max(1, keepdims=True)
        logs -= peaks - np.clip(peaks, -50, 50)
    return best


def _preconditioned(
    renewal: Renewal,
    field: Field,
    start: tuple[Floats, Floats],
    target: float,
    rounds: int,
    slowness: float,
) -> Product:
    """Each misfit is carried through a relaxation time as if the two ends were independent."""
    state = np.stack([part / part.max() for part in start])
    best, mixer, powers = Product(*start, 0.0, math.inf), None, []
    for number in range(rounds):
        images, values, gain = _step(renewal, field, *state)
        if gain == 0:
            break
        images *= values[shell_numbers(len(values))]
        pairing = np.vdot(*state)
        misfit = images * (pairing / (images * state[::-1]).sum(axis=(1, 2)))[:, None, None] - state
        if number % DEPTH == 0:
            scale = metric_scale(*state, signed=True)
            weight = np.stack([scale, 1 / scale])
            mixer = Anderson(DEPTH, weight)
            powers = _kernel_powers(renewal, values, state, slowness)
        residual = float(np.linalg.norm(misfit * weight) / math.sqrt(abs(pairing)))
        # Such steps can also converge to another eigenvector, which shows by its signs.
        positive = np.abs(state[0] * state[1]).sum() < 1.02 * pairing
        if positive and residual < best.residual:
            best = Product(state[0], state[1], math.log(gain), residual)
        if residual < target:
            break
        for matrix in powers:
            misfit += matrix @ misfit @ matrix.swapaxes(1, 2)
        if mixer is None or not np.abs(misfit * weight).max() < 1e3 * math.sqrt(abs(pairing)):
            break
        state = mixer(state + misfit, misfit)
    return best


def _kernel_powers(renewal: Renewal, field: Floats, state: Floats, slowness: float) -> list[Floats]:
    """M, M², M⁴, ... for one telomere's steps forward and backward, scaled to keep their modes."""
    kernel = (renewal.forward.keep + renewal.forward.lose) / 2
    law = state[0].sum(axis=1)
    worth = state[1] @ law
    matrix = np.stack([kernel.T, kernel]) * field[:, None]
    powers: list[Floats] = []
    while 2 ** len(powers) < max(slowness, 2):
        kept = np.array([worth / field @ matrix[0] @ law, law / field @ matrix[1] @ worth])
        powers.append(matrix * (law @ (worth / field) / kept)[:, None, None])
        matrix = powers[-1] @ powers[-1]
    return powers


def polish(renewal: Renewal, field: Field, product: Product, rounds: int) -> Product:
    """Plain steps until φ has converged in the far tails too, where `fixed_point` does not look."""
    state = np.stack([product.left, product.right])
    for _ in range(rounds):
        before = state[1] / state[1].max()
        state, values, _ = _step(renewal, field, *state)
        state *= values[shell_numbers(len(values))]
        state = state / state.max(axis=(1, 2), keepdims=True) + TINY
        if (np.abs(state[1] - before) <= 1e-6 / renewal.chromosomes * np.abs(before) + 1e-60).all():
            break
    return replace(product, left=state[0], right=state[1])
