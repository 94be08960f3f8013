"""The scalar parameters that a study can change: their names, and values written as text."""

import math
from typing import Any

from telopde.model import InputError, Model, UnsupportedError
from telopde.model.base import parse_length, suggestion
from telopde.model.options import finite
from telopde.model.shortcuts import BY_SYMBOL, SCALARS

WHOLE = ("chromosomes", "min_length", "overhang", "max_extension", "initial_length")
_LENGTHS = (*WHOLE[1:], "halving_length", "senescence_scale")
_LARGEST_WHOLE = 2**53


def parameter_name(text: Any) -> str:
    """The parameter that a flag, a keyword or a symbol of the paper stands for."""
    word = str(text).strip().lstrip("-").lower().replace("-", "_")
    name = BY_SYMBOL.get(word, word)
    if name not in SCALARS:
        raise InputError(f"unknown parameter {text!r:.60}; {suggestion(word, SCALARS)}")
    return name


def present_value(model: Model, name: str) -> float:
    """Refuses a parameter that this model lacks, since setting it would discard a whole part."""
    value = model.parameter(name)
    if value is None:
        raise UnsupportedError(
            f"{name} is no single number in this model, which has its own law, curve or schedule "
            "in that place; choose another parameter"
        )
    return value


def number(name: str, value: Any) -> float:
    """A finite number, from itself or from text. A length may be written like 8kb."""
    if isinstance(value, str):
        try:
            value = parse_length(value) if name in _LENGTHS else float(value)
        except ValueError:
            example = ", such as 8000 or 8kb" if name in _LENGTHS else ""
            raise InputError(f"{name} cannot be {value!r:.60}; give a number{example}") from None
    if isinstance(value, int | float) and _LARGEST_WHOLE < abs(value) < math.inf:
        raise InputError(f"{name} is far too large; give less than {_LARGEST_WHOLE:.0e}")
    return finite(name, value)


def setting(name: str, value: Any) -> float:
    """A `number` that is also whole, and an int, where the parameter must be."""
    found = number(name, value)
    if name in WHOLE and found % 1:
        raise InputError(f"{name} cannot be {found:g}; give a whole number")
    return int(found) if name in WHOLE else found
