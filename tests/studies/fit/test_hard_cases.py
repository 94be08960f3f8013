"""Numbers that the data do not tell, wrong models, and points where there is no likelihood."""

import math

import numpy as np
import pytest

import telopde
from support import experiments
from support.experiments import AGEING, COIN, TIMES, TOSSES
from telopde.model import InputError, TooLargeError
from telopde.results.progress import listening
from telopde.studies.fit.likelihood import Likelihood


def fit(model, free, **options):
    return telopde.fit(model, free, **{"starts": 1, "threads": 1} | options)


def said(result, words):
    return any(words in note for note in result.notes)


def test_a_number_without_effect_is_not_identified_and_stays():
    result = fit(COIN, ["death_rate", "inactive_death_rate"], lineages=TOSSES, starts=2)
    assert result.estimates["inactive_death_rate"][:3] == (0, -math.inf, math.inf)
    assert result.estimates["death_rate"][:3] == pytest.approx([0.25, 0.171, 0.356], abs=1e-3)
    assert said(result, "inactive_death_rate is not identified: it has no effect")
    assert result.to_dict()["estimates"]["inactive_death_rate"]["upper"] is None


def test_two_rates_of_which_only_the_ratio_counts_trade_off():
    result = fit(COIN, ["death_rate", "division_rate"], lineages=TOSSES)
    death, division = result.estimates.values()
    assert death.value / division.value == pytest.approx(0.25, rel=2e-3)
    assert (death.status, division.status) == ("not identified", "not identified")
    assert said(result, "death_rate trades off against division_rate (correlation +1.000)")


def test_an_estimate_at_its_bound_has_one_end():
    """Of 30 lineages none dies in 5 divisions, so the likelihood is (1 + d)^−150."""
    result = fit(COIN, "death_rate", lineages={"divisions": [5], "censored": [1], "count": [30]})
    found = result.estimates["death_rate"]
    assert found[:3] == pytest.approx([0, -math.inf, math.expm1(1.9207 / 150)], rel=5e-3)
    assert (found.status, said(result, "sits at a bound")) == ("at a bound", True)


def test_a_stated_range_binds():
    found = fit(COIN, "death_rate=0.3:0.9", lineages=TOSSES).estimates["death_rate"]
    assert (found.value, found.status) == (0.3, "at a bound")


def test_a_wrong_model_is_seen_to_be_wrong():
    random = np.random.default_rng(5)
    tables = {
        "lineages": experiments.lineages(AGEING, 200, random),
        "counts": experiments.doublings(telopde.evolve(AGEING, TIMES), 0.05, random),
    }
    steady = AGEING.replace(senescence_scale=0, initial_length=60, overhang=1, min_length=1)
    for name, table in tables.items():
        result = fit(steady, "death_rate", **{name: table}, start={"death_rate": 0.2})
        assert result.goodness[name].p_value < 1e-4
        assert said(result, f"the model does not fit the {name}")


def test_data_without_noise_have_a_maximum():
    counts = {"time": TIMES, "doublings": telopde.evolve(AGEING, TIMES).doublings}
    result = fit(AGEING.replace(senescence_scale=5), "senescence_scale", counts=counts)
    assert result.estimates["senescence_scale"].value == pytest.approx(3, abs=1e-3)
    assert result.converged and said(result, "almost no noise")


def test_the_search_leaves_a_start_where_the_data_are_impossible():
    result = fit(COIN.replace(death_rate=0), "death_rate", lineages=TOSSES)
    assert result.estimates["death_rate"].value == pytest.approx(0.25, abs=1e-3)


def test_an_observation_that_is_impossible_everywhere_is_named():
    with pytest.raises(InputError, match="a lineage of 40 divisions, as none passes 21"):
        fit(COIN, "death_rate", lineages=[1, 3, 40])


def test_points_without_a_solve_do_not_end_the_fit(monkeypatch):
    solve = Likelihood.outputs

    def fragile(self, model):
        if model.parameter("death_rate") < 0.2:
            raise ZeroDivisionError("here")
        return solve(self, model)

    monkeypatch.setattr(Likelihood, "outputs", fragile)
    result = fit(COIN, "death_rate", lineages=TOSSES)
    expected = [0.25, -math.inf, 0.356]
    assert result.estimates["death_rate"][:3] == pytest.approx(expected, abs=1e-3)
    assert said(result, "there was no solve: unexpected ZeroDivisionError")
    stopped = fit(COIN, "death_rate", lineages=TOSSES | {"count": [2, 2, 96]})
    assert stopped.estimates["death_rate"].value == pytest.approx(0.2, abs=2e-3)
    assert not stopped.converged and said(stopped, "stopped against values that cannot be solved")


def test_a_rough_solver_is_asked_for_better_and_else_reported(monkeypatch):
    solve = Likelihood.evolution

    def rough(self, model, times):
        course, tol = solve(self, model, times), self._options("counts")["tol"]
        course.doublings[:] += 30 * tol * times
        course.doublings_error[:] += 40 * tol * times
        return course

    counts = {"time": TIMES, "doublings": telopde.evolve(AGEING, TIMES).doublings}
    counts["stderr"] = np.full(12, 0.05)
    monkeypatch.setattr(Likelihood, "evolution", rough)
    result = fit(AGEING, "division_rate", counts=counts)
    found = result.estimates["division_rate"]
    assert result.converged and abs(found.value - 1) < found.error < 0.1 * (found.upper - 1)
    result = fit(AGEING, "division_rate", counts=counts, tol=1e-3)
    assert not result.converged and said(result, "the solver's error could move division_rate")


def test_an_interrupt_keeps_the_best_point(tmp_path):
    def interrupt(task, done, total):
        if task.startswith("profiles"):
            raise KeyboardInterrupt

    with listening(interrupt):
        result = fit(COIN, "death_rate", lineages=TOSSES)
    found = result.estimates["death_rate"]
    assert found.value == pytest.approx(0.25, abs=1e-3) and math.isnan(found.lower)
    assert not result.converged and said(result, "interrupted")
    result.save(tmp_path / "fit.nc")
    assert str(telopde.load(tmp_path / "fit.nc")) == str(result)
    assert result.plot().axes


@pytest.mark.parametrize(
    ("free", "options", "message"),
    [
        ([], {}, "no parameter is free"),
        ([f"p{n}" for n in range(13)], {}, "13 parameters are free; free at most 12"),
        (["deth_rate"], {}, "did you mean 'death_rate'"),
        (["d", "death_rate"], {}, "the same number"),
        (["q0=0.5"], {}, "write LOW:HIGH"),
        (["q0=a:b"], {}, "cannot end at 'a'"),
        (["q0=nan:1"], {}, "give a finite number"),
        (["q0=0.9:0.1"], {}, "no room between 0.9 and 0.1"),
        (["q0=2:3"], {}, "within the 0 to 1"),
        (["overhang=5.2:5.8"], {}, "no room"),
        (["d"], {"lineages": None}, "no data to fit"),
        (["d"], {"starts": 0}, "at least 1"),
        (["d"], {"max_hours": 1e-9}, "solves and .* hours, past the limit"),
        (["d"], {"columns": ["tim=day"]}, "did you mean 'time'"),
        (["d"], {"counts": {"t": [1, 2], "pd": [1, 2]}}, "too few values"),
        (["d"], {"counts": {"t": [1], "pd": [1], "se": [1]}, "method": "particles"}, "no noise"),
    ],
)
def test_a_wrong_request_is_refused_with_its_cause(free, options, message):
    with pytest.raises(InputError, match=message):
        fit(COIN, free, **{"lineages": TOSSES} | options)


def test_the_likelihood_is_minus_infinity_only_where_it_is_known_to_vanish():
    function = telopde.likelihood(COIN, {"death_rate": (0, 2), "overhang": None}, lineages=TOSSES)
    assert function([1, 200.2]) == pytest.approx(180 * math.log(0.5))
    assert {function(each) for each in ([0, 200], [3, 200], [math.nan, 200])} == {-math.inf}
    assert function.model([1, 200.2]) == COIN
    counts = {"time": [1, 2, 3], "doublings": [1, 2, 3]}
    with pytest.raises(TooLargeError):
        telopde.likelihood(AGEING, "b", counts=counts, max_memory=1e-9)([1])


def test_a_profile_does_not_end_on_a_plateau_of_another_number():
    """At the maximum the scale is too small to matter, but a start of 41 bp needs one near 1.5."""
    model = AGEING.replace(K=4, min_length=8, overhang=4, initial_length=40, senescence_scale=0.1)
    table = {
        "divisions": [6, 7, 9, 9, 10, 10, 11, 12, 13, 14],
        "censored": [1, 1, 0, 1, 0, 1, 0, 0, 0, 0],
        "count": [2, 1, 1, 2, 8, 1, 7, 9, 8, 1],
    }
    free, options = ["initial_length", "senescence_scale"], {"lineages": table}
    result = fit(model, free, **options)
    likelihood = telopde.likelihood(model, free, **options)
    assert likelihood([41, 1.5]) > result.log_likelihood - 1.92
    # The walks along other whole lengths are no part of the profile.
    held = ~np.isnan(result.profile_values[1])
    best = [
        max(likelihood([length, scale]) for length in range(35, 43))
        for scale in result.profile_values[1, held]
    ]
    assert result.profile_log_likelihood[1, held] == pytest.approx(best, abs=0.05)
    assert result.estimates["initial_length"][:3] == (40, 36, 41)
    assert result.estimates["senescence_scale"].lower == -math.inf
