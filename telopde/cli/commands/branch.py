"""The command `branch`."""

from typing import Annotated

import telopde
from telopde.cli.flags import MaxLength, MaxMemory, OutputFlags, Seed, Threads, flag, given, length
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report
from telopde.cli.time_flags import Cells, Times, Until, chosen_times


def command(
    model: ModelFlags,
    output: OutputFlags,
    times: Times = None,
    until: Until = None,
    cells: Cells = None,
    runs: Annotated[int | None, flag("--runs", "N", "Independent populations [100].")] = None,
    max_cells: Annotated[
        int | None, flag("--max-cells", "N", "The most cells born in one run [1000000].")
    ] = None,
    seed: Seed = None,
    threads: Threads = None,
    max_length: MaxLength = None,
    max_memory: MaxMemory = None,
) -> Report:
    """Simulate whole populations cell by cell: single trajectories, their mean and their spread.

    Give either --times or --until. A job is refused if a run passes --max-cells.

    Examples:
      telopde branch --initial-length 3kb --until 6 --plot branch.png
      telopde branch -K 2 --times 1,2,5 --runs 1 --seed 7
    """
    options = given(cells=cells, runs=runs, seed=seed, threads=threads, max_cells=max_cells)
    limits = given(max_length=length(max_length), max_memory=max_memory)
    return Report(telopde.branch(model.build(), chosen_times(times, until), **options, **limits))
