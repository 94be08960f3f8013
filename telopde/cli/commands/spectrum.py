"""The command `spectrum`."""

from typing import Annotated

import telopde
from telopde.cli.flags import BinWidth, MaxLength, MaxMemory, OutputFlags, flag, given, length
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report


def command(
    model: ModelFlags,
    output: OutputFlags,
    count: Annotated[int | None, flag("--count", "N", "How many eigenvalues to list [6].")] = None,
    method: Annotated[
        str | None,
        flag("--method", "NAME", "auto (the default), exact, or mixture: an estimate.", "Solver"),
    ] = None,
    tol: Annotated[
        float | None, flag("--tol", "X", "Absolute tolerance on λ0 and the gap [1e-6].", "Solver")
    ] = None,
    bin_width: BinWidth = None,
    max_length: MaxLength = None,
    max_memory: MaxMemory = None,
) -> Report:
    """The leading eigenvalues, the spectral gap, and the measured convergence to the limit.

    The gap is that of the full space. Where K is too large to hold every state, it is an estimate.

    Examples:
      telopde spectrum -K 1 --plot spectrum.png
    """
    lengths = {"bin_width": length(bin_width), "max_length": length(max_length)}
    options = given(count=count, method=method, tol=tol, max_memory=max_memory, **lengths)
    return Report(telopde.spectrum(model.build(), **options))
