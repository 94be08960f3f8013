"""Growth without an eigenproblem: where no lineage can keep its length, only waiting is left."""

import numpy as np

from telopde.model.dynamics import Dynamics

_SEARCHED = 200_000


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


def sums_never_rise(dynamics: Dynamics) -> bool:
    """Whether a chromosome can at best keep the sum of its two lengths."""
    model, at = dynamics.model, np.array([dynamics.model.min_length])
    if model.overhang.depends_on_length or model.extension.depends_on_length:
        return False
    least_loss = model.overhang.reach(at, model.min_length)[0]
    return 2 * model.extension.reach(at, model.min_length)[1] <= least_loss


def resting_rate(dynamics: Dynamics, max_length: int | None) -> float | None:
    """−inf(b + s + d) over the cells, which λ0 cannot be below; None if it is not known."""
    if not all(rate.of_shortest_only for rate in dynamics.rates[:3]):
        return None
    if dynamics.varies_in_time:
        dynamics = Dynamics(dynamics.averaged())
    floor, rates = dynamics.model.min_length, dynamics.rates[:3]
    varying = [rate for rate in rates if not rate.same_for_all_cells]
    if max_length is None and sum(len(rate.terms) for rate in varying) <= 1:
        return -sum(rate.extremes()[0] for rate in rates)
    lengths = np.arange(floor, (max_length or floor + _SEARCHED) + 1, dtype=np.float64)
    if max_length is None:
        lengths = np.append(lengths, np.geomspace(lengths[-1], 1e12, 200).round())
    return -float(sum((rate.at_shortest(lengths) for rate in rates), np.zeros(len(lengths))).min())
