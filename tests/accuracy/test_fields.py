"""Every field of every result must agree across the methods that give it.

The fields are found from the results' classes. One that has no rule here fails the first test.
"""

import itertools
from dataclasses import fields
from functools import cache

import numpy as np
import pytest

import telopde
from support.coverage import distance, law_distance
from support.definition import small_model
from telopde.model import Logistic
from telopde.results import Evolution, Growth, Hayflick
from telopde.results.by_type import BY_TYPE
from telopde.results.lengths import MEAN_ERRORS, MEANS
from telopde.results.lineage import Lineage
from telopde.results.simulation import Simulation

TOP, TIMES = 13, [0, 1.5, 4]
SIZES = {"particles": 8000, "runs": 24, "seed": 1, "threads": 1}
MODELS = {
    "plain": small_model(2, initial_length=8),
    "weak telomerase": small_model(2, initial_length=8, q0=0.15),
    "b by length": small_model(
        2,
        initial_length=8,
        division_rate=Logistic(short=0.4, long=1.3, midpoint=6, width=1),
        death_rate=0.2,
        inactive_death_rate=0.5,
    ),
    "no telomerase": small_model(2, initial_length=8, q0=0),
    "types and a cycle": small_model(
        1,
        initial_length=8,
        cycle_cv=0.5,
        types={
            "a": {"daughters": {"a": 0.7, "b": 0.3}},
            "b": {"division_rate": 1.3, "switches": {"a": 0.8}},
        },
    ),
}
CASES = [
    *(("growth", name) for name in ("plain", "b by length")),
    *(("evolve", name) for name in ("plain", "b by length", "no telomerase")),
    *(("hayflick", name) for name in ("weak telomerase", "no telomerase")),
    *(("lineage", name) for name in ("weak telomerase", "types and a cycle")),
    *(
        pytest.param(question, "types and a cycle", marks=pytest.mark.long)
        for question in ("growth", "evolve")
    ),
]


def allowed(result, error):
    """The particles' errors are 95% intervals; twice those hold all but once in 2,500 times."""
    return np.asarray(getattr(result, error)) * (2 if result.method == "particles" else 1)


def within(error, most):
    """The values agree within their errors, and those are small enough for that to mean much."""

    def rule(name, one, other):
        slack = allowed(one, error) + allowed(other, error) + 1e-12
        assert np.isfinite([getattr(one, name), getattr(other, name)]).all()
        assert (distance(getattr(one, name), getattr(other, name)) <= slack).all()
        assert (slack <= most * (30 if "particles" in (one.method, other.method) else 1)).all()

    return rule


def same(name, one, other):
    np.testing.assert_equal(getattr(one, name), getattr(other, name))


def law(name, one, other):
    slack = allowed(one, "law_error") + allowed(other, "law_error") + 1e-12
    assert (law_distance(one, other, name) <= slack).all() and (slack < 0.06).all()
    for result in (one, other):
        assert getattr(result, name).min() >= 0
        np.testing.assert_allclose(getattr(result, name).sum(axis=-1), 1, atol=1e-9)


def axis(name, one, other):
    """Each method may end it where its own law ends."""
    first, second = getattr(one, name), getattr(other, name)
    count = min(len(first), len(second))
    assert count > 1
    np.testing.assert_array_equal(first[:count], second[:count])


def generations(name, one, other):
    shares = [getattr(result, name) for result in (one, other)]
    count = max(map(len, shares))
    first, second = (np.pad(each, (0, count - len(each))).cumsum() for each in shares)
    # The shares have no error of their own: they are held to that of H, a logarithm of their sum.
    slack = 3 * (allowed(one, "error") + allowed(other, "error")) + 1e-9
    assert np.abs(first - second).max() <= slack < 0.15
    assert first[-1] == pytest.approx(1, abs=slack)


def each(holds):
    """For a field that describes one method's own solve, and so must only fit its result."""

    def rule(name, *results):
        for result in results:
            assert holds(result, getattr(result, name)), result.method

    return rule


def is_stderr(name, *results):
    for result in results:
        stderr, error = getattr(result, name), getattr(result, name.replace("stderr", "error"))
        if result.method == "particles":
            assert np.any(stderr > 0) and np.all(1.9 * stderr <= error)
        else:
            assert stderr is None or np.isnan(stderr)


def largest_of(*names):
    return each(lambda r, value: np.array_equal(value, np.max([getattr(r, n) for n in names], 0)))


def by_type(error):
    """A type with no cells has no means. The curves of a lineage end where each method chooses."""

    def rule(name, one, other):
        if getattr(one, name) is None:
            same(name, one, other)
            return
        count = min(len(getattr(each, name)) for each in (one, other))
        first, second = (getattr(each, name)[:count] for each in (one, other))
        slack = allowed(one, error)[:count] + allowed(other, error)[:count] + 1e-12
        assert (distance(first, second) <= np.nan_to_num(slack, nan=0.0)).all()
        assert np.nanmax(slack) < 0.05 * np.nanmax(first)

    return rule


def draws_from_nu(name, *results):
    for result in results:
        if result.method == "particles" or (result.method == "mixture" and result.model.types):
            assert getattr(result, name) is None
            continue
        shortest = result.sample(20_000, seed=1).min(axis=(1, 2))
        assert abs(shortest.mean() - result.mean_shortest) < 4 * shortest.std() / np.sqrt(20_000)


is_error = each(lambda _, value: np.isfinite(value).all() and np.all(np.asarray(value) >= 0))
SHARED = {
    "model": same,
    "version": same,
    "method": lambda name, one, other: np.testing.assert_(one.method != other.method),
    "options": each(lambda result, options: options["method"] == result.method),
    "converged": each(lambda _, converged: converged),
    "notes": each(lambda _, notes: all(isinstance(note, str) and note for note in notes)),
    "lattices": each(
        lambda r, found: found is None if r.method == "particles" else found.bin_widths == (1,)
    ),
    "error": is_error,
}
BUDGET = {
    "stderr": is_stderr,
    "error_budget": each(lambda r, parts: sum(parts.values()) == pytest.approx(r.error, abs=1e-12)),
}
LENGTHS = {
    **{name: within(f"{name}_error", 0.01) for name in MEANS},
    **dict.fromkeys((*MEAN_ERRORS, "law_error"), is_error),
    **dict.fromkeys(("shortest_law", "mean_law", "longest_law"), law),
    "length_error": largest_of(*MEAN_ERRORS),
    "length": axis,
}
no_negative = each(lambda _, value: value is None or not (np.asarray(value) < 0).any())
TYPES = {
    "types": same,
    **{f"type_{name}": by_type(f"type_{name}_error") for name in BY_TYPE},
    **{f"type_{name}_error": no_negative for name in BY_TYPE},
}
COUNTS = {
    "log_active": within("log_active_error", 0.003),
    "log_total": within("log_total_error", 0.003),
    "log_active_error": is_error,
    "log_total_error": is_error,
    "times": same,
}
RULES = {
    Growth: {
        **SHARED,
        **BUDGET,
        **LENGTHS,
        **TYPES,
        "lambda0": within("error", 1e-3),
        "inactive_share": within("inactive_share_error", 0.002),
        "inactive_share_error": is_error,
        "telomere_law": law,
        "_eigenvectors": draws_from_nu,
    },
    Evolution: {
        **SHARED,
        **LENGTHS,
        **COUNTS,
        **TYPES,
        "error": each(lambda r, error: error == max(*r.log_active_error, *r.log_total_error)),
        "cells": same,
        "doublings": within("doublings_error", 0.005),
        "doublings_error": is_error,
        "inactive_share": within("inactive_share_error", 0.005),
        "inactive_share_error": is_error,
        "log_active_stderr": is_stderr,
        "log_total_stderr": is_stderr,
    },
    Hayflick: {
        **SHARED,
        **BUDGET,
        "hayflick": within("error", 0.003),
        "generation": axis,
        "final_share": generations,
    },
    Lineage: {
        **SHARED,
        "mean": within("error", 0.005),
        "stderr": is_stderr,
        "median": within("median_error", 1),
        "median_error": is_error,
        "generations": axis,
        "survival": by_type("survival_error"),
        "survival_error": is_error,
        "types": same,
        "type_survival": by_type("type_survival_error"),
        "type_survival_error": no_negative,
    },
}
# What `simulate` has beyond the results that it is held against.
OF_THE_RUNS = {
    "options": lambda r: r.options["seed"] == SIZES["seed"],
    "particles": lambda r: r.particles == SIZES["particles"],
    "runs": lambda r: r.runs == SIZES["runs"] == len(r.slopes),
    "until": lambda r: r.until == r.times[-1],
    "burn_in": lambda r: 0 < r.burn_in < r.until,
    "jumps": lambda r: 0.5 < r.jumps / (2 * r.particles * r.runs * r.until) < 1.1,
    "seconds": lambda r: r.seconds > 0,
    "bias": lambda r: abs(r.bias) < 0.01,
    "slopes": lambda r: np.mean(r.slopes) - r.bias == pytest.approx(r.lambda0),
}
CURVES = {f"{name}_curve": name for name in MEANS}


@cache
def solved(question, name, method):
    options = {"tol": {"growth": 1e-6, "lineage": 1e-3}.get(question, 1e-4)}
    if method == "particles":
        options = SIZES | {"particles": 2000 if question == "growth" else 8000}
    times = [TIMES] if question == "evolve" else []
    return getattr(telopde, question)(
        MODELS[name], *times, method=method, max_length=TOP, **options
    )


def names(result):
    return [field.name for field in fields(result)]


def apply(rule, name, one, other):
    try:
        rule(name, one, other)
    except AssertionError as error:
        raise AssertionError(f"{name}: {one.method} against {other.method}") from error


@pytest.mark.parametrize("kind", RULES)
def test_every_field_has_a_rule(kind):
    assert set(names(kind)) == set(RULES[kind])


@pytest.mark.parametrize(("question", "model"), CASES)
def test_the_methods_agree_on_every_field(question, model):
    results = [solved(question, model, method) for method in ("exact", "mixture", "particles")]
    for one, other in itertools.combinations(results, 2):
        for name in names(one):
            apply(RULES[type(one)][name], name, one, other)


def test_simulate_agrees_on_every_field():
    model = MODELS["plain"]
    found = telopde.simulate(model, until=24, burn_in=18, max_length=TOP, **SIZES)
    limit = solved("growth", "plain", "exact")
    course = telopde.evolve(model, found.times, method="exact", max_length=TOP, tol=1e-6)
    for name in names(Simulation):
        if name in OF_THE_RUNS:
            assert OF_THE_RUNS[name](found), name
        elif name in CURVES:
            # The curves have no errors. A census has 192,000 cells, with a spread of 2 bp.
            assert np.abs(getattr(found, name) - getattr(course, CURVES[name])).max() < 0.05, name
        elif name in COUNTS:
            apply(COUNTS[name], name, found, course)
        else:
            apply(RULES[Growth][name], name, found, limit)


@pytest.mark.parametrize("method", ["exact", "mixture"])
def test_a_cell_one_loss_from_the_threshold_stops_in_generation_one(method):
    model = telopde.Model(chromosomes=1, q0=0, initial_length=2100, senescence_scale=0)
    found = telopde.hayflick(model, method=method)
    np.testing.assert_allclose(found.final_share[:2] * 2**found.hayflick, [0, 2], atol=1e-9)


@pytest.mark.parametrize("changes", [{"q0": 0}, {"q0": 0.2, "initial_length": 3000}])
def test_without_deaths_the_final_cells_weigh_one_founder(changes):
    found = telopde.hayflick(telopde.Model(**changes), tol=1e-2)
    weight = found.final_share @ 2 ** (found.hayflick - found.generation)
    assert found.converged and weight == pytest.approx(1, abs=0.01)
