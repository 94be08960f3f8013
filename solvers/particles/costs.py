"""What a job will cost, from its sizes alone, so that one seed always takes the same path."""

import math
from dataclasses import dataclass

from telopde.model import Model, TooLargeError
from telopde.model.options import GIB
from telopde.model.type_graph import TypeGraph
from telopde.solvers.particles.kernels.rules import (
    BYTES_PER_LENGTH,
    LawTables,
    follows_paper,
    row_width,
)

MOST_CORE_HOURS, MOST_CLUSTER_HOURS = 24, 10_000
MOST_BINS = 512
"""In each histogram that a run records."""
_CALLBACK_SECONDS = 2e-6
_RUN_BYTES = 2**24
_SMALLER = {
    "particles": "fewer particles",
    "runs": "fewer runs",
    "times": "fewer times",
    "end": "a shorter time",
}


@dataclass(frozen=True)
class Setup:
    """What one run needs, apart from its seed."""

    model: Model
    particles: int
    max_length: int | None
    memory: float
    """The limit in bytes."""
    laws: tuple[LawTables, ...]
    """For each type."""
    chosen: frozenset[str] = frozenset()
    """Which sizes the user gave. A refusal names no other, since the command may lack it."""

    def remedies(self, *sizes: str, otherwise: str) -> str:
        smaller = [_SMALLER[size] for size in sizes if size in self.chosen]
        return f"ask for {' or '.join(smaller)}, or {otherwise}" if smaller else otherwise


def is_plain(graph: TypeGraph) -> bool:
    """Whether cells have no type and no age, which allows the fastest loops."""
    return not graph.names and graph.cycle.exponential


def in_python(graph: TypeGraph) -> bool:
    """Whether an active cell has a rate that no table by length can hold."""
    return not all(rate.of_shortest_only for rate in graph.active_rates)


def division_seconds(graph: TypeGraph, *, stepwise: bool = True) -> float:
    """Roughly the time of one division, with finding the daughter's rates."""
    telomeres = 2 * graph.model.chromosomes
    fast = all(follows_paper(each, stepwise=stepwise) for each in graph.dividing)
    seconds = 4e-8 + telomeres * (1e-9 if fast else 3e-9)
    if in_python(graph):
        seconds += _CALLBACK_SECONDS + 3e-9 * telomeres
    return seconds


def ticks_at_once(graph: TypeGraph) -> int:
    """Few enough for a few hundredths of a second and a few megabytes."""
    return math.ceil(min(0.02 / division_seconds(graph), 2**16))


def require_time(setup: Setup, seconds: float, *, cluster: bool = False) -> None:
    limit = MOST_CLUSTER_HOURS if cluster else MOST_CORE_HOURS
    if not seconds <= 3600 * limit:
        raise TooLargeError(
            f"this job would take about {seconds / 3600:.2g} core-hours, past the limit of "
            f"{limit:,}; "
            + setup.remedies("particles", "runs", "end", otherwise="lower the rates or chromosomes")
        )


def particle_bytes(model: Model, copies: int = 1) -> int:
    return 4 * row_width(model.chromosomes) * copies + 200


def runs_at_once(setup: Setup, runs: int, times: int, copies: int = 1) -> int:
    """How many runs fit in memory side by side, when each holds `copies` of its particles."""
    model = setup.model
    tables = BYTES_PER_LENGTH * len(setup.laws) * model.initial.extent(model.chromosomes)[1]
    each = _RUN_BYTES + tables + setup.particles * particle_bytes(model, copies)
    records = (runs + 1) * (times + 1) * 4 * MOST_BINS * 8
    if each + records > setup.memory:
        raise TooLargeError(
            f"{runs:,} runs of {setup.particles:,} particles need about "
            f"{(each + records) / GIB:.3g} GiB, past the limit of {setup.memory / GIB:.3g} GiB; "
            + setup.remedies("particles", "runs", "times", otherwise="raise max_memory")
        )
    return int((setup.memory - records) // each)
