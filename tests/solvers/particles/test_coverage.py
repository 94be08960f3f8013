"""Do the particles' 95% intervals hold, on the coverage study's widely drawn models?

With `-s` this prints the rates. The variable COVERAGE_SEED draws other models.
"""

import os
from collections import Counter

import pytest
from scipy.stats import binom

from support.coverage import HEADLINES, misses, solve
from support.coverage_models import QUESTIONS, draw
from telopde.model import UnsupportedError

SEED, MODELS = int(os.environ.get("COVERAGE_SEED", "0")), 300
SHORTENED = 0.15  # the particles work at 1 bp on any lengths, and short ones make the truth cheap
SIZES = {"growth": (500, 6), "evolve": (1000, 8), "hayflick": (300, 5)}
TOLERANCES = {"growth": 1e-4, "evolve": 2e-3, "hayflick": 2e-3}
# Many of the models for `growth` have too little telomerase for any particles.
LEAST_JUDGED = {"growth": 75, "evolve": 200, "hayflick": 200}


def judged(question, index):
    """The fields outside their errors, or None if there is no converged result to judge."""
    case = draw(question, "mixture", SEED, index, SHORTENED)
    if case.times:  # one time a model keeps the trials independent
        case = case._replace(times=(case.times[index % len(case.times)],))
    particles, runs = SIZES[question]
    options = {"particles": particles, "runs": runs, "seed": SEED * MODELS + index, "threads": 1}
    try:
        found = solve(question, case, "particles", None, **options)
    except UnsupportedError:
        return None
    if not found.converged:
        return None
    assert found.error < float("inf")
    truth = solve(question, case, "auto", TOLERANCES[question], bin_width=1)
    assert truth.method != "particles"
    return misses(found, truth) if truth.error <= found.error / 3 else None


@pytest.mark.long
@pytest.mark.parametrize("question", QUESTIONS)
def test_converged_intervals_cover_the_truth_95_times_in_100(question):
    outcomes = {index: judged(question, index) for index in range(MODELS)}
    results = {index: outside for index, outside in outcomes.items() if outside is not None}
    counts = Counter(name for outside in results.values() for name in outside)
    far = {
        index: outside[name]
        for index, outside in results.items()
        for name in HEADLINES[question]
        if outside.get(name, 0) > 3
    }
    print(f"{question}: {len(results)} judged; outside {dict(counts)}; by over 3 errors {far}")
    assert len(results) >= LEAST_JUDGED[question]
    assert max(counts.values(), default=0) <= binom.ppf(0.999, len(results), 0.05), counts
