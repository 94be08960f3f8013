"""The command `lyapunov`."""

from typing import Annotated

import telopde
from telopde.cli.flags import MaxMemory, Method, OutputFlags, Seed, Threads, Tol, flag, given
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report


def command(
    model: ModelFlags,
    output: OutputFlags,
    alpha: Annotated[
        float | None, flag("--alpha", "A", "α, per bp [the one that makes k_sharp smallest].")
    ] = None,
    lambda0: Annotated[
        float | None, flag("--lambda0", "X", "Use this λ0 instead of solving for it.")
    ] = None,
    method: Method = None,
    tol: Tol = None,
    max_memory: MaxMemory = None,
    threads: Threads = None,
    seed: Seed = None,
) -> Report:
    """Check the paper's assumptions, and find the constants of its Lyapunov bound.

    k_sharp is the smallest k for which the drift inequality holds, and k_proof the smallest that
    the paper's Hölder argument allows. The exit status is 1 if an assumption fails.

    Examples:
      telopde lyapunov -K 46 --alpha 0.001
      telopde lyapunov -K 1 --plot drift.png
    """
    solver = given(method=method, tol=tol, max_memory=max_memory, threads=threads, seed=seed)
    return Report(telopde.lyapunov(model.build(), alpha=alpha, lambda0=lambda0, **solver))
