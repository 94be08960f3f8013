"""Refusing a job on every listed cell, with advice that has been tried on the job's own cost."""

import math
from collections.abc import Callable, Iterator
from contextlib import suppress
from dataclasses import replace

from telopde.model import InputError, TooLargeError
from telopde.model.options import GIB
from telopde.solvers.exact.enumerated.enumeration import Enumeration
from telopde.solvers.lattice.features import typical_loss

Memory = Callable[[Enumeration], float]
"""The bytes that a job needs."""

_BINS_IN_A_LOSS = (1, 2, 4, 5, 8, 10, 20, 40)
_MOST_CHROMOSOMES = 8
_LARGEST_MACHINE = 1024 * GIB


def require_room(
    enumeration: Enumeration, what: str, limit: float, memory: Memory, least: Memory | None = None
) -> None:
    """`memory` is infinite where it cannot be measured. `least` is a quicker bound below it."""
    needed = memory(enumeration)
    if needed <= limit:
        return
    size = f"about {needed / GIB:.3g} GiB, past" if needed < 1e30 else "more than"
    hopeful = (job for job in _smaller_jobs(enumeration) if least is None or least(job) <= limit)
    fitting = next((job for job in hopeful if memory(job) <= limit), None)
    remedies = [f"set {_changes(enumeration, fitting)}"] if fitting else []
    if needed <= _LARGEST_MACHINE:
        remedies.append(f"raise max_memory to {_rounded_up(needed / GIB):g}")
    elif enumeration.model.chromosomes > 1:
        remedies.append("use growth, evolve or hayflick, which solve any K by the mixture method")
    raise TooLargeError(
        f"{what} at K = {enumeration.model.chromosomes} up to {enumeration.top} bp on bins of "
        f"{enumeration.width} needs {size} the limit of {limit / GIB:g} GiB; "
        + (", or ".join(remedies) or "raise max_memory")
    )


def _changes(old: Enumeration, new: Enumeration) -> str:
    pairs = {
        "chromosomes": (old.model.chromosomes, new.model.chromosomes),
        "bin_width": (old.width, new.width),
        "max_length": (old.top, new.top),
    }
    return " and ".join(f"{name} to {now}" for name, (was, now) in pairs.items() if now != was)


def _smaller_jobs(enumeration: Enumeration) -> Iterator[Enumeration]:
    """First on wider bins, then also with fewer chromosomes, then also with a lower top."""
    model, period = enumeration.model, typical_loss(enumeration.lattice.graph)
    widths = {max(math.ceil(period / parts), enumeration.width) for parts in _BINS_IN_A_LOSS}
    models = [model]
    for chromosomes in range(min(model.chromosomes - 1, _MOST_CHROMOSOMES), 0, -1):
        with suppress(InputError):  # a given cell fixes K
            models.append(model.replace(chromosomes=chromosomes))
    for each in models:
        yield from (Enumeration(each, width, enumeration.top) for width in sorted(widths))
    room = enumeration.top - model.min_length
    while (room := room // 2) >= period:
        yield replace(enumeration, model=models[-1], width=max(widths), top=model.min_length + room)


def _rounded_up(value: float) -> float:
    unit = 10.0 ** (math.floor(math.log10(value)) - 1)
    return math.ceil(value / unit) * unit
