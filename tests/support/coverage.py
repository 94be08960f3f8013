"""The coverage study: do the reported errors hold, and how far do they overstate?

Each drawn model is solved at three tolerances and once, far more tightly, at 1 bp. From `tests/`:

    python -m support.coverage growth mixture --seed 7 --models 300
"""

import argparse
import math
import time
from collections import Counter
from contextlib import contextmanager, suppress
from typing import NamedTuple
from unittest.mock import patch

import numpy as np

import telopde
from support.coverage_models import METHODS, QUESTIONS, draw
from telopde.model import TooLargeError
from telopde.model.type_graph import TypeGraph
from telopde.results.by_type import BY_TYPE
from telopde.results.lengths import MEANS
from telopde.solvers.exact.engine import ExactEngine
from telopde.solvers.lattice.features import typical_loss
from telopde.solvers.lattice.truncation import guess_top
from telopde.solvers.mixture.transient.sweeps.rounds import TooSlowError

TOLERANCES = {
    ("growth", "exact"): (1e-2, 1e-3, 1e-4),
    ("evolve", "exact"): (3e-2, 5e-3, 1e-3),
    ("hayflick", "exact"): (3e-2, 5e-3, 1e-3),
    ("growth", "mixture"): (1e-3, 3e-5, 1e-6),
    ("evolve", "mixture"): (1e-2, 1e-3, 1e-4),
    ("hayflick", "mixture"): (1e-2, 1e-3, 1e-4),
}
HEADLINES = {
    "growth": {"lambda0": "error"},
    "evolve": {"log_active": "log_active_error", "log_total": "log_total_error"},
    "hayflick": {"hayflick": "error"},
}
_BY_TYPE = [f"type_{name}" for name in BY_TYPE]
_OTHERS = {name: f"{name}_error" for name in (*MEANS, "inactive_share", *_BY_TYPE)}
_LAWS = ("shortest_law", "mean_law", "longest_law", "telomere_law")
_MOST_EXACT_STATES = 40_000
_LEAST_BINNED_OVERHANG = 8


class Outcome(NamedTuple):
    """One model at one tolerance."""

    index: int
    tol: float
    converged: bool
    binned: bool
    independent: bool
    """Whether the 1-bp solve used the other method."""
    reported: float
    true: float
    """The distance to the 1-bp solve; for `evolve`, the largest."""
    misses: dict[str, float]
    """For each field that lies outside its error, its distance over that error."""


def tolerances(question, case, method):
    """With types or a period, the mixture finds λ0 by the sweeps, and so at their tolerances."""
    swept = method == "mixture" and (case.model.types or "periodic" in case.traits)
    return TOLERANCES["evolve" if swept else question, method]


def solve(question, case, method, tol, **options):
    times = [case.times] if case.times else []
    return getattr(telopde, question)(
        case.model, *times, method=method, tol=tol, max_length=case.max_length, **options
    )


def at_one_base_pair(question, case, method, claimed=None):
    """By the other method where that is affordable, and tighter than the `claimed` tolerance."""
    model, dynamics = case.model, TypeGraph(case.model)
    lengths = case.max_length - model.min_length + 1 if case.max_length else None
    least = model.min_length if question == "growth" else model.initial.extent(model.chromosomes)[1]
    lengths = lengths or guess_top(dynamics, 1e-8, least) - model.min_length + 1
    states = math.comb(lengths * (lengths + 1) // 2 + model.chromosomes - 1, model.chromosomes)
    states *= len(dynamics) * (dynamics.cycle.stages or math.inf)
    other = "exact" if states <= _MOST_EXACT_STATES else "mixture"
    if method == "exact":
        plain = dynamics.of_shortest_only and not dynamics.varies_in_time and not dynamics.names
        other = "mixture" if question == "growth" and plain else "exact"
    stationary = question == "growth" and not dynamics.names and not dynamics.varies_in_time
    sharp = other == "exact" or (stationary and model.chromosomes == 1)
    tightest = tolerances(question, case, method)[-1]
    # Sweeps that have missed a tolerance would not reach a still tighter one.
    tol = tightest / 300 if sharp else tightest / 20 if stationary else (claimed or tightest) / 5
    return solve(question, case, other, tol, bin_width=1)


@contextmanager
def on_bins():
    """Put 1 bp beyond the exact solver's reach, as it is on human lengths.

    Otherwise it would solve these short models as they are. The mixture needs no such help, as
    some of its models are long enough for bins.
    """
    cost = ExactEngine.cost

    def priced(engine, task, lattice, until=0.0):
        found, bins = cost(engine, task, lattice, until), lattice.bins
        # Lengths that leave gaps are few on any model.
        full = bins.exact and len(bins) > (bins.top - lattice.model.min_length) / 2
        barred = full and typical_loss(lattice.graph) >= _LEAST_BINNED_OVERHANG
        return found._replace(seconds=math.inf) if barred else found

    with patch.object(ExactEngine, "cost", priced):
        yield


def distance(one, other):
    """Like infinities agree; a NaN beside a number is infinitely far from it."""
    one, other = np.broadcast_arrays(np.asarray(one, float), np.asarray(other, float))
    same = (one == other) | (np.isnan(one) & np.isnan(other))
    gaps = np.subtract(one, other, out=np.zeros(one.shape), where=~same)
    return np.nan_to_num(np.abs(gaps), nan=np.inf, posinf=np.inf)


def law_distance(one, other, name):
    """Between distribution functions, at the edges that both axes have."""
    functions = [np.cumsum(getattr(each, name), axis=-1) for each in (one, other)]
    _, mine, theirs = np.intersect1d(one.length[1:], other.length[1:], return_indices=True)
    return np.abs(functions[0][..., mine] - functions[1][..., theirs]).max(axis=-1, initial=0.0)


def misses(found, truth):
    """The fields of `found` that lie outside their errors, with the distance over the error."""
    pairs = {
        name: (distance(getattr(found, name), getattr(truth, name)), error)
        for name, error in HEADLINES[found.kind].items()
    }
    if getattr(found, "length", None) is not None and truth.length is not None:
        for name, error in _OTHERS.items():
            # A result may leave a number out, but may not give one that does not exist.
            given = np.isfinite(np.asarray(getattr(found, name, None), float))
            if given.any():
                gaps = distance(getattr(found, name), getattr(truth, name))
                pairs[name] = (np.where(given, gaps, 0.0) if name in _BY_TYPE else gaps), error
        for name in filter(lambda name: hasattr(found, name), _LAWS):
            pairs[name] = law_distance(found, truth, name), "law_error"
    outside = {}
    for name, (gaps, error) in pairs.items():
        own, theirs = (
            np.nan_to_num(getattr(each, error), posinf=np.inf) for each in (found, truth)
        )
        allowed = own + theirs + (0.0 if name in HEADLINES[found.kind] else 1e-10)
        missed = gaps > allowed
        if missed.any():
            outside[name] = float((gaps[missed] / np.maximum(allowed[missed], 1e-100)).max())
    return outside


def until_one_fails(question, case, method):
    """The result at each tolerance in turn. Past a missed one, the same work would be repeated."""
    for tol in tolerances(question, case, method):
        try:
            with on_bins():
                found = solve(question, case, method, tol)
        except TooLargeError as refusal:
            # Types may have overhangs that no bin divides.
            if not (case.model.types or isinstance(refusal, TooSlowError)):
                raise
            break
        yield tol, found
        if not found.converged:
            break


def judge(question, method, seed, index, stretch=1.0, lives=False):
    """Results that were refused, not tried or left with no reference count as not converged."""
    case = draw(question, method, seed, index, stretch, lives)
    results = dict(until_one_fails(question, case, method))
    claimed = min((tol for tol, found in results.items() if found.converged), default=None)
    truth = None
    if claimed:
        with suppress(TooSlowError):
            truth = at_one_base_pair(question, case, method, claimed)
    for tol in tolerances(question, case, method):
        found = results.get(tol)
        if found is None or truth is None:
            reported = math.nan if found is None else found.error
            yield Outcome(index, tol, False, False, False, reported, math.nan, {})
            continue
        gaps = [
            distance(getattr(found, name), getattr(truth, name)) for name in HEADLINES[question]
        ]
        outside = misses(found, truth)
        if found.converged and not found.error <= tol:
            outside["converged"] = found.error / tol
        binned = found.lattices is not None and found.lattices.bin_widths[-1] > 1
        independent = truth.method != found.method
        true = float(np.max(gaps))
        yield Outcome(index, tol, found.converged, binned, independent, found.error, true, outside)


def study(question, method, seed, indices, stretch=1.0, lives=False):
    return [
        each for index in indices for each in judge(question, method, seed, index, stretch, lives)
    ]


def median_ratio(outcomes):
    """Reported over true error, among converged results. Those with no error at all have none."""
    ratios = [
        each.reported / each.true if each.true else math.inf
        for each in outcomes
        if each.converged and (each.reported or each.true)
    ]
    return float(np.median(ratios)) if ratios else math.nan


def summary(outcomes):
    converged = [each for each in outcomes if each.converged]
    binned = [each for each in converged if each.binned]
    # An error far below the tolerance costs no work, however much it overstates.
    close = [each for each in converged if each.reported > each.tol / 100]
    outside = Counter(name for each in converged for name in each.misses)
    if not converged:
        return f"{len(outcomes)} results, none converged"
    return (
        f"{len(outcomes)} results, {len(converged) / len(outcomes):.1%} converged, "
        f"{len(binned)} of them on bins; "
        f"{np.mean([each.independent for each in converged]):.0%} against the other method\n"
        f"outside their errors: {dict(outside) or 'none'} among the converged, and "
        f"{sum(bool(each.misses) for each in outcomes if not each.converged)} others\n"
        f"median of reported over true error: {median_ratio(outcomes):.3g}, "
        f"{median_ratio(binned):.3g} on bins, "
        f"and {median_ratio(close):.3g} among the {len(close)} errors above tol/100"
    )


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("question", choices=QUESTIONS)
    parser.add_argument("method", choices=METHODS)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--models", type=int, default=300)
    parser.add_argument("--first", type=int, default=0, help="the index of the first model")
    parser.add_argument("--stretch", type=float, default=1.0, help="a factor on the lengths")
    parser.add_argument("--lives", action="store_true", help="draw cycle times and cell types")
    parser.add_argument("--verbose", action="store_true", help="print every result")
    asked = parser.parse_args()
    outcomes = []
    for index in range(asked.first, asked.first + asked.models):
        started, drawn = time.process_time(), (asked.seed, index, asked.stretch, asked.lives)
        found = list(judge(asked.question, asked.method, *drawn))
        outcomes += found
        shown = [each for each in found if asked.verbose or each.misses or not each.converged]
        if shown:
            case = draw(asked.question, asked.method, *drawn)
            seconds = time.process_time() - started
            print(f"model {index}: K = {case.model.chromosomes}, {case.traits}, {seconds:.1f} s")
        for each in shown:
            print(
                f"  tol {each.tol:g}: reported {each.reported:.1e}, true {each.true:.1e}",
                *["on bins"] * each.binned,
                *["NOT CONVERGED"] * (not each.converged),
                *(f"OUTSIDE {name} × {ratio:.3g}" for name, ratio in each.misses.items()),
                sep=", ",
                flush=True,
            )
    print(summary(outcomes), f"{time.process_time():.0f} processor seconds", sep="\n")


if __name__ == "__main__":
    main()
