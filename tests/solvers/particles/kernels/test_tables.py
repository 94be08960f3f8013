"""The tables that stand for a law, and the kernel's draws from them, against the law's own pmf."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numba import njit
from scipy.stats import chi2

import telopde
from support.definition import small_model
from support.new_parts import Binomial
from telopde.model import (
    AbruptShortening,
    ByLength,
    Fixed,
    Geometric,
    InputError,
    Linear,
    Logistic,
    Model,
    Poisson,
    Table,
    TooLargeError,
    Uniform,
    Weighted,
)
from telopde.model.dynamics import Dynamics
from telopde.solvers.particles.kernels.alias import alias_tables
from telopde.solvers.particles.kernels.draws import FIRST, LEAST, MIXTURE, PARTS, ROW, SIZE
from telopde.solvers.particles.kernels.loops import divide_each
from telopde.solvers.particles.kernels.randomness import exponential
from telopde.solvers.particles.kernels.rules import DivisionTables, starting_cells
from telopde.solvers.particles.kernels.tabulation import Tabulation


class Squared(Uniform):
    """The larger of two uniform draws, under the class of a law that it is not."""

    def cdf(self, amounts, lengths, min_length):
        return super().cdf(amounts, lengths, min_length) ** 2


class Capped(Geometric):
    """Not geometric, so it may not be drawn as one."""

    def cdf(self, amounts, lengths, min_length):
        return np.where(amounts < 70, super().cdf(amounts, lengths, min_length), 1.0)

    def tail(self, amounts, lengths, min_length):
        return super().tail(amounts, lengths, min_length) * (amounts <= 70)


FALLING = Linear(intercept=90, slope=-0.02, low=25)
DENTED = Weighted(values=range(100), weights=[1] * 40 + [0.5, 1.5] + [1] * 58)
LAWS = {
    "uniform": Uniform(low=7, high=300),
    "geometric": Geometric(mean=80),
    "poisson": Poisson(mean=300),
    "weighted": Weighted(values=[0, 3, 500, 700], weights=[1, 4, 0, 2]),
    "nearly uniform": DENTED,
    "a subclass": Squared(high=200),
    "fixed by length": Fixed(value=FALLING),
    "uniform by length": Uniform(low=FALLING, high=Linear(intercept=90, slope=0.1)),
    "geometric by length": Geometric(mean=FALLING),
    "a subclass by length": Capped(mean=FALLING),
    "poisson by length": Poisson(mean=Table(lengths=[2500, 3100, 3500], values=[60, 20, 0])),
    "a user's law": Binomial(trials=90, chance=Logistic(short=1, long=0, midpoint=3000, width=200)),
    "pieces": ByLength(
        lengths=[2700, 3001, 3300],
        laws=[Geometric(mean=FALLING), Uniform(high=FALLING), Poisson(mean=FALLING), DENTED],
    ),
    "one odd length": ByLength(lengths=[3001, 3002], laws=[Poisson(mean=m) for m in (50, 51, 50)]),
}


def chances_of(slots):
    """The exact law of one alias table: the share of all 32-bit numbers that give each outcome."""
    size = len(slots)
    own = (slots // size).astype(np.int64)
    return (own + np.bincount(slots % size, 2**32 // size - own, size)) / 2**32


def tabulated_cdf(table, length, amounts):
    if len(table.scales):
        return -np.expm1(-(amounts + 1) / table.scales[length])
    row = table.rows.reshape(-1, ROW)[length if len(table.rows) > ROW else 0].astype(np.int64)
    first, size = row[FIRST], row[SIZE]
    if not first:
        return np.clip((amounts + 1 - row[LEAST]) / size, 0, 1)
    pmf = sum(
        weight * chances_of(table.slots[first + part * size :][:size])
        for part, weight in enumerate(chances_of(table.mixtures[row[MIXTURE] :][:PARTS]))
        if weight
    )
    return np.append(0, pmf.cumsum())[np.clip(amounts + 1 - row[LEAST], 0, size)]


@given(st.integers(1, 70), st.floats(0.01, 10), st.integers(0, 1000))
def test_an_alias_table_keeps_the_distribution_function(outcomes, evenness, seed):
    generator = np.random.default_rng(seed)
    weights = generator.dirichlet(np.full(outcomes, evenness), 5)
    weights[0], weights[1] = 1 / outcomes, np.arange(outcomes) == seed % outcomes
    for slots, row in zip(alias_tables(weights.cumsum(axis=1)), weights, strict=True):
        found = chances_of(slots)
        assert found[:outcomes].cumsum() == pytest.approx(row.cumsum(), abs=2**-33 + 1e-15)
        assert not found[outcomes:].any()


@pytest.mark.parametrize("stride", [19, pytest.param(1, marks=pytest.mark.long)])
@pytest.mark.parametrize("name", LAWS)
def test_a_table_has_the_distribution_function_of_its_law(name, stride):
    law, tabulation = LAWS[name], Tabulation(LAWS[name], 2000, 10**7, np.inf, loss=False)
    tabulation.cover(np.arange(2300, 3400))
    table, amounts = tabulation.cover(np.arange(2000, 4000)), np.arange(-1, 2500)
    for length in [*range(2000, 4000, stride), 2299, 2300, 2699, 2700, 3000, 3001, 3002, 3999]:
        truth = law.cdf(amounts, np.array([length]), 2000)
        assert np.abs(tabulated_cdf(table, length, amounts) - truth).max() < 2e-9


def test_the_vectorised_logarithm_is_right_to_2e_11_over_all_32_bits():
    @njit
    def exponentials(numbers):
        return np.array([exponential(each) for each in numbers])

    near_zero = np.geomspace(1, 2**32, 5000).astype(np.int64) - 1
    ranks = np.concatenate([near_zero, np.linspace(0, 2**32 - 1, 5000).astype(np.int64)])
    found = exponentials((ranks ^ 2**31).astype(np.uint32))
    assert found.min() > 0
    assert np.abs(found + np.log((ranks + 0.5) / 2**32)).max() < 2e-11


def test_a_geometric_gain_whose_mean_falls_to_0_gives_nothing_there():
    gain = Geometric(mean=Linear(intercept=2500, slope=-1, low=0))
    cells = daughters(Model(initial_length=3000, telomerase=1, extension=gain), 50)
    assert set(cells.ravel()) == {2800, 3000}


def daughters(model, count):
    cells = starting_cells(model, count, np.random.default_rng(0))
    rule = DivisionTables(Dynamics(model), None, np.inf, stepwise=True).rule(1.0)
    divide_each(rule, cells, np.uint64(5), np.ones(count), np.empty((2, count), dtype=np.int64))
    return cells[:, : 2 * model.chromosomes].reshape(-1, 2)


def assert_drawn_from(draws, pmf):
    seen, expected = np.bincount(draws, minlength=len(pmf)), len(draws) * pmf
    assert len(seen) == len(pmf) and not seen[pmf == 0].any()
    common = expected > 20
    rest = len(draws) - expected[common].sum()
    assert abs(seen[~common].sum() - rest) <= 5 * np.sqrt(abs(rest)) + 0.5
    assert chi2.sf(((seen - expected)[common] ** 2 / expected[common]).sum(), common.sum()) > 1e-4


def pmf_at(law, length, chance=1.0):
    """That of a draw which happens with this chance, and is 0 otherwise."""
    amounts, (pmf,) = law.pmf([length], 2000)
    return np.bincount(np.append(0, amounts), np.append(1 - chance, chance * pmf))


@pytest.mark.parametrize("name", LAWS)
def test_each_step_of_a_division_draws_from_the_law_at_the_length_that_it_meets(name):
    law, model = LAWS[name], Model(initial_length=3100, overhang=450, q0=0)
    losses = 3100 - daughters(model.replace(overhang=law), 3000).min(axis=1)
    assert_drawn_from(losses, pmf_at(law, 3100))
    # No draw is large enough to hide which end lost this overhang.
    model = model.replace(overhang=1999)
    gains = daughters(model.replace(telomerase=0.6, extension=law), 3000)
    assert_drawn_from(gains.max(axis=1) - 3100, pmf_at(law, 3100, 0.6))
    assert_drawn_from(gains.min(axis=1) - 1101, pmf_at(law, 1101, 0.6))
    abrupt = AbruptShortening(probability=0.3, loss=law)
    losses = 3100 - daughters(model.replace(abrupt_shortening=abrupt), 3000).max(axis=1)
    assert_drawn_from(losses, pmf_at(law, 3100, 0.3))


@pytest.mark.parametrize("law", [Geometric(mean=Linear(slope=0.5)), Uniform(high=Linear(slope=2))])
def test_a_loss_may_take_the_whole_telomere(law):
    model = Model(min_length=100, initial_length=600, overhang=law, q0=0)
    pmf = pmf_at(law, 600)
    losses = 600 - daughters(model, 3000).min(axis=1)
    assert_drawn_from(losses, np.append(pmf[:600], pmf[600:].sum()))


def test_a_subclass_of_a_law_gives_the_growth_rate_of_the_exact_solver():
    model = small_model().replace(extension=Squared(high=5))
    exact = telopde.growth(model, method="exact", max_length=24)
    found = telopde.simulate(model, particles=2000, runs=8, until=60, max_length=24)
    assert exact.converged and found.converged
    assert abs(found.lambda0 - exact.lambda0) < 1.5 * found.error < 0.01


def test_runs_that_share_growing_tables_do_not_depend_on_each_other():
    model = small_model(q0=1).replace(extension=Geometric(mean=Linear(intercept=30, slope=0.01)))
    job = {"particles": 30, "until": 6, "seed": 2}
    slopes = telopde.simulate(model, runs=6, threads=1, **job).slopes
    assert slopes.std() > 0
    assert (telopde.simulate(model, runs=6, threads=6, **job).slopes == slopes).all()


@pytest.mark.parametrize(
    "fault",
    [lambda cdf: 0.9 * cdf, lambda cdf: np.sin(2.5 * np.pi * cdf), lambda cdf: cdf * np.nan],
)
def test_a_law_that_is_none_is_refused(fault):
    class Faulty(Uniform):
        def cdf(self, amounts, lengths, min_length):
            return fault(super().cdf(amounts, lengths, min_length))

    with pytest.raises(InputError, match="Faulty is no law"):
        telopde.simulate(Model(extension=Faulty(high=600)), until=1)


def test_a_law_that_does_not_fit_in_memory_is_refused_unless_it_is_truncated():
    model, job = Model(extension=Geometric(mean=1e6)), {"until": 1, "particles": 10, "runs": 2}
    with pytest.raises(TooLargeError, match="set max_length"):
        telopde.simulate(model, max_memory=0.1, **job)
    assert telopde.simulate(model, max_memory=0.1, max_length=20_000, **job).jumps > 0
