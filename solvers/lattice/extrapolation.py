"""Extrapolation in h² to the 1-bp model, with an estimate of its error."""

import numpy as np

from telopde.model.base import Floats

_SAFETY = 1.5
_CONTRACTION = 0.1
_IRREGULARITY = 0.01


def interpolation(nodes: Floats, points: Floats) -> Floats:
    """[point, node]: the weights with which the polynomial through the nodes is evaluated."""
    gaps = nodes[:, None] - nodes
    own = np.eye(len(nodes), dtype=bool)
    factors = (points[:, None, None] - nodes) / np.where(own, 1.0, gaps)
    return np.where(own, 1.0, factors).prod(axis=2)


def extrapolate(
    nodes: Floats, values: Floats, errors: Floats, target: float, most_nodes: int
) -> tuple[Floats, Floats, Floats]:
    """The limit of each column of `values`, the error of the bins, and the error carried over.

    Row i was computed at nodes[i], which fall toward the target, with the solver's errors[i].
    Bins that do not divide the model's lengths evenly add noise to the smooth expansion. So the
    estimate is the last change of the whole extrapolation, which sees that noise in full, and not
    the size of its highest term, which does not.
    """

    def limit(count: int, most: int) -> tuple[Floats, Floats]:
        used = slice(max(count - most, 0), count)
        weights = interpolation(nodes[used], np.array([target]))[0]
        return weights @ values[used], np.abs(weights) @ errors[used]

    count = len(nodes)
    limits = [limit(each, most_nodes)[0] for each in range(1, count + 1)]
    best, carried = limit(count, most_nodes)
    if count == 1:
        return best, np.full(best.shape, np.inf), carried
    change = np.abs(best - limits[-2])
    if count >= most_nodes:
        simpler = limit(count, most_nodes - 1)[0] - limit(count - 1, most_nodes - 1)[0]
        change = np.maximum(change, np.abs(simpler) * (1.0 if count > most_nodes else 0.0))
    if count > 2:
        # One change can vanish by chance; the one before, or the correction itself, then speaks.
        before = _CONTRACTION * np.abs(limits[-2] - limits[-3])
        correction = np.maximum(np.abs(best - values[-1]), np.abs(values[-1] - values[-2]))
        change = np.maximum(change, np.minimum(before, _IRREGULARITY * correction))
        if count == 3 < most_nodes:
            # The change is then all the coarsest lattice's doing. If the two lines nearly agree,
            # the expansion holds, and its next term with the noise of uneven bins is what is left.
            regular = np.abs(best - limits[-2]) < 0.2 * np.abs(limits[-2] - values[-2])
            rest = 2 * np.abs(best - limit(count, 2)[0]) + 3 * _IRREGULARITY * np.abs(
                best - values[-1]
            )
            change = np.where(regular, np.minimum(change, rest), change)
        # Where noise has overtaken the expansion, the finest lattice is better than any limit.
        steps = np.abs(np.diff(values[-3:], axis=0))
        ratio = (nodes[-1] - target) / (nodes[-2] - nodes[-1])
        plain = np.maximum(steps[1], 0.3 * steps[0]) * max(4 * ratio, 1.3)
        better = plain < change
        best, change = np.where(better, values[-1], best), np.minimum(plain, change)
        carried = np.where(better, errors[-1], carried)
    return best, _SAFETY * change, carried
