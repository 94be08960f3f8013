"""The command `fit`."""

from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import telopde
from telopde.cli import flags
from telopde.cli.flags import OutputFlags, Writes, flag, given
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report

if TYPE_CHECKING:
    from telopde.model import Model


def _data(names: str, metavar: str, text: str) -> Any:
    return flag(names, metavar, text, "Data")


def _search(names: str, metavar: str, text: str) -> Any:
    return flag(names, metavar, text, "Solver")


def command(
    free: Annotated[
        list[str] | None,
        flag("--free", "NAME[=LOW:HIGH]", "A flag or a path to estimate. Repeat for up to 12."),
    ] = None,
    lineages: Annotated[
        Path | None, _data("--lineages", "FILE", "Columns: divisions; perhaps censored, count.")
    ] = None,
    counts: Annotated[
        Path | None,
        _data("--counts", "FILE", "Columns: time, doublings or cells; perhaps replicate, stderr."),
    ] = None,
    lengths: Annotated[
        Path | None,
        _data("--lengths", "FILE", "Columns: time, length or relative (T/S); perhaps stderr."),
    ] = None,
    read: Annotated[
        list[str] | None,
        _data("--read", "ROLE=COLUMN", "A column with another header, like time=age. May repeat."),
    ] = None,
    cells: Annotated[
        int | None, _data("--cells", "N", "The founders of counted cells [fitted].")
    ] = None,
    *,
    model: ModelFlags,
    starts: Annotated[int | None, _search("--starts", "N", "Starts of the search [4].")] = None,
    seed: flags.Seed = None,
    method: flags.Method = None,
    tol: flags.Tol = None,
    bin_width: flags.BinWidth = None,
    max_length: flags.MaxLength = None,
    max_memory: flags.MaxMemory = None,
    max_hours: Annotated[
        float | None, _search("--max-hours", "H", "Refuse a fit that would take longer [12].")
    ] = None,
    threads: flags.Threads = None,
    scheduler: Annotated[
        str | None, _search("--scheduler", "ADDRESS", "Send the solves to this Dask scheduler.")
    ] = None,
    output: OutputFlags,
    model_to: Annotated[
        Path | None,
        flag("--model-to", "FILE", "Write the fitted model as a .toml file.", "Output"),
        Writes(".toml"),
    ] = None,
) -> Report:
    """Estimate numbers of the model from lineages, counts or mean lengths, with 95% intervals.

    The search starts from the model's values. Times are in the unit of the rates. --where holds in
    each table that has its column, and --unit also for --lengths. Ctrl-C keeps the best point.

    Examples:
      telopde fit --q0 0 --lineages lineages.csv --free senescence-scale --free death-rate=0:0.1
      telopde fit --q0 0 --counts passages.csv --lengths passages.csv --where donor=A \\
          --free division-rate --free initial-length --plot fit.png --model-to fitted.toml
    """
    from telopde.studies.fit.parameters import stated_ranges

    tables = given(lineages=lineages, counts=counts, lengths=lengths)
    reading = _reading(model, tables, read or [])
    ranges = stated_ranges(free)
    options = given(starts=starts, seed=seed, max_hours=max_hours, scheduler=scheduler)
    options |= given(method=method, tol=tol, bin_width=bin_width, max_length=max_length)
    options |= given(max_memory=max_memory, threads=threads, cells=cells)
    result = telopde.fit(_start(model, ranges), ranges, **tables | reading | options)
    if model_to:
        telopde.write_model(result.model, model_to)
    return Report(result)


def _reading(model: ModelFlags, tables: dict[str, Path], read: list[str]) -> dict[str, Any]:
    """Take from the model's flags those that describe the data, and leave it those of --initial."""
    from telopde.io.experiments.columns import checked_roles
    from telopde.io.experiments.tables import shared_out, value_role

    columns, where, unit = checked_roles(read), model.where, model.unit
    if model.initial:
        shares = shared_out(where, {"start": model.initial} | tables, columns)
        model.where = shares.pop("start") or None
        where = list(dict.fromkeys(each for share in shares.values() for each in share))
    else:
        columns |= given(count=model.weights)
        if model.column:
            columns[value_role(list(tables), model.column)] = model.column
        model.where = model.unit = model.weights = model.column = None
    return {"columns": columns, "where": where, "unit": unit}


def _start(model: ModelFlags, ranges: dict[str, tuple[Any, Any]]) -> "Model":
    """The default of a free number need not suit the other flags, so its range may stand in."""
    try:
        return model.build()
    except telopde.InputError:
        unset = [name for name in ranges if getattr(model, name, "") is None]
        for side in (0, 1):
            with suppress(telopde.InputError):
                trial = replace(model, **{name: ranges[name][side] for name in unset})
                built, model.measured = trial.build(), trial.measured
                return built
        raise
