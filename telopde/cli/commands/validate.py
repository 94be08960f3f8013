"""The command `validate`."""

from typing import Annotated

import telopde
from telopde.cli.flags import OutputFlags, Seed, Threads, flag, given
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report

_ONLY = "closed-forms, mixture, particles, large-k, branching or model. May be repeated."


def command(
    model: ModelFlags,
    output: OutputFlags,
    only: Annotated[list[str] | None, flag("--only", "GROUP", _ONLY)] = None,
    seed: Seed = None,
    threads: Threads = None,
) -> Report:
    """Set the solvers against each other, against closed forms and against simulations.

    With no model this runs the standard checks. With one it compares the methods on that model.
    The exit status is 1 if a check disagrees, or if its errors are too large to tell.

    Examples:
      telopde validate --plot validate.png
      telopde validate -K 20 --q0 0.8 --initial-length 3kb
    """
    options = given(only=only or None, seed=seed, threads=threads)
    return Report(telopde.validate(model.build(), **options))
