"""The command `rerun`."""

import inspect
from pathlib import Path
from typing import Annotated

import telopde
from telopde.cli.flags import MaxMemory, OutputFlags, Threads, Tol, argument, given
from telopde.cli.report import Report

# A file from someone else must not choose where this run writes or connects.
_PLACES = {"output", "folder", "scheduler"}


def command(
    file: Annotated[Path, argument("FILE", "A result stored with -o FILE.nc.")],
    output: OutputFlags,
    tol: Tol = None,
    max_memory: MaxMemory = None,
    threads: Threads = None,
) -> Report:
    """Compute a stored result again, from the model and the options in its file.

    Examples:
      telopde rerun growth.nc
      telopde rerun growth.nc --tol 1e-7 -o finer.nc
    """
    stored = telopde.load(file)
    options = stored.options | given(tol=tol, max_memory=max_memory, threads=threads)
    for name in _PLACES & options.keys():
        raise telopde.InputError(
            f"{file} names its own {name}, which telopde never stores; use the original file"
        )
    solve = getattr(telopde, stored.kind)
    try:
        inspect.signature(solve).bind(stored.model, **options)
    except TypeError as error:
        raise telopde.InputError(
            f"cannot run {file} again: {stored.kind} {error}; leave out that flag, "
            f"or use telopde {stored.version}, which wrote the file"
        ) from None
    result = solve(stored.model, **options)
    rows = [(f"stored {label}", text) for label, text in stored.summary()[:1]]
    return Report(result, rows)
