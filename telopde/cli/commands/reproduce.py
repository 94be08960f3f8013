"""The command `reproduce`."""

from typing import Annotated

import telopde
from telopde.cli.flags import Json, Threads, flag
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report


def command(
    output: Annotated[str, flag("-o --output", "FOLDER", "Where to write; it is made if need be.")],
    model: ModelFlags,
    quick: Annotated[bool, flag("--quick", None, "Fewer points and looser tolerances.")] = False,
    only: Annotated[
        list[str] | None, flag("--only", "NAME", "Compute this figure alone. Repeat for several.")
    ] = None,
    threads: Threads = None,
    json: Json = False,
) -> Report:
    """Compute every numerical figure of the paper and its table, deterministically.

    Each figure comes as SVG and PDF with its data as CSV, and index.html shows them all. Their
    names are population-without-telomerase, hayflick-without-telomerase, growth-rate,
    hayflick-with-telomerase, laws-over-time and limit-laws, which brings Table 1.

    Examples:
      telopde reproduce -o paper --quick
      telopde reproduce -o paper --only limit-laws
    """
    return Report(
        telopde.reproduce(model.build(), output=output, quick=quick, only=only, threads=threads)
    )
