"""The command `bounds`."""

import telopde
from telopde.cli.flags import BinWidth, MaxLength, MaxMemory, OutputFlags, given, length
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report


def command(
    model: ModelFlags,
    output: OutputFlags,
    max_length: MaxLength = None,
    bin_width: BinWidth = None,
    max_memory: MaxMemory = None,
) -> Report:
    """Enclose λ0 from both sides, by proofs that allow for rounding.

    Both ends hold for the 1-bp model at any K, unless --max-length or --bin-width asks for a
    truncation or a lattice. Each end names its argument and the model that it is proved for.

    Examples:
      telopde bounds -K 46 --plot bounds.png
      telopde bounds -K 1 --bin-width 200 --max-length 11kb --json
    """
    sizes = {"max_length": length(max_length), "bin_width": length(bin_width)}
    return Report(telopde.bounds(model.build(), **given(**sizes, max_memory=max_memory)))
