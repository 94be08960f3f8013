"""Long work reports how far it has come. Nothing is shown unless a listener is installed."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar

Listener = Callable[[str, float, float | None], None]
_listener: ContextVar[Listener | None] = ContextVar("listener", default=None)


def report(task: str, done: float, total: float | None = None) -> None:
    """Say that `done` of `total` units of `task` are finished; the total may be unknown."""
    listener = _listener.get()
    if listener:
        listener(task, done, total)


@contextmanager
def listening(listener: Listener | None) -> Iterator[None]:
    """Send reports to `listener`, or nowhere, within the block."""
    token = _listener.set(listener)
    try:
        yield
    finally:
        _listener.reset(token)


@contextmanager
def portion(task: str, start: float, end: float) -> Iterator[None]:
    """Report the block's work as that part of `task`, whose total is 1, and never go back."""
    outer, reached = _listener.get(), start

    def within(step: str, done: float, total: float | None) -> None:
        nonlocal reached
        assert outer
        if step.startswith("compiling"):
            outer(step, done, total)
            return
        reached = max(reached, start + (end - start) * min(done / total, 1) if total else start)
        outer(task, reached, 1)

    report(task, start, 1)
    with listening(outer and within):
        yield
