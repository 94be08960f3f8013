"""Every number of a model has a name, by which it is read and changed."""

import math
import re

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from telopde import Model
from telopde.model import InputError, Rate, Sine, Steps, UnsupportedError
from telopde.model.paths import domain, is_length, is_whole, kept_by, names, read, written

LOGISTIC = {"family": "logistic", "short": 0.3, "long": 0.1, "midpoint": 3000, "width": 200}
RICH = Model(
    cycle_cv=0.5,
    telomerase_schedule=Steps([10, 20], [1, 0.5, 2], period=30),
    division_rate=Rate(value=1.5, schedule=Sine(period=24, amplitude=0.5)),
    death_rate=[0.01, {"family": "exponential", "value": 0.2, "scale": 300}],
    abrupt_shortening={"probability": 0.001, "loss": {"family": "geometric", "mean": 900}},
    types={
        "Stem-1": {"daughters": {"Stem-1": 0.6, "tissue": 0.3, "rest": 0.1}},
        "tissue": {
            "q0": 0.1,
            "switches": {"rest": LOGISTIC},
            "overhang": {"family": "uniform", "low": 50, "high": 250},
        },
        "rest": {
            "division_rate": 0,
            "switches": {"tissue": 0.05},
            "telomerase": {"family": "table", "lengths": [2000, 5000], "values": [0.5, 0.2]},
        },
    },
)
INF = math.inf


@pytest.mark.parametrize(
    ("path", "value", "limits"),
    [
        ("K", 46, (1, 100_000)),
        ("--Max-Extension", 600, (0, 10**7)),
        ("cycle_cv", 0.5, (0.05, 2)),
        ("min_length", 2000, (200, 8000)),
        ("initial.length", 8000, (2000, 10**7)),
        ("senescence_rate.scale", 100.0, (0, INF)),
        ("senescence_rate.value", 1.0, (0, INF)),
        ("senescence_rate.0.value.scale", 100.0, (0, INF)),
        ("death_rate.0", 0.01, (0, INF)),
        ("death_rate[1].scale", 300.0, (0, INF)),
        ("division_rate.value", 1.5, (0, INF)),
        ("division_rate.schedule.amplitude", 0.5, (0, 1)),
        ("division_rate.schedule.shift", 0.0, (-INF, INF)),
        ("telomerase_schedule.values.2", 2.0, (0, INF)),
        ("telomerase_schedule.times.1", 20.0, (10, 30)),
        ("abrupt_shortening.probability", 0.001, (0, 1)),
        ("abrupt_shortening.loss.mean", 900.0, (0, INF)),
        ("types.Stem-1.q0", 0.7, (0, 1)),
        ("types.Stem-1.overhang", 200, (1, 2000)),
        ("types.tissue.q0", 0.1, (0, 1)),
        ("types.tissue.overhang.low", 50, (0, 250)),
        ("types.tissue.switches.rest.short", 0.3, (0, INF)),
        ("types.rest.telomerase.values.1", 0.2, (0, 1)),
        ("types.rest.switches.tissue", 0.05, (0, INF)),
        ("types.rest.switches.Stem-1", 0.0, (0, INF)),
        ("types.Stem-1.daughters.tissue", 0.3, (0, 1)),
        ("types.tissue.daughters.rest", 0.0, (0, 1)),
    ],
)
def test_a_path_gives_its_number_and_its_limits(path, value, limits):
    assert read(RICH, path) == RICH.parameter(path) == value
    assert is_whole(RICH, path) == isinstance(read(RICH, path), int) == isinstance(value, int)
    assert domain(RICH, path) == pytest.approx(limits)


def test_lengths_are_told_from_other_numbers():
    lengths = ["K", "overhang", "q0", "death_rate.1.scale", "abrupt_shortening.loss.mean"]
    assert [is_length(RICH, path) for path in lengths] == [False, True, False, True, True]


@settings(max_examples=60, derandomize=True, deadline=None)
@given(path=st.sampled_from(names(RICH, inherited=True)), share=st.sampled_from([0, 0.3, 1]))
def test_a_value_of_the_domain_is_written_and_moves_no_other_stated_number(path, share):
    low, high = domain(RICH, path)
    low, high = max(low, -5), min(high, 2 * read(RICH, path) + 5)
    value = high if share == 1 else low + share * (high - low)
    value = round(value) if is_whole(RICH, path) else value
    if re.fullmatch(r"types\.(\w+)\.daughters\.\1", path):
        value = 1.0
    changed = written(RICH, {path: value})
    assert read(changed, path) == value
    moved = {name for name in names(RICH) if read(changed, name) != read(RICH, name)} - {path}
    follows = "daughters" if "daughters" in path else "halving" if path == "min_length" else "?"
    assert all(follows in name for name in moved)


def test_types_follow_the_top_level_in_what_they_do_not_set():
    own = written(RICH, {"types.Stem-1.telomerase.value": 0.2})
    assert own.types["Stem-1"].overrides() == {"q0": 0.2}
    both = written(own, {"halving_length": "3kb", "q0": 0.9, "min_length": 1000})
    assert read(both, "types.Stem-1.q0") == 0.2
    assert read(both, "types.Stem-1.halving_length") == 3000
    assert (kept_by(RICH, "q0"), kept_by(RICH, "halving_length")) == (["tissue", "rest"], ["rest"])
    together = written(RICH, {"types.rest.senescence_rate.value": 2, "senescence_scale": 50})
    assert read(together, "types.rest.senescence_scale") == 50


def test_the_other_daughters_are_rescaled():
    def daughters(mother, **chances):
        paths = {f"types.{mother}.daughters.{name}": value for name, value in chances.items()}
        return dict(written(RICH, paths).types[mother].daughters)

    expected = {"Stem-1": 0.3, "tissue": 0.65, "rest": 0.05}
    assert daughters("Stem-1", tissue=0.65) == pytest.approx(expected)
    assert daughters("Stem-1", tissue=0.5, rest=0.5) == {"Stem-1": 0, "tissue": 0.5, "rest": 0.5}
    assert daughters("tissue", rest=0.25) == {"tissue": 0.75, "rest": 0.25}
    pair = written(Model(types={"a": {}, "b": {}}), {"types.a.daughters.a": 0.75})
    assert pair.types["a"].daughters == {"a": 0.75, "b": 0.25}


def test_numbers_that_bind_each_other_change_together():
    times = {"telomerase_schedule.times.0": 25, "telomerase_schedule.times.1": 28}
    changed = written(RICH, times | {"min_length": 9000, "initial_length": 9500})
    assert (changed.telomerase_schedule.times, changed.min_length) == ((25, 28), 9000)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"q1": 1}, "unknown parameter 'q1'; did you mean 'q0'"),
        ({"senescence_rate.scal": 1}, "did you mean 'senescence_rate.scale'"),
        ({"tissue.q0": 1}, "did you mean 'types.tissue.q0'"),
        ({"types.tisue.q0": 1}, "unknown type 'tisue'; did you mean 'tissue'"),
        ({"types.stem-1.q0": 1}, "did you mean 'Stem-1'"),
        ({"types.rest.switches.tisue": 1}, "did you mean 'tissue'"),
        ({"types.rest.switches.rest": 1}, "leads to the same type"),
        ({"types.rest.cycle_cv": 1}, "all types share cycle_cv"),
        ({"death_rate.2": 1}, "unknown parameter"),
        ({"": 1}, "unknown parameter ''; choose from chromosomes"),
        ({"types": 1}, "choose one like types.Stem-1"),
        ({"division_rate": 1}, "no single number.*division_rate.value"),
        ({"types.rest.q0": 1}, "no single number.*types.rest.telomerase.lengths.0"),
        ({"q0": 1, "telomerase.value": 1}, "q0 and telomerase.value are the same number"),
        ({"types.tissue.q0": 2}, "^types.tissue.q0 cannot be 2; give at most 1"),
        ({"death_rate.1.scale": -1}, "^death_rate.1.scale cannot be -1; give at least 0"),
        ({"telomerase_schedule.times.0": 25}, "times.0: times must increase"),
        ({"types.rest.daughters.tissue": 1.5}, "give a chance from 0 to 1"),
        ({"types.rest.daughters.rest": 0.5}, "which type takes the rest"),
        ({"types.rest.daughters.rest": 0.7, "types.rest.daughters.tissue": 0.7}, "sum to 1.4"),
    ],
)
def test_a_bad_path_or_value_gets_its_remedy(values, message):
    with pytest.raises(InputError, match=message):
        written(RICH, values)


def test_a_part_of_another_family_is_no_number():
    assert RICH.parameter("types.rest.q0") is RICH.parameter("death_rate") is None
    with pytest.raises(UnsupportedError):
        read(RICH, "death_rate")
    with pytest.raises(InputError, match="the model has none"):
        Model().parameter("types.a.q0")
