"""A result's summary, table and notes as plain text, and as HTML for a notebook."""

from collections.abc import Sequence
from html import escape

Summary = list[tuple[str, str]]
Table = tuple[list[str], list[list[str]]] | None


def as_text(summary: Summary, table: Table, notes: Sequence[str]) -> str:
    width = max(len(label) for label, _ in summary)
    lines = [f"{label:<{width}}  {text}" for label, text in summary]
    if table:
        cells = [table[0], *table[1]]
        widths = [max(map(len, column)) for column in zip(*cells, strict=True)]
        lines += ["", *("  ".join(map(str.rjust, row, widths)) for row in cells)]
    return "\n".join([*lines, *(f"note: {note}" for note in notes)])


def as_html(summary: Summary, table: Table, notes: Sequence[str]) -> str:
    def each(tag: str, *texts: str) -> str:
        return "".join(f"<{tag}>{escape(text)}</{tag}>" for text in texts)

    tables = [[each("th", label) + each("td", text) for label, text in summary]]
    if table:
        tables.append([each("th", *table[0]), *(each("td", *row) for row in table[1])])
    bodies = ("".join(f"<tr>{row}</tr>" for row in rows) for rows in tables)
    shown = "".join(f"<table>{body}</table>" for body in bodies)
    return shown + each("p", *(f"note: {note}" for note in notes))
