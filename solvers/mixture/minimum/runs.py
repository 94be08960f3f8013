"""Generations whose tables can be interpolated from three of them.

With a fixed loss, two divisions move an end's law down by one loss, and widen it a little. So at
levels that move down with it, the tables of every other generation change as slowly as its shape
does, which for a broad start is hardly at all.
"""

from itertools import pairwise
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.solvers.mixture.minimum.shortening import Shortening


class Run(NamedTuple):
    generations: range
    """Every other one."""
    shifts: range
    """How far down the levels have moved in each."""
    levels: int
    """So many moving ones cover all that are followed."""

    @property
    def nodes(self) -> tuple[int, int, int]:
        """The places in the run whose tables are computed."""
        return 0, len(self.shifts) // 2, len(self.shifts) - 1

    def weights(self) -> Floats:
        """[place, node, curve]: on the parabola, and on the line between the nearest two nodes."""
        places, units = np.arange(len(self.shifts)), np.eye(3)
        parabolas = np.vander(places, 3) @ np.polyfit(self.nodes, units, 2)
        lines = np.column_stack([np.interp(places, self.nodes, own) for own in units])
        return np.dstack([parabolas, lines])


def runs(shortening: Shortening, counts: Integers, span: float) -> list[Run]:
    """Over each, the shape changes by at most about `span`. None, unless they halve the work."""
    loss, followed = shortening.fixed_loss, int(np.count_nonzero(counts))
    if not (loss and span):
        return []
    changes = _changes(shortening, (followed + 1) // 2)
    labels = np.floor(changes * np.ceil(changes[-1] / span) / (changes[-1] + 1e-9))
    found = []
    for start, stop in pairwise([*2 * np.flatnonzero(np.diff(labels, prepend=-1)), followed]):
        for generations in range(start, stop, 2), range(start + 1, stop, 2):
            shifts = range(0, loss * len(generations), loss)
            if len(generations) > 4:
                found.append(Run(generations, shifts, int((counts[generations] + shifts).max())))
    return found if 2 * tabulated(counts, found).sum() < counts.sum() else []


def tabulated(counts: Integers, interpolated: list[Run]) -> Integers:
    """The levels that are computed in each generation."""
    found = counts.copy()
    for run in interpolated:
        found[run.generations] = [run.levels * (n in run.nodes) for n in range(len(run.shifts))]
    return found


def _changes(shortening: Shortening, count: int) -> Floats:
    """Up to each even generation, the sum of the Hellinger distances that the ends' laws go."""
    loss, found = shortening.fixed_loss, np.zeros(count)
    laws = np.array([end[0] for group in shortening.chromosomes for end in group.ends])
    laws = np.pad(laws, ((0, 0), (loss * count, loss * count)))
    for done in range(1, count):
        wider = (2 * laws + np.roll(laws, loss, 1) + np.roll(laws, -loss, 1)) / 4
        found[done] = np.linalg.norm(np.sqrt(wider) - np.sqrt(laws), axis=1).mean()
        laws = wider
    return found.cumsum()
