"""From any result to its figure."""

from importlib import import_module
from importlib.util import find_spec

from matplotlib.figure import Figure

from telopde.io.atomic import AnyPath
from telopde.model import UnsupportedError
from telopde.plots import style
from telopde.results import Result


def plot(result: Result, path: AnyPath | None = None) -> Figure:
    """Draw a result, and write the figure if a path (.png, .svg or .pdf) is given."""
    # A result that extends another, and has no figure of its own, gets its parent's.
    names = (f"telopde.plots.{vars(cls).get('kind')}" for cls in type(result).__mro__)
    name = next(filter(find_spec, names), None)
    if name is None:
        raise UnsupportedError(f"a {result.kind} result has no figure; leave out --plot")
    figure: Figure = import_module(name).draw(result)
    if not result.converged:
        style.warn(figure, "The tolerance was not reached: these are the best values found.")
    if path is not None:
        style.save_figure(figure, path)
    return figure
