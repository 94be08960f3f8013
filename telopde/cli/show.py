"""The command `show`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import telopde
from telopde.cli.flags import OutputFlags, Writes, argument, flag
from telopde.cli.report import Report

if TYPE_CHECKING:
    from telopde.model import Model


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
    result = telopde.load(file)
    if model_to:
        telopde.write_model(result.model, model_to)
    origin = ("computed by", f"telopde {result.version}, {result.kind}")
    return Report(result, [("model", _differences(result.model)), origin])


def _differences(model: "Model") -> str:
    """How the model differs from the paper's."""
    from telopde.model.parameters import SCALARS

    paper = telopde.Model()
    values = {name: model.parameter(name) for name in SCALARS}
    if values["halving_length"] == model.min_length:
        del values["halving_length"]
    scalars = {k: v for k, v in values.items() if v is not None and v != paper.parameter(k)}
    changes = [f"{name} = {value:.10g}" for name, value in scalars.items()]
    # The overhang and the start are set only so that they suit any min_length.
    plain = paper.replace(**{"overhang": 1, "initial_length": 10**7} | scalars)
    for name, part in model:
        if part not in (getattr(plain, name), getattr(paper, name)):
            changes.append(f"its own {name}")
    return "the paper's" + (f", with {', '.join(changes)}" if changes else "")
