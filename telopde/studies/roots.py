"""The root of a function that is known only within errors, and dearer the more precisely.

Inverse interpolation narrows a bracket with loose solves. One tight solve then gives the miss
f ± e at a point x, and the root is x − (f ± e)/f′. Where f bends one way, f′ lies between the
chords from x to a neighbour on each side, so the loose neighbours bound it. Where the function is
flat or jumps, the answer is the narrowest bracket that was found.
"""

import math
from itertools import takewhile
from typing import NamedTuple

from telopde.studies.trials import Trial, Trials

_MOST_STEPS = 60
_NARROWEST = 1e-10
_SIGNAL = 10.0
"""A chord is used if its rise passes the errors of its ends by this factor."""
_WIDEST = 0.3
"""Chords say nothing of the slope if they span more than this share of x."""
_FLANK = 100.0
"""Neighbours are placed where the miss is this many medium tolerances."""


class Root(NamedTuple):
    value: float
    error: float
    shape: str
    """How the function meets the target: "crossing", "flat" or "jump"."""


def real_root(trials: Trials) -> Root:
    """Needs a bracket or a hit."""
    loose, medium, tight = trials.accuracies
    first, before, flanked = trials.bracket(), math.inf, False
    for _ in range(_MOST_STEPS):
        if first is None or (ends := trials.bracket()) is None:
            return _fenced(trials, whole=False)
        low, high = ends
        undecided = [trial for trial in trials.all if low.x < trial.x < high.x]
        best = min(undecided or ends, key=lambda trial: trial.reach)
        if undecided or trials.is_final(best):
            root = _by_chords(trials, best)
            saves_a_tight_solve = best.reach <= _SIGNAL * medium and medium >= 30 * tight
            if root is None and not flanked and (undecided or saves_a_tight_solve):
                _flank(trials, best)
                root, flanked = _by_chords(trials, best), True
            if root or undecided:
                return root or _fenced(trials, whole=False)
        if high.x - low.x <= _NARROWEST * (first[1].x - first[0].x):
            break
        x = _guess(trials, low, high, bisect=best.reach > before / 2)
        near = best.reach <= 30 * medium and abs(x - best.x) < 0.49 * (high.x - low.x)
        trials.decided(x, tight if near else medium if best.reach <= 100 * loose else loose)
        before = best.reach
    return Root((low.x + high.x) / 2, (high.x - low.x) / 2, "jump")


def whole_root(trials: Trials) -> Root:
    """The whole number that comes nearest, and its distance from the interpolated crossing."""
    before = math.inf
    while (ends := trials.bracket()) and ends[1].x - ends[0].x > 1:
        low, high = ends
        if any(low.x < trial.x < high.x for trial in trials.all):
            return _fenced(trials, whole=True)
        reach = min(low.reach, high.reach)
        x = round(_guess(trials, low, high, bisect=reach > before / 2))
        trials.decided(min(max(x, low.x + 1), high.x - 1))
        before = reach
    if ends is None:
        return _fenced(trials, whole=True)
    for accuracy in trials.accuracies:
        pair = (trials.at(end.x, accuracy) for end in ends)
        near, far = sorted(pair, key=lambda trial: abs(trial.miss))
        if near.reach < abs(far.miss) - far.error:
            break
    span = near.reach + max(abs(far.miss) - far.error, 0.0)
    return Root(near.x, near.reach / span if 0 < span < math.inf else 1.0, "crossing")


def _tell_apart(one: Trial, other: Trial) -> bool:
    return math.inf > abs(one.miss - other.miss) > _SIGNAL * (one.error + other.error)


def _guess(trials: Trials, low: Trial, high: Trial, *, bisect: bool) -> float:
    """Where the polynomial x(miss) through the nearest trials has no miss, if that is inside."""
    nodes: list[Trial] = []
    for trial in sorted(trials.all, key=lambda each: each.reach):
        if math.isfinite(trial.reach) and all(_tell_apart(trial, node) for node in nodes):
            nodes.append(trial)
    for used in () if bisect else (nodes[:3], nodes[:2]):
        x = sum(
            node.x * math.prod(b.miss / (b.miss - node.miss) for b in used if b is not node)
            for node in used
        )
        if len(used) > 1 and low.x < x < high.x:
            return x
    return (low.x + high.x) / 2


def _neighbours(trials: Trials, best: Trial) -> list[Trial]:
    """On each side that has one, the trial whose chord should be nearest to the tangent."""

    def doubt(other: Trial) -> float:
        noise = (other.error + best.error) / abs(other.miss - best.miss)
        return noise + abs(other.x - best.x) / max(abs(best.x), abs(other.x))

    usable = [trial for trial in trials.all if _tell_apart(trial, best)]
    sides = ([t for t in usable if t.x < best.x], [t for t in usable if t.x > best.x])
    return [min(side, key=doubt) for side in sides if side]


def _by_chords(trials: Trials, best: Trial) -> Root | None:
    """None unless the doubt about the slope adds less than the tolerance."""
    pair = _neighbours(trials, best)
    if len(pair) < 2 or pair[0].side * pair[1].side != -1:
        return None
    # At an inflection both chords may err the same way, by less the closer they are.
    margin = (pair[1].x - pair[0].x) / max(abs(pair[0].x), abs(pair[1].x))
    if margin > _WIDEST:
        return None
    slopes = [
        (abs(other.miss - best.miss) + sign * (other.error + best.error))
        / abs(other.x - best.x)
        * (1 + sign * margin)
        for other in pair
        for sign in (-1, 1)
    ]
    bias = 2 * _cubic_bias(trials, best, pair)
    least, most = min(slopes) - bias, max(slopes) + bias
    added = abs(best.miss) * (most - least) / (most + least)
    if most > 3 * least or added > max(trials.accuracies.tight, best.error) / 2:
        return None
    signed = (pair[1].side * least, pair[1].side * most)
    ends = [best.x - (best.miss + e) / s for e in (-best.error, best.error) for s in signed]
    value = best.x - 2 * best.miss / sum(signed)
    return Root(value, max(abs(end - value) for end in ends) + 4 * math.ulp(value), "crossing")


def _cubic_bias(trials: Trials, best: Trial, pair: list[Trial]) -> float:
    """How far the third derivative moves both chords, if a fourth trial shows it."""
    reach = max(abs(other.x - best.x) for other in pair)
    beyond = [t for t in trials.all if abs(t.x - best.x) > 1.5 * reach and _tell_apart(t, best)]
    if not beyond:
        return 0.0
    nodes = [best, *pair, min(beyond, key=lambda trial: abs(trial.x - best.x))]
    third = sum(a.miss / math.prod(a.x - b.x for b in nodes if b is not a) for a in nodes)
    return abs(third * (pair[0].x - best.x) * (pair[1].x - best.x))


def _flank(trials: Trials, best: Trial) -> None:
    """Two medium solves close by pin the slope, and cost less than one more tight solve."""
    medium = trials.accuracies.medium
    for other in _neighbours(trials, best):
        share = min(
            _FLANK * medium / abs(other.miss - best.miss),
            _WIDEST / 5 * abs(best.x / (other.x - best.x)),
        )
        if share < 0.5:
            trials.decided(best.x + share * (other.x - best.x), medium)


def _fenced(trials: Trials, *, whole: bool) -> Root:
    """The stretch on which the target is met within the errors, fenced by trials that miss it."""
    ends = trials.bracket()
    inside = [t for t in trials.all if ends[0].x < t.x < ends[1].x] if ends else trials.hits()
    best = min(inside, key=lambda trial: trial.reach)
    fences, met = [], []
    for direction in (-1, 1):
        beyond = [t for t in trials.all[::direction] if direction * (t.x - best.x) > 0]
        edge = [best, *takewhile(lambda trial: not trial.side, beyond)][-1]
        fence = next((trial for trial in beyond if trial.side), edge)
        for _ in range(8):
            gap = abs(fence.x - edge.x)
            slope = abs(fence.miss) / gap if gap else math.inf
            needed = max(3 * edge.error / slope, abs(edge.x - best.x) / 4, _NARROWEST * gap, whole)
            if not gap > (1 if whole else 2) * needed:
                break
            step = min(math.sqrt(gap * needed), gap / 2)
            x = edge.x + direction * (max(round(step), 1) if whole else step)
            trial = trials.decided(x, abs(fence.miss) * step / gap / 3)
            edge, fence = (edge, trial) if trial.side == fence.side else (trial, fence)
        fences.append(fence.x)
        met.append(edge.x)
    error = max(abs(x - best.x) for x in fences)
    return Root(
        best.x, error, "flat" if met[1] - met[0] > 1e-3 * max(map(abs, met)) else "crossing"
    )
