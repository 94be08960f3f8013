"""Whether a longer telomere always leads to a longer one, in the stochastic order.

For a gain L whose law is the same at every length, that is
q(ℓ + 1)·P(L ≥ a − 1) ≥ q(ℓ)·P(L ≥ a) for all ℓ and all a ≥ 2. Losses must keep the order too.
"""

from telopde.model import Model


def is_monotone(model: Model) -> bool:
    """True only where it is proved for every length."""
    abrupt, floor = model.abrupt_shortening, model.min_length
    if abrupt and not (abrupt.probability.is_constant and abrupt.loss.keeps_order()):
        return False
    if model.extension.depends_on_length or not model.overhang.keeps_order():
        return False
    if model.telomerase.monotone(1, floor):
        return True
    return model.telomerase.least_ratio(floor) > model.extension.tail_ratio(floor) + 1e-9
