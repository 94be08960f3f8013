"""λ0 and ν from the part of each run that follows the burn-in."""

import math
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.model.type_graph import TypeGraph
from telopde.results import Estimate, Growth
from telopde.results.by_type import type_fields
from telopde.results.lengths import length_fields
from telopde.solvers.particles.costs import Setup, is_plain
from telopde.solvers.particles.fleming_viot.burn_in import Window
from telopde.solvers.particles.fleming_viot.by_type import a_type_gains, type_means
from telopde.solvers.particles.fleming_viot.growth_rate import rate_of
from telopde.solvers.particles.fleming_viot.histograms import Axis
from telopde.solvers.particles.fleming_viot.process import Record
from telopde.solvers.particles.fleming_viot.stationarity import drifts
from telopde.solvers.particles.statistics import Mean, mean_of

_SETTLED_DECAY, _LARGEST_EXPONENT = 8.0, 100.0
_RESTING_CELLS = 32
_UNKNOWN = Estimate(math.nan, math.nan)


class Limit(NamedTuple):
    growth: Growth
    slopes: Floats
    bias: float
    wants_time: bool
    """Whether a short burn-in is all that keeps the result from converging."""


def limit(setup: Setup, window: Window, times: Floats, records: list[Record]) -> Limit:
    """`records` were taken at `times`, which include those of the window."""
    graph = TypeGraph(setup.model)
    if any(record.log_mass[-1] == -math.inf for record in records):
        return _without_particles(setup, len(records))
    inside = times.searchsorted(window.times(graph.period))
    moments, span = times[inside], times[inside[-1]] - times[inside[0]]
    logs = np.array([record.log_mass[inside] for record in records])
    slopes = (logs[:, -1] - logs[:, 0]) / span
    tallies = np.array([each.tallies[inside[-1]] - each.tallies[inside[0]] for each in records])
    rate = rate_of(slopes, span, setup.particles, *map(int, tallies[:, :3].sum(axis=0)))
    snapshots = [[record.snapshots[index] for index in inside] for record in records]
    axis = Axis([snapshot for run in snapshots for snapshot in run], setup.model.min_length)
    laws = np.array(
        [np.mean([axis.laws(snapshot) for snapshot in run], axis=0) for run in snapshots]
    )
    means = np.array([[snapshot.means for snapshot in run] for run in snapshots])
    spread = span * float(slopes.std(ddof=1))
    lengths, notes = _under_limit_law(means.mean(axis=1), spread), []
    sums = np.array([[snapshot.by_type for snapshot in run] for run in snapshots])
    early = not window.settled or drifts(moments, logs, means, setup.particles)
    early = early or a_type_gains(sums[:, :, 1])
    if early:
        notes.append(
            f"the burn-in of {window.burn_in:g} looks too short: the slope or the lengths still "
            "drift after it, and the error leaves that out; give simulate a longer burn-in"
        )
    start = setup.model.initial.extent(setup.model.chromosomes)[1]
    longest = min(max(int(axis.lengths[-1]), start), setup.max_length or math.inf)
    error, floor = sum(rate.budget.values()), _resting_rate(graph, longest)
    missed = graph.leads_to[graph.start] & ~np.any([record.met for record in records], axis=0)
    missed &= [each.active.fastest_division > 0 for each in graph.each]
    unseen = missed.any() or rate.too_few or rate.lambda0 - error <= floor
    if rate.too_few:
        notes.append(
            f"{setup.particles:,} particles are too few for this model: λ0 is likely too low, by a "
            "bias too large to remove, and the lengths are biased too; "
            "use more particles, or a deterministic method"
        )
    elif missed.any():
        notes.append(
            f"no particle reached the type {graph.names[missed.argmax()]}, whose cells may grow "
            "faster, so λ0 may be too low; start in that type, or use a deterministic method"
        )
    elif unseen:
        notes.append(
            f"λ0 is not clearly above {floor:.4g}, the rate that cells keep by never dividing; "
            "the particles miss such cells, so λ0 is likely too low; use a deterministic method"
        )
    elif "bias" in rate.budget:
        notes.append(
            "a few particles have most of the descendants, so the error is wider than Student's "
            "interval, to allow for bias; more particles narrow it"
        )
    inflows = tallies[:, 3] / (setup.particles * span)
    excess = np.array([(each.log_inactive - each.log_active)[inside] for each in records])
    ages = moments - window.burn_in / 2
    share = _inactive_share(graph, Estimate(rate.lambda0, error), inflows, excess, ages)
    law, totals = laws.mean(axis=0), sums.mean(axis=1)
    totals[:, 0] *= len(inside)  # each look at a particle may show something rare
    growth = Growth(
        model=setup.model,
        method="particles",
        converged=not (early or unseen),
        notes=tuple(notes),
        lambda0=rate.lambda0,
        error=error,
        stderr=rate.stderr,
        error_budget=rate.budget,
        **length_fields(lengths.value, lengths.error),
        inactive_share=share.value,
        inactive_share_error=share.error,
        law_error=float(_under_limit_law(laws.cumsum(axis=-1), spread).error.max()),
        length=axis.lengths,
        shortest_law=law[0],
        mean_law=law[1],
        longest_law=law[2],
        telomere_law=law[3],
        **type_fields(graph.names, *type_means(totals, np.ones(len(sums)), spread)),
    )
    return Limit(growth, slopes, rate.bias, early and window.settled and not unseen)


def _without_particles(setup: Setup, runs: int) -> Limit:
    note = (
        f"all the {setup.particles:,} particles of a run stopped together, so they give no λ0; "
        "use more particles, or a deterministic method"
    )
    growth = Growth(
        model=setup.model,
        method="particles",
        converged=False,
        notes=(note,),
        lambda0=math.nan,
        error=math.inf,
    )
    return Limit(growth, np.full(runs, np.nan), math.nan, wants_time=False)


def _under_limit_law(values: Floats, spread: float) -> Mean:
    """The mean of a value of each run, whose ln(mass) has the standard deviation `spread`.

    Weighing the runs by their masses would remove the bias in 1/N. To first order that moves the
    mean by its covariance with ln(mass), which is at most the product of the two deviations.
    """
    mean = mean_of(values)
    return mean._replace(error=mean.error + spread * values.std(axis=0, ddof=1))


def _resting_rate(graph: TypeGraph, longest: float) -> float:
    """−(b + s + d) where that is highest, among cells of equal telomeres: a floor for λ0."""
    model = graph.model
    steady = TypeGraph(graph.averaged()) if graph.period else graph
    lengths = np.geomspace(model.min_length, longest, _RESTING_CELLS)
    cells = np.broadcast_to(
        lengths.round().astype(np.int64), (2, model.chromosomes, len(lengths))
    ).T
    # A cell that only waits moves among the types by the switches, and is lost at `total`.
    matrices = np.zeros((len(cells), len(graph), len(graph)))
    for own, each in enumerate(steady.each):
        matrices[:, own, own] = -each.active.hazards(lambda rate: rate.at_cells(cells)).total
    for source, target, switch in steady.switches:
        matrices[:, source, target] += switch.at_cells(cells)
        matrices[:, source, source] -= switch.at_cells(cells)
    reached = graph.leads_to[graph.start]
    return float(np.linalg.eigvals(matrices[:, reached][:, :, reached]).real.max())


def _inactive_share(
    graph: TypeGraph, rate: Estimate, inflows: Floats, excess: Floats, ages: Floats
) -> Estimate:
    """`inflows` is by run. `excess`, ln of non-active over active cells, is by run and age."""
    removals = [each.inactive_death for each in graph.reached]
    decay = rate.value + min(each.extremes()[0] for each in removals)
    constant = all(each.constant is not None for each in removals)
    if decay <= rate.error and constant:
        return _UNKNOWN  # there is none unless λ0 + d_na is positive
    if constant and graph.period is None and is_plain(graph):
        return _share(inflows / decay, rate.error / decay)
    # The same ratio as the runs saw it, once the start no longer weighs on it.
    late = decay * ages > _SETTLED_DECAY
    if late.any() and excess[:, late].max() < _LARGEST_EXPONENT:
        return _share(np.exp(excess[:, late]).mean(axis=1))
    alike = constant and len({each.constant for each in removals}) == 1
    if not alike or graph.period or excess.max() >= _LARGEST_EXPONENT:
        return _UNKNOWN
    # Until then the ratio r has the slope decay·(its limit − r), which gives that limit.
    ratios, span = np.exp(excess), ages[-1] - ages[0]
    areas = (ratios[:, 1:] + ratios[:, :-1]) @ np.diff(ages) / 2
    return _share((areas + (ratios[:, -1] - ratios[:, 0]) / decay) / span, rate.error / decay)


def _share(ratios: Floats, relative_error: float = 0.0) -> Estimate:
    """From each run's ratio of non-active to active cells, and an error that all share."""
    ratio = mean_of(ratios)
    value, error = float(ratio.value), float(ratio.error)
    error += value and value * relative_error
    return Estimate(value / (1 + value), error / (1 + value) ** 2)
