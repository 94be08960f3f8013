"""From a point to a maximum, by scoring steps within a trust region.

The slopes are measured by differences, corrected by Broyden's rule after each step, and measured
again only when a step disappoints, or before a maximum is accepted.
"""

import math
from typing import NamedTuple

import numpy as np

from telopde.model.base import Floats
from telopde.studies.fit.likelihood import Likelihood
from telopde.studies.fit.parameters import Mask, Space
from telopde.studies.fit.steps import Quadratic
from telopde.studies.fit.trials import Search, Trial, solved

_MOST_STEPS = 60
_FIRST_DIFFERENCE, _DIFFERENCES = 0.02, (1e-4, 0.1)
_DIFFERENCE_IN_ERRORS = 0.5
"""A difference of half a standard error is well above the jumps of an adaptive solver."""
_SETTLED, _NEGLIGIBLE, _LAST_STEPS = 0.005, 1e-6, 3
_POOR, _GOOD = 0.25, 0.7
_LARGEST_RADIUS = 1.5


class Position(NamedTuple):
    trial: Trial
    slopes: Floats
    """Of the outputs in the coordinates."""
    measured_at: Floats
    settled: bool = False
    """Whether no step promises a gain any more."""
    wall: str = ""
    """Why the last step that was refused could not be solved, if that is what stopped it."""

    @property
    def point(self) -> Floats:
        return self.trial.point

    @property
    def merit(self) -> float:
        return self.trial.merit


def change_of_outputs(before: Trial, after: Trial) -> Floats:
    """It is 0 where either has none."""
    both = np.isfinite(before.outputs) & np.isfinite(after.outputs)
    return np.where(both, after.outputs, 0.0) - np.where(both, before.outputs, 0.0)


class Climber:
    def __init__(self, likelihood: Likelihood, space: Space) -> None:
        self.likelihood, self.space = likelihood, space
        self.everything = np.ones(len(space), dtype=bool)

    def quadratic(self, at: Position) -> Quadratic:
        return Quadratic.at(self.likelihood, at.trial, at.slopes)

    def _differences(self, at: Position, moving: Mask) -> Floats:
        """Steps along the principal axes, so that a trade-off is measured and not subtracted."""
        point, (low, high) = at.point, self.space.box
        sizes, quadratic = np.full(len(point), _FIRST_DIFFERENCE), None
        if at.slopes.any():
            quadratic = self.quadratic(at)
            sizes = self._size(np.linalg.norm(quadratic.root, axis=0))
        sizes = np.maximum(np.minimum(sizes, (high - low) / 4), self.space.grain(point))
        steps = np.diag(np.where(high - point >= np.minimum(sizes, point - low), sizes, -sizes))
        room = np.minimum(point - low, high - point) > _DIFFERENCES[1]
        turned = moving & room & ~self.space.whole
        if quadratic and turned.sum() > 1:
            information, axes = quadratic.axes(turned)
            steps[np.ix_(turned, turned)] = axes * self._size(np.sqrt(information))[:, None]
        return steps[moving]

    def first_neighbour(self, point: Floats) -> Floats:
        """The first point that a climb from here will ask for."""
        unknown = np.zeros(0)
        at = Position(Trial(point, unknown, [], math.nan, 0), unknown, point)
        return point + self._differences(at, self.everything)[0]

    @staticmethod
    def _size(root: Floats) -> Floats:
        return np.clip(_DIFFERENCE_IN_ERRORS / np.maximum(root, 1e-9), *_DIFFERENCES)

    def measured(self, at: Position, moving: Mask, *, central: bool = False) -> Search[Position]:
        """With fresh slopes. Where a step ahead spoils the model, the one behind serves."""
        here, steps = at.trial, self._differences(at, moving)

        def sound(trial: Trial) -> Trial:
            return here if trial.failure or trial.impossible > here.impossible else trial

        ahead = [sound(each) for each in (yield [here.point + step for step in steps])]
        behind = [here] * len(steps)
        again = [i for i, each in enumerate(ahead) if central or each is here]
        if again:
            for i, trial in zip(again, (yield [here.point - steps[i] for i in again]), strict=True):
                behind[i] = sound(trial)
        pairs = list(zip(behind, ahead, strict=True))
        moves = np.array([(b.point - a.point)[moving] for a, b in pairs])
        slopes = at.slopes.copy()
        slopes[:, moving] = (np.linalg.pinv(moves) @ [change_of_outputs(a, b) for a, b in pairs]).T
        return Position(here, slopes, here.point)

    def from_start(self, point: Floats, tol: float) -> Search[Position]:
        trial = yield from solved(point)
        at = Position(trial, np.zeros((len(trial.outputs), len(point))), point)
        if trial.failure:
            return at
        at = yield from self.measured(at, self.everything)
        return (yield from self.climb(at, self.everything, tol))

    def moved(self, at: Position, trial: Trial) -> Position:
        """At another trial, with slopes that account for the way there."""
        step, slopes = trial.point - at.point, at.slopes
        if self.quadratic(at).length(step) > _DIFFERENCE_IN_ERRORS:
            missed = change_of_outputs(at.trial, trial) - slopes @ step
            slopes = slopes + np.outer(missed, step) / (step @ step)
        return Position(trial, slopes, at.measured_at)

    def climb(
        self,
        at: Position,
        moving: Mask,
        tol: float,
        *,
        level: float | None = None,
        central: bool = False,
    ) -> Search[Position]:
        """Until a step would gain less than `tol`, or a small share of the way to `level`."""
        radius, caps, wall = 1.0, np.full(len(moving), np.inf), ""
        if not moving.any():
            return at._replace(settled=True)
        for _ in range(_MOST_STEPS):
            enough = tol if level is None else min(max(tol, 0.02 * abs(at.merit - level)), 1.0)
            quadratic, drift = self.quadratic(at), at.point - at.measured_at
            fresh = np.linalg.norm(drift) <= 1.5 * math.sqrt(min(enough, 0.04))
            target = quadratic.target(self.space, at.point, moving, radius, caps=caps)
            step = target - at.point
            size, promised = float(np.linalg.norm(step)), quadratic.gain(step)
            if promised < enough:
                if fresh:
                    return at._replace(settled=True, wall=wall)
                at = yield from self.measured(at, moving, central=central)
                continue
            trial = yield from solved(target)
            if trial.failure or trial.impossible > at.trial.impossible:
                blamed = yield from self._blamed(at.trial, step)
                caps[blamed], wall = np.abs(step[blamed]) / 3, trial.failure
                radius = radius if blamed.any() else min(radius, size) / 3
                continue
            if trial.merit - at.merit < _POOR * promised and moving.sum() > 1:
                trial = yield from self._corrected(at._replace(trial=trial), moving, size, at.merit)
            share = (trial.merit - at.merit) / promised
            if share > 0:
                at, caps = self.moved(at, trial), 2 * caps
                wall = wall if (np.abs(step) > 0.45 * caps).any() or share < _GOOD else ""
            if share > _GOOD:
                radius = min(max(radius, 2 * size), _LARGEST_RADIUS)
            elif share < _POOR and fresh:
                radius = min(radius, size) / 3
            elif share < _POOR:
                at = yield from self.measured(at, moving, central=central)
        return at._replace(settled=False)

    def polished(self, at: Position) -> Search[Position]:
        """On central differences. The last steps are not insisted on, as a solver may jitter."""
        at = yield from self.measured(at, self.everything, central=True)
        at = yield from self.climb(at, self.everything, _SETTLED, central=True)
        for _ in range(_LAST_STEPS):
            quadratic = self.quadratic(at)
            target = quadratic.target(self.space, at.point, self.everything, _DIFFERENCES[1])
            if quadratic.gain(target - at.point) < _NEGLIGIBLE:
                break
            trial = yield from solved(target)
            if trial.merit <= at.merit:
                break
            at = at._replace(trial=trial)
        return at

    def _blamed(self, here: Trial, step: Floats) -> Search[Mask]:
        """The coordinates whose move alone spoils the model, so that the others can go on."""
        blamed = step != 0
        if blamed.sum() > 1:
            trials = yield list(here.point + np.diag(step)[blamed])
            blamed[blamed] = [bool(t.failure) or t.impossible > here.impossible for t in trials]
        return blamed

    def _corrected(self, at: Position, moving: Mask, size: float, needed: float) -> Search[Trial]:
        """A straight step leaves a curved ridge, and a short second one returns to it."""
        quadratic = self.quadratic(at)
        target = quadratic.target(self.space, at.point, moving & ~self.space.whole, size / 3)
        if at.merit + 1.5 * quadratic.gain(target - at.point) < needed:
            return at.trial
        return max(at.trial, (yield from solved(target)), key=lambda trial: trial.merit)
