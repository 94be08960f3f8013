"""The small model with each part in turn replaced by something that the paper's example lacks."""

import numpy as np

from support.definition import small_model
from telopde.model import (
    AbruptShortening,
    ArmLengths,
    ByLength,
    CellRate,
    ChromosomeArms,
    Fixed,
    Geometric,
    Linear,
    Logistic,
    Poisson,
    Ramps,
    Rate,
    Sine,
    Steps,
    Table,
    TimeFunction,
    Uniform,
    Weighted,
)

TOP = 14
FALLING = Table(lengths=[4, 12], values=[1.2, 0.1])
RISING = Table(lengths=[4, 12], values=[0.4, 1.3])
DRUG = Steps(times=[0.7, 1.9], values=[1, 0.2, 1.3])
LOW, HIGH = Weighted(values=[4, 6], weights=[1, 2]), Weighted(values=[7, 12], weights=[3, 1])


def imbalance(cells):
    return np.minimum(np.abs(cells[:, 0, 0] - cells[:, 0, 1]) / 4, 1)


def wave(times):
    return np.where(times < 1.5, np.cos(times) ** 2, 0.9)


DIVISIONS = {
    "paper": {},
    "no telomerase": {"q0": 0},
    "any q": {"telomerase": lambda lengths: 0.5 + 0.5 * np.cos(lengths)},
    "fixed gain": {"extension": 3},
    "shifted uniform gain": {"extension": Uniform(low=2, high=4)},
    "geometric gain": {"extension": Geometric(mean=2.5)},
    "poisson gain": {"extension": Poisson(mean=2.5)},
    "tabled gain": {"extension": Weighted(values=[0, 3, 5, 7], weights=[1, 4, 0, 2])},
    "poisson gain by length": {"extension": Poisson(mean=Linear(intercept=6, slope=-0.5, low=0))},
    "gains by length": {
        "extension": ByLength(
            lengths=[4, 7],
            laws=[Uniform(high=Linear(slope=1.5)), Geometric(mean=FALLING), LOW],
        )
    },
    "random overhang": {"overhang": Uniform(low=0, high=6)},
    "overhang by length": {"overhang": Fixed(value=Linear(slope=0.3))},
    "abrupt shortening": {
        "abrupt_shortening": AbruptShortening(
            probability=Linear(slope=0.03, high=1), loss=Geometric(mean=Linear(slope=0.5))
        )
    },
}
STEADY = {
    "death": {"death_rate": 0.4, "inactive_death_rate": 0.7},
    "b of the shortest": {"division_rate": RISING},
    "sums of rates": {"division_rate": [0.3, RISING], "death_rate": [0.1, FALLING]},
    "b of the mean": {"division_rate": Rate(value=RISING, of="mean")},
    "s of the longest": {"senescence_rate": Rate(value=FALLING, of="longest")},
    "d of the cell": {"death_rate": CellRate(function=imbalance, bound=1)},
    "d_na of the shortest": {"inactive_death_rate": Logistic(short=3, long=0, midpoint=4, width=1)},
    "d_na of the cell": {"inactive_death_rate": CellRate(function=imbalance, bound=1)},
    "a given cell": {"initial": [[5, 11]]},
    "pooled start": {"initial": HIGH},
    "start by arms": {"initial": ArmLengths(chromosomes=[ChromosomeArms(copies=1, p=LOW, q=HIGH)])},
}
SETTLING = {
    "steps in b": {"division_rate": Rate(value=RISING, schedule=DRUG)},
    "a pause in b": {"division_rate": Steps(times=[1, 2], values=[1, 0, 1])},
    "steps in d": {"death_rate": Steps(times=[0.5, 1], values=[0, 2, 0.1])},
    "ramps in s": {
        "senescence_rate": Rate(value=FALLING, schedule=Ramps(times=[0, 2], values=[2, 0.3]))
    },
    "steps in d_na": {"inactive_death_rate": Rate(value=FALLING, schedule=DRUG)},
    "steps in telomerase": {"telomerase_schedule": DRUG},
    "ramps in telomerase": {"telomerase_schedule": Ramps(times=[0, 3], values=[3, 0.5])},
}
PERIODIC = {
    "a sine in b": {"division_rate": Rate(value=RISING, schedule=Sine(period=3, amplitude=0.9))},
    "a sine in d_na": {"inactive_death_rate": Sine(period=2, amplitude=1)},
    "pulses of telomerase": {"telomerase_schedule": Steps(times=[1], values=[2, 0], period=2.5)},
}
IRREGULAR = {
    "a function of time": {"death_rate": TimeFunction(function=wave, bound=1, jumps=[1.5])}
}
CHANGES = DIVISIONS | STEADY | SETTLING | PERIODIC | IRREGULAR


def extended(name, **more):
    return small_model(initial_length=7, **more).replace(**CHANGES[name])
