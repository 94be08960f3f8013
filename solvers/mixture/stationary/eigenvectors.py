"""ν and η as mixtures: their values, their summaries, and cells drawn from ν."""

import math
from functools import cached_property

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.solvers import safety
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.shells import by_shell, power, shell_sums, steps, tails
from telopde.solvers.mixture.stationary.eigenpair import Eigenpair
from telopde.solvers.mixture.stationary.galerkin import Subspace
from telopde.solvers.mixture.stationary.renewal import Renewal

_CELLS_AT_ONCE = 10_000


class MixtureModes:
    """ν = Σ_a births[a]·laws[a]^⊗K·waits(min); at birth, η = F(min)·Σ_b worths[b]·values[b]^⊗K."""

    def __init__(self, pair: Eigenpair, left: Subspace) -> None:
        self.renewal, self.z, self.bins = pair.renewal, pair.z, pair.bins
        self.chromosomes = pair.renewal.chromosomes
        self._pair = pair
        self.laws = left.laws(slice(left.filled))
        totals = self.laws.sum(axis=(1, 2))
        self.laws /= np.abs(totals)[:, None, None]
        logs = self.chromosomes * np.log(np.abs(totals))
        self._units = np.exp(np.minimum(logs - logs[1], 300))
        self.waits = self.renewal.waits(self.z)
        self.kept = power(tails(shell_sums(self.laws).T), self.chromosomes)
        self.births = self.scaled(left.weights)

    def scaled(self, weights: Floats) -> Floats:
        """A round's weights on the left parents, as those of a ν of mass 1 on `laws`."""
        births = np.zeros(len(self.laws))
        births[: len(weights)] = weights * self._units[: len(weights)]
        return births / (steps(self.waits) @ self.kept @ births)

    @cached_property
    def _right(self) -> tuple[Floats, Floats, Floats]:
        """`values`, `worths` in each of the last rounds, and η's weights on the cut `values`."""
        subspace, rounds = self._pair.right, self._pair.earlier()
        values = subspace.laws(slice(subspace.filled))
        values /= np.vdot(self.laws[1], values[1])
        overlaps = self._paired(self.laws, values, self.renewal.slope(self.z))
        worths = np.stack(
            [np.pad(each.worths, (0, len(values) - len(each.worths))) for each in rounds]
        )
        scales = worths @ (self.births @ overlaps)
        before = subspace.atom_weights * math.exp(-subspace.log_scale) / scales[-1]
        return values, worths / scales[:, None], before

    def _paired(self, laws: Floats, values: Floats, by_shortest: Floats) -> Floats:
        """[a, b] = laws[a]^⊗K applied to f(min)·values[b]^⊗K."""
        folded = laws * (2 * np.tri(len(self.bins)).T - np.eye(len(self.bins)))
        kept = tails(np.matmul(folded.transpose(1, 0, 2), values.transpose(1, 2, 0)))
        return np.tensordot(steps(by_shortest), power(kept, self.chromosomes), 1)

    def eta(self, p: Floats, q: Floats) -> tuple[float, float]:
        """The error comes from the earlier rounds, and from the residual at this cell."""
        values, worths, before = self._right
        pairs, copies = np.unique(np.hstack([p, q]), axis=0, return_counts=True)
        logs, signs = np.zeros((2, len(self.bins), len(values)))
        for pair, count in zip(pairs, copies, strict=True):
            law = np.outer(*np.split(pair, 2))
            weighted = values * ((law + law.T) / 2)
            totals = weighted.sum(axis=(1, 2))
            # Weights on smooth bins are signed, and an overshoot must not reach the K-th power.
            kept = tails(shell_sums(np.abs(values) * np.maximum(law + law.T, 0.0)).T)
            logs += count * np.log(np.abs(totals) * kept / (kept[0] + 1e-300) + 1e-300)
            signs += count * (totals < 0)
        products = np.where(signs % 2, -1, 1) * np.exp(logs - logs.max())
        totals = worths @ (steps(self.renewal.offspring(self.z)) @ products)
        parents, cuts = np.array(self._pair.right.pivots).T
        residual = abs(products[cuts, parents] @ before - totals[-1])
        error = safety.MOVED_LAW * np.abs(totals - totals[-1]).max()
        error += (safety.RARE_CELL + 2 * self._pair.mean_field.slowness) * residual
        unit = math.exp(min(logs.max(), 700))
        return float(totals[-1] * unit), float(error * unit)

    def quotient(self, lattice: Lattice) -> float:
        """To first order in the change: λ at which the other model balances these eigenvectors."""
        other, left, right = Renewal.of(lattice), self._pair.left, self._pair.right
        dividing, valued = left.atoms(), right.atoms()
        born, worth = other.forward(dividing), other.backward(valued)
        unit = np.vdot(born[0], valued[0])
        ones = np.ones(len(self.bins))
        pairing = left.atom_weights @ self._paired(born / unit, valued, ones) @ right.atom_weights
        scale = np.vdot(born[0], worth[0])
        folded = born / scale * (2 * np.tri(len(ones)).T - np.eye(len(ones)))
        kept = tails(np.matmul(folded.transpose(1, 0, 2), worth.transpose(1, 2, 0)))
        masses = left.atom_weights @ power(kept, self.chromosomes) @ right.atom_weights / pairing
        log_scale = self.chromosomes * math.log(scale / unit)
        return other.balance(by_shell(masses), log_scale, self.z) - other.least_loss

    def sample(self, count: int, generator: np.random.Generator) -> Integers:
        """One chromosome after another, each from its law given the ones before.

        Signed weights rule out drawing an atom first. So each cell carries its weight on every
        (atom, cut), and the rare negative probability left by the compression is set to 0.
        """
        size = len(self.bins)
        jumps = steps(self.waits)
        effect = np.abs(jumps) * np.abs(self.kept).max(axis=1)
        cuts = int(np.flatnonzero(tails(effect) >= 1e-9 * effect.sum())[-1]) + 1
        row_tails = tails(self.laws, axis=2)[:, :, :cuts].transpose(2, 0, 1)
        row_tails = row_tails * np.tri(size, cuts).T[:, None]
        one, shells = row_tails.sum(axis=2), np.minimum(np.arange(size), cuts - 1)
        cells = np.empty((count, self.chromosomes, 2), dtype=np.int64)
        for block in np.split(cells, range(_CELLS_AT_ONCE, count, _CELLS_AT_ONCE)):
            drawn = np.tile(self.births, (len(block), 1))
            shortest = np.full(len(block), cuts - 1)
            chances = np.empty((len(block), size))
            for chromosome in range(self.chromosomes):
                rest = power(one, self.chromosomes - 1 - chromosome) * jumps[:cuts, None]
                marginals, allowed = (
                    np.cumsum(rest[:, :, None] * row_tails, axis=0),
                    rest.cumsum(axis=0),
                )
                for shell in np.unique(shortest):
                    chances[shortest == shell] = drawn[shortest == shell] @ marginals[shell]
                first = _draw(chances, generator)
                shortest = np.minimum(shortest, first)
                for end in np.unique(first):
                    rows, partner = np.flatnonzero(first == end), self.laws[:, end]
                    longer = (drawn[rows] * allowed[shortest[rows]]) @ partner
                    shorter = drawn[rows] @ (partner * allowed[shells].T)
                    chances[rows] = np.where(shells < shortest[rows, None], shorter, longer)
                second = _draw(chances, generator)
                block[:, chromosome] = np.column_stack([first, second])
                shortest = np.minimum(shortest, second)
                drawn *= self.laws[:, first, second].T
                drawn /= np.abs(drawn).max(axis=1, keepdims=True) + 1e-300
        return cells


def _draw(weights: Floats, generator: np.random.Generator) -> Integers:
    passed = np.cumsum(np.maximum(weights, 0.0), axis=1)
    return (passed < generator.random((len(weights), 1)) * passed[:, -1:]).sum(axis=1)
