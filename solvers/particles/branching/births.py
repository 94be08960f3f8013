"""The first cells and the daughters of a division, drawn straight from the model's definitions.

Cells are lengths of shape (count, K, 2).
"""

import numpy as np
from numpy.random import Generator

from telopde.model import Model
from telopde.model.base import Floats, Integers
from telopde.model.curves import checked
from telopde.model.dynamics import Dynamics
from telopde.model.laws import Law
from telopde.model.type_graph import TypeGraph
from telopde.solvers.particles.lives import Profiles


def first_cells(model: Model, count: int, generator: Generator) -> Integers:
    chromosomes = [
        np.stack([generator.choice(x, (count, group.copies), p=p) for x, p in group[1:]], axis=-1)
        for group in model.initial.groups(model.chromosomes)
    ]
    return np.concatenate(chromosomes, axis=1)


def profiles_at(cells: Integers) -> Profiles:
    return lambda rate, places: rate.cell_profiles(
        cells if len(places) == len(cells) else cells[places]
    )


def typed_offspring(
    graph: TypeGraph, mothers: Integers, types: Integers, times: Floats, generator: Generator
) -> Integers:
    """As `offspring`, each by the division of its mother's type."""
    if len(graph) == 1:
        return offspring(graph.each[0], mothers, times, generator)
    daughters = mothers.repeat(2, axis=0)
    for own, dynamics in enumerate(graph.each):
        chosen = types == own
        daughters[chosen.repeat(2)] = offspring(dynamics, mothers[chosen], times[chosen], generator)
    return daughters


def offspring(
    dynamics: Dynamics, mothers: Integers, times: Floats, generator: Generator
) -> Integers:
    """Both daughters of each mother, one after the other. They share the coins and nothing else."""
    model, floor = dynamics.model, dynamics.model.min_length
    if not len(mothers):
        return mothers
    coins = generator.random(mothers.shape[:2]) < 0.5
    first_loses = np.stack([coins, ~coins], axis=-1)
    loses = np.stack([first_loses, ~first_loses], axis=1).ravel()
    lengths = mothers.repeat(2, axis=0).ravel()

    def change(sign: int, law: Law, where: Integers) -> None:
        found = lengths[where]
        lengths[where] = np.maximum(found + sign * law.draw(found, floor, generator), 0)

    change(-1, model.overhang, np.flatnonzero(loses))
    if model.abrupt_shortening:
        breaks = generator.random(len(lengths)) < dynamics.breaking(lengths)
        change(-1, model.abrupt_shortening.loss, np.flatnonzero(breaks))
    strengths = dynamics.strength(times).repeat(4 * model.chromosomes)
    chances = strengths * checked("telomerase", model.telomerase, lengths, floor)
    change(+1, model.extension, np.flatnonzero(generator.random(len(lengths)) < chances))
    return lengths.reshape(-1, model.chromosomes, 2)
