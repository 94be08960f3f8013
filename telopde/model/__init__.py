"""What is modelled: the parameters, and the curves, laws, rates and starts within them.

What a user writes
    parameters   `Model`: start reading here
    shortcuts    the paper's scalars, such as q0, and where each lives in the parts
    curves       functions of a length
    laws/        what a telomere gains or loses
    rates        functions of a cell, times schedules
    schedules    functions of time
    starts       the first cell
    cell_types   what a type of cell changes, and which types it turns into
    paths/       any number of a model by its name, to read or to change

What a solver reads
    type_graph   the types, each with its `Dynamics`, and the ways between them
    dynamics     what a division does to a cell of one type
    lifetime     how long a cell waits, and for which event
    timetable    when anything changes

Support
    base         frozen, validated parts
    registry     the class that a `family` names
    options      checks on tolerances, counts, times and limits
    differences  how a model differs from the paper's
    errors       the errors that users meet
"""

from telopde.model.cell_types import CellType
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
    "CellType",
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
