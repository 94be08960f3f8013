"""The generator Q of the many-to-one process, as a sparse matrix.

An active cell jumps at rate 2b to a daughter drawn from P^⊗K, at rate s to its non-active self,
and at rate d to the cemetery, where daughters past the top go too. A non-active cell only jumps to
the cemetery, at rate d_na. The rows are made a block at a time, as Kronecker products.
"""

import math
from collections.abc import Iterator
from functools import reduce

import numpy as np
from scipy import sparse

from telopde.model import InputError, Model
from telopde.model.base import Floats
from telopde.model.options import finite, memory_limit, model_or_default
from telopde.model.type_graph import TypeGraph
from telopde.results.generator import ACTIVE, CEMETERY, INACTIVE, Generator
from telopde.results.progress import report
from telopde.solvers.exact.enumerated.enumeration import Enumeration, list_states
from telopde.solvers.exact.enumerated.refusals import require_room
from telopde.solvers.exact.matrix_free.system import Operator, System

_BYTES_IN_BLOCK = 100
"""For each entry of the block being made."""
_ROUNDING = 1e-14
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
        `Q`, `A` and `L`, with the cell of each state.

    Examples
    --------
    >>> matrices = telopde.generator(telopde.Model(K=1), bin_width=200, max_length=9000)
    >>> bool(abs(matrices.Q.sum(axis=1)).max() < 1e-12)
    True
    """
    model, limit = model_or_default(model), memory_limit(max_memory)
    TypeGraph(model).require_paper_life("generator", "it follows the paper's cells")
    if finite("time", time) < 0:
        raise InputError(f"time cannot be {time:g}; give at least 0")
    enumeration = Enumeration.of(model, bin_width, max_length)
    require_room(
        enumeration, "the generator", limit, lambda each: _memory(each, time, limit), _states_memory
    )
    system = System(enumeration.lattice, every_cell=True)
    operator, counts = Operator(system, time), (system.space.size, system.classes, 1)
    matrix = _stack(_blocks(operator), sum(counts), int(_most_entries(enumeration, time)))
    states = list_states(system)
    division = np.zeros(sum(counts))
    division[: counts[0]] = operator.hazards.division
    options = {"max_length": enumeration.top, "bin_width": enumeration.width, "time": float(time)}
    return Generator(
        model=model,
        method=enumeration.method(),
        options=options | {"max_memory": max_memory},
        max_length=enumeration.top,
        time=float(time),
        division_bound=system.dynamics.active.fastest_division,
        status=np.repeat(np.array([ACTIVE, INACTIVE, CEMETERY], dtype=np.int8), counts),
        states=np.concatenate([states, np.zeros_like(states[:1])]),
        division_rate=division,
        data=matrix[0],
        indices=matrix[1],
        indptr=matrix[2],
    )


def index_type(states: float, entries: float) -> type[np.signedinteger]:
    """The narrowest type that SciPy accepts and that holds every column and every row's start."""
    return np.int32 if max(states, entries) < 2**31 - 1 else np.int64


def _most_entries(enumeration: Enumeration, time: float) -> float:
    lattice = enumeration.lattice
    kernels = lattice.kernels(float(lattice.dynamics.strength(time)))
    keep, lose = (kernel.sparse.astype(bool) for kernel in kernels)
    chromosome = 2 * int(keep.nnz) * int(lose.nnz) - int(keep.multiply(lose).nnz) ** 2
    active, inactive = enumeration.counts()
    return chromosome**enumeration.model.chromosomes + 3 * active + 2 * inactive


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
    model, bins = enumeration.model, enumeration.lattice.bins
    laws = [model.overhang]
    if enumeration.lattice.dynamics.has_telomerase:
        laws.append(model.extension)
    if model.abrupt_shortening:
        laws.append(model.abrupt_shortening.loss)
    moved = sum(law.reach(bins.lows, model.min_length)[1] for law in laws)
    return (enumeration.top - model.min_length + 1) * min(moved / enumeration.width + 2, len(bins))


def _blocks(operator: Operator) -> Iterator[sparse.csr_array]:
    """The rows of Q: those that share their first telomere's bin, then all the rest."""
    system, hazards = operator.system, operator.hazards
    space, count = system.space, system.space.size + system.classes + 1
    keep, lose = map(sparse.csr_array, operator.daughters.full)

    def chromosome(rows: slice) -> sparse.csr_array:
        both = sparse.kron(lose[rows], keep, "csr") + sparse.kron(keep[rows], lose, "csr")
        return sparse.csr_array(both / 2)

    rest = sparse.csr_array(np.ones((1, 1)))
    for _ in range(space.chromosomes - 1):
        rest = sparse.kron(rest, chromosome(slice(None)), "csr")
    column = space.size + np.arange(system.classes)
    column[system.inside] = np.arange(space.size)
    dropped = hazards.death + hazards.births * _past_top(operator)
    births, senescence, removal = (
        np.broadcast_to(rate, space.size) for rate in (hazards.births, hazards.senescence, dropped)
    )
    leaving = hazards.total + hazards.division + np.zeros(space.size)
    for first, cells in enumerate(np.split(np.arange(space.size), space.bins)):
        report("generator", first, space.bins)
        jumps = sparse.kron(chromosome(slice(first, first + 1)), rest, "coo")
        own = np.arange(len(cells))
        rates = [
            births[cells][jumps.row] * jumps.data,
            -leaving[cells],
            senescence[cells],
            removal[cells],
        ]
        columns = [
            column[jumps.col],
            cells,
            space.size + system.inside[cells],
            np.full(len(own), count - 1),
        ]
        places = np.concatenate([jumps.row, own, own, own]), np.concatenate(columns)
        yield sparse.csr_array((np.concatenate(rates), places), shape=(len(cells), count))
    own = np.arange(system.classes)
    deaths = np.broadcast_to(operator.inactive_death, system.classes)
    places = np.tile(own, 2), np.append(space.size + own, np.full(len(own), count - 1))
    yield sparse.csr_array((np.append(-deaths, deaths), places), shape=(len(own) + 1, count))


def _past_top(operator: Operator) -> Floats:
    """The chance that a daughter of each cell is dropped."""
    space = operator.system.space
    lacks = (1 - kernel.sum(axis=1) for kernel in operator.daughters.full)
    keep, lose = (np.where(lack > _ROUNDING, lack, 0.0) for lack in lacks)
    either = np.add.outer(keep, lose) - np.outer(keep, lose)
    chromosome = ((either + either.T) / 2).ravel()
    return reduce(lambda some, more: some + more - some * more, chromosome[space.members])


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
