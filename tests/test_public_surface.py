"""Nothing that a released version showed to its users has gone. Additions are free."""

import shutil
import tomllib
from importlib import import_module
from pathlib import Path
from typing import get_args, get_type_hints

import pytest

import telopde
from support import surface
from support.commands import SMALL, run
from support.definition import small_model

SAMPLES = Path(__file__).parent / "samples"
RELEASED = tomllib.loads((SAMPLES / "surface-v1.toml").read_text(encoding="utf-8"))


def assert_kept(cls, promised):
    methods = promised.get("methods", {})
    assert {*promised.get("attributes", ()), *methods} - surface.attributes(cls) == set()
    for name, signature in methods.items():
        assert surface.broken_calls(getattr(cls, name), signature) == [], name


def types_within(annotation):
    return [annotation, *(each for inner in get_args(annotation) for each in types_within(inner))]


@pytest.mark.parametrize("name", RELEASED["names"])
def test_names(name):
    module, promised = import_module(name), RELEASED["names"][name]
    assert {*promised} - {*module.__all__} == set()
    assert all(callable(getattr(module, each)) for each in promised)


@pytest.mark.parametrize("name", RELEASED["functions"])
def test_parameters(name):
    assert surface.broken_calls(getattr(telopde, name), RELEASED["functions"][name]) == []


@pytest.mark.parametrize(
    "call",
    [
        lambda model, **options: telopde.calibrate(model, "d", lambda0=0, **options),
        lambda model, **options: telopde.sensitivities(model, **options),
        lambda model, **options: telopde.sweep(model, "growth", {"d": [0]}, **options),
        lambda model, **options: telopde.verify(model, estimate=0.8, stderr=0.1, **options),
    ],
    ids=["calibrate", "sensitivities", "sweep", "verify"],
)
def test_keywords_that_are_passed_on_to_the_solver(call):
    """A signature with ** takes any name, so only a call shows that these are known."""
    model = small_model()
    options = {"method": "exact", "tol": 1e-3, "bin_width": 1, "max_length": 12, "max_memory": 1}
    result = call(model, **options, threads=1, seed=1, particles=None, runs=None)
    assert result.options["max_length"] == 12


@pytest.mark.parametrize("name", RELEASED["parts"])
def test_the_parts_of_a_model(name):
    assert_kept(getattr(telopde.model, name), RELEASED["parts"][name])


@pytest.mark.parametrize("keyword", RELEASED["parts"]["Model"]["keywords"])
def test_the_keywords_of_a_model(keyword):
    paper = telopde.Model()
    value = getattr(paper, keyword) if hasattr(paper, keyword) else paper.parameter(keyword)
    assert telopde.Model(**{keyword: value}).parameter("q0") == 0.7


@pytest.mark.parametrize("kind", RELEASED["results"])
def test_results(kind):
    assert_kept(surface.result_classes()[kind], RELEASED["every_result"])
    assert_kept(surface.result_classes()[kind], RELEASED["results"][kind])


@pytest.mark.parametrize("name", RELEASED["records"])
def test_the_tuples_within_results(name):
    hints = [
        hint for cls in surface.result_classes().values() for hint in get_type_hints(cls).values()
    ]
    used = [telopde.results.Estimate, *(each for hint in hints for each in types_within(hint))]
    record = next(each for each in used if getattr(each, "__name__", None) == name)
    order = RELEASED["records"][name]["order"]
    assert list(record._fields[: len(order)]) == order
    assert_kept(record, RELEASED["records"][name])


@pytest.mark.parametrize("command", RELEASED["flags"])
def test_flags(capsys, command):
    listed = surface.flags(run(capsys, f"{command} --help").out)
    assert {*RELEASED["flags"][command]} - listed == set()


@pytest.mark.parametrize("line", RELEASED["json"])
def test_json_keys(capsys, tmp_path, monkeypatch, line):
    monkeypatch.chdir(tmp_path)
    Path("lengths.txt").write_text("length\n12\n9\n")
    shutil.copy(SAMPLES / "hayflick-v1.nc", "stored.nc")
    printed = run(capsys, line.format(model=f"{SMALL} --initial-length 8") + " --json").json
    assert {*RELEASED["json"][line]} - surface.key_paths(printed) == set()


@pytest.mark.parametrize(
    ("function", "kept"),
    [
        (lambda model, times=None, until=None, *, tol=None, new=None: None, True),
        (lambda times, model=None, *, tol=None: None, False),
        (lambda model, *, times=None, tol=None: None, False),
        (lambda model, times, *, tol=None: None, False),
        (lambda model, times=None, *, tolerance=None: None, False),
        (lambda model, times=None, *, tol=None, new: None, False),
    ],
)
def test_a_changed_signature_is_noticed(function, kept):
    assert (surface.broken_calls(function, "model, times=, *, tol=") == []) is kept
