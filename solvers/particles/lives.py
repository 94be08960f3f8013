"""What happens to a cell of the branching process, drawn straight from the model's definitions.

Cells are lengths of shape (count, K, 2).
"""

from collections.abc import Sequence

import numpy as np
from numpy.random import Generator

from telopde.model import Model, TooLargeError
from telopde.model.base import Floats, Integers
from telopde.model.curves import checked
from telopde.model.dynamics import Dynamics, RateView
from telopde.model.laws import Law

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
    bounds = np.zeros(len(cells))
    for rate, rows in zip(rates, profiles, strict=True):
        for term, row in zip(rate.terms, rows, strict=True):
            bounds += row * (term.schedule.extremes()[1] if term.schedule else 1.0)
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
        lengths[where] = np.maximum(found + sign * _draw(law, found, floor, generator), 0)

    change(-1, model.overhang, np.flatnonzero(loses))
    if model.abrupt_shortening:
        breaks = generator.random(len(lengths)) < dynamics.breaking(lengths)
        change(-1, model.abrupt_shortening.loss, np.flatnonzero(breaks))
    strengths = dynamics.strength(times).repeat(4 * model.chromosomes)
    chances = strengths * checked("telomerase", model.telomerase, lengths, floor)
    change(+1, model.extension, np.flatnonzero(generator.random(len(lengths)) < chances))
    return lengths.reshape(-1, model.chromosomes, 2)


def _draw(law: Law, lengths: Integers, min_length: int, generator: Generator) -> Integers:
    """The first amount at which the law's distribution function passes a uniform number."""
    if not len(lengths):
        return lengths
    least, most = law.reach(lengths if law.depends_on_length else lengths[:1], min_length)
    if least == most:
        return np.full(len(lengths), least)
    chances = generator.random(len(lengths))
    if not law.depends_on_length and most - least < 10 * len(lengths):
        cumulative = law.cdf(np.arange(least, most), lengths[:1], min_length)
        return least + cumulative.searchsorted(chances, "right")
    low, high = np.full(len(lengths), least), np.full(len(lengths), most)
    while (low < high).any():
        middle = (low + high) // 2
        passed = law.cdf(middle, lengths, min_length) > chances
        low, high = (
            np.where(passed, low, np.minimum(middle + 1, high)),
            np.where(passed, middle, high),
        )
    return low
