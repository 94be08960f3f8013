"""The command `show`."""

from pathlib import Path
from typing import Annotated

import telopde
from telopde.cli.flags import OutputFlags, Writes, argument, flag
from telopde.cli.report import Report


def command(
    file: Annotated[Path, argument("FILE", "A result stored with -o FILE.nc.")],
    output: OutputFlags,
    model_to: Annotated[
        Path | None, flag("--model-to", "FILE", "Write its model as a .toml file."), Writes(".toml")
    ] = None,
) -> Report:
    """Print, plot or convert a stored result, without computing anything.

    Examples:
      telopde show growth.nc --plot growth.pdf
      telopde show growth.nc -o growth.csv --model-to model.toml
    """
    from telopde.model.differences import describe

    result = telopde.load(file)
    if model_to:
        telopde.write_model(result.model, model_to)
    origin = ("computed by", f"telopde {result.version}, {result.kind}")
    return Report(result, [("model", describe(result.model)), origin])
