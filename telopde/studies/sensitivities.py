"""The derivative of λ0 in each number θ of the model.

Where θ leaves the states alone, first-order perturbation gives ∂λ0/∂θ = ν[(∂A/∂θ)η] / ν[η], which
needs no further solve. K, Lmin and ω change the states or the bins, so they take differences of
solves. So do the numbers of the cycle, of laws and of schedules, and all those of a model that
has no eigenvectors.
"""

import math
from collections.abc import Callable, Iterable
from dataclasses import fields
from functools import cache
from typing import Any

import numpy as np

from telopde.model import InputError, Model, paths
from telopde.model.options import Seed, model_or_default
from telopde.model.parameters import SCALARS
from telopde.results import Estimate, Growth
from telopde.results.progress import listening, report
from telopde.results.sensitivities import Sensitivities
from telopde.solvers.request import solver_options
from telopde.solvers.tasks import growth
from telopde.studies.search_ranges import typical_size

_NOT_IN_A = ("inactive_death_rate", "initial")
_WEIGHTS = ("telomerase", "division_rate", "senescence_rate", "death_rate", "switches", "daughters")
"""The parts that only weigh what may happen to a cell."""
_RESPONSE_STEP, _SOLVED_STEP = 1e-4, 1e-2
_SHARPNESS = 10.0
"""A slope is taken to change by its own size over no less than θ divided by this."""
_SMOOTH_FROM = 100
"""From here on, one bp more of extension is a small perturbation."""


def sensitivities(
    model: Model | None = None,
    *,
    parameters: str | Iterable[str] | None = None,
    method: str = "auto",
    tol: float | None = None,
    bin_width: int | str | None = None,
    max_length: int | str | None = None,
    max_memory: float | None = None,
    threads: int | None = None,
    seed: Seed = 0,
    particles: int | None = None,
    runs: int | None = None,
) -> Sensitivities:
    """`growth`, with the derivative of λ0 in each parameter.

    Parameters
    ----------
    model
        What to solve; by default, the paper's model.
    parameters
        Scalar keywords of `Model`, or paths like "types.tissue.q0", in a list or joined by commas.
        By default they are the paper's scalars, `cycle_cv` unless it is 1, and what the types set.
    method, tol, bin_width, max_length, max_memory, threads, seed, particles, runs
        As for `growth`.

    Returns
    -------
    Sensitivities
        A `Growth` whose `derivatives` map each parameter to a value and its error.

    Examples
    --------
    >>> small = telopde.Model(K=1, min_length=4, overhang=2, max_extension=5, initial_length=8)
    >>> telopde.sensitivities(small, max_length=12).derivatives["q0"].value > 0
    True
    """
    model, solver = model_or_default(model), solver_options(locals())
    names = _usual(model) if parameters is None else _named(model, parameters)
    centre = growth(model, **solver)
    notes, estimates, methods = list(centre.notes), [], []
    if kept := [name for name in names if paths.kept_by(model, name)]:
        notes.append(f"a change of {', '.join(kept)} leaves alone the types that set their own")
    for done, name in enumerate(names):
        report("differentiating λ0", done, len(names))
        try:
            with listening(None):
                estimate, method = _derivative(centre, name, solver)
        except InputError as reason:
            estimate, method = Estimate(math.nan, math.nan), "none"
            notes.append(f"there is no derivative in {name}: {reason}")
        estimates.append(estimate)
        methods.append(method)
    derivative, error = np.array(estimates).T
    inherited = {each.name: getattr(centre, each.name) for each in fields(centre)}
    inherited["notes"] = tuple(notes)
    if parameters is not None:
        inherited["options"] = centre.options | {"parameters": names}
    return Sensitivities(
        **inherited,
        parameter=np.array(names),
        parameter_value=np.array([model.parameter(name) for name in names], dtype=np.float64),
        derivative=derivative,
        derivative_error=error,
        derivative_method=np.array(methods),
    )


def _usual(model: Model) -> list[str]:
    names = [name for name in SCALARS if model.parameter(name) is not None]
    names += ["cycle_cv"] * (model.cycle_cv != 1)
    for name in paths.names(model):
        place = paths.locate(model, name)
        # The chance of the mother's own type is what the others leave.
        if place.owner and place.owner != place.target:
            names.append(name)
    return names


def _named(model: Model, parameters: Any) -> list[str]:
    given = parameters.split(",") if isinstance(parameters, str) else parameters
    places = (
        {paths.locate(model, each): None for each in given if str(each).strip()}
        if isinstance(given, Iterable)
        else {}
    )
    if not places:
        raise InputError(f"parameters cannot be {parameters!r:.60}; name some, like q0,cycle_cv")
    return [place.name for place in places]


def _derivative(centre: Growth, name: str, solver: dict[str, Any]) -> tuple[Estimate, str]:
    model = centre.model
    place, value = paths.locate(model, name), paths.read(model, name)
    kept = paths.kept_by(model, name)
    if place.key in _NOT_IN_A or (kept and len(kept) == len(model.types or ())):
        return Estimate(0.0, 0.0), "closed form"
    if place.flag == "death_rate" and not (place.owner or kept):
        return Estimate(-1.0, 0.0), "closed form"  # the same d in all cells shifts A by −d
    if value == 0 and place.route[-1:] == ("scale",):
        raise InputError("the curve jumps at Lmin as its scale leaves 0; give a positive scale")
    # Moving a corner of a table by a fraction of 1 bp is no small change.
    weighs = place.key in _WEIGHTS and not {"lengths", "schedule"} & {*place.route}
    smooth = weighs or (place.flag == "max_extension" and value >= _SMOOTH_FROM)
    # A rate that leaves 0 may open a way between types, which ν and η know nothing of.
    if centre._eigenvectors and smooth and (value or not model.types):
        return _from_eigenvectors(centre, name), "ν and η"
    # A named width cuts ω + 1 into other bins than ω, and that change would swamp the slope.
    unbinned = place.key == "overhang" and solver.get("bin_width", 1) > 1
    options = solver | {"bin_width": None} if unbinned else solver

    @cache
    def solve(x: float) -> Estimate:
        same = x == value and not unbinned
        result = centre if same else growth(_changed(model, name, x), **options)
        return Estimate(result.lambda0, result.error)

    return _from_solves(model, name, solve), "differences" + " at 1 bp" * unbinned


def _changed(model: Model, name: str, value: float) -> Model:
    """λ0 does not depend on the start, so one that no longer fits is replaced."""
    try:
        return paths.written(model, {name: value})
    except InputError:
        longest = max(model.initial.extent(model.chromosomes)[1], 2 * model.min_length)
        return paths.written(model.replace(initial_length=longest), {name: value})


def _room(model: Model, name: str, step: float) -> tuple[bool, bool]:
    """Whether a step down and a step up stay among the allowed values."""
    value, (low, high) = paths.read(model, name), paths.domain(model, name)
    return value - step >= low, value + step <= high or name == "min_length"


def _from_eigenvectors(centre: Growth, name: str) -> Estimate:
    model, vectors = centre.model, centre._eigenvectors
    assert vectors
    value, size = paths.read(model, name), typical_size(model, name)
    step = 1 if paths.is_whole(model, name) else _RESPONSE_STEP * size
    down, up = _room(model, name, 2 * step)

    def slope(step: float) -> Estimate:
        lower, upper = (_changed(model, name, x) for x in (value - down * step, value + up * step))
        change, error = vectors.response(lower, upper)
        return Estimate(change / (step * (down + up)), error / (step * (down + up)))

    near = slope(step)
    # Twice the step shows what the step itself costs: at a boundary, or at a kink of min(q, 1).
    bent = 2 * abs(slope(2 * step).value - near.value)
    beyond_first_order = abs(near.value) * (_SHARPNESS * step / size) ** 2
    # The response is that of the truncated model, and what truncation costs moves with θ too.
    truncated = 3 * _SHARPNESS * centre.error_budget.get("truncation", 0.0) / size
    rounding = 1e-14 * model.chromosomes * max(abs(centre.lambda0), 1.0) / step
    return Estimate(near.value, near.error + bent + beyond_first_order + truncated + rounding)


def _from_solves(model: Model, name: str, solve: Callable[[float], Estimate]) -> Estimate:
    value, size = paths.read(model, name), typical_size(model, name)
    whole = paths.is_whole(model, name)
    step = max(round(_SOLVED_STEP * size), 1) if whole else _SOLVED_STEP * size
    down, up = _room(model, name, step)
    by_definition = whole and step == 1
    if not (down or up):
        raise InputError("it can be neither raised nor lowered in this model")
    way = 1 if up else -1
    if down and up:
        weights = {-1: -0.5, 1: 0.5}
    else:
        weights = {0: -1.0, 1: 1.0} if by_definition else {0: -1.5, 1: 2.0, 2: -0.5}

    def at(offset: int) -> Estimate:
        return solve(value + way * offset * step)

    rise = way * sum(weight * at(offset).value for offset, weight in weights.items())
    error = sum(abs(weight) * at(offset).error for offset, weight in weights.items())
    if not by_definition:
        first = min(weights)
        bend = abs(at(first).value - 2 * at(first + 1).value + at(first + 2).value)
        # The third difference is the error. Each difference is taken to shrink as the last did.
        shrink = max(bend / abs(rise) if rise else 1.0, _SHARPNESS * step / size)
        third = shrink * max(bend, shrink * abs(rise))
        error += third / 2 if down and up else max(third, bend / 2)
    return Estimate(rise / step, error / step)
