import math
import subprocess
import sys
import tracemalloc

import numpy as np
import pytest
from hypothesis import given
from scipy.integrate import solve_ivp
from scipy.linalg import expm
from scipy.optimize import brentq
from scipy.sparse.linalg import expm_multiply
from scipy.special import gammaln, logsumexp

from support.definition import Definition, leading_eigenvalue, small_model
from support.exact_models import CASES, every_length, odd_models, tiny
from telopde.model import ArmLengths, ChromosomeArms, Model, Ramps, Sine, Steps, Weighted
from telopde.solvers.exact.engine import ExactEngine
from telopde.solvers.lattice.bins import reachable
from telopde.solvers.lattice.lattice import Lattice


def evolve(lattice, times, accuracy=1e-10):
    return ExactEngine().evolve(lattice, np.array(times, dtype=float), accuracy, 2**31)


def hayflick(lattice, accuracy=1e-9):
    return ExactEngine().hayflick(lattice, accuracy, 2**31)


def assert_counts(found, index, masses, definition, slack=1e-10, accuracy=1e-10):
    errors = [found.active_error[index], found.total_error[index], np.max(found.law_error)]
    assert np.max(errors) <= accuracy
    active = masses[: len(definition.cells)]
    assert abs(found.log_active[index] - np.log(active.sum())) <= found.active_error[index] + slack
    assert abs(found.log_total[index] - np.log(masses.sum())) <= found.total_error[index] + slack
    longest = np.bincount(np.max(definition.cells, axis=1) - definition.model.min_length, active)
    assert (
        np.abs(found.laws.longest[index] - longest / active.sum()).max() <= found.law_error + slack
    )


def without_telomerase(chromosomes, **changes):
    model = Model(chromosomes=chromosomes, q0=0, **changes)
    return Lattice(model, reachable(2000, 8000, changes.get("overhang", 200), np.array([8000])))


@pytest.mark.parametrize(
    ("chromosomes", "expected"),
    [(1, [2.664362131, 91.05539772, 2.17863949e7]), (2, [2.644572851, 66.14526337, 2.11744458e6])],
)
def test_small_model_over_time(chromosomes, expected):
    found = evolve(every_length(small_model(chromosomes), 24), [1, 5, 20])
    assert (np.abs(np.exp(found.log_active) - expected) <= [5e-10, 5e-9, 0.05]).all()


@pytest.mark.parametrize(("name", "chromosomes"), CASES)
def test_counts_and_laws_against_the_definition(name, chromosomes):
    model, top = tiny(name, chromosomes)
    definition, times = Definition(model, top), [0, 0.7, 3]
    found, matrix = evolve(every_length(model, top), times), definition.mean_generator().T
    for index, time in enumerate(times):
        assert_counts(found, index, expm_multiply(time * matrix, definition.start()), definition)


def test_start_with_a_law_for_each_arm():
    low, high = Weighted(values=[4, 5], weights=[1, 3]), Weighted(values=[5, 6], weights=[2, 1])
    arms = [ChromosomeArms(copies=1, p=low, q=high), ChromosomeArms(copies=1, p=high, q=high)]
    model, top = tiny("plain", 2, initial=ArmLengths(chromosomes=arms))
    definition = Definition(model, top)
    masses = expm_multiply(2 * definition.mean_generator().T, definition.start())
    assert_counts(evolve(every_length(model, top), [2]), 0, masses, definition)


def test_steps_are_exact():
    drug = Steps(times=[1, 2.5], values=[1, 0, 0.6])
    model, top = tiny(telomerase_schedule=drug, senescence_rate=drug, inactive_death_rate=drug)
    definition = Definition(model, top)
    found, masses = evolve(every_length(model, top), [1, 2.5, 4]), definition.start()
    for index, (start, end) in enumerate([(0, 1), (1, 2.5), (2.5, 4)]):
        masses = expm_multiply((end - start) * definition.mean_generator(start).T, masses)
        assert_counts(found, index, masses, definition)
    assert found.active_error.max() < 1e-11


@pytest.mark.parametrize("strongest", [0.7, pytest.param(1.4, marks=pytest.mark.long)])
def test_smooth_schedules_have_an_honest_error(strongest):
    ramp = Ramps(times=[0.5, 2], values=[strongest, 0.1])
    sine = Sine(period=2, amplitude=0.9)
    model = small_model(initial_length=6, telomerase_schedule=ramp, inactive_death_rate=sine)
    definition = Definition(model, 6)
    solved = solve_ivp(
        lambda time, masses: masses @ definition.mean_generator(time),
        (0, 3),
        definition.start(),
        "DOP853",
        rtol=1e-9,
        atol=1e-12,
    )
    found = evolve(every_length(model, 6), [1, 3], 1e-5)
    assert_counts(found, 1, solved.y[:, -1], definition, 1e-7, accuracy=1e-5)
    assert found.total_error.max() <= 1e-5


def test_the_error_covers_steps_that_are_coarse():
    """The reference is so precise that no slack hides what the steps miss."""
    model = tiny(division_rate=Sine(period=2, amplitude=1))[0]
    definition = Definition(model, 9)
    middle = definition.mean_generator(0).toarray()
    swing = definition.mean_generator(0.5).toarray() - middle

    def slope(time, masses):
        return masses @ (middle + np.sin(np.pi * time) * swing)

    solved = solve_ivp(slope, (0, 3), definition.start(), "DOP853", rtol=1e-13, atol=1e-15)
    found = evolve(every_length(model, 9), [3], 1e-2)
    assert abs(found.log_total[0] - np.log(solved.y[:, -1].sum())) > 1e-10
    assert_counts(found, 0, solved.y[:, -1], definition, 1e-12, accuracy=1e-2)


def test_long_growth_does_not_overflow():
    model, top = tiny("deaths")
    found = evolve(every_length(model, top), [200, 1e4, 1e6], 1e-6)
    rate = leading_eigenvalue(Definition(model, top).active_block())
    for logs in (found.log_active, found.log_total):
        assert (np.abs(logs - logs[0] - rate * np.array([0, 9800, 999_800])) < 1e-6).all()
    assert np.max([found.active_error, found.total_error]) <= 1e-6


def test_long_decay_matches_the_closed_form():
    """Without s, generation n holds 2ⁿ·Poisson(t; n) cells, of which a binomial share is active."""
    found, divisions = evolve(without_telomerase(1, senescence_scale=0), [1e4]), np.arange(61)
    ways = [sum(math.comb(n, k) for k in range(max(n - 30, 0), min(n, 30) + 1)) for n in range(61)]
    logs = np.log(np.array(ways, dtype=float)) + divisions * np.log(1e4) - gammaln(divisions + 1)
    assert abs(found.log_active[0] - (logsumexp(logs) - 1e4)) <= found.active_error[0] < 1e-8
    assert found.log_total[0] == pytest.approx(np.log(1 + sum(map(float, ways))))


@pytest.mark.parametrize(("chromosomes", "expected"), [(1, 57.180481), (2, 55.387314)])
def test_hayflick_limit_without_telomerase(chromosomes, expected):
    found = hayflick(without_telomerase(chromosomes))
    assert found.hayflick == pytest.approx(expected, abs=1e-6)
    assert found.error < 1e-10
    assert found.final_share.sum() == pytest.approx(1)


def test_final_share_of_a_cell_that_divides_twice_at_most():
    model = small_model(q0=0, senescence_rate=1, initial=[[6, 4]])
    found = hayflick(every_length(model, 6))
    # Half senesce at once. The rest leave one stopped daughter and one that senesces or divides.
    stopped = np.array([1 / 2, 1 / 2 + 1 / 4, 1 / 2])
    assert 2**found.hayflick * found.final_share == pytest.approx(stopped)


def by_dense_solve(definition, start=None, time=0.0):
    """The cells that will turn non-active; only the states between start and stop matter."""
    size = len(definition.cells)
    rows = definition.mean_generator(time)[:size].toarray()
    active, stopping = rows[:, :size], rows[:, size:].sum(axis=1)
    start = definition.start()[:size] if start is None else start
    reached, feeding = start > 0, stopping > 0
    for _ in range(size):
        reached, feeding = reached | reached @ (active > 0), feeding | (active > 0) @ feeding
    kept = reached & feeding
    if not kept.any():
        return 0.0
    block = active[kept][:, kept]
    if leading_eigenvalue(block) >= 0:
        return math.inf
    return start[kept] @ np.linalg.solve(-block, stopping[kept])


@given(odd_models())
def test_hayflick_limit_on_odd_models(case):
    found, expected = hayflick(every_length(*case)), by_dense_solve(Definition(*case))
    assert 2**found.hayflick == pytest.approx(expected, rel=found.error + 1e-11)
    assert found.error <= 1e-9


@pytest.mark.parametrize("distance", [-1e-7, 1e-7, 1e-2])
def test_hayflick_limit_near_the_critical_point(distance):
    model, top = tiny()
    critical = brentq(
        lambda q0: leading_eigenvalue(Definition(model.replace(q0=q0), top).active_block()), 0.05, 1
    )
    model = model.replace(q0=critical - distance)
    found = hayflick(every_length(model, top), 1e-5)
    expected = by_dense_solve(Definition(model, top))
    assert 2**found.hayflick == pytest.approx(expected, rel=found.error + 1e-8)
    assert found.error <= 1e-5


def test_hayflick_limit_after_telomerase_is_withdrawn():
    model, top = tiny(telomerase_schedule=Steps(times=[4], values=[1, 0.1]))
    definition = Definition(model, top)
    masses = expm_multiply(4 * definition.mean_generator().T, definition.start())
    active, stopped = np.split(masses, [len(definition.cells)])
    found = hayflick(every_length(model, top))
    assert 2**found.hayflick == pytest.approx(stopped.sum() + by_dense_solve(definition, active, 5))
    assert found.error <= 1e-9


@pytest.mark.parametrize("duration", [0.4, 2.5])
def test_hayflick_limit_under_periodic_rates(duration):
    model, top = tiny(telomerase_schedule=Steps(times=[duration], values=[1, 0], period=3))
    definition = Definition(model, top)
    first, second = (definition.mean_generator(time).toarray() for time in (0, 2.9))
    whole, size = expm(duration * first) @ expm((3 - duration) * second), len(definition.cells)
    expected = math.inf
    if np.abs(np.linalg.eigvals(whole[:size, :size])).max() < 1:
        final = np.linalg.solve(np.eye(size) - whole[:size, :size], whole[:size, size:].sum(axis=1))
        expected = definition.start()[:size] @ final
    assert (expected == math.inf) == (duration > 1)
    found = hayflick(every_length(model, top))
    assert 2**found.hayflick == pytest.approx(expected)
    assert found.error <= 1e-9


@pytest.mark.parametrize(("chromosomes", "top"), [(1, 200), (2, 20), (3, 11)])
def test_memory_estimate_holds(chromosomes, top):
    lattice = every_length(small_model(chromosomes, initial_length=10), top)
    engine, times = ExactEngine(), np.array([0.5, 1.0])
    limits = {task: engine.cost(task, lattice, 1.0).memory for task in ("growth", "evolve")}
    engine.evolve(every_length(*tiny()), times, 1e-3, 1e9)  # imports are not the solver's memory
    for task, arguments in [("evolve", (times, 1e-3, 1e9)), ("growth", (1e-3, 1, None))]:
        tracemalloc.start()
        getattr(engine, task)(lattice, *arguments)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        assert limits[task] / 4 < peak < limits[task]


def test_asking_the_cost_loads_nothing_heavy():
    script = """
import sys
from telopde.model import Model
from telopde.solvers.exact.engine import ExactEngine
from telopde.solvers.lattice.bins import periodic
from telopde.solvers.lattice.lattice import Lattice
lattice = Lattice(Model(chromosomes=100_000), periodic(2000, 9000, 200, 1))
assert ExactEngine().cost("growth", lattice).memory > 1e50
assert not {"scipy", "numba"} & set(sys.modules)
"""
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0
