"""A user's lineages, or their survival curve, beside the solver's."""

import numpy as np
from scipy.special import bdtr, bdtrc, expit, ndtri

from telopde.model import InputError
from telopde.model.base import Floats
from telopde.results.lineage import Lineage
from telopde.validation.verify.estimates import Comparison, Sample

_LEVELS = 13


def whole(name: str, values: Floats) -> Floats:
    values = values.ravel()
    if (wrong := values[(values < 0) | (values != np.round(values))]).size:
        raise InputError(f"{name} cannot be {wrong[0]:g}; give whole numbers of divisions, from 0")
    if not values.size:
        raise InputError(f"there are no {name}; give at least one")
    return values


def given_curve(generations: Floats, chances: Floats, stderrs: Floats) -> tuple[Floats, Sample]:
    generations = whole("the times of a survival curve", generations)
    chances, stderrs = chances.ravel(), stderrs.ravel()
    if not len(set(generations)) == len(generations) == len(chances) == len(stderrs):
        raise InputError("a survival curve needs one chance and one stderr for each generation")
    if chances.min() < 0 or chances.max() > 1 or stderrs.min() < 0:
        raise InputError("give chances from 0 to 1, not percentages, and stderrs of at least 0")
    order = np.argsort(generations)
    return generations[order], Sample(chances[order], stderrs[order], np.full(len(order), np.inf))


def reference_at(solved: Lineage, generations: Floats) -> tuple[Floats, Floats]:
    """Past the end of the solver's curve, a chance lies between 0 and the last one."""
    last = len(solved.survival) - 1
    places, past = np.minimum(generations, last).astype(np.int64), generations > last
    values = solved.survival[places] / (1 + past)
    return values, solved.survival_error[places] + past * values


def counted(solved: Lineage, divisions: Floats, level: float) -> tuple[Floats, Sample, Comparison]:
    """Exact binomial tests of the lineages that reach some generations, which share the level.

    The generations come from the solver's curve, since a choice by the data would bias the tests.
    Each test takes the chance within the solver's error that suits the count best.
    """
    count = len(divisions)
    levels = expit(np.linspace(-1, 1, _LEVELS) * np.log(100 * count))
    crossings = np.searchsorted(-solved.survival, -levels)
    generations = np.unique(np.clip([crossings - 1, crossings], 1, None)).astype(np.float64)
    chances, errors = reference_at(solved, generations)
    reached = count - np.sort(divisions).searchsorted(generations)
    fewer = bdtr(reached, count, np.clip(chances - errors, 0, 1))
    more = bdtrc(reached - 1, count, np.clip(chances + errors, 0, 1))
    p_values = np.clip(2 * np.minimum(fewer, more), 1e-300, 1)
    z = -np.sign(reached / count - chances) * ndtri(p_values / 2)
    critical = np.full(len(z), -ndtri(level / len(z) / 2))
    stderrs = np.sqrt(np.clip(chances * (1 - chances), 0, 1) / count)
    sample = Sample(reached / count, stderrs, np.full(len(z), float(count)))
    return generations, sample, Comparison(z, critical, p_values)
