"""A command's answer as text or as JSON. Notes go to standard error."""

import json
import sys
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from telopde.cli.terminal import complain, printable

if TYPE_CHECKING:
    from telopde.results import Result

_UNLIMITED_WIDTH = 1000


@dataclass
class Report:
    """A result, or none, with more summary `rows` for the text, `data` for the JSON and `notes`."""

    result: "Result | None" = None
    rows: list[tuple[str, str]] = field(default_factory=list)
    data: dict[str, Any] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)


def show(report: Report, *, as_json: bool) -> None:
    from telopde.results.base import strict

    result, notes = report.result, report.notes
    if result is not None:
        notes = [*result.notes, *notes]
    if as_json:
        data = ({} if result is None else result.to_dict()) | report.data
        data |= {"notes": list(dict.fromkeys(notes))} if notes else {}
        print(json.dumps(strict(data), allow_nan=False), flush=True)
    elif result is None:
        _print_tables(report.rows, None)
    else:
        _print_tables([*result.summary(), *report.rows, ("method", result.method)], result.table())
    for note in dict.fromkeys(notes):
        complain(f"note: {note}")
    if not (result is None or result.converged or any("tolerance" in note for note in notes)):
        complain("warning: the tolerance was not reached; these are the best values found")


def _print_tables(
    summary: list[tuple[str, str]], table: tuple[list[str], list[list[str]]] | None
) -> None:
    from rich import box
    from rich.console import Console
    from rich.table import Column, Table

    # In a file or a pipe no line is folded, so that scripts can search them.
    width = None if sys.stdout and sys.stdout.isatty() else _UNLIMITED_WIDTH
    console = Console(markup=False, emoji=False, highlight=False, width=width)
    grid = Table.grid(
        Column(style="bold", overflow="fold"), Column(overflow="fold"), padding=(0, 2)
    )
    for row in summary:
        grid.add_row(*map(printable, row))
    with console.capture() as captured:
        console.print(grid)
        if table:
            header, rows = table
            columns = [
                Column(
                    printable(title),
                    justify="left" if any(row[i][:1].isalpha() for row in rows) else "right",
                    overflow="fold",
                )
                for i, title in enumerate(header)
            ]
            body = Table(*columns, box=box.SIMPLE_HEAD, show_edge=False, pad_edge=False)
            for cells in rows:
                body.add_row(*map(printable, cells))
            console.print()
            console.print(body)
    print("\n".join(line.rstrip() for line in captured.get().splitlines()), flush=True)
