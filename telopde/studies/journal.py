"""The finished points of a sweep on disk: its output file, and a journal beside it.

The output file is replaced whole, now and then. Between those moments each point is appended to
the journal as one line of JSON, which costs the same however large the sweep is.
"""

import csv
import json
import math
import os
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from itertools import islice
from pathlib import Path
from typing import BinaryIO, NamedTuple

import numpy as np

from telopde.io.result_files import load
from telopde.model import InputError
from telopde.results.evolution import CULTURE
from telopde.results.sweep import TEXTS, Sweep
from telopde.studies.fingerprints import difference
from telopde.studies.points import Point

_OPENING = b"\n["
_REMEDY = "choose another output file, or delete this one to start again"


class Entry(NamedTuple):
    settings: str
    place: int
    """The point's position in the flattened grid."""
    point: Point


class Journal:
    def __init__(self, output: Path, file: BinaryIO) -> None:
        self._output, self._file = output, file

    def entries(self, wanted: Sweep) -> Iterator[Entry]:
        """All that earlier runs of this sweep left, oldest first. Refuses the files of another."""
        if self._output.exists() and self._output.stat().st_size > 0:
            read = _from_csv if self._output.suffix.lower() == ".csv" else _from_netcdf
            yield from read(self._output, wanted)
        self._file.seek(0)
        for line in self._file:
            try:
                entry = Entry(*json.loads(line))
            except (ValueError, TypeError):  # a line that a kill cut short
                continue
            _require_same(Path(self._file.name), entry.settings, wanted)
            yield entry

    def append(self, entry: Entry) -> None:
        # A line opens with its line break, so that it never continues a torn one.
        self._file.write(b"\n" + json.dumps(entry).encode())
        self._file.flush()

    def store(self, result: Sweep) -> None:
        """Replace the output file, which then holds all that the journal did."""
        result.save(self._output)
        self._file.truncate(0)

    @property
    def is_empty(self) -> bool:
        return os.fstat(self._file.fileno()).st_size == 0


@contextmanager
def open_journal(output: Path) -> Iterator[Journal]:
    """The journal of this output file, for one process at a time. An empty one is removed."""
    path = output.with_name(f"{output.name}.journal")
    with path.open("a+b") as file:
        _lock(file, output)
        file.seek(0)
        if not _OPENING.startswith(file.read(len(_OPENING))):
            raise InputError(f"{path} is in the way of this sweep's journal; move it away")
        journal = Journal(output, file)
        try:
            yield journal
        finally:
            if journal.is_empty:
                with suppress(OSError):
                    path.unlink()


def _lock(file: BinaryIO, output: Path) -> None:
    try:
        import fcntl

        fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except BlockingIOError:
        raise InputError(
            f"another sweep is writing {output}; wait for it, or choose another output file"
        ) from None
    except (ImportError, OSError):  # Windows and some network disks have no such locks
        pass


def _require_same(path: Path, settings: str, wanted: Sweep) -> None:
    if part := difference(settings, wanted.settings):
        raise InputError(
            f"{path} holds a sweep with another {part}, so it cannot resume; {_REMEDY}"
        )


def _from_netcdf(path: Path, wanted: Sweep) -> Iterator[Entry]:
    try:
        stored = load(path)
    except InputError:
        stored = None
    if not isinstance(stored, Sweep):
        raise InputError(f"{path} exists and holds no sweep that can be read; {_REMEDY}")
    _require_same(path, stored.settings, wanted)
    for place, at in enumerate(np.ndindex(stored.shape)):
        point = {name: values[at] for name, values in stored.values.items()}
        yield Entry(stored.settings, place, point)


def _from_csv(path: Path, wanted: Sweep) -> Iterator[Entry]:
    count = 1 if wanted.times is None else len(wanted.times)
    try:
        with path.open(newline="", encoding="utf-8-sig") as file:
            reader = csv.DictReader(file)
            for place, at in enumerate(np.ndindex(wanted.shape)):
                rows = list(islice(reader, count))
                _require_same(path, rows[0]["settings"], wanted)
                yield Entry(rows[0]["settings"], place, _point_in(rows, wanted, at))
            if next(reader, None):
                raise ValueError("rows were added")
    except InputError:
        raise
    except (ValueError, LookupError, TypeError, AttributeError, csv.Error):
        raise InputError(f"{path} exists, and is no sweep or was edited; {_REMEDY}") from None


def _point_in(rows: list[dict[str, str]], wanted: Sweep, at: tuple[int, ...]) -> Point:
    expected = {name: axis[i] for (name, axis), i in zip(wanted.axes.items(), at, strict=True)}
    moved = any(float(row[name]) != value for row in rows for name, value in expected.items())
    if wanted.times is not None:
        moved |= [float(row["time"]) for row in rows] != wanted.times.tolist()
    if moved or rows[0]["settings"].count(":") != wanted.settings.count(":"):
        raise ValueError("rows were moved")
    point: Point = {name: rows[0][name] for name in TEXTS}
    point["converged"] = rows[0]["converged"].lower() == "true"
    for name in wanted.values.keys() - point.keys() - {*CULTURE}:
        numbers = [float(row[name] or math.nan) for row in rows]
        point[name] = numbers if wanted.values[name].ndim > len(at) else numbers[0]
    return point
