"""The command `evolve`."""

import telopde
from telopde.cli.flags import OutputFlags, SolverFlags
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report
from telopde.cli.times import Times, Until, chosen_times


def command(
    model: ModelFlags,
    solver: SolverFlags,
    output: OutputFlags,
    times: Times = None,
    until: Until = None,
) -> Report:
    """The expected numbers of active and of all cells, and the lengths, over time.

    Counts are printed as natural logarithms. Give either --times or --until.

    Examples:
      telopde evolve --q0 0 --times 10,19,30
      telopde evolve --q0 0 --until 80 --plot evolve.png
    """
    return Report(telopde.evolve(model.build(), chosen_times(times, until), **solver.options()))
