"""What the top level makes of cell types and cycle times, whichever method then answers."""

import math

import numpy as np
import pytest

import telopde
from support.definition import small_model
from telopde.model import Steps, Table, TooLargeError
from telopde.model.type_graph import TypeGraph
from telopde.solvers.lattice.bins import every_length
from telopde.solvers.lattice.lattice import Lattice
from telopde.solvers.questions.final_cells import deciding_models, with_remaining_counted


@pytest.mark.parametrize("cv", [0.25, 2])
def test_cells_that_never_stop_grow_at_the_rate_of_their_cycle(cv):
    endless = small_model(overhang=1, q0=1, halving_length=1e9, extension=1, senescence_scale=0)
    endless = endless.replace(cycle_cv=cv, telomerase=Table(lengths=[9, 12], values=[1, 0]))
    found = telopde.growth(endless, method="mixture")
    assert found.lambda0 == pytest.approx((2 ** (cv**2) - 1) / cv**2, abs=1e-6)


@pytest.mark.parametrize("cv", [0.3, 2])
def test_without_telomerase_the_longest_cycles_set_the_rate(cv):
    found = telopde.growth(telopde.Model(q0=0, cycle_cv=cv, death_rate=0.1))
    assert found.lambda0 == pytest.approx(-(cv**-2) - 0.1)


def test_without_telomerase_switches_give_an_eigenvalue():
    types = {"a": {"switches": {"b": 0.3}}, "b": {"division_rate": 0, "switches": {"a": 0.2}}}
    found = telopde.growth(telopde.Model(q0=0, types=types | {"unreached": {"q0": 0.7}}))
    assert found.lambda0 == pytest.approx((-1.5 + math.sqrt(1.5**2 - 4 * 0.2)) / 2, abs=1e-13)
    assert "this is that of a" in found.notes[0]


def test_types_share_the_kernels_that_are_alike():
    model = small_model(types={"a": {}, "b": {"death_rate": 1}, "c": {"q0": 0.1}})
    a, b, c = Lattice(model, every_length(4, 20)).each
    assert a.kernels() is b.kernels()
    alone = Lattice(model.of_type("c"), c.bins).kernels()
    np.testing.assert_array_equal(c.kernels().lose.full, alone.lose.full)


def test_only_cells_that_can_neither_divide_nor_die_are_made_to_senesce():
    wakes = Table(lengths=[4, 9], values=[0, 1], interpolation="step")
    ways = {
        "dies": {"death_rate": 0.1},
        "wakes": {"switches": {"a": 1}},
        "stays": {},
        "drifts": {"switches": {"stays": 1}},
        "wakes-if-long": {"switches": {"a": wakes}},
        "wakes-early": {"switches": {"a": Steps([5], [1, 0])}},
    }
    types = {"a": {}} | {name: own | {"division_rate": 0} for name, own in ways.items()}
    counted = TypeGraph(with_remaining_counted(small_model(senescence_scale=0, types=types), None))
    rates = [
        [each.active.rates[1].at_shortest([8, 9], time).tolist() for time in (4, 5)]
        for each in counted.each
    ]
    never, always = [[0, 0], [0, 0]], [[1, 1], [1, 1]]
    assert rates == [never, never, never, always, always, [[1, 0], [1, 0]], [[0, 0], [1, 1]]]


def test_a_switch_that_ends_still_decides_whether_the_population_lasts():
    types = {"a": {"q0": 0, "switches": {"b": Steps([5], [0.1, 0])}}, "b": {}}
    assert {each.initial_type for each in deciding_models(small_model(types=types))} == {"a", "b"}


def test_cells_that_stop_dividing_for_ever_count_for_the_hayflick_limit():
    model = small_model(division_rate=Steps([2], [1, 0]), senescence_scale=0, q0=0)
    total = telopde.evolve(model, [2], tol=1e-9).doublings[0]
    assert telopde.hayflick(model, tol=1e-8).hayflick == pytest.approx(total, abs=1e-8)


def test_the_particles_are_not_advised_for_a_width_of_bins():
    with pytest.raises(TooLargeError, match=r"raise bin_width, or leave it out$"):
        telopde.growth(telopde.Model(), bin_width=2, max_length=200_000)
