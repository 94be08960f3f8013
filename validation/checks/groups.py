"""The groups of checks. Each yields pairs of answers to one question by independent routes."""

from collections.abc import Iterator, Sequence
from itertools import count
from typing import Any

from telopde.model import Model, Sine, Steps, UnsupportedError
from telopde.model.type_graph import TypeGraph
from telopde.results import Evolution, Growth, Hayflick
from telopde.results.lineage import Lineage
from telopde.solvers import tasks
from telopde.solvers.particles.branching.population import branch
from telopde.solvers.particles.fleming_viot.burn_in import why_no_rate
from telopde.validation.checks import cases, closed_forms
from telopde.validation.checks.cases import TIMES, TOP
from telopde.validation.checks.judging import Comparison
from telopde.validation.checks.readings import Reading, Value, count_name, read, read_cells

_RUNS = 40
_PARTICLES = {"growth": 150, "evolve": 1500, "hayflick": 1000, "lineage": 500}
_UNDER_A_TOP = 2400
"""Particles for `evolve` on the small models, whose top drops many cells."""
_POPULATIONS, _LARGE_POPULATIONS = 15_000, 4000
_TIGHT = {"growth": 1e-6, "evolve": 3e-6, "hayflick": 1e-5, "lineage": 1e-5}
_TIGHT_RESOLUTION, _NOISY_RESOLUTION = 1e-3, 0.1
# Earlier, the undivided first cell is an atom in the laws, which bins cannot resolve.
_LATE_TIMES = (4.0, 7.0)
_FLOQUET_SLOPE = 1e-5
"""The mixture reads that rate from a count, with no two-sided quotient."""
_BALANCE_OF_TYPES = 1e-4
"""With types, a tighter λ0 takes the mixture too long for a check."""
_LOOSE = {"growth": 1e-4, "evolve": 3e-2, "hayflick": 1e-2, "lineage": 1e-2}


class Solvers:
    """The public solvers, with sizes fit for a check and a fresh seed for each simulation."""

    def __init__(self, seed: int, threads: int | None) -> None:
        self._seeds, self._threads = count(1000 * seed), threads

    def solve(
        self, task: str, method: str, model: Model, times: Sequence[float] = TIMES, **options: Any
    ) -> Growth | Evolution | Hayflick | Lineage:
        if method == "particles":
            options |= {"particles": _PARTICLES[task], "runs": _RUNS, "seed": next(self._seeds)}
            options["threads"] = self._threads
            if task == "evolve" and "max_length" in options:
                options["particles"] = _UNDER_A_TOP
        else:
            options["tol"] = (_TIGHT if "max_length" in options else _LOOSE)[task]
            if (task, method) == ("growth", "mixture") and TypeGraph(model).varies_in_time:
                options["tol"] = max(options["tol"], _FLOQUET_SLOPE)
            if (task, method) == ("growth", "mixture") and model.types:
                options["tol"] = max(options["tol"], _BALANCE_OF_TYPES)
        arguments = (model, times) if task == "evolve" else (model,)
        result: Growth | Evolution | Hayflick | Lineage = getattr(tasks, task)(
            *arguments, method=method, **options
        )
        return result

    def small(self, method: str, model: Model, *questions: str) -> Reading:
        return read(*(self.solve(task, method, model, max_length=TOP) for task in questions))

    def cells(self, model: Model, times: Sequence[float], runs: int, **options: Any) -> Reading:
        return read_cells(branch(model, times, runs=runs, seed=next(self._seeds), **options))


def against_closed_forms(solvers: Solvers) -> Iterator[Comparison]:
    """Each method against the formulas, at a K that it can reach."""
    drug = Steps(times=(1.0,), values=(0.5, 2.0))
    for method, chromosomes in (("exact", 2), ("mixture", 46), ("particles", 5)):
        resolution = _NOISY_RESOLUTION if method == "particles" else _TIGHT_RESOLUTION
        plain = cases.small(chromosomes=chromosomes, senescence_scale=0)
        ageing, counts = plain.replace(q0=0, initial=11), closed_forms.generations(chromosomes, 3)
        treated = ageing.replace(division_rate=drug, death_rate=0.3)
        formulas = {
            count_name("active", t): closed_forms.log_active(counts, 2 * t - 1.5, 0.3 * t)
            for t in TIMES
        }
        found = read(
            solvers.solve("evolve", method, treated, max_length=TOP),
            solvers.solve("hayflick", method, ageing, max_length=TOP),
        )
        reference = _known(formulas | {"H": closed_forms.hayflick(counts)})
        yield Comparison(f"q0 = 0, K = {chromosomes}", found, reference, resolution, partial=True)

        root = closed_forms.chromosome_root(floor=4, top=TOP, overhang=2, q0=0.7, most_gain=5)
        reference = _known({"λ0": 1.5 * (2 * root**chromosomes - 1) - 0.3})
        for name, rate in (("s = 0", 1.5), ("Floquet", Sine(period=2, mean=1.5, amplitude=1))):
            model = plain.replace(division_rate=rate, death_rate=0.3)
            found = solvers.small(method, model, "growth")
            yield Comparison(
                f"{name}, K = {chromosomes}", found, reference, resolution, partial=True
            )


def _known(values: dict[str, float]) -> Reading:
    return Reading("formula", {name: Value(value) for name, value in values.items()})


def mixture_against_exact(solvers: Solvers) -> Iterator[Comparison]:
    for name, model in cases.small_cases().items():
        graph = TypeGraph(model)
        if graph.of_shortest_only:
            questions = ["evolve"] if graph.varies_in_time or graph.names else ["evolve", "growth"]
            found, exact = (solvers.small(each, model, *questions) for each in ("mixture", "exact"))
            yield Comparison(name, found, exact, _TIGHT_RESOLUTION)
    for name, model in cases.growing_types().items():
        found, exact = (solvers.small(each, model, "growth") for each in ("mixture", "exact"))
        yield Comparison(name, found, exact, 100 * _BALANCE_OF_TYPES)
    yield from _by_generations(solvers, "mixture", _TIGHT_RESOLUTION)


def _by_generations(solvers: Solvers, method: str, resolution: float) -> Iterator[Comparison]:
    for name, model in cases.mortal_cases().items():
        found, exact = (
            solvers.small(each, model, "hayflick", "lineage") for each in (method, "exact")
        )
        yield Comparison(name, found, exact, resolution)


def against_particles(solvers: Solvers) -> Iterator[Comparison]:
    for name, model in cases.small_cases().items():
        questions = ["evolve", "growth"] if name == "small model" else ["evolve"]
        found, exact = (solvers.small(each, model, *questions) for each in ("particles", "exact"))
        yield Comparison(name, found, exact)
    yield from _by_generations(solvers, "particles", _NOISY_RESOLUTION)


def at_large_k(solvers: Solvers) -> Iterator[Comparison]:
    """The paper's lengths, where the mixture needs bins, compression and extrapolation."""
    for chromosomes in (20, 46, 90):
        model = cases.human(chromosomes)
        for task, name in (("growth", "λ0 and ν"), ("evolve", "curves")):
            found, mixture = (
                read(solvers.solve(task, each, model, _LATE_TIMES))
                for each in ("particles", "mixture")
            )
            yield Comparison(f"K = {chromosomes}, {name}", found, mixture)
    for name, model in cases.human_lives().items():
        found = read(solvers.solve("evolve", "particles", model, _LATE_TIMES))
        # At the default tolerance, the laws of types may have too large an error to decide.
        mixture = read(tasks.evolve(model, _LATE_TIMES, method="mixture", tol=5e-4))
        yield Comparison(f"K = 46, {name}", found, mixture)


def against_branching(solvers: Solvers) -> Iterator[Comparison]:
    """Whole populations: the one check of the many-to-one formula, on which all solvers rest."""
    for name, model in cases.small_cases().items():
        cells = solvers.cells(model, TIMES, _POPULATIONS, max_length=TOP)
        yield Comparison(name, cells, solvers.small("exact", model, "evolve"))
    for name, model in (("K = 46", cases.human(46)), ("K = 46, extended", cases.extended_human())):
        cells = solvers.cells(model, TIMES, _LARGE_POPULATIONS)
        yield Comparison(name, cells, read(solvers.solve("evolve", "mixture", model)))


def on_own_model(solvers: Solvers, model: Model) -> Iterator[Comparison]:
    """Both simulations against the solver that `auto` picks, over the first three divisions."""
    graph = TypeGraph(model)
    deaths = max(float(each.active.extremes().death[1]) for each in graph.each)
    fastest = max(graph.fastest_division * max(graph.cycle.growth, 1.0), deaths) or 1.0
    times = [time / fastest for time in TIMES]
    best = _best(solvers, "evolve", model, times)
    best.laws.clear()  # so early they are mostly atoms, which bins cannot resolve
    # Where few cells stay active, populations are both cheap and noisy.
    active = best.values[count_name("active", times[-1])].value
    populations = _POPULATIONS * (1 if active > 1 else 10)
    yield Comparison("curves", solvers.cells(model, times, populations), best)
    if best.method == "particles":
        return
    yield Comparison("curves", read(solvers.solve("evolve", "particles", model, times)), best)
    task, name = ("hayflick", "H") if why_no_rate(graph) else ("growth", "λ0 and ν")
    try:
        best = _best(solvers, task, model, times)
    except UnsupportedError:  # the model has no such number
        return
    if best.method != "particles":
        # Not every model has a ν that both methods can give.
        yield Comparison(name, read(solvers.solve(task, "particles", model)), best, partial=True)


def _best(solvers: Solvers, task: str, model: Model, times: list[float]) -> Reading:
    result = solvers.solve(task, "auto", model, times)
    if result.method == "particles":
        result = solvers.solve(task, "particles", model, times)
    return read(result)
