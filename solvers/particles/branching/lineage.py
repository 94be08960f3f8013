"""Independent lineages, each followed through a random daughter, as in an experiment."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from telopde.model import Model
from telopde.model.base import Integers
from telopde.model.lifetime import Event
from telopde.model.type_graph import TypeGraph
from telopde.solvers.particles.branching.births import first_cells, profiles_at, typed_offspring
from telopde.solvers.particles.lives import Lives


class DrawnLineages(NamedTuple):
    divisions: Integers
    censored: NDArray[np.bool_]
    """Whether it was left with an active cell, after the most divisions that were asked for."""
    types: Integers
    """Of its last cell, as a place in the model's types."""


def draw_lineages(
    model: Model, count: int, seed: int | np.random.Generator, most_divisions: int = 1000
) -> DrawnLineages:
    """A lineage ends with a cell that never divides. The division that made that cell counts."""
    graph, generator = TypeGraph(model), np.random.default_rng(seed)
    lives, places = Lives(graph), np.arange(count)
    divisions, types = np.zeros(count, dtype=np.int64), np.full(count, graph.start)
    cells, times = first_cells(model, count, generator), np.zeros(count)
    for _ in range(most_divisions):
        ends = lives.draw(profiles_at(cells), types[places], times, generator)
        types[places], divided = ends.types, ends.causes == Event.DIVISION
        places, times = places[divided], ends.times[divided]
        cells = typed_offspring(graph, cells[divided], types[places], times, generator)[::2]
        types[places] = lives.daughter_types(types[places], generator)[0]
        divisions[places] += 1
        active = cells.min(axis=(1, 2)) >= model.min_length
        places, cells, times = places[active], cells[active], times[active]
        if not places.size:
            break
    return DrawnLineages(divisions, np.isin(np.arange(count), places), types)
