"""One eigenvector of P^⊗K·F, by Galerkin's method on a growing subspace of products.

Each atom is a cut of a parent, and each new parent is P applied to an atom. All inner products
between cuts of parents are K-th powers of tail sums over shells, and are kept in one table.
"""

import math

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.mixture.shells import folding, power, rounding_noise, steps, tails
from telopde.solvers.mixture.stationary.division import Division


def cut_products(first: Floats, second: Floats, cuts: int, chromosomes: int) -> Floats:
    """[θ, a, b] = ⟨first_a cut at θ, second_b⟩^K, for folded laws [shell, atom, partner]."""
    shells = np.matmul(first, second.transpose(0, 2, 1))
    shells[cuts - 1] += shells[cuts:].sum(0)
    return power(tails(shells[:cuts]), chromosomes)


class Subspace:
    """Parent 0 is the start, and parent a + 1 is P applied to atom a, scaled to unit norm."""

    def __init__(
        self, step: Division, start: Floats, scale: Floats, chromosomes: int, cuts: int, room: int
    ) -> None:
        """`scale` is the square root of the metric; `room` is the most atoms that will be held."""
        size = len(start)
        self.step, self.chromosomes, self.cuts, self.room = step, chromosomes, cuts, room
        self._fold = np.sqrt(folding(size)) * scale
        self._unfold = np.triu(1 / scale) * np.sqrt(folding(size)) / 2
        self._parents = np.empty((room + 1, size, size))
        self._table = np.empty((room + 1, cuts, room + 1))
        self._coordinates = np.empty((room, room + 1, cuts))
        self._distances = np.empty((room + 1, cuts))
        self._orthonormal = np.zeros((room, room))
        self.log_gains = np.empty(room)
        self.pivots: list[tuple[int, int]] = []
        self.norms = np.empty(room)
        self.filled = 0
        self._adopt(start[None])
        self._pivot(0, 0)
        self._breed()
        self.vector = np.ones(1)

    def __len__(self) -> int:
        return len(self.pivots)

    @property
    def folded(self) -> Floats:
        """The parents in the metric's coordinates, indexed [shell, parent, partner]."""
        return self._parents[: self.filled].transpose(1, 0, 2)

    def laws(self, parents: list[int] | slice) -> Floats:
        half = self._parents[parents] * self._unfold
        return half + half.swapaxes(-1, -2)

    def atoms(self, chosen: slice = slice(None)) -> Floats:
        laws = self.laws([parent for parent, _ in self.pivots[chosen]])
        for law, (_, cut) in zip(laws, self.pivots[chosen], strict=True):
            law[:cut] = law[:, :cut] = 0.0
        return laws

    def project(self, by_shortest: Floats) -> Floats:
        """The eigenvector's births times a function of the shell, as weights on `atoms`."""
        count = len(self)
        coordinates = self._coordinates[:count, : self.filled] @ steps(by_shortest[: self.cuts])
        return coordinates @ self.weights @ self._orthonormal[:count, :count] / self.norms[:count]

    @property
    def log_scale(self) -> float:
        """`weights` leave out the factor exp(log_scale), which could underflow."""
        return float(self.log_gains[0])

    def _gains(self) -> Floats:
        return np.exp(np.minimum(self.log_gains[: len(self)] - self.log_scale, 300))

    @property
    def atom_weights(self) -> Floats:
        """The eigenvector is Σ_a atom_weights[a]·(parent cut at θ)^⊗K over the `pivots`."""
        count = len(self.vector)
        return self.vector @ self._orthonormal[:count, :count] / self.norms[:count]

    @property
    def weights(self) -> Floats:
        """P^⊗K applied to the eigenvector, as weights on the parents."""
        on_atoms = self.atom_weights * self.norms[: len(self)]
        return np.append(0.0, on_atoms * self._gains())

    def solve(self, offspring: Floats) -> float:
        """Update the eigenvector for this F, and return its relative residual."""
        count = len(self)
        jumps = steps(offspring[: self.cuts])
        images = (self._coordinates[:count, 1 : count + 1] @ jumps) * self._gains()
        matrix = images @ self._orthonormal[:count, :count].T
        vector = np.append(self.vector, np.zeros(count - len(self.vector)))
        shift = float(vector @ matrix @ vector)
        for _ in range(2):
            inverse = np.linalg.inv(np.eye(count) * shift * (1 + 1e-9) - matrix)
            for _ in range(3):
                vector = inverse @ vector
                vector /= np.linalg.norm(vector)
            shift, before = float(vector @ matrix @ vector), shift
            if abs(shift - before) < 1e-5 * abs(shift):
                break
        self.vector = vector * math.copysign(1.0, vector[0])
        weights = self.weights
        reach = self._table[: self.filled, :, : self.filled] @ weights
        later = tails(reach * jumps, axis=1) - reach * jumps
        inside = np.tensordot(matrix @ self.vector, self._coordinates[:count, : self.filled], 1)
        self._overlaps = (reach * offspring[: self.cuts] + later - inside) / shift
        return math.sqrt(abs(weights @ self._overlaps @ jumps / shift))

    def grow(self, count: int) -> bool:
        """Add the candidates that most shrink the residual. False if none can be added."""
        before, filled = len(self), self.filled
        squares = np.einsum("aca->ac", self._table[:filled, :, :filled])
        overlaps = self._overlaps
        noise = rounding_noise(self.chromosomes)
        while len(self) < min(before + count, self.room):
            distances = self._distances[:filled]
            usable = distances > noise * squares + 1e-250
            if not usable.any():
                break
            scores = np.divide(overlaps**2, distances, out=-np.ones_like(squares), where=usable)
            parent, cut = divmod(int(scores.argmax()), self.cuts)
            held = slice(len(self))
            combination = self._coordinates[held, parent, cut] @ self._orthonormal[held, held]
            if distances[parent, cut] < noise * (combination @ combination):
                distances[parent, cut] = 0.0
                continue
            along = overlaps[parent, cut] / math.sqrt(distances[parent, cut])
            overlaps = overlaps - along * self._pivot(parent, cut)
        if len(self) > before:
            self._breed()
        return len(self) > before

    def finish(self) -> None:
        """Free the room for more atoms. A result keeps the eigenvectors of all its lattices."""
        self._parents = self._parents[: self.filled].copy()
        self._table = self._coordinates = np.empty((0, 0, 0))

    def _pivot(self, parent: int, cut: int) -> Floats:
        """One step of Cholesky's factorisation. Returns every candidate's new coordinate."""
        count, filled = len(self), self.filled
        known = self._coordinates[:count, :filled]
        own = known[:, parent, cut]
        row = self._table[parent, np.maximum(np.arange(self.cuts), cut), :filled].T
        distance = math.sqrt(self._distances[parent, cut])
        new = (row - np.einsum("k,kac->ac", own, known)) / distance
        self.norms[count] = math.sqrt(self._table[parent, cut, parent])
        self._orthonormal[count, :count] = -(own @ self._orthonormal[:count, :count]) / distance
        self._orthonormal[count, count] = self.norms[count] / distance
        self._coordinates[count, :filled] = new
        self._distances[:filled] -= new**2
        self.pivots.append((parent, cut))
        return new

    def _breed(self) -> None:
        """Apply P to the atoms that have no child yet."""
        fresh = slice(self.filled - 1, len(self))
        children = self.step(self.atoms(fresh))
        self.log_gains[fresh] = self._adopt(children) - np.log(self.norms[fresh])

    def _adopt(self, laws: Floats) -> Floats:
        """Store new parents, and return the logarithms of the norms of their K-th powers."""
        old, filled, count = self.filled, self.filled + len(laws), len(self)
        new = np.multiply(laws, self._fold, out=self._parents[old:filled])
        norms = np.sqrt(np.einsum("aij,aij->a", new, new)) + 1e-300
        new /= norms[:, None, None]
        self.filled = filled
        block = cut_products(self.folded[:, old:], self.folded, self.cuts, self.chromosomes)
        self._table[old:filled, :, :filled] = block.transpose(1, 0, 2)
        self._table[:filled, :, old:filled] = block.transpose(2, 0, 1)
        self._distances[old:filled] = np.einsum("caa->ac", block[:, :, old:])
        if count:
            parents, cuts = np.array(self.pivots).T
            against = block[np.maximum.outer(cuts, np.arange(self.cuts)), :, parents[:, None]]
            basis = self._orthonormal[:count, :count] / self.norms[:count]
            coordinates = np.tensordot(basis, against, 1).transpose(0, 2, 1)
            self._coordinates[:count, old:filled] = coordinates
            self._distances[old:filled] -= (coordinates**2).sum(0)
        return self.chromosomes * np.log(norms)
