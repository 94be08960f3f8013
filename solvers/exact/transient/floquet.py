"""The growth rate under periodic rates: log ρ(ψ_{0,T})/T, with T the period.

ψ_{0,T} is a non-negative operator, so it is solved and enclosed like one generation. Over a short
period it is close to the identity, most of which is taken off first; what is left is still not
negative, and its powers go further.
"""

import math
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.solvers.exact.matrix_free.marginals import Marginals
from telopde.solvers.exact.matrix_free.operator import Operator
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.exact.stationary.growth_rate import LOOSE_ENCLOSURE
from telopde.solvers.exact.stationary.limit_law import (
    inactive_share,
    law_accuracy,
    notes_on_classes,
)
from telopde.solvers.exact.stationary.perron import Eigenpair, Goal, Problem, solve
from telopde.solvers.exact.transient.population import HEADROOM, Population, hazard
from telopde.solvers.exact.transient.propagator import (
    ROUNDING,
    Propagator,
    Span,
    halve_steps,
    jump_rate,
)
from telopde.solvers.lattice.engine import LatticeGrowth
from telopde.solvers.linear_algebra import Map, normalised


class _Answer(NamedTuple):
    rate: float
    error: float
    pair: Eigenpair
    propagator: Propagator


def _one_period(
    propagator: Propagator, spans: list[Span], values: Floats, adjoint: bool
) -> tuple[Floats, float]:
    """ψ_{0,T} on a function or a density, as a vector and the logarithm of its scale."""
    values, log_scale = values * HEADROOM, 0.0
    for span in spans[::-1] if adjoint else spans:
        values = propagator.across(span, Operator.on_active, values, adjoint)
        change = float(np.abs(values).max()) / HEADROOM or 1.0
        values, log_scale = values / change, log_scale + math.log(change)
    return values / HEADROOM, log_scale


def periodic_growth(system: System, period: float, accuracy: float, vectors: int) -> LatticeGrowth:
    space = system.space
    reached = np.repeat(system.reached, system.size // len(system.graph)).astype(np.float64)
    guesses, weights = [reached, reached], np.tile(space.weights, system.size // space.size)
    stride = min(1.1 * jump_rate(system.graph) * period, 1.0) or 1.0

    def at_level(level: int) -> _Answer:
        propagator = Propagator(system, level, repeated=True)
        spans = list(propagator.spans(0.0, period))
        for _ in range(2):
            image, reference = _one_period(propagator, spans, guesses[0], True)
            guesses[0] = normalised(np.abs(image) * reached)

        def scaled(adjoint: bool) -> Map:
            def apply(values: Floats) -> Floats:
                image, log_scale = _one_period(propagator, spans, values, adjoint)
                image *= reached * math.exp(min(log_scale - reference, 700))
                return (image - (1 - stride) * values) / stride

            return apply

        problem = Problem(scaled(True), scaled(False), np.zeros(1), weights, np.ones(1), vectors)
        rounding = 10 * ROUNDING * space.chromosomes * (1 + propagator.jump_rate * period)
        width = min(max(accuracy * period / 2, rounding) / stride, 1e-4)
        enclosure = width if system.graph.stepwise else max(width, LOOSE_ENCLOSURE)
        pair = solve(
            problem, guesses[0], guesses[1], Goal(width, enclosure, law_accuracy(accuracy))
        )
        guesses[:] = (np.maximum(each, 1e-200) * reached for each in (pair.eta, pair.nu))
        factor, error = 1 + stride * (pair.value - 1), stride * pair.error + rounding
        if error >= factor:
            return _Answer(reference / period, math.inf, pair, propagator)
        rate = (reference + math.log(factor)) / period
        return _Answer(rate, -math.log1p(-error / factor) / period, pair, propagator)

    coarse, fine = halve_steps(
        system, at_level, lambda one, other: abs(one.rate - other.rate), accuracy / 2
    )
    error = fine.error + abs(fine.rate - coarse.rate)
    if not (math.isfinite(error) and fine.pair.nu_error < 1):
        return LatticeGrowth(fine.rate, error)
    notes, unique = notes_on_classes(system, fine.pair)
    if not unique:
        return LatticeGrowth(fine.rate, error, notes=notes)
    nu, rougher = (each.pair.nu / (each.pair.nu @ weights) for each in (fine, coarse))
    cells, fading = Population.of(system, nu), np.zeros(1)
    for span in fine.propagator.spans(0.0, period):
        cells, fading = cells.after(fine.propagator, span), fading + hazard(fine.propagator, span)
    made = np.exp(np.minimum(cells.log_inactive - fine.rate * period, 700))
    kept = -np.expm1(np.minimum(-fading - fine.rate * period, 700))
    share, share_error = inactive_share(made, kept, error * period)
    law_error = fine.pair.nu_error + float(np.abs(nu - rougher) @ weights)
    marginals = Marginals(system)
    histograms = marginals(nu)
    laws, by_type = marginals.laws(histograms), marginals.by_type(histograms, law_error)
    return LatticeGrowth(
        fine.rate, error, laws, share, law_error, None, notes, share_error, by_type=by_type
    )
