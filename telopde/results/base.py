"""What every result shares: its model, its method, and its forms as text, JSON and xarray.

A result is a frozen dataclass. Fields made by `array` are labelled arrays, fields made by `live`
exist in memory only, and all other fields are plain data.
"""

import math
import pickle
from dataclasses import dataclass, field, fields
from os import PathLike
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np

from telopde import hooks
from telopde.model import Model
from telopde.results.display import as_html, as_text
from telopde.results.version import VERSION

if TYPE_CHECKING:
    import xarray
    from matplotlib.figure import Figure

KINDS: dict[str, type["Result"]] = {}
_HEADLINE_ROWS = 3


def array(*dims: str, units: str = "", brief: bool = False, optional: bool = False) -> Any:
    """An array field over named dimensions. A field named after its only dimension is its axis.

    JSON holds the `brief` arrays only. An `optional` array may be None.
    """
    metadata = {"dims": dims, "units": units, "brief": brief}
    if optional:
        return field(default=None, repr=False, metadata=metadata)
    return field(repr=False, metadata=metadata)


def derived(*dims: str) -> Any:
    """An array that `__post_init__` computes from other fields, so that old files get it too."""
    return array(*dims, brief=True, optional=True)


def live() -> Any:
    """A field that neither files nor pickles hold; it is None after loading."""
    return field(default=None, repr=False, metadata={"live": True})


def strict(value: Any) -> Any:
    """Plain data that strict JSON can hold: NaN and the infinities become None, and −0 is 0."""
    if isinstance(value, np.ndarray | np.generic):
        return strict(value.tolist())
    if hasattr(value, "_asdict"):
        return strict(value._asdict())
    if isinstance(value, dict):
        return {key: strict(item) for key, item in value.items()}
    if isinstance(value, list | tuple):
        return [strict(item) for item in value]
    if isinstance(value, float):
        return value + 0.0 if math.isfinite(value) else None
    return value


def with_error(value: float, error: float) -> str:
    """`value ± error`, with the error rounded up to two digits and the value cut to match."""
    if not (math.isfinite(value) and math.isfinite(error)) or error <= 0:
        return f"{value:z.12g}" if error == 0 or not math.isfinite(value) else f"{value:z.8g} ± ?"
    decimals = min(max(1 - math.floor(math.log10(error)), 0), 15)
    # The printed interval must still cover the true one after the value is rounded.
    shown = math.ceil((error + abs(round(value, decimals) - value)) * 10**decimals) / 10**decimals
    margin = f"{shown:.{decimals}f}" if decimals <= 4 and shown < 1e6 else f"{shown:.1e}"
    return f"{value:z.{decimals}f} ± {margin}"


def from_logarithm(logarithm: float, error: float) -> str:
    """A number of cells of any size, to the digits that the error of its logarithm allows."""
    if not math.isfinite(logarithm):
        return {math.inf: "infinite", -math.inf: "0"}.get(logarithm, "?")
    digits = 4 if error <= 1e-4 else 3 if error <= 3e-3 else 2 if error <= 3e-2 else 1
    if abs(logarithm) < 700:
        count = float(f"{math.exp(logarithm):.{digits}g}")
        return f"{count:,.6g}" if 1e-3 <= count < 1e6 else f"{count:.{digits - 1}e}"
    exponent, rest = divmod(logarithm / math.log(10), 1)
    return f"{10**rest:.{digits - 1}f}e{exponent:+.0f}"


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
        # `dataclass` writes a repr of all the fields for each class that has none of its own.
        cls.__repr__ = Result.__repr__  # type: ignore[method-assign]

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
        return hooks.to_dataset(self)

    def save(self, path: str | PathLike[str]) -> None:
        """Write netCDF (.nc) or CSV (.csv), atomically. A generator may also go to .npz."""
        hooks.save(self, path)

    def plot(self, path: str | PathLike[str] | None = None) -> "Figure":
        """Draw the result, and write the figure if a path is given."""
        return hooks.plot(self, path)

    def __getstate__(self) -> dict[str, Any]:
        """The stored fields. The model may hold a lambda, which pickle alone refuses."""
        import cloudpickle

        kept = (each.name for each in fields(self) if not each.metadata.get("live"))
        state = {name: getattr(self, name) for name in kept}
        return state | {"model": cloudpickle.dumps(self.model)}

    def __setstate__(self, state: dict[str, Any]) -> None:
        vars(self).update(state, model=pickle.loads(state["model"]))

    def _varied(self) -> list[str]:
        """The numbers of the model that it varies, each by its flag or its path."""
        return []

    def _rows(self) -> list[tuple[str, str]]:
        missed = [] if self.converged else [("tolerance", "NOT reached")]
        return [*self.summary(), ("method", self.method), *missed]

    def __str__(self) -> str:
        return as_text(self._rows(), self.table(), self.notes)

    def _repr_html_(self) -> str:
        return as_html(self._rows(), self.table(), self.notes)

    def __repr__(self) -> str:
        rows = self._rows()
        del rows[_HEADLINE_ROWS : len(self.summary())]
        return f"<{type(self).__name__}: {'; '.join(f'{label}: {text}' for label, text in rows)}>"
