"""The command `growth`."""

from pathlib import Path
from typing import Annotated

import telopde
from telopde.cli.flags import OutputFlags, SolverFlags, Writes, flag, given
from telopde.cli.model_flags import ModelFlags
from telopde.cli.report import Report


def command(
    model: ModelFlags,
    solver: SolverFlags,
    output: OutputFlags,
    eta: Annotated[bool, flag("--eta", None, "Also give η at the starting cell.")] = False,
    sensitivities: Annotated[
        bool, flag("--sensitivities", None, "Also give the derivative of λ0 in each parameter.")
    ] = False,
    parameters: Annotated[
        str | None,
        flag("--parameters", "NAME,...", "Only these derivatives, like q0,types.tissue.q0."),
    ] = None,
    draw: Annotated[int | None, flag("--draw", "N", "Draw this many cells from ν.")] = None,
    draw_to: Annotated[
        Path | None, flag("--draw-to", "FILE", "The .csv file for those cells."), Writes(".csv")
    ] = None,
) -> Report:
    """The growth rate λ0, and the lengths in an active cell under the limit law ν.

    Examples:
      telopde growth -K 46 --q0 0.7 --plot growth.png
      telopde growth -K 2 --eta --draw 100 --draw-to cells.csv
    """
    from telopde.io.drawn_cells import check_draws, write_cells
    from telopde.results.base import with_error

    built = model.build()
    if (draw is None) != (draw_to is None):
        raise telopde.InputError("--draw and --draw-to go together; give both")
    if draw is not None:
        check_draws(draw, built.chromosomes)
    solve = telopde.sensitivities if sensitivities or parameters is not None else telopde.growth
    result = solve(built, **solver.options() | given(parameters=parameters))
    report = Report(result)
    if eta:
        value, error = result.eta()
        report.rows.append(("η at the starting cell", with_error(value, error)))
        report.data |= {"eta": value, "eta_error": error}
    if draw and draw_to:
        write_cells(result.sample(draw, solver.seed or 0), draw_to)
        report.rows.append(("cells drawn from ν", f"{draw:,}, in {draw_to}"))
    return report
