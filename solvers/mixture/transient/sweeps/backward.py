"""The backward sweep: the worth of a newborn to the answer, from the last generation back."""

from collections import defaultdict
from collections.abc import Callable, Iterator
from typing import NamedTuple

import numpy as np

from telopde.solvers.mixture.transient.compression.cross import compress
from telopde.solvers.mixture.transient.compression.cuts import Cuts, hard_cut
from telopde.solvers.mixture.transient.life.clock import Timed
from telopde.solvers.mixture.transient.mixtures import Mixture, joined, ones
from telopde.solvers.mixture.transient.sweeps.stage import Stage, Trail

_LEAST_OF_NEGLIGIBLE = 0.1
_LEAST_PART = 0.3
"""Of the threshold. A slighter future could not be told from noise."""


class Reward(NamedTuple):
    """What a newborn adds to the answer in her own life, by the column of her birth."""

    active: Timed
    """[sample, column]."""
    short: Timed
    """If she is born with a telomere under Lmin."""
    stopping: Timed | None = None
    """[sample, column]: the pay for her senescence, which `active` includes, as a rate in time."""

    def times(self, log_factor: float) -> "Reward":
        active, short, *others = (Timed(each[0], each[1] + log_factor) for each in self if each)
        return Reward(active, short, *others)


def backward(stage: Stage, trail: Trail, reward: Callable[[int], Reward]) -> Iterator[float]:
    """Find the worth of the daughters of the mothers on the trail. Yields the share done."""
    mothers, trail.worths = trail.mothers, {}
    least = max(_LEAST_PART * stage.threshold, _LEAST_OF_NEGLIGIBLE * stage.negligible)
    trail.slight, parents, nodes = {}, defaultdict(list), 1
    for node in sorted(mothers):
        for daughters, columns in stage.links(node):
            parents[daughters].append((node, columns))
    for done, node in enumerate(sorted(parents, reverse=True)):
        judges = [stage.as_judge(mothers[each]).during(columns) for each, columns in parents[node]]
        later = [
            trail.worths[daughters].carried().during(columns)
            for daughters, columns in stage.links(node)
            if daughters in trail.worths
        ]
        worth, nodes = _worth(stage, judges, later, reward(node.place), nodes)
        if worth and worth.timing.sum() > least:
            trail.worths[node] = worth._replace(
                weights=stage.clock.normalised(worth.weights)
            ).stored()
        else:
            trail.slight[node] = float(worth.timing.sum()) if worth else 0.0
        yield (done + 1) / len(parents)


def _worth(
    stage: Stage, judges: list[Mixture], later: list[Mixture], reward: Reward, nodes: int
) -> tuple[Mixture | None, int]:
    """Of these newborns, from that of their daughters; and the nodes for the next cuts."""
    brood = stage.born(judges)
    cells, (own, short, _) = brood.within(stage.telomeres.floor), reward
    low, first, stop = brood.basis.first, cells.basis.first, brood.basis.stop
    worth = ones(low, stop, short)
    values, cuts = Timed(own.values[:, None], own.log_scale), hard_cut(stage.lives, 0)
    if stop > first:
        law, part = cells.leading(), stage.threshold
        sides = [(cells, np.ones(stop - first))]
        if later:
            mothers = stage.dividing(later, cells.basis)
            passed = stage.lives.backward(mothers.weights)
            scale = np.maximum(passed.log_scale, own.log_scale)
            values = Timed(np.hstack([passed.scaled(scale), values.scaled(scale)]), scale)
            worth = joined([mothers, worth])
            sides = [(cells, mothers.leading()), (mothers, law)]
            part = sum(float(each.timing.sum()) for each in later)
        births, summed = brood.weights, np.abs(values.values).sum(axis=1)
        sizes = summed.max(axis=0) * np.abs(births.values).sum(axis=0)
        logs = Timed(sizes, values.log_scale + births.log_scale).logs
        timing, typical = np.exp(logs - logs.max()), stage.typical(sides)
        functions = summed @ typical.scales(summed, timing * (part / timing.sum()))[:, None]
        fit = typical.fit(functions, stage.threshold, nodes)
        cuts, nodes = fit.cuts, fit.next_nodes(stage.threshold)
    # One more cut keeps every state: all daughters are first paid as if they were short.
    scale, count = np.maximum(values.log_scale, short.log_scale), values.values.shape[1]
    weights = np.vstack([cuts.under(values.scaled(scale)), np.zeros((count, len(scale)))])
    weights[-1] = short.scaled(scale)
    weights[count - 1] -= weights[-1]
    near = np.zeros((len(cuts.beyond) + 1, min(first + cuts.near.shape[1], stop) - low))
    near[:-1, first - low :], near[-1] = cuts.near, 1.0
    every = Cuts(near, np.append(cuts.beyond, 1.0), cuts.weights)
    found = compress(
        *(worth, every, Timed(weights, scale), brood, stage.copies, stage.threshold),
        divisions=stage.divisions,
        most=stage.ceiling(judges + later),
    )
    stage.work += found.work if found else 0
    return found and found.mixture, nodes
