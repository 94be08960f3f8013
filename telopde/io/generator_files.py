"""A generator as .npz: the arrays of `scipy.sparse.save_npz`, the states, and a JSON header."""

import json
import zipfile
import zlib
from itertools import compress
from pathlib import Path
from typing import Any

import numpy as np

from telopde.io.atomic import AnyPath, atomic_path
from telopde.model import InputError, Model, TooLargeError
from telopde.model.lifetime import Cycle
from telopde.model.options import GIB, memory_limit
from telopde.results.generator import Generator

FORMAT_VERSION = 2
"""Version 2 adds types and cycle times. A model without them is written as version 1."""
_LABELS = ("type", "stage")
_ARRAYS = ("data", "indices", "indptr", "states", "status", "division_rate")
_FIELDS = ("method", "options", "version", "max_length", "time", "division_bound")


def save_generator(generator: Generator, path: AnyPath) -> None:
    header = {name: getattr(generator, name) for name in (*_FIELDS, "notes")}
    labels = [name for name in _LABELS if getattr(generator, name) is not None]
    header |= {
        "format_version": FORMAT_VERSION if labels else 1,
        "model": generator.model.to_dict(),
    }
    arrays = {name: getattr(generator, name) for name in (*_ARRAYS, *labels)}
    arrays |= {"format": b"csr", "shape": generator.Q.shape, "_is_array": True}
    # NumPy's own writer offers only the slow default level of compression.
    with (
        atomic_path(path, (".npz",)) as draft,
        zipfile.ZipFile(draft, "w", zipfile.ZIP_DEFLATED, compresslevel=1) as archive,
    ):
        for name, values in (arrays | {"telopde": json.dumps(header)}).items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as member:
                np.save(member, values, allow_pickle=False)


def load_generator(path: AnyPath, *, max_memory: float | None = None) -> Generator:
    """The generator in a .npz file.

    Parameters
    ----------
    path
        What `telopde generator -o FILE.npz` or `Generator.save` wrote.
    max_memory
        The limit in GiB, 4 by default.

    Returns
    -------
    Generator
        The matrices `Q`, `A` and `L`, with their `states` and their model.

    Examples
    --------
    >>> telopde.generator(telopde.Model(K=1), bin_width=200, max_length="9kb").save("q.npz")
    >>> telopde.load_generator("q.npz").max_length
    9000
    """
    limit = memory_limit(max_memory)
    try:
        with zipfile.ZipFile(Path(path).expanduser()) as archive:
            return _read(archive, limit)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror}; check the path") from None
    except InputError as error:
        raise type(error)(f"cannot load {path}: {error}") from None
    except (zipfile.BadZipFile, zlib.error, EOFError, ValueError, LookupError, TypeError) as error:
        raise InputError(
            f"cannot load {path}: it is damaged or no .npz file; "
            "write it again with `telopde generator -o FILE.npz`"
        ) from error


def _read(archive: zipfile.ZipFile, limit: float) -> Generator:
    def read(name: str) -> Any:
        with archive.open(f"{name}.npy") as member:
            return np.lib.format.read_array(member, allow_pickle=False)

    if "telopde.npy" not in archive.namelist():
        raise InputError("telopde did not write it; give a file made by `telopde generator`")
    size = sum(member.file_size for member in archive.infolist())
    if size > limit:
        raise TooLargeError(
            f"it holds {size / GIB:.3g} GiB; give telopde.load_generator a higher max_memory"
        )
    header = json.loads(read("telopde").item())
    if header["format_version"] > FORMAT_VERSION:
        raise InputError(
            f"it has format {header['format_version']}, and this version reads up to format "
            f"{FORMAT_VERSION}; upgrade telopde"
        )
    model = Model(**header["model"])
    labels = list(compress(_LABELS, (model.types, not Cycle(model.cycle_cv).exponential)))
    generator = Generator(
        model=model,
        notes=tuple(header["notes"]),
        **{name: header[name] for name in _FIELDS},
        **{name: read(name) for name in (*_ARRAYS, *labels)},
    )
    generator.Q.check_format(full_check=True)
    if generator.states.shape != (len(generator.division_rate), generator.model.chromosomes, 2):
        raise ValueError("the states do not match the matrix")
    if any(getattr(generator, name).shape != generator.status.shape for name in labels):
        raise ValueError("the labels do not match the states")
    return generator
