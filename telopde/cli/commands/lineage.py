"""The command `lineage`."""

import telopde
from telopde.cli.flags import OutputFlags, SolverFlags
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report


def command(model: ModelFlags, solver: SolverFlags, output: OutputFlags) -> Report:
    """The law of the number of divisions along one lineage, through a random daughter.

    A microfluidic device follows such a lineage. It ends with the first cell that does not divide.
    --tol binds each chance and the mean; past 50 divisions, the mean's tolerance grows with its
    square.

    Examples:
      telopde lineage --q0 0 --plot lineage.png
      telopde lineage --q0 0 --initial lengths.csv -o survival.csv
    """
    return Report(telopde.lineage(model.build(), **solver.options()))
