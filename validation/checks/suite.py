"""Run groups of checks, and judge them together."""

from collections.abc import Callable, Iterator, Sequence
from functools import partial

from telopde.model import InputError, Model, TooLargeError
from telopde.model.base import suggestion
from telopde.model.options import Seed, model_or_default, seed_number, thread_count
from telopde.results.progress import report
from telopde.results.validation import UNDECIDED, Validation
from telopde.validation.checks import groups
from telopde.validation.checks.judging import SIGNIFICANCE, Comparison, judge

_STANDARD: dict[str, Callable[[groups.Solvers], Iterator[Comparison]]] = {
    "closed-forms": groups.against_closed_forms,
    "mixture": groups.mixture_against_exact,
    "particles": groups.against_particles,
    "large-k": groups.at_large_k,
    "branching": groups.against_branching,
}


def validate(
    model: Model | None = None,
    *,
    only: str | Sequence[str] | None = None,
    seed: Seed = 0,
    threads: int | None = None,
) -> Validation:
    """Set the solvers against each other, against closed forms and against both simulations.

    Parameters
    ----------
    model
        For the paper's model, the default, the standard groups run, which bring their own models.
        For any other, the group "model" compares the methods on it.
    only
        The groups to run instead, from "closed-forms", "mixture", "particles", "large-k",
        "branching" and "model".
    seed, threads
        As for `growth`.

    Returns
    -------
    Validation
        It is true if all of its `checks` agree.

    Examples
    --------
    >>> assert telopde.validate(only="closed-forms")
    """
    model, seed = model_or_default(model), seed_number(seed)
    known = _STANDARD | {"model": partial(groups.on_own_model, model=model)}
    if only is None:
        only = list(_STANDARD) if model == Model() else "model"
    names = [only] if isinstance(only, str) else list(dict.fromkeys(only))
    for name in names or [""]:
        if name not in known:
            raise InputError(f"unknown group of checks {name!r}; {suggestion(str(name), known)}")
    solvers, found = groups.Solvers(seed, thread_count(threads)), {}
    for done, name in enumerate(names):
        report("checking", done, len(names))
        try:
            found[name] = list(known[name](solvers))
        except TooLargeError as error:
            # The solver's own advice names options that these checks do not have.
            raise TooLargeError(
                f"{str(error).partition('; ')[0]}; check a model with fewer chromosomes or milder "
                "rates, or run evolve with each method and compare the answers"
            ) from None
    report("checking", len(names), len(names))
    checks, notes = judge(found), []
    if any(check.verdict == UNDECIDED for check in checks):
        notes.append(
            "an undecided check has an error too large to show agreement, a value missing, or a "
            "method that did not converge; run that method alone, with more particles or a "
            "smaller tol, and read its notes"
        )
    if model != Model() and "model" not in names:
        notes.append("these groups bring their own models; add the group 'model' to check yours")
    return Validation(
        model=model,
        method="cross-validation",
        options={"only": names, "seed": seed},
        notes=tuple(notes),
        passed=all(check.passed for check in checks),
        significance=SIGNIFICANCE,
        checks=checks,
    )
