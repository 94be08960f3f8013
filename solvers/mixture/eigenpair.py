"""λ0 from both eigenvectors at once, so that its error is the product of theirs."""

import math
from dataclasses import dataclass, field

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.lattice.bins import Bins
from telopde.solvers.mixture.product import TINY, Product
from telopde.solvers.mixture.renewal import Renewal
from telopde.solvers.mixture.shells import by_shell, shell_sums, steps, tails
from telopde.solvers.mixture.span import Span, cut_products

MOST_ATOMS = 320
_LAW_RESIDUAL = 0.02


def bytes_needed(size: int, cuts: int, atoms: int) -> float:
    return 8.0 * (size**2 * (2 * atoms + 60) + 5.5 * cuts * atoms**2)


def relaxation_time(renewal: Renewal, bins: Bins, product: Product) -> float:
    """In generations: the variance of a telomere's length over half its mean squared step."""
    left, share = product.left.sum(axis=1), (product.left * product.right).sum(axis=1)
    flow = left[:, None] * (renewal.forward.keep + renewal.forward.lose) * (share / left)
    lengths = bins.centres - share @ bins.centres / share.sum()
    step = np.vdot(flow, np.subtract.outer(lengths, lengths) ** 2) / (flow.sum() + TINY**2)
    return float(2 * (share @ lengths**2 / share.sum()) / max(step, 1e-3))


@dataclass(frozen=True, eq=False)
class Round:
    atoms: int
    z: float
    log_ratio: float
    """ln of the top eigenvalue of P^⊗K·F at the round's z."""
    residuals: tuple[float, float]
    weights: Floats
    """Of the left eigenvector's births, on its parents."""


@dataclass(eq=False)
class Eigenpair:
    """The two spans, grown together. With `fixed_z`, z is held and the eigenvalue is sought."""

    renewal: Renewal
    bins: Bins
    product: Product
    z: float
    memory: float
    fixed_z: bool = False
    rounds: list[Round] = field(default_factory=list)

    def __post_init__(self) -> None:
        renewal, product = self.renewal, self.product
        chromosomes, size = renewal.chromosomes, len(self.bins)
        shells = np.abs(shell_sums(renewal.forward(product.left) * renewal.backward(product.right)))
        # Beyond these cuts F is flat or no cell is left; the square root allows for other atoms.
        kept = tails(shells / shells.sum()) ** (chromosomes / 2)
        effect = kept * np.abs(steps(renewal.offspring(self.z)))
        self.cuts = int(np.flatnonzero(tails(effect) >= 1e-14 * effect.sum())[-1]) + 1
        room = MOST_ATOMS
        while room > 8 and bytes_needed(size, self.cuts, room) > self.memory:
            room -= 4
        scale = np.sqrt(product.right / product.left)
        self.left = Span(renewal.forward, product.left, scale, chromosomes, self.cuts, room)
        self.right = Span(renewal.backward, product.right, 1 / scale, chromosomes, self.cuts, room)
        self._cross = np.empty((room + 1, self.cuts, room + 1))
        self._crossed = (0, 0)
        self.slowness = relaxation_time(renewal, self.bins, product)

    def cut_masses(self) -> Floats:
        """[θ] = (xP cut at θ)[Pφ] / (xP)[φ], without the factor exp(right.log_scale)."""
        left, right, (old_left, old_right) = self.left, self.right, self._crossed
        options = self.cuts, self.renewal.chromosomes
        rows = cut_products(left.folded[:, old_left:], right.folded, *options)
        self._cross[old_left : left.filled, :, : right.filled] = rows.transpose(1, 0, 2)
        columns = cut_products(left.folded[:, :old_left], right.folded[:, old_right:], *options)
        self._cross[:old_left, :, old_right : right.filled] = columns.transpose(1, 0, 2)
        self._crossed = left.filled, right.filled
        paired = np.einsum("a,acb->cb", left.weights, self._cross[: left.filled, :, : right.filled])
        parents, cuts = np.array(right.pivots).T
        return paired @ right.weights / (paired[cuts, parents] @ right.atom_weights)

    def converge(self, accuracy: float, *, laws: bool = True) -> float:
        """Add atoms until the error of z (or of `log_ratio`) is below `accuracy`, and return it."""
        while True:
            self._solve()
            error = self._error()
            atoms = self.rounds[-1].atoms
            if error <= accuracy and (not laws or self.rounds[-1].residuals[0] < _LAW_RESIDUAL):
                return error
            if atoms > 60 and (error < 1e-3 * accuracy or self._hopeless(error, accuracy)):
                return error
            batch = 3 + atoms // 40
            if not self.left.grow(batch) | self.right.grow(batch):
                return error

    def _hopeless(self, error: float, accuracy: float) -> bool:
        """Errors fall about like atoms^−3; stop once the rest of the room would gain little."""
        gain = (self.left.room / self.rounds[-1].atoms) ** 3
        return gain < 4 and error > 10 * gain * accuracy

    def _solve(self) -> None:
        for _ in range(4):
            offspring = self.renewal.offspring(self.z)
            residuals = self.left.solve(offspring), self.right.solve(offspring)
            self.masses = by_shell(self.cut_masses())
            before, scale = self.z, self.right.log_scale
            log_ratio = math.log(max(self.masses @ offspring[: self.cuts], TINY**2)) + scale
            if not self.fixed_z:
                self.z = self.renewal.balance(self.masses, scale, self.z)
            if abs(math.log(self.z / before)) < 0.1 * max(residuals) + 1e-9:
                break
        atoms = max(len(self.left), len(self.right))
        self.rounds.append(Round(atoms, self.z, log_ratio, residuals, self.left.weights))

    def earlier(self) -> list[Round]:
        """The rounds since the spans had 60% of their atoms."""
        first = max(
            i
            for i, each in enumerate(self.rounds)
            if i == 0 or each.atoms <= 0.6 * self.rounds[-1].atoms
        )
        return self.rounds[first:]

    def _error(self) -> float:
        """The larger of what the residuals imply and of how much the answer has lately moved."""
        last = self.rounds[-1]
        # Slow modes magnify a residual, though it never lies wholly along them.
        doubt = (2 + 0.15 * self.slowness) * last.residuals[0] * last.residuals[1]
        weights = np.linalg.norm(self.left.weights) * np.linalg.norm(self.right.weights)
        doubt += 1e-15 * self.renewal.chromosomes * (weights + 10)
        if self.fixed_z:
            return max(doubt, *(abs(each.log_ratio - last.log_ratio) for each in self.earlier()))
        scale = self.right.log_scale
        shifted = [
            self.renewal.balance(self.masses, scale + sign * doubt, self.z) for sign in (1, -1)
        ]
        return max(abs(z - last.z) for z in [*shifted, *(each.z for each in self.earlier())])
