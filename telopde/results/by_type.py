"""Each type's share of the active cells, and the mean lengths in a cell of that type."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from telopde.model.base import Floats
from telopde.results.base import Result, array, strict, with_error
from telopde.results.lengths import MEANS

BY_TYPE = ("share", *MEANS)


def type_fields(names: Sequence[str], values: Floats, errors: Floats) -> dict[str, Any]:
    """A result's fields, from arrays [`BY_TYPE`, type] or [`BY_TYPE`, type, time].

    A type with no cells has the share 0 and means that are NaN. Without names there are none.
    """
    if not names:
        return {}
    fields: dict[str, Any] = {"types": np.array(names)}
    for name, value, error in zip(BY_TYPE, values, errors, strict=True):
        fields |= {
            f"type_{name}": np.moveaxis(value, 0, -1),
            f"type_{name}_error": np.moveaxis(error, 0, -1),
        }
    return fields


def _each(*dims: str, units: str = "bp") -> Any:
    return array(*dims, "types", units=units, optional=True)


@dataclass(frozen=True, kw_only=True, eq=False)
class Typed(Result):
    """These fields are None for a model without types. Their last axis is `types`."""

    types: NDArray[np.str_] | None = _each(units="")
    """The names of the types, in the model's order."""
    type_share: Floats | None = _each(units="")
    """Each type's share of the active cells. `type_shares` has them by name."""
    type_share_error: Floats | None = _each(units="")
    type_mean_shortest: Floats | None = _each()
    """The expected shortest telomere of an active cell of each type; NaN where it has no cells."""
    type_mean_shortest_error: Floats | None = _each()
    type_mean_length: Floats | None = _each()
    """The expected mean telomere of an active cell of each type; NaN where it has no cells."""
    type_mean_length_error: Floats | None = _each()
    type_mean_longest: Floats | None = _each()
    """The expected longest telomere of an active cell of each type; NaN where it has no cells."""
    type_mean_longest_error: Floats | None = _each()

    @property
    def type_shares(self) -> dict[str, Any]:
        """For each name, its share of the active cells."""
        return self._named("type_share")

    def _named(self, field: str) -> dict[str, Any]:
        if self.types is None:
            return {}
        columns = np.moveaxis(getattr(self, field), -1, 0)
        return {
            str(name): own if own.ndim else float(own)
            for name, own in zip(self.types, columns, strict=True)
        }

    def _by_type(self) -> dict[str, Any]:
        """Each field of each type under a name of its own, like `type_share.stem`."""
        return {
            f"type_{field}{end}.{name}": own
            for field in BY_TYPE
            for end in ("", "_error")
            for name, own in self._named(f"type_{field}{end}").items()
        }

    def _type_texts(self, *time: int) -> list[list[str]]:
        """For each type: its name, its share and its three means, each with its error.

        A mean is blank where there are no cells, or so few that its error exceeds it.
        """
        rows = [[name] for name in self.type_shares]
        for field in BY_TYPE if rows else ():
            values, errors = (getattr(self, f"type_{field}{end}")[time] for end in ("", "_error"))
            # No more digits than a reader can use: 1e-6 of the share, and 0.1 bp.
            least = 1e-6 * values if field == "share" else 0.1
            for row, value, error in zip(rows, values, np.maximum(errors, least), strict=True):
                unknown = np.isnan(value) or (field != "share" and value < error < np.inf)
                row.append("" if unknown else with_error(value, error))
        return rows

    def table(self) -> tuple[list[str], list[list[str]]] | None:
        if self.types is None:
            return None
        header = ["type", "share of active cells", "shortest (bp)", "mean (bp)", "longest (bp)"]
        return header, self._type_texts()

    def _type_rows(self, *time: int) -> list[tuple[str, str]]:
        """For the summary of a result whose table shows something else."""
        return [
            (f"type {name}", f"{share} of the active cells" + f", mean {mean} bp" * bool(mean))
            for name, share, _, mean, _ in self._type_texts(*time)
            if share
        ]

    def to_dict(self) -> dict[str, Any]:
        if self.types is None:
            return super().to_dict()
        found = {
            "type_shares": self.type_shares,
            "type_share_errors": self._named("type_share_error"),
        }
        found |= {
            f"type_{name}{end}": self._named(f"type_{name}{end}")
            for name in MEANS
            for end in ("", "_error")
        }
        return super().to_dict() | strict(found)


@dataclass(frozen=True, kw_only=True, eq=False)
class TypedOverTime(Typed):
    """The same, with a row for each time."""

    type_share: Floats | None = _each("times", units="")
    type_share_error: Floats | None = _each("times", units="")
    type_mean_shortest: Floats | None = _each("times")
    type_mean_shortest_error: Floats | None = _each("times")
    type_mean_length: Floats | None = _each("times")
    type_mean_length_error: Floats | None = _each("times")
    type_mean_longest: Floats | None = _each("times")
    type_mean_longest_error: Floats | None = _each("times")
