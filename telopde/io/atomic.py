"""Files appear whole or not at all: each is written beside its place, then renamed."""

import os
import shutil
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from os import PathLike
from pathlib import Path

from telopde.model import InputError

AnyPath = str | PathLike[str]


def check_output(path: AnyPath, suffixes: Sequence[str] = (), inputs: Iterable[Path] = ()) -> None:
    """Refuse a path that cannot be written, has none of the `suffixes`, or is among `inputs`."""
    target = _resolved(path)
    if os.path.isdir(target):
        raise InputError(f"cannot write {path}: it is a folder; give the name of a file")
    if suffixes and Path(path).suffix.lower() not in suffixes:
        raise InputError(
            f"cannot tell the format of {path}; end its name with {' or '.join(suffixes)}"
        )
    for other in map(_resolved, inputs):
        both_exist = os.path.exists(target) and os.path.exists(other)
        if target == other or (both_exist and target.samefile(other)):
            raise InputError(f"this command already uses {path}; write to another file")
    if not os.path.isdir(target.parent):
        raise InputError(f"cannot write {path}: there is no folder {target.parent}; create it")
    try:
        if target.exists() and not (target.is_file() and os.access(target, os.W_OK)):
            raise InputError(f"cannot write {path}: it is read-only or special; choose another")
        _draft_beside(target).unlink()
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror}; choose another place") from None


@contextmanager
def atomic_path(path: AnyPath, suffixes: Sequence[str] = ()) -> Iterator[Path]:
    """A draft to write, with the same suffix. It replaces `path` if the block succeeds."""
    check_output(path, suffixes)
    target = _resolved(path)
    draft = _draft_beside(target)
    try:
        yield draft
        with draft.open("rb+") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise OSError(error.errno, error.strerror or str(error), os.fspath(path)) from error
    finally:
        draft.unlink(missing_ok=True)


def write_text(path: AnyPath, text: str) -> None:
    """Write UTF-8 text atomically."""
    with atomic_path(path) as draft:
        draft.write_bytes(text.encode("utf-8", "replace"))


def _resolved(path: AnyPath) -> Path:
    """Renaming onto a symbolic link would replace the link, so follow it."""
    return Path(os.path.realpath(os.path.expanduser(path)))


def _draft_beside(target: Path) -> Path:
    draft = target.with_name(f".telopde-{os.urandom(6).hex()}{target.suffix[:16]}")
    draft.touch(exist_ok=False)
    return draft
