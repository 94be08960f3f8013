"""The iteration for the best product, and the metric in which it measures its residuals."""

import numpy as np
import pytest

import telopde
from telopde.model.type_graph import TypeGraph
from telopde.solvers.lattice.hierarchy import graded_hierarchy
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.mixture.stationary.fixed_point import metric_scale
from telopde.solvers.mixture.stationary.mean_field import best_product


def test_the_metric_keeps_steep_eigenvectors_parallel():
    place = np.linspace(-1, 1, 80)
    left, right = (np.exp(slope * place - 9 * place**2) for slope in (-40, 40))
    left, right = np.outer(left, left), np.outer(right, right)
    scale = metric_scale(left, right, signed=True)
    norms = np.linalg.norm(left * scale) * np.linalg.norm(right / scale)
    assert np.vdot(left, right) / norms == pytest.approx(1, abs=1e-6)


def test_two_chromosomes_converge_under_weak_telomerase():
    model = telopde.Model(chromosomes=2, max_extension=150)
    found = telopde.growth(model, tol=1e-3)
    # Plain bins have no signed tails to floor.
    wide, narrow = (
        telopde.growth(model, bin_width=width, max_length=3600, tol=1e-4).lambda0
        for width in (20, 10)
    )
    assert found.converged and found.error <= 1e-3
    assert abs(found.lambda0 - (narrow + (narrow - wide) * 99 / 300)) <= found.error + 1e-4


@pytest.mark.parametrize(("overhang", "gain", "q0"), [(60, 150, 0.25), (100, 200, 0.35)])
def test_mixing_does_not_stall_where_gains_nearly_balance_the_loss(overhang, gain, q0):
    model = telopde.Model(overhang=overhang, max_extension=gain, q0=q0)
    lattice = Lattice(model, graded_hierarchy(TypeGraph(model), 4000).bins(0, 4000))
    best = best_product(lattice, 5e-6)
    assert best.product.residual < 1e-4 and best.z < 1e-5
