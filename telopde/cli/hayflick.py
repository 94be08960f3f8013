"""The command `hayflick`."""

import telopde
from telopde.cli.flags import OutputFlags, SolverFlags
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report


def command(model: ModelFlags, solver: SolverFlags, output: OutputFlags) -> Report:
    """The Hayflick limit H: log2 of the expected final number of cells.

    H is infinite where λ0 ≥ 0, as it is with the default telomerase.

    Examples:
      telopde hayflick --q0 0 --plot hayflick.png
      telopde hayflick --q0 0 --initial lengths.csv
    """
    return Report(telopde.hayflick(model.build(), **solver.options()))
