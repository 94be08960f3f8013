"""Which models keep their chromosomes in classes that never mix."""

import pytest

from support.definition import small_model
from telopde.model import AbruptShortening, ByLength, Fixed, Geometric, Linear, Uniform, Weighted
from telopde.model.type_graph import TypeGraph
from telopde.solvers.reducibility import chromosomes_stay_apart

RISING = Fixed(value=Linear(intercept=1, slope=0.1))
BREAKS = AbruptShortening(probability=0.1, loss=Geometric(mean=2))


@pytest.mark.parametrize(
    ("changes", "top", "apart"),
    [
        ({}, None, False),
        ({"max_extension": 1}, None, True),
        ({"extension": 3}, None, True),
        ({"extension": 3, "abrupt_shortening": BREAKS}, None, False),
        ({"extension": 3, "overhang": Uniform(low=1, high=2)}, None, False),
        ({"extension": 3, "overhang": Weighted(values=[1, 4], weights=[1, 1])}, None, True),
        ({"extension": ByLength(lengths=[8], laws=[Fixed(value=6), Fixed(value=3)])}, 20, True),
        ({"extension": ByLength(lengths=[8], laws=[Fixed(value=4), Fixed(value=3)])}, 20, False),
        ({"extension": 3, "overhang": RISING, "initial_length": 4}, 4, True),
        ({"extension": 3, "overhang": RISING}, 20, False),
    ],
    ids=str,
)
def test_a_divisor_of_all_changes_keeps_chromosomes_apart(changes, top, apart):
    assert chromosomes_stay_apart(TypeGraph(small_model(2, **changes)), top) == apart
