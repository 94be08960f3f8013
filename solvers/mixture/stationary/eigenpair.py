"""λ0 from both eigenvectors at once, so that its error is the product of theirs."""

import math
from dataclasses import dataclass

import numpy as np

from telopde.model.base import Floats
from telopde.solvers import safety
from telopde.solvers.mixture.shells import by_shell, shell_sums, steps, tails
from telopde.solvers.mixture.stationary.fixed_point import metric_scale
from telopde.solvers.mixture.stationary.galerkin import Subspace, cut_products
from telopde.solvers.mixture.stationary.mean_field import BestProduct

MOST_ATOMS = 320


def bytes_needed(size: int, cuts: int, atoms: int) -> float:
    return 8.0 * (size**2 * (2 * atoms + 60) + 5.5 * cuts * atoms**2)


def reference_round(counts: list[int]) -> int:
    """The round to compare the last with: the latest that had clearly fewer atoms."""
    fewer = safety.EARLIER_ATOMS * counts[-1]
    return max(i for i, count in enumerate(counts) if i == 0 or count <= fewer)


@dataclass(frozen=True, eq=False)
class Round:
    atoms: int
    z: float
    residuals: tuple[float, float]
    weights: Floats
    """Of the left eigenvector's births, on its parents."""
    worths: Floats
    """The same for the right eigenvector."""


class Eigenpair:
    """The two subspaces, grown together."""

    def __init__(self, mean_field: BestProduct, memory: float) -> None:
        self.mean_field, self.z = mean_field, mean_field.z
        self.renewal, self.bins = mean_field.renewal, mean_field.bins
        self.rounds: list[Round] = []
        renewal, product = mean_field.renewal, mean_field.product
        chromosomes, size = renewal.chromosomes, len(self.bins)
        shells = np.abs(shell_sums(renewal.forward(product.left) * renewal.backward(product.right)))
        # Beyond these cuts F is flat or no cell is left; the square root allows for other atoms.
        kept = tails(shells / shells.sum()) ** (chromosomes / 2)
        effect = kept * np.abs(steps(renewal.offspring(self.z)))
        self.cuts = int(np.flatnonzero(tails(effect) >= 1e-14 * effect.sum())[-1]) + 1
        room = MOST_ATOMS
        while room > 8 and bytes_needed(size, self.cuts, room) > memory:
            room -= 4
        scale = metric_scale(product.left, product.right, signed=self.bins.smooth)
        self.left = Subspace(renewal.forward, product.left, scale, chromosomes, self.cuts, room)
        self.right = Subspace(
            renewal.backward, product.right, 1 / scale, chromosomes, self.cuts, room
        )
        self._cross = np.empty((room + 1, self.cuts, room + 1))
        self._crossed = (0, 0)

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

    def converge(self, accuracy: float) -> float:
        """Add atoms until the error of z is below `accuracy`, and return it."""
        least, kept, best = math.inf, 0, None
        while True:
            self._solve()
            error, last = self._error(), self.rounds[-1]
            tried = len(self.rounds) >= safety.LEAST_ROUNDS or self.renewal.chromosomes == 1
            if error <= accuracy and tried:
                return error
            if error < least or best is None:
                least, kept, best = error, len(self.rounds), (self.left.vector, self.right.vector)
            batch = 3 + last.atoms // 40
            stale = last.atoms > 1.5 * self.rounds[kept - 1].atoms + 40
            if (
                stale
                or self._hopeless(least, accuracy)
                or not self.left.grow(batch) | self.right.grow(batch)
            ):
                break
        # Where lengths drift slowly the atoms are nearly dependent, and more of them can do harm.
        later = [abs(each.z - self.rounds[kept - 1].z) for each in self.rounds[kept - 1 :]]
        del self.rounds[kept:]
        self.z = self.rounds[-1].z
        for subspace, vector in zip((self.left, self.right), best, strict=True):
            subspace.vector = np.pad(vector, (0, len(subspace) - len(vector)))
        return least + float(np.median(later))

    def finish(self) -> None:
        """Free what only further rounds would need. The left subspace may still be projected on."""
        self.right.finish()
        self._cross = np.empty((0, 0, 0))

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
            self.z = self.renewal.balance(self.masses, scale, self.z)
            if self.renewal.shape * abs(math.log(self.z / before)) < 0.1 * max(residuals) + 1e-9:
                break
        atoms = max(len(self.left), len(self.right))
        self.rounds.append(Round(atoms, self.z, residuals, self.left.weights, self.right.weights))

    def earlier(self) -> list[Round]:
        """The rounds over which the change of an answer is measured."""
        first = reference_round([each.atoms for each in self.rounds])
        ends = self.rounds[first], self.rounds[-1]
        limit = safety.FLARED_RESIDUAL * max(math.prod(each.residuals) for each in ends)
        return [each for each in self.rounds[first:] if not math.prod(each.residuals) > limit]

    @property
    def holds_slow_modes(self) -> bool:
        """Whether the subspaces have had enough rounds to hold the slow modes."""
        return len(self.rounds) > safety.LEAST_ROUNDS + math.sqrt(self.mean_field.slowness) / 2

    @property
    def magnification(self) -> float:
        """How much slow modes may magnify the product of the residuals.

        That is the relaxation time, or its square root once a Krylov space holds those modes.
        """
        slowness, residuals = self.mean_field.slowness, self.rounds[-1].residuals
        if self.holds_slow_modes and math.prod(residuals) < safety.ROUGH_SUBSPACES:
            return math.sqrt(1 + slowness)
        return safety.SHALLOW_SUBSPACES * (2 + slowness)

    def _error(self) -> float:
        """The larger of what the residuals imply and of how much the answer has lately moved."""
        last = self.rounds[-1]
        doubt = self.magnification * last.residuals[0] * last.residuals[1]
        weights = np.linalg.norm(self.left.weights) * np.linalg.norm(self.right.weights)
        doubt += 1e-15 * self.renewal.chromosomes * (weights + 10)
        scale = self.right.log_scale
        shifted = [
            self.renewal.balance(self.masses, scale + sign * doubt, self.z) for sign in (1, -1)
        ]
        earlier = [each.z for each in self.earlier()]
        moved = max(abs(z - last.z) for z in earlier) + _creep(earlier)
        return max(moved, *(abs(z - last.z) for z in shifted))


def _creep(values: list[float]) -> float:
    """What is still to come, if these move one way and hardly slow down."""
    moves, half = np.diff(values), (len(values) - 1) // 2
    if not half or abs(np.sign(moves).sum()) < len(moves):
        return 0.0
    early, late = abs(moves[:half].sum()), abs(moves[-half:].sum())
    ratio = min(late / early, safety.SLOWEST_TAIL)
    return float(late * ratio / (1 - ratio)) if ratio > safety.CREEPING else 0.0
