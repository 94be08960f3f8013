"""Fits against closed forms, against iminuit, and against a search of every whole number."""

import math
import pickle

import numpy as np
import pytest
from iminuit import Minuit
from scipy import optimize, stats

import telopde
from support import experiments
from support.experiments import AGEING, COIN, TIMES, TOSSES

YOUNG = telopde.Model(K=1, min_length=1, overhang=1, q0=0, senescence_scale=0, initial_length=40)
"""Until time 4 it is a Yule process: b·t/ln 2 doublings, and b·t bp lost from each end."""


def test_censored_tosses_of_a_coin_have_the_binomial_interval():
    def log_likelihood(death):
        return 36 * math.log(death) - 180 * math.log(1 + death)

    def fall(death):
        return log_likelihood(0.25) - log_likelihood(death) - stats.chi2.ppf(0.95, 1) / 2

    result = telopde.fit(COIN, "death-rate", lineages=TOSSES, starts=2, threads=1)
    expected = [0.25, optimize.brentq(fall, 0.01, 0.25), optimize.brentq(fall, 0.25, 1)]
    assert result.estimates["death_rate"][:3] == pytest.approx(expected, abs=5e-4)
    assert result.log_likelihood == pytest.approx(log_likelihood(0.25), abs=1e-3)
    assert result.aic == pytest.approx(2 - 2 * log_likelihood(0.25), abs=2e-3)
    assert result.observed.tolist() == pytest.approx([1, 0.8, 0.64])
    assert (result.converged, result.agreed) == (True, 2)
    assert result.model.parameter("death_rate") == result.estimates["death_rate"].value


def test_doublings_of_steady_growth_have_the_interval_of_student():
    steps = np.random.default_rng(1).normal(0.4, 0.05, 8)
    table = {"day": 0.5 * np.arange(9), "PD": 17 + np.append(0, steps.cumsum())}
    result = telopde.fit(YOUNG, "division_rate", counts=table, starts=1)
    rates = steps * math.log(2) / 0.5
    expected = [rates.mean(), *stats.ttest_1samp(rates, 0).confidence_interval()]
    assert result.estimates["division_rate"][:3] == pytest.approx(expected, abs=5e-4)
    assert result.nuisance["counts_noise"].value == pytest.approx(steps.std(ddof=1), rel=1e-3)
    density = stats.norm(steps.mean(), steps.std()).logpdf(steps).sum()
    assert result.log_likelihood == pytest.approx(density, abs=1e-3)


def test_counted_cells_give_the_slope_and_the_founders_of_a_regression():
    times = 0.5 * np.arange(9)
    logs = 10 + 0.9 * times + np.random.default_rng(2).normal(0, 0.1, 9)
    line, student = stats.linregress(times, logs), stats.t.ppf(0.975, 7)
    result = telopde.fit(YOUNG, "b", counts={"time": times, "cells": np.exp(logs)}, starts=1)
    expected = line.slope + student * line.stderr * np.array([0, -1, 1])
    assert result.estimates["b"][:3] == pytest.approx(expected, abs=5e-4)
    founders = np.array([line.intercept, line.intercept_stderr]) / math.log(2)
    assert result.nuisance["log2_founders"] == pytest.approx(founders, rel=1e-3)


def test_lengths_with_their_errors_have_the_normal_interval():
    times, stderr = np.arange(1.0, 5.0), np.array([0.1, 0.2, 0.1, 0.4])
    lost = 0.8 * times + stderr * np.random.default_rng(3).normal(size=4)
    table = {"time": times, "length (kb)": (40 - lost) / 1000, "sem": stderr / 1000}
    result = telopde.fit(YOUNG, "division_rate", lengths=table, starts=1)
    information = np.sum((times / stderr) ** 2)
    slope, margin = np.sum(times * lost / stderr**2) / information, 1.96 / math.sqrt(information)
    expected = [slope, slope - margin, slope + margin]
    assert result.estimates["division_rate"][:3] == pytest.approx(expected, abs=5e-4)
    assert result.nuisance == {}


@pytest.fixture(scope="module")
def culture():
    random, course = np.random.default_rng(4), telopde.evolve(AGEING, TIMES)
    return {
        "counts": experiments.doublings(course, 0.05, random),
        "lengths": experiments.lengths(course, 0.3, random, scale=0.1),
    }


@pytest.mark.long
def test_intervals_and_correlations_are_those_of_iminuit(culture):
    free = ["senescence_rate.value", "senescence_rate.scale"]
    result = telopde.fit(AGEING, free, **culture, starts=1)
    function = pickle.loads(pickle.dumps(telopde.likelihood(AGEING, free, **culture)))
    minuit = Minuit(lambda values: -function(values), function.start, name=function.names)
    minuit.errordef, minuit.limits = 0.5, function.bounds
    minuit.migrad()
    assert result.log_likelihood == pytest.approx(-minuit.fval, abs=1e-3)
    assert result.correlations[0, 1] == pytest.approx(
        minuit.covariance.correlation()[0, 1], abs=0.03
    )
    for name, found in result.estimates.items():
        errors = minuit.minos(name, cl=stats.chi2.cdf(2 * found.fall, 1)).merrors[name]
        expected = minuit.values[name] + np.array([0, errors.lower, errors.upper])
        assert found[:3] == pytest.approx(expected, abs=0.005 * (found.upper - found.lower))


@pytest.mark.long
def test_a_whole_number_is_searched_among_whole_numbers(culture):
    """Each start length gets a fit of its own, and the intervals are their union."""
    counts = culture["counts"] | {"stderr": np.full(12, 0.07)}
    start = AGEING.replace(initial_length=26)
    result = telopde.fit(start, ["initial_length", "senescence_scale"], counts=counts, starts=1)
    best = {}
    for length in range(12, 25):
        function = telopde.likelihood(start.replace(initial_length=length), "r_s", counts=counts)
        found = optimize.minimize_scalar(
            lambda x, f=function: -f([x]), bounds=(0.05, 7), options={"xatol": 0.01}
        )
        best[length] = (-found.fun, found.x, function)
    top = max(value for value, _, _ in best.values())
    inside = [length for length, (value, _, _) in best.items() if value > top - 1.92]
    assert 12 < inside[0] < inside[-1] < 24
    assert result.log_likelihood == pytest.approx(top, abs=2e-3)
    assert result.estimates["initial_length"][1:3] == (inside[0], inside[-1])
    scale = result.estimates["senescence_scale"]
    small, large = (max(f([x]) for _, _, f in best.values()) for x in (1e-3, scale.upper))
    assert large == pytest.approx(top - 1.92, abs=0.03)
    assert small > top - 1.92 and scale.lower == -math.inf
