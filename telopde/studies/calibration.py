"""The value of one parameter at which λ0 or H meets a target."""

import math
from typing import Any

import numpy as np

from telopde.model import InputError, Model, UnsupportedError, paths
from telopde.model.options import Seed, finite, model_or_default
from telopde.model.type_graph import TypeGraph
from telopde.results import Estimate
from telopde.results.base import strict
from telopde.results.calibration import SYMBOLS, Calibration
from telopde.results.progress import listening, report
from telopde.solvers import tasks
from telopde.solvers.request import DEFAULT_TOLERANCES, solver_options
from telopde.studies.roots import Root, real_root, whole_root
from telopde.studies.search_ranges import Range, search_range, usual_effect
from telopde.studies.trials import Accuracies, Trials

_QUESTIONS = {"lambda0": "growth", "hayflick": "hayflick"}
_NO_EFFECT = {
    "lambda0": ("initial", "inactive_death_rate"),
    "hayflick": ("inactive_death_rate",),
}


def calibrate(
    model: Model | None,
    parameter: str,
    *,
    lambda0: float | None = None,
    hayflick: float | None = None,
    between: tuple[float | str, float | str] | str | None = None,
    method: str = "auto",
    tol: float | None = None,
    bin_width: int | str | None = None,
    max_length: int | str | None = None,
    max_memory: float | None = None,
    threads: int | None = None,
    seed: Seed = 0,
    particles: int | None = None,
    runs: int | None = None,
) -> Calibration:
    """Find the value of one number of the model that gives a target λ0 or H.

    A parameter that is a whole number gets the one that comes nearest. Where no value reaches the
    target, the error raised says which range can be reached.

    Parameters
    ----------
    model
        The search starts at its value of the parameter. None is the paper's.
    parameter
        A scalar keyword of `Model`, like "q0", or a path like "types.tissue.q0".
    lambda0, hayflick
        The target. Give one of the two.
    between
        The lowest and the highest value to search, as a pair or like "0.1:0.5".
    method, tol, bin_width, max_length, max_memory, threads, seed, particles, runs
        As for `growth`. `tol` binds λ0 or H at the root.

    Returns
    -------
    Calibration
        The `value` with its `error`, and the `calibrated` model.

    Examples
    --------
    >>> model = telopde.Model(K=1, q0=0, initial_length=4000)
    >>> found = telopde.calibrate(model, "death_rate", hayflick=10)
    >>> round(telopde.hayflick(found.calibrated).hayflick, 2)
    10.0
    """
    solver = solver_options(locals())
    model = model_or_default(model)
    place = paths.locate(model, parameter)
    name, whole = place.name, paths.is_whole(model, parameter)
    paths.require_effect(model, name)
    if (lambda0 is None) == (hayflick is None):
        raise InputError("there must be one target; give either lambda0 or hayflick")
    quantity = "lambda0" if hayflick is None else "hayflick"
    target = finite(quantity, lambda0 if hayflick is None else hayflick)
    if place.key in _NO_EFFECT[quantity]:
        raise UnsupportedError(
            f"{name} cannot move {SYMBOLS[quantity]} toward a target; choose another parameter"
        )
    where, probe = search_range(model, name, between), _Probe(model, name, quantity, target, solver)
    trials = Trials(probe, _accuracies(model, quantity, target, solver), where.start)
    obstacle = _explore(trials, where, usual_effect(place, quantity), thorough=between is not None)
    if not (trials.bracket() or trials.hits()):
        raise UnsupportedError(_out_of_reach(trials, probe, where, obstacle))
    root = whole_root(trials) if whole else real_root(trials)
    nearest = min(trials.all, key=lambda trial: (abs(trial.x - root.value), trial.reach))
    converged, own_notes = probe.verdicts[nearest.x]
    x, miss, error, _ = np.array(trials.all).T
    unreached = filter(None, [paths.unreached(model, name)])
    ranged = {} if between is None else {"between": between}
    return Calibration(
        model=model,
        method=", ".join(sorted(probe.methods)),
        options=strict({"parameter": name, quantity: target, **ranged, **solver}),
        converged=converged and root.shape != "jump",
        notes=(*_notes(root, name, SYMBOLS[quantity]), *unreached, *own_notes),
        parameter=name,
        quantity=quantity,
        target=target,
        value=root.value,
        error=float(root.error),
        whole=whole,
        solves=trials.solves,
        tried=x,
        reached=miss + target,
        reached_error=error,
    )


class _Probe:
    """Solves the model at one value of the parameter, and keeps only what the report needs."""

    def __init__(
        self, model: Model, name: str, quantity: str, target: float, solver: dict[str, Any]
    ) -> None:
        self.model, self.name, self.quantity, self.target = model, name, quantity, target
        self._solver = solver
        self.methods: set[str] = set()
        self.verdicts: dict[float, tuple[bool, tuple[str, ...]]] = {}

    def __call__(self, x: float, tol: float) -> Estimate:
        report(f"trying {self.name} = {x:.7g}", 0)
        # Particles have no tolerance of their own: their number sets the error.
        sampled = self._solver.get("method") == "particles"
        options = self._solver if sampled else self._solver | {"tol": tol}
        with listening(None):
            # With types, ν costs far more than λ0 does.
            growth = tasks.growth_rate if self.model.types else tasks.growth
            solve = growth if self.quantity == "lambda0" else tasks.hayflick
            result = solve(paths.written(self.model, {self.name: x}), **options)
        value = getattr(result, self.quantity)
        self.methods |= {result.method}
        self.verdicts[x] = result.converged, result.notes if math.isfinite(value) else ()
        return Estimate(value - self.target, result.error)


def _accuracies(model: Model, quantity: str, target: float, solver: dict[str, Any]) -> Accuracies:
    tol = solver.get("tol", DEFAULT_TOLERANCES[_QUESTIONS[quantity]])
    if solver.get("method") == "particles":
        return Accuracies(tol, tol, tol)
    rate = max(TypeGraph(model).fastest_division, abs(target))
    loose, medium = (1e-3 * rate, 1e-4 * rate) if quantity == "lambda0" else (0.3, 0.01)
    return Accuracies(max(loose, tol), max(medium, tol), tol)


def _explore(trials: Trials, where: Range, effect: int, *, thorough: bool) -> str:
    """Look for a bracket. Returns why the search stopped early, if it did."""
    side, obstacle = trials.decided(where.start).side, ""
    toward = -effect * side or 1
    for direction in (toward, -toward):
        rungs = where.rungs[direction]
        if side and direction != toward and not thorough:
            # This way most likely serves only to state the range, so one solve must do.
            rungs = rungs[:2][-1:] if direction == where.dear else rungs[-1:]
        for x in rungs:
            if trials.bracket():
                return ""
            try:
                if trials.decided(x).side and not side:
                    break
            except InputError as refusal:
                obstacle = f" (the search stopped short of {x:g}: {str(refusal).split(';')[0]})"
                break
    return obstacle


def _out_of_reach(trials: Trials, probe: _Probe, where: Range, obstacle: str) -> str:
    made, symbol = trials.all, SYMBOLS[probe.quantity]
    least, most = (
        "infinity" if miss == math.inf else _rounded(miss + probe.target, error)
        for miss, error in (pick((t.miss, t.error) for t in made) for pick in (min, max))
    )
    reached = f"goes from {least} to {most}" if least != most else f"stays at {least}"
    remedy = "choose a target in that range, or change another parameter"
    if (made[0].x, made[-1].x) != where.ends:
        remedy = "choose a target in that range, or search another range with between"
    return (
        f"no {probe.name} from {made[0].x:g} to {made[-1].x:g} gives {symbol} = {probe.target:.10g}"
        f": there {symbol} {reached}{obstacle}; {remedy}"
    )


def _rounded(value: float, error: float) -> str:
    decimals = -math.floor(math.log10(error)) if 1e-8 < error < 1 else 8 * (error < 1)
    return f"{round(value, decimals) + 0.0:.12g}"


def _notes(root: Root, name: str, symbol: str) -> list[str]:
    notes = {
        "flat": [
            f"{symbol} meets the target within its error on a whole stretch of {name}; "
            "the error of the value spans that stretch, as far as it was searched"
        ],
        "jump": [
            f"{symbol} passes the target in a jump, or too steeply to resolve, "
            "so the value marks that place and may not give the target itself"
        ],
    }
    return notes.get(root.shape, [])
