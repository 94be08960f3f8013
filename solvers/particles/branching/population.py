"""Whole populations, each from its own founders.

A cell lives until it divides, turns non-active or dies. At a division one coin for each chromosome
gives the loss at one end to the first daughter and at the other end to the second.
"""

import threading
from collections.abc import Callable, Iterable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, NamedTuple

import numpy as np
from numpy.random import Generator
from numpy.typing import ArrayLike, NDArray
from scipy.special import gammainc, stdtrit

from telopde.model import Model, TooLargeError, options
from telopde.model.base import Floats, Integers
from telopde.model.lifetime import Event
from telopde.model.type_graph import TypeGraph
from telopde.results.branching import Branching
from telopde.results.by_type import type_fields
from telopde.results.progress import report
from telopde.solvers.particles.branching.births import first_cells, profiles_at, typed_offspring
from telopde.solvers.particles.lives import Lives
from telopde.solvers.particles.waiting import NO_EVENT, next_events

DEFAULT_RUNS, DEFAULT_MAX_CELLS = 100, 1_000_000
_TELOMERES_AT_ONCE, _MOST_RUNS, _TALLY_BYTES = 2**18, 10_000_000, 120
_THREAD_BYTES = 2**28


class Newborn(NamedTuple):
    """Cells, with the run, the time of birth and the type of each."""

    cells: Integers
    runs: Integers
    births: Floats
    types: Integers

    def select(self, chosen: slice | NDArray[np.bool_]) -> "Newborn":
        return Newborn(
            self.cells[chosen], self.runs[chosen], self.births[chosen], self.types[chosen]
        )

    def batches(self, size: int, generator: Generator) -> list[tuple["Newborn", Generator]]:
        """At most `size` cells at a time, last first, each with random numbers of its own."""
        return [
            (self.select(slice(start, start + size)), generator.spawn(1)[0] if start else generator)
            for start in reversed(range(0, len(self.runs), size))
        ]


class Population:
    """All runs side by side. Cells are independent, so they are followed in any order.

    Each batch owns its random numbers, and the tallies are whole, so the order changes nothing.
    """

    def __init__(self, graph: TypeGraph, times: Floats, runs: int, max_length: int | None) -> None:
        self._graph, self._times, self._max_length = graph, times, max_length
        self._lives, self._lock = Lives(graph), threading.Lock()
        self.born = np.zeros(runs, dtype=np.int64)
        self._changes = np.zeros((5, len(graph), runs, len(times) + 1))

    def live(self, newborn: Newborn, generator: Generator) -> Newborn:
        """Count these cells through their lives, and return their daughters."""
        graph = self._graph
        with self._lock:
            np.add.at(self.born, newborn.runs, 1)
        active = newborn.cells.min(axis=(1, 2)) >= graph.model.min_length
        self._linger(newborn.select(~active), generator)
        cells, runs, births, types = newborn.select(active)
        amounts = np.ones((4, len(cells)))
        amounts[1:] = cells.min(axis=(1, 2)), cells.sum(axis=(1, 2)), cells.max(axis=(1, 2))

        def count(own: int, places: Integers, starts: Floats, ends: Floats) -> None:
            self._count(self._changes[1:, own], runs[places], starts, ends, amounts[:, places])

        ends = self._lives.draw(
            profiles_at(cells), types, births, generator, until=self._times[-1], on_spell=count
        )
        ended = Newborn(cells, runs, ends.times, ends.types)
        self._linger(ended.select(ends.causes == Event.SENESCENCE), generator)
        cells, runs, births, types = ended.select(ends.causes == Event.DIVISION)
        cells = typed_offspring(graph, cells, types, births, generator)
        types, _ = self._lives.daughter_types(types.repeat(2), generator)
        daughters = Newborn(cells, runs.repeat(2), births.repeat(2), types)
        if self._max_length is None:
            return daughters
        return daughters.select(cells.max(axis=(1, 2)) <= self._max_length)

    def _linger(self, inactive: Newborn, generator: Generator) -> None:
        for own in np.unique(inactive.types).tolist():
            cells, runs, births, _ = inactive.select(inactive.types == own)
            rate = self._graph.each[own].inactive_death
            times, causes, _ = next_events(
                [rate], [rate.cell_profiles(cells)], births, generator, until=self._times[-1]
            )
            ends = np.where(causes == NO_EVENT, np.inf, times)
            self._count(self._changes[:1, own], runs, births, ends, np.ones((1, 1)))

    def _count(
        self, tallies: Floats, runs: Integers, starts: Floats, ends: Floats, amounts: Floats
    ) -> None:
        first, last = self._times.searchsorted(starts), self._times.searchsorted(ends)
        with self._lock:
            for tally, amount in zip(tallies, amounts, strict=True):
                np.add.at(tally, (runs, first), amount)
                np.subtract.at(tally, (runs, last), amount)

    def tallies(self) -> Floats:
        """By type, run and time: non-active cells, active ones, and the sums of their lengths."""
        tallies = self._changes.cumsum(axis=-1)[..., :-1]
        tallies[3] /= 2 * self._graph.model.chromosomes
        return tallies


def _least_births(graph: TypeGraph, until: float) -> float:
    """A lower bound on the expected births in a run, from the generations that stay above Lmin."""
    if len(graph) > 1 or not graph.cycle.exponential:
        return 1.0
    dynamics = graph.each[0]
    model, overhang = dynamics.model, dynamics.fixed_overhang
    slowest = float(dynamics.active.extremes().division[0])
    shortest = model.initial.extent(model.chromosomes)[0]
    if overhang is None or model.abrupt_shortening or slowest == 0:
        return 1.0
    births = cells = 1.0
    for generation in range(1, 60):
        if shortest < model.min_length:
            break
        cells *= 2 * slowest / (slowest + dynamics.active.extremes(shortest).removal[1])
        births += cells * float(gammainc(generation, slowest * until))
        shortest -= overhang
    return births


def _too_many(cap: int, until: float) -> TooLargeError:
    return TooLargeError(
        f"a run passes the cap of {cap:,} cells born before t = {until:g}; "
        "ask for a shorter time, raise max_cells, or use evolve for the means"
    )


def branch(
    model: Model | None = None,
    times: ArrayLike | None = None,
    *,
    until: float | None = None,
    cells: int = 1,
    runs: int = DEFAULT_RUNS,
    seed: options.Seed = 0,
    threads: int | None = None,
    max_cells: int = DEFAULT_MAX_CELLS,
    max_length: int | str | None = None,
    max_memory: float | None = None,
) -> Branching:
    """Simulate whole populations cell by cell.

    Parameters
    ----------
    model
        What to simulate; by default, the paper's model.
    times, until, cells
        As for `evolve`. Each population has `cells` founders.
    runs
        The number of independent populations.
    seed
        A whole number or a NumPy generator. The answer does not depend on `threads`.
    max_cells
        The job is refused once more cells are born in one run, since leaving out the large runs
        would bias every mean, or at once if their expected number is clearly larger.
    threads, max_length, max_memory
        As for `growth`.

    Returns
    -------
    Branching
        Each run's `active` and `total` counts, with their means and spreads.

    Examples
    --------
    >>> telopde.branch(telopde.Model(K=2), [1, 2, 3], runs=20, seed=1).total.shape
    (20, 3)
    """
    model, moments = options.model_or_default(model), options.chosen_times(times, until)
    graph, founders = TypeGraph(model), options.founders(cells)
    runs, seed = options.whole("runs", runs), options.seed_number(seed)
    cap, memory = options.whole("max_cells", max_cells), options.memory_limit(max_memory)
    top = options.truncation(model, max_length, holds_start=True)
    room = memory - _TALLY_BYTES * len(graph) * runs * (len(moments) + 1)
    if runs > _MOST_RUNS or room < 0:
        raise TooLargeError(
            f"{runs:,} runs at {len(moments):,} times pass the limit of {_MOST_RUNS:,} runs or "
            f"{memory / options.GIB:.3g} GiB; ask for fewer runs or times, or raise max_memory"
        )
    births = founders * (_least_births(graph, moments[-1]) if top is None else 1)
    if births > cap * (1 + 10 / runs):
        raise _too_many(cap, moments[-1])
    population, generator = Population(graph, moments, runs, top), np.random.default_rng(seed)
    batch = max(_TELOMERES_AT_ONCE // (2 * model.chromosomes), 1)
    width = max(min(options.thread_count(threads), int(room / _THREAD_BYTES)), 1)
    with ThreadPoolExecutor(width) as pool:
        for first in range(0, runs * founders, batch):
            numbers = np.arange(first, min(first + batch, runs * founders)) // founders
            starts = first_cells(model, len(numbers), generator)
            # The youngest cells go first, which keeps the memory small and meets the cap early.
            types = np.full(len(numbers), graph.start)
            waiting = [(Newborn(starts, numbers, np.zeros(len(numbers)), types), generator)]
            while waiting:
                report("simulating cells", min(int(each.runs[0]) for each, _ in waiting), runs)
                waiting, (mothers, streams) = waiting[:-width], zip(*waiting[-width:], strict=True)
                apply: Callable[..., Iterable[Newborn]] = pool.map if len(mothers) > 1 else map
                broods = list(apply(population.live, mothers, streams))
                for daughters, stream in zip(broods, streams, strict=True):
                    waiting += daughters.batches(batch, stream)
                if population.born[numbers].max() > cap:
                    raise _too_many(cap, moments[-1])
                if 2 * sum(each.cells.nbytes for each, _ in waiting) > room:
                    raise TooLargeError(
                        f"the cells need more than {memory / options.GIB:.3g} GiB; "
                        "ask for a shorter time, or raise max_memory"
                    )
    report("simulating cells", runs, runs)
    limits = {"max_length": top, "max_memory": max_memory and float(max_memory)}
    asked = {"times": moments.tolist(), "runs": runs, "seed": seed, "max_cells": cap}
    asked |= {"cells": founders} if founders > 1 else {}
    return _summarise(model, moments, population, asked | {k: v for k, v in limits.items() if v})


def _summarise(
    model: Model, times: Floats, population: Population, asked: dict[str, object]
) -> Branching:
    tallies = population.tallies()
    inactive, active, *sums = tallies.sum(axis=1)
    runs, counts = len(active), np.array([active, active + inactive])
    freedom = runs - 1 or np.nan  # one run has no spread
    spread = np.sqrt(((counts - counts.mean(axis=1, keepdims=True)) ** 2).sum(axis=1) / freedom)
    lengths, length_stderr = _ratios(np.array(sums), active)
    return Branching(
        model=model,
        method="branching",
        options=asked,
        notes=model.initial.origin,
        runs=runs,
        cells=int(population.born.sum()),
        times=times,
        mean_active=counts[0].mean(axis=0),
        mean_total=counts[1].mean(axis=0),
        active_stderr=spread[0] / np.sqrt(runs),
        total_stderr=spread[1] / np.sqrt(runs),
        active_spread=spread[0],
        total_spread=spread[1],
        extinct_share=(active == 0).mean(axis=0),
        mean_shortest=lengths[0],
        mean_length=lengths[1],
        mean_longest=lengths[2],
        length_stderr=length_stderr.max(axis=0),
        active=counts[0].astype(np.int64),
        total=counts[1].astype(np.int64),
        **(_by_type(list(model.types), tallies[1:]) if model.types else {}),
    )


def _ratios(sums: Floats, counts: Floats) -> tuple[Floats, Floats]:
    """Means over the cells of all runs, with standard errors, from arrays [..., run, time]."""
    runs = sums.shape[-2]
    cells = np.where(counts.any(axis=-2), counts.sum(axis=-2), np.nan)
    means = sums.sum(axis=-2) / cells
    squares = ((sums - means[..., None, :] * counts) ** 2).sum(axis=-2)
    return means, np.sqrt(squares * runs / (runs - 1 or np.nan)) / cells


def _by_type(names: list[str], tallies: Floats) -> dict[str, Any]:
    """From the active cells and the sums of their lengths."""
    active = tallies[0]
    shares, lengths = _ratios(active[None], active.sum(axis=0)), _ratios(tallies[1:], active)
    values, stderrs = map(np.concatenate, zip(shares, lengths, strict=True))
    # Only the runs that hold a type say how its lengths vary.
    holding = np.empty(values.shape)
    holding[0], holding[1:] = active.any(axis=0).sum(axis=0), (active > 0).sum(axis=1)
    return type_fields(names, values, stdtrit(holding - 1, 0.975) * stderrs)
