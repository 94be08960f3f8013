"""What is modelled: the parameters, and the curves, laws, rates and starts within them."""

from telopde.model.curves import (
    Constant,
    Exponential,
    Halving,
    LengthFunction,
    Linear,
    Logistic,
    Table,
)
from telopde.model.errors import InputError, TooLargeError, UnsupportedError
from telopde.model.laws.builtin import (
    AbruptShortening,
    ByLength,
    Fixed,
    Geometric,
    Poisson,
    Uniform,
    Weighted,
)
from telopde.model.parameters import Model
from telopde.model.rates import CellRate, Rate
from telopde.model.schedules import Ramps, Sine, Steps, TimeFunction
from telopde.model.starts import ArmLengths, Cell, ChromosomeArms, EqualLengths, PooledLengths

__all__ = [
    "AbruptShortening",
    "ArmLengths",
    "ByLength",
    "Cell",
    "CellRate",
    "ChromosomeArms",
    "Constant",
    "EqualLengths",
    "Exponential",
    "Fixed",
    "Geometric",
    "Halving",
    "InputError",
    "LengthFunction",
    "Linear",
    "Logistic",
    "Model",
    "Poisson",
    "PooledLengths",
    "Ramps",
    "Rate",
    "Sine",
    "Steps",
    "Table",
    "TimeFunction",
    "TooLargeError",
    "Uniform",
    "UnsupportedError",
    "Weighted",
]
