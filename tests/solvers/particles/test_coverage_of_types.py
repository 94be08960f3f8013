"""Do the particles' 95% intervals hold with cycle times and types, and for lineages?

The truth is the exact solver's. With `-s` this prints the rates. COVERAGE_SEED draws other models.
"""

import math
import os
from collections import Counter

import numpy as np
import pytest
from scipy.stats import binom

import telopde
from support.definition import small_model
from telopde.model import Exponential, Steps, UnsupportedError

SEED, MODELS, TOP = int(os.environ.get("COVERAGE_SEED", "0")), 100, 14
FIELDS = {
    "growth": ("lambda0", "mean_shortest", "inactive_share", "type_share", "type_mean_length"),
    "evolve": ("log_active", "log_total", "mean_shortest", "type_share", "type_mean_length"),
    "hayflick": ("hayflick",),
    "lineage": ("mean", "survival", "type_survival"),
}
SIZES = {"growth": (500, 6), "evolve": (1000, 8), "hayflick": (300, 5), "lineage": (300, 8)}


def drawn_model(rng, question):
    names = "abc"[: rng.choice([1, 2, 3], p=[0.2, 0.5, 0.3])]

    def switch():
        rate = 10 ** rng.uniform(-3, 0.3)
        timed = [] if question == "growth" else [Steps([1.5], [rate, rng.uniform(0, 1)])]
        return rng.choice(np.array([rate, Exponential(value=rate, scale=3), *timed], dtype=object))

    def cell_type(name):
        others = [other for other in names if other != name]
        own = {"switches": {other: switch() for other in others if rng.random() < 0.6}}
        if rng.random() < 0.5:
            own["daughters"] = dict(zip(names, rng.dirichlet(np.ones(len(names))), strict=True))
        divides = name == "a" or rng.random() < 0.8
        own |= {"division_rate": rng.uniform(0.5, 1.5) * divides, "q0": rng.uniform(0, 1)}
        least = 0.3 if question == "hayflick" else 0
        return own | {"death_rate": least + rng.uniform(0, 0.4) * (rng.random() < 0.5)}

    model = small_model(initial_length=int(rng.integers(6, 13)))
    model = model.replace(cycle_cv=float(rng.choice([1, 2, 4, 9, 25])) ** -0.5)
    if len(names) == 1:
        return model.replace(q0=rng.uniform(0, 1), death_rate=rng.uniform(0, 0.6))
    return model.replace(types={name: cell_type(name) for name in names})


def judged(question, index):
    """For one entry of each field, the miss in errors. None if there is nothing to judge."""
    rng = np.random.default_rng([SEED, index, list(FIELDS).index(question)])
    model, solve = drawn_model(rng, question), getattr(telopde, question)
    asked = {"max_length": TOP} | (
        {"times": [rng.uniform(0.5, 10)]} if question == "evolve" else {}
    )
    sizes = dict(zip(("particles", "runs"), SIZES[question], strict=True))
    try:
        truth = solve(model, method="exact", tol=1e-5, **asked)
        found = solve(model, method="particles", seed=rng, threads=1, **sizes, **asked)
    except UnsupportedError:
        return None
    if not found.converged:
        return None
    misses = {}
    for name in FIELDS[question]:
        if getattr(truth, name) is None:
            continue
        errors = getattr(found, f"{name}_error", found.error)
        value, error, exact = map(np.ravel, (getattr(found, name), errors, getattr(truth, name)))
        at = rng.integers(min(len(value), len(exact)))
        if value[at] == exact[at]:
            misses[name] = 0.0
        elif not math.isnan(value[at] + exact[at]):
            misses[name] = abs(value[at] - exact[at]) / (error[at] + 1e-9)
    return misses


@pytest.mark.long
@pytest.mark.parametrize("question", FIELDS)
def test_converged_intervals_cover_the_truth_95_times_in_100(question):
    outcomes = {index: judged(question, index) for index in range(MODELS)}
    results = {index: misses for index, misses in outcomes.items() if misses is not None}
    entries = [(i, name, miss) for i, misses in results.items() for name, miss in misses.items()]
    seen = Counter(name for _, name, _ in entries)
    outside = Counter(name for _, name, miss in entries if miss > 1)
    far = [entry for entry in entries if entry[2] > 3]
    print(f"{question}: judged {dict(seen)}; outside {dict(outside)}; by over 3 errors {far}")
    assert len(results) >= MODELS / 2
    assert all(outside[name] <= binom.ppf(0.999, seen[name], 0.05) for name in seen), outside
