"""The command `simulate`."""

from contextlib import ExitStack
from typing import Annotated

import telopde
from telopde.cli.flags import (
    MaxLength,
    MaxMemory,
    OutputFlags,
    Particles,
    Runs,
    Seed,
    Threads,
    flag,
    given,
    length,
)
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report


def command(
    model: ModelFlags,
    output: OutputFlags,
    until: Annotated[float | None, flag("--until", "T", "The time at which a run ends.")] = None,
    burn_in: Annotated[
        float | None, flag("--burn-in", "B", "The time from which λ0 is measured [T/2].")
    ] = None,
    particles: Particles = None,
    runs: Runs = None,
    seed: Seed = None,
    threads: Threads = None,
    max_length: MaxLength = None,
    max_memory: MaxMemory = None,
    scheduler: Annotated[
        str | None,
        flag("--scheduler", "ADDRESS", "Send the runs to this Dask scheduler.", "Solver"),
    ] = None,
) -> Report:
    """Estimate λ0, the lengths and the counts over time with Fleming–Viot particles, at 1 bp.

    Errors are 95% intervals from independent runs. With neither --until nor --burn-in, a pilot
    run chooses both. The default sizes take a few seconds.

    Examples:
      telopde simulate -K 46 --plot simulate.png
      telopde simulate --particles 2000 --runs 8 --until 400 --burn-in 200 --seed 1
    """
    built = model.build()
    sizes = given(particles=particles, runs=runs, until=until, burn_in=burn_in, seed=seed)
    limits = given(threads=threads, max_length=length(max_length), max_memory=max_memory)
    with ExitStack() as stack:
        executor = None
        if scheduler is not None:
            from telopde.studies.executors import cluster

            executor = stack.enter_context(cluster(scheduler))
        return Report(telopde.simulate(built, **sizes, **limits, executor=executor))
