"""Checks on the options that accompany a model: tolerances, counts, times and limits."""

import os
from numbers import Real
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from telopde.model.base import LONGEST_LENGTH, Floats, parse_length
from telopde.model.base import finite as finite
from telopde.model.errors import InputError
from telopde.model.parameters import Model

GIB = 2**30
DEFAULT_MEMORY_GIB = 4.0
MOST_TIMES = 10_000
EVEN_STEPS = 100
Seed = int | np.random.Generator


def model_or_default(model: Model | None) -> Model:
    if model is not None and not isinstance(model, Model):
        raise InputError(f"{model!r:.60} is no model; make one with telopde.Model(...)")
    return model or Model()


def positive(name: str, value: Any) -> float:
    if finite(name, value) <= 0:
        raise InputError(f"{name} cannot be {value:g}; give more than 0")
    return float(value)


def whole(name: str, value: Any, least: int = 1) -> int:
    if finite(name, value) % 1 or value < least:
        raise InputError(f"{name} cannot be {value}; give a whole number of at least {least}")
    return int(value)


def seed_number(seed: Seed) -> int:
    """The seed itself, or one drawn from a generator, so that a result can record it."""
    if isinstance(seed, np.random.Generator):
        return int(seed.integers(2**53))  # JSON readers keep 53 bits
    if not isinstance(seed, Real):
        raise InputError(f"seed cannot be {seed!r:.60}; give a whole number or a NumPy Generator")
    return whole("seed", seed, 0)


def founders(cells: float) -> int:
    if whole("cells", cells) > 2**53:
        raise InputError(f"cells cannot be {cells:g}; give at most {2**53:.0e}")
    return int(cells)


def memory_limit(max_memory: float | None) -> float:
    """The limit in bytes, from one in GiB."""
    return GIB * (DEFAULT_MEMORY_GIB if max_memory is None else positive("max_memory", max_memory))


def thread_count(threads: int | None) -> int:
    """The number asked for, or else the number of cores that this process may use."""
    if threads is not None:
        return whole("threads", threads)
    affinity = getattr(os, "sched_getaffinity", None)
    return len(affinity(0)) if affinity else os.cpu_count() or 1


def truncation(model: Model, max_length: int | str | None, *, holds_start: bool) -> int | None:
    """A checked `max_length`. It must leave room for the starting cell where that is used."""
    if max_length is None:
        return None
    top = whole("max_length", parse_length(max_length), model.min_length)
    if top > LONGEST_LENGTH:
        raise InputError(f"max_length cannot be {top}; give at most {LONGEST_LENGTH}")
    longest = model.initial.extent(model.chromosomes)[1]
    if holds_start and top < longest:
        raise InputError(
            f"max_length {top} bp is below the starting cell's {longest} bp; "
            "raise max_length or lower initial_length"
        )
    return top


def chosen_times(times: ArrayLike | None, until: float | None) -> Floats:
    """The `output_times`, or else even steps from 0 to `until`."""
    if (times is None) == (until is None):
        raise InputError("the times must be given once; give either times or until")
    if times is None:
        end = positive("until", until)
        # Fifteen digits make 0.30000000000000004 the 0.3 that was meant.
        times = [*(float(f"{end * (n / EVEN_STEPS):.15g}") for n in range(EVEN_STEPS)), end]
    return output_times(times)


def output_times(times: ArrayLike) -> Floats:
    """Distinct times in increasing order."""
    try:
        values = np.asarray(times, dtype=np.float64).ravel()
    except (TypeError, ValueError):
        raise InputError(f"times cannot be {times!r:.60}; give a list of numbers") from None
    if not 1 <= len(values) <= MOST_TIMES:
        raise InputError(f"there are {len(values):,} times; give from 1 to {MOST_TIMES:,}")
    wrong = values[~(np.isfinite(values) & (values >= 0))]
    if wrong.size:
        raise InputError(f"a time cannot be {wrong[0]:g}; give finite times of at least 0")
    return np.unique(values) + 0.0
