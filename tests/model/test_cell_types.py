"""Types of cell: what they inherit, how they lead to each other, and what is refused."""

import inspect
import pickle

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse.csgraph import shortest_path

from telopde.model import CellType, InputError, Model, Steps, UnsupportedError
from telopde.model.dynamics import Dynamics
from telopde.model.type_graph import TypeGraph

STEM = {"daughters": {"stem": 0.8, "tissue": 0.2}, "switches": {"tissue": 0.1}}
TWO = Model(q0=0.6, halving_length=900, types={"stem": STEM, "tissue": {"q0": 0.1, "overhang": 50}})


def test_a_type_takes_the_top_level_in_all_that_it_does_not_set():
    assert TWO.of_type("stem") == Model(q0=0.6, halving_length=900)
    changed = TWO.replace(q0=0.9, halving_length=700, cycle_cv=0.5).of_type("tissue")
    assert changed == Model(q0=0.1, halving_length=700, overhang=50, cycle_cv=0.5)


def test_the_start_is_the_first_type_until_one_is_named():
    assert TWO.initial_type == "stem"
    later = TWO.replace(initial_type="tissue")
    assert TypeGraph(later).start == 1
    assert later.replace(types={"a": {}, "tissue": {}}).initial_type == "tissue"
    assert later.replace(types={"a": {}, "b": {}}).initial_type == "a"
    assert later.replace(types=None) == TWO.of_type("stem")


def test_a_model_with_types_is_a_frozen_value():
    again = Model(**TWO.to_dict())
    assert again == TWO == pickle.loads(pickle.dumps(TWO)) and hash(again) == hash(TWO)
    assert TWO.replace(types={**TWO.types, "stem": CellType(**STEM)}) == TWO
    with pytest.raises(TypeError, match="frozen"):
        TWO.types["stem"].daughters["stem"] = 1
    assert not {"cycle_cv", "types", "initial_type"} & Model().to_dict().keys()


def test_the_signature_shows_every_keyword_and_no_other():
    parameters = inspect.signature(Model).parameters
    assert {*parameters} - {"misspelt"} == {"K", *Model._keys()}
    assert Model(**{name: parameters[name].default for name in Model._keys()}) == Model()


@pytest.mark.parametrize(
    ("stem", "message"),
    [
        ({"daughters": {"tisue": 1}}, "daughters names the unknown type 'tisue'.*mean 'tissue'"),
        ({"switches": {"Tissue": 1}}, "switches names the unknown type 'Tissue'.*mean 'tissue'"),
        ({"daughters": {"tissue": 0.2}}, "sum to 0.2; make them sum to 1"),
        ({"daughters": {"stem": 0.9, "tissue": 0.2}}, "sum to 1.1"),
        ({"daughters": {"stem": 1.5, "tissue": -0.5}}, "tissue cannot be -0.5; give at least 0"),
        ({"daughters": "tissue"}, "give a table by name"),
        ({"switches": {"tissue": -1}}, "switches.tissue cannot be -1; give at least 0"),
        ({"switches": {"tissue": float("nan")}}, "give a finite number"),
        ({"switches": {"tissue": {"family": "linear", "slope": -1}}}, "tissue turns negative"),
        ({"switches": {"stem": 1}}, "same type; remove it"),
        ({"death_rate": -1}, "death_rate cannot be -1; give at least 0"),
        ({"overhang": 3000}, "give from 1 to min_length"),
        ({"q0": 0, "telomerase": 0.2}, "give only one"),
        ({"q1": 0}, "did you mean 'q0'"),
        *(
            ({shared: 1}, f"all types share {shared}; set it at the top level")
            for shared in (
                "K",
                "chromosomes",
                "min_length",
                "cycle_cv",
                "initial_length",
                "initial",
            )
        ),
    ],
)
def test_a_bad_type_is_named_with_the_remedy(stem, message):
    with pytest.raises(InputError, match=rf"^types\.stem.*{message}"):
        Model(types={"stem": stem, "tissue": {}})


@pytest.mark.parametrize(
    ("keywords", "message"),
    [
        ({"types": {f"t{i}": {} for i in range(9)}}, "9 types, and the limit is 8; merge"),
        ({"types": {}}, "under its name"),
        ({"types": ["stem"]}, "under its name"),
        ({"types": {"a.b": {}}}, "cannot be named 'a.b'"),
        ({"types": {"stem": 1}}, "give a table"),
        ({"types": {"stem": {}}, "initial_type": "stam"}, "did you mean 'stem'"),
        ({"initial_type": "stem"}, "no types; add them"),
        ({"cycle_cv": 0.04}, "at least 0.05"),
        ({"cycle_cv": 25}, "at most 2"),
        ({"telomerase": None}, "telomerase cannot be None"),
    ],
)
def test_a_bad_model_gets_its_remedy(keywords, message):
    with pytest.raises(InputError, match=message):
        Model(**keywords)


def test_code_for_one_type_cannot_read_the_top_level_by_mistake():
    with pytest.raises(UnsupportedError):
        Dynamics(TWO)
    for model in (TWO, Model(cycle_cv=0.5)):
        with pytest.raises(UnsupportedError, match=r"^this does not cover .*: why; "):
            TypeGraph(model).require_paper_life("this", "why")


LINKS = st.sets(st.tuples(st.integers(0, 7), st.integers(0, 7)), max_size=10)


@given(births=LINKS, switches=LINKS, resting=st.sets(st.integers(0, 7)))
def test_the_ways_between_types_are_those_of_a_search(births, switches, resting):
    ways, types = np.zeros((8, 8)), {}
    for i in range(8):
        born = [j for mother, j in births if mother == i] or [i]
        turned = [j for source, j in switches if source == i != j]
        ways[i, turned + born * (i not in resting)] = 1
        types[f"t{i}"] = {
            "daughters": {f"t{j}": 1 / len(born) for j in born},
            "switches": {f"t{(i + 1) % 8}": 0} | {f"t{j}": Steps([1], [0, 1]) for j in turned},
            "division_rate": int(i not in resting),
        }
    graph, reached = TypeGraph(Model(types=types)), np.isfinite(shortest_path(ways))
    assert (graph.leads_to == reached).all()
    assert bool(graph.start_note()) != reached.all()
    assert sorted(sum(graph.classes, ())) == np.flatnonzero(reached[0]).tolist()
    for n, own in enumerate(graph.classes):
        assert reached[np.ix_(own, own)].all()
        assert not any(reached[own[0], earlier[0]] for earlier in graph.classes[:n])


def test_types_divide_alike_unless_their_telomeres_fare_differently():
    types = {
        "rest": {"division_rate": 0, "q0": 0.2},
        "a": {},
        "fast": {"division_rate": 2},
        "off": {"q0": 0},
        "off-too": {"q0": 0, "max_extension": 100},
    }
    assert TypeGraph(Model(types=types)).divides_like == [1, 1, 1, 3, 3]
