"""The advice after a refusal names only options that the refused command has."""

import re

import pytest

import telopde
from support import surface
from support.commands import run

FLAGS_IN_WORDS = {
    "--method": "--method|use the method",
    "--tol": r"\btol\b",
    "--bin-width": "bin.width",
    "--max-length": "max.length",
    "--max-memory": "max.memory",
    "--max-cells": "max.cells",
    "--particles": "fewer particles",
    "--runs": "fewer runs",
    "--times": "fewer times",
    "--until": "shorter time",
}


def assert_advice_fits(capsys, line):
    status, _, message = run(capsys, line)
    _, separator, advice = message.partition("; ")
    assert (status, separator) == (2, "; ")
    named = {flag for flag, words in FLAGS_IN_WORDS.items() if re.search(words, advice)}
    assert named <= surface.flags(run(capsys, f"{line.split()[0]} --help").out), message


@pytest.mark.parametrize(
    "line",
    [
        "generator",
        "generator -K 1 --bin-width 10",
        "growth --method exact",
        "hayflick --q0 0 --method exact",
        "spectrum --method exact",
        "bounds --bin-width 2 --max-length 100kb",
        "branch --until 40",
        "simulate --particles 100000000 --until 1",
        "lyapunov --method exact",
        "calibrate q0 --lambda0 0 --method exact",
        "verify --estimate 1 --stderr 1 --method exact",
    ],
)
def test_a_job_that_is_too_large(capsys, line):
    assert_advice_fits(capsys, line)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        ("spectrum -K 1 --bin-width 1 --method exact", r"set bin_width to \d+$"),
        ("spectrum --method exact", "use the method mixture for an estimate$"),
        ("spectrum --bin-width 1 --method exact", "lower max_length or chromosomes"),
        ("spectrum -K 1 --bin-width 20 --max-memory 0.01", "raise max_memory to 1$"),
    ],
)
def test_spectrum_gives_its_size_and_only_remedies_that_fit(capsys, line, advice):
    status, _, message = run(capsys, line)
    cause, _, remedy = " ".join(message.split()).partition("; ")
    assert status == 2 and re.search(r"would need (about|more than) [\d.e+]+ GiB", cause)
    assert re.search(advice, remedy) and ("mixture" in remedy) == ("mixture" in advice)


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        (
            "growth --particles 100000000",
            "ask for fewer particles, or raise max_memory",
        ),
        ("growth --max-memory 0.01", "raise max_memory"),
        ("growth --runs 100000", "ask for fewer runs, or raise max_memory"),
        ("hayflick --q0 0 --particles 100000000", "ask for fewer particles, or raise max_memory"),
        ("lyapunov --max-memory 0.01", "raise max_memory"),
        ("evolve --times 1e9", "ask for a shorter time, or lower the rates or chromosomes"),
        ("evolve --times 1,2 --max-memory 0.01", "ask for fewer times, or raise max_memory"),
    ],
)
def test_the_particles_advise_on_the_sizes_that_were_given(capsys, line, advice):
    status, _, message = run(capsys, f"{line} --method particles")
    assert (status, " ".join(message.split()).partition("; ")[2]) == (2, advice)


@pytest.mark.parametrize(
    "failure", [MemoryError(), telopde.model.TooLargeError("too large; raise max_memory")]
)
def test_validate_does_not_pass_on_a_solvers_advice(capsys, monkeypatch, failure):
    def fail(*arguments, **options):
        raise failure

    monkeypatch.setattr("telopde.validation.checks.groups.Solvers.solve", fail)
    assert_advice_fits(capsys, "validate -K 2")
