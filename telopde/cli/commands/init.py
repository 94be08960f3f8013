"""The command `init`."""

from pathlib import Path
from typing import Annotated

import telopde
from telopde.cli.flags import Json, Writes, argument, flag
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report


def command(
    model: ModelFlags,
    file: Annotated[
        Path | None, argument("[FILE]", "The file to write [model.toml]."), Writes(".toml")
    ] = None,
    output: Annotated[
        Path | None, flag("-o --output", "FILE", "The same as FILE."), Writes(".toml")
    ] = None,
    force: Annotated[bool, flag("--force", None, "Replace the file if it exists.")] = False,
    json: Json = False,
) -> Report:
    """Write a commented model file with the paper's values, or with those of the flags.

    Examples:
      telopde init
      telopde init yeast.toml -K 16 --min-length 30 --overhang 7 --initial-length 300
    """
    if file and output:
        raise telopde.InputError("the file is named twice; give either FILE or -o FILE")
    path = file or output or Path("model.toml")
    if path.exists() and not force:
        raise telopde.InputError(f"{path} exists; give another name, or --force to replace it")
    built = model.build()
    telopde.write_model(built, path)
    rows = [("wrote", str(path)), ("use it as", f"telopde growth --model {path}")]
    return Report(rows=rows, data={"file": str(path)}, notes=[*built.initial.origin])
