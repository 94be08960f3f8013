"""Compiling kernels, and keeping them on disk where that is possible."""

import hashlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from llvmlite import ir
from numba import njit, types
from numba.core import event
from numba.extending import intrinsic, register_jitable

from telopde.results.progress import report

OPTIONS: dict[str, Any] = {"error_model": "numpy"}
# Kernels allocate nothing, and run faster without numba's reference counts. The option for that
# is private, so a kernel that fails with it is compiled again without it.
_PRIVATE_OPTIONS: dict[str, Any] = {"_nrt": False}
_TASK = "compiling the particle kernels"

INLINED: Any = OPTIONS | {"forceinline": True}
helper = register_jitable(**INLINED)


def _prefetch(_: Any, address: Any) -> Any:
    """Start to bring an address into the processor's cache. This changes no value."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> None:
        flag = ir.IntType(32)
        pointer = builder.inttoptr(arguments[0], ir.PointerType(ir.IntType(8)))
        shape = ir.FunctionType(ir.VoidType(), [pointer.type, flag, flag, flag])
        function = builder.module.declare_intrinsic("llvm.prefetch.p0", fnty=shape)
        builder.call(function, [pointer, flag(0), flag(3), flag(1)])  # read, keep close, data

    return types.void(types.uintp), generate


prefetch: Any = intrinsic(_prefetch)


def _either(_: Any, condition: Any, first: Any, second: Any) -> Any:
    """`first if condition else second`, for 32 bits, with a hint not to compile it as a branch."""

    def generate(context: Any, builder: Any, signature: Any, arguments: Any) -> Any:
        chosen = builder.select(*arguments)
        chosen.set_metadata("unpredictable", builder.module.add_metadata([]))
        return chosen

    return types.uint32(types.boolean, types.uint32, types.uint32), generate


either: Any = intrinsic(_either)


def _digest() -> str:
    sources = b"".join(path.read_bytes() for path in sorted(Path(__file__).parent.glob("*.py")))
    return hashlib.sha256(sources).hexdigest()[:12]


class Kernel:
    """A compiled function that releases the GIL."""

    def __init__(self, function: Callable[..., Any]) -> None:
        # numba names its cache after the function, and misses edits to helpers in other files.
        function.__qualname__ = f"{function.__name__}_{_digest()}"
        self._forms: list[Callable[..., Any]] = []
        cached = {"cache": True}
        for options in (_PRIVATE_OPTIONS | cached, _PRIVATE_OPTIONS, cached):
            with suppress(Exception):  # no folder can be written, or the option is unknown
                self._forms.append(njit(nogil=True, **OPTIONS, **options)(function))
        self._forms.append(njit(nogil=True, **OPTIONS)(function))

    def __call__(self, *arguments: Any) -> Any:
        while len(forms := self._forms) > 1:
            try:
                return forms[0](*arguments)
            except Exception:  # a full disk, a damaged cache or the option; kernels raise nothing
                self._forms = forms[1:]
        return forms[0](*arguments)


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
