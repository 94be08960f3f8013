"""Building, refusing, changing and storing models."""

import json
import math
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from support.extended_models import CHANGES, extended
from telopde.model import (
    Exponential,
    Geometric,
    InputError,
    LengthFunction,
    Linear,
    Model,
    Rate,
    Steps,
    Table,
    Uniform,
    UnsupportedError,
)
from telopde.model.dynamics import Dynamics
from telopde.model.parameters import SCALARS

PAPER = [46, 2000, 200, 0.7, 2000, 600, 100, 1, 0, 0, 8000]
WITH_CODE = {"any q", "d of the cell", "d_na of the cell", "a function of time"}
RATE = st.floats(0, 10)
SOME_SCALARS = st.fixed_dictionaries(
    {},
    optional={
        "chromosomes": st.integers(1, 1000),
        "min_length": st.integers(300, 3000),
        "overhang": st.integers(1, 300),
        "q0": st.floats(0, 1),
        "halving_length": st.floats(1, 1e5),
        "max_extension": st.integers(0, 2000),
        "senescence_scale": st.floats(0, 1000),
        "division_rate": RATE,
        "death_rate": RATE,
        "inactive_death_rate": RATE,
        "initial_length": st.integers(3000, 80_000),
    },
)


def stored(model):
    return Model(**json.loads(json.dumps(model.to_dict(), allow_nan=False)))


def test_the_defaults_are_the_papers():
    assert [Model().parameter(name) for name in SCALARS] == PAPER


@pytest.mark.parametrize("length", ["8kb", " 8 KB ", "8000 bp", "8e3", 8000.0, np.int32(8000)])
def test_spellings_of_a_length(length):
    assert Model(initial_length=length) == Model()


def test_kilobases_are_read_without_rounding():
    assert Model(min_length="1.001kb").min_length == 1001


@pytest.mark.parametrize(
    ("parameters", "message"),
    [
        ({"chromosomes": 0}, "chromosomes.*at least 1"),
        ({"chromosomes": 2.5}, "chromosomes.*whole number"),
        ({"chromosomes": True}, "chromosomes.*not a number"),
        ({"q0": 1.01}, "q0.*at most 1"),
        ({"overhang": 2001}, "overhang.*min_length"),
        ({"overhang": 0}, "overhang.*from 1"),
        ({"overhang": 7.5}, "overhang.*whole number"),
        ({"min_length": "long"}, "min_length.*not a length"),
        ({"initial_length": 1999}, "1999 bp, below min_length"),
        ({"initial": [[3000, 4000]]}, r"set chromosomes \(-K\) to 1"),
        ({"overhung": 100}, "did you mean 'overhang'"),
        ({"q0": 0.5, "telomerase": 0.5}, "give only one"),
        ({"telomerase": 1.5}, "telomerase is a probability"),
        ({"extension": {"family": "poison", "mean": 3}}, "did you mean 'poisson'"),
        ({"extension": {"family": "uniform", "low": 3, "high": 2}}, "high below its low"),
        ({"extension": {"family": "weighted", "values": [1], "weights": [0]}}, "positive"),
        ({"abrupt_shortening": {"probability": 2, "loss": 5}}, "abrupt_shortening is a prob"),
        ({"death_rate": Linear(intercept=3, slope=-1e-3)}, "death_rate turns negative at 3000"),
        ({"death_rate": Linear(slope=1)}, "death_rate is unbounded"),
        ({"death_rate": LengthFunction(function=np.sqrt)}, "death_rate is unbounded"),
        (
            {"death_rate": LengthFunction(function=lambda x: np.sqrt(2500 - x))},
            "death_rate is nan at the length 2501",
        ),
        ({"death_rate": np.cos}, "ambiguous"),
        ({"death_rate": {"family": "sine", "period": 4, "amplitude": 2}}, "negative at t = 3"),
        ({"death_rate": {"family": "steps", "times": [1], "values": [1]}}, "give 2 values"),
        ({"death_rate": {"family": "ramps", "times": [2, 1], "values": [1, 1]}}, "must increase"),
        ({"death_rate": "__import__('os')"}, "death_rate"),
    ],
)
def test_a_bad_model_is_refused_in_one_line(parameters, message):
    with pytest.raises(InputError, match=message) as refusal:
        Model(**parameters)
    assert "\n" not in str(refusal.value)


@pytest.mark.parametrize("name", SCALARS)
@pytest.mark.parametrize("value", [-1, math.nan, math.inf, "many", 1j])
def test_every_scalar_refuses_nonsense_by_name(name, value):
    for build in (Model, Model().replace):
        with pytest.raises(InputError, match=name):
            build(**{name: value})


def test_a_model_is_frozen():
    with pytest.raises(ValueError, match="frozen"):
        Model().chromosomes = 2


@given(first=SOME_SCALARS, second=SOME_SCALARS)
def test_replacing_is_building_anew(first, second):
    model = Model(**first).replace(**second)
    assert model == Model(**first | second) == stored(model)
    assert {name: model.parameter(name) for name in first | second} == first | second


def test_a_scalar_changes_nothing_else_in_its_part():
    drug = Steps(times=[1], values=[1, 2])

    def build(most, scale):
        senescence = Rate(value=Exponential(value=3, scale=scale), of="mean", schedule=drug)
        return Model(extension=Uniform(low=5, high=most), senescence_rate=senescence)

    assert build(10, 50).replace(max_extension=20, senescence_scale=70) == build(20, 70)


def test_a_scalar_of_another_family_is_neither_read_nor_set():
    model = Model(extension=Geometric(mean=9), telomerase=Table(lengths=[1], values=[0.5]))
    for name in ("max_extension", "q0", "halving_length"):
        assert model.parameter(name) is None
        with pytest.raises(InputError, match="this model has another"):
            model.replace(**{name: 1})


@pytest.mark.parametrize("name", [name for name in CHANGES if name not in WITH_CODE])
def test_every_family_survives_json_and_pickle(name):
    model = extended(name)
    assert stored(model) == pickle.loads(pickle.dumps(model)) == model
    assert hash(stored(model)) == hash(model)


def test_a_stored_function_keeps_its_name_and_cannot_be_called():
    model = stored(Model(telomerase=np.zeros_like))
    with pytest.raises(UnsupportedError, match="zeros_like"):
        Dynamics(model).lengthening([2000], 1.0)
