"""Flags on top of a model file with types."""

from pathlib import Path

import pytest

import telopde
from support.commands import run
from support.two_types import TYPES


@pytest.fixture
def init(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def init(flags, text=TYPES):
        Path("types.toml").write_text(text)
        return run(capsys, f"init out.toml --force --model types.toml {flags}")

    return init


def test_a_flag_reaches_the_types_that_do_not_set_their_own_and_says_so(init):
    assert init("-K 3 --cycle-cv 0.5 --overhang 100").err == ""
    assert "q0 does not reach b" in init("--q0 0.3").err
    model = telopde.read_model("out.toml")
    assert [model.parameter(f"types.{name}.q0") for name in "ab"] == [0.3, 0.1]
    assert "has no effect" in init("--q0 0.3", "[types.a]\nq0 = 0.5").err
    own = "[types.a]\ntelomerase_schedule = {family = 'sine', period = 1, amplitude = 1}"
    assert "does not reach a" in init("--telomerase-steps 5:0", own).err


def test_set_reaches_any_number(init):
    flags = "--set types.b.q0=0.4 --set types.a.daughters.b=0.5 --set types.a.M=1kb"
    assert (
        init(f"{flags} --set senescence_rate.value=2 --senescence-scale 50 --initial-type b").err
        == ""
    )
    model = telopde.read_model("out.toml")
    paths = ["types.b.q0", "types.a.daughters.a", "types.a.M", "senescence_rate.value", "r_s"]
    assert [*map(model.parameter, paths), model.initial_type] == [0.4, 0.5, 1000, 2, 50, "b"]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--set types.b.q0", "write NAME=NUMBER"),
        ("--set types.bb.q0=1", "did you mean 'b'"),
        ("--set types.b.q0=high", "give a number"),
        ("--set types.b.q0=2", "types.b.q0 cannot be 2.0; give at most 1"),
        ("--set types.a.switches.b=-1", "give at least 0"),
        ("--set types.a.min_length=9", "all types share"),
        ("--set K=2.5", "whole number"),
        ("--set q0=1 --set q0=0", "twice"),
        ("--set q0=1 --q0 0", "give only one"),
        ("--set telomerase.value=1 --q0 0", "give only one"),
        ("--initial-type B", "did you mean 'b'"),
        ("--cycle-cv 25", "at most 2"),
    ],
)
def test_a_bad_flag_gets_one_message(init, flags, message):
    status, _, said = init(flags)
    assert (status, said.count("\n"), message in said) == (2, 1, True), said
