"""The command `verify`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import telopde
from telopde.cli.flags import OutputFlags, SolverFlags, flag, given
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report
from telopde.cli.time_flags import Cells

if TYPE_CHECKING:
    from telopde.io.replicates import Curve

_QUANTITY = (
    "lambda0 (the default), hayflick, lineage, survival, active, total, log_active or log_total."
)
_CURVE = "Counts over time: time, value and stderr, or one row for each run and time."


def command(
    model: ModelFlags,
    solver: SolverFlags,
    output: OutputFlags,
    quantity: Annotated[str | None, flag("--quantity", "NAME", _QUANTITY)] = None,
    estimate: Annotated[float | None, flag("--estimate", "X", "Your estimate.")] = None,
    stderr: Annotated[float | None, flag("--stderr", "S", "Its standard error.")] = None,
    replicates: Annotated[
        Path | None, flag("--replicates", "FILE", "One estimate from each independent run.")
    ] = None,
    curve: Annotated[Path | None, flag("--curve", "FILE", _CURVE)] = None,
    cells: Cells = None,
    time: Annotated[float | None, flag("--time", "T", "The time of a single count.")] = None,
    window: Annotated[
        tuple[float, float] | None,
        flag("--window", "START END", "The times between which your slope was taken."),
    ] = None,
    window_count: Annotated[
        str | None, flag("--window-count", "NAME", "The cells of that slope: active or total.")
    ] = None,
    significance: Annotated[
        float | None, flag("--significance", "P", "The chance of a false alarm [0.0027].")
    ] = None,
) -> Report:
    """Judge your own estimate of λ0, of H, of a curve of counts or of a lineage's divisions.

    The z-score includes the solver's error, and replicates use Student's t. The exit status is 1
    on a disagreement. --column and --where apply to your file, unless --initial is given.

    Examples:
      telopde verify --estimate 0.9723 --stderr 0.0001 --window 0 400
      telopde verify --q0 0 --quantity hayflick --replicates runs.csv
      telopde verify --q0 0 --quantity survival --replicates divisions.csv
      telopde verify -K 2 --curve counts.csv --plot verdict.png
    """
    from telopde.io.replicates import read_curve, read_replicates

    column, where = None, None
    if (replicates or curve) and not model.initial:
        column, where, model.column, model.where = model.column, model.where, None, None
    built = model.build()
    if curve and (replicates or estimate is not None or stderr is not None or time is not None):
        raise telopde.InputError(
            "--curve holds the times, the values and their errors; "
            "leave out --estimate, --stderr, --replicates and --time"
        )
    if window_count and not window:
        raise telopde.InputError("--window-count describes a window; give --window START END too")
    data = given(quantity=quantity, estimate=estimate, stderr=stderr, times=time)
    notes: list[str] = []
    if path := curve or (replicates if time is None and _is_count(quantity) else None):
        found = read_curve(path, column, where)
        data, notes = data | _curve_keywords(found, quantity), found.notes
    elif replicates:
        values, notes = read_replicates(replicates, column, where)
        data |= given(replicates=values, times=None if time is None else [time] * len(values))
    rule = given(window=window, window_count=window_count, significance=significance, cells=cells)
    return Report(telopde.verify(built, **data, **rule, **solver.options()), notes=notes)


def _is_count(quantity: str | None) -> bool:
    return (quantity or "").lower().endswith(("active", "total"))


def _curve_keywords(curve: "Curve", quantity: str | None) -> dict[str, Any]:
    """The keywords of `verify`. Without --quantity, the header says what was counted."""
    times, values, stderr, name, _ = curve
    quantity = quantity or (name if name == "survival" else None)
    if quantity is None:
        if name.startswith(("log2", "log10")):
            raise telopde.InputError(
                f"the column {name!r} is no natural logarithm; give counts or ln"
            )
        scale = "log_" if name.startswith(("log", "ln")) else ""
        quantity = scale + ("total" if "total" in name else "active")
    sample = {"replicates": values} if stderr is None else {"estimate": values, "stderr": stderr}
    return {"quantity": quantity, "times": times, **sample}
