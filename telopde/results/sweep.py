"""The answers to one question over a grid of parameters."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from telopde.model import Model, paths
from telopde.model.base import Floats
from telopde.results.base import Result, array, strict, with_error
from telopde.results.evolution import culture_fields

if TYPE_CHECKING:
    import xarray

_LENGTHS = ("mean_shortest", "mean_length", "mean_longest", "length_error")
CURVES = ("log_active", "log_active_error", "log_total", "log_total_error", *_LENGTHS)
NUMBERS = {
    "growth": ("lambda0", "error", *_LENGTHS),
    "hayflick": ("hayflick", "error"),
    "evolve": (*CURVES, "error"),
    "lineage": ("mean", "error", "median", "median_error"),
}
TEXTS = ("method", "failure", "note")
HEADLINES = {
    "growth": ("lambda0", "error"),
    "hayflick": ("hayflick", "error"),
    "evolve": ("log_total", "log_total_error"),
    "lineage": ("mean", "error"),
}
_SYMBOLS = {"growth": "λ0", "hayflick": "H", "lineage": "mean divisions"}
NOT_COMPUTED = "not computed yet"
MOST_PRINTED_POINTS = 50
_SHARE, _SHARE_ERROR = "type_share.", "type_share_error."


def type_columns(model: Model, question: str) -> list[str]:
    """The names under which a sweep keeps each type's share of the active cells."""
    names = model.types or () if question in ("growth", "evolve") else ()
    return [field + name for name in names for field in (_SHARE, _SHARE_ERROR)]


@dataclass(frozen=True, kw_only=True, eq=False)
class Sweep(Result):
    """`values` holds arrays with one dimension for each of the `axes`, in their order.

    They are the numbers of the question's own result, and each point's `converged`, `method`,
    `note` and `failure`. A failed point has NaN and a reason; any other has an empty `failure`.
    The curves of evolve have `times` as a last dimension, and include `doublings`.
    """

    kind: ClassVar[str] = "sweep"

    question: str
    points: int
    computed: int
    """The points that this run solved, and did not find in its file."""
    failed: int
    settings: str = field(repr=False)
    """A fingerprint of all that must stay the same for the sweep to resume."""
    axes: dict[str, NDArray[Any]] = array()
    times: Floats | None = array("times", optional=True)
    values: dict[str, NDArray[Any]] = array()

    def __post_init__(self) -> None:
        # They are derived, so that the files of every release have them and can resume.
        if self.question == "evolve":
            self.values.update(culture_fields(self.values, self.options.get("cells", 1)))

    def _varied(self) -> list[str]:
        return list(self.axes)

    def _shares(self) -> dict[str, tuple[Floats, Floats]]:
        """Each type's share and its error; for evolve, at the last time."""
        names = (name for name in self.model.types or () if _SHARE + name in self.values)
        return {name: self._latest(_SHARE + name, _SHARE_ERROR + name) for name in names}

    def _latest(self, value: str, error: str) -> tuple[Floats, Floats]:
        last = ... if self.times is None else (..., -1)
        return self.values[value][last], self.values[error][last]

    @property
    def ok(self) -> bool:
        return self.converged and not self.failed

    @property
    def shape(self) -> tuple[int, ...]:
        return tuple(map(len, self.axes.values()))

    def headline(self) -> tuple[str, Floats, Floats]:
        """The name, values and errors of the main number; for evolve, at the last time."""
        values, errors = self._latest(*HEADLINES[self.question])
        if self.times is None:
            return _SYMBOLS[self.question], values, errors
        return f"ln total cells at t = {self.times[-1]:g}", values, errors

    def summary(self) -> list[tuple[str, str]]:
        grid = " × ".join(f"{len(axis)} {name}" for name, axis in self.axes.items())
        shown = "; the table shows some" if self.points > MOST_PRINTED_POINTS else ""
        return [
            ("points", f"{self.points:,} ({grid}){shown}"),
            ("computed in this run", f"{self.computed:,}"),
            ("failed", f"{self.failed:,}"),
        ]

    def table(self) -> tuple[list[str], list[list[str]]]:
        name, values, errors = self.headline()
        more = {f"share of {each}": found for each, found in self._shares().items()}
        if self.times is not None:
            more = {"doublings": self._latest("doublings", "doublings_error")} | more
        rows = []
        for flat in np.linspace(0, self.points - 1, min(self.points, MOST_PRINTED_POINTS)):
            at: Any = np.unravel_index(round(flat), self.shape)
            value, failure = values[at], self.values["failure"][at]
            text = "infinite" if value == math.inf else with_error(value, errors[at])
            remark = failure or ("" if self.values["converged"][at] else "tolerance not reached")
            place = [f"{each:z.10g}" for each in self._place(at)]
            others = [
                "" if np.isnan(own[at]) else with_error(own[at], max(doubt[at], 1e-6))
                for own, doubt in more.values()
            ]
            rows.append([*place, "" if failure else text, *others, remark])
        width = len(rows[0]) - 1 + any(row[-1] for row in rows)
        return [*self.axes, name, *more, "remark"][:width], [row[:width] for row in rows]

    def _place(self, at: tuple[Any, ...]) -> list[Any]:
        return [axis[index] for axis, index in zip(self.axes.values(), at, strict=True)]

    def to_dict(self) -> dict[str, Any]:
        times = {} if self.times is None else {"times": self.times}
        return super().to_dict() | strict({"axes": self.axes, **times, "values": self.values})

    def csv_rows(self) -> tuple[list[str], Iterator[list[Any]]]:
        """A row for each point, or for each point and time."""
        clock: list[Any] = [()] if self.times is None else list(enumerate(self.times))

        def rows() -> Iterator[list[Any]]:
            for at in np.ndindex(self.shape):
                found = [values[at] for values in self.values.values()]
                for tick in clock:
                    cells = [each[tick[0]] if np.ndim(each) else each for each in found]
                    yield [*self._place(at), *tick[1:], *cells, self.settings]

        timed = [] if self.times is None else ["time"]
        return [*self.axes, *timed, *self.values, "settings"], rows()

    def dataset_variables(self) -> "xarray.Dataset":
        import xarray

        coordinates = self.axes | ({} if self.times is None else {"times": self.times})
        dims = tuple(coordinates)
        variables = {name: (dims[: each.ndim], each) for name, each in self.values.items()}
        dataset = xarray.Dataset(variables, coordinates)
        lengths = [name for name in self.axes if paths.is_length(self.model, name)]
        for name in [*lengths, *self.values.keys() & _LENGTHS]:
            dataset[name].attrs["units"] = "bp"
        return dataset

    @classmethod
    def fields_from_dataset(cls, dataset: "xarray.Dataset") -> dict[str, Any]:
        numbers = next(names for names in NUMBERS.values() if names[0] in dataset)
        shares = [name for name in map(str, dataset) if name.startswith((_SHARE, _SHARE_ERROR))]
        values = {name: dataset[name].values for name in (*numbers, *shares, "converged")}
        return {
            "axes": {name: np.array(dataset[name].values) for name in dataset["error"].dims},
            "times": np.array(dataset["times"].values) if "times" in dataset.dims else None,
            "values": values | {name: dataset[name].values.astype(object) for name in TEXTS},
        }
