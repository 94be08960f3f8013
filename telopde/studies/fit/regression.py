"""The likelihood of counts and of mean lengths, whose errors are normal and independent.

    doublings  each step from one passage to the next, since their sums carry errors forward
    cells      log2 of each count, less that of its replicate's founders, which are fitted
               unless they are given
    length     the mean length in an active cell
    relative   the same, times a fitted scale

The noise is that of the table, or else one standard deviation for all of its rows. It, the founders
and the scale have their best values in closed form, so they cost the search nothing.
"""

import math
from typing import NamedTuple

import numpy as np

from telopde.io.experiments.courses import Course
from telopde.model import InputError
from telopde.model.base import Floats
from telopde.results.fit import Nuisance
from telopde.studies.fit.terms import Linear

LEAST_NOISE_OF_DOUBLINGS, LEAST_NOISE_OF_LENGTHS = 0.01, 1e-3
"""No count or assay is better, and data without noise would have no maximum. The second is a share
of the mean length."""
_MOST_TRENDS, _FIRST_TOLERANCES = 5, (1e-3, 0.03)


class _Solved(NamedTuple):
    """The rows once the nuisance parameters have their best values."""

    residuals: Floats
    factors: Floats
    """From a change of the model's value to that of a residual."""
    unit: Floats
    """The direction that the founders or the scale absorb, of length 1 within each group."""
    noise: float
    best: Floats
    spread: Floats
    """For each group, log2 of the founders or the scale, and its standard error."""


class Regression:
    """The outputs are the model's doublings, or its mean lengths, at `times`."""

    def __init__(self, name: str, data: Course, cells: int | None) -> None:
        self.name, self.data, self.kind = name, data, data.kind
        self.times = np.union1d(data.times, [0.0] if data.kind == "doublings" else [])
        self.at = np.searchsorted(self.times, data.times)
        self.values, stderr, self.groups = data.values, data.stderr, np.zeros_like(self.at)
        self.before = None
        self.first = np.append(True, np.diff(data.replicates) != 0)
        if data.kind == "doublings":
            # A first row is where the count begins, unless it has already counted from time 0.
            steps = ~(self.first & ((data.times == 0) | (data.values == 0)))
            self.values = (data.values - np.where(self.first, 0, np.roll(data.values, 1)))[steps]
            self.before = np.where(self.first, 0, np.roll(self.at, 1))[steps]
            self.at, self.groups = self.at[steps], self.groups[steps]
            stderr = None if stderr is None else stderr[steps]
        elif data.kind == "cells":
            self.values = np.log2(data.values / (cells or 1))
            stderr = None if stderr is None else stderr / data.values / math.log(2)
            self.groups = data.replicates
        absorbs = data.kind == "relative" or (data.kind == "cells" and cells is None)
        self.absorbed = int(self.groups.max()) + 1 if absorbs else 0
        self.observations, self.estimates_noise = len(self.values), stderr is None
        self.weights = (
            np.ones(len(self.values)) if stderr is None else 1 / np.maximum(stderr, 1e-100)
        )
        self.least_noise = LEAST_NOISE_OF_DOUBLINGS
        if name == "lengths":
            self.least_noise = LEAST_NOISE_OF_LENGTHS * float(self.values.mean())
        if self.observations - self.absorbed < (3 if self.estimates_noise else 1):
            raise InputError(
                f"the {name} have too few values ({self.observations}) to tell their noise and "
                "their course; give more rows" + ", or a column 'stderr'" * self.estimates_noise
            )

    def tolerance(self) -> float:
        """For the first solves: well below the scatter of each row about its two neighbours."""
        noise = float(np.median(1 / self.weights))
        if self.estimates_noise:
            noise = float(np.median(np.abs(np.diff(self.values, 2)))) / (0.6745 * math.sqrt(6))
        tol = noise / 20 if self.name == "counts" else noise / float(self.values.mean()) / 3
        return float(np.clip(tol, *_FIRST_TOLERANCES))

    def _rows(self, outputs: Floats) -> Floats:
        with np.errstate(invalid="ignore"):
            return outputs[self.at] - (0 if self.before is None else outputs[self.before])

    def _solved(self, outputs: Floats) -> _Solved:
        rows = self._rows(outputs)
        weights = self.weights * np.isfinite(rows)
        rows = np.where(np.isfinite(rows), rows, 0.0)
        relative = self.kind == "relative"
        basis = weights * (rows if relative else float(self.absorbed > 0))
        misses = weights * (self.values - (0 if relative else rows))
        sizes = np.maximum(np.bincount(self.groups, basis**2), 1e-300)
        best = np.bincount(self.groups, basis * misses) / sizes
        misses = misses - basis * best[self.groups]
        noise = 1.0
        if self.estimates_noise:
            noise = max(math.sqrt(misses @ misses / len(misses)), self.least_noise)
        factors = weights * (best[0] if relative else 1.0) / noise
        unit = basis / np.sqrt(sizes)[self.groups]
        return _Solved(misses / noise, factors, unit, noise, best, noise / np.sqrt(sizes))

    def log_likelihood(self, outputs: Floats) -> tuple[float, int]:
        """A density in doublings, in bp, or in the unit of the relative lengths."""
        solved = self._solved(outputs)
        widths = np.log(math.sqrt(2 * math.pi) * solved.noise / self.weights).sum()
        barred = np.count_nonzero(~np.isfinite(self._rows(outputs)))
        return float(-0.5 * solved.residuals @ solved.residuals - widths), int(barred)

    def impossible(self, outputs: Floats) -> str:
        time = self.times[self.at[~np.isfinite(self._rows(outputs))]].min()
        left = "cell" if self.name == "counts" else "active cell"
        return f"the {self.name[:-1]} at time {time:g}, when no {left} is left"

    def _free_of_nuisance(self, solved: _Solved, design: Floats) -> Floats:
        shares = np.zeros((len(solved.best), design.shape[1]))
        np.add.at(shares, self.groups, solved.unit[:, None] * design)
        return design - solved.unit[:, None] * shares[self.groups]

    def linear(self, outputs: Floats, slopes: Floats) -> Linear:
        solved = self._solved(outputs)
        design = solved.factors[:, None] * self._rows(slopes)
        return Linear(self._free_of_nuisance(solved, design), solved.residuals)

    def harm(self, outputs: Floats, errors: Floats, influence: Floats) -> Floats:
        by_row = self._solved(outputs).factors[:, None] * influence
        by_output = np.zeros((len(outputs), influence.shape[1]))
        np.add.at(by_output, self.at, by_row)
        if self.before is not None:
            np.subtract.at(by_output, self.before, by_row)
        return np.minimum(np.nan_to_num(errors), 1e12) @ np.abs(by_output)

    def trends(self, outputs: Floats) -> Floats:
        """Polynomials in the rank of the time."""
        count = min(_MOST_TRENDS, len(np.unique(self.at)), self.observations // 3)
        ranks = 2 * self.at / max(len(self.times) - 1, 1) - 1
        design = np.polynomial.legendre.legvander(ranks, _MOST_TRENDS)[:, :count].astype(float)
        return self._free_of_nuisance(self._solved(outputs), design)

    def nuisance(self, outputs: Floats) -> dict[str, Nuisance]:
        solved, found = self._solved(outputs), {}
        if self.estimates_noise:
            spread = solved.noise / math.sqrt(2 * self.observations)
            found[f"{self.name}_noise"] = Nuisance(solved.noise, spread)
        for group in range(self.absorbed):
            best, spread = float(solved.best[group]), float(solved.spread[group])
            if self.kind == "relative":
                found["lengths_scale"] = Nuisance(best, spread)
            else:
                label = f"log2_founders_{group + 1}" if self.absorbed > 1 else "log2_founders"
                found[label] = Nuisance(best, spread)
        return found

    def on_the_model_axis(self, outputs: Floats) -> tuple[Floats, float]:
        """The table's values as doublings since time 0, or as they are; and the outputs' scale."""
        best, data = self._solved(outputs).best, self.data
        if self.kind == "doublings":
            begins = self.first & ((data.times == 0) | (data.values == 0))
            offsets = begins * (data.values - outputs[np.searchsorted(self.times, data.times)])
            return data.values - offsets[self.first][data.replicates], 1.0
        if self.kind == "relative":
            return self.values, float(best[0])
        return self.values - best[self.groups], 1.0
