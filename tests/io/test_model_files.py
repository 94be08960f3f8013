import gzip
import tomllib
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from telopde import model as parts
from telopde import read_model, write_model
from telopde.model import InputError, Model
from telopde.model.parameters import SCALARS

SAMPLE = Model(
    chromosomes=2,
    min_length=1500,
    q0=0.6,
    halving_length=1800,
    senescence_scale=50,
    division_rate=1.25,
    overhang=parts.Uniform(low=50, high=150),
    extension=parts.Geometric(mean=300),
    initial=[[4000, 5000], [6000, 7000]],
    abrupt_shortening=parts.AbruptShortening(
        probability=0.001, loss=parts.Weighted(values=[500, 1000], weights=[3, 1])
    ),
    telomerase_schedule=parts.Steps(times=[10, 20], values=[1, 0.1, 1]),
    death_rate=[
        0.01,
        parts.Rate(
            of="mean",
            value=parts.Table(lengths=[2000, 4000], values=[0.5, 0]),
            schedule=parts.Sine(period=7, amplitude=0.5),
        ),
    ],
)
TYPED = Model(
    chromosomes=2,
    cycle_cv=0.25,
    initial_type="Stem-1",
    types={
        "tissue": {"q0": 0.1, "overhang": 150, "division_rate": parts.Steps([5], [1.5, 1])},
        "Stem-1": {
            "daughters": {"Stem-1": 0.8, "tissue": 0.2},
            "switches": {"rest": parts.Exponential(value=0.5, scale=300), "tissue": 0.1},
            "extension": parts.Geometric(mean=300),
        },
        "rest": {"division_rate": 0, "death_rate": [0.01, parts.Rate(value=0.1, of="mean")]},
    },
)
SAMPLES = Path(__file__).parents[1] / "samples"
TEXT = '# Modèle\nchromosomes = 2\ninitial_length = "9kb"\n'


@pytest.mark.parametrize(("version", "model"), [(1, SAMPLE), (2, TYPED)])
def test_the_sample_of_each_format_opens_whole(version, model):
    assert read_model(SAMPLES / f"model-v{version}.toml") == model


@pytest.mark.parametrize(
    ("model", "version"), [(SAMPLE, 1), (Model(cycle_cv=0.5), 2), (Model(types={"a": {}}), 2)]
)
def test_a_file_has_the_oldest_format_that_holds_its_model(tmp_path, model, version):
    write_model(model, tmp_path / "a.toml")
    assert tomllib.loads((tmp_path / "a.toml").read_text("utf-8"))["format_version"] == version


def test_the_names_of_types_are_never_taken_for_keys(tmp_path):
    names = ["q0", "function", "family", "self", "types", "switches", "A-b", "éβ"]
    links = {"daughters": dict.fromkeys(names, 1 / 8), "switches": {"function": 1, "family": 2}}
    model = Model(types={name: {} for name in names} | {"switches": links})
    write_model(model, tmp_path / "a.toml")
    again = read_model(tmp_path / "a.toml")
    assert again == model and list(again.types) == names


def test_the_papers_model_is_written_as_commented_scalars(tmp_path):
    write_model(None, tmp_path / "a.toml")
    text = (tmp_path / "a.toml").read_text("utf-8")
    assert {*tomllib.loads(text)} == {"format_version", *SCALARS} - {"halving_length"}
    (tmp_path / "a.toml").write_text(text.replace("\n# halving", "\nhalving"), "utf-8")
    assert read_model(tmp_path / "a.toml") == Model(halving_length=2000)


@pytest.mark.parametrize(
    "model",
    [
        Model(),
        SAMPLE,
        TYPED,
        Model(cycle_cv=3**-0.5, types={"a": {"overhang": parts.Poisson(mean=90)}}),
        Model(extension=parts.Uniform(low=100, high=600), telomerase=0.3),
        Model(senescence_rate=parts.Exponential(value=2, scale=100)),
        Model(division_rate=parts.Rate(value=2, of="longest")),
        Model(overhang=parts.ByLength(lengths=[3000], laws=[100, parts.Poisson(mean=200)])),
        Model(initial=parts.EqualLengths(length=9000, notes=('a "quoted"\nline',))),
    ],
)
def test_parts_survive(tmp_path, model):
    write_model(model, tmp_path / "a.toml")
    assert read_model(tmp_path / "a.toml") == model


@given(q0=st.floats(0, 1), scale=st.floats(0, 1e20), halving=st.none() | st.floats(1e-3, 1e6))
def test_scalars_survive_to_the_last_bit(tmp_path_factory, q0, scale, halving):
    model = Model(q0=q0, senescence_scale=scale, halving_length=halving)
    path = tmp_path_factory.mktemp("model") / "a.toml"
    write_model(model, path)
    assert read_model(path) == model


@pytest.mark.parametrize(
    "content",
    [
        *(TEXT.encode(name) for name in ("utf-8-sig", "utf-16", "utf-16-le", "cp1252")),
        TEXT.replace("\n", "\r").encode(),
        TEXT.upper().replace("_", "-").encode(),
        TEXT.replace('"9kb"', "\u00a0“9kb”").encode(),
        gzip.compress(TEXT.encode(), mtime=0),
    ],
)
def test_the_form_does_not_change_the_model(tmp_path, content):
    (tmp_path / "a.toml").write_bytes(content)
    assert read_model(tmp_path / "a.toml") == Model(chromosomes=2, initial_length=9000)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("overhnag = 100", "did you mean 'overhang'"),
        ("K = 2", "did you mean 'chromosomes'"),
        ("extension = {family = 'uniform', hihg = 3}", "did you mean 'high'"),
        ("format_version = 3\nnew_key = 1", "upgrade telopde"),
        ("format_version = true", "write 1"),
        ("q0 = 0,7", "line 1.*decimal point"),
        ("min_length = 2kb", "in quotes"),
        ("halving_length = 2.000", "2 or 2000 bp"),
        ("q0 = 0.1\nQ0 = 0.2", "twice"),
        ("q0 = nan", "finite"),
        ("q0 = '1/2'", "give a number"),
        ("[model]\nq0 = 0.1", "top level"),
        ("[extension]\nfamily = 'poisson'\nmean = 3\nq0 = 0.1", "move it above"),
        ("telomerase = {family = 'function', function = 'print'}", "no functions"),
        ("death_rate = [{function = 'print', bound = 1}]", "no functions"),
        ("death_rate = {family = 'linear', intercept = 1, slope = -1e-4}", "death_rate.*10000"),
        ("death_rate = " + "[" * 5000, "nested"),
        ("[types.a]\ninitial_type = 'a'", "above the first table"),
        ("[extension]\nfamily = 'poisson'\nmean = 3\ncycle_cv = 0.5", "move it above"),
        ("[stem]\ndaughters = {stem = 1}", "write .types.stem."),
        ("switches = {stem = 1}", "belongs to a type"),
        ("[[types]]\nname = 'a'", "like .types.stem. in a file"),
        ("[types.a]\nswitches.b = {function = 'print', bound = 1}\n[types.b]", "no functions"),
        ("", "empty"),
    ],
)
def test_a_fault_is_named_with_its_remedy(tmp_path, text, message):
    (tmp_path / "a.toml").write_text(text)
    with pytest.raises(InputError, match=rf"a\.toml: .*{message}"):
        read_model(tmp_path / "a.toml")


def test_a_python_function_is_not_written(tmp_path):
    with pytest.raises(InputError, match="files hold no code"):
        write_model(Model(telomerase=lambda length: 0.5), tmp_path / "a.toml")
    assert not list(tmp_path.iterdir())
