"""The rule that decides whether two numbers agree."""

import math
from dataclasses import replace
from itertools import permutations

import numpy as np
import pytest
from scipy import stats

from telopde.results.validation import AGREES, DISAGREES, UNDECIDED
from telopde.validation.checks import judging
from telopde.validation.checks.judging import SIGNIFICANCE, Comparison, judge
from telopde.validation.checks.readings import Reading, Value

ZERO = Value(0.0)


def check(*pairs):
    one, other = (Reading("", dict(enumerate(side))) for side in zip(*pairs, strict=True))
    return judge({"group": [Comparison("case", one, other)]})[0]


@pytest.mark.parametrize(
    ("one", "other", "verdict"),
    [
        (Value(1.9e-6, 1e-6), Value(0, 1e-6), AGREES),
        (Value(2.1e-6, 1e-6), Value(0, 1e-6), DISAGREES),
        (Value(0.0, 5.0), ZERO, UNDECIDED),
        (Value(6.0, 5.0), ZERO, DISAGREES),
        (Value(0.0, math.inf), ZERO, UNDECIDED),
        (ZERO, Value(0.0, math.nan), UNDECIDED),
        (Value(0.0, 0.0, math.inf, 40), ZERO, UNDECIDED),
        (Value(0.0, 0.0, 0.01, 2), ZERO, UNDECIDED),
        (Value(math.nan), ZERO, UNDECIDED),
        (Value(math.inf), Value(math.inf), AGREES),
        (Value(math.inf), Value(40.0), DISAGREES),
        (Value(40.0), Value(math.inf), DISAGREES),
    ],
)
def test_verdicts(one, other, verdict):
    found = check((ZERO, ZERO), (one, other), (Value(0.009, 0.01), ZERO))
    assert (found.verdict, found.passed, found.compared) == (verdict, verdict == AGREES, 3)


@pytest.mark.parametrize(
    ("change", "partial", "verdict"),
    [
        ({}, False, AGREES),
        ({"converged": False}, False, UNDECIDED),
        ({"converged": False, "values": {"a": Value(1.0), "b": ZERO}}, False, DISAGREES),
        ({"values": {"a": ZERO}}, False, UNDECIDED),
        ({"values": {"a": ZERO}}, True, AGREES),
        ({"values": {}, "laws": {}}, True, UNDECIDED),
        ({"laws": {"P({})": {6.0: Value(0.5)}}}, False, UNDECIDED),
    ],
)
def test_what_either_side_lacks_does_not_pass(change, partial, verdict):
    whole = Reading("", {"a": ZERO, "b": ZERO}, {"P({})": {5.0: Value(0.5)}})
    for sides in permutations([whole, replace(whole, **change)]):
        (found,) = judge({"group": [Comparison("case", *sides, partial=partial)]})
        assert found.verdict == verdict


@pytest.mark.parametrize(("runs", "count"), [(5, 1), (40, 1), (40, 500)])
def test_the_margin_allows_for_few_runs_and_many_checks(runs, count):
    found = check(*[(Value(1e-3, 0.0, 1e-3, runs), ZERO)] * count)
    assert found.allowed == pytest.approx(1e-3 * stats.t.isf(SIGNIFICANCE / count / 2, runs - 1))
    assert found.z == pytest.approx(1.0)


def test_false_alarms_come_as_often_as_promised(monkeypatch):
    monkeypatch.setattr(judging, "SIGNIFICANCE", 0.1)
    draws = np.random.default_rng(0).normal(0, 1e-3, (400, 10, 4))
    alarms = sum(
        not check(*((Value(x.mean(), 0.0, x.std(ddof=1) / 2, 4), ZERO) for x in trial)).passed
        for trial in draws
    )
    assert 20 <= alarms <= 58
