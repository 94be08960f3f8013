"""Seeded random models that are small enough for the exact solver."""

import numpy as np

from telopde.model import Model


def random_small_model(seed):
    """A model and a `max_length` that keeps every state affordable."""
    rng = np.random.default_rng(seed)
    chromosomes = int(rng.choice([1, 2, 2, 2, 3]))
    overhang = int(rng.integers(1, 4))
    min_length = overhang + int(rng.integers(0, 4))
    span = int(rng.integers(*{1: (12, 40), 2: (8, 17), 3: (5, 8)}[chromosomes]))
    model = Model(
        chromosomes=chromosomes,
        min_length=min_length,
        overhang=overhang,
        q0=float(rng.uniform(0.05, 1)),
        halving_length=float(rng.uniform(2, 10)),
        max_extension=int(rng.integers(overhang, 3 * overhang + 3)),
        senescence_scale=float(
            rng.choice([0, rng.uniform(0.3, 2), rng.uniform(2, 6)], p=[0.1, 0.6, 0.3])
        ),
        division_rate=float(rng.uniform(0.5, 1.5)),
        death_rate=float(rng.choice([0, rng.uniform(0, 0.6)])),
        initial_length=min_length + int(rng.integers(span // 3, span + 1)),
    )
    return model, min_length + span


def random_wide_model(seed):
    """A model of any K that needs bins, and whose 1-bp lattice is still within reach."""
    rng = np.random.default_rng(seed)
    overhang = int(rng.integers(7, 20))
    min_length = int(rng.integers(overhang, 100))
    return Model(
        chromosomes=int(rng.choice([1, 2, 5, 16, 46])),
        min_length=min_length,
        overhang=overhang,
        q0=float(rng.uniform(0.3, 1)),
        halving_length=float(rng.uniform(3, 7) * overhang),
        max_extension=int(rng.uniform(2, 3.5) * overhang),
        senescence_scale=float(rng.uniform(0.1, 1.5) * overhang),
        initial_length=min_length + int(rng.uniform(4, 12) * overhang),
    )
