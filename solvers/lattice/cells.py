"""The cells that a lattice must hold: those of one type, or of all the types of a model."""

from telopde.model.dynamics import Dynamics
from telopde.model.type_graph import TypeGraph

Cells = Dynamics | TypeGraph


def as_graph(cells: Cells) -> TypeGraph:
    return cells if isinstance(cells, TypeGraph) else TypeGraph(cells.model)


def dividing(cells: Cells) -> list[Dynamics]:
    """The types whose divisions move the lengths."""
    return cells.dividing if isinstance(cells, TypeGraph) else [cells]


def fixed_overhangs(cells: Cells) -> list[int]:
    """ω of each type that divides; empty unless each is one number."""
    found = [each.fixed_overhang or 0 for each in dividing(cells)]
    return found if all(found) else []


def breaks_abruptly(cells: Cells) -> bool:
    return any(each.model.abrupt_shortening for each in dividing(cells))
