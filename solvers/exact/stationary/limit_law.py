"""What every solve for λ0 reads from its eigenvectors."""

import math

import numpy as np

from telopde.model.base import Floats, Integers, log
from telopde.solvers.exact.matrix_free.spaces import Space
from telopde.solvers.exact.matrix_free.system import System
from telopde.solvers.exact.stationary.perron import Eigenpair
from telopde.solvers.linear_algebra import ratios

NO_LIMIT_LAW = (
    "no limit law ν was resolved: the longest-lived cells are ones that wait without dividing"
)
REDUCIBLE = (
    "some cells can never lead to others, against the paper's assumption: λ0 and ν are those of "
    "the fastest class of cells, which a given start need not reach"
)
TIED_TYPES = (
    "types that do not lead to each other grow equally fast, so their shares depend on the start "
    "and no limit law ν is given; use evolve"
)
_SHARED = 1e-6


def notes_on_classes(system: System, pair: Eigenpair) -> tuple[tuple[str, ...], bool]:
    """What to say of a reducible problem, and whether its types leave one ν."""
    classes = [list(own) for own in system.graph.classes]
    if len(classes) == 1:
        return (REDUCIBLE,) * pair.reducible, True
    joint = system.by_type(pair.eta * pair.nu) @ system.space.weights
    shares = np.array([joint[own].sum() for own in classes])
    eta = system.by_type(pair.eta)
    whole = eta[classes[int(shares.argmax())]].any(axis=0).all() and eta[system.graph.start].any()
    if (shares > _SHARED * shares.sum()).sum() > 1 or (whole and pair.tied):
        return (TIED_TYPES,), False
    return (REDUCIBLE,) * (pair.reducible and not whole), True


def draw_cells(
    space: Space, density: Floats, count: int, generator: np.random.Generator
) -> Integers:
    """Bin numbers of shape (count, K, 2)."""
    masses = density * space.weights
    cells = space.cells(generator.choice(len(masses), count, p=masses / masses.sum()))
    if space.symmetric:
        order = generator.random(cells.shape[:2]).argsort(axis=1)
        cells = generator.permuted(np.take_along_axis(cells, order[..., None], 1), axis=2)
    return cells


def times_exp(values: Floats, exponents: Floats) -> Floats:
    with np.errstate(over="ignore"):
        return np.exp(log(values) + exponents)


def law_accuracy(accuracy: float) -> float:
    """The error to aim at in ν, given that in λ0."""
    return min(max(1000 * accuracy, 1e-9), 1e-4)


def inactive_share(inflow: Floats, fading: Floats, error: float) -> tuple[float, float]:
    """The share of non-active cells, and its error, if each class holds inflow/fading."""
    if (fading <= error).all() or ((fading <= error) & (inflow > 0)).any():
        return math.nan, 0.0
    inactive, most = (float(ratios(inflow, fading - shift).sum()) for shift in (0.0, error))
    return inactive / (1 + inactive), (most - inactive) / (1 + inactive) ** 2
