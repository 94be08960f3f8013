"""The model: every parameter of the branching process, with the paper's values as defaults."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Annotated, Any, Never, Self

from numpy.typing import ArrayLike
from pydantic import ConfigDict, Field, model_validator

from telopde.model import paths, shortcuts
from telopde.model.base import Count, Length, Number, Part
from telopde.model.cell_types import AnyTypes, require_known
from telopde.model.curves import AnyCurve
from telopde.model.errors import InputError, UnsupportedError
from telopde.model.laws.builtin import AbruptShortening, AnyLaw
from telopde.model.rates import AnyRate, Rate
from telopde.model.schedules import AnySchedule
from telopde.model.shortcuts import SCALARS as SCALARS
from telopde.model.starts import AnyStart

MOST_CHROMOSOMES = 100_000
RATES = ("division_rate", "senescence_rate", "death_rate", "inactive_death_rate")

PartLike = Part | Mapping[str, Any]
LengthLike = float | str
LawLike = LengthLike | PartLike
RateLike = float | PartLike | Sequence[float | PartLike]


class _LeftOut:
    """None cannot mark a keyword left out, or telomerase=None would give the paper's."""

    def __repr__(self) -> str:
        return "<paper>"


_PAPER: Any = _LeftOut()


def _default(value: float) -> Any:
    return Field(default=value)


def _spelt_out(keywords: dict[str, Any]) -> dict[str, Any]:
    if "K" in keywords and "chromosomes" in keywords:
        raise InputError("K and chromosomes set the same thing; give only one")
    return {"chromosomes" if name == "K" else name: value for name, value in keywords.items()}


class Model(Part):
    """A population of cells whose telomeres shorten at divisions and are lengthened by telomerase.

    `Model()` is the paper's example. Change its scalar parameters, or swap whole parts for the
    curves, laws, schedules and starts of `telopde.model`. Lengths are bp, or text like "8kb".

    Parameters
    ----------
    chromosomes, K
        The number of chromosomes, 46. A cell has 2K telomeres.
    min_length
        Lmin, 2000. A cell with a shorter telomere is not active.
    overhang
        ω, 200, which one end of each chromosome loses at a division; or a law.
    q0, halving_length
        Telomerase acts with the chance q0·2^(−(ℓ − Lmin)/halving_length): 0.7, and Lmin.
    max_extension
        M, 600. Telomerase adds a length that is uniform from 0 to M.
    senescence_scale
        r_s, 100. A cell stops at the rate exp(−(shortest − Lmin)/r_s), or never if r_s is 0.
    division_rate, death_rate, inactive_death_rate
        b, d and d_na: 1, 0 and 0. Each may be a curve, a schedule, a `Rate` or a `CellRate`.
    initial_length
        The length of every telomere in the starting cell, 8000.
    telomerase, extension, senescence_rate, initial
        A curve, a law, a rate and a start, in the place of the paper's.
    telomerase_schedule
        A factor on the chance of telomerase over time, like `Steps([20], [1, 0.5])`.
    abrupt_shortening
        Rare large losses, as an `AbruptShortening`.
    cycle_cv
        The coefficient of variation of the cycle time, from 0.05 to 2. A cell divides when ∫b dt
        since its birth reaches a gamma draw of mean 1. The paper's 1 makes that exponential.
    types, initial_type
        Up to 8 types of cell, each a `CellType` or a dict under its name; and the type of the
        starting cell, by default the first.

    Examples
    --------
    >>> telopde.Model(K=16, initial_length="5kb").replace(q0=0.5).parameter("initial_length")
    5000
    """

    model_config = ConfigDict(validate_default=True)

    chromosomes: Annotated[Count, Field(le=MOST_CHROMOSOMES)] = 46
    min_length: Annotated[Length, Field(ge=1)] = 2000
    overhang: AnyLaw = _default(200)
    abrupt_shortening: AbruptShortening | None = None
    telomerase: AnyCurve
    telomerase_schedule: AnySchedule | None = None
    extension: AnyLaw
    division_rate: AnyRate = _default(1.0)
    senescence_rate: AnyRate
    death_rate: AnyRate = _default(0.0)
    inactive_death_rate: AnyRate = _default(0.0)
    initial: AnyStart
    cycle_cv: Annotated[Number, Field(ge=0.05, le=2)] = 1.0
    types: AnyTypes | None = None
    initial_type: str | None = None

    def __init__(
        self,
        *,
        chromosomes: int = _PAPER,
        K: int = _PAPER,
        min_length: LengthLike = _PAPER,
        overhang: LawLike = _PAPER,
        q0: float = _PAPER,
        halving_length: LengthLike | None = _PAPER,
        max_extension: LengthLike = _PAPER,
        senescence_scale: LengthLike = _PAPER,
        division_rate: RateLike = _PAPER,
        death_rate: RateLike = _PAPER,
        inactive_death_rate: RateLike = _PAPER,
        initial_length: LengthLike = _PAPER,
        telomerase: float | PartLike | Callable[..., Any] = _PAPER,
        extension: LawLike = _PAPER,
        senescence_rate: RateLike = _PAPER,
        initial: PartLike | ArrayLike = _PAPER,
        telomerase_schedule: PartLike | None = None,
        abrupt_shortening: PartLike | None = None,
        cycle_cv: float = _PAPER,
        types: Mapping[str, PartLike] | None = None,
        initial_type: str | None = None,
        **misspelt: Never,
    ) -> None:
        given = {name: value for name, value in locals().items() if name in _KEYWORDS}
        if isinstance(types, Mapping) and initial_type is None:
            given["initial_type"] = next(iter(types), None)
        given = {name: value for name, value in given.items() if value is not _PAPER}
        super().__init__(**shortcuts.expand(_spelt_out(given | misspelt)))

    @classmethod
    def _keys(cls) -> list[str]:
        return [*cls.model_fields, *shortcuts.PART_OF]

    @model_validator(mode="after")
    def _check(self) -> Self:
        floor = self.min_length
        overhang = shortcuts.read("overhang", self.overhang)
        if overhang is not None and not 1 <= overhang <= floor:
            raise InputError(
                f"overhang cannot be {overhang} bp; give from 1 to min_length, which is {floor} bp"
            )
        shortest, _ = self.initial.extent(self.chromosomes)
        if shortest < floor:
            raise InputError(
                f"the starting cell has a telomere of {shortest} bp, below min_length {floor} bp, "
                "so it is not active; raise initial_length or lower min_length"
            )
        self._check_probability("telomerase", self.telomerase)
        if self.abrupt_shortening:
            self._check_probability("abrupt_shortening", self.abrupt_shortening.probability)
        for name in RATES:
            start = 0 if name == "inactive_death_rate" else floor
            for term in getattr(self, name):
                if isinstance(term, Rate):
                    term.value.checked_supremum(name, start, floor)
        self._check_types()
        return self

    def _check_types(self) -> None:
        if self.types is None:
            if self.initial_type is not None:
                raise InputError("initial_type is given, but no types; add them, or remove it")
            return
        require_known("initial_type", str(self.initial_type), self.types)
        for name, own in self.types.items():
            for key in ("daughters", "switches"):
                for other in getattr(own, key) or ():
                    require_known(f"types.{name}.{key}", other, self.types)
            for other, terms in (own.switches or {}).items():
                place = f"types.{name}.switches.{other}"
                if other == name:
                    raise InputError(f"{place} leads to the same type; remove it")
                for term in terms:
                    if isinstance(term, Rate):
                        term.value.checked_supremum(place, self.min_length, self.min_length)
            try:
                self.of_type(name)
            except InputError as error:
                raise InputError(f"types.{name}: {error}") from None

    def _check_probability(self, name: str, curve: AnyCurve) -> None:
        highest = curve.checked_supremum(name, self.min_length, self.min_length)
        if highest > 1:
            raise InputError(f"{name} is a probability but reaches {highest:g}; keep it within 1")

    def replace(self, **changes: Any) -> Model:
        """A copy with some parameters or parts changed. It takes the keywords of `Model`."""
        changes = _spelt_out(changes)
        fields = dict(self) | {k: v for k, v in changes.items() if k not in shortcuts.PART_OF}
        for name, part in shortcuts.PART_OF.items():
            if name in changes:
                if part in changes:
                    raise InputError(f"{name} and {part} set the same thing; give only one")
                fields[part] = shortcuts.write(name, fields[part], changes[name])
        kept = changes.get("types", self.types)
        if "initial_type" not in changes and not (
            isinstance(kept, Mapping) and self.initial_type in kept
        ):
            fields["initial_type"] = None
        return Model(**fields)

    def of_type(self, name: str) -> Model:
        """The model without types in which every cell has this type's parameters."""
        if self.types is None:
            raise InputError(f"the model has no types, so none is named {name!r:.60}; add types")
        require_known("of_type", name, self.types)
        return self.replace(types=None, **self.types[name].overrides())

    def parameter(self, name: str) -> float | None:
        """The number that a flag or a path names, like "q0" or "types.tissue.death_rate".

        It is None where the model has a part of another family in that place.
        """
        try:
            return paths.read(self, name)
        except UnsupportedError:
            return None

    def to_dict(self) -> dict[str, Any]:
        """Plain data from which `Model(**data)` builds the model again."""
        unsaid = {"cycle_cv"} if self.cycle_cv == 1 else set()
        return self.model_dump(mode="json", exclude_none=True, exclude=unsaid)


_KEYWORDS = {"K", *Model._keys()}
