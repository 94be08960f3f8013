"""A new law, curve or schedule is one class: every method solves it, or says what it lacks."""

from functools import partial
from typing import ClassVar

import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import stats
from scipy.integrate import solve_ivp

import telopde
from support.definition import Definition, leading_eigenvalue, small_model
from support.new_parts import Bell, Binomial, Dose
from telopde.model import (
    AbruptShortening,
    Geometric,
    Halving,
    InputError,
    Linear,
    Model,
    Poisson,
    Rate,
    Uniform,
    UnsupportedError,
    Weighted,
)
from telopde.model.curves import Curve
from telopde.model.dynamics import Dynamics
from telopde.model.laws import Law
from telopde.model.lifetime import Event

TOP = 16
GAIN = Binomial(trials=6, chance=Linear(intercept=1, slope=-0.07, low=0.1))
BELL = Bell(height=0.9, centre=6, width=4)
MODELS = {
    "law": small_model(initial_length=7).replace(extension=GAIN),
    "curve": small_model(initial_length=7).replace(telomerase=BELL, division_rate=[0.3, BELL]),
    "schedule": small_model(initial_length=7, death_rate=Dose(start=0.5, clearance=2, period=2)),
}
SAMPLING = {"particles": 1000, "runs": 8, "seed": 1}


def true_rate(model):
    return leading_eigenvalue(Definition(model, TOP).active_block())


def true_active_cells(model, time):
    """From the definition. A schedule may only be a death rate that is the same for all cells."""
    definition = Definition(model.replace(death_rate=0), TOP)
    matrix, death = definition.active_block(), Dynamics(model).active.rates[Event.DEATH]
    solution = solve_ivp(
        lambda now, cells: cells @ matrix - death.at_shortest([4], now) * cells,
        (0, time),
        definition.start()[: len(matrix)],
        rtol=1e-10,
        atol=1e-12,
    )
    return solution.y[:, -1].sum()


@pytest.mark.parametrize("method", ["exact", "mixture", "particles"])
@pytest.mark.parametrize("name", MODELS)
def test_every_method_finds_the_growth_rate(name, method):
    model, options = MODELS[name], SAMPLING if method == "particles" else {"tol": 1e-4}
    mean_death = -np.expm1(-3) / 4 if name == "schedule" else 0
    found = telopde.growth(model, method=method, max_length=TOP, **options)
    assert found.converged
    truth = true_rate(model.replace(death_rate=0)) - mean_death
    assert abs(found.lambda0 - truth) <= 1.5 * found.error + 1e-12 < 0.02


@pytest.mark.parametrize("name", MODELS)
def test_every_method_counts_the_cells(name):
    model, truth = MODELS[name], true_active_cells(MODELS[name], 3)
    for method, options in {"exact": {}, "mixture": {}, "particles": SAMPLING}.items():
        found = telopde.evolve(model, [3], method=method, max_length=TOP, **options)
        assert abs(found.log_active[0] - np.log(truth)) <= 1.5 * found.error + 1e-7 < 0.08
    cells = telopde.branch(model, [3], runs=4000, max_length=TOP, seed=1)
    assert abs(cells.mean_active[0] - truth) < 4 * cells.active_stderr[0] < 0.15 * truth


@pytest.mark.parametrize("name", ["law", "curve"])
def test_the_methods_agree_on_the_hayflick_limit(name):
    model = MODELS[name].replace(senescence_rate=1.5)
    exact = telopde.hayflick(model, method="exact", max_length=TOP)
    for method, options in {"mixture": {}, "particles": SAMPLING}.items():
        found = telopde.hayflick(model, method=method, max_length=TOP, **options)
        assert abs(found.hayflick - exact.hayflick) <= 1.5 * found.error + exact.error < 0.05


@pytest.mark.parametrize("name", ["law", "curve"])
def test_bounds_enclose_the_growth_rate(name):
    model = MODELS[name]
    cut = telopde.bounds(model, max_length=TOP)
    assert cut.lower <= true_rate(model) <= cut.upper < cut.lower + 1e-9
    whole, solved = telopde.bounds(model), telopde.growth(model, method="exact", tol=1e-9)
    assert whole.upper_proved and whole.width < 1e-6
    assert whole.lower - solved.error <= solved.lambda0 <= whole.upper + solved.error


LOSS = Binomial(trials=4, chance=Linear(intercept=0.2, slope=0.04, high=0.9))


@pytest.mark.parametrize(
    "change",
    [{"overhang": LOSS}, {"abrupt_shortening": AbruptShortening(probability=0.1, loss=LOSS)}],
    ids=["overhang", "abrupt"],
)
def test_a_new_law_serves_as_a_loss_too(change):
    model = small_model(initial_length=7).replace(**change)
    truth, proved = true_rate(model), telopde.bounds(model, max_length=TOP)
    assert proved.lower <= truth <= proved.upper < proved.lower + 1e-9
    for method, options in {"exact": {}, "mixture": {}, "particles": SAMPLING}.items():
        found = telopde.growth(model, method=method, max_length=TOP, **options)
        assert abs(found.lambda0 - truth) <= 1.5 * found.error + 1e-12 < 0.02


class PlainBinomial(Law):
    """`GAIN`, with nothing but what a law must have."""

    def reach(self, lengths, min_length):
        return 0, 6

    def masses(self, amounts, lengths, min_length):
        return GAIN.masses(amounts, lengths, min_length)


class PlainBell(Curve):
    def at(self, lengths, min_length):
        return BELL(lengths, min_length)


@pytest.mark.parametrize(
    ("name", "change"),
    [("law", {"extension": PlainBinomial()}), ("curve", {"telomerase": PlainBell()})],
)
def test_without_the_optional_methods_bounds_are_wide_but_true(name, change):
    found = telopde.bounds(MODELS[name].replace(**change))
    known = telopde.bounds(MODELS[name])
    assert found.lower == pytest.approx(known.lower, abs=1e-6)
    assert found.upper > known.upper + 0.1
    assert "the top is not closed" in found.notes[0]
    assert {"law": "log_moment of the law PlainBinomial", "curve": "curve"}[name] in found.notes[0]


def test_the_peak_of_a_curve_is_found_without_its_turning_points():
    assert PlainBell().extremes(4, 4) == BELL.extremes(4, 4) == (0, 0.9)


class Tent(Law):
    """The same at every length, and says so."""

    depends_on_length: ClassVar[bool] = False

    def reach(self, lengths, min_length):
        return 0, 4

    def masses(self, amounts, lengths, min_length):
        return np.maximum(3 - np.abs(amounts - 2), 0) / 9


def test_lyapunov_takes_a_new_law_and_curve_or_says_which_assumption_fails():
    tent = Weighted(values=range(5), weights=[1, 2, 3, 2, 1])
    model = MODELS["curve"].replace(division_rate=1)
    new, known = (telopde.lyapunov(model.replace(extension=law)) for law in (Tent(), tent))
    assert not new.failed
    assert (new.k_sharp, new.k_proof) == (known.k_sharp, known.k_proof)
    assert new.k_sharp is not None
    for name, assumption in {"law": "the paper's division", "schedule": "constant in time"}.items():
        found = telopde.lyapunov(MODELS[name])
        assert assumption in [each.name for each in found.assumptions if each.holds is False]


class Squared(Uniform):
    """The larger of two uniform draws. Its parent's masses and moments are not its own."""

    def cdf(self, amounts, lengths, min_length):
        return super().cdf(amounts, lengths, min_length) ** 2


class Humped(Halving):
    def at(self, lengths, min_length):
        return BELL(lengths, min_length)


def test_a_subclass_inherits_no_closed_form():
    with pytest.raises(UnsupportedError, match=r"Squared does not define its masses.*; give"):
        telopde.bounds(small_model().replace(extension=Squared(high=5)))
    assert Humped(value=0.5).extremes(4, 4) == (0, 0.9)
    assert not Humped(value=0.5).monotone(-1, 4)


@pytest.mark.parametrize("method", ["exact", "mixture", "particles", "bounds"])
def test_masses_that_do_not_sum_to_one_are_refused(method):
    class Short(PlainBinomial):
        def reach(self, lengths, min_length):
            return 0, 4

    solve = telopde.bounds if method == "bounds" else partial(telopde.growth, method=method)
    with pytest.raises(InputError, match="Short is no law"):
        solve(small_model().replace(extension=Short()))


@pytest.mark.parametrize("method", ["exact", "mixture"])
@pytest.mark.parametrize("part", ["overhang", "extension"])
@pytest.mark.parametrize("fault", [lambda cdf: 0.9 * cdf, lambda cdf: np.sin(2.5 * np.pi * cdf)])
def test_a_cdf_that_stops_short_or_falls_is_refused(method, part, fault):
    class Faulty(Uniform):
        def cdf(self, amounts, lengths, min_length):
            return fault(super().cdf(amounts, lengths, min_length))

    with pytest.raises(InputError, match="Faulty is no law"):
        telopde.growth(small_model().replace(**{part: Faulty(high=4)}), method=method, max_length=9)


@pytest.mark.parametrize("name", MODELS)
def test_a_model_file_can_name_the_new_family(name):
    assert Model(**MODELS[name].to_dict()) == MODELS[name]


def test_a_family_that_was_not_imported_is_told_from_a_misspelt_one():
    with pytest.raises(InputError, match="first import its class in Python"):
        Model(extension={"family": "repeats"})
    with pytest.raises(InputError, match=r"did you mean 'uniform'\?$"):
        Model(extension={"family": "unifrom"})


def test_a_new_schedule_is_told_from_a_curve_in_a_rate():
    dose = {"family": "dose", "start": 1, "clearance": 2}
    assert Model(death_rate=dose).death_rate == (Rate(schedule=Dose(start=1, clearance=2)),)


def test_the_defaults_against_scipy():
    lengths, amounts = np.array([[9], [3], [40], [9]]), np.arange(-2, 9)
    truth = stats.binom(6, GAIN.chance(lengths, 4))
    assert_allclose(GAIN.cdf(amounts, lengths, 4), truth.cdf(amounts), rtol=1e-13)
    assert_allclose(GAIN.tail(amounts, lengths, 4), truth.sf(amounts - 1), rtol=1e-13)
    draws = GAIN.draw(np.tile([3, 40], 5000), 4, np.random.default_rng(0))
    assert_allclose(draws.reshape(-1, 2).mean(axis=0), [6 * 0.79, 0.6], atol=0.05)


@pytest.mark.parametrize(
    "law",
    [
        Uniform(low=2, high=30),
        Geometric(mean=3),
        Poisson(mean=7),
        Weighted(values=[1, 4, 5, 9], weights=[1, 1e-30, 2, 1]),
    ],
    ids=lambda law: law.family,
)
def test_each_closed_form_agrees_with_the_default_from_the_masses(law):
    at, amounts = np.array([4]), np.arange(60)
    assert_allclose(law.cdf(amounts, at, 4), Law.cdf(law, amounts, at, 4), rtol=1e-13)
    assert_allclose(law.tail(amounts, at, 4), Law.tail(law, amounts, at, 4), rtol=1e-12)
    for orders in np.array([[0.01, 0.1], [-2, -0.1]]):
        assert_allclose(law.log_moment(orders, 4, 4), Law.log_moment(law, orders, 4, 4), atol=1e-9)
    assert_allclose(law.log_excess(0.1, 20, 4), Law.log_excess(law, 0.1, 20, 4), atol=1e-13)
    assert law.log_tail(8, 4) == pytest.approx(Law.log_tail(law, 8, 4))
    assert law.tail_ratio(4) >= Law.tail_ratio(law, 4) - 1e-12
    assert law.consecutive_draws(3, 4) == Law.consecutive_draws(law, 3, 4)
