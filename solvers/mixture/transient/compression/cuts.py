"""A function of the shortest telomere as a short sum of products.

Exactly, f(min c) = Σ_θ Δf(θ)·Π_i 1{c_i ≥ θ}. What a cell keeps under the cut at θ is a smooth
function of the share u(θ) that typical cells lose. So Gauss's rule in u replaces the sum, with
a *soft* cut at each node: the mean of the hard ones under that node's Lagrange polynomial. Since
it is a mean and not a sample, a law that is rough at 1 bp leaves an error of second order only.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.solvers.mixture.shells import power, tails
from telopde.solvers.mixture.transient.compression.quadrature import (
    lagrange_polynomials,
    usual_order,
)
from telopde.solvers.mixture.transient.life.convolutions import running_sums
from telopde.solvers.mixture.transient.life.lives import Lives
from telopde.solvers.mixture.transient.mixtures import Brood, masses

_MOST_NODES, _MORE_NODES, _FEWER_NODES = 60, 1.3, 1.15
_CHIEF_CELLS = 10
_OTHER_FATES = 0.01
"""The weight of functions of the shell that were not named."""
_MOST_CORRECTION = 0.2
_HARD_PER_NODE, _MOST_HARD_CUTS, _SPARE_SHELLS = 3, 100, 3
"""One chromosome needs so few atoms that it can afford four times as many hard cuts."""
_UNLIKENESS, _LEAST_MEAN = 0.1, 0.1
"""The rule is exact on the typical cells together, and errs as far as the real mix differs."""


class Cuts(NamedTuple):
    """On a window of active states. The first cut is the hard one at Lmin, which keeps them all."""

    near: Floats
    """[cut, state], on the first states of the window."""
    beyond: Floats
    """Each cut's value on all later states."""
    weights: Floats
    """[cut, sample]: f(min) = Σ weights[cut, sample]·f(sample)·Π cut."""

    def paired(self, first: Floats, second: Floats) -> Floats:
        """[cut, i, j] = Σ_state first[i]·cut·second[j]."""
        if len(first) > len(second):
            return self.paired(second, first).swapaxes(1, 2)
        count, zone = self.near.shape
        far = first[:, zone:] @ second[:, zone:].T
        cut = (self.near[:, None] * first[:, :zone]).reshape(count * len(first), zone)
        near = (cut @ second[:, :zone].T).reshape(count, len(first), len(second))
        return near + self.beyond[:, None, None] * far

    def under(self, by_sample: Floats) -> Floats:
        """The weights [(cut, atom), column] of the candidates, from [sample, atom, column]."""
        samples, atoms, columns = by_sample.shape
        cut = self.weights @ by_sample.reshape(samples, atoms * columns)
        return cut.reshape(len(cut) * atoms, columns)

    def tested(self, rows: Floats) -> Floats:
        """[cut, row] = Σ_state row·cut."""
        zone = self.near.shape[1]
        return self.near @ rows[:, :zone].T + np.outer(self.beyond, rows[:, zone:].sum(axis=1))

    def combined(self, coefficients: Floats, rows: Floats) -> Floats:
        """Σ_cut (coefficients[cut] @ rows)·cut."""
        zone, (count, rank, _) = self.near.shape[1], coefficients.shape
        result = np.empty((rank, rows.shape[1]))
        np.matmul(coefficients.T.dot(self.beyond).T, rows[:, zone:], out=result[:, zone:])
        near = (coefficients.reshape(count * rank, -1) @ rows[:, :zone]).reshape(count, rank, zone)
        np.einsum("crs,cs->rs", near, self.near, out=result[:, :zone])
        return result


def hard_cut(lives: Lives, shell: int) -> Cuts:
    """Where the rates are the same on all shells from this one on."""
    return Cuts(np.ones((1, 0)), np.ones(1), lives.blend[min(shell, len(lives.blend) - 1)][None])


class Fit(NamedTuple):
    cuts: Cuts
    error: float
    nodes: int

    def next_nodes(self, threshold: float) -> int:
        """Where the next generation's search starts."""
        return math.floor(self.nodes / (_FEWER_NODES if self.error < threshold / 3 else 1.0))


def _few(parts: Floats, threshold: float) -> tuple[Integers, Floats]:
    """The atoms that give typical cells, and their parts. Of many slight ones, a few will do."""
    order = np.argsort(-parts)[: max(int((parts >= threshold).sum()), 1)]
    step = max(math.ceil((len(order) - _CHIEF_CELLS) / _CHIEF_CELLS), 1)
    firsts = [*range(len(order))[:_CHIEF_CELLS], *range(_CHIEF_CELLS, len(order), step)]
    return order[firsts], np.add.reduceat(parts[order], firsts)


class TypicalCells:
    """Cells of independent telomeres, which stand for the terms of the answer in a generation.

    Some terms are of cells that are about to stop, and others of cells far from it. So each atom of
    either side gives a typical cell: its marginal, times the leading function of the other side.
    """

    def __init__(
        self,
        lives: Lives,
        shell: int,
        sides: list[tuple[Brood, Floats]],
        copies: Integers,
        threshold: float,
        level: int,
        *,
        long_lived: bool = False,
    ) -> None:
        """The window starts at `shell`. `long_lived` adds a cell with no short telomere."""
        shells = slice(shell + 1, shell + len(sides[0][1]))
        self._layers, self._variation = lives.layers[shells], lives.variation[shells]
        self._hard, self._ends = hard_cut(lives, shell), 2 * int(copies.sum())
        self._level = max(level, 1)
        zone, lost, parts = len(self._layers), [], []
        for brood, test in sides:
            rows, own = brood.basis.values, np.concatenate([each.parts for each in brood.blocks])
            counted, shares = _few(own / own.sum(), threshold)
            marginals = brood.marginals(rows @ test, copies)[counted]
            lost.append(marginals @ rows[:, :zone] * test[:zone])
            parts.append(shares)
        if long_lived:
            lost, parts = [*lost, np.zeros((1, zone))], [*parts, np.ones(1)]
        self._parts = np.concatenate(parts) / len(parts)
        self._kept = np.clip(1 - running_sums(np.vstack(lost))[:, :zone], 0.0, 1.0)
        surviving = power(self._kept, self._ends)
        self._each = self._hard.weights[0] + surviving @ self._layers
        self._means, self._surviving = self._parts @ self._each, self._parts @ surviving
        # Each cut is scaled to keep nearly the typical mass, which leaves the rule less to follow.
        self._gamma = 0.9 * (self._ends - 2) / (self._ends + 2)
        self._logs = np.log(np.maximum.accumulate(self._surviving[::-1])[::-1] + 1e-60) / self._ends

    def scales(self, functions: Floats, parts: Floats) -> Floats:
        """The factors that bring the mean of each of functions[sample, :] to its part."""
        least = 1e-30 * np.abs(functions).max(axis=0) + 1e-200
        return np.asarray(parts / np.maximum(np.abs(self._means @ functions), least))

    def fit(
        self,
        functions: Floats,
        threshold: float,
        nodes: int,
        check: Callable[[Cuts], float] | None = None,
    ) -> Fit:
        """Cuts for functions[sample, :] of the shell, whose means are their parts in the answer.

        The rule grows from `nodes` until its error is small, on the typical cells and by the check.
        """
        means, exact = np.abs(self._means @ functions), self._each @ functions
        units = np.minimum(means, 1.0) / (np.abs(exact) + _LEAST_MEAN * means + 1e-200)
        points, density = self._measure(functions, threshold)
        if not len(points):
            return Fit(self._hard, 0.0, 1)
        least = min(threshold, 1e-3 * float(np.minimum(means, 1.0).sum()))
        # Two rounds with the same rule would share its error, and their change would not show it.
        order = min(max(usual_order(points, density, 2 * least), self._level), 3 + 2 * self._level)
        nodes, tried = max(nodes, order), []
        affordable = len(points) <= _MOST_HARD_CUTS * (4 if self._ends == 2 else 1)
        while True:
            if affordable and (len(points) <= _HARD_PER_NODE * nodes or nodes >= _MOST_NODES):
                return Fit(self._hard_cuts(len(points) + _SPARE_SHELLS), 0.0, nodes)
            cuts, kept = self._cuts(lagrange_polynomials(points, density, nodes), density)
            misses = np.abs(kept @ cuts.weights @ functions - exact) * units
            error = _UNLIKENESS * float((self._parts @ misses).max())
            if check and error <= threshold:
                error = max(error, check(cuts))
            tried.append(Fit(cuts, error, nodes))
            # What three finer rules have not halved is the roughness of the laws, or noise.
            stalled = len(tried) > 3 and error > tried[-4].error / 2
            if error <= threshold or (not affordable and (stalled or nodes >= _MOST_NODES)):
                return min(tried, key=lambda fit: fit.error * fit.nodes**2)
            nodes = math.ceil(_MORE_NODES * nodes)

    def _hard_cuts(self, zone: int) -> Cuts:
        layers = self._layers[:zone]
        near = np.tri(len(layers), len(layers) + 1).T
        return Cuts(near, np.ones(len(near)), np.vstack([self._hard.weights, layers]))

    def _measure(self, functions: Floats, threshold: float) -> tuple[Floats, Floats]:
        """The points and weights to integrate over, on the shells that matter."""
        parts = np.abs(self._means @ functions)
        scales = 1 / np.maximum(parts, 1.0)
        part, share = float(parts @ scales), np.exp(self._gamma * self._ends * self._logs)
        density = np.abs(self._layers @ functions) @ scales + _OTHER_FATES * part * self._variation
        density = density * share + 1e-200
        passed = np.cumsum(density[::-1])[::-1]
        zone = int((passed > 1e-2 * min(threshold, 1e-3 * part)).sum()) * (part > 1e-100)
        density, lost = density[:zone], -share[:zone] * np.exp(self._logs[:zone])
        if zone:
            # The ramp tells shells apart even where the typical cells have nothing to lose.
            spread = math.sqrt(density @ (lost - density @ lost / passed[0]) ** 2 / passed[0])
            lost -= (0.05 + 3 / self._ends) * (spread + 1e-3) * passed[:zone] / passed[0]
        return lost, density

    def _cuts(self, lagrange: Floats, density: Floats) -> tuple[Cuts, Floats]:
        """And [typical cell, cut]: the share that is kept."""
        zone = len(density)
        means = lagrange * (density * np.exp(-self._gamma * self._logs[:zone]))
        weights = lagrange @ density + 1e-250
        means /= weights[:, None]
        soft = np.zeros((len(lagrange) + 1, zone + 1))
        soft[0] = 1.0
        np.cumsum(means, axis=1, out=soft[1:, 1:])
        kept = power(self._kept[:, :zone] @ means.T, self._ends)
        # The rule is made exact on the typical cells together, where that takes little.
        share = np.exp(self._gamma * self._ends * self._logs[:zone])
        surviving, together = self._surviving[:zone], self._parts @ kept + 1e-250
        ratios = lagrange @ (density * surviving / share) / weights / together
        slight = (np.abs(ratios - 1) < _MOST_CORRECTION)[:, None]
        factors = np.where(slight, surviving / together[:, None], share)
        layers = (lagrange * factors) @ self._layers[:zone]
        cuts = Cuts(soft[:, :-1], soft[:, -1], np.vstack([self._hard.weights, layers]))
        return cuts, np.hstack([np.ones((len(kept), 1)), kept])

    def check(
        self, cells: Brood, copies: Integers, sizes: Floats, functions: Floats, threshold: float
    ) -> Callable[[Cuts], float]:
        """The error of cuts on the actual cells, against the sum over every hard cut.

        functions[sample, atom, :] are theirs, and `sizes` the masses of the atoms.
        """
        parts = np.minimum(np.abs(self._means @ (sizes @ functions)), 1.0)
        felt = np.cumsum((self._variation * np.sqrt(self._surviving))[::-1])
        zone = int((felt > 1e-4 * threshold).sum())
        rows = cells.basis.values
        kept = tails(rows[:, : zone + 1].T) + rows[:, zone + 1 :].sum(axis=1)
        hard, log_unit = masses(cells, kept, copies)
        exact = np.outer(self._hard.weights, hard[0]) + self._layers[:zone].T @ hard[1:]
        totals = np.abs(np.einsum("sa,sak->k", exact, functions)) + 1e-100

        def error(cuts: Cuts) -> float:
            soft, unit = masses(cells, cuts.tested(rows), copies)
            misses = cuts.weights.T @ soft * math.exp(min(unit - log_unit, 100)) - exact
            errors = np.einsum("sa,sak->ak", misses, functions) * (parts / totals)
            # The errors of the atoms may cancel by chance.
            return float(np.abs(errors.sum(axis=0)).max() + 0.3 * np.abs(errors).max())

        return error
