"""Simulated experiments on small models, whose parameters are known."""

import numpy as np

import telopde
from telopde.solvers.particles.branching.lineage import draw_lineages

AGEING = telopde.Model(K=1, min_length=2, overhang=2, q0=0, initial_length=20, senescence_scale=3)
TIMES = 1.5 * np.arange(1, 13)
COIN = telopde.Model(K=1, q0=0, senescence_scale=0, initial_length=4000, death_rate=1)
"""For ten divisions, each cell dies with the chance d/(1 + d) and nothing else happens."""
TOSSES = {"divisions": [0, 1, 2], "censored": [0, 0, 1], "count": [20, 16, 64]}


def lineages(model, count, random, lost_from=None):
    """Each is lost from view at a generation that is drawn from 1 to `lost_from`."""
    divisions = draw_lineages(model, count, random).divisions
    seen = random.integers(1, lost_from + 1, count) if lost_from else divisions + 1
    return {"divisions": np.minimum(divisions, seen), "censored": 1 * (seen <= divisions)}


def _replicated(course, replicates, **columns):
    labels = np.repeat(np.arange(replicates), len(course.times))
    table = {"time": np.tile(course.times, replicates), "replicate": labels}
    return table | {name: np.ravel(values) for name, values in columns.items()}


def doublings(course, noise, random, replicates=1):
    """Each passage adds an error, which all the later doublings carry."""
    errors = random.normal(0, noise, (replicates, len(course.times)))
    return _replicated(course, replicates, doublings=course.doublings + errors.cumsum(axis=1))


def cells(course, noise, random, founders=(1e4,)):
    errors = random.normal(0, noise, (len(founders), len(course.times)))
    counts = np.array(founders)[:, None] * 2 ** (course.doublings + errors)
    return _replicated(course, len(founders), cells=counts)


def lengths(course, noise, random, scale=None):
    """In bp, or else relative."""
    values = course.mean_length + random.normal(0, noise, len(course.times))
    column = {"length_bp": values} if scale is None else {"ts_ratio": scale * values}
    return _replicated(course, 1, **column)
