"""Models whose generator is reducible, so that Perron and Frobenius promise no unique ν.

Where lengths only fall it is triangular, and λ0 is the *resting* rate: that of the cells which wait
longest without dividing. Where chromosomes fall into classes that never mix, it has several blocks.
"""

import numpy as np

from telopde.model.base import Floats, Integers
from telopde.model.dynamics import Dynamics
from telopde.model.laws import Law

_SEARCHED = 200_000
_SAMPLED = 16


def lengths_only_fall(dynamics: Dynamics, max_length: int | None) -> str | None:
    """Why no state can be visited twice, if that is so."""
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


def chromosomes_stay_apart(dynamics: Dynamics, top: int | None = None) -> bool:
    """Whether two chromosomes that differ in the sum of their lengths may never become alike.

    That is so if no sum can rise, or if every division changes it alike modulo some divisor. Laws
    that depend on the length may do so merely because the lengths up to `top` are few.
    """
    model, floor = dynamics.model, dynamics.model.min_length
    if not dynamics.has_telomerase:
        return False
    lengths = np.unique(np.linspace(floor, top or 2 * floor + _SAMPLED, _SAMPLED).astype(np.int64))
    gains, losses = (_draws(law, lengths, floor) for law in (model.extension, model.overhang))
    if 2 * gains.max() <= losses.min():
        return True
    divisor = np.gcd.reduce(np.append(gains, losses - losses[0]))
    return bool(divisor > 1 and not model.abrupt_shortening)


def cycles(keep: Floats, lose: Floats) -> bool:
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


def resting_rate(dynamics: Dynamics, max_length: int | None) -> float | None:
    """−inf(b + s + d) over the cells, which λ0 cannot be below; None if it is not known."""
    if not dynamics.active.of_shortest_only:
        return None
    if dynamics.varies_in_time:
        dynamics = Dynamics(dynamics.averaged())
    floor, rates = dynamics.model.min_length, dynamics.active.rates
    varying = [rate for rate in rates if not rate.same_for_all_cells]
    if max_length is None and sum(len(rate.terms) for rate in varying) <= 1:
        return -float(dynamics.active.extremes().total[0])
    lengths = np.arange(floor, (max_length or floor + _SEARCHED) + 1, dtype=np.float64)
    if max_length is None:
        lengths = np.append(lengths, np.geomspace(lengths[-1], 1e12, 200).round())
    return -float(dynamics.active.hazards(lambda rate: rate.at_shortest(lengths)).total.min())
