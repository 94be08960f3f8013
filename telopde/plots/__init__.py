"""Figures. The module named after a result's kind draws it."""

from importlib import import_module
from importlib.util import find_spec
from typing import TYPE_CHECKING

from telopde.io.atomic import AnyPath
from telopde.model import UnsupportedError
from telopde.results import Result

if TYPE_CHECKING:
    from matplotlib.figure import Figure


def plot(result: Result, path: AnyPath | None = None) -> "Figure":
    """Draw a result, and write the figure if a path (.png, .svg or .pdf) is given."""
    from telopde.plots.style import save_figure

    # A result that extends another, and has no figure of its own, gets its parent's.
    for cls in type(result).__mro__:
        name = f"telopde.plots.{vars(cls).get('kind')}"
        if find_spec(name):
            figure: Figure = import_module(name).draw(result)
            if path is not None:
                save_figure(figure, path)
            return figure
    raise UnsupportedError(f"a {result.kind} result has no figure; leave out --plot")
