"""The law of a lineage from the definition, cell by cell. It shares only the model with solvers."""

import itertools
import math
from collections import defaultdict
from functools import cache

import numpy as np
from scipy.linalg import fractional_matrix_power

from support.definition import ACTIVE, Definition
from telopde.model.type_graph import TypeGraph


def _divides(graph, cell):
    """[type at birth, type of the daughter]: the gamma law's transform, with progress as time."""
    cells = np.reshape(cell, (1, -1, 2))
    b, s, d = np.array([[r.at_cells(cells)[0] for r in own.active.rates] for own in graph.each]).T
    moves = -np.diag(s + d)
    for source, target, rate in graph.switches:
        moves[source, [source, target]] += rate.at_cells(cells)[0] * np.array([-1, 1])
    shape = graph.cycle.shape
    inverse = np.eye(len(b)) - moves / b[:, None] / shape
    return np.real(fractional_matrix_power(inverse, -shape)) @ graph.daughters


def _sorted(cell):
    return sum(sorted(tuple(sorted(cell[j : j + 2])) for j in range(0, len(cell), 2)), ())


def survival(model, last, top=None):
    """S(0), ..., S(last), where all types divide alike. A daughter past `top` ends the lineage."""
    graph = TypeGraph(model)
    definition = Definition(graph.each[0].model, top or model.initial.extent(model.chromosomes)[1])
    divides = cache(lambda cell: _divides(graph, cell))

    @cache
    def daughters(cell):
        law = defaultdict(float)
        for (status, lengths), chance in definition.daughters(cell):
            if status == ACTIVE:
                law[_sorted(lengths)] += chance
        return law

    ends, cells = [], defaultdict(float)
    for group in model.initial.groups(model.chromosomes):
        ends += [list(zip(*end, strict=True)) for end in (group.p, group.q)] * group.copies
    for draws in itertools.product(*ends):
        lengths, chances = zip(*draws, strict=True)
        cells[_sorted(lengths)] += math.prod(chances) * np.eye(len(graph))[graph.start]
    found = [1.0]
    for _ in range(last):
        mothers = {cell: mass @ divides(cell) for cell, mass in cells.items()}
        found.append(float(sum(mass.sum() for mass in mothers.values())))
        cells = defaultdict(float)
        for cell, mass in mothers.items():
            for daughter, chance in daughters(cell).items():
                cells[daughter] += chance * mass
    return np.array(found)
