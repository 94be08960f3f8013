"""Tiny models that between them use every part that a model can have."""

import numpy as np
from hypothesis import strategies as st

from support.definition import small_model
from telopde import model as parts
from telopde.solvers.lattice.bins import periodic
from telopde.solvers.lattice.lattice import Lattice


def first_telomere(cells):
    return 1.5 / (cells[:, 0, 0] + 1) + 0.02 * cells[:, -1, 1]


_CHANGES = {
    "plain": {},
    "no telomerase": {"q0": 0},
    "deaths": {"death_rate": 0.2, "inactive_death_rate": 0.4},
    "b of the shortest": {"division_rate": parts.Table(lengths=[4, 8], values=[0.3, 1.4])},
    "rates of the mean and the longest": {
        "senescence_rate": parts.Rate(value=parts.Exponential(scale=3), of="mean"),
        "death_rate": parts.Rate(value=parts.Linear(slope=0.03, high=1), of="longest"),
    },
    "rates of one telomere": {
        "division_rate": parts.CellRate(function=first_telomere, bound=2),
        "inactive_death_rate": parts.CellRate(function=first_telomere, bound=2),
    },
    "d_na of the shortest": {"inactive_death_rate": parts.Exponential(scale=2)},
    "random overhang": {"overhang": parts.Uniform(low=0, high=3)},
    "overhang and gain by length": {
        "overhang": parts.Fixed(value=parts.Table(lengths=[4, 7], values=[1, 3])),
        "extension": parts.Uniform(high=parts.Table(lengths=[2, 8], values=[4, 1])),
    },
    "abrupt shortening": {
        "abrupt_shortening": parts.AbruptShortening(probability=0.1, loss=parts.Uniform(high=6)),
        "inactive_death_rate": parts.Exponential(scale=4),
    },
}
EXTENSIONS = list(_CHANGES)
# Abrupt shortening fills the matrix, which the definition takes too long to write at K = 2.
CASES = [(name, K) for name in _CHANGES for K in (1, 2) if K == 1 or "abrupt" not in name]


def tiny(name="plain", chromosomes=1, **changes):
    """A model, and a top that leaves it a few hundred states. Its start is not symmetric."""
    top, cell = {1: (11, [[9, 6]]), 2: (6, [[6, 5], [4, 6]]), 3: (5, [[5, 4], [5, 5], [4, 5]])}[
        chromosomes
    ]
    model = small_model(chromosomes, initial=cell, max_extension=[5, 3, 2][chromosomes - 1])
    return model.replace(**_CHANGES[name]).replace(**changes), top


def every_length(model, top):
    return Lattice(model, periodic(model.min_length, top, 1, 1))


@st.composite
def odd_models(draw):
    """Weak, certain or missing telomerase, gains below ω, cells that never divide, one bin."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    chromosomes = pick(1, 1, 2)
    top = 3 + draw(st.integers(0, 9 if chromosomes == 1 else 2))
    lengths = st.lists(st.integers(3, top), min_size=2 * chromosomes, max_size=2 * chromosomes)
    model = parts.Model(
        chromosomes=chromosomes,
        min_length=3,
        overhang=pick(1, 2, 3),
        telomerase=pick(
            parts.Halving(value=pick(0.7, 1, 0.01, 1e-5), halving_length=pick(3, 1, 20)),
            1.0,
            parts.Table(lengths=[4, 6], values=pick([0.8, 0], [0, 0.8])),
        ),
        extension=pick(parts.Uniform(high=pick(3, 2, 1)), parts.Fixed(value=pick(1, 2, 3))),
        senescence_scale=pick(2, 0, 0.5, 20),
        death_rate=pick(0, 0.3, parts.Linear(slope=0.1, high=3)),
        division_rate=pick(1, 2.5, parts.Table(lengths=[3, 6], values=pick([0, 1], [1, 0.2]))),
        inactive_death_rate=pick(0, 0.2, parts.Exponential(scale=3)),
        initial=np.reshape(draw(lengths), (-1, 2)),
    )
    return model, top


_SHORT = parts.Exponential(value=0.8, scale=2)
_TWO = {
    "a": {"daughters": {"a": 0.8, "b": 0.2}, "switches": {"b": 0.1}},
    "b": {"q0": 0.1, "division_rate": 1.5, "death_rate": 0.2, "switches": {"a": 0.05}},
}
TYPED = {
    "cycle": {"cycle_cv": 0.5, "death_rate": 0.1, "inactive_death_rate": 0.3},
    "cycle, b of the shortest": {"cycle_cv": 3**-0.5} | _CHANGES["b of the shortest"],
    "two types": {"types": _TWO},
    "two types in a cycle": {"types": _TWO, "cycle_cv": 0.5**0.5, "initial_type": "b"},
    "stem and tissue": {
        "types": {
            "unreached": {"division_rate": 5, "switches": {"stem": 1}},
            "stem": {"daughters": {"stem": 0.9, "tissue": 0.1}},
            "tissue": {"q0": 0, "overhang": 1, "inactive_death_rate": _SHORT},
        },
        "initial_type": "stem",
    },
    "reactivation": {
        "cycle_cv": 0.5**0.5,
        "types": {
            "mortal": {"q0": 0, "switches": {"arrested": _SHORT}},
            "arrested": {"division_rate": 0, "senescence_rate": 0, "switches": {"escaped": 0.01}},
            "escaped": {"q0": 1, "senescence_rate": 0, "overhang": 1, "inactive_death_rate": 0.2},
        },
    },
    "fast switches of the mean": {
        "types": {
            "on": {
                "switches": {"off": parts.Rate(value=parts.Linear(slope=2, high=30), of="mean")}
            },
            "off": {"q0": 0, "switches": {"on": 40}},
        }
    },
}


def tiny_typed(name, chromosomes=1, **changes):
    top, cell = {1: (9, [[9, 6]]), 2: (6, [[6, 5], [4, 6]])}[chromosomes]
    model = small_model(chromosomes, initial=cell, max_extension=[5, 3][chromosomes - 1])
    return model.replace(**TYPED[name] | changes), top


@st.composite
def odd_typed_models(draw):
    """Types that never divide, cannot be reached or never come back, with and without stages."""

    def pick(*choices):
        return draw(st.sampled_from(choices))

    names, types = "abc"[: pick(2, 3)], {}
    for name in names:
        other = pick(*names.replace(name, ""))
        types[name] = {
            "q0": pick(0.7, 1, 0, 0.05),
            "overhang": pick(2, 1),
            "division_rate": pick(1, 1.7, 0, parts.Table(lengths=[4, 7], values=[0.3, 1.2])),
            "senescence_scale": pick(1.5, 0),
            "death_rate": pick(0, 0.13, 0.9),
            "daughters": pick(None, {name: 0.7, other: 0.3}, {other: 1}),
            "switches": pick(None, {other: pick(0.2, 1e-3, 9, _SHORT)}),
        }
    return small_model(initial=[[7, 5]], types=types, cycle_cv=pick(1, 0.5**0.5, 0.5)), 7
