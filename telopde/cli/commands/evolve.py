"""The command `evolve`."""

import telopde
from telopde.cli.flags import OutputFlags, SolverFlags, given
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report
from telopde.cli.time_flags import Cells, Times, Until, chosen_times


def command(
    model: ModelFlags,
    solver: SolverFlags,
    output: OutputFlags,
    times: Times = None,
    until: Until = None,
    cells: Cells = None,
) -> Report:
    """The expected numbers of active and of all cells, and the lengths, over time.

    Doublings are log2 of all cells over the founders. Give either --times or --until.

    Examples:
      telopde evolve --q0 0 --times 10,19,30
      telopde evolve --q0 0 --until 80 --plot evolve.png
      telopde evolve --cells 1000 --telomerase-steps 20:0.5 --until 100
    """
    options = solver.options() | given(cells=cells)
    return Report(telopde.evolve(model.build(), chosen_times(times, until), **options))
