"""A two-sided enclosure of λ0."""

from dataclasses import dataclass
from decimal import ROUND_CEILING, ROUND_FLOOR, Context, Decimal
from typing import Any, ClassVar, NamedTuple

from telopde.results.base import Result

PROVED = "the 1-bp model"


class End(NamedTuple):
    """One bound on λ0, the argument that gives it, and the model that it is proved for."""

    side: str
    value: float
    argument: str
    holds_for: str

    def text(self, digits: int = 12) -> str:
        """The value rounded outward, so that what is printed is still a bound."""
        rounding = ROUND_CEILING if self.side == "upper" else ROUND_FLOOR
        return (
            f"{Context(prec=digits, rounding=rounding).create_decimal(Decimal(self.value + 0.0)):g}"
        )


@dataclass(frozen=True, kw_only=True, eq=False)
class Bounds(Result):
    """lower ≤ λ0 ≤ upper."""

    kind: ClassVar[str] = "bounds"

    lower: float
    upper: float
    lower_proved: bool
    """Whether `lower` also holds for the 1-bp model with no truncation."""
    upper_proved: bool
    """The same for `upper`. False does not mean unproved: `upper_holds_for` names its model."""
    ends: tuple[End, ...]
    """Every bound that improved on those before it. The first two are `lower` and `upper`."""

    @property
    def width(self) -> float:
        return self.upper - self.lower

    @property
    def lower_holds_for(self) -> str:
        """The model that the end is proved for. With `max_length`, it holds for the cut one too."""
        return self.ends[0].holds_for

    @property
    def upper_holds_for(self) -> str:
        """The model that `upper` is proved for."""
        return self.ends[1].holds_for

    def summary(self) -> list[tuple[str, str]]:
        rows = [
            (
                f"λ0 {'≤' if end.side == 'upper' else '≥'}",
                f"{end.text()}, proved for {end.holds_for}{' only' * (end.holds_for != PROVED)}",
            )
            for end in self.ends[:2]
        ]
        return [*rows, ("width", f"{self.width:.2e}")]

    def ordered_ends(self) -> list[End]:
        return sorted(self.ends, key=lambda end: end.value)

    def table(self) -> tuple[list[str], list[list[str]]]:
        rows = [[end.side, end.text(), end.argument, end.holds_for] for end in self.ordered_ends()]
        return ["end", "value", "argument", "proved for"], rows

    def csv_rows(self) -> tuple[list[str], list[list[Any]]]:
        return list(End._fields), [list(end) for end in self.ends]

    def to_dict(self) -> dict[str, Any]:
        ends = [end._asdict() for end in self.ends]
        scopes = {"lower_holds_for": self.lower_holds_for, "upper_holds_for": self.upper_holds_for}
        return super().to_dict() | scopes | {"width": self.width, "ends": ends}
