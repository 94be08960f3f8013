"""The command `sweep`."""

from contextlib import suppress
from dataclasses import replace
from itertools import product
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import telopde
from telopde.cli.flags import Json, Plot, SolverFlags, Writes, argument, by_name, flag, given
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report
from telopde.cli.time_flags import Cells, Times, Until, chosen_times

if TYPE_CHECKING:
    from telopde.model import Model


def command(
    question: Annotated[str, argument("QUESTION", "growth, hayflick, lineage or evolve.")],
    model: ModelFlags,
    solver: SolverFlags,
    vary: Annotated[
        list[str] | None,
        flag("--vary", "NAME=VALUES", "START:STOP:COUNT, or a list like 1,2,5. Repeat for a grid."),
    ] = None,
    times: Times = None,
    until: Until = None,
    cells: Cells = None,
    scheduler: Annotated[
        str | None,
        flag("--scheduler", "ADDRESS", "Send the points to this Dask scheduler.", "Solver"),
    ] = None,
    output: Annotated[
        Path | None,
        flag("-o --output", "FILE", "Save points as they come, and resume: .nc or .csv.", "Output"),
        Writes(".nc", ".csv"),
    ] = None,
    plot: Plot = None,
    json: Json = False,
) -> Report:
    """Solve growth, hayflick, lineage or evolve over a grid of parameters, on all cores.

    NAME is K, a flag of the model that takes a number, or a path like senescence_rate.scale or
    types.tissue.q0. After Ctrl-C or a kill, the same command computes only the points that its
    output file lacks.

    Examples:
      telopde sweep growth --vary q0=0.3:0.9:13 -o q0.nc --plot q0.png
      telopde sweep hayflick --q0 0 --vary K=1,2,46 --vary initial-length=6kb:12kb:4 -o h.csv
    """
    ranges = by_name("--vary", vary, "NAME=VALUES, like q0=0.3:0.9:13 or K=1,2,46")
    timed = question == "evolve" or times is not None or until is not None
    result = telopde.sweep(
        _base_model(model, ranges),
        question,
        ranges,
        times=chosen_times(times, until) if timed else None,
        output=output,
        scheduler=scheduler,
        **solver.options() | given(cells=cells),
    )
    if plot:
        result.plot(plot)
    return Report(result)


def _base_model(flags: ModelFlags, ranges: dict[str, str]) -> "Model":
    """The default of a varied parameter need not suit the other flags, so a corner may stand in."""
    from telopde.model import paths
    from telopde.studies.grids import checked_axes

    try:
        return flags.build()
    except telopde.InputError:
        paper, flagged = telopde.Model(), {}
        for name, values in ranges.items():
            with suppress(telopde.InputError):
                if own := paths.locate(paper, name).flag:
                    flagged[own] = values
        axes = checked_axes(paper, flagged) if flagged else {}
        for corner in product(*(axis[[0, -1]].tolist() for axis in axes.values())):
            with suppress(telopde.InputError):
                return replace(flags, **dict(zip(axes, corner, strict=True))).build()
        raise
