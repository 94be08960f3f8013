"""The function `bounds`: its options, and the result that it makes of the ends found."""

from collections.abc import Iterator

import numpy as np

from telopde.model import Model, UnsupportedError
from telopde.model.base import parse_length
from telopde.model.dynamics import Dynamics
from telopde.model.options import memory_limit, model_or_default, truncation, whole
from telopde.results.bounds import PROVED, Bounds, End
from telopde.validation.assumptions import irreducibility
from telopde.validation.bounds.search import Search


def bounds(
    model: Model | None = None,
    *,
    max_length: int | str | None = None,
    bin_width: int | str | None = None,
    max_memory: float | None = None,
) -> Bounds:
    """Enclose λ0 from both sides, at any K, by proofs that allow for rounding.

    Parameters
    ----------
    model
        What to enclose; by default, the paper's model. Both ends hold at 1 bp and with no top.
        It may have any `cycle_cv`, but no types.
    max_length, bin_width
        Enclose instead the λ0 of the model truncated at this length, or on bins of this width.
    max_memory
        The limit in GiB, 4 by default.

    Returns
    -------
    Bounds
        `lower` and `upper`, each with the argument that proves it, and in `lower_holds_for` and
        `upper_holds_for` the model that it is proved for.

    Examples
    --------
    >>> found = telopde.bounds(telopde.Model(K=1), bin_width=200, max_length=9000)
    >>> found.lower < found.upper < found.lower + 1e-6
    True
    """
    model = model_or_default(model)
    if model.types:
        raise UnsupportedError(
            "bounds does not cover cell types: its proofs weigh a generation by one number and "
            "move all lengths by one kernel, where types need a matrix of each; use growth, or "
            "remove the types"
        )
    top = truncation(model, max_length, holds_start=False)
    width = 1 if bin_width is None else whole("bin_width", parse_length(bin_width))
    memory = memory_limit(max_memory)
    if Dynamics(model).varies_in_time:
        raise UnsupportedError(
            "the bounds need rates and telomerase that are constant in time; "
            "remove the schedules, or use growth for the Floquet rate of a periodic model"
        )
    search = Search(model, top, memory)
    with np.errstate(all="ignore"):  # a test function that overflows only loses its bound
        if width > 1:
            search.on_lattice(width)
        else:
            search.on_base_pairs()
    lower, upper = search.best("lower"), search.best("upper")
    if lower is None or upper is None:
        raise UnsupportedError(
            "nothing can be proved of a Python function at lengths where it was not evaluated; "
            "give max_length, or describe the rates by tables or by curves with turning points"
        )
    return Bounds(
        model=model,
        method=f"{lower.argument} (lower), {upper.argument} (upper)",
        options={"max_length": top, "bin_width": width, "max_memory": max_memory},
        notes=(*search.notes(), *_scope(upper), *_reducible(model)),
        lower=lower.value,
        upper=upper.value,
        lower_proved=lower.holds_for == PROVED,
        upper_proved=upper.holds_for == PROVED,
        ends=(lower, upper, *(end for end in search.ends if end not in (lower, upper))),
    )


def _scope(upper: End) -> Iterator[str]:
    if upper.holds_for != PROVED:
        yield (
            f"both ends are proved for {upper.holds_for}. upper_proved is false only because the "
            "λ0 of the whole model may lie outside them; leave out max_length and bin_width to "
            "enclose that"
        )


def _reducible(model: Model) -> Iterator[str]:
    if not all(each.holds for each in irreducibility(model)):
        yield (
            "the paper's conditions for irreducibility are not all met: the upper end holds from "
            "every start, and the lower end from the best one; use lyapunov to see which"
        )
