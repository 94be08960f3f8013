"""The leading eigenvalues of A, and the gap γ in |e^(−λ0·t)·ψ_t[g] − η·ν[g]| ≤ C·e^(−γt)·V.

Where every state can be held, they are computed on the full space. Otherwise they are estimated
from the modes of one chromosome, and the mixture solver measures the convergence as a check.
Either way the top is raised and the bins are narrowed as for the growth rate.
"""

import math
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np

from telopde.model import InputError, Model, TooLargeError, UnsupportedError
from telopde.model.base import Floats, suggestion
from telopde.model.dynamics import Dynamics
from telopde.model.options import GIB, memory_limit, model_or_default, positive, truncation, whole
from telopde.model.type_graph import TypeGraph
from telopde.results import Estimate
from telopde.results.spectrum import Spectrum
from telopde.solvers import safety, tasks
from telopde.solvers.exact.enumerated.enumeration import checked_width
from telopde.solvers.exact.spectral.full_space import FullSpectrum, spectrum_cost
from telopde.solvers.exact.spectral.linearised import Linearised
from telopde.solvers.lattice.bins import every_length
from telopde.solvers.lattice.extrapolation import LEAST_LATTICES
from telopde.solvers.lattice.features import typical_loss
from telopde.solvers.lattice.hierarchy import of_width, periodic_hierarchy, single_level
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.lattice.refinement import REFINING_SECONDS, Plan, Reading, Refined, refine
from telopde.solvers.lattice.truncation import guess_top
from telopde.solvers.mixture.engine import MixtureEngine
from telopde.solvers.mixture.transient import answers
from telopde.solvers.mixture.transient.life.telomeres import Binned
from telopde.solvers.request import Request

_METHODS = ("auto", "exact", "mixture")
_MOST_EIGENVALUES = 50
_TOL, _ESTIMATE_TOL, _DECAY_TOL = 1e-6, 2e-4, 1e-2
_SOLVER_SHARE = 0.05
_QUICK_SECONDS, _USUAL_SECONDS, _MOST_SECONDS = 5.0, 30.0, 1800.0
_LARGEST_MACHINE_GIB = 1024
_MOST_DIVISIONS = 200
"""The longest run of the mixture solver, in mean times between divisions."""
_UNMEASURED = "the convergence is too slow to be measured, so nothing checks the estimate"
_ESTIMATE = (
    "the gap is an estimate, from the modes that disturb one chromosome; modes that disturb "
    "several fade about twice as fast or more, and are not listed"
)


def spectrum(
    model: Model | None = None,
    *,
    count: int = 6,
    method: str = "auto",
    tol: float | None = None,
    bin_width: int | str | None = None,
    max_length: int | str | None = None,
    max_memory: float | None = None,
) -> Spectrum:
    """The eigenvalues of largest real part, the spectral gap, and the measured decay.

    Parameters
    ----------
    model
        What to solve; by default, the paper's model.
    count
        The number of distinct eigenvalues.
    method
        "exact" for every state, "mixture" for an estimate at any K, or "auto".
    tol
        The error wanted on λ0 and the gap, 1e-6 by default. It binds an estimate only if given.
    bin_width, max_length, max_memory
        As for `growth`.

    Returns
    -------
    Spectrum
        `lambda0`, and `gap` with its `error`; the eigenvalues as `real` and `imaginary`.

    Examples
    --------
    >>> model = telopde.Model(K=1)
    >>> result = telopde.spectrum(model, bin_width=200, max_length=9999)
    >>> round(result.gap, 2)
    0.07
    """
    model, limit = model_or_default(model), memory_limit(max_memory)
    TypeGraph(model).require_paper_life(
        "spectrum",
        "it finds the modes of the lengths alone, and a cell's type or age adds others, which may "
        "set the gap (evolve shows how soon such a population settles)",
    )
    if method not in _METHODS:
        raise InputError(f"spectrum has no method {method!r}; {suggestion(str(method), _METHODS)}")
    if (count := whole("count", count, 2)) > _MOST_EIGENVALUES:
        raise InputError(f"count cannot be {count}; give at most {_MOST_EIGENVALUES}")
    tol = None if tol is None else positive("tol", tol)
    width, top = checked_width(bin_width), truncation(model, max_length, holds_start=False)
    _require_gap(Dynamics(model))
    shared: dict[str, Any] = {"bin_width": width, "max_length": top, "max_memory": max_memory}
    job = _Job(model, method, count, width, top, tol, limit)
    if not job.fits():
        raise job.refusal()
    plan, exact = job.plan()
    if exact:
        result = _on_every_state(plan, count, tol or _TOL)
    else:
        result = _estimated(plan, count, tol, shared)
    return replace(result, options={"count": count, "method": method, "tol": tol} | shared)


def _require_gap(dynamics: Dynamics) -> None:
    if dynamics.varies_in_time:
        raise UnsupportedError(
            "the rates vary in time, so no one generator has a spectrum; give constant rates, "
            "or use growth for the Floquet rate of periodic ones"
        )
    if not dynamics.has_telomerase:
        raise UnsupportedError(
            "without telomerase lengths only fall, so A is triangular, its eigenvalues are the "
            "values of −(b + s + d), and there is no gap; use evolve or hayflick"
        )


@dataclass(frozen=True)
class _Job:
    model: Model
    method: str
    count: int
    width: int | None
    top: int | None
    tol: float | None
    memory: float

    def plan(self) -> tuple[Plan, bool]:
        """The lattices to solve, and whether they hold every state or only one chromosome's."""
        chromosomes = self.model.chromosomes
        full = self._plan(chromosomes, self.tol or _TOL)
        simple = Dynamics(self.model).active.of_shortest_only
        if self.method == "exact" or not simple:
            return full, True
        work = _least_work(full) if chromosomes == 1 else (LEAST_LATTICES, _USUAL_SECONDS)
        if self.method == "auto" and full.reaches(*work):
            return full, True
        return self._plan(1, _ESTIMATE_TOL), False

    def _plan(self, chromosomes: int, tol: float) -> Plan:
        model, width, floor = self.model, self.width, self.model.min_length
        top = self.top or guess_top(TypeGraph(model), min(tol, 1e-3) / 1000, floor)
        cost = partial(spectrum_cost, chromosomes=chromosomes, count=self.count)
        named = single_level(
            partial(of_width, model, width) if width else partial(every_length, floor)
        )
        plan = Plan(model, named, top, self.top is None, cost, self.memory, floor, _SOLVER_SHARE)
        if width or plan.reaches(1, _QUICK_SECONDS):
            return plan
        return replace(plan, hierarchy=periodic_hierarchy(TypeGraph(model), top, from_start=False))

    def fits(self) -> bool:
        plan = self.plan()[0]
        return plan.reaches(*_least_work(plan))

    def refusal(self) -> TooLargeError:
        """Each remedy is first tried on the estimated cost."""
        plan = self.plan()[0]
        levels, seconds = _least_work(plan)
        needed = math.ceil(min(plan.cost_of(levels).memory / GIB, _LARGEST_MACHINE_GIB))
        loss = typical_loss(TypeGraph(self.model))
        widths = sorted({math.ceil(loss / parts) for parts in (1, 2, 4, 10, 20)})
        wider = next((each for each in widths if replace(self, width=each).fits()), None)
        remedies = {
            f"set bin_width to {wider}": wider,
            "use the method mixture for an estimate": self.model.chromosomes > 1
            and replace(self, method="mixture").fits(),
            f"raise max_memory to {needed}": replace(self, memory=needed * GIB).fits(),
        }
        lower = "lower max_length" + " or chromosomes (-K)" * (self.model.chromosomes > 1)
        return TooLargeError(
            f"the spectrum at K = {self.model.chromosomes} up to {plan.top} bp "
            f"{plan.excess(levels, seconds)}; "
            + (", or ".join(words for words, works in remedies.items() if works) or lower)
        )


def _least_work(plan: Plan) -> tuple[int, float]:
    """The levels that give an error worth having, and the seconds that the last may take."""
    return 2, 3 * REFINING_SECONDS if plan.hierarchy.extrapolated else _MOST_SECONDS


def _refined(plan: Plan, solver: Any, count: int, tol: float) -> Refined[Any]:
    """The readings are the gap, λ0, then each mode's distance below λ0 and its imaginary part."""

    def measure(lattice: Lattice, accuracy: float) -> Reading[Any]:
        solved = solver(lattice, count, accuracy)
        values, errors = (
            np.append(each, np.full(count, np.nan))[:count] for each in solved.eigenvalues
        )
        below, spread = values[0].real - values.real, np.append(0, errors[0] + errors[1:])
        numbers = np.concatenate([[below[1], values[0].real], below, values.imag])
        return Reading(numbers, np.concatenate([[spread[1], errors[0]], spread, spread]), solved)

    # An estimate takes λ0 from the mixture solver instead.
    return refine(plan, measure, tol, controlled=2 if solver is FullSpectrum else 1)


def _result(
    plan: Plan, refined: Refined[Any], method: str, lambda0: Estimate, neglected: float = 0.0
) -> Spectrum:
    below, imaginary = refined.values[2:].reshape(2, -1)
    errors = np.append(0, refined.errors[2:].reshape(2, -1).max(axis=0)[1:] + neglected)
    if not math.isfinite(below[1]):
        raise UnsupportedError(
            "no second eigenvalue was found: the lattice has one state, or the search did not "
            "converge; raise max_length, or give a wider bin_width"
        )
    found = np.isfinite(below)
    fading = Dynamics(plan.model).inactive_death.extremes()[0]
    budget = {name: float(part[0]) for name, part in refined.budget.items()}
    return Spectrum(
        model=plan.model,
        method=method,
        lambda0=lambda0.value,
        lambda0_error=lambda0.error,
        gap=float(below[1]),
        error=float(refined.errors[0] + neglected),
        estimate=method != "exact",
        gamma=float(min(below[1], lambda0.value + fading)),
        error_budget=budget | {"coupling": float(neglected)},
        lattices=refined.lattices,
        real=lambda0.value - below[found],
        imaginary=np.abs(imaginary[found]),
        eigenvalue_error=lambda0.error + errors[found],
    )


def _on_every_state(plan: Plan, count: int, tol: float) -> Spectrum:
    refined = _refined(plan, FullSpectrum, count, tol)
    lambda0 = Estimate(float(refined.values[1]), float(refined.errors[1]))
    result = _result(plan, refined, "exact", lambda0)
    result = replace(result, converged=max(result.error, lambda0.error) <= tol)
    # A coarser lattice draws the same curve much sooner.
    quick = [step for step in refined.steps if plan.affords(step[0], _QUICK_SECONDS)]
    solved = (quick or refined.steps[:1])[-1][1].answer
    times, decay = solved.decay(10 / max(result.gap, 1e-300))
    return replace(result, times=times, decay=decay, measured_rate=_late_rate(times, decay))


def _estimated(plan: Plan, count: int, tol: float | None, options: dict[str, Any]) -> Spectrum:
    model = plan.model
    refined = _refined(plan, Linearised, count, _ESTIMATE_TOL)
    growth = tasks.growth(model, method="mixture", tol=tol, **options)
    neglected = refined.steps[-1][1].answer.coupling
    neglected += safety.ONE_PRODUCT * abs(growth.lambda0 - refined.values[1])
    result = _result(plan, refined, "mixture", Estimate(growth.lambda0, growth.error), neglected)
    converged = growth.converged and result.error <= (tol or result.gap)
    result = replace(result, converged=converged, notes=(_ESTIMATE,))
    return _with_measured_decay(result, refined.steps[0][0], plan.memory)


def _with_measured_decay(result: Spectrum, lattice: Lattice, memory: float) -> Spectrum:
    """Follow the mean length from a cell of long telomeres, on one lattice for limit and run."""
    centres = lattice.bins.centres
    until = min(5 / result.gap, _MOST_DIVISIONS / lattice.dynamics.active.fastest_division)
    unmeasured = replace(result, notes=(*result.notes, _UNMEASURED))
    if result.gap * until < 3:
        return unmeasured
    limit = MixtureEngine().growth(lattice, _TOL, memory, None)
    if limit.laws is None:
        return unmeasured
    mean = limit.laws.telomere @ centres
    high = mean + 2 * math.sqrt(abs(limit.laws.telomere @ (centres - mean) ** 2))
    start = result.model.replace(initial=round(float(min(high, centres[-1]))))
    times = np.linspace(0, until, 31)
    request = Request("evolve", start, "mixture", _DECAY_TOL, None, None, memory, until)
    try:
        run = answers.evolve(request, Binned(Lattice(start, lattice.bins)), times, None)
    except TooLargeError:
        return unmeasured
    decay = np.abs(run.mean_length - mean)
    rate, notes = _late_rate(times, decay), result.notes
    if not abs(rate - result.gap) <= result.error + 0.2 * result.gap:
        notes += ("the measured rate is far from the estimated gap, so it does not confirm it",)
    return replace(result, times=times, decay=decay, measured_rate=rate, notes=notes)


def _late_rate(times: Floats, decay: Floats) -> float:
    """The slope over the last third of the curve, if it has fallen far enough to have one."""
    late = slice(2 * len(times) // 3, None)
    if not 0 < decay[late].min() < decay.max() / 10:
        return math.nan
    return float(-np.polyfit(times[late], np.log(decay[late]), 1)[0])
