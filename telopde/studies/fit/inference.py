"""What the slopes at the maximum tell: thresholds, correlations, misfit, and the solver's share."""

import math

import numpy as np
from scipy import special

from telopde.model.base import Floats
from telopde.results.fit import Goodness, Nuisance
from telopde.solvers.linear_algebra import singular
from telopde.studies.fit.climbing import Climber, Position
from telopde.studies.fit.profiles import smooth
from telopde.studies.fit.steps import linear_parts
from telopde.studies.fit.trials import Trial

WILKS = 1.920729410347062
"""Half of the 95% point of χ² with one degree of freedom."""
_UNSEEN = 1e-3
"""A number with less information than this, in its coordinate, has no effect."""


class Inference:
    """`trust` is, for each table, the share of the solver's stated errors that counts."""

    def __init__(self, climber: Climber, top: Position, trust: Floats) -> None:
        self.likelihood, self.top, self._trust = climber.likelihood, top, trust
        self.parts = linear_parts(self.likelihood, top.trial, top.slopes)
        self.design = np.concatenate([part.design for part in self.parts])
        self.quadratic, self.smooth = climber.quadratic(top), smooth(climber, top)
        self.seen = (self.design**2).sum(axis=0) > _UNSEEN
        self.covariance = self.quadratic.covariance(self.seen)
        held = self.quadratic.covariance(self.smooth)
        self.spare = [
            term.observations - term.absorbed - float(((part.design @ held) * part.design).sum())
            for term, part in zip(self.likelihood.terms, self.parts, strict=True)
        ]
        """Each table's degrees of freedom, less its share of the free numbers."""

    def falls(self) -> Floats:
        """How far each profile falls at the ends of its 95% interval.

        Noise that is estimated from few rows makes Wilks's value too small. The fall of Student's
        test is exact for a linear model. Tables count by their shares of the number's variance.
        """
        falls, shares = [], []
        for term, part, spare in zip(self.likelihood.terms, self.parts, self.spare, strict=True):
            spare = max(spare, 1.0)
            student = term.observations / 2 * math.log1p(special.stdtrit(spare, 0.975) ** 2 / spare)
            falls.append(student if term.estimates_noise else WILKS)
            shares.append(((part.design @ self.covariance) ** 2).sum(axis=0) + 1e-300)
        return np.array(falls) @ (shares / np.sum(shares, axis=0))

    def correlations(self) -> Floats:
        """NaN for a number that has no effect."""
        widths = np.where(self.seen, np.sqrt(np.diag(self.covariance)), np.nan)
        return np.clip(self.covariance / np.outer(widths, widths), -1, 1)

    def _harm(self, trial: Trial, influences: list[Floats]) -> Floats:
        tables = zip(self.likelihood.parts, trial.errors, influences, strict=True)
        harms = [term.harm(trial.outputs[at], errors, each) for (term, at), errors, each in tables]
        return self._trust[:, None] * np.array(harms)

    def shifts(self, trial: Trial) -> Floats:
        """[table, number]: the most that a trial's errors move it, in its standard errors."""
        scaled = self.covariance / (np.sqrt(np.diag(self.covariance)) + 1e-300)
        return self._harm(trial, [part.design @ scaled for part in self.parts])

    def log_likelihood_error(self) -> float:
        return float(self._harm(self.top.trial, [p.residuals[:, None] for p in self.parts]).sum())

    def nuisance(self) -> dict[str, Nuisance]:
        """Their standard errors include those that the free numbers pass on."""
        found = {}
        information, axes = np.linalg.eigh(self.covariance)
        steps = axes * np.sqrt(np.maximum(information, 0))
        for (term, part), spare in zip(self.likelihood.parts, self.spare, strict=True):
            outputs = self.top.trial.outputs[part]
            moved = [term.nuisance(outputs + 1e-6 * self.top.slopes[part] @ s) for s in steps.T]
            for name, (value, stderr) in term.nuisance(outputs).items():
                passed = [(each[name].value - value) / 1e-6 for each in moved]
                if name.endswith("noise"):
                    passed = []
                # The likeliest noise is too small, as the fit has absorbed some of it.
                factor = (
                    math.sqrt(term.observations / max(spare, 1.0)) if term.estimates_noise else 1
                )
                value *= factor if name.endswith("noise") else 1
                found[name] = Nuisance(value, factor * math.hypot(stderr, *passed))
        return found

    def goodness(self) -> dict[str, Goodness]:
        """For each table, a score test for trends in its residuals that no free number explains.

        Where the table gives its noise, the size of the residuals is tested too.
        """
        found, first = {}, 0
        tangent = _basis(self.design[:, self.smooth], math.sqrt(_UNSEEN))
        residuals = np.concatenate([part.residuals for part in self.parts])
        for (term, at), part, spare in zip(
            self.likelihood.parts, self.parts, self.spare, strict=True
        ):
            own = _basis(term.trends(self.top.trial.outputs[at]), 1e-9)
            trends = np.zeros((len(residuals), own.shape[1]))
            trends[first : first + len(own)], first = own, first + len(own)
            trends = _basis(trends - tangent @ (tangent.T @ trends), 0.2)
            count, explained = trends.shape[1], float(np.sum((trends.T @ residuals) ** 2))
            total, chances = float(part.residuals @ part.residuals), []
            if count and not term.estimates_noise:
                chances.append(special.chdtrc(count, explained))
            elif count and spare > count:
                # The trends reach into other tables, but the noise is judged from this one alone.
                within = _basis(trends[first - len(own) : first], 1e-9)
                rest = max(term.observations - np.sum((within.T @ part.residuals) ** 2), 1e-12)
                ratio = explained / count / (rest / (spare - count))
                chances.append(special.fdtrc(count, spare - count, ratio))
            if term.name != "lineages" and not term.estimates_noise and spare >= 0.5:
                chances.append(special.chdtrc(spare, total))
            chance = min(len(chances) * float(min(chances)), 1.0) if chances else math.nan
            found[term.name] = Goodness(term.observations, chance, math.nan)
        return found


def _basis(columns: Floats, least: float) -> Floats:
    """Orthonormal columns for the directions that are longer than `least`."""
    if not columns.size:
        return columns
    vectors, lengths, _ = singular(columns)
    return vectors[:, lengths > least]
