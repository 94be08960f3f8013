"""The command `hayflick`."""

import math

import telopde
from telopde.cli.flags import OutputFlags, SolverFlags
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report
from telopde.cli.time_flags import Cells


def command(
    model: ModelFlags, solver: SolverFlags, output: OutputFlags, cells: Cells = None
) -> Report:
    """The Hayflick limit H: log2 of the expected final number of cells.

    H is infinite where λ0 ≥ 0, as it is with the default telomerase. It is the same for any number
    of founders, so --cells only adds their final number of cells.

    Examples:
      telopde hayflick --q0 0 --plot hayflick.png
      telopde hayflick --q0 0 --initial lengths.csv
    """
    from telopde.model.options import founders
    from telopde.results.base import from_logarithm

    count = None if cells is None else founders(cells)
    result = telopde.hayflick(model.build(), **solver.options())
    if count is None:
        return Report(result)
    log_final = math.log(count) + math.log(2) * result.hayflick
    row = f"final cells from {count:,}", from_logarithm(log_final, result.error)
    return Report(result, [row], {"cells": count, "log_final": log_final})
