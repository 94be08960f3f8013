"""validate passes on the solvers as they are, and fails on each fault that is planted in them."""

import csv
from dataclasses import replace

import numpy as np
import pytest

import telopde
from support.commands import SMALL, run
from telopde.model import InputError
from telopde.model.dynamics import Dynamics
from telopde.results.validation import DISAGREES, UNDECIDED
from telopde.solvers import tasks
from telopde.solvers.lattice import kernels
from telopde.solvers.mixture.stationary.division import Division
from telopde.solvers.mixture.transient.life.convolutions import Window
from telopde.solvers.mixture.transient.life.telomeres import BasePairs
from telopde.solvers.particles.branching import births
from telopde.solvers.particles.fleming_viot.type_tables import TypeTables
from telopde.solvers.particles.kernels import rules
from telopde.validation.checks import cases

OWN = f"validate {SMALL} --initial-length 7"


@pytest.fixture
def two_cases(monkeypatch):
    kept = {name: cases.small_cases()[name] for name in ("small model", "abrupt shortening")}
    monkeypatch.setattr(cases, "small_cases", lambda: kept)
    monkeypatch.setattr(cases, "mortal_cases", lambda: {"weak": cases.small(q0=0.1)})


def failures(result):
    return [check for check in result.checks if not check.passed]


@pytest.mark.long
def test_the_standard_checks_pass(capsys, tmp_path):
    """CI also runs these checks, from the wheel."""
    outcome = run(capsys, f"validate --json --threads 1 --plot {tmp_path}/checks.png")
    checks = outcome.json["checks"]
    assert [check for check in checks if not check["passed"]] == []
    assert (outcome.status, outcome.json["passed"]) == (0, True)
    groups = {check["group"] for check in checks}
    assert groups == {"closed-forms", "mixture", "particles", "large-k", "branching"}
    # λ0 and three means make four numbers, and the curves ten; the rest are points of the laws.
    assert all(check["compared"] > 20 for check in checks if check["group"] == "large-k")
    assert (tmp_path / "checks.png").stat().st_size > 10_000


def test_a_fault_in_the_kernel_that_both_solvers_share_is_caught(monkeypatch, capsys):
    lengthen = kernels._lengthen
    monkeypatch.setattr(
        kernels, "_lengthen", lambda cloud, of, _, edges: lengthen(cloud, of, 0.999, edges)
    )
    outcome = run(capsys, "validate --only closed-forms --json")
    assert (outcome.status, outcome.json["passed"]) == (1, False)
    blamed = {check["method"] for check in outcome.json["checks"] if check["verdict"] == DISAGREES}
    assert blamed == {"exact", "mixture"}


def test_a_fault_in_the_mixture_is_caught(monkeypatch, two_cases):
    build = Division.__init__
    monkeypatch.setattr(Division, "__init__", lambda to, keep, lose: build(to, keep, 0.999 * lose))
    push = BasePairs.push

    def leaking(*arguments):
        first, values = push(*arguments)
        return Window(first, 0.999 * values)

    monkeypatch.setattr(BasePairs, "push", leaking)
    assert {check.verdict for check in telopde.validate(only="mixture").checks} == {DISAGREES}


def test_a_gain_that_is_off_by_one_in_the_particles_is_caught(monkeypatch, two_cases):
    rule = rules.PaperRule

    def faulty(*parts, **named):
        right = rule(*parts, **named)
        return right._replace(gains=right.gains - 1)

    monkeypatch.setattr(rules, "PaperRule", faulty)
    failure, *_ = failures(telopde.validate(only="particles"))
    assert (failure.case, failure.verdict) == ("small model", DISAGREES)
    assert abs(failure.z) > 10


def test_an_ignored_extension_is_caught_by_whole_populations(monkeypatch, two_cases):
    monkeypatch.setattr(kernels, "_break", lambda cloud, _: cloud)
    build = BasePairs.__init__

    def unbroken(telomeres, *arguments, **options):
        build(telomeres, *arguments, **options)
        telomeres._divisions[0]._abrupt = None

    monkeypatch.setattr(BasePairs, "__init__", unbroken)
    found = {check.case: check.verdict for check in failures(telopde.validate(only="branching"))}
    assert found == {"abrupt shortening": DISAGREES, "K = 46, extended": DISAGREES}


def test_a_fault_in_the_whole_populations_is_caught(monkeypatch, capsys):
    offspring = births.offspring

    def faulty(dynamics, *rest):
        return offspring(Dynamics(dynamics.model.replace(q0=0.55)), *rest)

    monkeypatch.setattr(births, "offspring", faulty)
    outcome = run(capsys, OWN)
    assert outcome.status == 1
    (line,) = (line for line in outcome.out.splitlines() if DISAGREES in line)
    assert "branching" in line


@pytest.mark.parametrize("name", ["cycle times", "two types"])
def test_a_fault_in_the_cycles_or_the_types_of_the_particles_is_caught(monkeypatch, name):
    model, build = cases.small_cases()[name], TypeTables.__init__

    def faulty(tables, setup, graph, own, growth):
        build(tables, setup, graph, own, growth if graph.names else 1.0)  # as if exponential
        tables.life.cumulative[0] = np.arange(len(graph)) >= own  # a daughter keeps her type

    monkeypatch.setattr(TypeTables, "__init__", faulty)
    monkeypatch.setattr(cases, "small_cases", lambda: {name: model})
    monkeypatch.setattr(cases, "mortal_cases", dict)
    assert [check.verdict for check in telopde.validate(only="particles").checks] == [DISAGREES]


@pytest.mark.long
@pytest.mark.parametrize("name", ["cycle times", "arrest, cycle times"])
def test_ones_own_model_may_have_a_cycle_or_types(name):
    result = telopde.validate(cases.small_cases()[name].replace(chromosomes=1))
    assert failures(result) == [] and len(result.checks) == 3


def test_a_solver_with_huge_errors_does_not_pass(monkeypatch, capsys):
    growth = tasks.growth
    monkeypatch.setattr(tasks, "growth", lambda *a, **k: replace(growth(*a, **k), error=3.0))
    outcome = run(capsys, OWN)
    assert outcome.status == 1
    assert UNDECIDED in outcome.out and "too large" in outcome.err


@pytest.mark.parametrize("fault", [{"converged": False}, {"length": None}])
def test_a_solver_that_gives_up_does_not_pass(monkeypatch, fault):
    def faulty(model, **options):
        result = growth(model, **options)
        return replace(result, **fault) if result.method == "mixture" else result

    growth = tasks.growth
    monkeypatch.setattr(tasks, "growth", faulty)
    monkeypatch.setattr(cases, "small_cases", lambda: {"small model": cases.small(chromosomes=1)})
    monkeypatch.setattr(cases, "mortal_cases", dict)
    (failure,) = failures(telopde.validate(only="mixture"))
    assert (failure.case, failure.verdict) == ("small model", UNDECIDED)


def test_a_result_depends_on_its_seed_alone_and_is_stored(capsys, tmp_path):
    first = run(capsys, f"{OWN} --seed 3 --threads 2 --json -o {tmp_path}/a.nc").json
    assert first["passed"] and {check["group"] for check in first["checks"]} == {"model"}
    assert run(capsys, f"rerun {tmp_path}/a.nc --threads 1 --json").json == first
    assert run(capsys, f"show {tmp_path}/a.nc --json -o {tmp_path}/a.csv").json == first
    assert run(capsys, f"{OWN} --json").json["checks"] != first["checks"]
    with (tmp_path / "a.csv").open(encoding="utf-8-sig") as file:
        scores = [float(row["z"]) for row in csv.DictReader(file)]
    assert scores == [check["z"] for check in first["checks"]]


@pytest.mark.parametrize(
    ("options", "remedy"),
    [({"only": "branch"}, "'branching'"), ({"only": []}, "choose from"), ({"seed": -1}, "whole")],
)
def test_bad_options(options, remedy):
    with pytest.raises(InputError, match=remedy):
        telopde.validate(**options)


@pytest.mark.long
@pytest.mark.parametrize("seed", range(1, 11))
def test_other_seeds_pass(seed):
    result = telopde.validate(seed=seed)
    assert failures(result) == [] and len(result.checks) > 30
