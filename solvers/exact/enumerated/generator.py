"""The generator Q of the many-to-one process, as a sparse matrix.

An active cell jumps at rate 2b to a daughter drawn from P^⊗K, at rate s to its non-active self,
and at rate d to the cemetery, where daughters past the top go too. A non-active cell only jumps to
the cemetery, at rate d_na. The rows are made a block at a time, as Kronecker products.

With a cycle of k stages, a cell moves to the next at rate k·b, and jumps to a daughter at rate 2k·b
from the last. Switches of type are jumps too.
"""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np
from scipy import sparse

from telopde.model import InputError, Model
from telopde.model.base import Integers
from telopde.model.options import finite, memory_limit, model_or_default
from telopde.results.generator import ACTIVE, CEMETERY, INACTIVE, Generator
from telopde.results.progress import report
from telopde.solvers.exact.enumerated.enumeration import Enumeration, list_labels, list_states
from telopde.solvers.exact.enumerated.refusals import require_room
from telopde.solvers.exact.matrix_free.daughters import Daughters
from telopde.solvers.exact.matrix_free.operator import Operator
from telopde.solvers.exact.matrix_free.spaces import Space
from telopde.solvers.exact.matrix_free.system import System

_BYTES_IN_BLOCK = 100
"""For each entry of the block being made."""
_MOST_KERNEL_ENTRIES = 1e7
"""Larger kernels take too long to build for the sake of a figure in a refusal."""


def generator(
    model: Model | None = None,
    *,
    max_length: int | str | None = None,
    bin_width: int | str | None = None,
    time: float = 0.0,
    max_memory: float | None = None,
) -> Generator:
    """The generators Q, A and L as sparse matrices, on every cell up to some length.

    Parameters
    ----------
    model
        By default, the paper's model. Only a small K has few enough states.
    max_length
        The longest telomere; by default, one that those of the starting cell hardly ever pass.
    bin_width
        Lump the lengths on bins of this many bp. By default every length is a state.
    time
        The time at which to take the rates, if they vary.
    max_memory
        The limit in GiB, 4 by default.

    Returns
    -------
    Generator
        `Q`, `A` and `L`, with the cell of each state, and its `type` and `stage` where the model
        has them. `cycle_cv` must be 1/√k for a whole number of stages k.

    Examples
    --------
    >>> matrices = telopde.generator(telopde.Model(K=1), bin_width=200, max_length=9000)
    >>> bool(abs(matrices.Q.sum(axis=1)).max() < 1e-12)
    True
    """
    model, limit = model_or_default(model), memory_limit(max_memory)
    if finite("time", time) < 0:
        raise InputError(f"time cannot be {time:g}; give at least 0")
    enumeration = Enumeration.of(model, bin_width, max_length)
    require_room(
        enumeration, "the generator", limit, lambda each: _memory(each, time, limit), _states_memory
    )
    system = System(enumeration.lattice, every_cell=True)
    operator, counts = Operator(system, time), (system.size, system.classes, 1)
    matrix = _stack(_blocks(operator), sum(counts), int(_most_entries(enumeration, time)))
    states = list_states(system)
    division = np.zeros(sum(counts))
    division[: system.size].reshape(system.shape)[:, -1] = operator.hazards.advance
    labels: dict[str, Any] = {
        name: np.pad(each, (0, 1)) for name, each in list_labels(system).items()
    }
    options = {"max_length": enumeration.top, "bin_width": enumeration.width, "time": float(time)}
    return Generator(
        model=model,
        method=enumeration.method(),
        options=options | {"max_memory": max_memory},
        max_length=enumeration.top,
        time=float(time),
        division_bound=system.shape[1] * system.graph.fastest_division,
        status=np.repeat(np.array([ACTIVE, INACTIVE, CEMETERY], dtype=np.int8), counts),
        states=np.concatenate([states, np.zeros_like(states[:1])]),
        division_rate=division,
        data=matrix[0],
        indices=matrix[1],
        indptr=matrix[2],
        **labels,
    )


def index_type(states: float, entries: float) -> type[np.signedinteger]:
    """The narrowest type that SciPy accepts and that holds every column and every row's start."""
    return np.int32 if max(states, entries) < 2**31 - 1 else np.int64


def _most_entries(enumeration: Enumeration, time: float) -> float:
    graph, (active, inactive) = enumeration.lattice.graph, enumeration.counts()
    entries = (
        3 + (graph.cycle.shape > 1) + len(graph.switches) / len(graph)
    ) * active + 2 * inactive
    for kind, lattice in enumerate(enumeration.lattice.each):
        if graph.each[kind] in graph.dividing:
            kernels = lattice.kernels(float(lattice.dynamics.strength(time)))
            keep, lose = (kernel.sparse.astype(bool) for kernel in kernels)
            chromosome = 2 * int(keep.nnz) * int(lose.nnz) - int(keep.multiply(lose).nnz) ** 2
            daughters = np.count_nonzero(graph.daughters[kind])
            entries += int(daughters) * chromosome**enumeration.model.chromosomes
    return math.ceil(entries)


def _states_memory(enumeration: Enumeration) -> float:
    return sum(enumeration.counts()) * (80 + 32 * enumeration.model.chromosomes)


def _memory(enumeration: Enumeration, time: float, limit: float) -> float:
    states, memory = sum(enumeration.counts()), _states_memory(enumeration)
    if memory > limit and (memory > 1e30 or _kernel_entries(enumeration) > _MOST_KERNEL_ENTRIES):
        return math.inf
    entries = _most_entries(enumeration, time)
    index = np.dtype(index_type(states, entries)).itemsize
    return memory + entries * (8 + index + _BYTES_IN_BLOCK / len(enumeration.lattice.bins))


def _kernel_entries(enumeration: Enumeration) -> float:
    """About how many a kernel has before its rows are lumped, from how far a division reaches."""
    model, bins, moved = enumeration.model, enumeration.lattice.bins, 0
    for each in enumeration.lattice.graph.dividing:
        laws = [each.model.overhang, *[each.model.extension] * each.has_telomerase]
        if each.model.abrupt_shortening:
            laws.append(each.model.abrupt_shortening.loss)
        moved = max(moved, sum(law.reach(bins.lows, model.min_length)[1] for law in laws))
    return (enumeration.top - model.min_length + 1) * min(moved / enumeration.width + 2, len(bins))


def _blocks(operator: Operator) -> Iterator[sparse.csr_array]:
    """The rows of Q: those that share a type, a stage and a first bin, then all the rest."""
    system = operator.system
    count = system.size + system.classes + 1
    for kind, stage in np.ndindex(system.shape[:2]):
        yield from _active_blocks(operator, kind, stage)
    own = np.arange(system.classes)
    deaths = np.broadcast_to(operator.inactive_death, system.classes)
    places = np.tile(own, 2), np.append(system.size + own, np.full(len(own), count - 1))
    yield sparse.csr_array((np.append(-deaths, deaths), places), shape=(len(own) + 1, count))


def _active_blocks(operator: Operator, kind: int, stage: int) -> Iterator[sparse.csr_array]:
    system, hazards = operator.system, operator.hazards
    (types, stages, size), count = system.shape, system.size + system.classes + 1
    every, classes = np.arange(size), system.classes // types

    def active(kind: int, stage: int) -> Integers:
        return (kind * stages + stage) * size + every

    divides = stage == stages - 1 and kind in operator.daughters
    births = np.broadcast_to(hazards.births[kind], size)
    dropped = births * operator.daughters[kind].dropped if divides else 0.0
    moves = [
        (active(kind, stage), -operator.leaving[kind] - divides * hazards.advance[kind]),
        (system.size + kind * classes + system.inside, hazards.senescence[kind]),
        (np.full(size, count - 1), hazards.death[kind] + dropped),
        *[(active(kind, stage + 1), hazards.advance[kind])] * (stage < stages - 1),
        *((active(j, stage), rate) for i, j, rate in operator.switches if i == kind),
    ]
    chances, born_as = system.graph.daughters[kind], {}
    for other in np.flatnonzero(chances * divides).tolist():
        born_as[other] = system.size + other * classes + np.arange(classes)
        born_as[other][system.inside] = active(other, 0)
    daughters = _daughter_rows(operator.daughters[kind], system.space) if divides else None
    for first, cells in enumerate(np.split(every, system.space.bins if divides else 1)):
        report("generator", (kind * stages + stage) * size + first * len(cells), system.size)
        own = np.arange(len(cells))
        entries: list[tuple[Any, Any, Any]] = [
            (own, to[cells], np.broadcast_to(rate, size)[cells]) for to, rate in moves
        ]
        if daughters:
            jumps = next(daughters)
            flow = births[cells][jumps.row] * jumps.data
            entries += [(jumps.row, to[jumps.col], chances[j] * flow) for j, to in born_as.items()]
        rows, columns, rates = map(np.concatenate, zip(*entries, strict=True))
        yield sparse.csr_array((rates, (rows, columns)), shape=(len(cells), count))


def _daughter_rows(daughters: Daughters, space: Space) -> Iterator[sparse.coo_array]:
    """The rows of P^⊗K that share their first telomere's bin."""
    keep, lose = map(sparse.csr_array, daughters.full)

    def chromosome(rows: slice) -> sparse.csr_array:
        both = sparse.kron(lose[rows], keep, "csr") + sparse.kron(keep[rows], lose, "csr")
        return sparse.csr_array(both / 2)

    rest = sparse.csr_array(np.ones((1, 1)))
    for _ in range(space.chromosomes - 1):
        rest = sparse.kron(rest, chromosome(slice(None)), "csr")
    for first in range(space.bins):
        yield sparse.kron(chromosome(slice(first, first + 1)), rest, "coo")


def _stack(
    blocks: Iterator[sparse.csr_array], states: int, entries: int
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The arrays of the blocks, one below the other, made in place so as to hold them once."""
    kind = index_type(states, entries)
    data, indices = np.empty(entries), np.empty(entries, dtype=kind)
    indptr, row = np.zeros(states + 1, dtype=kind), 0
    for block in blocks:
        block.eliminate_zeros()
        used, rows = int(indptr[row]), block.shape[0]
        data[used : used + block.nnz], indices[used : used + block.nnz] = block.data, block.indices
        indptr[row + 1 : row + rows + 1] = used + block.indptr[1:].astype(np.int64)
        row += rows
    return data[: indptr[-1]], indices[: indptr[-1]], indptr
