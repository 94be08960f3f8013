"""The paper's scalar parameters, and where each lives in the parts of a model."""

from typing import Annotated, Any

from pydantic import Field

from telopde.model.base import Amount, Distance, Length, Part
from telopde.model.curves import Constant, Exponential, Halving
from telopde.model.errors import InputError
from telopde.model.laws.builtin import Fixed, Uniform
from telopde.model.rates import Rate
from telopde.model.starts import EqualLengths

SCALARS = (
    "chromosomes",
    "min_length",
    "overhang",
    "q0",
    "halving_length",
    "max_extension",
    "senescence_scale",
    "division_rate",
    "death_rate",
    "inactive_death_rate",
    "initial_length",
)
SYMBOLS = {
    "chromosomes": "K",
    "min_length": "Lmin",
    "overhang": "ω",
    "max_extension": "M",
    "senescence_scale": "r_s",
    "division_rate": "b",
    "death_rate": "d",
    "inactive_death_rate": "d_na",
}
BY_SYMBOL = {symbol.lower(): name for name, symbol in SYMBOLS.items()}
BY_SYMBOL |= {"omega": "overhang", "l_min": "min_length", "rs": "senescence_scale"}


class Shortcuts(Part):
    """The parameters that stand for a part of the paper's family, with the paper's values."""

    q0: Annotated[Amount, Field(le=1)] = 0.7
    halving_length: Annotated[Distance, Field(gt=0)] | None = None
    max_extension: Length = 600
    senescence_scale: Distance = 100.0
    initial_length: Length = 8000

    def parts(self) -> dict[str, Any]:
        return {
            "telomerase": Halving(value=self.q0, halving_length=self.halving_length),
            "extension": Uniform(high=self.max_extension),
            "senescence_rate": Exponential(scale=self.senescence_scale),
            "initial": EqualLengths(length=self.initial_length),
        }


PATH_OF = {
    "q0": "telomerase.value",
    "halving_length": "telomerase.halving_length",
    "max_extension": "extension.high",
    "senescence_scale": "senescence_rate.scale",
    "initial_length": "initial.length",
}
PART_OF = {name: path.partition(".")[0] for name, path in PATH_OF.items()}


def expand(fields: dict[str, Any]) -> dict[str, Any]:
    """Replace shortcuts by the parts that they stand for."""
    given = {name: fields[name] for name in PART_OF if name in fields}
    for name in given:
        if PART_OF[name] in fields:
            raise InputError(f"{name} and {PART_OF[name]} set the same thing; give only one")
    return Shortcuts(**given).parts() | {k: v for k, v in fields.items() if k not in given}


def read(name: str, part: Any) -> float | None:
    """The value of a scalar parameter in its part; None if the part has another family."""
    match name, part:
        case "q0", Halving(value=value):
            return value
        case "halving_length", Halving(halving_length=length):
            return length
        case "max_extension", Uniform(high=Constant(value=value)):
            return int(value)
        case "senescence_scale", (Rate(value=Exponential(scale=scale)),):
            return scale
        case "initial_length", EqualLengths(length=start):
            return start
        case "overhang", Fixed(value=Constant(value=value)):
            return int(value)
        case "division_rate" | "death_rate" | "inactive_death_rate", (
            Rate(value=Constant(value=value), schedule=None),
        ):
            return value
    return part if isinstance(part, int) else None


def write(name: str, part: Any, value: Any) -> Any:
    """The part with one shortcut changed and all else kept."""
    value = getattr(Shortcuts(**{name: value}), name)
    match name, part:
        case "q0", Halving():
            return Halving(**{**dict(part), "value": value})
        case "halving_length", Halving():
            return Halving(**{**dict(part), "halving_length": value})
        case "max_extension", Uniform():
            return Uniform(low=part.low, high=value)
        case "senescence_scale", (Rate(value=Exponential() as curve) as rate,):
            return (Rate(**{**dict(rate), "value": Exponential(value=curve.value, scale=value)}),)
        case "initial_length", _:
            return EqualLengths(length=value)
    raise InputError(
        f"{name} belongs to the paper's {PART_OF[name]}, and this model has another; "
        f"change {PART_OF[name]} itself"
    )
