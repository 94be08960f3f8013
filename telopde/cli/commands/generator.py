"""The command `generator`."""

from dataclasses import dataclass
from pathlib import Path
from typing import Annotated

import telopde
from telopde.cli.flags import MaxLength, MaxMemory, OutputFlags, Writes, flag, given, length
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report


@dataclass
class MatrixFlags(OutputFlags):
    """A generator may also go to a file that SciPy opens."""

    output: Annotated[
        Path | None,
        flag("-o --output", "FILE", "Store Q and its states: .npz, .nc or .csv.", "Output"),
        Writes(".npz", ".nc", ".csv"),
    ] = None


def command(
    model: ModelFlags,
    output: MatrixFlags,
    max_length: MaxLength = None,
    bin_width: Annotated[
        str | None, flag("--bin-width", "BP", "Lump the lengths on bins this wide [1].", "Solver")
    ] = None,
    max_memory: MaxMemory = None,
    time: Annotated[float | None, flag("--time", "T", "The time, if the rates vary [0].")] = None,
) -> Report:
    """The generator Q of the many-to-one process, as a sparse matrix with its states.

    In Python, telopde.load_generator(FILE) gives Q, A and L; scipy.sparse.load_npz gives Q.

    Examples:
      telopde generator -K 1 --bin-width 200 -o generator.npz --plot pattern.png
    """
    options = given(
        max_length=length(max_length), bin_width=length(bin_width), max_memory=max_memory, time=time
    )
    return Report(telopde.generator(model.build(), **options))
