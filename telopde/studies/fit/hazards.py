"""The exact likelihood of lineages.

A lineage that ends after n divisions contributes S(n) − S(n + 1), and one that is lost then
contributes S(n). With the hazard h(n) = ln S(n) − ln S(n + 1), the product is that of one binomial
for each n: of those at risk, each ends with the chance 1 − exp(−h). The outputs are ln h, which
are close to linear in the logarithms of the rates, and stand for a law whatever their values.
"""

import numpy as np

from telopde.io.experiments.lineages import Lineages
from telopde.model.base import Floats
from telopde.results.fit import Nuisance
from telopde.solvers.questions.lineage import LogLaw
from telopde.studies.fit.terms import Linear

_MOST_GROUPS, _ENDINGS_IN_A_GROUP = 8, 10
_LOG_HAZARDS = (-600.0, 6.0)
"""Past these, the weights of a scoring step would overflow."""


def log_hazards(law: LogLaw) -> Floats:
    """The outputs, from a law that goes one division further."""
    with np.errstate(all="ignore"):
        ending = np.minimum(law.log_ending - law.log_survival, 0.0)[:-1]
        rare = np.where(ending < -30, ending, np.log(-np.log1p(-np.exp(ending))))
        outputs = np.where(ending < -1, rare, np.log(np.maximum(-np.diff(law.log_survival), 0.0)))
    return np.where(law.log_survival[:-1] == -np.inf, np.inf, outputs)


class Hazards:
    name, absorbed, estimates_noise = "lineages", 0, False

    def __init__(self, data: Lineages) -> None:
        everyone = data.ended + data.censored
        self.observations = int(everyone.sum())
        self.ended, self.passed = data.ended, everyone.sum() - np.cumsum(everyone)
        self.at_risk = self.ended + self.passed

    def _barred(self, outputs: Floats) -> Floats:
        """For each n, the lineages that did there what the model rules out."""
        return self.ended * ~(outputs > -np.inf) + self.passed * ~(outputs < np.inf)

    def log_likelihood(self, outputs: Floats) -> tuple[float, int]:
        finite = np.isfinite(outputs)
        logs = outputs[finite]
        hazards = np.exp(logs)
        endings = np.where(logs < -30, logs, np.log(-np.expm1(-np.maximum(hazards, 1e-300))))
        value = self.ended[finite] @ endings - self.passed[finite] @ hazards
        return float(value), int(self._barred(outputs).sum())

    def impossible(self, outputs: Floats) -> str:
        count = int(np.flatnonzero(self._barred(outputs))[0])
        if outputs[count] == -np.inf:
            return f"a lineage that ends after {count} divisions"
        return f"a lineage of {len(outputs) - 1} divisions, as none passes {count}"

    def _weights(self, outputs: Floats) -> tuple[Floats, Floats]:
        """The root of the information in each output, and the score."""
        finite = np.isfinite(outputs)
        hazards = np.exp(np.clip(np.where(finite, outputs, 0.0), *_LOG_HAZARDS))
        odds = hazards / np.expm1(hazards)
        scores = self.ended * odds - self.passed * hazards
        # Far from the data the expected information vanishes, but the observed one does not.
        information = np.maximum(self.at_risk * hazards * odds, 0.5 * self.passed * hazards)
        information = np.maximum(information, np.abs(scores) / 1000)
        return finite * np.sqrt(information), finite * scores

    def linear(self, outputs: Floats, slopes: Floats) -> Linear:
        roots, scores = self._weights(outputs)
        return Linear(roots[:, None] * slopes, scores / np.where(roots > 0, roots, 1.0))

    def harm(self, outputs: Floats, errors: LogLaw, influence: Floats) -> Floats:
        """The errors of neighbouring hazards are far from independent, and mostly cancel."""
        law, hazards = errors, np.exp(np.clip(outputs, *_LOG_HAZARDS))
        by_hazard = (self._weights(outputs)[0] / hazards)[:, None] * influence
        with np.errstate(invalid="ignore"):
            if not len(law.changes):
                by_survival = np.diff(by_hazard, axis=0, prepend=0.0, append=0.0)
                return np.nan_to_num(law.survival_error, posinf=0.0) @ np.abs(by_survival)
            # The changes between chains are known in their shape, and the rest is bounded.
            bounds = [law.survival_error, law.ending_error] - np.linalg.norm(law.changes, axis=0)
            odds = np.expm1(np.minimum(hazards, 1.0))
            rare = hazards < 1
            bound = np.where(rare, odds * (bounds[1] - bounds[0])[:-1], np.diff(bounds[0]))
            survival, ending = law.changes[:, 0], law.changes[:, 1]
            draws = np.where(rare, odds * (ending - survival)[:, :-1], -np.diff(survival))
        return np.linalg.norm(draws @ by_hazard, axis=0) + np.abs(bound) @ np.abs(by_hazard)

    def trends(self, outputs: Floats) -> Floats:
        """Runs of divisions that expect about as many endings each."""
        expected = self.at_risk * -np.expm1(-np.exp(np.minimum(outputs, _LOG_HAZARDS[1])))
        count = int(min(expected.sum() // _ENDINGS_IN_A_GROUP, _MOST_GROUPS))
        middles = (np.cumsum(expected) - expected / 2) / max(expected.sum(), 1e-300)
        groups = np.minimum(middles * count, count - 1).astype(int)
        return self._weights(outputs)[0][:, None] * (groups[:, None] == np.arange(count))

    def nuisance(self, outputs: Floats) -> dict[str, Nuisance]:
        return {}

    def kaplan_meier(self) -> tuple[Floats, Floats]:
        """The estimate of S from 0 to one past the most divisions, and Greenwood's error."""
        survival = np.cumprod(1 - self.ended / np.maximum(self.at_risk, 1))
        spread = np.sqrt(np.cumsum(self.ended / np.maximum(self.at_risk * self.passed, 1)))
        return np.append(1.0, survival), np.append(0.0, survival * spread)
