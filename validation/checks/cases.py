"""The models that the checks solve. Each change is large, so that ignoring it would show."""

from typing import Any

from telopde.model import (
    AbruptShortening,
    Exponential,
    Fixed,
    Geometric,
    Linear,
    Logistic,
    Model,
    Poisson,
    Ramps,
    Rate,
    Sine,
    Steps,
    Table,
    Uniform,
    Weighted,
)

TOP = 13
"""The small models are truncated here, so that every method solves the same finite problem."""
TIMES = (1.5, 3.0)
_TWO_TYPES = {
    "a": {"daughters": {"a": 0.7, "b": 0.3}, "switches": {"b": 0.2}},
    "b": {"q0": 0.3, "division_rate": 1.3, "death_rate": 0.2, "switches": {"a": 0.4}},
}
_ARRESTED = {"division_rate": 0, "senescence_rate": 0, "switches": {"cycling": 1.5}}


def small(**changes: Any) -> Model:
    """Lengths of a few bp, so that no bins are needed."""
    lengths = Model(min_length=4, overhang=2, max_extension=5, initial_length=7)
    return lengths.replace(chromosomes=2, senescence_scale=1.5).replace(**changes)


def small_cases() -> dict[str, Model]:
    """The paper's example, then each part of the full model and each extension."""
    rising = Table(lengths=(4, 10), values=(0.5, 1.4))
    falling = Logistic(short=1.0, long=0.05, midpoint=5, width=1)
    drug = Steps(times=(0.7, 1.9), values=(1, 0.2, 1.3))
    changes: dict[str, dict[str, Any]] = {
        "small model": {},
        "death": {"death_rate": 0.3, "inactive_death_rate": 0.8},
        "rates of shortest": {
            "division_rate": rising,
            "death_rate": falling,
            "inactive_death_rate": falling,
        },
        "rates of whole cell": {
            "division_rate": Rate(value=rising, of="mean"),
            "senescence_rate": Rate(value=Exponential(scale=4), of="longest"),
        },
        "steps in rates": {"division_rate": drug, "inactive_death_rate": drug},
        "smooth rates": {
            "division_rate": Sine(period=4, amplitude=0.8),
            "senescence_rate": Rate(value=falling, schedule=Ramps(times=(0, 2), values=(2, 0.2))),
        },
        "other q, geometric": {"telomerase": falling, "extension": Geometric(mean=2)},
        "Poisson by length": {"extension": Poisson(mean=Linear(intercept=7, slope=-0.7, low=0))},
        "tabled gain, start": {
            "extension": Weighted(values=(0, 1, 6), weights=(3, 2, 1)),
            "initial": Weighted(values=(5, 9), weights=(1, 2)),
        },
        "random overhang": {"overhang": Uniform(high=5)},
        "overhang by length": {"overhang": Fixed(value=Linear(slope=0.4))},
        "abrupt shortening": {
            "abrupt_shortening": AbruptShortening(probability=0.1, loss=Geometric(mean=3))
        },
        "telomerase in time": {"telomerase_schedule": Steps(times=(0.7, 2.2), values=(1, 0, 1.4))},
        "cycle times": {"cycle_cv": 0.5, "division_rate": rising, "death_rate": 0.2},
        "two types": {"types": _TWO_TYPES},
        "arrest, cycle times": {
            "cycle_cv": 2**-0.5,
            "types": {"cycling": {"switches": {"arrested": falling}}, "arrested": _ARRESTED},
        },
    }
    return {name: small(**change) for name, change in changes.items()}


def growing_types() -> dict[str, Model]:
    """For λ0 and ν. Types that differ in telomerase cost the mixture more, so those get K = 1."""
    typed = {name: model for name, model in small_cases().items() if model.types}
    return {
        f"{name}, λ0": model.replace(chromosomes=1) if name == "two types" else model
        for name, model in typed.items()
    }


def mortal_cases() -> dict[str, Model]:
    """Populations that stop growing, for the questions that go by generations."""
    return {
        "weak telomerase": small(q0=0.1),
        "mortal types, cycle": small(q0=0.1, senescence_rate=1, cycle_cv=2**-0.5, types=_TWO_TYPES),
    }


def human(chromosomes: int) -> Model:
    """The paper's cell, started near enough to Lmin to meet it within a few divisions."""
    return Model(chromosomes=chromosomes, initial_length=3000)


def extended_human() -> Model:
    """All three extensions at once."""
    return human(46).replace(
        overhang=Uniform(low=100, high=300),
        abrupt_shortening=AbruptShortening(probability=0.004, loss=Uniform(high=1000)),
        telomerase_schedule=Steps(times=(1.0,), values=(1, 0.3)),
    )


def human_lives() -> dict[str, Model]:
    """A cycle that is no whole number of stages, and telomerase that switches off and on."""
    commutator = {"on": {"switches": {"off": 0.5}}, "off": {"q0": 0, "switches": {"on": 0.5}}}
    return {
        "cycle times": human(46).replace(cycle_cv=0.6),
        "two types": human(46).replace(types=commutator),
    }
