"""Stored results. netCDF holds all of a result and loads again; CSV holds its main table."""

from collections.abc import Iterable, Sequence
from dataclasses import fields
from pathlib import Path
from typing import Any

import numpy as np

from telopde.io.atomic import AnyPath, atomic_path, check_output
from telopde.io.csv_files import write_csv
from telopde.io.generator_files import load_generator, save_generator
from telopde.model import InputError, Model, TooLargeError, paths
from telopde.model.options import memory_limit
from telopde.model.parameters import SCALARS
from telopde.results import Result
from telopde.results.by_type import Typed
from telopde.results.generator import Generator

_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_COMPRESSED_FROM = 4096


def save(result: Result, path: AnyPath) -> None:
    """Write the result atomically, in the format that the suffix names."""
    if isinstance(result, Generator) and Path(path).suffix.lower() not in (".nc", ".csv"):
        save_generator(result, path)
        return
    check_output(path, (".nc", ".csv"))
    if Path(path).suffix.lower() == ".csv":
        custom = getattr(result, "csv_rows", None)
        write_csv(path, *(custom() if custom else _main_table(result)))
        return
    dataset = result.to_xarray()
    encoding = {
        name: {"zlib": True, "complevel": 1, "fletcher32": True}
        for name, variable in dataset.variables.items()
        if variable.size >= _COMPRESSED_FROM and variable.dtype.kind in "fiu"
    }
    # HDF5 recovers badly from a full disk, so it writes to memory only.
    content = dataset.to_netcdf(engine="h5netcdf", encoding=encoding)
    with atomic_path(path) as draft:
        draft.write_bytes(content)


def load(path: AnyPath) -> Result:
    """The result in a file.

    Parameters
    ----------
    path
        What `-o` or `Result.save` wrote: netCDF, or a generator's .npz.

    Returns
    -------
    Result
        Of the class that was saved, with its model and its options.

    Examples
    --------
    >>> telopde.hayflick(telopde.Model(q0=0)).save("limit.nc")
    >>> round(telopde.load("limit.nc").hayflick, 1)
    45.4
    """
    file = Path(path).expanduser()
    try:
        with file.open("rb") as opened:
            signature = opened.read(len(_HDF5_SIGNATURE))
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    if signature.startswith(b"PK") and file.suffix.lower() == ".npz":
        return load_generator(file)
    if signature != _HDF5_SIGNATURE:
        raise InputError(f"{path} is no stored result; give a netCDF file made by -o FILE.nc")
    import xarray

    from telopde.io.datasets import from_dataset

    try:
        with xarray.open_dataset(
            file, engine="h5netcdf", decode_times=False, decode_timedelta=False, phony_dims="sort"
        ) as dataset:
            if dataset.nbytes > memory_limit(None):
                raise TooLargeError("it is too large for memory; open it lazily with xarray")
            return from_dataset(dataset.load())
    except InputError as error:
        raise type(error)(f"cannot load {path}: {error}") from None
    except (OSError, ValueError, LookupError, TypeError, RuntimeError, AttributeError) as error:
        raise InputError(
            f"cannot load {path}: it is damaged or incomplete; copy or compute it again"
        ) from error


def _main_table(result: Result) -> tuple[list[str], Iterable[Sequence[Any]]]:
    """The arrays along the result's first axis, then its scalars and parameters on every row.

    A result may define `csv_rows()` to give another header and other rows, or `csv_columns()` to
    add columns. Each type has columns of its own, like `type_share.stem`.
    """
    scalars: dict[str, Any] = {}
    axes: dict[tuple[str, ...], dict[str, Any]] = {}
    # A subclass's printed arrays say more than the laws that it inherits.
    for each in sorted(fields(result), key=lambda each: not each.metadata.get("brief")):
        value = getattr(result, each.name)
        if isinstance(value, int | float | str | np.generic):
            scalars[each.name] = value
        elif isinstance(result, Typed) and "types" in each.metadata.get("dims", ()):
            continue
        elif len(each.metadata.get("dims", ())) == 1 and value is not None and len(value):
            parts = {each.name: value}
            if np.iscomplexobj(value):
                parts = {f"{each.name}_real": value.real, f"{each.name}_imag": value.imag}
            axes.setdefault(each.metadata["dims"], {}).update(parts)
    columns = next(iter(axes.values()), {})
    columns |= dict(getattr(result, "csv_columns", dict)())
    for name, value in (result._by_type() if isinstance(result, Typed) else {}).items():
        (columns if np.ndim(value) else scalars)[name] = value
    provenance = {name: scalars.pop(name) for name in ("method", "converged", "version")}
    for name, value in (provenance | _parameters(result.model)).items():
        if name not in columns:
            scalars.setdefault(name, value)
    rows = zip(*columns.values(), strict=True) if columns else [()]
    return [*columns, *scalars], ((*row, *scalars.values()) for row in rows)


def _parameters(model: Model) -> dict[str, Any]:
    """The paper's scalars; and where they are used, the cycle and what the types set."""
    names = [*SCALARS, *["cycle_cv"] * (model.cycle_cv != 1)]
    found: dict[str, Any] = {name: model.parameter(name) for name in names}
    if model.types:
        own = (name for name in paths.names(model) if name.startswith("types."))
        found |= {name: model.parameter(name) for name in own}
        found["initial_type"] = model.initial_type
    return found
