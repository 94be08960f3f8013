"""How both refinements, of lattices and of sweeps, measure a change between two answers."""

import numpy as np

from telopde.model.base import Floats


def worst(errors: Floats) -> float:
    """An error that is not a number is not known, and so infinite."""
    return float(np.nan_to_num(errors, nan=np.inf, posinf=np.inf).max())


def distance(one: Floats, other: Floats) -> Floats:
    """|one − other|, where like infinities agree."""
    return np.abs(np.subtract(one, other, out=np.zeros(one.shape), where=one != other))
