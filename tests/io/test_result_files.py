import json
import math
from dataclasses import dataclass, field, fields
from pathlib import Path
from typing import ClassVar, NamedTuple

import numpy as np
import pandas
import pytest
import xarray

import telopde
from support import made_results as made
from telopde.model import Geometric, InputError, Model, PooledLengths, Steps, Weighted
from telopde.results import Result
from telopde.results.base import KINDS, array

SAMPLES = sorted((Path(__file__).parents[1] / "samples").glob("*.nc"))


class Pair(NamedTuple):
    name: str
    value: float


@dataclass(frozen=True)
class Record:
    passed: bool
    pairs: tuple[Pair, ...]


@dataclass(frozen=True, kw_only=True, eq=False)
class Odd(Result):
    kind: ClassVar[str] = "odd"
    seed: int = 2**100
    item: int = 3
    nothing: float | None = None
    infinite: float = -math.inf
    text: str = "=1+1"
    records: tuple[Record, ...] = (Record(True, (Pair("λ", math.inf),)),)
    by_number: dict[int, float] = field(default_factory=lambda: {46: math.nan})
    labels: np.ndarray = array("item")
    flags: np.ndarray = array("item")
    roots: np.ndarray = array("item")
    empty: np.ndarray = array("none")


@dataclass(frozen=True, kw_only=True, eq=False)
class Grid(Result):
    kind: ClassVar[str] = "grid"
    values: xarray.DataArray = array()

    def dataset_variables(self):
        return self.values.to_dataset(name="values")

    @classmethod
    def fields_from_dataset(cls, dataset):
        return {"values": dataset["values"]}

    def csv_rows(self):
        return ["q0", "value"], zip(self.values["q0"].values, self.values.values, strict=True)


# The product's list of kinds holds these two only while a test here runs.
del KINDS["odd"], KINDS["grid"]


@pytest.fixture(autouse=True)
def kinds(monkeypatch):
    monkeypatch.setitem(KINDS, "odd", Odd)
    monkeypatch.setitem(KINDS, "grid", Grid)


def odd():
    return Odd(
        model=Model(),
        method="made up",
        labels=np.array(["@SUM(A1)", " -2+ν", 'a,"b"\n=c']),
        flags=np.array([True, False, True]),
        roots=np.array([1 + 2j, -1j, 0]),
        empty=np.zeros(0),
    )


def measured():
    law = Weighted(values=range(2000, 22000), weights=range(1, 20001))
    start = PooledLengths(law=law, notes=("from a file",))
    death = Steps(times=[1], values=[0, 0.5])
    return Model(initial=start, extension=Geometric(mean=300), death_rate=death)


@pytest.mark.parametrize(
    "make",
    [
        made.evolution,
        odd,
        lambda: made.growth(model=measured(), options={"seed": 2**80, "tol": None}),
        lambda: made.growth(converged=False, notes=("ν", "two"), error_budget={"bins": math.inf}),
        lambda: made.hayflick(hayflick=math.inf, generation=None, final_share=None),
    ],
)
def test_netcdf_gives_the_result_back(tmp_path, make):
    result = make()
    result.save(tmp_path / "résultat.NC")
    made.assert_same(result, telopde.load(tmp_path / "résultat.NC"))


def test_xarray_shows_values_units_and_origin(tmp_path):
    made.growth().save(tmp_path / "a.nc")
    dataset = xarray.load_dataset(tmp_path / "a.nc")
    assert float(dataset["lambda0"]) == 0.1 + 0.2
    assert dataset["mean_law"].sel(length=3500) == 6 / 16
    assert dataset["length"].units == "bp"
    assert dataset.attrs["version"] == telopde.__version__


def test_a_result_may_choose_its_own_forms(tmp_path):
    values = xarray.DataArray([1.0, 2.0], coords={"q0": [0.1, 0.2]})
    result = Grid(model=Model(), method="made up", values=values)
    result.save(tmp_path / "a.nc")
    result.save(tmp_path / "a.csv")
    assert telopde.load(tmp_path / "a.nc").values.equals(values)
    assert (tmp_path / "a.csv").read_text() == "q0,value\n0.1,1.0\n0.2,2.0\n"


def test_csv_is_tidy_and_holds_the_headline(tmp_path):
    made.growth().save(tmp_path / "a.csv")
    table = pandas.read_csv(tmp_path / "a.csv")
    assert table["mean_law"].tolist() == made.LAW.tolist()
    assert table.loc[0, ["error", "chromosomes"]].tolist() == [1e-7, 46]
    assert repr(0.1 + 0.2) in (tmp_path / "a.csv").read_text()
    made.hayflick(hayflick=math.inf, generation=None, final_share=None).save(tmp_path / "a.csv")
    assert pandas.read_csv(tmp_path / "a.csv")["hayflick"].tolist() == [math.inf]


def test_text_never_becomes_a_formula(tmp_path):
    odd().save(tmp_path / "a.csv")
    table = pandas.read_csv(tmp_path / "a.csv")
    assert table["labels"].tolist() == ["'@SUM(A1)", "'-2+ν", 'a,"b" =c']
    assert table["text"][0] == "'=1+1"
    assert table["roots_imag"].tolist() == [2, -1, 0]


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda data: data.assign_attrs(format_version=3), "format 3.*upgrade"),
        (lambda data: data.assign_attrs(kind="load"), "kind 'load' is unknown"),
        (lambda data: data.assign_attrs(fields="{"), "damaged"),
        (lambda data: data.assign_attrs(model='{"chromosomes": 0}'), "chromosomes cannot be 0"),
        (lambda data: data.drop_vars("lambda0"), "'lambda0' is missing"),
        (lambda data: data.drop_attrs(), "did not write it"),
    ],
)
def test_foreign_and_newer_files_are_refused(tmp_path, change, message):
    change(made.growth().to_xarray()).to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    with pytest.raises(InputError, match=message):
        telopde.load(tmp_path / "a.nc")


@pytest.mark.parametrize(("kept", "message"), [(0, "no stored result"), (3000, "damaged")])
def test_a_file_cut_short_is_refused(tmp_path, kept, message):
    path = tmp_path / "a.nc"
    made.growth().save(path)
    path.write_bytes(path.read_bytes()[:kept])
    with pytest.raises(InputError, match=message):
        telopde.load(path)


@pytest.mark.parametrize("path", SAMPLES, ids=lambda path: path.name)
def test_samples_of_each_format_open_whole(tmp_path, path):
    """Nothing in an old file is lost by loading it."""
    result = telopde.load(path)
    stored, again = xarray.load_dataset(path), result.to_xarray()
    assert path.name == f"{result.kind}-v{stored.attrs['format_version']}.nc"
    for name, variable in stored.variables.items():
        np.testing.assert_array_equal(again[name].values, variable.values, err_msg=name)
    assert {*json.loads(stored.attrs["fields"])} <= {each.name for each in fields(result)}
    assert result.model.to_dict() == json.loads(stored.attrs["model"])
    result.save(tmp_path / "a.csv")
    assert len(pandas.read_csv(tmp_path / "a.csv")) > 0
