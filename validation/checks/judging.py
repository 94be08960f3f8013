"""When two numbers agree.

    allowed = error₁ + error₂ + t·√(stderr₁² + stderr₂²) + rounding

t is the quantile of Student's law, for the fewer runs of the two sides, that leaves
SIGNIFICANCE/n in both tails together, where n counts all noisy pairs (Bonferroni). A pair
disagrees if its difference is larger. It is undecided if `allowed` is itself so large that
agreement would show nothing, if anything is missing or not a number, or if a side has not
converged.
"""

import math
from typing import NamedTuple

from scipy.special import stdtrit

from telopde.results.validation import AGREES, DISAGREES, UNDECIDED, Check
from telopde.validation.checks.readings import Reading, Value

SIGNIFICANCE = 1e-3
_ROUNDING = 1e-11
_MISSING = Value(math.nan)
_SEVERITY = {AGREES: 0, UNDECIDED: 1, DISAGREES: 2}


class Comparison(NamedTuple):
    case: str
    reading: Reading
    reference: Reading
    resolution: float = 0.1
    """The largest `allowed` that decides anything, as a share of the quantity's scale."""
    partial: bool = False
    """Whether one side may rightly lack some of the other's quantities."""


def judge(groups: dict[str, list[Comparison]]) -> tuple[Check, ...]:
    """One check for each comparison."""
    paired = [
        (group, comparison, _pairs(comparison))
        for group, comparisons in groups.items()
        for comparison in comparisons
    ]
    noisy = sum(bool(one.runs or other.runs) for *_, pairs in paired for _, one, other in pairs)
    tail = SIGNIFICANCE / (2 * max(noisy, 1))
    checks = []
    for group, comparison, pairs in paired:
        each = (_check(group, comparison, tail, *pair) for pair in pairs)
        checks.append(max(each, key=_badness)._replace(compared=len(pairs)))
    return tuple(checks)


def _pairs(comparison: Comparison) -> list[tuple[str, Value, Value]]:
    """What is missing is paired as not a number, so that it cannot pass unseen."""
    one, other = comparison.reading, comparison.reference
    pairs = list(one.shared(other))
    for name in [] if comparison.partial else one.unshared(other):
        pairs.append((name, one.values.get(name, _MISSING), other.values.get(name, _MISSING)))
    return pairs or [("any quantity", _MISSING, _MISSING)]


def _check(
    group: str, comparison: Comparison, tail: float, name: str, one: Value, other: Value
) -> Check:
    # Two methods that both find an infinite H agree.
    difference = 0.0 if one.value == other.value else one.value - other.value
    size = abs(other.value) if math.isfinite(other.value) else 0.0
    error = one.error + other.error + _ROUNDING * (1 + size)
    stderr = math.hypot(one.stderr, other.stderr)
    runs = min((side.runs for side in (one, other) if side.runs), default=0)
    allowed = error - float(stdtrit(runs - 1, tail)) * stderr if runs else error
    converged = comparison.reading.converged and comparison.reference.converged
    if abs(difference) > allowed:
        verdict = DISAGREES
    elif converged and abs(difference) <= allowed <= comparison.resolution * other.scale:
        verdict = AGREES
    else:
        verdict = UNDECIDED
    return Check(
        group=group,
        case=comparison.case,
        method=comparison.reading.method,
        against=comparison.reference.method,
        compared=1,
        quantity=name,
        value=one.value,
        reference=other.value,
        difference=difference,
        allowed=allowed,
        z=difference / math.hypot(error, stderr),
        verdict=verdict,
        passed=verdict == AGREES,
    )


def _badness(check: Check) -> tuple[int, float]:
    return _SEVERITY[check.verdict], abs(check.difference) / check.allowed
