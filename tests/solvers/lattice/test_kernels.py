import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from telopde.model import AbruptShortening, Geometric, Linear, Model, Uniform
from telopde.model.starts import Telomere
from telopde.model.type_graph import TypeGraph
from telopde.solvers.lattice.bins import every_length, periodic, reachable
from telopde.solvers.lattice.hierarchy import graded_hierarchy, periodic_hierarchy
from telopde.solvers.lattice.lattice import Lattice


def written_out(floor, top, overhang, q0, most):
    """U and S at 1 bp, from the paper's words."""
    kernels = np.zeros((2, top - floor + 1, top - floor + 1))
    for kernel, loss in zip(kernels, (0, overhang), strict=True):
        for length in range(floor, top + 1):
            left = length - loss
            acts = min(q0 * 2 ** (-(left - floor) / floor), 1)
            for gain, chance in [(0, 1 - acts), *((n, acts / (most + 1)) for n in range(most + 1))]:
                if floor <= left + gain <= top:
                    kernel[length - floor, left + gain - floor] += chance
    return kernels


@given(
    st.integers(1, 12), st.integers(1, 12), st.integers(0, 30), st.floats(0, 1), st.integers(0, 50)
)
def test_lumped_kernels_are_averages_of_the_definition(overhang, parts, most, q0, height):
    floor = 12
    model = Model(min_length=floor, overhang=overhang, max_extension=most, q0=q0)
    bins = periodic(floor, floor + height, overhang, parts)
    member = (bins.index(bins.lengths())[:, None] == np.arange(len(bins))).astype(float)
    definition = written_out(floor, floor + height, overhang, q0, most)
    for kernel, exact in zip(Lattice(model, bins).kernels(), definition, strict=True):
        expected = (member / bins.widths).T @ exact @ member
        np.testing.assert_allclose(kernel.active, expected, atol=1e-14)


def test_rows_keep_all_mass_that_stays_under_the_top():
    model = Model(
        min_length=40,
        overhang=Uniform(low=2, high=Linear(intercept=5, slope=0.05)),
        abrupt_shortening=AbruptShortening(probability=0.1, loss=Geometric(mean=30)),
        max_extension=20,
    )
    for kernel in Lattice(model, periodic(40, 200, 8, 3)).kernels():
        np.testing.assert_allclose(kernel.full.sum(axis=1)[:-12], 1, atol=1e-14)


def test_smooth_bins_move_a_cubic_density_exactly():
    model = Model(min_length=50, overhang=7, q0=0, senescence_scale=40)
    bins = graded_hierarchy(TypeGraph(model), 2000).bins(0, 2000)
    lengths = bins.lengths()

    def masses(shift):
        return bins.average(((lengths + shift) / 1000) ** 3) * bins.widths

    moved = masses(0) @ Lattice(model, bins).kernels().lose.active
    assert bins.smooth and bins.widths.min() > 7
    np.testing.assert_allclose(moved[:-3], masses(7)[:-3], rtol=1e-9)


def test_a_start_keeps_one_bin_for_each_length_that_it_passes():
    model = Model(overhang=137, initial_length=3000)
    bins = periodic_hierarchy(TypeGraph(model), 5000, from_start=True).bins(1, 5000)
    assert (bins.widths[bins.index(np.arange(3000, 1999, -137))] == 1).all()


def test_reachable_bins_hold_only_the_classes_of_the_start():
    bins = reachable(10, 40, 7, np.array([30, 19]))
    assert bins.lows.tolist() == [12, 16, 19, 23, 30]


@pytest.mark.parametrize("bins", [periodic(10, 200, 50, 5), every_length(10, 200)])
def test_placing_one_length_keeps_its_mean(bins):
    masses = bins.place(Telomere(np.array([87]), np.ones(1)))
    assert masses.min() >= 0
    assert (masses.sum(), masses @ bins.centres) == pytest.approx((1, 87))


def test_no_two_levels_have_the_same_bins():
    cell = [[47, 41], [48, 36]]
    model = Model(chromosomes=2, min_length=29, overhang=9, max_extension=15, initial=cell)
    levels = periodic_hierarchy(TypeGraph(model), 50, from_start=True).levels
    found = [level(50) for level in levels]
    assert len({tuple(bins.lows) for bins in found}) == len(found) > 1 and found[-1].exact
