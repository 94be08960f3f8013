"""The solvers set against each other, against closed forms and against simulations."""

from collections import Counter
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

from telopde.results.base import Result

AGREES, DISAGREES, UNDECIDED = "agrees", "DISAGREES", "UNDECIDED"


class Check(NamedTuple):
    """Two methods on one model. The numbers are those of the quantity that agrees least."""

    group: str
    case: str
    method: str
    against: str
    compared: int
    """How many quantities were compared."""
    quantity: str
    value: float
    reference: float
    difference: float
    allowed: float
    """The largest |difference| that the errors of both sides explain."""
    z: float
    """difference/√(error² + stderr²), with the errors and standard errors of both sides."""
    verdict: str
    passed: bool


@dataclass(frozen=True, kw_only=True, eq=False)
class Validation(Result):
    """It has `passed` only if every check agrees, with errors small enough to mean something."""

    kind: ClassVar[str] = "validate"

    passed: bool
    significance: float
    """The chance that noise alone fails any check."""
    checks: tuple[Check, ...] = field(repr=False)

    @property
    def ok(self) -> bool:
        return self.passed

    def __bool__(self) -> bool:
        return bool(self.passed)

    def summary(self) -> list[tuple[str, str]]:
        verdicts = Counter(check.verdict for check in self.checks)
        failures = f"FAILED: {verdicts[DISAGREES]} disagree, {verdicts[UNDECIDED]} undecided"
        numbers = sum(check.compared for check in self.checks)
        return [
            ("verdict", "passed: every check agrees" if self.passed else failures),
            ("checks", f"{len(self.checks)}, on {numbers:,} pairs of numbers"),
            ("chance of a false alarm", f"about {self.significance:g}"),
        ]

    def table(self) -> tuple[list[str], list[list[str]]]:
        rows = [
            [
                check.case,
                f"{check.method} − {check.against}",
                check.quantity,
                f"{check.difference:+z.1e}",
                f"{check.allowed:.1e}",
                f"{check.z:+z.1f}",
                check.verdict,
            ]
            for check in self.checks
        ]
        return ["case", "methods", "worst quantity", "difference", "allowed", "z", "verdict"], rows

    def csv_rows(self) -> tuple[list[str], Any]:
        return list(Check._fields), self.checks
