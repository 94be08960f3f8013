"""Compiling kernels, and keeping them on disk where that is possible."""

import hashlib
import pickle
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import cgutils, event
from numba.extending import intrinsic, register_jitable

from telopde.results.progress import report

# Kernels allocate nothing, and without reference counts they compile and run faster.
OPTIONS: dict[str, Any] = {"error_model": "numpy", "_nrt": False, "no_cfunc_wrapper": True}
_SOURCES = ("compiled.py", "randomness.py", "daughters.py", "kernels.py")
_TASK = "compiling the particle kernels"

INLINED: Any = OPTIONS | {"forceinline": True}
helper = register_jitable(**INLINED)


def _prefetch(_: Any, address: Any) -> Any:
    """Start to bring an address into the processor's cache. This changes no value."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        flag, pointer = ir.IntType(32), builder.inttoptr(arguments[0], cgutils.voidptr_t)
        shape = ir.FunctionType(ir.VoidType(), [pointer.type, flag, flag, flag])
        function = cgutils.get_or_insert_function(builder.module, shape, "llvm.prefetch.p0")
        builder.call(function, [pointer, flag(0), flag(3), flag(1)])  # read, keep close, data

    return types.void(types.uintp), generate


prefetch: Any = intrinsic(_prefetch)


def _digest() -> str:
    sources = b"".join(Path(__file__).with_name(name).read_bytes() for name in _SOURCES)
    return hashlib.sha256(sources).hexdigest()[:12]


class Kernel:
    """A compiled function that releases the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # numba names its cache after the function, and misses edits to helpers in other files.
        function.__qualname__ += f"_{_digest()}"
        self._uncached = njit(nogil=True, **OPTIONS)(function)
        try:
            self._compiled = njit(nogil=True, cache=True, **OPTIONS)(function)
        except RuntimeError:  # no folder can be written
            self._compiled = self._uncached

    def __call__(self, *arguments: Any) -> Any:
        try:
            return self._compiled(*arguments)
        except (OSError, EOFError, pickle.UnpicklingError):  # a full disk or a damaged cache
            self._compiled = self._uncached
            return self._compiled(*arguments)


class _Announcer(event.Listener):
    started = False

    def on_start(self, _: event.Event) -> None:
        if not self.started:
            self.started = True
            report(_TASK, 0, 1)

    def on_end(self, _: event.Event) -> None:
        """Helpers end before their kernel does, so the end is reported by `announced`."""


@contextmanager
def announced() -> Iterator[None]:
    """Report it if anything is compiled within the block, and not just loaded from disk."""
    announcer = _Announcer()
    with event.install_listener("numba:compile", announcer):
        yield
    if announcer.started:
        report(_TASK, 1, 1)
