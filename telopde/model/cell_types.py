"""A type of cell: what it changes of the model, and which types it turns into."""

import math
from collections.abc import Collection, Mapping
from typing import Annotated, Any, NoReturn, Self, TypeVar

from pydantic import AfterValidator, BeforeValidator, Field, model_validator

from telopde.model.base import Amount, Distance, Length, Part, suggestion
from telopde.model.curves import AnyCurve
from telopde.model.errors import InputError
from telopde.model.laws.builtin import AbruptShortening, AnyLaw
from telopde.model.rates import AnyRate
from telopde.model.schedules import AnySchedule

MOST_TYPES = 8
SHARED = ("chromosomes", "min_length", "cycle_cv", "initial", "initial_length", "initial_type")
_LONGEST_NAME = 40
_Value = TypeVar("_Value")


class ByName(dict[str, _Value]):
    """A table by the name of a type. It is frozen, like the model that holds it."""

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return ByName, (dict(self),)

    def _refuse(self, *arguments: Any, **keywords: Any) -> NoReturn:
        raise TypeError("a model is frozen; make another with Model.replace")

    __setitem__ = __delitem__ = __ior__ = _refuse
    clear = pop = popitem = setdefault = update = _refuse


class CellType(Part):
    """One type of cell. It takes the model's values, apart from those that it gives itself.

    Parameters
    ----------
    daughters
        The chance that a daughter has each type. Each daughter draws on her own. By default she
        has her mother's.
    switches
        The rate at which an active cell turns into each other type, in any form that a rate of
        the model takes. It keeps its lengths, and its progress through the cycle.
    q0, overhang, division_rate, ...
        Any parameter or part of `Model` but `chromosomes`, `min_length`, `cycle_cv` and the start.
        A division uses those of the mother.

    Examples
    --------
    >>> stem = telopde.model.CellType(daughters={"stem": 0.8, "tissue": 0.2})
    >>> model = telopde.Model(types={"stem": stem, "tissue": {"q0": 0.1}})
    >>> model.of_type("tissue").parameter("q0")
    0.1
    """

    daughters: Annotated[dict[str, Amount], AfterValidator(ByName)] | None = None
    switches: Annotated[dict[str, AnyRate], AfterValidator(ByName)] | None = None
    q0: Annotated[Amount, Field(le=1)] | None = None
    halving_length: Annotated[Distance, Field(gt=0)] | None = None
    max_extension: Length | None = None
    senescence_scale: Distance | None = None
    overhang: AnyLaw | None = None
    abrupt_shortening: AbruptShortening | None = None
    telomerase: AnyCurve | None = None
    telomerase_schedule: AnySchedule | None = None
    extension: AnyLaw | None = None
    division_rate: AnyRate | None = None
    senescence_rate: AnyRate | None = None
    death_rate: AnyRate | None = None
    inactive_death_rate: AnyRate | None = None

    @model_validator(mode="before")
    @classmethod
    def _only_its_own(cls, fields: Any) -> Any:
        for name in (*SHARED, "K", "types") if isinstance(fields, Mapping) else ():
            if name in fields:
                raise InputError(
                    f"all types share {name}; set it at the top level of the model, which in a "
                    "file is above the first table"
                )
        return fields

    @model_validator(mode="after")
    def _check(self) -> Self:
        total = 1.0 if self.daughters is None else math.fsum(self.daughters.values())
        if abs(total - 1) > 1e-9:
            raise InputError(
                f"the chances in daughters sum to {total:.10g}; make them sum to 1, with the "
                "mother's own type among them"
            )
        return self

    def overrides(self) -> dict[str, Any]:
        """What it changes of the model."""
        own = {name: value for name, value in self if name not in ("daughters", "switches")}
        return {name: value for name, value in own.items() if value is not None}


def require_known(place: str, name: str, names: Collection[str]) -> None:
    if name not in names:
        alike = [each for each in names if each.lower() == name.lower()]
        remedy = f"did you mean {alike[0]!r}?" if alike else suggestion(name, names)
        raise InputError(f"{place} names the unknown type {name!r:.60}; {remedy}")


def _as_types(value: Any) -> Any:
    if not isinstance(value, Mapping) or not value:
        raise InputError(
            "give each type under its name, like [types.stem] in a file, or {'stem': {}} in Python"
        )
    if len(value) > MOST_TYPES:
        raise InputError(
            f"there are {len(value)} types, and the limit is {MOST_TYPES}; merge some of them"
        )
    for name, described in value.items():
        plain = isinstance(name, str) and name.replace("_", "").replace("-", "").isalnum()
        if not plain or len(name) > _LONGEST_NAME:
            raise InputError(
                f"a type cannot be named {name!r:.60}; use up to {_LONGEST_NAME} letters, digits, "
                "hyphens and underscores"
            )
        if not isinstance(described, Mapping | CellType):
            raise InputError(f"the type {name} cannot be {described!r:.60}; give a table of values")
    return dict(value)


AnyTypes = Annotated[dict[str, CellType], BeforeValidator(_as_types), AfterValidator(ByName)]
