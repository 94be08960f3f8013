"""Cycle times and cell types: the particles and whole populations, against the exact solver."""

import math

import numpy as np
import pytest

import telopde
from support.definition import small_model
from support.extended_models import DRUG, FALLING, RISING, imbalance
from telopde.model import CellRate, Geometric, Logistic, Model, Ramps, Rate, Sine, Steps, Table

TOP, TIMES = 12, [0, 0.8, 3]
PARTICLES = {"method": "particles", "threads": 1, "runs": 10, "max_length": TOP}
EXACT = {"method": "exact", "max_length": TOP}
TWO = {
    "a": {"daughters": {"a": 0.8, "b": 0.2}, "switches": {"b": 0.1}},
    "b": {"q0": 0.1, "division_rate": 1.5, "death_rate": 0.2, "switches": {"a": 0.05}},
}
STEADY = {
    "a cycle": {"cycle_cv": 0.5, "division_rate": RISING, "death_rate": 0.1},
    "two types": {"types": TWO},
    "an arrest that ends": {
        "cycle_cv": 3**-0.5,
        "types": {
            "cycling": {"switches": {"arrested": FALLING}},
            "arrested": {"division_rate": 0, "senescence_rate": 0, "switches": {"cycling": 0.7}},
        },
    },
    "rates of the whole cell": {
        "cycle_cv": 0.5,
        "types": {
            "a": {"switches": {"b": CellRate(function=imbalance, bound=1)}},
            "b": {"division_rate": Rate(value=RISING, of="mean"), "daughters": {"a": 1}},
        },
    },
    "other divisions": {
        "types": TWO | {"b": TWO["b"] | {"overhang": 1, "extension": Geometric(mean=2)}}
    },
}
SETTLING = {
    "steps": {
        "cycle_cv": 0.5,
        "division_rate": DRUG,
        "types": TWO | {"a": {"switches": {"b": Steps([1], [0, 1])}, "telomerase_schedule": DRUG}},
    },
    "ramps": {
        "cycle_cv": 0.5,
        "division_rate": [0.3, Rate(value=RISING, schedule=Ramps([0, 2], [2, 0.5]))],
        "telomerase_schedule": Ramps([0, 3], [2, 0.5]),
    },
}
OTHERS = {
    "a sine": {"cycle_cv": 0.5, "division_rate": Sine(period=2, amplitude=0.9)},
    "d_na by type": {
        "cycle_cv": 0.5,
        "inactive_death_rate": Logistic(short=3, long=0, midpoint=4, width=1),
        "types": TWO | {"b": TWO["b"] | {"inactive_death_rate": DRUG}},
    },
}
CASES = STEADY | SETTLING | OTHERS


def case(name, **changes):
    return small_model(initial_length=7).replace(**CASES[name] | changes)


def cases(names, *quick):
    marked = [pytest.param(name, marks=() if name in quick else pytest.mark.long) for name in names]
    return pytest.mark.parametrize("name", marked)


def assert_covers(found, truth, field, most):
    value, exact, error = (
        getattr(*each) for each in ((found, field), (truth, field), (found, f"{field}_error"))
    )
    known = ~np.isnan(exact)
    assert (np.isnan(value) != known).all()
    assert (np.abs(value - exact) <= 2.2 * error + 1e-5)[known].all(), field
    assert np.asarray(error)[known].max() < most, field


def assert_types(found, truth):
    if truth.types is not None:
        assert list(found.types) == list(truth.types)
        assert_covers(found, truth, "type_share", 0.04)
        for mean in ("shortest", "length", "longest"):
            assert_covers(found, truth, f"type_mean_{mean}", 0.4)


@cases(CASES, "steps", "d_na by type")
def test_counts_and_lengths_over_time(name):
    model = case(name)
    exact = telopde.evolve(model, TIMES, tol=1e-5, **EXACT)
    found = telopde.evolve(model, TIMES, particles=2500, **PARTICLES | {"runs": 16})
    for field, most in ("log_active", 0.03), ("log_total", 0.03), ("mean_shortest", 0.06):
        assert_covers(found, exact, field, most)
    assert_types(found, exact)
    direct = telopde.branch(model, TIMES, runs=5000, max_length=TOP, threads=1)
    for kind in ("active", "total"):
        counts, stderr = getattr(direct, f"mean_{kind}"), getattr(direct, f"{kind}_stderr")
        assert (np.abs(counts - np.exp(getattr(exact, f"log_{kind}"))) <= 4 * stderr + 1e-6).all()
    assert_types(direct, exact)


@cases([*STEADY, "a sine"], "an arrest that ends")
def test_growth_rate_and_limit_law(name):
    exact = telopde.growth(case(name), **EXACT)
    # Where the types shorten unlike, a few particles leave most of the descendants.
    particles = 12_000 if name == "other divisions" else 3000
    found = telopde.growth(case(name), particles=particles, **PARTICLES | {"runs": 12})
    assert found.converged
    assert abs(found.lambda0 - exact.lambda0) < 2 * found.error < 0.02
    assert_covers(found, exact, "mean_length", 0.05)
    assert_types(found, exact)
    if not math.isnan(exact.inactive_share):
        assert_covers(found, exact, "inactive_share", 0.05)


@cases([*STEADY, *SETTLING])
def test_hayflick_limit_and_lineages(name):
    model = case(name, q0=0.1, death_rate=0.5, senescence_rate=0.7)
    exact, sizes = telopde.hayflick(model, **EXACT), PARTICLES | {"particles": 2000, "runs": 8}
    found = telopde.hayflick(model, **sizes)
    assert abs(found.hayflick - exact.hayflick) < 2 * found.error < 0.2
    assert_lineage(telopde.lineage(model, **sizes), telopde.lineage(model, **EXACT))


def assert_lineage(found, exact):
    assert found.converged
    assert abs(found.mean - exact.mean) < 2 * found.error < 0.2 * exact.mean
    shared = slice(min(len(found.survival), len(exact.survival)))
    for field in ["survival"] + ["type_survival"] * (exact.types is not None):
        value, error = (getattr(found, field + end)[shared] for end in ("", "_error"))
        assert (np.abs(value - getattr(exact, field)[shared]) <= 2.5 * error + 1e-6).all()
        assert error.max() < 0.1


def test_a_long_lineage_gets_a_geometric_tail():
    model = small_model(q0=1, halving_length=6, senescence_scale=0.5)
    found = telopde.lineage(model, particles=1000, **PARTICLES | {"max_length": 60, "runs": 6})
    exact = telopde.lineage(model, method="exact", max_length=60)
    assert exact.survival[256] > 0.01 and found.survival[-1] < 1e-6
    assert_lineage(found, exact)


def test_a_lineage_that_never_ends_is_not_given_a_mean():
    mending = Table(lengths=[0, 7], values=[1, 0], interpolation="step")
    model = small_model(senescence_scale=0).replace(extension=2, telomerase=mending)
    found = telopde.lineage(model, method="particles", particles=10, runs=2, threads=1)
    assert found.mean == math.inf and not found.converged
    assert (found.survival == 1).all()


@pytest.mark.parametrize("cv", [0.05, 0.8, 2])
def test_any_cycle_has_the_rate_of_free_growth(cv):
    model = Model(K=1, senescence_scale=0, death_rate=0.25, division_rate=1.5, cycle_cv=cv)
    model = model.replace(initial_length=20_000)
    found = telopde.evolve(model, [2.5 / (1 + cv**3)], method="particles", particles=2000, runs=8)
    direct = telopde.branch(model, found.times, runs=3000, threads=1)
    doubt = 4 * direct.active_stderr / direct.mean_active + 2 * found.log_active_error
    assert abs(found.log_active - np.log(direct.mean_active)) < doubt < 0.25


def test_cells_that_never_divide_nor_die_remain():
    resting = {"division_rate": 0}
    types = {"stem": {"daughters": {"stem": 0.3, "tissue": 0.7}}, "tissue": resting}
    model = Model(K=1, senescence_scale=0, q0=0, cycle_cv=0.3, types=types)
    found = telopde.hayflick(model, method="particles", particles=500, runs=4, threads=1)
    assert abs(found.hayflick - math.log2(1.4 / 0.4)) < 2 * found.error < 0.1


@pytest.mark.long
def test_a_rare_escape_is_found():
    types = {"mortal": {"q0": 0, "death_rate": 0.5, "switches": {"escaped": 1e-9}}, "escaped": {}}
    model, times = small_model(initial_length=7, types=types), [5, 60]
    exact = telopde.evolve(model, times, **EXACT)
    found = telopde.evolve(model, times, particles=4000, **PARTICLES)
    assert exact.type_share[0, 1] < 1e-5 < 0.99 < exact.type_share[1, 1]
    assert_covers(found, exact, "log_active", 0.6)
    limit = telopde.hayflick(model, particles=200, **PARTICLES | {"runs": 3})
    assert limit.hayflick == math.inf and limit.converged


def test_a_type_that_no_particle_reaches_is_named():
    far = Logistic(short=0, long=1, midpoint=11.5, width=0.01)
    types = {"a": {"switches": {"b": far}}, "b": {"division_rate": 2}}
    model = small_model(initial_length=7, types=types)
    found = telopde.simulate(model, particles=200, runs=3, until=20, max_length=11, threads=1)
    assert not found.converged
    assert any("no particle reached the type b" in note for note in found.notes)


def test_particles_that_all_stop_give_no_error_and_no_rate():
    model = small_model(q0=1e-9, cycle_cv=0.05, initial_length=6)
    found = telopde.simulate(model, particles=20, runs=2, until=12, threads=1)
    assert math.isnan(found.lambda0) and not found.converged
    assert found.log_active[-1] == -math.inf and found.log_active_error[-1] == math.inf
    assert "stopped together" in found.notes[0] and "?" in str(found)


def test_results_by_type_are_seeded_stored_and_drawn(tmp_path):
    model, job = case("an arrest that ends"), {"particles": 50, "runs": 3, "until": 6}
    found, again = (telopde.simulate(model, threads=count, **job) for count in (1, 3))
    assert found.type_shares == again.type_shares
    for result in found, telopde.branch(model, [0, 1, 2], runs=20):
        result.save(tmp_path / "a.nc")
        result.save(tmp_path / "a.csv")
        assert telopde.load(tmp_path / "a.nc").to_dict() == result.to_dict()
        assert "arrested" in str(result) and len(result.plot().axes) >= 4


@pytest.mark.long
@pytest.mark.parametrize(
    ("changes", "rate", "error"),
    [
        ({"cycle_cv": 0.25}, 0.686274, 4e-6),
        (
            {
                "types": {
                    "on": {"switches": {"off": 0.1}},
                    "off": {"q0": 0, "switches": {"on": 0.9}},
                }
            },
            0.9304,
            3e-4,
        ),
    ],
)
def test_known_rates_at_46_chromosomes(changes, rate, error):
    found = telopde.simulate(Model(**changes), particles=1000, runs=8, until=500, burn_in=250)
    assert abs(found.lambda0 - rate) < 2 * found.error + error < 2e-3
