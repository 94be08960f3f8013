"""The command `calibrate`."""

from typing import Annotated

import telopde
from telopde.cli.flags import OutputFlags, SolverFlags, argument, flag, given
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report


def command(
    parameter: Annotated[
        str, argument("PARAMETER", "K, a flag without dashes, or a path like types.tissue.q0.")
    ],
    model: ModelFlags,
    solver: SolverFlags,
    output: OutputFlags,
    lambda0: Annotated[float | None, flag("--lambda0", "X", "The growth rate to reach.")] = None,
    hayflick: Annotated[
        float | None, flag("--hayflick", "H", "The Hayflick limit to reach.")
    ] = None,
    between: Annotated[
        str | None, flag("--between", "LOW:HIGH", "Search only this range of the parameter.")
    ] = None,
) -> Report:
    """Find the value of one parameter that gives a target λ0 or H.

    The error includes the solver's. A parameter that is a whole number gets the one that comes
    nearest. Where no value reaches the target, the message says which range can be reached.

    Examples:
      telopde calibrate q0 --lambda0 0
      telopde calibrate initial-length --q0 0 --hayflick 50
    """
    options = solver.options() | given(lambda0=lambda0, hayflick=hayflick, between=between)
    return Report(telopde.calibrate(model.build(), parameter, **options))
