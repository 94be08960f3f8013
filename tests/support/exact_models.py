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
