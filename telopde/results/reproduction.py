"""What reproducing the paper wrote, and how long it took."""

from dataclasses import dataclass
from typing import ClassVar

from telopde.results.base import Result


@dataclass(frozen=True, kw_only=True, eq=False)
class Reproduction(Result):
    """`notes` names each point that failed or missed its tolerance."""

    kind: ClassVar[str] = "reproduce"

    files: tuple[str, ...]
    """The paths of all files written. The first is the page that shows everything."""
    points: int
    failed: int
    seconds: float
    solving_seconds: dict[str, float]
    """The processor time behind each figure."""

    @property
    def ok(self) -> bool:
        return self.converged and not self.failed

    def summary(self) -> list[tuple[str, str]]:
        return [
            ("page", self.files[0]),
            ("files", str(len(self.files))),
            ("points", f"{self.points}, of which {self.failed} failed"),
            ("time", f"{self.seconds:.0f} s"),
        ]

    def table(self) -> tuple[list[str], list[list[str]]]:
        rows = [[name, f"{seconds:.1f}"] for name, seconds in self.solving_seconds.items()]
        return ["part", "processor time (s)"], rows
