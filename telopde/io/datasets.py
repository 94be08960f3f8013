"""Any result as an xarray dataset, and back.

Arrays and numbers become variables. All other fields are JSON in the attribute `fields`, and get
their types back from the annotations of the result's class.

A result whose dimensions are known only at run time defines `dataset_variables(self)`, a dataset
that stands for all its `array` fields, and the classmethod `fields_from_dataset(dataset)`.
"""

import json
import pkgutil
from dataclasses import MISSING, Field, asdict, fields, is_dataclass
from importlib import import_module
from typing import Any, get_type_hints

import numpy as np
import xarray
from pydantic import TypeAdapter

import telopde.results
from telopde.io.model_files import least_version
from telopde.model import InputError, Model
from telopde.model.shortcuts import SCALARS
from telopde.results.base import KINDS, Result
from telopde.results.lengths import MEAN_ERRORS

FORMAT_VERSION = 2
"""It adds cycles, types, and parameters named by a path. Any other result is written as 1."""
_ATTRIBUTES = ("model", "method", "version")


def to_dataset(result: Result) -> xarray.Dataset:
    """Everything in the result but its `live` fields."""
    custom = getattr(result, "dataset_variables", None)
    dataset = custom().copy() if custom else xarray.Dataset(_arrays(result))
    others = {}
    for each in filter(_is_plain, fields(result)):
        value = getattr(result, each.name)
        taken = each.name in dataset.dims or each.name in dataset.variables
        if not taken and _is_machine_number(value):
            dataset[each.name] = value
        else:
            others[each.name] = value
    dataset.attrs |= {
        "program": "telopde",
        "format_version": _least_version(result),
        "version": result.version,
        "kind": result.kind,
        "method": result.method,
        "model": json.dumps(result.model.to_dict()),
        "fields": json.dumps(others, default=_as_json),
    }
    return dataset


def from_dataset(dataset: xarray.Dataset) -> Result:
    """The result that `to_dataset` was given."""
    cls = _result_class(dataset.attrs)
    custom = getattr(cls, "fields_from_dataset", None)
    values = dict(custom(dataset)) if custom else _array_fields(cls, dataset)
    others, hints = json.loads(dataset.attrs["fields"]), get_type_hints(cls)
    for each in filter(_is_plain, fields(cls)):
        if each.name in others:
            values[each.name] = TypeAdapter(hints[each.name]).validate_python(others[each.name])
        elif each.name in dataset:
            values[each.name] = dataset[each.name].item()
    for each in fields(cls):
        if each.name in MEAN_ERRORS and "length_error" in values:
            # The first release stored only the largest of these errors.
            values.setdefault(each.name, values["length_error"])
        required = each.default is MISSING and each.default_factory is MISSING
        if required and each.name not in (*values, *_ATTRIBUTES):
            raise InputError(f"its {each.name!r} is missing; compute the result again")
    model = Model(**json.loads(dataset.attrs["model"]))
    return cls(
        model=model, method=dataset.attrs["method"], version=dataset.attrs["version"], **values
    )


def _least_version(result: Result) -> int:
    return max(least_version(result.model), 1 if {*result._varied()} <= {*SCALARS} else 2)


def _result_class(attributes: dict[Any, Any]) -> type[Result]:
    if attributes.get("program") != "telopde":
        raise InputError("telopde did not write it; give a file made by -o FILE.nc")
    if attributes["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"telopde {attributes['version']} wrote it in format {attributes['format_version']}, "
            f"and this version reads up to format {FORMAT_VERSION}; upgrade telopde"
        )
    for module in pkgutil.iter_modules(telopde.results.__path__):
        import_module(f"telopde.results.{module.name}")
    if attributes["kind"] not in KINDS:
        raise InputError(f"its kind {attributes['kind']!r:.60} is unknown; upgrade telopde")
    return KINDS[attributes["kind"]]


def _is_plain(each: Field[Any]) -> bool:
    special = "dims" in each.metadata or "live" in each.metadata
    return not special and each.name not in _ATTRIBUTES


def _is_machine_number(value: Any) -> bool:
    if isinstance(value, int):
        return abs(value) < 2**63
    return isinstance(value, float | np.floating | np.integer | np.bool_)


def _as_json(value: Any) -> Any:
    if isinstance(value, np.ndarray | np.generic):
        return value.tolist()
    if is_dataclass(value) and not isinstance(value, type):
        return asdict(value)
    raise TypeError(f"a result cannot store a {type(value).__name__}")


def _arrays(result: Result) -> dict[str, Any]:
    variables: dict[str, Any] = {}
    for each in fields(result):
        if "dims" in each.metadata and getattr(result, each.name) is not None:
            values = np.asarray(getattr(result, each.name))
            units = {"units": each.metadata["units"]} if each.metadata["units"] else {}
            parts = {each.name: values}
            if np.iscomplexobj(values):  # netCDF has no complex numbers
                parts = {f"{each.name}_real": values.real, f"{each.name}_imag": values.imag}
            variables |= {key: (each.metadata["dims"], part, units) for key, part in parts.items()}
    return variables


def _array_fields(cls: type[Result], dataset: xarray.Dataset) -> dict[str, Any]:
    arrays = {}
    for name in (each.name for each in fields(cls) if "dims" in each.metadata):
        if name in dataset.variables:
            values = np.array(dataset[name].values)
            arrays[name] = values.astype(str) if values.dtype == object else values
        elif f"{name}_imag" in dataset:
            arrays[name] = dataset[f"{name}_real"].values.astype(complex)
            arrays[name].imag = dataset[f"{name}_imag"].values
    return arrays
