"""The log-likelihood near a trial as a quadratic, and the step that it proposes."""

from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq, lsq_linear

from telopde.model.base import Floats
from telopde.solvers.linear_algebra import singular
from telopde.studies.fit.likelihood import Likelihood
from telopde.studies.fit.parameters import Mask, Space
from telopde.studies.fit.terms import Linear
from telopde.studies.fit.trials import Trial

_FLATTEST = 1e-4
"""Added to the information, so that a direction that the data do not see has a finite width."""


def linear_parts(likelihood: Likelihood, trial: Trial, slopes: Floats) -> list[Linear]:
    return [term.linear(trial.outputs[part], slopes[part]) for term, part in likelihood.parts]


class Quadratic(NamedTuple):
    """A step gains score·step − ½‖root·step‖²."""

    root: Floats
    score: Floats

    @classmethod
    def at(cls, likelihood: Likelihood, trial: Trial, slopes: Floats) -> "Quadratic":
        parts = linear_parts(likelihood, trial, slopes)
        design, residuals = map(np.concatenate, zip(*parts, strict=True))
        return cls(np.asarray(np.linalg.qr(design, mode="r")), design.T @ residuals)

    def gain(self, step: Floats) -> float:
        return float(self.score @ step - 0.5 * self.length(step) ** 2)

    def length(self, step: Floats) -> float:
        """In standard errors."""
        return float(np.linalg.norm(self.root @ step))

    def axes(self, moving: Mask) -> tuple[Floats, Floats]:
        """The information along each principal axis of these coordinates, and the axes as rows."""
        # With fewer data than coordinates, rows of zeros bring out the axes that they do not see.
        _, roots, axes = singular(np.pad(self.root[:, moving], ((0, len(moving)), (0, 0))))
        return roots**2, axes

    def covariance(self, moving: Mask) -> Floats:
        """With the other coordinates held."""
        found = np.zeros((len(moving), len(moving)))
        if moving.any():
            information, axes = self.axes(moving)
            found[np.ix_(moving, moving)] = axes.T / (information + _FLATTEST) @ axes
        return found

    def _damped(self, step: Floats, free: Mask, low: Floats, high: Floats, radius: float) -> Floats:
        """Levenberg and Marquardt's step within a box, with the other coordinates at `step`."""
        step = np.where(free, 0.0, step)
        if not free.any():
            return step
        information, axes = self.axes(free)
        pull = axes @ (self.score - self.root.T @ (self.root @ step))[free]

        def excess(log_damping: float) -> float:
            return float(np.linalg.norm(pull / (information + np.exp(log_damping))) - radius)

        least = np.log(_FLATTEST + 1e-14 * information.max())
        most = np.log(np.linalg.norm(pull) / radius + 1) + 1
        damping = least if excess(least) <= 0 else brentq(excess, least, most, xtol=0.05)
        roots = np.sqrt(information + np.exp(damping))
        best = axes.T @ (pull / roots**2)
        if ((best < low[free]) | (best > high[free])).any():
            box = low[free], high[free]
            best = lsq_linear(roots[:, None] * axes, pull / roots, box, method="bvls").x
        step[free] = best
        return step

    def target(
        self,
        space: Space,
        point: Floats,
        moving: Mask,
        radius: float,
        *,
        forced: Floats | None = None,
        caps: Floats | float = np.inf,
    ) -> Floats:
        """Where to go. The coordinates that are not `moving` make the `forced` step, or none."""
        low, high = (np.clip(end - point, np.negative(caps), caps) for end in space.box)
        score = self.score - (0 if forced is None else self.root.T @ (self.root @ forced))
        # A coordinate that is pressed against its limit would use up the radius.
        moving = moving & (high > low) & (np.where(score > 0, high, -low) > 1e-9)
        start = np.zeros(len(point)) if forced is None else forced
        steps = [self._damped(start, moving & ~space.whole, low, high, radius)]
        free, step = moving.copy(), start
        # Whole numbers are rounded from the coarsest on, and the rest make up for each.
        for index in np.argsort(-space.grain(point) * np.linalg.norm(self.root, axis=0)):
            if space.whole[index] and free[index]:
                step = self._damped(step, free, low, high, radius)
                step[index], free[index] = (space.snapped(point + step) - point)[index], False
        if (moving & space.whole).any():
            steps.append(self._damped(step, free, low, high, radius))
        return space.snapped(point + max(steps, key=self.gain))
