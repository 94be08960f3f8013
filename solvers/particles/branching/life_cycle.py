"""What happens to a cell of the branching process, drawn straight from the model's definitions.

Cells are lengths of shape (count, K, 2).
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from telopde.model import Model, TooLargeError
from telopde.model.base import Floats, Integers
from telopde.model.curves import checked
from telopde.model.dynamics import Dynamics
from telopde.model.laws import Law
from telopde.model.rates import RateView

_MOST_PROPOSALS = 100_000


def first_cells(model: Model, count: int, generator: Generator) -> Integers:
    chromosomes = [
        np.stack([generator.choice(x, (count, group.copies), p=p) for x, p in group[1:]], axis=-1)
        for group in model.initial.groups(model.chromosomes)
    ]
    return np.concatenate(chromosomes, axis=1)


def next_event(
    rates: Sequence[RateView], cells: Integers, starts: Floats, until: float, generator: Generator
) -> tuple[Floats, Integers]:
    """When one of the rates first strikes each cell, and which; (∞, −1) if none does by `until`.

    Times are proposed at each cell's highest total rate, and kept in the ratio of the true one.
    """
    ends, causes = np.full(len(cells), np.inf), np.full(len(cells), -1)
    if not len(cells):
        return ends, causes
    profiles = [rate.cell_profiles(cells) for rate in rates]
    bounds = np.concatenate([rate.factor_extremes()[1] for rate in rates]) @ np.vstack(profiles)
    waiting = np.flatnonzero(bounds > 0)
    clocks = starts[waiting]
    for _ in range(_MOST_PROPOSALS):
        with np.errstate(over="ignore"):
            clocks = clocks + generator.standard_exponential(len(waiting)) / bounds[waiting]
        waiting, clocks = waiting[clocks <= until], clocks[clocks <= until]
        if not waiting.size:
            return ends, causes
        now = [
            (rate.factors(clocks) * rows[:, waiting]).sum(axis=0)
            for rate, rows in zip(rates, profiles, strict=True)
        ]
        level = generator.random(len(waiting)) * bounds[waiting]
        cause = (np.cumsum(now, axis=0) <= level).sum(axis=0)
        struck = cause < len(rates)
        ends[waiting[struck]], causes[waiting[struck]] = clocks[struck], cause[struck]
        waiting, clocks = waiting[~struck], clocks[~struck]
    raise TooLargeError(
        "the rates stay far below their highest values for too long to simulate every cell; "
        "ask for a shorter time, or use evolve"
    )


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
