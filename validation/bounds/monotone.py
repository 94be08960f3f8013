"""Whether a longer telomere always leads to a longer one, in the stochastic order.

For a gain L whose law is the same at every length, that is
q(ℓ + 1)·P(L ≥ a − 1) ≥ q(ℓ)·P(L ≥ a) for all ℓ and all a ≥ 2. Losses must keep the order too.
"""

import numpy as np

from telopde.model import (
    Constant,
    Exponential,
    Fixed,
    Geometric,
    Halving,
    Linear,
    Logistic,
    Model,
    Poisson,
    Table,
)
from telopde.model.curves import Curve
from telopde.model.laws import Law
from telopde.validation.bounds.draws import masses, span

_LONGEST_TABLE = 2_000_000


def is_monotone(model: Model) -> bool:
    """True only where it is proved for every length."""
    abrupt = model.abrupt_shortening
    if abrupt and not (isinstance(abrupt.probability, Constant) and _keeps_order(abrupt.loss)):
        return False
    if model.extension.depends_on_length or not _keeps_order(model.overhang):
        return False
    ratio = _least_ratio(model.telomerase, model.min_length)
    return ratio >= 1 or ratio > _greatest_tail_ratio(model.extension) + 1e-9


def _keeps_order(loss: Law) -> bool:
    if isinstance(loss, Fixed) and isinstance(loss.value, Linear):
        return loss.value.slope < 0.999
    return not loss.depends_on_length


def _least_ratio(curve: Curve, min_length: int) -> float:
    """A lower bound on q(ℓ + 1)/q(ℓ); at least 1 only for a q that never falls."""
    below_one = 1 - 1e-12
    match curve:
        case Constant():
            return 1.0
        case Halving(halving_length=length):
            return below_one * 2 ** (-1 / (length or min_length))
        case Exponential(scale=scale):
            return below_one * float(np.exp(-1 / scale)) if scale else 1.0
        case Logistic(short=short, long=long, width=width):
            return 1.0 if long >= short else below_one * float(np.exp(-1 / width))
        case Linear(slope=slope, low=low):
            return 1.0 if slope >= 0 else below_one + slope / low if low and low > 0 else 0.0
        case Table(lengths=lengths, values=values) if lengths[-1] <= _LONGEST_TABLE:
            if list(values) == sorted(values):
                return 1.0
            table = curve(np.arange(int(lengths[-1]) + 3), min_length)
            acting = table[:-1] > 0
            return below_one * float(np.min(table[1:][acting] / table[:-1][acting], initial=1.0))
    return 0.0


def _greatest_tail_ratio(gain: Law) -> float:
    """An upper bound on P(L ≥ a)/P(L ≥ a − 1) over a ≥ 2."""
    if isinstance(gain, Poisson):
        return 1.0
    anywhere = np.zeros(1, dtype=np.int64)
    last = 2 if isinstance(gain, Geometric) else span(gain, anywhere, 1)[1]
    onward = masses(gain, np.arange(1, max(last, 1) + 1), anywhere, 1, onward=True)[0]
    return float(np.max(onward[1:] / np.maximum(onward[:-1], 1e-300), initial=0.0))
