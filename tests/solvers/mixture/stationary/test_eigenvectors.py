"""η of the mixture on one lattice. `Growth.eta` hides a large error by taking another route."""

import tracemalloc

import numpy as np
import pytest

import telopde
from support.definition import small_model
from support.exact_models import every_length
from telopde.solvers.exact.engine import ExactEngine
from telopde.solvers.mixture.engine import MixtureEngine


@pytest.mark.parametrize("cell", [[[12, 12], [12, 12]], [[5, 9], [7, 11]]])
def test_eta_lies_within_a_small_error_of_its_own(cell):
    lattice = every_length(small_model(2), 12)
    mixture, exact = (
        engine.growth(lattice, accuracy, 2**31, None).modes
        for engine, accuracy in ((MixtureEngine(everywhere=True), 1e-7), (ExactEngine(), 1e-12))
    )
    p, q = np.eye(9)[np.transpose(cell) - 4]
    value, error = mixture.eta(p, q)
    assert abs(value - exact.eta(p, q)[0]) <= error < 0.2 * value


def test_a_result_keeps_no_room_for_more_atoms():
    tracemalloc.start()
    found = telopde.growth(tol=1e-4)
    held = tracemalloc.get_traced_memory()[0]
    tracemalloc.stop()
    assert found.sample(3).shape == (3, 46, 2) and held < 50e6
