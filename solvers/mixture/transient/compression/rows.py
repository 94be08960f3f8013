"""One basis of a few rows for many atoms, from the singular vectors of what some tests see of them.

The projection is oblique: it is exact on the leading tests, and free in all that they do not see.
"""

import math
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.solvers.linear_algebra import singular
from telopde.solvers.mixture.transient.compression.cuts import Cuts
from telopde.solvers.mixture.transient.mixtures import Brood, Picked

MOST_ROWS = 64
_FEWEST_ROWS, _FEW_STATES = 6, 14
"""Below this, what is dropped has no like terms to cancel against, and a row costs nothing."""
_MOST_PER_TEST, _BLOCK, _WORTH_NARROWING = 0.75, 16, 1.5
_GUARDS, _GUARD_SIZES = 10, (0.01, 0.3)
"""Between these, their size is 1/ends. The fewer the telomeres, the less of a law a cell sees."""
_EACH_GUARDED = 40
"""So few states get a guard each. No gain smooths them, so a row could swing between bumps."""
_MOST_NOISE = 1e-2
_LEAST_WORTH = 0.1
"""Even worthless lengths are guarded: they are still counted, and to the K-th power."""


class Projection(NamedTuple):
    rows: Floats
    cores: Floats
    sizes: Floats
    """The singular values that were kept."""
    dropped: float
    """The sum of the others, relative to the first."""
    work: int
    """About the multiplications that it took."""


def scales(other: Brood, units: Floats, shares: Floats, copies: Integers) -> Floats:
    """Factors on the other side's rows that leave its cores, over their `units`, of size 1."""
    fourth, start = np.zeros(len(other.basis.values)), 0
    for first, second, cores, _, _ in other.blocks:
        own = slice(start, start := start + len(cores))
        unit, portion = units[own], copies / copies.sum()
        if cores.shape[1] < len(copies):
            unit, portion = np.exp(np.log(unit) @ portion)[:, None], np.ones(1)
        weight = (shares[own, None] * portion / np.maximum(unit, 1e-100) ** 2).ravel()
        squares = weight @ np.einsum("agij,agij->agi", cores, cores).reshape(len(weight), -1)
        fourth[first] += squares
        fourth[second] += squares
    return fourth**0.25


def guards(law: Floats, worth: Floats) -> Floats:
    """Smooth bumps across the lengths that matter, as further tests of a projection.

    A projection can grow without bound in what its tests do not see, and later cuts would see it.
    """
    worth = worth + _LEAST_WORTH * (law @ worth) / (law.sum() + 1e-300)
    share = law * worth
    if len(law) <= _EACH_GUARDED:
        return np.diag(worth / np.sqrt(share / (share.sum() + 1e-300) + 1e-4))
    below = np.clip((np.cumsum(share) - share / 2) / (share.sum() + 1e-300), 1e-7, 1 - 1e-7)
    scores = 2.4 * np.arcsinh(np.log(below / (1 - below)) / 4)  # nearly the normal quantiles
    centres = np.linspace(-4, 4, _GUARDS, dtype=np.float32)[:, None]
    bumps = np.exp(-np.minimum((scores.astype(np.float32) - centres) ** 2, 30))
    norms = np.sqrt(bumps @ (share / (share.sum() + 1e-300)).astype(np.float32))
    return np.asarray(bumps / (norms[:, None] + 1e-6) * worth)


def with_guards(tests: Floats, guarded: Floats, atoms: list[Picked], ends: int) -> Floats:
    """Both as [cut, own row, test], with the guards slight beside the others on the first atom."""
    first = min(atoms, key=lambda each: each.places[0])
    first = first._replace(halves=first.halves[:1, :1])
    sizes = [np.linalg.norm(first.seen(each[:1, None])) + 1e-300 for each in (tests, guarded)]
    size = min(max(1 / ends, _GUARD_SIZES[0]), _GUARD_SIZES[1])
    return np.dstack([tests, guarded * (size * math.sqrt(sizes[0] / sizes[1]))])


def _narrowed(tests: Floats) -> Floats:
    """[cut, row, test] with the same products between the rows, from no more tests than rows.

    One side of an atom can be seen through these instead, which leaves its singular vectors alone.
    """
    if tests.shape[2] <= _WORTH_NARROWING * tests.shape[1]:
        return tests
    return np.asarray(np.linalg.qr(tests.swapaxes(1, 2), mode="r")).swapaxes(1, 2)


def project(
    own: Brood,
    cuts: Cuts,
    cut: Integers,
    atoms: list[Picked],
    tests: Floats,
    emphasis: Floats,
    threshold: float,
) -> Projection | None:
    """Of the atoms under cuts[cut[atom]]; None if the tests see nothing.

    The basis is fitted to the first atoms, each as much as emphasis[atom, group] says.
    """
    from scipy.linalg import lapack

    (fitted, groups), width = emphasis.shape, tests.shape[2]
    weights, chief, pieces = np.sqrt(emphasis)[..., None, None], [], []
    for places, first, second, halves in atoms:
        if len(places := places[places < fitted]):
            halves = halves[: len(places)] * weights[places]
            right = tests[cut[places], None]
            narrow = _narrowed(tests[:, np.r_[first, second]])[cut[places], None]
            turned = halves @ right[:, :, second], halves.swapaxes(2, 3) @ right[:, :, first]
            pieces.append((narrow.swapaxes(2, 3) @ np.concatenate(turned, 2)).reshape(-1, width))
            chief.append((Picked(places, first, second, halves), narrow))
    tall = np.vstack(pieces)
    _, sigma, vectors = singular(np.triu(lapack.dgeqrt(min(_BLOCK, *tall.shape), tall)[0][:width]))
    if not sigma[0] > 0:
        return None
    needed, useful = (
        int((sigma > max(least, 1e-14) * sigma[0]).sum()) for least in (threshold, threshold / 300)
    )
    fewest = _FEW_STATES if own.basis.values.shape[1] <= _FEW_STATES else _FEWEST_ROWS
    rank = min(max(needed + 1, fewest), useful, MOST_ROWS, math.ceil(_MOST_PER_TEST * width))
    # The left vectors of small singular values are orthogonal only after a second pass.
    left = tall @ (vectors[:rank].T / sigma[:rank])
    dual = left @ np.linalg.inv((left.T @ left) * sigma[:rank]).T
    by_cut = np.zeros((len(cuts.beyond), len(own.basis.values), rank))
    mixings = np.split(dual, np.cumsum([len(each) for each in pieces[:-1]], dtype=int))
    for ((places, first, second, halves), narrow), mixing in zip(chief, mixings, strict=True):
        mixed = narrow @ mixing.reshape(len(places), groups, -1, rank)
        owners, half = np.eye(len(by_cut))[:, cut[places]], halves.shape[2]
        for ends, part in (
            (first, halves @ mixed[:, :, half:]),
            (second, halves.swapaxes(2, 3) @ mixed[:, :, :half]),
        ):
            by_cut[:, ends] += np.tensordot(owners, part.sum(axis=1), 1)
    images = np.tensordot(by_cut, tests, ([0, 1], [0, 1]))
    # A row that the tests do not see as its singular vector is mostly rounding, and may be wild.
    noisy = np.linalg.norm(images - vectors[:rank], axis=1) > _MOST_NOISE
    rank = max(int(np.append(noisy, True).argmax()), 1)
    rows = cuts.combined(by_cut[..., :rank].swapaxes(1, 2), own.basis.values)
    images = images[:rank]
    reduced = tests @ np.linalg.solve(images @ images.T, images).T
    cores = np.empty((len(cut), groups, rank, rank))
    for each in atoms:
        cores[each.places] = each.seen(reduced[cut[each.places], None])
    dropped = float(sigma[rank:].sum() / sigma[0])
    return Projection(rows, cores, sigma[:rank], dropped, tall.size * width)
