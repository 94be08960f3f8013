"""What every result shares: its model, its method, and its forms as text, JSON and xarray.

A result is a frozen dataclass. Fields made by `array` are labelled arrays, fields made by `live`
exist in memory only, and all other fields are plain data.
"""

import math
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from telopde.model import Model
from telopde.results.version import VERSION

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

KINDS: dict[str, type["Result"]] = {}


def array(*dims: str, units: str = "", brief: bool = False, optional: bool = False) -> Any:
    """An array field over named dimensions. A field named after its only dimension is its axis.

    JSON holds the `brief` arrays only. An `optional` array may be None.
    """
    metadata = {"dims": dims, "units": units, "brief": brief}
    if optional:
        return field(default=None, repr=False, metadata=metadata)
    return field(repr=False, metadata=metadata)


def live() -> Any:
    """A field that files do not hold; it is None after loading."""
    return field(default=None, repr=False, metadata={"live": True})


def strict(value: Any) -> Any:
    """Plain data that strict JSON can hold: NaN and the infinities become None."""
    if isinstance(value, np.ndarray | np.generic):
        return strict(value.tolist())
    if hasattr(value, "_asdict"):
        return strict(value._asdict())
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


def with_error(value: float, error: float) -> str:
    """`value ± error`, with the error rounded up to two digits and the value cut to match."""
    if not (math.isfinite(value) and math.isfinite(error)) or error <= 0:
        return f"{value:.12g}" if error == 0 or not math.isfinite(value) else f"{value:.8g} ± ?"
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 15)
    # The printed interval must still cover the true one after the value is rounded.
    shown = math.ceil((error + abs(round(value, decimals) - value)) * 10**decimals) / 10**decimals
    margin = f"{shown:.{decimals}f}" if decimals <= 4 and shown < 1e6 else f"{shown:.1e}"
    return f"{value:z.{decimals}f} ± {margin}"


@dataclass(frozen=True, kw_only=True, eq=False)
class Result:
    """The answer to one question about one model."""

    kind: ClassVar[str]
    """The name of the function that computes it: `telopde.<kind>(model, **options)`."""

    model: Model = field(repr=False)
    method: str
    options: dict[str, Any] = field(default_factory=dict, repr=False)
    converged: bool = True
    """False where the tolerance was not reached. The values and their errors still stand."""
    notes: tuple[str, ...] = ()
    version: str = field(default=VERSION, repr=False)

    def __init_subclass__(cls) -> None:
        if "kind" in vars(cls):
            KINDS[cls.kind] = cls

    @property
    def ok(self) -> bool:
        """Whether the command exits with 0: the tolerance was reached and every check agrees."""
        return self.converged

    def summary(self) -> list[tuple[str, str]]:
        """The headline values as (label, text) pairs."""
        raise NotImplementedError

    def table(self) -> tuple[list[str], list[list[str]]] | None:
        """The header and rows of a table to print below the summary, if there is one."""
        return None

    def to_dict(self) -> dict[str, Any]:
        """The object that `--json` prints."""
        shown = {
            each.name: getattr(self, each.name)
            for each in fields(self)
            if each.metadata.get("brief", not each.metadata) and each.name != "model"
        }
        return strict({"kind": self.kind, **shown, "model": self.model.to_dict()})

    def to_xarray(self) -> "xarray.Dataset":
        """All of the result as a labelled dataset."""
        from telopde.results.datasets import to_dataset

        return to_dataset(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write netCDF (.nc) or CSV (.csv), atomically."""
        from telopde.io.stored import save

        save(self, path)

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw the result, and write the figure if a path is given."""
        from telopde.plots import plot

        return plot(self, path)

    def __str__(self) -> str:
        rows = [*self.summary(), ("method", self.method)]
        width = max(len(label) for label, _ in rows)
        lines = [f"{label:<{width}}  {text}" for label, text in rows]
        if table := self.table():
            cells = [table[0], *table[1]]
            widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
            lines += ["", *("  ".join(map(str.rjust, row, widths)) for row in cells)]
        return "\n".join([*lines, *(f"note: {note}" for note in self.notes)])
