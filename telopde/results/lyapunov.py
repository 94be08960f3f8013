"""The paper's assumptions, and the constants of its drift inequality."""

import math
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

from telopde.model.base import Floats, Integers
from telopde.results.base import Result, array, with_error

_VERDICTS = {True: "holds", False: "FAILS", None: "undecided"}


class Assumption(NamedTuple):
    """`holds` is None where the model's description does not settle it."""

    name: str
    holds: bool | None
    detail: str


@dataclass(frozen=True, kw_only=True, eq=False)
class Lyapunov(Result):
    """L·V_k ≤ (λ0 − ‖b‖ − ε)·V_k + C·1{max c ≤ k}, for V_k = exp(α·Σ (ℓ − k + ω)₊).

    What does not exist is NaN or None here, and null in JSON.
    """

    kind: ClassVar[str] = "lyapunov"

    assumptions: tuple[Assumption, ...]
    lambda0: float = math.nan
    lambda0_error: float = math.nan
    alpha_min: float = math.nan
    alpha_max: float = math.nan
    """The admissible α, per bp, lie strictly between `alpha_min` and this."""
    alpha: float = math.nan
    epsilon: float = math.nan
    k_sharp: int | None = None
    """The smallest k for which the inequality holds."""
    k_proof: int | None = None
    """The smallest k that the paper's Hölder argument allows."""
    k_error: int | None = None
    """How far the error of λ0 can move `k_sharp`, in bp."""
    holder_exponent: float = math.nan
    constant: float = math.nan
    """A C that suffices at `k_sharp`; infinite where only its logarithm fits in a float."""
    log_constant: float = math.nan
    threshold: float = math.nan
    """λ0 − ‖b‖ − ε."""
    length: Integers | None = array("length", units="bp", optional=True)
    drift: Floats | None = array("length", optional=True)
    """The largest L·V_k/V_k, at `k_sharp`, of a cell whose longest telomere has each length."""
    alphas: Floats | None = array("alphas", units="1/bp", optional=True)
    k_sharp_by_alpha: Floats | None = array("alphas", units="bp", optional=True)
    k_proof_by_alpha: Floats | None = array("alphas", units="bp", optional=True)
    chromosomes: Integers | None = array("chromosomes", optional=True)
    k_sharp_by_chromosomes: Floats | None = array("chromosomes", units="bp", optional=True)
    k_proof_by_chromosomes: Floats | None = array("chromosomes", units="bp", optional=True)
    """It and `k_sharp_by_chromosomes` keep this result's α, ε and λ0."""

    @property
    def failed(self) -> tuple[str, ...]:
        """The names of the assumptions that fail."""
        return tuple(each.name for each in self.assumptions if each.holds is False)

    @property
    def ok(self) -> bool:
        return self.converged and not self.failed and self.k_sharp is not None

    def summary(self) -> list[tuple[str, str]]:
        undecided = [each.name for each in self.assumptions if each.holds is None]
        verdict = f"none fails; undecided: {'; '.join(undecided)}" if undecided else "all hold"
        rows = [("assumptions", f"FAILED: {'; '.join(self.failed)}" if self.failed else verdict)]
        if math.isfinite(self.lambda0):
            rows.append(("growth rate λ0", with_error(self.lambda0, self.lambda0_error)))
        if self.alpha_min < self.alpha_max:
            upper = f"{self.alpha_max:.6g}" if self.alpha_max < math.inf else "∞"
            rows.append(("admissible α", f"{self.alpha_min:.6g} < α < {upper} per bp"))
        if math.isfinite(self.alpha):
            rows += [("α", f"{self.alpha:.6g} per bp"), ("ε", f"{self.epsilon:.6g}")]
        if self.k_sharp is not None:
            error = f" ± {self.k_error}" if self.k_error else ""
            size = f"{self.constant:.6g}"
            if self.constant == math.inf:
                size = f"exp({self.log_constant:.6g})"
            rows += [("k_sharp", f"{self.k_sharp}{error} bp"), ("C at k_sharp", size)]
        if self.k_proof is not None:
            exponent = f"with Hölder's exponent p = {self.holder_exponent:.4g}"
            rows.append(("k_proof", f"{self.k_proof} bp, {exponent}"))
        return rows

    def table(self) -> tuple[list[str], list[list[str]]]:
        rows = [[each.name, _VERDICTS[each.holds], each.detail] for each in self.assumptions]
        return ["assumption", "verdict", "why"], rows

    def to_dict(self) -> dict[str, Any]:
        assumptions = [each._asdict() for each in self.assumptions]
        return super().to_dict() | {"assumptions": assumptions, "failed": list(self.failed)}
