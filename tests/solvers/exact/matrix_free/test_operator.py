"""The matrix-free operator against the matrix of the definition."""

import numpy as np
import pytest

from support.definition import Definition
from support.exact_models import CASES, every_length, tiny
from telopde.solvers.exact.matrix_free.chromosome import Division
from telopde.solvers.exact.matrix_free.operator import Operator
from telopde.solvers.exact.matrix_free.spaces import Space, SymmetricSpace
from telopde.solvers.exact.matrix_free.system import System


def orbits(space):
    """The state of the space that stands for each cell of the full product."""

    def key(cell):
        return tuple(sorted(tuple(sorted(pair)) for pair in cell))

    full = Space(space.bins, space.chromosomes)
    if not space.symmetric:
        return np.arange(full.size)
    number = {key(cell): index for index, cell in enumerate(space.cells().tolist())}
    return np.array([number[key(cell)] for cell in full.cells().tolist()])


@pytest.mark.parametrize("every_cell", [False, True])
@pytest.mark.parametrize(("name", "chromosomes"), [*CASES, ("deaths", 3)])
def test_both_sides_of_the_generator(name, chromosomes, every_cell):
    model, top = tiny(name, chromosomes)
    operator = Operator(System(every_length(model, top), every_cell))
    spread = orbits(operator.system.space)
    rows = Definition(model, top).mean_generator()[: len(spread)]
    active, leaving = rows[:, : len(spread)], rows[:, len(spread) :].sum(axis=1)
    vector = np.random.default_rng(1).random(operator.system.space.size)
    assert operator.on_active(0.0, adjoint=True)(vector)[spread] == pytest.approx(
        active @ vector[spread]
    )
    assert operator.on_active(0.0)(vector)[spread] == pytest.approx(vector[spread] @ active)
    assert operator.inflow(vector).sum() == pytest.approx(vector[spread] @ leaving, rel=1e-12)


@pytest.mark.parametrize(
    ("bins", "chromosomes"), [(1, 3), (2, 6), (3, 4), (5, 3), (19, 2), (40, 1)]
)
def test_symmetric_space_is_the_full_one_folded(bins, chromosomes):
    generator = np.random.default_rng(2)
    keep, lose = np.triu(np.tril(generator.random((2, bins, bins)), 3), -2)
    space, full = SymmetricSpace(bins, chromosomes), Space(bins, chromosomes)
    spread, vector = orbits(space), generator.random(space.size)
    expected = vector[spread].reshape((bins**2,) * chromosomes)
    one = (np.kron(lose, keep) + np.kron(keep, lose)) / 2
    for _ in range(chromosomes):
        expected = np.tensordot(expected, one, (0, 1))
    folded = space.apply(Division(space.pairs, keep, lose), vector)
    unfolded = full.apply(Division(full.pairs, keep, lose), vector[spread])
    np.testing.assert_allclose(folded[spread], expected.ravel(), rtol=1e-12)
    np.testing.assert_allclose(unfolded, expected.ravel(), rtol=1e-12)
    assert np.array_equal(space.weights, np.bincount(spread))
