"""The generator of the many-to-one process on a truncated state space."""

from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from telopde.model import InputError
from telopde.model.base import Floats, Integers
from telopde.results.base import Result, array

if TYPE_CHECKING:
    from collections.abc import Iterator

    from scipy.sparse import csr_array
    from sparse import COO

ACTIVE, INACTIVE, CEMETERY = 0, 1, 2


@dataclass(frozen=True, kw_only=True, eq=False)
class Generator(Result):
    """Q, A and L on one list of states: the active cells, the non-active ones, the cemetery.

    An entry is the rate from its row's state to its column's.
    """

    kind: ClassVar[str] = "generator"

    max_length: int
    """A daughter with a longer telomere goes to the cemetery."""
    time: float
    division_bound: float
    """The bound ‖b‖ on `division_rate` over all cells and times; k·‖b‖ for k stages."""
    status: NDArray[np.int8] = array("state")
    """0 for an active cell, 1 for a non-active one, 2 for the cemetery."""
    states: NDArray[np.int32] = array("state", "chromosome", "end", units="bp")
    """The lengths in each state; on bins, the lowest of each bin. The cemetery's are 0."""
    type: NDArray[np.int8] | None = array("state", optional=True)
    """The place of each state's type among the model's; None without types."""
    stage: NDArray[np.int16] | None = array("state", optional=True)
    """Its stage of the cycle, from 0; None for an exponential cycle. Non-active cells have 0."""
    division_rate: Floats = array("state")
    """b; with k stages, k·b in the last and 0 in the others."""
    data: Floats = array("entry")
    indices: Integers = array("entry")
    indptr: Integers = array("row_start")
    """With `data` and `indices`, this is Q in compressed sparse rows."""

    @cached_property
    def Q(self) -> "csr_array":
        """The many-to-one process, which divides at rate 2b. Its rows sum to 0."""
        from scipy.sparse import csr_array

        return csr_array((self.data, self.indices, self.indptr), shape=(len(self.status),) * 2)

    @cached_property
    def A(self) -> "csr_array":
        """Q + b, the mean semigroup. Removed cells count for nothing: the last column is empty."""
        return self._living(self.division_rate)

    @cached_property
    def L(self) -> "csr_array":
        """A − ‖b‖, the sub-Markov generator. What a row lacks of 0 is its rate of killing."""
        return self._living(self.division_rate - self.division_bound)

    def _living(self, diagonal: Floats) -> "csr_array":
        from scipy.sparse import diags_array

        matrix = self.Q + diags_array(diagonal, format="csr")
        matrix.data[matrix.indices == len(diagonal) - 1] = 0.0
        matrix.eliminate_zeros()
        return matrix

    def _labels(self) -> dict[str, NDArray[Any]]:
        """What tells states with the same lengths apart."""
        found = {"status": self.status, "type": self.type, "stage": self.stage}
        return {name: each for name, each in found.items() if each is not None}

    def tensor(self, name: str = "Q") -> "COO":
        """Q, A or L indexed by [status, p₁, q₁, ..., p_K, q_K] of the source, then the target.

        `type` and `stage` follow the status, where the model has them.
        """
        if name not in ("Q", "A", "L"):
            raise InputError(f"there is no matrix {name!r:.60}; choose from Q, A, L")
        from sparse import COO

        entries = getattr(self, name).tocoo()
        labels = np.vstack([*self._labels().values(), self.states.reshape(len(self.status), -1).T])
        shape = tuple(int(each.max()) + 1 for each in self._labels().values())
        shape += (self.max_length + 1,) * (len(labels) - len(shape))
        coords = np.vstack([labels[:, entries.row], labels[:, entries.col]]).astype(np.int64)
        # States are in the tensor's own order. Sorting again would flatten past 64 bits.
        return COO(coords, entries.data, shape=shape * 2, has_duplicates=False, sorted=True)

    def summary(self) -> list[tuple[str, str]]:
        active, inactive = np.bincount(self.status)[:CEMETERY]
        parts = f"{active:,} active, {inactive:,} non-active, and the cemetery"
        return [
            ("states", f"{len(self.status):,} ({parts})"),
            ("nonzeros of Q", f"{len(self.data):,}"),
            ("longest telomere", f"{self.max_length} bp"),
        ]

    def to_dict(self) -> dict[str, Any]:
        return super().to_dict() | {"states": len(self.status), "nonzeros": len(self.data)}

    def csv_rows(self) -> tuple[list[str], "Iterator[tuple[Any, ...]]"]:
        """One row for each entry of Q, with both of its states written out."""
        ends = [f"{end}{j + 1}" for j in range(self.model.chromosomes) for end in "pq"]
        header = [f"{side}_{name}" for side in ("from", "to") for name in (*self._labels(), *ends)]
        lengths = self.states.reshape(len(self.status), -1)
        labels = np.column_stack([*self._labels().values(), lengths]).tolist()
        entries = self.Q.tocoo()
        triples = zip(entries.row, entries.col, entries.data, strict=True)
        return [*header, "rate"], ((*labels[x], *labels[y], rate) for x, y, rate in triples)
