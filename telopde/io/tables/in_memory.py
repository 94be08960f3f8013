"""Data in memory as the rows of a table: a list, an array, a dict of columns, or from pandas."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from telopde.io.tables.rows import Row, Rows
from telopde.io.tables.workbooks import cell_text
from telopde.model import InputError


def rows_of(data: Any) -> Rows:
    """The data's rows are numbered from 1, below a header in line 0 if the columns have names."""
    try:
        names, columns = _columns(data)
        cells = [np.ma.asarray(column, dtype=object).tolist() for column in columns]
        if len({len(column) for column in cells}) > 1:
            raise ValueError
    except (TypeError, ValueError):
        raise InputError(
            f"{data!r:.60} is no table; give a path, a list, an array, a Series or a DataFrame"
        ) from None

    def read() -> Iterator[Row]:
        if any(isinstance(name, str) for name in names):
            yield 0, ["" if name is None else str(name) for name in names]
        for line, row in enumerate(zip(*cells, strict=True), 1):
            yield line, list(map(cell_text, row))

    return Rows(read, None)


def _columns(data: Any) -> tuple[list[Any], list[Any]]:
    if isinstance(data, Mapping):
        return list(data), list(data.values())
    if names := list(
        getattr(data, "columns", getattr(getattr(data, "dtype", 0), "names", 0) or ())
    ):
        columns = [data[name] for name in names]
    else:
        array: Any = np.ma.asarray(list(data) if isinstance(data, Iterator) else data, dtype=object)
        if array.ndim not in (1, 2) or any(isinstance(each, list) for each in array.flat[:1]):
            raise ValueError
        names, columns = [getattr(data, "name", None)], [array] if array.ndim == 1 else [*array.T]
    # value_counts() leaves the values in the index, and groupby() the names of the samples.
    index = getattr(data, "index", None)
    name = getattr(index, "name", None) or (
        "value" if names in (["count"], ["proportion"]) else None
    )
    if name is None and getattr(getattr(index, "dtype", None), "kind", "") != "O":
        return names, columns
    return [name, *(each or "value" for each in names)], [index, *columns]
