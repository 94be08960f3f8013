"""Models whose generator is reducible, so that Perron and Frobenius promise no unique ν.

Where lengths only fall it is triangular, and λ0 is the *resting* rate: that of the cells which wait
longest without dividing. Where chromosomes fall into classes that never mix, it has several blocks.
"""

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.model.dynamics import Dynamics
from telopde.model.laws import Law
from telopde.model.type_graph import TypeGraph

_SEARCHED = 200_000
_SAMPLED = 16


def lengths_only_fall(graph: TypeGraph, max_length: int | None) -> str | None:
    """Why no division can bring back earlier lengths, if that is so."""
    reached = graph.reached
    kinds = [each for each in reached if each.active.fastest_division] or reached
    reasons = [_falls(each, max_length) for each in kinds]
    return min(filter(None, reasons)) if all(reasons) else None


def _falls(dynamics: Dynamics, max_length: int | None) -> str | None:
    model = dynamics.model
    at = np.array([model.min_length])
    if model.overhang.depends_on_length:
        at = np.arange(model.min_length, (max_length or model.min_length + _SEARCHED) + 1)
    least_loss = model.overhang.reach(at, model.min_length)[0]
    if least_loss == 0:
        return None
    if not dynamics.has_telomerase:
        return "without telomerase lengths only fall"
    if not model.extension.depends_on_length:
        most_gain = model.extension.reach(at, model.min_length)[1]
        if 2 * most_gain < least_loss:
            return "both ends together regain less than a chromosome loses"
    return None


def chromosomes_stay_apart(graph: TypeGraph, top: int | None = None) -> bool:
    """Whether two chromosomes that differ in the sum of their lengths may never become alike.

    That is so if no sum can rise, or if every division changes it alike modulo some divisor. Laws
    that depend on the length may do so merely because the lengths up to `top` are few.
    """
    floor = graph.model.min_length
    if not graph.has_telomerase:
        return False
    lengths = np.unique(np.linspace(floor, top or 2 * floor + _SAMPLED, _SAMPLED).astype(np.int64))
    rises, divisor = False, 0
    for each in graph.dividing:
        losses = _draws(each.model.overhang, lengths, floor)
        gains = _draws(each.model.extension, lengths, floor) * each.has_telomerase
        rises |= bool(2 * gains.max() > losses.min())
        divisor = np.gcd.reduce(np.concatenate([[divisor], gains, losses - losses[0]]))
    return not rises or bool(divisor > 1 and not graph.breaks_abruptly)


def kernels_keep_apart(keep: Floats, lose: Floats) -> bool:
    """The same test on 1-bp kernels, for each set of lengths that lead to each other.

    A low top can forbid all the moves that break a common divisor, which the laws do not show.
    """
    if keep.diagonal(1).any():
        return False
    from scipy.sparse.csgraph import connected_components

    labels = connected_components(keep + lose, connection="strong")[1]
    for label in np.flatnonzero(np.bincount(labels) > 1):
        within = np.outer(labels == label, labels == label)
        gains, losses = (np.subtract(*np.nonzero(each * within)) for each in (keep, lose))
        if np.gcd.reduce(np.append(gains, losses - losses[:1])) > 1:
            return True
    return False


def _draws(law: Law, lengths: Integers, min_length: int) -> Integers:
    """The amounts that have a chance at any of these lengths."""
    rows = (law.pmf([at], min_length) for at in lengths[: None if law.depends_on_length else 1])
    return np.unique(np.concatenate([amounts[chances[0] > 0] for amounts, chances in rows]))


def searched_lengths(floor: int, max_length: int | None) -> Floats:
    """Every length up to the top. Without one: all those of any real telomere, then a few more."""
    lengths = np.arange(floor, (max_length or floor + _SEARCHED) + 1, dtype=np.float64)
    if max_length is None:
        lengths = np.append(lengths, np.geomspace(lengths[-1], 1e12, 200).round()[1:])
    return lengths


def resting_rate(graph: TypeGraph, max_length: int | None) -> float | None:
    """The slowest decay of cells that do not divide, which λ0 cannot be below; None if not known.

    For one type it is −inf(k·b + s + d), since a gamma cycle of shape k has the tail exp(−k·b·t).
    Switches make that the leading eigenvalue of a small matrix at each length.
    """
    reached = graph.leads_to[graph.start]
    if not all(rate.of_shortest_only for rate in graph.active_rates):
        return None
    if graph.varies_in_time:
        ways = np.zeros((len(graph),) * 2, dtype=np.bool_)
        for source, target, _ in graph.switches:
            ways[source, target] = reached[source]
        # Matrices at different times do not commute, unless no switch can be undone.
        if np.linalg.matrix_power(ways, len(graph)).any():
            return None
        graph = TypeGraph(graph.averaged())
    varying = [rate for rate in graph.active_rates if not rate.same_for_all_cells]
    if not graph.names and max_length is None and sum(len(rate.terms) for rate in varying) <= 1:
        return -float(graph.each[0].active.extremes().total[0])
    lengths = searched_lengths(graph.model.min_length, max_length)
    hazards = [each.active.hazards(lambda rate: rate.at_shortest(lengths)) for each in graph.each]
    leaving = np.array([each.total for each in hazards])
    if not graph.switches:
        return 0.0 - float(leaving[reached].min())
    rates = np.vstack([leaving, *(rate.at_shortest(lengths) for _, _, rate in graph.switches)])
    rates = rates[:, np.append(True, np.diff(rates).any(axis=0))]
    matrices = -rates[: len(graph)].T[:, :, None] * np.eye(len(graph))
    for (source, target, _), rate in zip(graph.switches, rates[len(graph) :], strict=True):
        matrices[:, source, target] += rate
        matrices[:, source, source] -= rate
    blocks = (matrices[:, own][:, :, own] for own in map(list, graph.classes))
    return 0.0 + min(max(float(np.linalg.eigvals(each).real.max()) for each in blocks), 0.0)
